from pathlib import Path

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
    return {
        "paper": gauges.egpd.fit(preset="paper", **options),
        "design": gauges.egpd.fit(preset="design", **options),
        "pooled": gauges.egpd.fit(preset="design", pool="station", **options),
        "format 1": xr.load_dataset(RELEASE / "design.nc"),
    }
