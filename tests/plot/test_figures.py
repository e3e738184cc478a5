import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

import xegpd
from tests.diagnostics import oracle
from xegpd._durations import to_seconds
from xegpd._plot import facets, style

pytestmark = pytest.mark.filterwarnings("ignore::xegpd.FitWarning")
DURATIONS, NAMES = ["1h", "6h", "24h"], ["$\\no{such}$ 5", "_low", "sea"]
FIGURES = {
    "idf": lambda fit, rain, **options: fit.egpd.plot.idf(rain, **options),
    "return_levels": lambda fit, rain, **options: fit.egpd.plot.return_levels(rain, **options),
    "qq": lambda fit, rain, **options: fit.egpd.plot.qq(rain, durations="6h", **options),
    "histograms": lambda fit, rain, **o: fit.egpd.plot.histograms(rain, durations="6h", **o),
    "parameters": lambda fit, _, **options: fit.egpd.plot.parameters(**options),
    "shapes": lambda fit, _, **options: fit.egpd.plot.shapes(**options),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def rain():
    rain = xegpd.simulate(6, stations=3, seed=2).assign_coords(station=NAMES)
    rain.pr[2] = np.nan
    return rain


@pytest.fixture(scope="module")
def design(rain):
    seasons = {"_cold": [1, 2, 3, 10, 11, 12], "$warm$": range(4, 10)}
    return rain.egpd.fit(DURATIONS, preset="design", seasons=seasons, interval="fast")


@pytest.fixture(scope="module")
def paper(rain):
    options = {"interval": "bootstrap", "n_boot": 20, "keep_replicates": True, "seed": 0}
    return rain.isel(station=[0, 1]).egpd.fit(DURATIONS, **options)


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text)).replace("\n", " ")


def law_of(fit):
    names = ("sigma", "kappa", "xi", "lam", "resolution")
    return xegpd.stats.CompoundEGPD(*(fit[name].item() for name in names))


@pytest.mark.parametrize("name", FIGURES)
def test_a_stored_fit_is_drawn_with_its_names_as_text(name, design, rain, tmp_path):
    design.to_netcdf(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc", chunks={}) as stored:
        figure = FIGURES[name](stored, rain.chunk(time=20_000))
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawn := io.StringIO(), format="svg")
    wanted = [*NAMES, "Preset design; definition annual_max", "o fit"]
    for text in wanted + ["_cold", "$warm$"] * (name in ("parameters", "shapes")):
        assert text in drawn.getvalue()


@pytest.mark.parametrize("name", FIGURES)
def test_given_axes_are_used(name, paper, rain):
    figure, axes = plt.subplots(2)
    assert FIGURES[name](paper.isel(station=0), rain, ax=axes) is figure
    assert axes[0].has_data() and plt.get_fignums() == [figure.number]
    assert "definition windows" in words(figure)
    with pytest.raises(xegpd.InputError, match="ax= holds 1"):
        FIGURES[name](paper, rain, ax=axes[0])
    with pytest.raises(TypeError, match="Axes"):
        FIGURES[name](paper, rain, ax=figure)


@pytest.mark.parametrize("name", FIGURES)
def test_odd_fits(name, design, rain):
    with pytest.raises(xegpd.InputError, match=r"fit\.sel\(station="):
        FIGURES[name](design.isel(station=[0] * 61), rain)
    with pytest.raises(xegpd.InputError, match="needs a fit"):
        FIGURES[name](rain, rain)
    assert "no fit" in words(FIGURES[name](design.isel(station=2), rain)).lower()
    masked = design.where(design.station != "_low").isel(station=[0, 1])
    assert "no fit" in words(FIGURES[name](masked, rain)).lower()
    single = rain.isel(station=0).egpd.fit("6h", interval="fast")
    assert FIGURES[name](single, rain).axes[0].has_data()


