"""Slopes on warming beside a non-stationary GEV's, on storms that the model does not describe.

    python ci/bench_trend.py

Each record has 40 hourly years and 3 K of warming. The GEV is fitted to each duration's annual
maxima by maximum likelihood. Its location and scale grow by one factor, as the simulated rain does.
"""

import argparse
import warnings

import climates
import numpy as np
import xarray as xr
from scipy.optimize import minimize

import xegpd

DURATIONS, WARMING = ["1h", "6h", "24h"], 3.0


def gev_slope(maxima, warming):
    """In % per kelvin."""
    x, maxima = warming - warming.mean(), maxima / maxima.mean()

    def loss(parameters):
        location, log_scale, xi, slope = parameters
        z = 1 + xi * (maxima * np.exp(-slope * x) - location) / np.exp(log_scale)
        if z.min() <= 0 or abs(xi) > 0.5:
            return np.inf
        return np.sum(log_scale + slope * x + (1 + 1 / xi) * np.log(z) + z ** (-1 / xi))

    start = np.array([0.85, np.log(0.78 * maxima.std()), 0.05, 0.0])
    simplex = np.vstack([start, start + 0.04 * np.eye(4)])
    found = minimize(loss, start, method="Nelder-Mead", options={"initial_simplex": simplex})
    return 100 * np.expm1(found.x[-1])


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=150)
    parser.add_argument("--years", type=int, default=40)
    parser.add_argument("--climates", nargs="+", default=["heavy storms", "fronts and showers"])
    options = parser.parse_args(arguments)
    warming = xr.DataArray(
        np.linspace(0, WARMING, options.years), {"year": 2001 + np.arange(options.years)}
    )
    print(f"{options.records} simulated records for each climate and slope; % per kelvin\n")
    header = ["climate", "true slope", "duration", "mean", "covered", "standard error", "GEV's"]
    print("|", " | ".join([*header, "weak_trend"]), "|\n" + "|---" * 8 + "|")
    for climate in options.climates:
        for true in (0, 9):
            growth = (1 + true / 100) ** warming.values
            rain = climates.records(climate, options.records, options.years, true, growth)
            with warnings.catch_warnings(action="ignore", category=xegpd.XegpdWarning):
                fit = rain.egpd.fit(DURATIONS, preset="design", covariate=warming, interval="fast")
            flags = fit["flags"]
            weak = flags & flags.flag_masks[flags.flag_meanings.split().index("weak_trend")] > 0
            years = rain.values.reshape(options.records, options.years, -1)
            for number, duration in enumerate(DURATIONS):
                one, hours = fit.isel(duration=number), int(duration[:-1])
                covered = (one.scaling_lower <= true) & (true <= one.scaling_upper)
                fallen = (np.cumsum(record, axis=1, dtype=float) for record in years)
                gev = [
                    gev_slope((f[:, hours:] - f[:, :-hours]).max(axis=1), warming.values)
                    for f in fallen
                ]
                print(
                    f"| {climate} | {true} | {duration} | {one.scaling.mean().item():.1f} | "
                    f"{covered.mean().item():.0%} | {one.scaling.std().item():.1f} | "
                    f"{np.std(gev):.1f} | {weak.mean().item():.0%} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
