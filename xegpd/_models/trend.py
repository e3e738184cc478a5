"""How depths scale with a covariate c: by exp(slope (c - reference)), at each duration.

The slope makes the largest storms unrelated to the covariate. With y = ln depth, and v the level
that the largest eight storms a year pass, it solves

    sum over storms of (c - mean c) max(y - slope (c - reference) - v, 0) = 0.

The mean is over the time in which the storm's calendar month was observed, so gaps do not bias
it. The weight max(., 0) is close to the efficient score of a Pareto tail's scale. Errors are
clustered by year, and so allow for wet and dry years and for neighbours that see the same storms.
This step is ours, not the paper's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xegpd._counts.counters import ranges
from xegpd._counts.counts import Counts, histograms_of
from xegpd._counts.histograms import ranked
from xegpd._counts.plan import Plan
from xegpd._kernels.streams import BIN_BITS, LAST_BIN, ROW_SHIFT
from xegpd._models.regions import Regions
from xegpd._models.storm_summary import along_durations, ladder_mean

_STORMS_A_YEAR, _MOST_SHARE = 8.0, 1 / 3
_WIDTH = 1.5
_ITERATIONS = 6
# Of ln depth over one standard deviation of the covariate: more is no climate's doing.
_MOST_CHANGE = 0.5
_LEAST_YEARS = 3
_SMALL_CHANGE = 0.05
_CLAUSIUS_CLAPEYRON, _STEEP = np.log(1.07), np.log(1.21)


@dataclass(frozen=True, eq=False)
class Trend:
    """Arrays by cell, and then by duration."""

    slope: np.ndarray
    information: np.ndarray
    """Minus the derivative of the equation by the slope, which is a cell's weight in a pool."""
    influence: np.ndarray
    """(cell, duration, year of each member): the year's part in the slope's error."""
    observed: np.ndarray
    """(cell, year of each member): 1 where it has data."""
    reference: np.ndarray
    extremes: np.ndarray
    """(cell, 2): the least and the largest observed covariate."""

    def of(self, cells: np.ndarray) -> "Trend":
        return Trend(**{name: values[cells] for name, values in vars(self).items()})

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.slope).all(axis=1)

    @property
    def _years(self) -> np.ndarray:
        return np.maximum(np.count_nonzero(self.observed, axis=1), _LEAST_YEARS)[:, None]

    @property
    def error(self) -> np.ndarray:
        """The standard error. Residuals are too small by about n / (n - 3) in variance."""
        return np.sqrt((self.influence**2).sum(axis=-1) * self._years / (self._years - 2.8))

    def margin(self, confidence: float) -> np.ndarray:
        """Half the interval. The years at both ends weigh most, which about halves the freedom."""
        from scipy.special import stdtrit

        return stdtrit(self._years / 2, (1 + confidence) / 2) * self.error

    def is_weak(self, durations: np.ndarray) -> np.ndarray:
        """(cell,): at most of these durations, neither a trend nor its absence is shown."""
        margin = self.margin(0.95)
        unsure = (abs(self.slope) < margin) & (margin * np.diff(self.extremes) > _SMALL_CHANGE)
        return unsure[:, durations].mean(axis=1) >= 0.5

    def is_steep(self, durations: np.ndarray) -> np.ndarray:
        """(cell,): at most of them, thrice what a kelvin does to vapour, and surely over that."""
        size = abs(self.slope)
        steep = (size > _STEEP) & (size - self.margin(0.95) > _CLAUSIUS_CLAPEYRON)
        return steep[:, durations].mean(axis=1) >= 0.5


def _local_line(plan: Plan) -> np.ndarray:
    """(duration, duration): a weighted straight line in ln duration through the ladder's values."""
    rungs = np.log(plan.steps[plan.rungs])
    x = rungs - np.minimum(np.log(plan.steps), rungs[-1])[:, None]
    w = np.exp(-0.5 * (x / _WIDTH) ** 2)
    w /= w.sum(axis=1, keepdims=True)
    centre = (w * x).sum(axis=1, keepdims=True)
    variance = (w * (x - centre) ** 2).sum(axis=1, keepdims=True) + 1e-12
    matrix = np.zeros((plan.steps.size, plan.steps.size))
    matrix[:, plan.rungs] = w * (1 - (x - centre) * centre / variance)
    return matrix


def _storms(record: Counts) -> tuple[np.ndarray, ...]:
    """Of each entry of the storms: its place, its cell, duration and calendar month, its block,
    and its year, numbered through the members.
    """
    plan, entries = record.plan, record.entries
    first, stop = entries.rows[:, plan.storm_rows.start], entries.rows[:, plan.storm_rows.stop]
    where, cell = ranges(first, stop - first), np.repeat(np.arange(first.size), stop - first)
    keys, starts = entries.keys[where], plan.storm_edges[:-1]
    duration, month = np.divmod((keys >> ROW_SHIFT) - plan.storm_rows.start, 12)
    member, group = np.divmod(keys >> BIN_BITS & LAST_BIN, starts.size)
    block = np.searchsorted(plan.block_edges, starts, side="right") - 1
    year = np.maximum(np.searchsorted(plan.year_edges, starts, side="right") - 1, 0)
    return (
        where,
        cell,
        duration,
        month,
        block[group],
        member * (plan.year_edges.size - 1) + year[group],
    )