@pytest.mark.parametrize(("kind", "name"), [("depth", "return_level"), ("intensity", "intensity")])
def test_idf_shows_the_levels_their_bounds_and_the_rain(design, rain, kind, name):
    one = design.isel(station=0)
    ax = one.egpd.plot.idf(rain, kind=kind, return_periods=2).axes[0]
    # The curves bend at every duration that was fitted, also between those that the fit shows.
    nodes = one.fitted_duration.values
    (curve, points), level = ax.lines, one.egpd.levels(2, nodes).squeeze()
    np.testing.assert_allclose(curve.get_xydata().T, [[1, 2, 3, 6, 12, 24], level[name]])
    corners = ax.collections[0].get_paths()[0].vertices[:, 1]
    bounds = np.unique([level[f"{name}_lower"], level[f"{name}_upper"]])
    np.testing.assert_allclose(np.unique(corners), bounds)
    depths = one.egpd.diagnose(rain, durations=nodes).empirical_level.sel(return_period=2)
    np.testing.assert_allclose(points.get_ydata(), depths * level[name] / level.return_level)
    assert "95% confidence intervals" in words(ax.figure) and "short record" in words(ax.figure)


def test_points_are_raised_for_the_step_like_the_curves(rain):
    one = rain.isel(station=0)
    fit = one.egpd.fit(DURATIONS, preset="design", correct_step=True, return_periods=2)
    points = fit.egpd.plot.idf(one, kind="depth").axes[0].lines[1].get_ydata()
    found = fit.egpd.diagnose(one, durations=fit.fitted_duration.values)
    np.testing.assert_allclose(points / fit.step_factor, found.empirical_level[:, 0])
    with pytest.raises(xegpd.InputError, match="'intensity' or 'depth'"):
        fit.egpd.plot.idf(kind="mm")


def test_qq_pairs_ordered_windows_with_the_law(paper, rain):
    one = paper.isel(station=0)
    ax = one.egpd.plot.qq(rain, durations="6h").axes[0]
    totals = 0.1 * np.sort(oracle.fixed_windows(oracle.ticks_of(rain.pr[0]), 6))[::-1]
    x, y = ax.lines[0].get_xydata()[:60].T
    np.testing.assert_allclose(y, totals[:60])
    shares = np.arange(1, 61) / ((totals > 0).sum() + 1)
    np.testing.assert_allclose(x, law_of(one.sel(duration="6h")).isf(shares), rtol=2e-3, atol=0.1)
    assert (ax.lines[2].get_ydata()[:60] < x).all() and (ax.lines[3].get_ydata()[:60] > x).all()
    assert ax.collections


def test_qq_of_a_design_fit_shows_storms(design, rain):
    line = design.isel(station=1).egpd.plot.qq(rain, durations="24h").axes[0].lines[0]
    storms = 0.1 * np.sort(oracle.storms(oracle.ticks_of(rain.pr[1]), 24))[::-1]
    np.testing.assert_allclose(line.get_ydata()[:23], storms[:23])
    assert line.get_xdata().mean() == pytest.approx(line.get_ydata().mean(), rel=0.08)


def test_histograms_bin_the_rain_and_the_law_alike(paper, rain):
    one = paper.isel(station=0)
    ax = one.egpd.plot.histograms(rain, durations="6h").axes[0]
    width = ax.patches[0].get_width()
    edges = 0.05 + width * np.arange(len(ax.patches) + 1)
    totals = 0.1 * oracle.fixed_windows(oracle.ticks_of(rain.pr[0]), 6)
    heights = [bar.get_height() for bar in ax.patches]
    np.testing.assert_allclose(heights, np.histogram(totals, edges, density=True)[0])
    masses = -np.diff(law_of(one.sel(duration="6h")).sf(edges))
    np.testing.assert_allclose(ax.lines[0].get_ydata() * width, masses, rtol=0.02)


def test_parameters_by_season(design):
    one = design.isel(station=0)
    for ax, name in zip(one.egpd.plot.parameters().axes, ("sigma", "lam"), strict=True):
        np.testing.assert_allclose([line.get_ydata() for line in ax.lines], one[name])
        assert len(ax.collections) == 2
    assert len(one.isel(season=1, duration=0).egpd.plot.parameters().axes[0].lines) == 1


def test_shapes_are_boxes_bars_or_points(paper):
    ordered = paper.sortby("xi")
    xi, kappa = paper.egpd.plot.shapes().axes
    np.testing.assert_allclose([line.get_xdata()[0] for line in kappa.lines], ordered.kappa)
    boxes = [(bar.get_x(), bar.get_x() + bar.get_width()) for (bar,) in xi.containers]
    np.testing.assert_allclose(boxes, ordered.xi_replicates.quantile([0.25, 0.75], "replicate").T)
    bars = paper.drop_dims("replicate")
    xi = bars.egpd.plot.shapes().axes[0]
    ends = xi.collections[0].get_segments()[0][:, 0].tolist()
    assert not xi.containers and ends == [ordered.xi_lower[0], ordered.xi_upper[0]]
    assert not bars.drop_vars(["xi_lower", "xi_upper"]).egpd.plot.shapes().axes[0].collections


