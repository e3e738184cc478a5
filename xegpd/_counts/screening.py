"""What a cell's values say before any fit: its coverage, its tick, and whether it is rain."""

from dataclasses import dataclass

import numpy as np

from xegpd._counts import misreading
from xegpd._counts.cleaning import record_depth
from xegpd._counts.counters import Entries
from xegpd._counts.plan import CANDIDATE_TICKS, FINEST_TICK, TICK_TOLERANCES, Plan
from xegpd._durations import DAY
from xegpd._kernels import cleaning
from xegpd._kernels.evidence import (
    BEYOND,
    CODES,
    DEPTH,
    DROPS,
    ENDS,
    HOURS,
    MULTIPLES,
    RISES,
    SIZES,
    WET,
)
from xegpd._status import Flag, Status

_LEAST_OBSERVED = 28 * DAY
_SHORT_YEARS = 10
# Gauges report a few odd values, so a tick need only explain most wet steps.
_TICK_SHARE, _NOT_TICK_SHARE, _LEAST_WET_STEPS = 0.9, 0.65, 30
_LEAST_NEAR_TICK = 0.2


@dataclass(frozen=True, eq=False)
class Coverage:
    """Observed seconds, by cell and month of the record, and by cell and calendar month."""

    plan: Plan
    by_record_month: np.ndarray

    @property
    def by_month(self) -> np.ndarray:
        return self.by_record_month.reshape(len(self.by_record_month), -1, 12).sum(axis=1)

    @property
    def by_year(self) -> np.ndarray:
        return self.by_record_month.reshape(len(self.by_record_month), -1, 12).sum(axis=2)

    @property
    def lengths(self) -> np.ndarray:
        """(cell, month): its seconds in a year, or 0 if it is not covered."""
        return (self.by_month > 0) * self.plan.timeline.month_seconds

    @property
    def years(self) -> np.ndarray:
        return self.by_month.sum(axis=1) / np.maximum(self.lengths.sum(axis=1), 1)


@dataclass(frozen=True, eq=False)
class Quality:
    """Arrays by cell."""

    status: np.ndarray
    flags: np.ndarray
    resolution: np.ndarray
    removed: np.ndarray
    annual_total: np.ndarray


def _dense(entries: Entries, row: int, groups: int | None, bins: int) -> np.ndarray:
    """One row as (cell, group, bin), or with its groups added as (cell, bin)."""
    cell, group, index, count = entries.row(row)
    shape = (len(entries.rows), bins) if groups is None else (len(entries.rows), groups, bins)
    flat = (cell if groups is None else cell * groups + group) * bins + index
    return np.bincount(flat, count, minlength=int(np.prod(shape))).reshape(shape).astype(float)


def _calendar_years(plan: Plan) -> int:
    return (plan.timeline.first_month % 12 + plan.calendar_months.size + 11) // 12


def coverage_of(plan: Plan, entries: Entries) -> Coverage:
    steps = _dense(entries, plan.presence_row, None, 12 * _calendar_years(plan))
    by_month = steps.reshape(len(steps), -1, 12)
    if plan.timeline.step <= DAY:
        # The stamp that closes a summer's last step must not make September a covered month.
        most = by_month.max(axis=1, keepdims=True)
        lone = most <= most.max(axis=2, keepdims=True) * plan.timeline.step / (28 * DAY)
        by_month = np.where(lone, 0, by_month)
    return Coverage(plan, by_month.reshape(steps.shape) * plan.timeline.step)


