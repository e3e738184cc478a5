"""Signs in a cell's values that they are not what the metadata say.

`evidence` is (cell, field), `falls` (cell, hour of the day) and `sizes` (cell, size of a wet step).
"""

import numpy as np

from xegpd._counts.plan import Plan
from xegpd._durations import DAY, HOUR
from xegpd._kernels import evidence as field
from xegpd._kernels.cleaning import UNITS_PER_MM
from xegpd._read.accumulation import first_steps
from xegpd._status import Flag

# The depth in mm at which each bin of `sizes` starts, and the last ends.
_bins = np.arange(field.SIZES + 1)
_SIZE_EDGES = 256 * 2.0 ** (_bins // 8) * (1 + _bins % 8 / 8) / UNITS_PER_MM


def is_running_total(plan: Plan, evidence: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Rain falls off after most wet steps, at any hour. A total drops only when it restarts."""
    wet, fell, step = evidence[:, field.WET], falls.sum(axis=1), plan.timeline.step
    found = (wet >= 30) & (fell < 0.05 * wet)
    # Whatever its period, a total never drops twice running, and a running mean never halves
    # twice. Rain that has halved does so again about as often as it rebounds.
    rebounds = evidence[:, field.REBOUNDS]
    found |= (rebounds >= 20) & (evidence[:, field.SLUMPS] <= 0.01 * rebounds)
    # In a dry climate few periods are wet in a row, but all falls keep to the clock.
    for hours in (2, 3, 4, 6, 8, 12, 24):
        if hours * HOUR > step and hours * HOUR % step == 0:
            # With two stamps to a period, afternoon storms alone can put most falls at one.
            share = 0.95 if hours * HOUR >= 3 * step else 0.995
            on_time = falls.reshape(len(falls), -1, hours).sum(axis=1).max(axis=1) > share * fell
            # Values that were repeated to a finer step keep to the clock too, but do not climb.
            found |= on_time & (fell >= 20) & ((hours == 24) | (evidence[:, field.CLIMBS] > 0))
    return found


def restarts_otherwise(plan: Plan, evidence: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """Whether running totals restart more often than was said, or less often."""
    timeline = plan.timeline
    accumulated = timeline.recording.differenced or plan.settings.accumulated
    if accumulated is None:
        return np.zeros(len(falls), bool)
    # A model run may restart now and then. `open_rain` leaves drops as negative depths.
    drops = evidence[:, field.CODES if timeline.recording.differenced else field.DROPS]
    most = 0.1 if accumulated == "total" else 0.03
    found = drops >= np.maximum(10, most * evidence[:, field.WET])
    firsts = first_steps(timeline, accumulated)
    period = int(firsts[1] - firsts[0]) * timeline.step if firsts.size > 1 else 0
    if timeline.step % HOUR or not timeline.step < period <= DAY:
        return found
    # Where a total goes on, all of it passes for the first step, so no fall leads into that.
    last = np.unique(((firsts[:24] - 1) * timeline.step + timeline.phase) // HOUR % 24)
    earlier, into, out_of = (falls[:, (last + k * timeline.step // HOUR) % 24] for k in (-1, 0, 1))
    never = ((into == 0) & (out_of >= 40)) | ((into < 0.05 * earlier) & (earlier >= 40))
    return found | never.any(axis=1)


def cautions(
    plan: Plan, evidence: np.ndarray, sizes: np.ndarray, years: np.ndarray, tick: np.ndarray
) -> np.ndarray:
    """The flags for units gone stale in resampling, and for packing that was too narrow."""
    step, recording = plan.timeline.step, plan.timeline.recording
    wet, rainy = evidence[:, field.WET], evidence[:, field.RAINY]
    depth = evidence[:, field.DEPTH] / UNITS_PER_MM
    annual, mean_wet = depth / np.maximum(years, 1), depth / np.maximum(wet, 1)

    # The wettest places have about 12 m a year, on most days. A gauge's tick grows with the error.
    summed = (annual > 14_000) | ((annual > 10_000) & (mean_wet > 50 * (step / DAY) ** 0.5))
    summed |= (annual > 5_000) & (tick >= 0.6)
    summed &= (recording.rate > 0 and step > HOUR) & ((recording.rate != 1) | (annual > 14_000))

    # A desert has few wet days. A drizzling model has many, but also traces and few dry days.
    faint = (wet >= 40 * np.maximum(years, 1)) & (mean_wet < 0.6 * (step / DAY) ** 0.5)
    gauged = (rainy * step < 0.75 * years * 365 * DAY) & (evidence[:, field.TRACES] < 0.01 * rainy)
    averaged = faint & (gauged | recording.maybe_mean) & (not recording.rate and step >= 6 * HOUR)

    capped = _is_capped(sizes, recording.ceiling)
    return (
        Flag.RATE_SUMMED * summed | Flag.DEPTH_AVERAGED * averaged | Flag.PACKING_EXCEEDED * capped
    )


def _is_capped(sizes: np.ndarray, ceiling: float) -> np.ndarray:
    """Whether wet steps are so common just below the ceiling that several must have passed it.

    With n1 steps above 0.8 of the ceiling and n2 above 0.64 of it, a power-law tail puts at least
    n1 * n1 / n2 above the ceiling. Packing that was fitted to the values gives about 1.
    """
    if not _SIZE_EDGES[8] < ceiling < _SIZE_EDGES[-2]:
        return np.zeros(len(sizes), bool)
    n1, n2 = (
        sizes @ np.clip((_SIZE_EDGES[1:] - share * ceiling) / np.diff(_SIZE_EDGES), 0, 1)
        for share in (0.8, 0.64)
    )
    # Values above the ceiling show that the packing is no longer theirs.
    above = sizes[:, 1.001 * ceiling < _SIZE_EDGES[:-1]].any(axis=1)
    return (n1 >= 8) & (n1 * n1 >= 4 * n2) & ~above
