import numpy as np
import pytest
import xarray as xr

import xegpd
from tests.maps.samples import ROTATED, gauges, grid, on_axes, rescaled, without_fit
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
    figure = fit.isel(lat=[2, 1, 0]).egpd.plot.map(
        duration=["2h", "24h"], return_period=[5, 30], shared_scale=True
    )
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
    fit = grid("fast").isel(season=[0], duration=[0], return_period=[0])
    for name in ("lam", "status", "covered_months", "elevation", "storm_factor", "xi_upper"):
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
    future = rescaled(past, 1.25)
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
    assert key(figure) == ["extrapolated", "gauge"] and figure.axes[0].collections[1].hatches


def test_mixed_resolutions_warn_and_given_axes_are_used():
    fit, (figure, ax) = gauges(), plt.subplots()
    fit["resolution"][0] = 0.2
    assert "resolutions" not in fit.egpd.summary()
    fit["preset"][...] = 0  # the paper's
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


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(plt.Text)).replace("\n", " ")


def hatched(ax, x, y):
    """Whether each of these spots lies under hatching."""
    from matplotlib.path import Path

    sets = [one for one in ax.collections if getattr(one, "hatches", [None])[0]]
    rings = [Path(ring) for one in sets for path in one.get_paths() for ring in path.to_polygons()]
    spots = np.column_stack([np.ravel(x), np.ravel(y)])
    return np.reshape(sum(ring.contains_points(spots) * 1 for ring in rings) % 2, np.shape(x))


def scale_bar(ax):
    """Its km, and its length in units of x."""
    (bar,) = ax.artists
    km = float(bar.txt_label.get_text().removesuffix(" km").replace(",", ""))
    return km, bar.size_bar.get_children()[0].get_width()


