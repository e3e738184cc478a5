"""The block bootstrap: refit to reweighted blocks of counts, and take percentiles."""

from collections.abc import Iterator

import numpy as np

from xegpd._counts.blocks import Blocks, years_by_block
from xegpd._counts.counters import TickCounts
from xegpd._counts.histograms import row_sums
from xegpd._counts.record import Record, weighted, wet_rates
from xegpd._kernels.likelihood import Histograms
from xegpd._kernels.streams import BIN_BITS, LAST_BIN
from xegpd._models.estimate import Point
from xegpd._models.frequency import enforce_ordering
from xegpd._models.optimum import USUAL_SIZE, Problem, climb, curvature, estimate
from xegpd._models.storm_scaling import Anchor, anchor_of, curves_of
from xegpd._models.survival import survival, yearly_rates
from xegpd._settings import Settings

# Replicates scatter over many units of log-likelihood, so they need not be found as exactly.
_TOLERANCE = 1e-2
_SAMPLES_AT_ONCE = 128
_PRIOR_STREAM = 12  # after those of the blocks' strata


class Bootstrap:
    """Replicates of a batch of point estimates, at levels exceeded at `rates` a year.

    `laws` is (replicate, cell, season, duration, 4). A failed replicate is NaN.
    """

    def __init__(self, point: Point, blocks: Blocks, rates: np.ndarray) -> None:
        record, fit = point.record, point.fit
        self.settings = record.plan.settings
        self.weights = blocks.draw(self.settings.n_boot, self.settings.seed)
        cells, seasons, durations = record.shape
        self.laws = np.full((len(self.weights), cells, seasons, durations, 4), np.nan)
        self.levels = np.full((len(self.weights), cells, durations, rates.size), np.nan)
        local = curvature(fit.problem, fit.samples, fit.theta.reshape(cells * seasons, -1))
        correction = (local.exact - local.outer).reshape(cells, seasons, durations, 4, 4)
        for cell in np.flatnonzero(np.isfinite(point.curves.rates[..., 0]).all(axis=1)).tolist():
            parts = list(_refits(point, cell, correction[cell], self.weights, rates))
            self.laws[:, cell], self.levels[:, cell] = map(np.concatenate, zip(*parts, strict=True))
        self.laws[np.isnan(self.levels).any(axis=(-1, -2))] = np.nan

    def law_bounds(self) -> np.ndarray:
        return self.percentiles(self.laws)

    def replicates(self, pool: np.ndarray, own: tuple[Record, Anchor] | None) -> np.ndarray:
        """(replicate, cell, duration, rate) for cells in these pools, scaled by their `own`."""
        levels = self.levels[:, pool]
        if own:
            for cell in range(pool.size):
                levels[:, cell] *= _anchors(*own, cell, self.weights).top[..., :1]
        levels[~np.isfinite(levels).all(axis=(-1, -2))] = np.nan
        return enforce_ordering(levels)

    def percentiles(self, replicates: np.ndarray) -> np.ndarray:
        """Over the first axis, without the failed. The `k`-th of `n` values is at k / (n + 1)."""
        tail = (1 - self.settings.confidence) / 2
        ordered = np.sort(replicates, axis=0)
        last = np.maximum(np.isfinite(ordered).sum(axis=0) - 1, 0)
        position = np.clip([share * (last + 2) - 1 for share in (tail, 1 - tail)], 0, last)
        low, high = (
            np.take_along_axis(ordered, f(position).astype(int), 0) for f in (np.floor, np.ceil)
        )
        return low + (high - low) * (position % 1)


