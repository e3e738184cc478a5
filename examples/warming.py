"""How daily extremes scale with warming: xegpd's slope beside that of a non-stationary GEV.

    python examples/warming.py

If XEGPD_TEST_DATA names the folder of real records, this uses the climate model CanESM2 (CCCma) on
its own local temperature, and two gauges of a century (NOAA, Colorado Climate Center) on NASA's
global temperature. Otherwise the rain is simulated, with a known slope.
"""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats

import xegpd


def cases() -> Iterator[tuple[str, xr.DataArray, xr.DataArray]]:
    """A title, daily rain by station, and a temperature by year."""
    if not (folder := os.environ.get("XEGPD_TEST_DATA")):
        rain = xegpd.simulate(150, step="1D", stations=2, warming=4, scaling=7, seed=0)
        yield "Simulated rain, with a true slope of 7", rain.pr, rain.warming
        return
    data = Path(folder) / "data"

    model = xr.load_dataset(data / "gauges" / "canesm2_daily.nc")
    local = model.tasmax.groupby("time.year").mean()
    yield "CanESM2, 1950 to 2100, on each year's local tasmax", model.pr, local
    # A warm year need not be a wet one, so single years give a lower slope than the climate does.
    smooth = local.rolling(year=21, center=True, min_periods=1).mean()
    yield "CanESM2, on the 21-year mean of local tasmax", model.pr, smooth

    gauges = xr.load_dataset(data / "gauges" / "us_century_daily.nc").sel(time=slice("1880", None))
    globe = pd.read_csv(data / "global_temperature.csv", index_col="year").anomaly.to_xarray()
    yield "Gauges, from 1880 or 1900, on global temperature", gauges.pr, globe


def gev_slope(maxima: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """The slope and its 95% bounds, in % per kelvin, by maximum likelihood.

    The annual maxima follow a generalized extreme value (GEV) distribution whose location and
    scale both grow as exp(b temperature). The error of b is from the profile's curvature.
    """
    centred = temperature - temperature.mean()
    logs = np.log(maxima / maxima.mean())

    def cost(b: float, location: float, log_scale: float, xi: float) -> float:
        # The centred temperatures sum to zero, and so does the logarithm of the Jacobian.
        steady = np.exp(logs - b * centred)
        return stats.genextreme.nnlf((-xi, location, np.exp(log_scale)), steady)

    def least(function, start):
        options = {"xatol": 1e-5, "fatol": 1e-6, "maxiter": 4000}
        return optimize.minimize(function, start, method="Nelder-Mead", options=options)

    best = least(lambda x: cost(*x), [np.polyfit(centred, logs, 1)[0], 0.85, -1.4, 0.1])
    b, rest = best.x[0], best.x[1:]
    step = logs.std() / np.linalg.norm(centred)
    sides = [least(lambda x, at=b + side * step: cost(at, *x), rest).fun for side in (-1, 1)]
    error = step / np.sqrt(sum(sides) - 2 * best.fun)
    return 100 * np.expm1(b + error * np.array([0, -1.96, 1.96]))


def slopes(rain: xr.DataArray, temperature: xr.DataArray) -> pd.DataFrame:
    """For 24 hours, by station and method."""
    fit = rain.egpd.fit(preset="design", interval="fast", covariate=temperature)
    ours = fit[["scaling", "scaling_lower", "scaling_upper"]].sel(duration="24h").to_dataarray()
    maxima = rain.egpd.annual_maxima(["24h"]).squeeze("duration")
    pairs = xr.Dataset({"depth": maxima.depth.where(maxima.usable)})
    pairs["temperature"] = temperature.reset_coords(drop=True)
    rows = {}
    for station in rain.station.values:
        own = pairs.sel(station=station).dropna("year")
        rows[station, "xegpd"] = ours.sel(station=station).values
        rows[station, "GEV"] = gev_slope(own.depth.values, own.temperature.values)
    return pd.DataFrame(rows, index=["% per K", "lower", "upper"]).T


if __name__ == "__main__":
    print("Change of daily extremes with warming, with 95% intervals")
    for title, rain, temperature in cases():
        print(f"\n{title}\n{slopes(rain, temperature).round(1)}")
