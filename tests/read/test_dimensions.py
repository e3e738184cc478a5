import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.read.records import assert_same_rain, grid, series
from xegpd._errors import InputError
from xegpd._read import read_rain


@pytest.mark.parametrize("name", ["valid_time", "Time", "date", "t"])
def test_time_is_found_by_type_in_any_position(name):
    rain = read_rain(grid().rename(time=name).transpose("lon", name, "lat"))
    assert rain.values.dims == ("lon", "lat", name)
    assert_same_rain(rain, read_rain(grid().transpose("lon", "lat", "time")))


def test_members_are_kept_and_labels_along_time_dropped():
    ds = grid().expand_dims(number=[0, 1]).assign_coords(expver=("time", ["0001"] * 200), height=2)
    assert set(read_rain(ds).coords) == {"number", "lat", "lon", "height"}


def test_a_table_with_a_column_of_dates():
    table = series().to_dataframe().reset_index().to_xarray()
    assert_same_rain(read_rain(table, units="mm"), read_rain(series()))


@pytest.mark.parametrize("options", [{}, {"chunks": {}}, {"decode_cf": False}])
@pytest.mark.parametrize("drop", [[], "Times", "XTIME"])
def test_wrf(tmp_path, options, drop):
    clean = grid()
    dims, time = ("Time", "south_north", "west_east"), clean.indexes["time"]
    minutes = {"units": "minutes since 2001-01-01 00:00:00"}
    xr.Dataset(
        {
            "RAINNC": (dims, clean.pr.values, {"units": "mm"}),
            "SNOWNC": (dims, clean.pr.values, {"units": "mm"}),
            "Times": ("Time", time.strftime("%Y-%m-%d_%H:%M:%S").to_numpy().astype("S19")),
        },
        {
            "XTIME": ("Time", np.arange(200, dtype="float32") * 60, minutes),
            "XLAT": (dims, clean.lat.broadcast_like(clean.pr).values),
        },
    ).drop_vars(drop).to_netcdf(tmp_path / "wrfout.nc")
    with xr.open_dataset(tmp_path / "wrfout.nc", **options) as ds:
        rain = read_rain(ds, accumulated="total")
        assert_same_rain(rain, read_rain(clean))
        assert list(rain.coords) == ["XLAT"]
        assert rain.coords["XLAT"].values.tolist() == [[50] * 3, [51] * 3]


def test_two_dimensions_of_dates():
    record = series().rename(time="a").expand_dims(b=pd.date_range("1990", periods=3))
    with pytest.raises(InputError, match="dim="):
        read_rain(record)
    assert read_rain(record, dim="a").values.dims == ("b", "a")


@pytest.mark.parametrize(("dim", "message"), [("t", "no dimension 't'"), ("lat", "has no dates")])
def test_a_wrong_dim(dim, message):
    with pytest.raises(InputError, match=message):
        read_rain(grid(), dim=dim)


def test_expver_is_refused_and_the_fix_works():
    clean = grid()
    old = clean.time < clean.time[150]
    ds = xr.concat([clean.where(old), clean.where(~old)], pd.Index([1, 5], name="expver"))
    with pytest.raises(InputError, match="'expver' dimension") as error:
        read_rain(ds)
    fix = str(error.value).partition("Join them: ")[2].rstrip(".")
    assert_same_rain(read_rain(eval(fix), units="mm"), read_rain(clean))


def test_forecast_steps_are_refused_and_the_fix_works():
    clean = series()
    time, step = clean.time.values[::10] - np.timedelta64(1, "h"), np.arange(1, 11).astype("m8[h]")
    ds = xr.Dataset(
        {"tp": (("time", "step"), clean.values.reshape(20, 10), clean.attrs)},
        {"time": time, "step": step, "valid_time": (("time", "step"), time[:, None] + step)},
    )
    for forecasts in (ds.drop_vars("valid_time"), ds):
        with pytest.raises(InputError, match=r"ds.stack\(record=\('time', 'step'\)\)"):
            read_rain(forecasts)
    assert_same_rain(read_rain(ds.stack(record=("time", "step"))), read_rain(clean))


def test_stations_strung_together_are_refused_and_the_fix_works():
    ds = series().to_dataframe().reset_index().assign(station=["a"] * 120 + ["b"] * 80).to_xarray()
    with pytest.raises(InputError, match="2 stations") as error:
        read_rain(ds, units="mm")
    fix = str(error.value).partition("dimension: ")[2].partition(". If")[0]
    assert read_rain(eval(fix), units="mm").values.count("time").values.tolist() == [120, 80]


@pytest.mark.parametrize(
    ("record", "accumulated", "message"),
    [
        (series(), True, '"daily".*"total"'),
        (series(), "hourly", '"daily".*"total"'),
        (series(units="mm/h"), "total", "is a rate"),
        (series(pd.date_range("2001", periods=9, freq="5h")), "daily", "divides a day"),
        (series()[3::6], "daily", "00 UTC.*3 h later"),
        (series()[12::24], "daily", "00 UTC.*12 h later"),
    ],
)
def test_accumulated_is_checked(record, accumulated, message):
    with pytest.raises(InputError, match=message):
        read_rain(record, accumulated=accumulated)
