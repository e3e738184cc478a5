"""The design recipe's tail: generalized Pareto above the largest storms, blended with the model.

This step is ours, not the paper's. Its constants were chosen on the league of ci/bench_league.py.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xegpd._durations import HOUR
from xegpd._models.frequency import TAIL_PERIODS, FrequencyCurves
from xegpd._models.regions import Borrowing
from xegpd._models.steps import Doubt, Step
from xegpd._models.storm_summary import (
    DISPERSION,
    DISPERSION_SLOPE,
    INDEX,
    SHAPE,
    SHAPE_VARIANCE,
    StormSummary,
    along_durations,
    smoother,
)

MODEL_WEIGHT = 0.4
# The usual ln dispersion is worth so many storms, and moves a record's own by at most so much.
USUAL_DISPERSION, USUAL_STORMS, MOST_PULL = np.log(0.37), 15, 0.06
USUAL_SHAPE, BY_DURATION, BELOW_AN_HOUR = 0.087, -0.018, -0.03
BY_DISPERSION, BY_BOTH, BY_CONTRAST = 0.13, 0.066, 0.7
EXPECTED_SHAPES = (-0.02, 0.175)
_CONTRAST_WIDTH = 1.35
# The prior around that expectation is a mixture of normals, (weight, standard deviation). The
# narrow one keeps one storm from setting the tail; the wide one lets clear evidence through.
SHAPE_PRIOR = np.array([(0.95, 0.025), (0.05, 0.15)])
SHAPE_DOUBT = 0.07
"""How far true shapes lie from the expected one at 6 hours. From ci/bench_coverage.py, as are:"""
_DOUBT_BY_DURATION, _LEAN, _INDEX_DOUBT = -0.1, 0.2, 0.35
MISFIT_ERRORS = 2.3
_STEP = 1e-4


def expected_shape(hours: np.ndarray, dispersion: np.ndarray, contrast: np.ndarray) -> np.ndarray:
    """The shape that gauges have on average, given what a short record does measure well.

    Tails are heaviest at about an hour, where rare thunderstorms stand out from common rain. They
    are heavier where the storms are more dispersed than usual, the more so at long durations, and
    where they are more dispersed than at the same place's other durations, which is the `contrast`.
    """
    days = np.log(np.maximum(hours, 1) / 24)
    excess = dispersion - USUAL_DISPERSION
    shape = USUAL_SHAPE + BY_DURATION * days + (BY_DISPERSION + BY_BOTH * days) * excess
    shape = np.clip(shape + BY_CONTRAST * contrast, *EXPECTED_SHAPES)
    return shape - BELOW_AN_HOUR * np.log(np.clip(hours, 0.1, 1))


@dataclass(frozen=True, eq=False)
class StormTail(Step):
    """Statistics: ln index in mm, ln dispersion, and the shape xi.

    With m = index * dispersion, the tail's depth at a rate of r storms a year, r < k, is
    G(r) = index - m + m (1 - xi) ((k / r) ** xi - 1) / xi. The level is M(r) ** w G(r) ** (1 - w),
    M being the model's depth and w its weight. Commoner depths keep the factor that holds at k.
    """

    summary: StormSummary
    borrowing: Borrowing | None

    @property
    def _kept(self) -> slice:
        return slice(len(self.summary.record.plan.settings.fitted))

    @cached_property
    def _evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """The summary after any pooling, and the number of storms that it is worth."""
        value, count = self.summary.value, self.summary.count
        if self.borrowing is None:
            return value, count
        return self.borrowing.blend(value, self.borrowing.mean), self.borrowing.count(count)

    def _shrunk(self, evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The statistics for `evidence` (cell, duration, any, 3), and the weight of its shape."""
        plan, reliance = self.summary.record.plan, self.summary.reliance[..., None]
        count, dispersion = self._evidence[1][..., None], evidence[..., DISPERSION]
        broad = smoother(plan, _CONTRAST_WIDTH)
        contrast = along_durations(broad - broad[plan.rungs].mean(axis=0), dispersion)
        pull = (USUAL_DISPERSION - dispersion) * USUAL_STORMS / (USUAL_STORMS + count)
        dispersion = dispersion + MOST_PULL * np.tanh(pull / MOST_PULL)
        hours = np.divide(plan.settings.counted, HOUR)[:, None]
        expected = expected_shape(hours, dispersion, contrast)

        # The posterior mean of a normal observation under a mixture of normal priors.
        surprise = evidence[..., SHAPE] - expected
        with np.errstate(invalid="ignore", divide="ignore"):
            priors = [(deviation / reliance) ** 2 for deviation in SHAPE_PRIOR[:, 1]]
            narrow, wide = (prior + SHAPE_VARIANCE / count for prior in priors)
            odds = SHAPE_PRIOR[0, 0] / SHAPE_PRIOR[1, 0] * np.sqrt(wide / narrow)
            odds = odds * np.exp(-0.5 * surprise**2 * (1 / narrow - 1 / wide))
            weight = (odds * priors[0] / narrow + priors[1] / wide) / (odds + 1)
        dispersion = dispersion + DISPERSION_SLOPE * np.log(reliance)
        shape = expected + weight * surprise
        return np.stack([evidence[..., INDEX], dispersion, shape], axis=-1), weight

    @cached_property
    def _estimate(self) -> tuple[np.ndarray, np.ndarray]:
        value, weight = self._shrunk(self._evidence[0][:, :, None])
        return value[:, :, 0], weight[:, :, 0]

    @cached_property
    def value(self) -> np.ndarray:  # type: ignore[override]
        return self._estimate[0][:, self._kept]

    @property
    def misfit(self) -> np.ndarray:
        """(cell,): whether at some duration the storms' shape is far above the expected one."""
        (evidence, count), (value, weight) = self._evidence, self._estimate
        with np.errstate(invalid="ignore", divide="ignore"):
            surprise = (evidence[..., SHAPE] - value[..., SHAPE]) / (1 - weight)
            errors = surprise / np.sqrt(SHAPE_VARIANCE / count + SHAPE_DOUBT**2)
        return (errors[:, self._kept] > MISFIT_ERRORS).any(axis=1)

    def apply(
        self, curves: FrequencyCurves, value: np.ndarray, cells: np.ndarray
    ) -> FrequencyCurves:
        k = self.summary.rate[cells, self._kept, None]
        index, dispersion, xi = np.moveaxis(value, -1, 0)[..., None]
        rate, xi = np.minimum(1 / TAIL_PERIODS, k), np.clip(xi, -0.3, 0.7)
        xi = np.where(abs(xi) < 1e-9, 1e-9, xi)
        with np.errstate(invalid="ignore", divide="ignore"):
            growth = (1 - xi) * np.expm1(xi * np.log(k / rate)) / xi - 1
            tail = np.exp(index) * (1 + np.minimum(np.exp(dispersion), 0.95) * growth)
            model = curves.depth(rate)
            ratio = np.where(model == 0, 1, tail / model)
        weight = MODEL_WEIGHT * self.summary.reliance[cells, None]
        return replace(curves, tail_factor=ratio ** (1 - weight))

    @cached_property
    def _evidence_influence(self) -> np.ndarray:
        influence = self.summary.influence
        if self.borrowing is None:
            return influence
        assert self.borrowing.influence is not None
        return self.borrowing.blend(influence, self.borrowing.influence)

    def influence(self) -> np.ndarray:
        # The chain rule. Each duration's dispersion acts on all others, and the rest on its own.
        evidence, value, of = self._evidence[0], self._estimate[0], self._evidence_influence
        durations = evidence.shape[1]
        moves = np.zeros((durations, durations + 1, 3))
        moves[:, :-1, DISPERSION], moves[:, -1, SHAPE] = np.eye(durations), 1
        slopes = (self._shrunk(evidence[:, :, None] + _STEP * moves)[0] - value[:, :, None]) / _STEP
        dispersion, shape = (
            slopes[:, :, :-1, k] @ of[..., DISPERSION] for k in (DISPERSION, SHAPE)
        )
        shape += slopes[:, :, -1:, SHAPE] * of[..., SHAPE]
        return np.stack([of[..., INDEX], dispersion, shape], axis=-1)[:, self._kept]

    def resampled(self, cell: int, weights: np.ndarray) -> np.ndarray:
        """The summary moves linearly with the weights, and is then shrunk afresh."""
        if (cached := self.__dict__.get("_replicates")) is None or cached[0] is not weights:
            moved = self._evidence[0][:, :, None] + (weights - 1) @ self._evidence_influence
            cached = self.__dict__["_replicates"] = weights, self._shrunk(moved)[0]
        return cached[1][cell, self._kept].swapaxes(0, 1)

    def doubt(self) -> Doubt:
        """The prior that gives the best levels is too sure for intervals, in three ways.

        True shapes scatter about it, the more so at short durations. Where the storms' own shape
        differs, the truth is likelier on their side. And a record that happened to miss the great
        storms has both a low index and too low an error of it.
        """
        (evidence, count), (value, weight) = self._evidence, self._estimate
        hours = np.divide(self.summary.record.plan.settings.counted, HOUR)
        lean, error = np.zeros((2, *value.shape))
        lean[..., SHAPE] = _LEAN * (evidence - value)[..., SHAPE]
        error[..., SHAPE] = (
            SHAPE_DOUBT * (1 - weight) * (hours.clip(1, 72) / 6) ** _DOUBT_BY_DURATION
        )
        error[..., INDEX] = _INDEX_DOUBT / np.sqrt(np.maximum(count, 1))
        # The tail alone is moved, so it is moved for the model's share too.
        share = 1 - MODEL_WEIGHT * self.summary.reliance[..., None]
        lean, error = lean / share, error / share
        if self.borrowing:
            error[..., DISPERSION] = self.borrowing.doubt
        return Doubt(lean[:, self._kept], error[:, self._kept])