def screen(plan: Plan, entries: Entries, coverage: Coverage) -> Quality:
    fields = MULTIPLES + TICK_TOLERANCES.size
    by_year = _dense(entries, plan.evidence_row, _calendar_years(plan), fields)
    evidence = by_year.sum(axis=1)
    falls, sizes = np.split(_dense(entries, plan.falls_row, None, HOURS + SIZES), [HOURS], axis=1)
    wet, beyond = evidence[:, WET], evidence[:, BEYOND]
    observed = coverage.by_month.sum(axis=1)

    constant = (wet >= _LEAST_WET_STEPS) & (evidence[:, RISES] == 0) & (falls.sum(axis=1) == 0)
    cycles = np.maximum(coverage.years, 1)
    depth = evidence[:, DEPTH] / cleaning.UNITS_PER_MM
    too_wet = depth / cycles > record_depth(np.maximum(observed, 1) / cycles)
    # Scaled a thousandfold, a record loses its larger values as impossible and looks less wet.
    too_wet |= (beyond >= 5) & (beyond > 0.1 * (wet + beyond))
    ends, steps = by_year[..., ENDS], coverage.by_year / plan.timeline.step
    isolated = ((ends >= 50) & (ends > 0.95 * steps)).any(axis=1)
    isolated |= (wet > 0.95 * steps.sum(axis=1)) & (ends.sum(axis=1) > np.maximum(0.1 * wet, 20))
    reasons = {
        Status.NOT_A_RUNNING_TOTAL: misreading.restarts_otherwise(plan, evidence, falls),
        Status.NO_VARIATION: constant,
        Status.RUNNING_TOTAL: misreading.is_running_total(plan, evidence, falls),
        Status.IMPOSSIBLE_TOTAL: too_wet,
        Status.ISOLATED_VALUES: isolated,
        Status.NO_DATA: observed == 0,
        Status.TOO_SHORT: observed < _LEAST_OBSERVED,
    }
    status = np.select(list(reasons.values()), list(reasons), Status.OK)

    tick = _tick(evidence)
    resolution = np.full(wet.size, plan.settings.resolution or tick)
    # A total that wraps round drops in its wettest steps, so losing them is no small matter.
    removed = evidence[:, CODES] + beyond + evidence[:, DROPS]
    flags = _coverage_flags(plan, coverage)
    flags |= Flag.CODES_REMOVED * (removed > 0) | Flag.TICK_CHANGED * _tick_changed(by_year)
    annual_total = depth / np.where(observed > 0, coverage.years, np.nan)
    flags |= misreading.cautions(plan, evidence, sizes, coverage.years, tick)
    return Quality(status, flags, resolution, removed, annual_total)


def _multiples(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(..., candidate): shares of wet steps that are exact, near and telling multiples."""
    wet = np.maximum(evidence[..., WET, None], 1)
    exact, near = np.split(evidence[..., MULTIPLES:] / wet, 2, axis=-1)
    # Too much is near a fine tick for that to prove it.
    return exact, near, np.where(CANDIDATE_TICKS >= _LEAST_NEAR_TICK, near, exact)


def _largest_tick(shares: np.ndarray) -> np.ndarray:
    return np.where(shares >= _TICK_SHARE, CANDIDATE_TICKS, FINEST_TICK).max(axis=1)


def _tick(evidence: np.ndarray) -> np.ndarray:
    exact, _, telling = _multiples(evidence)
    tick, largest = _largest_tick(exact), _largest_tick(telling)
    # Neighbouring ticks may both be near. Take the better, but not one that only divides it.
    best = np.where(0.75 * largest[:, None] < CANDIDATE_TICKS, telling, 0).argmax(axis=1)
    return np.where((tick == FINEST_TICK) & (largest > tick), CANDIDATE_TICKS[best], tick)


def _tick_changed(by_year: np.ndarray) -> np.ndarray:
    enough = by_year[..., WET, None] >= _LEAST_WET_STEPS
    _, near, telling = _multiples(by_year)
    held = (enough & (telling >= _TICK_SHARE)).any(axis=1)
    broken = (enough & (near <= _NOT_TICK_SHARE)).any(axis=1)
    return np.any(held & broken, axis=1)


def _coverage_flags(plan: Plan, coverage: Coverage) -> np.ndarray:
    lengths, seen = coverage.lengths, coverage.by_record_month > 0
    covered = lengths > 0
    times = coverage.by_month / plan.timeline.month_seconds
    least, most = np.where(covered, times, np.inf).min(axis=1), times.max(axis=1)
    # A record that ends part-way through a year has seen some months once more than others.
    uneven = (least < 0.4 * most) | (least + 1 < 0.7 * most)
    begun = np.maximum.accumulate(seen, axis=1)
    within = begun & np.maximum.accumulate(seen[:, ::-1], axis=1)[:, ::-1]
    span = (within * np.tile(lengths, seen.shape[1] // 12)).sum(axis=1)
    cautions = {
        Flag.SHORT_RECORD: coverage.years < _SHORT_YEARS - 0.1,
        Flag.MANY_GAPS: coverage.by_month.sum(axis=1) < 0.8 * span,
        Flag.UNEVEN_COVERAGE: uneven,
        Flag.PART_OF_YEAR: covered.sum(axis=1) < len(plan.settings.months),
    }
    return np.sum([flag * raised for flag, raised in cautions.items()], axis=0)
