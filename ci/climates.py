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
UNUSUAL = {
    "very heavy storms": [Storms(60, 5, 5, 1.0, 1.8, 0.1, 0.65, 0.3)],
    "cyclone coast": [Storms(80, 5, 4, 1.0, 2.0, 0, 0.3), Storms(0.4, 25, 8, 2.0, 4.0, 0, 0.5, 1)],
}
NAMES = ["xegpd.simulate", *CLUSTERS]


def clustered(kinds, years, seed, gauge=0, growth=None):
    """Hourly rain in tips of 0.1 mm, in a calendar without leap days.

    The gauges of one seed see the same storms, each with pulses of its own. `growth` multiplies
    the rain of each year.
    """
    shared, own = np.random.default_rng(seed), np.random.default_rng([*seed, gauge, 1])
    hours = years * HOURS_A_YEAR
    change = np.zeros(hours + 2)
    for kind in kinds:
        origin = shared.uniform(0, hours, shared.poisson(kind.a_year * years * (1 + kind.summer)))
        season = 1 - kind.summer * np.cos(2 * np.pi * origin / HOURS_A_YEAR)
        origin = origin[shared.uniform(0, 1 + kind.summer, origin.size) < season]
        strength = shared.lognormal(-(kind.log_deviation**2) / 2, kind.log_deviation, origin.size)
        if growth is not None:
            strength *= growth[(origin // HOURS_A_YEAR).astype(int)]
        storm = np.repeat(np.arange(origin.size), 1 + shared.poisson(kind.pulses - 1, origin.size))
        rate, xi = own.exponential(size=storm.size), kind.pulse_shape
        rate = np.expm1(xi * rate) / xi * (1 - xi) if xi else rate
        rate *= kind.mm_an_hour * strength[storm]
        start = origin[storm] + own.exponential(kind.lag_hours, storm.size)
        end = start + own.gamma(2, kind.pulse_hours / 2, storm.size)
        for time, sign in ((start, 1), (end, -1)):
            hour, part = np.divmod(np.minimum(time, hours), 1)
            np.add.at(change, hour.astype(int), sign * rate * (1 - part))
            np.add.at(change, hour.astype(int) + 1, sign * rate * part)
    fallen = np.cumsum(np.maximum(np.cumsum(change[:hours]).round(6), 0))
    return (np.diff(np.floor(fallen * 10), prepend=0) / 10).astype("float32")


def _labelled(values, dims, years):
    time = xr.date_range("2001", periods=years * HOURS_A_YEAR, freq="h", calendar="noleap")
    return xr.DataArray(values, {"time": time}, (*dims, "time"), "pr", {"units": "mm"})


def records(climate, count, years, seed=0, growth=None):
    """Independent records along "station"."""
    values = [series(climate, years, [seed, number], growth) for number in range(count)]
    return _labelled(values, ["station"], years)


def networks(climate, count, gauges, years):
    """Independent networks along "network", each of neighbours along "station"."""
    values = [
        [clustered(CLUSTERS[climate], years, [1, number], gauge) for gauge in range(gauges)]
        for number in range(count)
    ]
    return _labelled(values, ["network", "station"], years)


def series(climate, years, seed, growth=None):
    if climate != "xegpd.simulate":
        return clustered((CLUSTERS | UNUSUAL)[climate], years, seed, growth=growth)
    seed = int(np.random.default_rng(seed).integers(1 << 31))
    return xegpd.simulate(years, seed=seed).pr.values[: years * HOURS_A_YEAR]


def true_levels(climate, hours, periods, years):
    """(duration, period): the quantiles of the sliding annual maxima of so many other years."""
    maxima = []
    for number in range(-(-years // 100)):
        values = series(climate, min(years, 100), [1 << 20, number]).reshape(-1, HOURS_A_YEAR)
        fallen = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1, dtype=float)
        maxima.append([(fallen[:, h:] - fallen[:, :-h]).max(axis=1) for h in hours])
    return np.quantile(np.hstack(maxima), 1 - 1 / np.array(periods), axis=1).T
