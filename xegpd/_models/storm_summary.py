"""Three statistics of each duration's largest storms: their index, dispersion and shape.

With u the threshold that the largest k storms a year pass, and m their mean excess over it:

- the index is u + m, their mean depth;
- the dispersion is m / (u + m), which like the shape is free of the gauge's scale;
- the shape is that of a generalized Pareto distribution of the excesses, after one step of Fisher
  scoring from 0.1. It is noisy but unshrunk, so that those of a pool's members can be averaged.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from xegpd._counts.blocks import years_by_block
from xegpd._counts.counts import Counts, histograms_of
from xegpd._counts.histograms import count_above, ranked, row_of, row_sums
from xegpd._counts.plan import Plan

INDEX, DISPERSION, SHAPE = range(3)
"""The statistics' places. The first two are logarithms."""
START_SHAPE = 0.1
DISPERSION_VARIANCE, SHAPE_VARIANCE = 0.5, (1 + START_SHAPE) ** 2
"""Sampling variances times the number of storms: the first from simulation, the second Fisher's."""
_STORMS_A_YEAR, _MOST_SHARE = 10.0, 1 / 3
_LONG_YEARS = 50
# ln dispersion rises by about this for each unit of ln k.
DISPERSION_SLOPE = 0.22
_WIDTHS = {DISPERSION: 0.45, SHAPE: 1.0}


def smoother(plan: Plan, width: float) -> np.ndarray:
    """(duration, duration): Gaussian weights in ln duration, on the ladder and on oneself."""
    x = np.log(plan.steps)
    weights = np.exp(-0.5 * ((x[:, None] - x) / width) ** 2)
    weights *= np.isin(np.arange(x.size), plan.rungs) | np.eye(x.size, dtype=bool)
    return weights / weights.sum(axis=1, keepdims=True)


def along_durations(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply `matrix` to `values` (cell, duration, ...), with the same rounding in any batch."""
    columns = np.ascontiguousarray(values).reshape(*values.shape[:2], -1)
    return (matrix @ columns).reshape(values.shape)


def ladder_mean(plan: Plan, values: np.ndarray) -> np.ndarray:
    """(cell, ...): the mean of `values` (cell, duration, ...) over the durations of the ladder."""
    return reduce(np.add, (values[:, rung] for rung in plan.rungs)) / plan.rungs.size


def _score(excess: np.ndarray) -> np.ndarray:
    """Of the shape, for an excess over its mean; less the part that the scale explains."""
    xi = START_SHAPE
    z = excess / (1 - xi)
    pull = z / (1 + xi * z)
    return np.log1p(xi * z) / xi**2 - (2 + 1 / xi) * pull + 1 / (1 + xi)


@dataclass(frozen=True, eq=False)
class StormSummary:
    """Arrays are (cell, duration). Dispersion and shape are smoothed over nearby durations."""

    record: Counts

    @cached_property
    def reliance(self) -> np.ndarray:
        """(cell, 1): 1, or less for a long record, which needs fewer storms and assumptions."""
        return np.sqrt(_LONG_YEARS / np.maximum(self.record.years, _LONG_YEARS))[:, None]

    @cached_property
    def rate(self) -> np.ndarray:
        """k"""
        return np.minimum(_STORMS_A_YEAR * self.reliance, _MOST_SHARE * self.record.storm_rate)

    @cached_property
    def count(self) -> np.ndarray:
        return np.nan_to_num(self.rate * self.record.years[:, None])

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u and m by histogram, and what a storm of each occupied tick adds to the count above u,
        to the excess and to the score.

        The storms of one tick are spread evenly over it, so that a coarse gauge has no steps in u.
        """
        storms, count = histograms_of(self.record.storms), self.count.ravel()
        row, tick = row_of(storms), ranked(storms, count)
        above = count_above(storms, tick)
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (count - above) / (count_above(storms, tick - 1) - above)
            threshold = tick + 0.5 - share
            passes = np.clip(storms.ticks + 0.5 - threshold[row], 0, 1)
            excess = np.maximum(storms.ticks - threshold[row], passes / 2)
            mean = row_sums(storms, storms.counts * passes * excess) / count
            terms = passes * np.stack([np.ones_like(excess), excess, _score(excess / mean[row])])
        return threshold, mean, terms

    def _smoothed(self, *statistics: np.ndarray) -> np.ndarray:
        shaped = [s.reshape(self.count.shape + s.shape[1:]) for s in statistics]
        for place, width in _WIDTHS.items():
            shaped[place] = along_durations(smoother(self.record.plan, width), shaped[place])
        return np.stack(shaped, axis=-1)

    @cached_property
    def _mean_score(self) -> np.ndarray:
        storms = histograms_of(self.record.storms)
        return row_sums(storms, storms.counts * self._terms[2][2]) / self.count.ravel()

    @cached_property
    def value(self) -> np.ndarray:
        """(cell, duration, 3). The index is in mm, and the dispersion that of a reliance of 1."""
        threshold, mean, _ = self._terms
        tick, reliance = (
            np.repeat(a, self.count.shape[1]) for a in (self.record.resolution, self.reliance)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._smoothed(
                np.log((threshold + mean) * tick),
                np.log(mean / (threshold + mean)) - DISPERSION_SLOPE * np.log(reliance),
                START_SHAPE + SHAPE_VARIANCE * self._mean_score,
            )

    @cached_property
    def influence(self) -> np.ndarray:
        """(cell, duration, block, 3): the derivative of `value` by each block's weight."""
        record, (threshold, mean, terms) = self.record, self._terms
        years, mean = years_by_block(record), mean[:, None]
        sums = record.storms.sum_by_block(terms.T, np.zeros(3), years.shape[1])
        with np.errstate(invalid="ignore", divide="ignore"):
            passed, excess, score = np.moveaxis(sums, -1, 0) / self.count.reshape(-1, 1)
            exposure = np.repeat(years / record.years[:, None], self.count.shape[1], axis=0)
            index = excess - mean * exposure
            # More storms than the block's share raise u, by the Pareto scale for each unit of ln k.
            rise = mean * (1 - START_SHAPE) * (passed - exposure)
            relative = index / (threshold[:, None] + mean)
            return self._smoothed(
                relative,
                (index - rise) / mean - relative,
                SHAPE_VARIANCE * (score - self._mean_score[:, None] * passed),
            )
