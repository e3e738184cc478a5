"""Tests of a gauge's daily totals against those of the gauges around it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xegpd._check.series import Clock, Period
from xegpd._counts.monthly import best_stretch, ratio
from xegpd._kernels.cleaning import UNITS_PER_MM

REACH_KM = 50.0
_CANDIDATES, _MOST = 12, 6
_SHARED_DAYS, _LEAST_CORRELATION = 300, 0.5
_RAIN_CLASSES = np.array([2.0, 5.0, 10.0])
_CONCLUSIVE = 30.0


@dataclass(frozen=True, eq=False)
class Days:
    """(cell, day) in mm: the total, NaN if over a tenth of the day is missing, and the top step."""

    totals: np.ndarray
    peaks: np.ndarray

    def fill(self, cell: int, clock: Clock, depths: np.ndarray) -> None:
        starts = clock.days[:-1]
        present = np.add.reduceat(depths >= 0, starts, dtype=np.int32)
        total = np.add.reduceat(np.maximum(depths, 0), starts, dtype=np.int64) / UNITS_PER_MM
        self.totals[cell] = np.where(present >= 0.9 * clock.plan.day, total, np.nan)
        self.peaks[cell] = np.maximum.reduceat(depths, starts) / UNITS_PER_MM


def neighbours_of(totals: np.ndarray, places: np.ndarray | None) -> list[np.ndarray]:
    """For each cell, the nearby ones whose rain goes best with its own.

    `places` is (cell, axis) in km. Without it, every cell counts as nearby.
    """
    from scipy.spatial import KDTree  # slow to import

    cells = np.arange(len(totals))
    nearby = [cells if places is None else cells[:0]] * cells.size
    if places is not None and (known := cells[np.isfinite(places).all(axis=1)]).size:
        tree = KDTree(places[known])
        found = tree.query(places[known], _CANDIDATES + 1, distance_upper_bound=REACH_KM)[1]
        for cell, row in zip(known, found, strict=True):
            nearby[cell] = known[row[row < known.size]]
    present = np.isfinite(totals).astype(np.float32)
    roots = np.sqrt(np.nan_to_num(totals))
    chosen = []
    for cell, near in enumerate(nearby):
        near = near[near != cell]
        mine = np.stack([present[cell], roots[cell], roots[cell] ** 2], axis=1)
        (n, x, xx), (y, xy, _) = ((a[near] @ mine).T.astype(float) for a in (present, roots))
        yy = roots[near] ** 2 @ present[cell]
        # Pearson's, of the square roots, on the days that both observed.
        r = ratio(n * xy - x * y, np.sqrt(np.abs((n * xx - x * x) * (n * yy - y * y))))
        good = np.flatnonzero((n >= _SHARED_DAYS) & (r >= _LEAST_CORRELATION) & (x * y > 0))
        chosen.append(near[good[np.argsort(-r[good], kind="stable")[:_MOST]]])
    return chosen


def _lower_median(values: np.ndarray, least: int) -> np.ndarray:
    """Along the first axis; NaN where fewer than `least` are present."""
    count = np.isfinite(values).sum(axis=0)
    middle = np.take_along_axis(np.sort(values, axis=0), np.maximum(count - 1, 0)[None] // 2, 0)[0]
    return np.where(count >= least, middle, np.nan)


def _month_starts(clock: Clock) -> np.ndarray:
    """The first day of each month that has any, and the end of the last."""
    return np.unique(np.searchsorted(clock.days, clock.months))


def _monthly(clock: Clock, mine: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(neighbour, month): the gauge's totals and the neighbour's, on the days that both observed."""
    both, starts = np.isfinite(mine + others), _month_starts(clock)[:-1]
    ours, theirs = (np.add.reduceat(np.where(both, a, 0), starts, axis=1) for a in (mine, others))
    return ours, theirs


