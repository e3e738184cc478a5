"""Intervals from each block's influence on the estimate: Godambe's covariance, carried to levels.

The inverse curvature alone would treat the durations, and the hours of one storm, as independent.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from xegpd._counts.blocks import Blocks, years_by_block
from xegpd._counts.histograms import row_of
from xegpd._counts.record import Record, histograms_of
from xegpd._kernels.masses import XI
from xegpd._models.estimate import Point
from xegpd._models.frequency import enforce_ordering
from xegpd._models.optimum import curvature
from xegpd._models.storm_scaling import Anchor, curves_of
from xegpd._models.survival import survival

_STEP = 1e-4
_LEAST_CURVATURE = 0.5
_MOST_XI_SPREAD = 0.35
_MOST_LOG_WIDTH = 20.0


class Sandwich:
    """The uncertainty of a batch of point estimates, at levels exceeded at falling `rates`."""

    def __init__(self, point: Point, blocks: Blocks, rates: np.ndarray) -> None:
        self.point, self.blocks = point, blocks
        self.z = NormalDist().inv_cdf((1 + point.record.plan.settings.confidence) / 2)
        self.levels = point.curves.unlifted(rates)
        influence, of_prior = _law_and_rate_influence(point, blocks.count)
        if point.anchor:
            of_storms = _storm_influence(point.record, point.anchor)
            influence = np.concatenate([influence, of_storms], axis=-1)
        self.influence = blocks.centred(influence)
        with np.errstate(invalid="ignore", divide="ignore"):
            ratios = np.stack(list(_moved_levels(point, rates)), axis=-1) / self.levels[..., None]
            self.gradient = np.nan_to_num(np.log(ratios), posinf=0, neginf=0) / _STEP
        self.covariance = self.influence.swapaxes(-1, -2) @ self.influence
        laws = slice(of_prior.shape[-1])
        self.covariance[..., laws, laws] += of_prior.swapaxes(-1, -2) @ of_prior

    def law_bounds(self) -> np.ndarray:
        """(2, cell, season, duration, 4)"""
        cells, seasons, durations = self.point.record.shape
        variance = np.diagonal(self.covariance, axis1=-2, axis2=-1)[..., : 5 * seasons]
        variance = variance.reshape(cells, durations, seasons, 5)[..., :4].swapaxes(1, 2)
        bounds = self.point.fit.laws + self._widths(variance)
        bounds[..., XI] = np.maximum(bounds[..., XI], 0)
        return bounds

    def level_bounds(self, pool: np.ndarray, own: tuple[Record, Anchor] | None) -> np.ndarray:
        """(2, cell, duration, rate) for cells in these pools, scaled by their `own` storms."""
        gradient, levels = self.gradient[pool], self.levels[pool]
        variance = ((gradient @ self.covariance[pool]) * gradient).sum(axis=-1)
        if own:
            scale = self.blocks.centred(_storm_influence(*own)[..., :1])
            shared = self.influence[pool].swapaxes(-1, -2) @ scale
            variance += 2 * (gradient @ shared)[..., 0] + (scale**2).sum(axis=-2)
            levels = levels * own[1].top[..., :1]
        lower, upper = levels * np.exp(self._widths(variance))
        # Near a level of 0 its logarithm has no useful bound, but that of any rarer level holds.
        upper = np.minimum.accumulate(upper[..., ::-1], axis=-1)[..., ::-1]
        return enforce_ordering(np.stack([lower, upper]))

    def _widths(self, variance: np.ndarray) -> np.ndarray:
        width = np.minimum(self.z * np.sqrt(np.maximum(variance, 0)), _MOST_LOG_WIDTH)
        return np.stack([-width, width])


def _law_and_rate_influence(point: Point, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """(cell, duration, source, 5 per season): on the four numbers of the law, and the log rate.

    The sources are first the blocks, and then each season's prior, whose mean is uncertain too.
    """
    record, problem, samples = point.record, point.fit.problem, point.fit.samples
    model, (cells, seasons, durations) = problem.model, record.shape
    theta = point.fit.theta.reshape(cells * seasons, -1)
    local = curvature(problem, samples, theta)
    values = np.concatenate([local.scores, np.ones((len(local.scores), 2))], axis=1)
    sums = record.windows.sum_by_block(values, np.eye(6)[5], blocks)
    sums = sums.reshape(cells * seasons, durations, blocks, 6)

    assert problem.bounds is not None
    lower, upper = (bound[samples] for bound in problem.bounds)
    # A constraint that binds removes its direction. But xi = 0 does not make the tail certain.
    free = (theta[samples] > lower) & (theta[samples] < upper)
    free[:, XI] = lower[:, XI] < upper[:, XI]
    jacobian = model.jacobian * free[:, None, None, :]
    exact, outer = (
        (jacobian.swapaxes(-1, -2) @ matrix[samples] @ jacobian).sum(axis=1)
        for matrix in (local.exact, local.outer)
    )
    size = record.wet.sum(axis=-1).ravel()[samples, None]
    ridge = np.where(free, 1e-9 * size + 1e-9, 1.0)
    ridge[:, :2] += problem.prior[:, 1]
    ridge = ridge[..., None] * np.eye(free.shape[1])
    inverse = _inverse(exact + ridge, outer + ridge)

    weighted = jacobian * record.plan.window_weights[:, None, None]
    moves = (sums[samples, ..., :4] @ weighted).sum(axis=1) @ inverse
    # A tail lighter than xi = 0 allows holds so little information on xi that the linear answer
    # runs far beyond any refit's. Hold xi back there, and with it what trades off against it.
    spread = np.sqrt((moves[..., XI] ** 2).sum(axis=1))
    held = (theta[samples, XI] == 0) * (1 - _MOST_XI_SPREAD / np.maximum(spread, _MOST_XI_SPREAD))
    along = inverse[:, XI] / inverse[:, XI, XI, None]
    moves -= held[:, None, None] * moves[..., XI, None] * along[:, None]
    prior = record.plan.settings.xi_prior
    pull = problem.prior[1, 1] * prior[1] * free[:, XI, None, None] if prior else 0.0
    own_season = np.eye(seasons)[samples % seasons, :, None]
    moves = np.concatenate([moves, own_season * pull * inverse[:, None, XI]], axis=1)
    influence = np.zeros((cells * seasons, durations, blocks + seasons, 5))
    influence[samples, ..., :4] = moves[:, None] @ model.jacobian.swapaxes(-1, -2)
    wet, complete = (
        sums[..., k] / np.maximum(sums[..., k].sum(axis=-1, keepdims=True), 1) for k in (4, 5)
    )
    influence[:, :, :blocks, 4] = wet - complete
    influence = influence.reshape(cells, seasons, durations, -1, 5).transpose(0, 2, 3, 1, 4)
    influence = influence.reshape(cells, durations, -1, 5 * seasons)
    return influence[:, :, :blocks], influence[:, :, blocks:]


def _inverse(exact: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """Of the exact curvature, kept in every direction above a share of the scores' outer product.

    The two have the same mean. But in a small sample, or on a bound, the first can be almost flat
    where the likelihood is not, and would give bounds of any size.
    """
    scales, axes = np.linalg.eigh(outer)
    whiten = axes / np.sqrt(np.maximum(scales, 1e-14 * scales[:, -1:]))[:, None]
    shares, axes = np.linalg.eigh(whiten.swapaxes(-1, -2) @ exact @ whiten)
    axes = whiten @ axes
    return axes / np.maximum(shares, _LEAST_CURVATURE)[:, None] @ axes.swapaxes(-1, -2)


def _storm_influence(record: Record, anchor: Anchor) -> np.ndarray:
    """(cell, duration, block, 2): on the logarithms of the two means of top storms."""
    storms, years = record.storms, years_by_block(record)
    least = anchor.least.reshape(-1, 2)[row_of(histograms_of(storms))]
    excess = np.maximum(storms.ticks[:, None] - least, 0)
    excess = storms.sum_by_block(excess, np.zeros(2), years.shape[1])
    excess = excess.reshape(*anchor.rate.shape, -1, 2)
    top, least = anchor.top[:, :, None], anchor.least[:, :, None]
    total = record.years[:, None, None, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        rank = anchor.rate[..., None, None] * total * [1, 2]
        return (excess / rank - (top - least) * years[:, None, :, None] / total) / top


def _moved_levels(point: Point, at: np.ndarray) -> Iterator[np.ndarray]:
    """The unlifted levels after a small step along each column of the influence."""
    record, anchor, rates = point.record, point.anchor, point.curves.rates

    def levels(rates: np.ndarray, anchor: Anchor | None) -> np.ndarray:
        return curves_of(record.plan.settings, rates, record.resolution, anchor).unlifted(at)

    changes = [survival(point.fit.laws + _STEP * unit) - point.shares for unit in np.eye(4)]
    for season in range(record.shape[1]):
        weight = record.wet_rate[:, season, :, None]
        for change in (*changes, point.shares):
            step = _STEP if change is point.shares else 1.0
            yield levels(rates + np.where(weight > 0, step * weight * change[:, season], 0), anchor)
    if anchor:
        for unit in np.eye(2):
            yield levels(rates, replace(anchor, top=anchor.top * np.exp(_STEP * unit)))