def trend_of(record: Counts, covariate: np.ndarray, seconds: np.ndarray) -> Trend:
    """`covariate` is (cell, year of each member), and `seconds` the time observed in its months."""
    cells, _, durations = record.shape
    rows, by_year = cells * durations, seconds.sum(axis=-1)
    observed = by_year > 0
    with np.errstate(invalid="ignore", divide="ignore"):
        # A year that has data but no covariate leaves NaN throughout.
        covariate = np.where(observed, covariate, 0)
        reference = (covariate * by_year).sum(axis=1) / by_year.sum(axis=1)
        offset = np.where(observed, covariate - reference[:, None], 0)
        monthly = (offset[..., None] * seconds).sum(axis=1) / np.maximum(seconds.sum(axis=1), 1)
        deviation = np.sqrt((offset**2 * by_year).sum(axis=1) / by_year.sum(axis=1))
        varies = (deviation > 1e-9 * abs(reference)) & (observed.sum(axis=1) >= _LEAST_YEARS)
        most = np.repeat(np.where(varies, _MOST_CHANGE / deviation, np.nan), durations)
        rank = np.minimum(_STORMS_A_YEAR, _MOST_SHARE * record.storm_rate) * record.years[:, None]
    threshold = ranked(histograms_of(record.storms), np.nan_to_num(rank)) + 0.5
    threshold *= np.repeat(record.resolution / record.plan.bin_width, durations)

    where, cell, duration, month, _, year = _storms(record)
    row = cell * durations + duration
    height = np.log(((record.entries.keys[where] & LAST_BIN) + 0.5) / threshold[row])
    near = height > -2 * _MOST_CHANGE
    cell, row, month, year, height = (a[near] for a in (cell, row, month, year, height))
    x = offset[cell, year]
    lever = (x - monthly[cell, month]) * record.entries.counts[where[near]]
    slope = np.zeros(rows)
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(_ITERATIONS):  # Newton's method
            excess = np.maximum(height - slope[row] * x, 0)
            information = np.bincount(row, lever * x * (excess > 0), rows)
            step = np.bincount(row, lever * excess, rows) / information
            slope = np.clip(slope + np.where(information > 0, step, 0), -most, most)

        # A year's residual is its sum less the share of all excess that its observed time is due.
        years, excess = offset.shape[1], np.maximum(height - slope[row] * x, 0)
        sums = np.bincount(row * years + year, lever * excess, rows * years)
        by_month = np.bincount(
            row * 12 + month, record.entries.counts[where[near]] * excess, rows * 12
        )
        due = (
            (offset[..., None] - monthly[:, None])
            * seconds
            / np.maximum(seconds.sum(axis=1), 1)[:, None]
        )
        due = by_month.reshape(cells, durations, 12) @ due.swapaxes(1, 2)
        information = information.reshape(cells, durations)
        influence = (sums.reshape(due.shape) - due) / information[..., None]
    line = _local_line(record.plan)
    extremes = [f(offset, axis=1) + reference for f in (np.min, np.max)]
    influence = along_durations(line, influence)
    return Trend(
        along_durations(line, slope.reshape(cells, durations)) + 0 * influence.sum(axis=-1),
        ladder_mean(record.plan, information)[:, None],
        influence,
        observed.astype(float),
        reference,
        np.stack(extremes, axis=1),
    )


def pooled_trend(regions: Regions, parts: Sequence[Trend]) -> Trend:
    """For each target, one slope for its whole pool. `parts` are the trends of all cells."""
    every = Trend(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    alone, pool, weight = every.of(regions.pools.targets), regions.pools.pool, every.information
    with np.errstate(invalid="ignore", divide="ignore"):
        total = regions.total(weight)
        shared = {
            "slope": regions.total(weight * every.slope) / total,
            "influence": regions.total(weight[..., None] * every.influence) / total[..., None],
            "observed": regions.total(every.observed),
        }
    for name, values in shared.items():
        left_out = np.expand_dims(regions.left_out, tuple(range(1, values.ndim)))
        shared[name] = np.where(left_out, getattr(alone, name), values[pool])
    return replace(alone, **shared)


def at_reference(record: Counts, trend: Trend | None, covariate: np.ndarray | None) -> Counts:
    """The record with its storms by block alone and, given a trend, scaled to its reference."""
    if not (
        record.plan.settings.needs_storms
        and (record.plan.settings.trend or record.plan.members > 1)
    ):
        return record
    where, cell, duration, _, block, year = _storms(record)
    keys = record.entries.keys.copy()
    bins = keys[where] & LAST_BIN
    if trend is not None and covariate is not None:
        change = trend.slope[cell, duration] * (covariate[cell, year] - trend.reference[cell])
        bins = np.minimum(
            (bins + 0.5) * np.exp(-np.nan_to_num(change).clip(-5, 5)), LAST_BIN
        ).astype(int)
    keys[where] = keys[where] >> ROW_SHIFT << ROW_SHIFT | block << BIN_BITS | bins
    return replace(record, entries=replace(record.entries, keys=keys))
