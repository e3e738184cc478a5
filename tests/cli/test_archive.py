"""Several files as one record."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xegpd
from tests.cli.results import DURATIONS, FIT, assert_fit_of, load

pytestmark = pytest.mark.filterwarnings("ignore")


def write(parts, **options):
    """Under names whose order is not that of time."""
    for number, part in enumerate(parts):
        part.to_netcdf(f"in{99 - number}.nc", **options)


def halves(rain):
    return rain.isel(time=slice(2000)), rain.isel(time=slice(2000, None))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_monthly_files_with_a_gap_and_chunks_of_one_step(shell, calendar):
    rain = xegpd.simulate(1, step="6h", grid=(2, 3), calendar=calendar, seed=2)
    rain = rain.transpose("time", ...).sel(time=rain.time.dt.month != 4)
    months = [part for _, part in rain.groupby("time.month")]
    write(months, encoding={"pr": {"chunksizes": (1, 2, 3), "zlib": True}})
    shell.ok(FIT, "in*.nc in99.nc -o idf.nc --region-cells 4")
    assert_fit_of("idf.nc", rain)


def test_files_may_differ_in_packing_order_and_spelling(shell, grid):
    early, late = halves(grid)
    early.to_zarr("a.zarr")
    late = late.rename(time="valid_time").transpose("lon", ...)
    late["pr"] = late.pr.assign_attrs(units="kg m-2")
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
    late.to_netcdf("b.nc", encoding={"pr": packing})
    shell.ok(FIT, "a.zarr b.nc -o idf.nc")
    assert_fit_of("idf.nc", grid)


def test_dates_on_both_sides_of_2262(shell):
    rain = xegpd.simulate(3, step="6h", start="2260-06-01", seed=0)
    write(halves(rain))
    shell.ok(FIT, "in*.nc -o idf.nc")
    assert_fit_of("idf.nc", rain)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda ds: ds.convert_calendar("noleap"), "differ in calendar"),
        (lambda ds: ds.rename(pr="tp"), "rain variable"),
        (lambda ds: ds.assign_coords(lat=ds.lat + 0.01), "different coordinates"),
        (lambda ds: ds.assign_coords(time=ds.time - np.timedelta64(1, "D")), "duplicate"),
        (lambda ds: ds.isel(time=slice(None, None, 4)), "step changes"),
    ],
)
def test_files_that_do_not_belong_together(shell, grid, spoil, words):
    early, late = halves(grid)
    write([early, spoil(late)])
    assert words in shell.refuses("fit in*.nc -o idf.nc --durations 24h")


def test_stations_that_change_places_are_not_mixed_up(shell):
    rain = xegpd.simulate(3, step="6h", stations=2, seed=0)
    early, late = halves(rain)
    write([early, late.isel(station=[1, 0])])
    assert "different coordinates" in shell.refuses(FIT, "in*.nc -o idf.nc")


def test_tiles_of_a_grid(shell, grid):
    write([half.isel(lat=rows) for half in halves(grid) for rows in np.s_[:2, 2:]])
    shell.ok(FIT, "in*.nc -o idf.nc")
    assert_fit_of("idf.nc", grid)


def test_members_in_files_of_their_own(shell, grid):
    members = [grid.assign_coords(member=1), grid.roll(lat=1).assign_coords(member=2)]
    members[1]["elevation"] = grid.elevation
    write(members)
    shell.ok(FIT, "in*.nc -o idf.nc")
    for member in members:
        found = load("idf.nc").xi.sel(member=member.member)
        np.testing.assert_allclose(found, member.egpd.fit(DURATIONS).xi)


def test_a_file_for_each_station(shell):
    rain = xegpd.simulate(3, step="6h", stations=2, seed=0)
    stations = [rain.isel(station=0), rain.isel(station=1, time=slice(500, None))]
    write(stations)
    shell.ok(FIT, "in*.nc -o idf.nc")
    for station in stations:
        found = load("idf.nc").sel(station=station.station.item())
        np.testing.assert_allclose(found.return_level, station.egpd.fit(DURATIONS).return_level)
        assert found.lat == station.lat
    stations[1].resample(time="1D").sum(keep_attrs=True).to_netcdf("in98.nc")
    assert "do not line up" in shell.refuses(FIT, "in*.nc -o other.nc")


def test_a_ragged_file(shell):
    rain = xegpd.simulate(2, step="6h", stations=2, seed=0)
    steps = rain.time.size
    xr.Dataset(
        {
            "pr": ("obs", rain.pr.values.ravel(), {"units": "mm"}),
            "rows": ("station", [steps] * 2, {"sample_dimension": "obs"}),
        },
        {"time": ("obs", np.tile(rain.time, 2)), "station": rain.station},
    ).to_netcdf("ragged.nc")
    shell.ok(FIT, "ragged.nc -o idf.nc --region-cells 1")
    np.testing.assert_allclose(load("idf.nc").xi, rain.egpd.fit(DURATIONS).xi)


def test_bounds_are_checked_across_files(shell, gauge):
    hour = np.timedelta64(1, "h")
    rain = gauge.assign(time_bnds=(("time", "nv"), gauge.time.values[:, None] + [-hour, 0 * hour]))
    write(halves(rain))
    assert "cover 1 h each" in shell.refuses(FIT, "in*.nc -o idf.nc")


def test_a_fit_among_the_inputs(shell, gauge):
    shell.ok(FIT, "rain.nc -o idf.nc")
    assert "is a fit" in shell.refuses(FIT, "*.nc -o other.zarr")


def test_cordex(shell, shared):
    files = sorted(Path(shared, "data/grids").glob("cordex_daily_*.nc"))
    shell.ok("fit", *files, "-o idf.zarr --region-cells 5")
    with xr.open_mfdataset(files, data_vars="all") as rain:
        xr.testing.assert_allclose(load("idf.zarr"), rain.egpd.fit().compute())
