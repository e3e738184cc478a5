import pytest
import xarray as xr

from tests.read.records import assert_same_rain, no_compute
from xegpd._errors import InputError
from xegpd._read import read_rain

# Variable, step, mm per raw value, calendar and grid mapping, from the files' headers.
FILES = {
    "gauges/ahccd_daily.nc": ("pr", 86400, 1, "noleap", None),
    "gauges/brest_6min.nc": ("pr", 360, 1, "standard", None),
    "gauges/dwd_berlin_hourly.nc": ("pr", 3600, 1, "standard", None),
    "gauges/dwd_franconia_hourly.nc": ("pr", 3600, 1, "standard", None),
    "grids/chirps_daily.nc": ("pr", 86400, 1, "standard", None),
    "grids/cordex_daily_2051-2055.nc": ("pr", 86400, 86400, "noleap", "rotated_pole"),
    "grids/cordex_daily_2056-2060.nc": ("pr", 86400, 86400, "noleap", "rotated_pole"),
    "grids/daily_5x5_62y.nc": ("pre", 86400, 1, "standard", None),
    "grids/era5_hourly_point.nc": ("pr", 3600, 1000, "standard", "spatial_ref"),
    "grids/era5_hourly_telangana.nc": ("tp", 3600, 1000, "standard", None),
    "grids/radar_5min.nc": ("R", 300, 1 / 12, "standard", "crs"),
}
REFUSED = {"grids/era5_every_6th_hour.nc": "6 h apart", "grids/era5_monthly_expver.nc": "expver"}


@pytest.mark.parametrize("file", FILES)
def test_files_are_read_alike_however_they_are_opened(shared, file):
    path = shared / "data" / file
    ds = xr.load_dataset(path)
    rain = read_rain(ds)
    step, calendar = rain.timeline.step, rain.timeline.calendar
    assert (rain.name, step, rain.scale, calendar, rain.grid_mapping) == FILES[file]
    assert rain.timeline.runs[:, 1].tolist() == [rain.values.shape[-1]]
    assert set(rain.coords) >= {n for n in ds.coords if rain.values.dims[-1] not in ds[n].dims}
    for options in ({"chunks": -1}, {"decode_cf": False}):
        with xr.open_dataset(path, **options) as other:
            with no_compute():
                found = read_rain(other)
            assert_same_rain(found, rain)
            xr.testing.assert_identical(found.coords.to_dataset(), rain.coords.to_dataset())


@pytest.mark.parametrize("file", REFUSED)
def test_traps_are_refused(shared, file):
    with xr.open_dataset(shared / "data" / file) as ds:
        with pytest.raises(InputError, match=REFUSED[file]):
            read_rain(ds)
        if "expver" in ds.dims:
            with pytest.raises(InputError, match="monthly"):
                read_rain(ds.sel(expver=1))


def test_the_cordex_pair(shared):
    with xr.open_mfdataset(str(shared / "data/grids/cordex_*.nc"), data_vars="all") as ds:
        with no_compute():
            rain = read_rain(ds)
        assert rain.timeline.runs[:, 1].tolist() == [3650]
        assert rain.coords["rotated_pole"].dims == ()
        assert rain.guard.compute()