def usual_ratios(clock: Clock, mine: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The gauge's total over each neighbour's, in the median month with rain at both."""
    ours, theirs = _monthly(clock, mine, others)
    return _lower_median(np.where(ours * theirs > 0, ratio(ours, theirs), np.nan).T, 6)


def wrong_unit(clock: Clock, ratios: np.ndarray) -> Iterator[Period]:
    """A whole record that is many times that of neighbours which agree among themselves."""
    ratios = ratios[np.isfinite(ratios)]
    if ratios.size < 2:
        return
    factor = np.sort(ratios)[ratios.size // 2]
    agreeing = np.count_nonzero(np.abs(np.log(ratios / factor)) < np.log(2))
    if abs(np.log(factor)) >= np.log(5) and agreeing >= 0.75 * ratios.size:
        words = (
            f"Throughout, the monthly totals are {factor:.3g} times those of {agreeing} "
            "neighbours, on the same rainy days. Check the unit."
        )
        yield Period(0, clock.days[-1], "neighbour_factor", words)


def _dry(clock: Clock, mine: np.ndarray, others: np.ndarray) -> Iterator[Period]:
    """Days in a row without rain, each scored by how seldom the gauge misses such rain nearby."""
    around = _lower_median(others, 2)
    known = np.isfinite(mine + around)
    kind = np.where(known, np.searchsorted(_RAIN_CLASSES, around), 0)
    size = _RAIN_CLASSES.size + 1
    missed = (np.bincount(kind, mine == 0, size) + 1) / (np.bincount(kind, minlength=size) + 2)
    evidence = np.r_[0, np.cumsum(np.where(kind > 0, -np.log(np.maximum(missed, 0.02))[kind], 0))]
    edges = np.flatnonzero(np.diff(np.r_[False, ~(mine > 0), False])).reshape(-1, 2)
    for first, stop in edges[np.diff(evidence[edges])[:, 0] >= _CONCLUSIVE]:
        zeros = first + np.flatnonzero(mine[first:stop] == 0)
        first, stop = zeros[0], zeros[-1] + 1
        fallen = np.nansum(around[zeros])
        words = (
            f"No rain on {zeros.size} days from {clock.date(clock.days[first])}, while the median "
            f"neighbour had {fallen:.0f} mm, with over 2 mm on {np.count_nonzero(kind[zeros])} days."
        )
        # The rain may have stayed in the gauge until it was next read.
        if stop < mine.size and mine[stop] > 0.5 * fallen + 2 * np.nan_to_num(around[stop]):
            words, stop = f"{words} Then {mine[stop]:.0f} mm came in one day.", stop + 1
        yield Period(clock.days[first], clock.days[stop], "neighbours_wet", words)


def _nearby_days(values: np.ndarray) -> np.ndarray:
    """The largest of each day and those beside it, as gauges are read at different hours."""
    padded = np.pad(values, ((0, 0), (1, 1)), constant_values=np.nan)
    return np.maximum(values, np.fmax(padded[:, :-2], padded[:, 2:]))


def _wet(clock: Clock, mine: np.ndarray, peaks: np.ndarray, others: np.ndarray) -> Iterator[Period]:
    """Days beyond all that the neighbours bear out, on which none of them had rain to speak of."""
    around = _nearby_days(others)
    known = (np.isfinite(around).sum(axis=0) >= 3) & (mine > 0)
    most = np.fmax.reduce(around, axis=0)
    alone = known & (most <= 0.03 * mine)
    largest = np.flatnonzero(known)[np.argsort(-mine[known])[:200]]
    # Where storms often hit one gauge alone, a record storm may do so too.
    if largest.size < 100 or alone[largest].mean() > 0.05:
        return
    borne_out = known & ~alone
    beyond = (mine > 1.1 * mine[borne_out].max()) | (peaks > 1.1 * peaks[borne_out].max())
    for day in np.flatnonzero(alone & beyond):
        words = (
            f"{mine[day]:.1f} mm on {clock.date(clock.days[day])}, while no neighbour had more "
            f"than {most[day]:.1f} mm on that day, the one before or the one after."
        )
        yield Period(clock.days[day], clock.days[day + 1], "neighbours_dry", words)


def _factor(clock: Clock, mine: np.ndarray, others: np.ndarray) -> Iterator[Period]:
    """Months whose totals leave their usual ratio to those of the neighbours."""
    starts = _month_starts(clock)
    ours, theirs = _monthly(clock, mine, others)
    # A few mm are added to both, so that dry months say little.
    logs = _lower_median(np.where(ours + theirs > 0, np.log((ours + 3) / (theirs + 3)), np.nan), 3)
    depth = np.maximum(ours, theirs).max(axis=0)
    weights, logs = np.where(np.isfinite(logs), depth / (depth + 50), 0), np.nan_to_num(logs)
    if np.count_nonzero(weights) < 24:
        return
    jumps = np.diff((logs * np.sqrt(weights))[weights > 0])
    weights /= max(np.pi / 4 * np.abs(jumps).mean() ** 2, 0.02)
    for shift in np.log([10, 1 / 10, 2, 1 / 2]):
        while True:
            a, b, evidence = best_stretch(weights * shift * (logs - shift / 2))
            if evidence < _CONCLUSIVE:
                break
            factor = np.exp(np.average(logs[a:b], weights=weights[a:b]))
            # Snow that one gauge misses and another melts can halve a winter's total.
            least = 1.75 if np.count_nonzero(weights[a:b]) >= 12 else 4
            weights[a:b] = 0
            if abs(np.log(factor)) >= np.log(least):
                low, high = starts[max(a - 1, 0)], starts[min(b + 1, starts.size - 1)]
                yield _scaled_days(clock, mine, others, slice(low, high), factor)


def _scaled_days(
    clock: Clock, mine: np.ndarray, others: np.ndarray, days: slice, factor: float
) -> Period:
    ours, theirs = mine[days], _lower_median(others[:, days], 1)
    logs, shift = np.log((ours + 0.5) / (theirs + 0.5)), np.log(factor)
    weights = np.minimum(np.maximum(ours / max(factor, 1), theirs), 10)
    a, b, _ = best_stretch(np.nan_to_num(weights * shift * (logs - shift / 2)))
    a, b = (a, b) if a < b else (0, ours.size)
    both = np.isfinite(logs[a:b])
    first, stop = clock.days[days.start + a], clock.days[days.start + b]
    words = (
        f"{ours[a:b][both].sum():.0f} mm from {clock.date(first)}, where the neighbours lead one "
        f"to expect {theirs[a:b][both].sum():.0f} mm."
    )
    return Period(first, stop, "neighbour_factor", words)


def disagreements(clock: Clock, mine: np.ndarray, peaks: np.ndarray, others: np.ndarray) -> list[Period]:
    """`others` is (neighbour, day), each scaled to the gauge's usual level."""
    mine, periods = mine.copy(), []
    for test in (_dry(clock, mine, others), _wet(clock, mine, peaks, others), _factor(clock, mine, others)):
        for period in list(test):
            mine[slice(*np.searchsorted(clock.days, period[:2]))] = np.nan
            periods.append(period)
    return periods


def is_borne_out(clock: Clock, period: Period, others: np.ndarray) -> bool:
    """Whether the neighbours saw the storm, or the drought, that a gauge's own record doubts."""
    first, last = np.searchsorted(clock.days, [period.first, period.stop - 1], side="right") - 1
    if period.test == "spike" and period.depth:
        return bool(np.any(others[:, max(first - 1, 0) : last + 2] >= period.depth / 3))
    if period.test == "dry_spell":
        during = others[:, first : last + 1]
        during = during[np.isfinite(during).mean(axis=1) > 0.8]
        return len(during) >= 2 and bool(np.nansum(during, axis=1).max() < 10)
    return False


def compare(clock: Clock, days: Days, places: np.ndarray | None, periods: list[list[Period]]) -> None:
    """Add to each cell's `periods` what the neighbours contradict, and drop what they bear out."""
    totals = days.totals
    neighbours = neighbours_of(totals, places)
    ratios = [usual_ratios(clock, totals[cell], totals[near]) for cell, near in enumerate(neighbours)]
    for cell, near in enumerate(neighbours):
        usable = np.isfinite(ratios[cell])
        others = totals[near[usable]] * ratios[cell][usable, None]
        kept = [period for period in periods[cell] if not is_borne_out(clock, period, others)]
        new = list(wrong_unit(clock, ratios[cell]))
        if len(others) >= 2 and not new:
            new = disagreements(clock, totals[cell], days.peaks[cell], others)
        periods[cell] = kept + new