@pytest.mark.parametrize(
    ("dims", "coords", "names"),
    [
        (["station"], {"station": ["7", "8"], "name": ("station", ["A", "B"])}, ["A", "B"]),
        (["station"], {"station": ["7", "8"], "name": ("station", ["A", "A"])}, ["A, 7", "A, 8"]),
        (["station"], {"station": ["A", "B"], "region": ("station", ["N", "N"])}, ["A", "B"]),
        (["member"], {"station": "A", "season": "JJA"}, ["A, member 0", "A, member 1"]),
        (["lon"], {"lat": 50.1, "lon": [1.0, 1.5]}, ["lat 50.1, lon 1", "lat 50.1, lon 1.5"]),
        (["id"], {"id": ["A", "B"], "lat": ("id", [1.0, 2]), "lon": ("id", [1.0, 2])}, ["A", "B"]),
    ],
)
def test_names_of_cells(dims, coords, names):
    assert [
        c.name for c in facets.cells_of(xr.Dataset({"status": (dims, [0, 0])}, coords))
    ] == names


@settings(max_examples=10)
@given(first=st.sampled_from([60, 360, 3600, 86400]), times=st.integers(2, 720))
def test_duration_labels_are_true_and_apart(first, times):
    figure, ax = plt.subplots(figsize=(3.5, 2))
    style.duration_axis(ax, [first, first * times])
    labels = ax.get_xticklabels()
    assert [to_seconds(t.get_text()) for t in labels] == pytest.approx(3600 * ax.get_xticks())
    edges = np.ravel([text.get_window_extent().intervalx for text in labels])
    plt.close(figure)
    assert (np.diff(edges) > 0).all()


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("cell", [1, [1]])
def test_stacked_cells(cell):
    rain = xegpd.simulate(3, grid=(2, 2), seed=0).stack(cell=["lat", "lon"])
    fit = rain.egpd.fit(DURATIONS).isel(cell=cell)
    assert "lat 47.95, lon 5.05" in words(fit.egpd.plot.idf(rain))


def test_idf_at_interpolated_sites():
    fit = xegpd.simulate(6, stations=10, seed=0).egpd.fit(DURATIONS, preset="design")
    target = xr.Dataset(coords={"lat": ("site", [49.5, np.nan]), "lon": ("site", [5.0, 5.0])})
    sites = fit.egpd.interpolate(target)
    figure = sites.egpd.plot.idf(kind="depth")
    np.testing.assert_allclose(
        figure.axes[0].lines[0].get_ydata()[[0, 3, 5]], sites.return_level[:, 0, 0], 1e-5
    )
    for text in ("kriging intervals", "extrapolated", "No fit: no position"):
        assert text in words(figure)


def test_idf_shades_two_periods_over_a_minor_grid(design):
    one = design.isel(station=0)
    for bands, periods in ((None, [2, 100]), (20, [20]), ([], [])):
        ax = one.egpd.plot.idf(bands=bands).axes[0]
        tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
        np.testing.assert_allclose(tops, one.intensity_upper[0].sel(return_period=periods))
    assert len(ax.lines) == 6
    assert all(axis.get_minor_ticks()[0].gridline.get_visible() for axis in (ax.xaxis, ax.yaxis))
    with pytest.raises(xegpd.InputError, match="among the return periods"):
        one.egpd.plot.idf(bands=30)


def test_daily_data_are_drawn_in_mm():
    fit = xegpd.simulate(6, step="1D", seed=0).egpd.fit(["1d", "3d"], preset="design")
    ax = fit.egpd.plot.idf().axes[0]
    assert ax.get_ylabel() == "Depth (mm)"
    np.testing.assert_allclose(ax.lines[0].get_ydata()[[0, -1]], fit.return_level[:, 0])


