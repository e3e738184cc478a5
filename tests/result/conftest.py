from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xegpd

RELEASE = Path(__file__).parents[1] / "release" / "0.1.0"


@pytest.fixture(scope="package")
def gauges():
    """Five gauges, of which the last has no data."""
    rain = xegpd.simulate(6, stations=5, seed=2)
    rain.pr[-1] = float("nan")
    return rain


@pytest.fixture(scope="package")
def kinds(gauges):
    """A fit of each kind that holds its levels in a way of its own."""
    options = {"durations": ["1h", "6h", "24h"], "return_periods": [2, 10, 100], "interval": "fast"}
    warming = xr.DataArray(np.linspace(0, 3, 6), {"year": range(2001, 2007)}, name="warming")
    ensemble = xr.concat([gauges, gauges.roll(time=9000)], "member", data_vars="all")
    more = {"radius": "60km", "pool": "station", "covariate": warming, "members": "member"}
    trend = ensemble.egpd.fit(preset="design", **more, **options)
    return {
        "trend": trend,
        "future summer": trend.egpd.at(2.5).egpd.season("JJA").egpd.scale(1.1),
        "paper": gauges.egpd.fit(preset="paper", **options),
        "design": gauges.egpd.fit(preset="design", **options),
        "pooled": gauges.egpd.fit(preset="design", pool="station", **options),
        "format 1": xr.load_dataset(RELEASE / "design.nc"),
    }
