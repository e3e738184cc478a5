"""Slow and obvious versions of the counting rules, and small inputs to try them on."""

from collections import Counter

import numpy as np
import xarray as xr

from xegpd._counts.plan import Plan
from xegpd._read import read_rain
from xegpd._settings import settings_from
from xegpd.stats import CompoundEGPD

HOUR = np.timedelta64(1, "h")


def series(values, start="2001-01-01", step=HOUR):
    time = np.datetime64(start, "s") + step * np.arange(np.shape(values)[-1])
    dims = ("station", "time")[-np.ndim(values) :]
    return xr.DataArray(values, {"time": time}, dims, "pr", {"units": "mm"})


def plan_for(rain, **options):
    record = read_rain(rain)
    return Plan(settings_from(record.timeline.step, **options), record.timeline, record.scale)


def by_step(rain, step=HOUR, months=range(1, 13)):
    """Step number to depth in 1e-4 mm, for the present steps."""
    numbers = (rain.time.values - np.datetime64("1970-01-01")) // step
    rows = zip(numbers.tolist(), rain.time.dt.month.values, rain.values.tolist(), strict=True)
    return {i: round(v * 1e4) for i, month, v in rows if month in months and np.isfinite(v)}


def to_ticks(total, resolution):
    tick = round(resolution * 1e4)
    return (2 * total + tick) // (2 * tick)


def windows(depths, length, resolution, sliding=False):
    """How many complete windows hold each number of ticks."""
    return Counter(
        to_ticks(sum(depths[i + k] for k in range(length)), resolution)
        for i in depths
        if (sliding or i % length == 0) and all(i + k in depths for k in range(length))
    )


def storms(depths, length, radius, resolution):
    """The same for sliding totals that are the largest around; of equal ones, the last."""
    span = range(min(depths, default=0) - radius, max(depths, default=0) + radius + 1)
    total = {i: sum(depths.get(i + k, 0) for k in range(length)) for i in span}
    return Counter(
        to_ticks(total[i], resolution)
        for i in depths
        if all(total[i - k] <= total[i] > total[i + k] for k in range(1, radius + 1))
    )


def laws_of(fit):
    """The exact law of each duration of one cell and season."""
    return [
        CompoundEGPD(sigma, fit.kappa.item(), fit.xi.item(), lam, fit.resolution.item())
        for sigma, lam in zip(fit.sigma.values, fit.lam.values, strict=True)
    ]


def tipped(gauge, tick):
    """The series as a tipping bucket of this size records it."""
    tips = np.diff(np.floor(gauge.values.astype(float).cumsum() / tick), prepend=0)
    return gauge.copy(data=tips * tick)
