import pandas as pd
import pytest
import xarray as xr

from tests.read.records import no_compute, series
from xegpd._errors import DataWarning, InputError
from xegpd._read import read_rain

pytestmark = pytest.mark.filterwarnings("error::xegpd._errors.XegpdWarning")


def bounded(width, calendar="standard"):
    time = xr.date_range("2001", periods=40, freq="6h", calendar=calendar)
    ds = series(time).to_dataset()
    ds["edges"] = ("nv", "time"), [time - pd.Timedelta(width).to_pytimedelta(), time]
    ds.time.attrs["bounds"] = "edges"
    ds.time.encoding["units"] = "hours since 2000-01-01"
    return ds.transpose("time", "nv")


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("options", [{}, {"decode_times": False}, {"decode_coords": "all"}])
@pytest.mark.parametrize(("width", "message"), [("1h", "1 h each.*6 h apart"), ("24h", "overlap")])
def test_bounds_that_contradict_the_step(tmp_path, calendar, options, width, message):
    bounded(width, calendar).to_netcdf(tmp_path / "rain.nc")
    with xr.open_dataset(tmp_path / "rain.nc", **options) as ds:
        lazy = ds.chunk(time=7)
        with no_compute():
            guard = read_rain(lazy).guard
        assert guard.shape == ()
        with pytest.raises(InputError, match=message):
            guard.compute()
        with pytest.raises(InputError, match=message):
            read_rain(ds)
        assert read_rain(ds, accumulated="total").guard is None


@pytest.mark.parametrize("width", ["6h", "5h 59min 59s", "0h"])
def test_bounds_that_do_not(width):
    ds = bounded(width)
    ds.edges[0, 0] += pd.Timedelta("3h")
    assert read_rain(ds).guard is None
    assert read_rain(ds.chunk(time=7)).guard.compute()


def test_one_wrong_file_is_noticed_among_many_small_chunks():
    time = pd.date_range("2001", periods=2000, freq="D")
    starts = time.where(time.year != 2003, time + pd.Timedelta("23h"))
    ds = series(time).to_dataset()
    ds["time_bnds"] = ("nv", "time"), [starts, time + pd.Timedelta("24h")]
    with pytest.raises(InputError, match=r"2003.*1 h each"):
        read_rain(ds.chunk(time=1)).guard.compute()


def era5(spacing=0.25, **attrs):
    time = pd.date_range("2001", periods=240, freq="h")
    attrs |= {"GRIB_shortName": "tp", "GRIB_iDirectionIncrementInDegrees": spacing}
    ds = series(time, units="m", **attrs).to_dataset(name="tp")
    return ds.assign_coords(expver=("time", ["0001"] * 240))


def every(ds, hours, first=0):
    return ds.isel(time=slice(first, None, hours))


def test_some_hours_of_era5_are_refused():
    ds = every(era5(), 6)
    for obj in (ds, ds.tp):
        with pytest.raises(InputError, match=r"1 h.*6 h apart"):
            read_rain(obj)
    ds.tp.attrs["cell_methods"] = "time: sum"
    assert read_rain(ds).timeline.step == 6 * 3600


@pytest.mark.parametrize(
    "ds",
    [
        every(era5(), 6).drop_vars("expver"),
        every(era5(), 24),
        every(era5(0.1), 24, first=12),
        every(series(units="m", long_name="Total precipitation").to_dataset(name="tp"), 3),
    ],
)
def test_what_may_be_some_hours_of_era5_warns(ds):
    with pytest.warns(DataWarning, match="ERA5"):
        read_rain(ds)


@pytest.mark.parametrize(
    ("ds", "accumulated", "hours"),
    [
        (era5(), None, 1),
        (era5().resample(time="1D").sum(keep_attrs=True), None, 24),
        (every(era5(0.1), 6), "daily", 6),
        (every(era5(0.1), 24), "daily", 24),
        (every(era5(0.1), 24), None, 24),
        (every(era5(0.5, GRIB_totalNumber=10), 3), None, 3),
    ],
)
def test_whole_era5_records_pass_in_silence(ds, accumulated, hours):
    assert read_rain(ds, accumulated=accumulated).timeline.step == hours * 3600
