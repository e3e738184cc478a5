import numpy as np
import pytest
import xarray as xr

import xegpd
from tests.maps.samples import ROTATED, gauges, grid, on_axes, without_fit
from xegpd._errors import FitWarning, InputError, XegpdWarning
from xegpd._status import Flag

plt = pytest.importorskip("matplotlib.pyplot")
ONE = {"duration": "1h", "return_period": 10}


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def maps(figure):
    return [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]


def drawn(ax):
    return ax.collections[0].get_array().filled(np.nan)


def key(figure):
    boxes = [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]
    return [text.get_text() for box in boxes for text in box.get_texts()]


def test_facets_show_the_levels_on_one_scale():
    fit = without_fit(grid(), lat=0, lon=1)
    figure = fit.isel(lat=[2, 1, 0]).egpd.plot.map(duration=["2h", "24h"], return_period=[5, 30])
    expected = fit.egpd.return_level([5, 30], ["2h", "24h"])
    titles = [f"{d}, {p} years" for p in (5, 30) for d in ("2 h", "24 h")]
    assert [ax.get_title() for ax in maps(figure)] == titles
    for k, ax in enumerate(maps(figure)):
        np.testing.assert_allclose(drawn(ax), expected[k % 2, k // 2])
        assert ax.collections[0].get_clim() == pytest.approx(np.nanquantile(expected, [0, 1]))
        assert ax.get_aspect() == pytest.approx(1 / np.cos(np.radians(48)))
        assert ax.get_xlim() == pytest.approx((4.8, 5.2))
    assert key(figure) == ["no fit"]
    assert "Preset design; definition annual_max" in figure.get_supxlabel()


def test_other_variables_on_the_cells():
    fit = grid("fast").isel(season=[0], duration=[0], return_period=[0], power=[0])
    fit = fit.isel(fitted_duration=[0], interval_period=[0])
    for name in ("lam", "status", "covered_months", "elevation", "lower_ratio", "xi_upper"):
        assert np.isfinite(drawn(fit.egpd.plot.map(name).axes[0])).all()


def test_a_stored_fit(tmp_path):
    grid().to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks={}, decode_timedelta=False) as stored:
        ax = stored.egpd.plot.map().axes[0]
    assert ax.get_title() == "1 h, 10 years"
    np.testing.assert_allclose(drawn(ax), grid().return_level.sel(ONE))


def test_widths():
    fit = grid("fast")
    at = fit.sel(ONE)
    width = at.return_level_upper - at.return_level_lower
    np.testing.assert_allclose(drawn(fit.egpd.plot.map("return_level_width", **ONE).axes[0]), width)
    relative = drawn(fit.egpd.plot.map("interval_width", **ONE).axes[0])
    np.testing.assert_allclose(relative, 100 * width / at.return_level)


def test_stations_seasons_and_members():
    fit = without_fit(gauges(), station=0)
    both = xr.concat([fit, fit], xr.DataArray(["$a_$", "_b"], dims="member"))
    figure = both.egpd.plot.map("xi")
    figure.canvas.draw()
    assert len(maps(figure)) == 8 and figure.axes[1].get_title() == r"MAM, \$a_\$"
    points, crosses = figure.axes[1].collections
    np.testing.assert_allclose(points.get_array(), fit.xi[1, 1:])
    np.testing.assert_allclose(crosses.get_offsets(), [[fit.lon[0], fit.lat[0]]])


def test_codes_are_named():
    fit = without_fit(grid(), lat=0, lon=0)
    fit["flags"][1, 1] = Flag.SHORT_RECORD | Flag.TAIL_MISFIT
    assert key(fit.egpd.plot.map("status")) == ["ok", "dry"]
    assert key(fit.egpd.plot.map("flags")) == ["none", "short_record + tail_misfit", "no fit"]
    figure = fit.egpd.plot.map("tail_misfit")
    np.testing.assert_equal(drawn(figure.axes[0])[:2, :2], [[np.nan, 0], [0, 1]])
    assert "tail in 1 of 12 cells" in figure.get_supxlabel()


def test_changes_and_diagnoses_diverge():
    past = grid()
    future = past.assign(depth_factor=past.depth_factor * 1.25)
    assert past.egpd.change(future).egpd.plot.map().axes[0].collections[
        0
    ].get_clim() == pytest.approx((0.8, 1.25))
    check = past.egpd.diagnose(xegpd.simulate(11, seed=1, grid=(3, 4)))
    mesh = check.egpd.plot.map(duration="1h", return_period=100).axes[0].collections[0]
    assert mesh.norm(1) == pytest.approx(0.5)
    # No exceedance is a value, not a missing fit.
    assert (check.ratio[0, -1] == 0).any() and not np.ma.is_masked(
        mesh.norm(mesh.get_array().ravel())
    )
    assert check.egpd.plot.map("residual").axes[0].collections[0].norm(0) == 0.5


def test_other_grids():
    x, y = 4.3e6 + 2000 * np.arange(4), 2.9e6 + 2000 * np.arange(3)
    ax = on_axes(x, y, units="m").egpd.plot.map(**ONE).axes[0]
    assert (ax.get_xlabel(), ax.get_xlim(), ax.get_aspect()) == ("x (km)", (4299, 4307), 1)
    ax = on_axes([0, 1, 2, 3], [-1, 0, 1], ("rlon", "rlat"), ROTATED).egpd.plot.map(**ONE).axes[0]
    assert ax.get_xlabel().startswith("Rotated longitude")
    ax = grid().assign_coords(lon=[178, 179, -180, -179]).egpd.plot.map(**ONE).axes[0]
    assert ax.get_xlim() == (177.5, 181.5) and ax.xaxis.get_major_formatter()(181, 0) == "-179"
    row = grid().isel(lat=[0])
    np.testing.assert_allclose(
        drawn(row.egpd.plot.map(**ONE).axes[0]), row.return_level.sel(ONE)[0]
    )


@pytest.mark.parametrize("polar", [False, True])
def test_grids_with_only_2d_positions(polar):
    x, y = np.meshgrid([-1.5, -0.5, 0.5, 1.5], [-1.0, 0, 1])
    lat, lon = 50 + y + x / 5, (x + 360) % 360 - 180
    if polar:
        lat, lon = 90 - np.hypot(x, y), np.degrees(np.arctan2(x, -y))
    fit = grid().drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    ax = (
        fit.assign_coords(lat=(("j", "i"), lat), lon=(("j", "i"), lon)).egpd.plot.map(**ONE).axes[0]
    )
    np.testing.assert_allclose(drawn(ax), fit.return_level.sel(ONE))
    assert np.ptp(ax.get_xlim()) == pytest.approx(4 * 111.195 if polar else 4, rel=1e-4)


@pytest.mark.filterwarnings("error:.*mirror image")
def test_axes_that_contradict_the_latitudes_are_noticed():
    lon, lat = np.meshgrid([5.0, 6, 7, 8], [50.0, 49, 48])
    degrees = {"lon": (("y", "x"), lon), "lat": (("y", "x"), lat)}
    on_axes([0, 1, 2, 3], [2, 1, 0]).assign_coords(degrees).egpd.plot.map(**ONE)
    with pytest.warns(FitWarning, match="mirror image"):
        on_axes([0, 1, 2, 3], [0, 1, 2]).assign_coords(degrees).egpd.plot.map(**ONE)


def test_extrapolation_shows():
    pytest.importorskip("gstools")
    figure = gauges().egpd.interpolate("10km").egpd.plot.map(duration="2h", return_period=25)
    assert key(figure) == ["extrapolated"] and figure.axes[0].collections[1].hatches


def test_mixed_resolutions_warn_and_given_axes_are_used():
    fit, (figure, ax) = gauges(), plt.subplots()
    fit["resolution"][0] = 0.2
    with pytest.warns(FitWarning, match="resolution=0.2"):
        assert fit.chunk(station=5).egpd.plot.map(**ONE, ax=ax, vmin=0, vmax=50) is figure
    assert ax.collections[0].get_clim() == (0, 50)


def test_no_fit_at_all_has_no_colour_bar():
    assert len(without_fit(grid(), lat=slice(None)).egpd.plot.map(**ONE).axes) == 1


def test_coastlines(tmp_path, monkeypatch):
    reader, path = pytest.importorskip("cartopy.io.shapereader"), tmp_path / "coast.shp"
    with pytest.importorskip("shapefile").Writer(path) as writer:
        writer.field("name")
        writer.line([[[18, 50.75], [18, 51.75]]])
        writer.record("meridian")
    fit = on_axes([0, 1, 2, 3], [-1, 0, 1], ("rlon", "rlat"), ROTATED)
    monkeypatch.setattr(reader, "natural_earth", lambda *_: path)
    for source in (True, path):
        lines = fit.egpd.plot.map(**ONE, coastlines=source).axes[0].collections[1].get_segments()
        np.testing.assert_allclose(lines[0], [[0, 0], [0, 1]], atol=1e-6)

    def offline(*_):
        raise OSError("no network")

    monkeypatch.setattr(reader, "natural_earth", offline)
    with pytest.warns(XegpdWarning, match="no coastlines"):
        fit.egpd.plot.map(**ONE, coastlines=True)
    with pytest.raises(InputError, match="crs="):
        on_axes([0, 1, 2, 3], [0, 1, 2]).egpd.plot.map(coastlines=True)


def test_refusals():
    for fit, options, message in (
        (grid(), {"name": "nothing"}, "Choose from"),
        (grid(), {"name": "sigma", "duration": "2h"}, "1 h, 3 h, 6 h, 24 h"),
        (grid(), {"duration": "48h"}, "fitted range"),
        (grid(), {"return_period": range(2, 30)}, "84 maps"),
        (grid(), {"vmin": 3, "vmax": 1}, "vmin < vmax"),
        (gauges().drop_vars("lat"), {}, "no latitude"),
        (gauges(), {"name": "station"}, "no numbers"),
    ):
        with pytest.raises(InputError, match=message):
            fit.egpd.plot.map(**options)
    assert not plt.get_fignums()


def test_a_projected_grid_shows_its_true_latitudes_and_longitudes():
    fit = xegpd.simulate(3, grid=(4, 4), seed=0).egpd.fit(["1h", "24h"]).rename(lat="y", lon="x")
    axis = xr.Variable("x", np.arange(4) * 1e5, {"units": "m"})
    fit = fit.assign_coords(x=axis, y=("y", axis.values, axis.attrs))
    y, x = xr.broadcast(fit.y / 1e5, fit.x / 1e5)
    fit = fit.assign_coords(lat=(y.dims, y.values - 1.7), lon=(x.dims, x.values + 358.3))
    labels = {t.get_text(): t.get_position() for t in fit.egpd.plot.map("xi").axes[0].texts}
    assert labels["1°W"][0] == pytest.approx(70)
    assert labels["1°N"][1] == pytest.approx(270)