class _Resampler:
    """Some consecutive histograms, as a matrix from blocks to their ticks and dry counts."""

    def __init__(self, counts: TickCounts, first: int, rows: int, blocks: int) -> None:
        from scipy.sparse import csr_array

        spans, starts = counts.spans[first : first + rows], counts.starts[first : first + rows + 1]
        own = slice(spans[0, 0], spans[-1, 1])
        self.starts, self.ticks = starts - starts[0], counts.ticks[starts[0] : starts[-1]]
        row, places = np.repeat(np.arange(rows), np.diff(spans)[:, 0]), counts.places[own]
        places = np.where(places < 0, self.ticks.size + row, places - starts[0])
        block = counts.entries.keys[own] >> BIN_BITS & LAST_BIN
        values = counts.entries.counts[own]
        self.matrix = csr_array((values, (places, block)), (self.ticks.size + rows, blocks))

    def __call__(self, weights: np.ndarray) -> tuple[Histograms, np.ndarray]:
        """The histograms and dry counts of one replicate after the other."""
        counts, size, n = (self.matrix @ weights.T).T, self.ticks.size, len(weights)
        starts = np.append(size * np.arange(n)[:, None] + self.starts[:-1], size * n)
        censor = np.zeros(starts.size - 1, np.int64)
        data = Histograms(starts, np.tile(self.ticks, n), counts[:, :size].flatten(), censor)
        return data, counts[:, size:]


def _anchors(record: Record, anchor: Anchor, cell: int, weights: np.ndarray) -> Anchor:
    durations = record.shape[2]
    storms, _ = _Resampler(record.storms, cell * durations, durations, weights.shape[1])(weights)
    years = (weights * years_by_block(record)[cell]).sum(axis=1)
    return anchor_of(storms, years, np.full((len(weights), durations), anchor.rate[cell]))


def _priors(settings: Settings, prior: np.ndarray) -> np.ndarray:
    """(replicate, season, 2, 2). The mean is drawn too, or the prior would pass for certainty."""
    priors = np.tile(prior, (settings.n_boot, settings.season_count, 1, 1))
    if settings.xi_prior:
        generator = np.random.default_rng([settings.seed, _PRIOR_STREAM])
        priors[..., 1, 0] = generator.normal(*settings.xi_prior, priors.shape[:2])
    return priors


def _refits(
    point: Point, cell: int, correction: np.ndarray, all_weights: np.ndarray, at: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Laws and unlifted levels of one cell's replicates, some at a time."""
    record, problem, plan = point.record, point.fit.problem, point.record.plan
    _, seasons, durations = record.shape
    rows, own = seasons * durations, slice(cell * seasons, (cell + 1) * seasons)
    resample = _Resampler(record.windows, cell * rows, rows, all_weights.shape[1])
    anchors = _anchors(record, point.anchor, cell, all_weights) if point.anchor else None
    priors = _priors(plan.settings, problem.prior)
    size = max(_SAMPLES_AT_ONCE // seasons, 1)
    for first in range(0, len(all_weights), size):
        some = slice(first, first + size)
        counted, dry = resample(all_weights[some])
        n = len(dry)
        wet = row_sums(counted, counted.counts).reshape(n, seasons, durations)
        rate = wet_rates(plan, wet, wet + dry.reshape(wet.shape), record.lengths[cell])
        censor = np.tile(problem.data.censor[cell * rows : (cell + 1) * rows], n)
        assert problem.bounds is not None
        lower, upper = (np.tile(bound[own], (n, 1)) for bound in problem.bounds)
        data = weighted(plan, counted, 0)._replace(censor=censor)
        again = Problem(problem.model, data, priors[some].reshape(-1, 2, 2), (lower, upper))

        start = np.tile(point.fit.theta[cell], (n, 1))
        samples = np.flatnonzero(wet.any(axis=-1).ravel() & np.isfinite(start[:, 0]))
        known = np.tile(correction, (n, 1, 1, 1))
        found = climb(again, samples, start, known, USUAL_SIZE, _TOLERANCE)
        if (failed := samples[~found.converged[samples]]).size:
            found.adopt(estimate(again, failed), failed)
        found.theta[samples[~found.converged[samples]]] = np.nan

        laws = problem.model.laws(found.theta).reshape(n, seasons, durations, 4)
        rates = yearly_rates(survival(laws), rate)
        anchor = anchors and Anchor(anchors.rate[some], anchors.top[some], anchors.least[some])
        tick = np.full(n, record.resolution[cell])
        yield laws, curves_of(plan.settings, rates, tick, anchor).unlifted(at)
