import numpy as np
import pytest
import xarray as xr

from tests.maps.samples import ROTATED, gauges, grid, on_axes, without_fit
from xegpd._errors import FitWarning, InputError
from xegpd._status import Flag

pytest.importorskip("rioxarray")
rasterio = pytest.importorskip("rasterio")
pyproj = pytest.importorskip("pyproj")
pytestmark = pytest.mark.filterwarnings("error:The CRS puts", "ignore::PendingDeprecationWarning")
X, Y = 4.3e6 + 1000 * np.arange(4), 2.9e6 + 1000 * np.arange(3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "levels.tif"


def check_at(path, lon, lat, expected):
    """The first band, looked up by longitude and latitude with rasterio alone."""
    from rasterio.warp import transform

    with rasterio.open(path) as raster:
        assert raster.transform.a > 0 > raster.transform.e
        x, y = np.ravel(lon), np.ravel(lat)
        if raster.crs != "EPSG:4326":
            x, y = transform("EPSG:4326", raster.crs, x, y)
        column, row, _ = np.reshape(~raster.transform, (3, 3)) @ [x, y, np.ones(len(x))]
        np.testing.assert_allclose([column % 1, row % 1], 0.5, atol=0.1)
        found = raster.read(1)[row.astype(int), column.astype(int)]
    np.testing.assert_allclose(found, np.ravel(expected), rtol=1e-6)


def test_bands_nodata_and_tags(path):
    fit = without_fit(grid(), lat=0, lon=1)
    fit["flags"][2, 2] = Flag.TAIL_MISFIT | Flag.SHORT_RECORD
    with pytest.warns(FitWarning, match="tail"):
        fit.egpd.to_geotiff(path, durations=["2h", "24h"], return_periods=[30, 100])
    with rasterio.open(path) as raster:
        assert raster.descriptions[1:3] == (
            "return_level, 2 h, 100 years",
            "return_level, 24 h, 30 years",
        )
        assert raster.units == ("mm",) * 4 and raster.crs == "EPSG:4326"
        values, tags = raster.read(masked=True), raster.tags()
    expected = fit.egpd.return_level([30, 100], ["2h", "24h"]).values.reshape(4, 3, 4)[:, ::-1]
    np.testing.assert_allclose(values.filled(np.nan), expected, rtol=1e-6)
    assert values.mask.sum() == 4
    assert (tags["preset"], tags["definition"]) == ("design", "annual_max")
    assert tags["flags"] == "short_record tail_misfit"


@pytest.mark.parametrize(
    ("lon", "shown"),
    [
        ([5, 6, 7, 8], [5, 6, 7, 8]),
        ([8, 7, 6, 5], [8, 7, 6, 5]),
        ([280, 281, 282, 283], [-80, -79, -78, -77]),
        ([0, 1, 358, 359], [0, 1, -2, -1]),
        ([178, 179, -180, -179], [178, 179, 180, 181]),
        ([45, 135, 225, 315], [45, 135, -135, -45]),
    ],
)
@pytest.mark.parametrize("lat", [[10, 11, 12], [12, 11, 10]])
def test_longitudes_and_orientation(path, lon, shown, lat):
    fit = grid().assign_coords(lon=lon, lat=lat)
    fit.transpose("lon", ...).egpd.to_geotiff(path, "years")
    fit.transpose("lon", ...).egpd.to_geotiff(path)
    check_at(path, *np.meshgrid(shown, lat), fit.return_level[0, 0])


def test_projected_grids(path):
    degrees = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(*np.meshgrid(X, Y))
    in_km = on_axes(X / 1000, Y / 1000, mapping=pyproj.CRS(3035).to_cf(), units="km")
    for fit, crs in ((in_km, None), (on_axes(X, Y), "EPSG:3035")):
        check_at(fit.egpd.to_geotiff(path, crs=crs), *degrees, fit.return_level[0, 0])


def test_a_crs_that_contradicts_the_positions_is_noticed(path):
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(*np.meshgrid(X, Y))
    fit = on_axes(X, Y).assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))
    with pytest.warns(FitWarning, match="own latitudes"):
        fit.egpd.to_geotiff(path, crs=3857)


