"""Simulated hourly climates for the benchmarks. The fitted model describes none of them exactly.

Besides `xegpd.simulate` they are Neyman and Scott's clusters of rectangular pulses, with tails from
exponential to heavy.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

import xegpd

HOURS_A_YEAR = 8760


class Storms(NamedTuple):
    """One kind of storm. Its pulses' intensities share a lognormal factor."""

    a_year: float
    pulses: float
    lag_hours: float
    pulse_hours: float
    mm_an_hour: float
    pulse_shape: float = 0.0
    """Of the generalized Pareto distribution of a pulse's intensity."""
    log_deviation: float = 0.0
    summer: float = 0.0
    """From 0, for all year alike, to 1, for no storms in midwinter."""


CLUSTERS = {
    "light tail": [Storms(90, 6, 5, 1.2, 1.3)],
    "heavy pulses": [Storms(90, 5, 4, 0.8, 1.6, 0.15)],
    "heavy storms": [Storms(80, 6, 6, 1.0, 1.4, 0, 0.5)],
    "fronts and showers": [
        Storms(70, 8, 6, 1.5, 0.7, 0, 0.3),
        Storms(25, 2, 1, 0.4, 9, 0.05, 0.3, 1),
    ],
}
CYCLONE_COAST = [Storms(80, 5, 4, 1.0, 2.0, 0, 0.3), Storms(0.4, 25, 8, 2.0, 4.0, 0, 0.5, 1)]
NAMES = ["xegpd.simulate", *CLUSTERS]


def clustered(kinds, years, seed):
    """Hourly rain in tips of 0.1 mm, in a calendar without leap days."""
    rng, hours = np.random.default_rng(seed), years * HOURS_A_YEAR
    change = np.zeros(hours + 2)
    for kind in kinds:
        origin = rng.uniform(0, hours, rng.poisson(kind.a_year * years * (1 + kind.summer)))
        season = 1 - kind.summer * np.cos(2 * np.pi * origin / HOURS_A_YEAR)
        origin = origin[rng.uniform(0, 1 + kind.summer, origin.size) < season]
        storm = np.repeat(np.arange(origin.size), 1 + rng.poisson(kind.pulses - 1, origin.size))
        rate, xi = rng.exponential(size=storm.size), kind.pulse_shape
        rate = kind.mm_an_hour * (np.expm1(xi * rate) / xi * (1 - xi) if xi else rate)
        rate *= rng.lognormal(-(kind.log_deviation**2) / 2, kind.log_deviation, origin.size)[storm]
        start = origin[storm] + rng.exponential(kind.lag_hours, storm.size)
        end = start + rng.gamma(2, kind.pulse_hours / 2, storm.size)
        for time, sign in ((start, 1), (end, -1)):
            hour, part = np.divmod(np.minimum(time, hours), 1)
            np.add.at(change, hour.astype(int), sign * rate * (1 - part))
            np.add.at(change, hour.astype(int) + 1, sign * rate * part)
    fallen = np.cumsum(np.maximum(np.cumsum(change[:hours]).round(6), 0))
    return (np.diff(np.floor(fallen * 10), prepend=0) / 10).astype("float32")


def records(climate, count, years, seed=0):
    """Independent records along "station"."""
    time = xr.date_range("2001", periods=years * HOURS_A_YEAR, freq="h", calendar="noleap")
    values = [_values(climate, years, [seed, number]) for number in range(count)]
    return xr.DataArray(values, {"time": time}, ("station", "time"), "pr", {"units": "mm"})


def _values(climate, years, seed):
    if climate == "xegpd.simulate":
        seed = int(np.random.default_rng(seed).integers(1 << 31))
        return np.resize(xegpd.simulate(years, seed=seed).pr.values, years * HOURS_A_YEAR)
    return clustered(CLUSTERS[climate] if isinstance(climate, str) else climate, years, seed)


def true_levels(climate, hours, periods, years):
    """(duration, period): the quantiles of the sliding annual maxima of so many other years."""
    maxima = []
    for number in range(-(-years // 100)):
        values = _values(climate, min(years, 100), [1 << 20, number]).reshape(-1, HOURS_A_YEAR)
        fallen = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1, dtype=float)
        maxima.append([(fallen[:, h:] - fallen[:, :-h]).max(axis=1) for h in hours])
    return np.quantile(np.hstack(maxima), 1 - 1 / np.array(periods), axis=1).T