@pytest.mark.parametrize("definition", ["annual_max", "storms"])
def test_return_levels_stand_beside_the_maxima_of_the_fit_s_months(rain, definition):
    one = rain.isel(station=0).copy(deep=True)
    one.pr.loc["2003-06-01":"2003-07-15"] = np.nan
    options = {"months": [6, 7, 8], "correct_step": True, "definition": definition}
    fit = one.egpd.fit(DURATIONS, preset="design", interval="fast", **options)
    ax = fit.egpd.plot.return_levels(one, durations="1h").axes[0]
    (periods, depths), (positions, maxima) = (line.get_data() for line in ax.lines)
    np.testing.assert_allclose(depths, fit.egpd.return_level(periods, "1h")[0])
    summers = one.pr.sel(time=one.time.dt.season == "JJA").groupby("time.year").max()
    expected = np.sort(summers.drop_sel(year=2003)) * fit.step_factor[0].item()
    np.testing.assert_allclose(maxima, expected, rtol=1e-6)
    # Gringorten gives the largest of 5 a chance of 0.56 / 5.12 a year.
    assert positions[-1] == pytest.approx(9.143 if definition == "annual_max" else 8.633, abs=1e-3)
    assert ax.collections and "Jun, Jul, Aug only" in words(ax.figure)


def test_curves_of_averaged_levels_stay_within_their_table(design):
    mean = design.isel(station=[0, 1]).mean("station", keep_attrs=True)
    figure = mean.egpd.plot.return_levels()
    ends = figure.axes[0].lines[0].get_xydata()[[0, -1]].T
    np.testing.assert_allclose(ends, [[2, 100], mean.return_level[0, [0, -1]]])
    for drawn in (figure, mean.egpd.plot.idf()):
        assert "derived" in words(drawn) and not drawn.axes[0].collections


def with_scaling(fit, **attrs):
    slope = fit.return_level.isel(return_period=0, drop=True) / 4
    fit = fit.assign(scaling=slope, scaling_lower=slope - 3, scaling_upper=slope + 4)
    return fit.assign_attrs(attrs)


@pytest.mark.parametrize(
    ("covariate", "units", "line", "label"),
    [
        ("gmst", "K", 7, "K"),
        ("gmst", "degC", 7, "°C"),
        ("gmst", "degF", 3.83, "degF"),
        ("gmst", None, 7, "unit"),
        ("co2", "ppm", None, "ppm"),
        ("time", "year", None, "year"),
        ("time", None, None, "year"),
    ],
)
def test_scaling_shows_clausius_clapeyron_only_for_warming(design, covariate, units, line, label):
    known = {"covariate_units": units} if units else {}
    fit = with_scaling(design.isel(station=0), covariate=covariate, **known)
    ax = fit.egpd.plot.scaling().axes[0]
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [[1, 6, 24], fit.scaling])
    corners = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    np.testing.assert_allclose(corners, np.unique([fit.scaling_lower, fit.scaling_upper]))
    assert [one.get_ydata()[0] for one in ax.lines[2:]] == pytest.approx(
        [line] if line else [], 1e-3
    )
    assert ax.get_ylabel().endswith(f"(% per {label})")
    assert ("Clausius" in words(ax.figure)) == bool(line)


def test_scaling_of_several_cells(design):
    fit = with_scaling(design)
    assert len(fit.egpd.plot.scaling().axes) == 3
    assert "share one scaling" in words(fit.isel(station=[0, 0]).egpd.plot.scaling())
    (ax,) = fit.isel(station=[0] * 9 + [1] * 8 + [2] * 3).egpd.plot.scaling().axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fit.scaling[:, 0])
    with pytest.raises(xegpd.InputError, match="covariate="):
        design.egpd.plot.scaling()


@pytest.mark.filterwarnings("ignore::xegpd.FitWarning")
def test_maxima_beside_edited_levels_take_the_step_s_factor_alone(rain):
    one = rain.isel(station=0)
    fit = one.egpd.fit(DURATIONS, preset="design", correct_step=True)
    figure = (fit * 1.4).assign_attrs(fit.attrs).egpd.plot.return_levels(one, durations="6h")
    maxima = one.egpd.annual_maxima("6h").depth.squeeze() * fit.step_factor.sel(
        fitted_duration="6h"
    )
    np.testing.assert_allclose(figure.axes[0].lines[1].get_ydata(), np.sort(maxima))
    assert "not adjusted as the curves are" in words(figure)