def test_a_rotated_pole_and_what_overwrites_it(path):
    fit = on_axes([0.0, 1, 2, 3], [0.0, 1, 2], ("rlon", "rlat"), ROTATED)
    # The rotated prime meridian is the meridian opposite the pole.
    check_at(
        fit.egpd.to_geotiff(path), [18] * 3, [50.75, 51.75, 52.75], fit.return_level[0, 0, :, 0]
    )
    with rasterio.open(grid().egpd.to_geotiff(path)) as raster:
        assert raster.crs == "EPSG:4326"


def test_codes_seasons_and_single_rows(path):
    fit = without_fit(grid(), lat=0, lon=0)
    for name, corner in (("status", 2), ("flags", -1), ("tail_misfit", -1)):
        with rasterio.open(fit.egpd.to_geotiff(path, name)) as raster:
            assert (raster.read(1)[-1, :2].tolist(), raster.nodata) == ([corner, 0], -1)
            assert raster.descriptions == (name,)
    with rasterio.open(fit.isel(lat=[1]).egpd.to_geotiff(path, "xi")) as raster:
        assert raster.descriptions[2] == "xi, JJA"
        assert raster.res == pytest.approx((0.1, 0.1))


@pytest.mark.parametrize("crs", [None, "EPSG:32631"])
def test_from_gauges_through_a_stored_grid(path, tmp_path, crs):
    pytest.importorskip("gstools")
    result = gauges().egpd.interpolate("10km", crs=crs)
    result.to_netcdf(tmp_path / "grid.nc")
    with xr.open_dataset(tmp_path / "grid.nc", chunks={}, decode_coords="all") as stored:
        stored.egpd.to_geotiff(path, return_periods=25)
    with rasterio.open(path) as raster:
        assert raster.crs == (crs or "EPSG:4326") and "extrapolated" in raster.tags()["cautions"]
        np.testing.assert_allclose(raster.read(), result.egpd.return_level(25)[:, 0], rtol=1e-6)


def test_refusals(path):
    for fit, options, message in (
        (gauges(), {}, "stations"),
        (grid().assign_coords(lon=[1, 2, 4, 5]), {}, "even ones"),
        (grid().isel(lat=[0], lon=[0]), {}, "One cell"),
        (on_axes(X, Y), {}, "crs="),
        (on_axes(X, Y), {"crs": "nonsense"}, "not understood"),
        (grid(), {"crs": 3035}, "does not reproject"),
        (grid(), {"name": "xi", "durations": "1h"}, "does not depend"),
        (grid(), {"name": "interval_width"}, "interval="),
    ):
        with pytest.raises(InputError, match=message):
            fit.egpd.to_geotiff(path, **options)
    assert not path.exists()
    with pytest.raises(InputError, match="folder"):
        grid().egpd.to_geotiff(path / "missing.tif")


@pytest.mark.filterwarnings("ignore::xegpd._errors.XegpdWarning")
@pytest.mark.parametrize("pattern", ["cordex_daily_*", "chirps_daily", "radar_5min"])
def test_real_grids(shared, path, pattern):
    file = min((shared / "data/grids").glob(f"{pattern}.nc"))
    fit = xr.load_dataset(file).egpd.fit()
    lat, lon = xr.broadcast(fit.lat, fit.lon)
    check_at(fit.egpd.to_geotiff(path, "years"), lon, lat, fit.years)


def test_a_real_grid_without_a_crs(shared, path):
    rain = xr.load_dataset(shared / "data/grids/daily_5x5_62y.nc").isel(time=slice(4000))
    fit = rain.egpd.fit(["1D", "3D"], preset="design")
    with pytest.raises(InputError, match="crs="):
        fit.egpd.to_geotiff(path)
    # This file's axes are the corners of its cells, and yc runs against its latitudes.
    with pytest.warns(FitWarning, match="own latitudes"):
        fit.egpd.to_geotiff(path, crs=3035)
    fit = fit.assign_coords(xc=fit.xc + 12_000, yc=fit.yc.values[::-1] - 12_000)
    check_at(fit.egpd.to_geotiff(path, crs=3035), fit.lon, fit.lat, fit.return_level[0, 0])