def test_panels_get_scales_of_their_own_where_one_would_flatten_them():
    options = {"duration": ["1h", "24h"], "return_period": [2, 100]}
    expected = grid().egpd.return_level([2, 100], ["1h", "24h"])
    for k, ax in enumerate(maps(grid().egpd.plot.map(**options))):
        own = np.quantile(expected[k % 2, k // 2], [0, 1])
        assert ax.collections[0].get_clim() == pytest.approx(own)
    assert len(grid().egpd.plot.map(**options, vmax=200).axes) == 5
    assert len(grid().egpd.plot.map(duration="24h", return_period=[10, 12]).axes) == 3


@pytest.mark.parametrize("crs", [None, "EPSG:32631", "EPSG:3857"])
def test_an_interpolated_map_has_gauges_contours_and_a_true_scale_bar(crs):
    pytest.importorskip("gstools")
    pyproj, fit = pytest.importorskip("pyproj"), gauges()
    found = fit.assign_attrs(pool='"station"').egpd.interpolate("5km", crs=crs)
    figure = found.egpd.plot.map(**ONE)
    ax, unit = figure.axes[0], 1000 if crs else 1
    plane = pyproj.Transformer.from_crs(4326, crs or 4326, always_xy=True)
    true = np.transpose(plane.transform(fit.lon, fit.lat))
    np.testing.assert_allclose(ax.lines[0].get_xydata() * unit, true, rtol=1e-5)
    assert "pooled" in figure.get_supxlabel() and "interpolated" in figure.get_supxlabel()

    contours, level = ax.collections[-1], found.return_level.sel(ONE)
    value, path = max(
        zip(contours.levels, contours.get_paths(), strict=True), key=lambda p: len(p[1])
    )
    on_line = {
        dim: xr.DataArray(v * unit)
        for dim, v in zip(level.dims[::-1], path.vertices.T, strict=True)
    }
    assert np.nanmedian(level.interp(on_line)) == pytest.approx(value, rel=1e-4)

    (km, length), x, y = scale_bar(ax), np.mean(ax.get_xlim()), np.mean(ax.get_ylim())
    ends = plane.transform([x * unit, (x + length) * unit], [y * unit] * 2, direction="INVERSE")
    assert pyproj.Geod(ellps="WGS84").line_length(*ends) == pytest.approx(1000 * km, rel=0.01)
    if crs:
        # Each meridian is one line from the bottom to the top.
        spans = [np.ptp(line.get_ydata()) for line in ax.lines[1:]]
        assert max(spans) == pytest.approx(np.ptp(ax.get_ylim()))


@pytest.mark.parametrize("kind", ["gauges", "grid", "rotated"])
def test_cartopy_axes(kind):
    ccrs = pytest.importorskip("cartopy.crs")
    rotated = on_axes([0, 1, 2, 3], [-1, 0, 1], ("rlon", "rlat"), ROTATED)
    fit, plane = {"gauges": gauges(), "grid": grid(), "rotated": rotated}[kind], ccrs.Mercator(10)
    ax = plt.figure().add_subplot(projection=plane)
    fit.egpd.plot.map(**ONE, ax=ax).canvas.draw()
    source = ccrs.RotatedPole(-162, 39.25) if kind == "rotated" else ccrs.PlateCarree()
    y, x = xr.broadcast(*((fit.rlat, fit.rlon) if kind == "rotated" else (fit.lat, fit.lon)))
    true = plane.transform_points(source, x.values, y.values)[..., :2]
    if kind == "gauges":
        found = ax.collections[0].get_offsets()
    else:
        corners = ax.collections[0].get_coordinates()
        found = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    np.testing.assert_allclose(found, true, atol=2000 if kind == "rotated" else 200)
    np.testing.assert_allclose(drawn(ax), fit.return_level.sel(ONE))
    assert all(ax.viewLim.contains(*spot) for spot in true.reshape(-1, 2))


def test_a_global_grid_is_cut_at_the_projection_s_edge():
    ccrs = pytest.importorskip("cartopy.crs")
    fit = grid().assign_coords(lon=[-135.0, -45, 45, 135], lat=[-50.0, 0, 50])
    ax = plt.figure().add_subplot(projection=ccrs.Robinson(100))
    fit.egpd.plot.map(**ONE, ax=ax).canvas.draw()
    assert ax.get_xlim() == pytest.approx(ax.projection.x_limits) and not ax.artists


def test_titles_name_only_what_the_variable_depends_on():
    winter = grid().sel(season="DJF")
    with pytest.warns(FitWarning, match="all seasons together"):
        assert winter.egpd.plot.map(**ONE).axes[0].get_title() == "1 h, 10 years"
    assert winter.sel(ONE).egpd.plot.map("xi").axes[0].get_title() == "DJF"


def test_a_difference_is_called_derived_and_diverges():
    figure = (grid() - rescaled(grid(), 1.2)).egpd.plot.map(**ONE)
    assert "derived" in figure.get_supxlabel().lower() and "paper" not in words(figure)
    assert figure.axes[0].collections[0].norm(0) == 0.5


def test_a_change_names_its_periods_and_hatches_what_is_not_significant():
    past = grid("fast")
    factor = xr.ones_like(past.years)
    factor[0, :2] = factor[2, 3] = 3
    future = rescaled(past, factor.variable)
    future = future.assign_attrs(time_coverage_start="2071-01", time_coverage_end="2081-12")
    figure = past.egpd.change(future).egpd.plot.map(**ONE)
    lat, lon = xr.broadcast(past.lat, past.lon)
    # Close to a cell's corner, which hatching between the centres would cut off.
    np.testing.assert_equal(hatched(figure.axes[0], lon + 0.045, lat - 0.04), factor.values == 1)
    assert key(figure) == ["not significant"]
    assert "not tested" in words(grid().egpd.change(rescaled(grid(), 2)).egpd.plot.map(**ONE))


def test_stations_are_hatched_where_the_scaling_s_interval_includes_zero():
    fit = gauges()
    slope = xr.zeros_like(fit.return_level.isel(return_period=0, drop=True)) + np.arange(-4.0, 8)
    fit = fit.assign(scaling=slope, scaling_lower=slope - 2.5, scaling_upper=slope + 2.5)
    figure = fit.assign_attrs(covariate="time").egpd.plot.map("scaling", duration="1h")
    dots, marks = figure.axes[0].collections
    assert dots.get_clim() == (-7, 7) and marks.get_hatch()
    np.testing.assert_allclose(marks.get_offsets(), np.transpose([fit.lon, fit.lat])[2:7])
    assert "% per year" in words(figure) and "with time, 2001-01 to 2011-12" in words(figure)
