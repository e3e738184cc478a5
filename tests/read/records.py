"""Small records, and checks that the tests of reading share."""

import dataclasses

import dask
import numpy as np
import pandas as pd
import xarray as xr

from xegpd._read import read_rain


def series(time=None, **attrs):
    """A gauge whose values count its stamps."""
    time = pd.date_range("2001-01-01", periods=200, freq="h") if time is None else time
    values = np.arange(len(time), dtype="float64")
    return xr.DataArray(values, {"time": time}, "time", "pr", {"units": "mm"} | attrs)


def grid(**attrs):
    """A Dataset of (time, lat, lon)."""
    cells = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], {"lat": [50.0, 51], "lon": [7.0, 8, 9]})
    return (series() * cells).assign_attrs({"units": "mm"} | attrs).to_dataset(name="pr")


def timeline_of(time):
    return read_rain(series(time)).timeline


def assert_same_timeline(actual, expected):
    axes = (dataclasses.asdict(timeline) | {"recording": None} for timeline in (actual, expected))
    np.testing.assert_equal(*axes)


def assert_same_rain(actual, expected):
    assert_same_timeline(actual.timeline, expected.timeline)
    np.testing.assert_allclose(
        actual.values.values * actual.scale, expected.values.values * expected.scale, rtol=1e-6
    )


def no_compute():
    """A context in which running a dask graph fails."""

    def refuse(*args, **kwargs):
        raise AssertionError("a dask graph was computed")

    return dask.config.set(scheduler=refuse)


def station_file(kind, parts):
    """A CF file of one series per station: "contiguous", "indexed" or "incomplete"."""
    ds = xr.Dataset(
        {
            "name": ("station", list("abcd")[: len(parts)], {"cf_role": "timeseries_id"}),
            "lat": ("station", 50.0 + np.arange(len(parts))),
        }
    )
    parts = [xr.Dataset({"pr": ("obs", p.values), "time": ("obs", p.time.values)}) for p in parts]
    sizes = [part.sizes["obs"] for part in parts]
    if kind == "incomplete":
        padded = [part.pad(obs=(0, max(sizes) - part.sizes["obs"])) for part in parts]
        ds = ds.merge(xr.concat(padded, "station", data_vars="all", coords="all"))
    else:
        ds = ds.merge(xr.concat(parts, "obs"))
    if kind == "contiguous":
        ds["row_size"] = "station", sizes, {"sample_dimension": "obs"}
    if kind == "indexed":
        ds["owner"] = "obs", np.repeat(range(len(parts)), sizes), {"instance_dimension": "station"}
        ds = ds.isel(obs=np.random.default_rng(0).permutation(sum(sizes)))
    ds.pr.attrs["units"] = "mm"
    return ds.set_coords(["time", "lat"])
