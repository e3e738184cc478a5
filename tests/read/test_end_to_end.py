"""Each way of having rain gives the clean series' fit, or says what is wrong."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xegpd
from tests.oracle import tipped
from tests.read.records import no_compute, station_file
from xegpd._errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::xegpd._errors.XegpdWarning")
DURATIONS = ["1h", "3h", "6h", "24h"]
SAME = ["status", "n_wet", "wet_fraction", "years", "resolution", "kappa", "xi", "return_level"]
CRS = {"grid_mapping_name": "latitude_longitude"}


def fit(obj, **options):
    return obj.egpd.fit(**{"durations": DURATIONS} | options)


def assert_same_fit(actual, expected):
    assert (expected.status == 0).all()
    for name in SAME:
        np.testing.assert_allclose(actual[name], expected[name], rtol=1e-9, err_msg=name)


def cautions(result):
    masks, names = result.flags.flag_masks, result.flags.flag_meanings.split()
    return " ".join(name for m, name in zip(masks, names, strict=True) if result.flags.item() & m)


def gauges(*records):
    return xr.concat(records, "station", join="outer")


@pytest.fixture(scope="module")
def rain():
    """Eight simulated years, hourly from 01:00, so that the first day is whole."""
    values = xegpd.simulate(8, seed=3).pr.values.astype("float64").round(1)
    time = pd.date_range("2001-01-01 01:00", periods=values.size, freq="h")
    return xr.DataArray(values, {"time": time}, name="pr", attrs={"units": "mm"})


@pytest.fixture(scope="module")
def clean(rain):
    return fit(rain)


def without(rain, positions, value=np.nan):
    changed = rain.copy()
    changed[positions] = value
    return changed


def daily_totals(rain):
    return rain.copy(data=rain.values.reshape(-1, 24).cumsum(axis=1).ravel())


# Units and accumulation


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize(
    ("units", "per_mm"),
    [
        *[("m", 1e-3), ("cm", 0.1), ("in", 1 / 25.4), ("kg m-2", 1), ("kg m**-2", 1), ("MM", 1)],
        *[("0.1 mm", 10), ("kg m-2 s-1", 1 / 3600), ("mm/hr", 1), ("mm d-1", 24)],
        *[("mm/day", 24), ("m s-1", 1 / 3.6e6)],
    ],
)
def test_units(rain, clean, units, per_mm, dtype):
    assert_same_fit(fit((rain * per_mm).astype(dtype).assign_attrs(units=units)), clean)


def test_absent_units(rain, clean):
    with pytest.raises(InputError, match="units="):
        fit(rain.drop_attrs())
    assert_same_fit(fit(rain.drop_attrs(), units="mm"), clean)


def test_millimetres_that_still_say_metres(rain, clean):
    with pytest.warns(DataWarning):
        result = fit(gauges(rain / 1000, rain).assign_attrs(units="m"))
    assert_same_fit(result.isel(station=0), clean)
    assert result.status[1] != 0
    assert result.return_level.isel(station=1).isnull().all()


@pytest.mark.parametrize("chunks", [None, 1001])
def test_totals_that_restart_daily(rain, clean, chunks):
    totals = (daily_totals(rain) / 1000).astype("float32").assign_attrs(units="m")
    assert_same_fit(fit(totals.chunk(chunks) if chunks else totals, accumulated="daily"), clean)


@pytest.mark.parametrize("chunks", [None, 1001])
def test_totals_since_the_start(rain, chunks):
    totals = rain.copy(data=rain.values.cumsum())
    result = fit(totals.chunk(chunks) if chunks else totals, accumulated="total")
    assert_same_fit(result, fit(without(rain, 0)))


def test_the_step_after_a_gap_or_an_unscheduled_drop_is_missing(rain):
    totals = rain.copy(data=rain.values.cumsum())
    totals[30_000:] -= totals[29_999].item()
    result = fit(totals.drop_isel(time=range(500, 600)), accumulated="total")
    assert_same_fit(result, fit(without(rain, [0, *range(500, 601), 30_000])))


def test_a_gap_in_daily_totals_ends_at_the_restart(rain):
    absent = [*range(100, 120), *range(500, 510)]
    result = fit(daily_totals(rain).drop_isel(time=absent), accumulated="daily")
    assert_same_fit(result, fit(without(rain, [*absent, 510])))


def test_running_totals_that_are_not_declared_are_refused(rain):
    for totals in (daily_totals(rain), rain.copy(data=rain.values.cumsum())):
        with pytest.warns(DataWarning, match="accumulated="):
            assert fit(totals).status != 0


@pytest.mark.parametrize("accumulated", [None, "daily"])
def test_midnight_stamps_alone_are_daily_totals(rain, accumulated):
    days = rain.resample(time="1D", closed="right", label="right").sum(keep_attrs=True)
    result = fit(daily_totals(rain)[23::24], accumulated=accumulated, durations=None)
    assert_same_fit(result, fit(days, durations=None))


def test_every_sixth_hour(rain):
    ds = rain[5::6].to_dataset()
    ds["time_bnds"] = xr.concat([ds.time - pd.Timedelta("1h"), ds.time], "nv").variable.T
    with pytest.raises(InputError, match="1 h each"):
        fit(ds, durations=None)
    with no_compute():
        lazy = fit(ds.chunk(time=5000), durations=None)
    for name in ("return_level", "xi", "status"):
        with pytest.raises(InputError, match="1 h each"):
            lazy[name].compute()


def test_every_sixth_hour_of_era5(shared):
    path = shared / "data/grids/era5_every_6th_hour.nc"
    with xr.open_dataset(path) as ds, pytest.raises(InputError, match="6 h apart"):
        ds.egpd.fit()


def test_noise_is_zero(rain, clean):
    noise = np.random.default_rng(0).uniform(-2e-3, 4e-5, rain.size)
    result = fit(rain.where(rain > 0, noise))
    assert_same_fit(result, clean)
    assert result.flags == clean.flags


@pytest.mark.parametrize("code", [-999, -9999.9, 9999, 999.9, 1e20, np.inf, -np.inf, 700])
def test_codes_are_missing_and_flagged(rain, code):
    at = np.arange(17, rain.size, 997)
    result, expected = fit(without(rain, at, code).astype("float32")), fit(without(rain, at))
    assert_same_fit(result, expected)
    assert result.flags != expected.flags


def test_a_change_of_tick_is_flagged(rain, clean):
    coarse = tipped(rain, 2.54)
    assert "tick" not in cautions(clean)
    assert "tick" in cautions(fit(rain.where(rain.time.dt.year < 2005, coarse)))


def test_the_florida_gauge_is_flagged(shared):
    assert "tick" in cautions(
        fit(xegpd.read_table(shared / "data/tables/florida_hourly.parquet", units="mm"))
    )


# Time and layout


@pytest.mark.parametrize("name", ["valid_time", "Time"])
def test_names_positions_and_members(rain, clean, name):
    record = rain.expand_dims(number=[0, 1], x=[5]).transpose("number", "time", "x")
    record = record.assign_coords(expver=("time", ["0001"] * rain.size)).rename(time=name)
    result = fit(record.to_dataset())
    assert not {"expver", name} & set(result.variables)
    assert_same_fit(result.sel(number=1, x=5), clean)


@pytest.mark.parametrize("dim", ["expver", "step"])
def test_dimensions_that_split_the_record(rain, dim):
    with pytest.raises(InputError, match=f"'{dim}'.*Join them"):
        fit(rain.expand_dims({dim: [1, 5]}))


@pytest.mark.parametrize(
    ("calendar", "days"), [("noleap", 365), ("360_day", 360), ("julian", 365.25)]
)
def test_calendars(rain, clean, calendar, days):
    time = xr.date_range("2001-01-01 01:00", periods=rain.size, freq="h", calendar=calendar)
    result = fit(rain.assign_coords(time=time))
    assert result.years == pytest.approx(rain.size / 24 / days)
    np.testing.assert_allclose(result.sigma, clean.sigma)
    # The same number of windows makes for the same level.
    levels = result.egpd.return_level([10 * 365.2425 / days])
    np.testing.assert_allclose(levels.squeeze(), clean.return_level.sel(return_period=10), 1e-6)


@pytest.mark.parametrize("kind", ["jittered", "unsorted", "zoned", "s", "ms", "ns", "far"])
def test_stamps(rain, clean, kind):
    time, rng = rain.indexes["time"], np.random.default_rng(0)
    if kind == "jittered":
        time = time + pd.to_timedelta(rng.uniform(-3, 3, time.size), "s")
    elif kind == "zoned":
        time = time.tz_localize("UTC").tz_convert("Australia/Adelaide")
    elif kind == "far":  # The calendar repeats after 400 years, of 146,097 days.
        time = time.as_unit("s") + np.timedelta64(3 * 146_097, "D")
    elif kind != "unsorted":
        time = time.as_unit(kind)
    record = rain.assign_coords(time=time)
    assert_same_fit(
        fit(record[rng.permutation(time.size)] if kind == "unsorted" else record), clean
    )


def test_thirty_million_steps(rain):
    repeats = -(-30_000_000 // rain.size)
    time = np.arange(repeats * rain.size) * 3600 + 3600
    values = np.tile(rain.values.astype("float32"), repeats)
    result = fit(xr.DataArray(values, {"time": time.view("M8[s]")}), units="mm")
    assert result.status == 0
    assert result.n_wet[0] == repeats * np.count_nonzero(rain)


@pytest.mark.parametrize("windows", ["fixed", "sliding"])
def test_absent_stamps_are_missing_not_dry(rain, windows):
    absent = np.flatnonzero(np.random.default_rng(0).random(rain.size) < 0.01)
    result = fit(rain.drop_isel(time=absent), windows=windows)
    assert_same_fit(result, fit(without(rain, absent), windows=windows))
    assert result.years == pytest.approx((rain.size - absent.size) / 24 / 365.2425)


def test_a_record_cut_to_a_season(rain):
    summer, expected = rain.time.dt.month.isin([6, 7, 8]), fit(rain, months=[6, 7, 8])
    assert expected.years == pytest.approx(8)
    for record in (rain[summer], rain.where(summer)):
        assert_same_fit(fit(record), expected)


def test_daylight_saving(rain):
    local = rain.indexes["time"].tz_localize("UTC").tz_convert("Europe/Paris").tz_localize(None)
    with pytest.raises(InputError, match=r"duplicate.*2001-10-28 02:00"):
        fit(rain.assign_coords(time=local))


@pytest.mark.parametrize(
    ("step", "duration", "message"),
    [
        ("1D", "5min", r"24 h.*24 h"),
        ("6min", "15min", r"6 min.*12 min.*18 min"),
        ("MS", "1h", "monthly"),
    ],
)
def test_durations_that_the_step_cannot_give(rain, step, duration, message):
    record = rain[:500].assign_coords(time=pd.date_range("2001", periods=500, freq=step))
    with pytest.raises(InputError, match=message):
        fit(record, durations=[duration])


@pytest.mark.parametrize("kind", ["contiguous", "indexed", "incomplete"])
def test_ragged_files(rain, kind):
    parts = [rain, rain[9000:]]
    assert_same_fit(fit(station_file(kind, parts)), fit(gauges(*parts)))


# Output


def stored(result, path, store):
    if store == "netcdf":
        result.to_netcdf(path)
    else:
        result.to_zarr(path, zarr_format=store)
    return xr.load_dataset(path, engine="netcdf4" if store == "netcdf" else "zarr")


@pytest.mark.filterwarnings("error:.*does not have a Zarr V3 specification")
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("store", ["netcdf", 2, 3])
def test_neither_packing_nor_odd_attributes_are_inherited(tmp_path, rain, clean, store):
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1, "zlib": True}
    gauges(rain, rain).to_netcdf(tmp_path / "rain.nc", encoding={"pr": packing})
    odd = {"checked": True, "owner": None, "origin": {"a": 1}}
    with xr.open_dataset(tmp_path / "rain.nc", chunks={}) as ds:
        ds = ds.assign_coords(station=("station", np.array(["Brest", "Orléans"]), odd))
        ds.attrs |= odd
        ds.pr.attrs |= odd
        back = stored(fit(ds), tmp_path / "fit", store)
    assert_same_fit(back.sel(station="Orléans"), clean)


@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_the_grid_mapping_reaches_every_output(tmp_path, rain, decode_coords):
    ds = rain.expand_dims(y=[1.0], x=[2.0, 3.0]).assign_attrs(grid_mapping="crs").to_dataset()
    ds["crs"] = (), 0, CRS
    ds.isel(time=slice(30_000)).to_netcdf(tmp_path / "a.nc")
    ds.isel(time=slice(30_000, None)).to_netcdf(tmp_path / "b.nc")
    options = {"data_vars": "all", "decode_coords": decode_coords}
    with xr.open_mfdataset(str(tmp_path / "?.nc"), **options) as joined:
        back = stored(fit(joined), tmp_path / "fit.nc", "netcdf")
    assert (back.crs.dims, back.crs.attrs) == ((), CRS)
    spatial = [variable for variable in back.data_vars.values() if "x" in variable.dims]
    assert {variable.attrs.get("grid_mapping") for variable in spatial} == {"crs"}
