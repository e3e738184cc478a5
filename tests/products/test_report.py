import base64
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xegpd
from xegpd._products import report

pytest.importorskip("jinja2")
plt = pytest.importorskip("matplotlib.pyplot")


class Page(HTMLParser):
    def __init__(self, fit, path, *args, **options):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        figures = plt.get_fignums()
        fit.egpd.to_html(path / "report.html", *args, **options)
        assert plt.get_fignums() == figures
        self.feed((path / "report.html").read_text("utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_one_gauge(one, tmp_path):
    page = Page(one, tmp_path, periods=30, durations=["2h"])
    found = one.egpd.levels(30, "2h").squeeze()
    assert f"{found.return_level:.1f}" in page.texts
    assert f"{found.return_level_lower:.1f} to {found.return_level_upper:.1f}" in page.texts
    assert "Map" not in page.texts
    assert "Preset design; definition annual_max" in page.text
    assert "made without the rain" in page.text


def test_what_an_engineer_signs(one, rain, tmp_path, page):
    faulty = rain.copy(deep=True).assign_attrs(institution="The river board")
    faulty.pr[1].loc["2004-04-10":"2004-04-11"] = 1.7
    one.egpd.scale(1.4).egpd.to_html(tmp_path / "report.html", rain=faulty)
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator("h2").all_inner_texts() == [
        *("Return levels", "Curves", "Data quality", "Checks of the rain"),
        *("Observed annual maxima", "Comparison with GEV and Gumbel", "Formula", "Allowance"),
        *("Method", "Limits", "Signatures", "Settings"),
    ]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 2
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    rows = {" ".join(row.split()) for row in page.locator("tr").all_inner_texts()}
    gauge = faulty.isel(station=1)

    def row(start, values):
        return " ".join([start, *(f"{value:.1f}" for value in np.ravel(values))])

    maxima = gauge.egpd.annual_maxima(one.duration.values).depth
    assert row("2004 100%", maxima.sel(year=2004)) in rows
    three = one.egpd.compare(gauge, [20, 50, 100], "3h").return_level[:, 0].T * [1.4, 1, 1]
    assert row("3 h", three) in rows
    text, suspect = page.inner_text("body"), gauge.egpd.check()
    expected = [str(one.station.item()), "The river board", "2001-01 to 2012-12", "allowance x 1.4"]
    expected += [suspect.evidence[0], "11% at 1 h", "105216", f"{1.4 * one.egpd.formula().a:.2f}"]
    assert [words for words in expected if words not in text] == []


def test_a_network_prints_whole(tmp_path, page):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not on PATH")
    rain = xegpd.simulate(8, step="1D", stations=8, seed=0).drop_vars(["lat", "lon"])
    fit = rain.egpd.fit(["1D", "3D"], preset="design", interval="fast")
    fit.egpd.to_html(tmp_path / "report.html", np.arange(2, 100, 8), rain=rain)
    page.goto((tmp_path / "report.html").as_uri())
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    printed = subprocess.check_output(
        ["pdftotext", "-raw", tmp_path / "report.pdf", "-"], text=True
    )
    levels = fit.egpd.return_level(np.arange(2, 100, 8)).values.ravel()
    assert {f"{level:.1f}" for level in levels} <= set(re.findall(r"\d+\.\d", printed))
    assert "This is not a confidence interval" in " ".join(printed.split())


def test_failures_leave_the_old_page(one, rain, tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises(xegpd.InputError, match="lacks"):
        one.egpd.to_html(path, rain=rain.isel(station=[0]))
    monkeypatch.setitem(sys.modules, "jinja2", None)
    with pytest.raises(ImportError, match='extra "report"'):
        one.egpd.to_html(path)
    assert path.read_text() == "old"


def test_names_stay_text_and_nothing_is_fetched(misfit, tmp_path):
    markup = '"><script src="x.js"></script>{{ 7 * 7 }} $a_$'
    fit = misfit.assign_coords(station=[markup, "b", "c"]).assign_attrs(history=markup)
    with pytest.warns(xegpd.FitWarning, match="contradict"):
        page = Page(fit, tmp_path, 10, "1h", title=markup)
    assert page.texts.count(markup) == 5
    assert not {"script", "link", "iframe", "object"} & set(page.tags)
    assert len(page.links) == 3
    for link in page.links:
        assert base64.b64decode(link.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    assert "contradict the fitted tail" in page.text
    assert "no_data" in page.texts


def test_a_large_grid_shows_its_range(grid, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_MOST_TABLES", 10)
    grid.to_netcdf(tmp_path / "fit.nc")
    page = Page(xr.open_dataset(tmp_path / "fit.nc", chunks={}), tmp_path, 10, "1D")
    levels = grid.egpd.return_level(10, "1D")
    assert f"{levels.min():.1f} {levels.median():.1f} {levels.max():.1f}" in " ".join(
        page.text.split()
    )
    assert f"{levels.max():.1f}" in page.texts
    assert (page.tags.count("table"), page.tags.count("img")) == (5, 4)


def test_an_interpolated_result(interpolated, tmp_path):
    with pytest.warns(xegpd.FitWarning, match="extrapolated"):
        page = Page(interpolated, tmp_path, 10, "1h")
    assert "Nearest gauge (km)" in page.texts
    assert "outside_network" in page.text
    assert page.tags.count("img") == 3


def test_no_positions_or_no_fit(fit, tmp_path):
    page = Page(fit.isel(station=[1, 2]).drop_vars(["lat", "lon"]), tmp_path)
    assert "There is no map" in page.text
    page = Page(fit.sel(station="empty"), tmp_path)
    assert "No cell has a fit" in page.text
    assert not page.links


def test_a_warmer_climate_from_an_ensemble(ensemble, tmp_path):
    rain, fit = ensemble
    page = Page(fit.egpd.at(4).egpd.scale(1.25), tmp_path, 10, rain=rain)
    above, day = page.text.partition("Return levels")[0], fit.isel(duration=0)
    assert "Caution: levels are for a covariate beyond those of the record" in above
    assert f"{day.scaling_lower:.3g} to {day.scaling_upper:.3g}" in page.texts
    assert {"1.250", "r3: 2010", "Depth in mm; GEV and Gumbel from 30 years"} <= set(page.texts)


def test_a_report_says_what_was_masked_and_which_years_have_data(tmp_path):
    rain = xegpd.simulate(9, step="1D", stations=2, seed=0).assign_coords(station=["<b>", "Weir"])
    rows = {"station": ["<b>", "<b>"], "start": ["2001-01-01", "2005-03-01"]}
    clean = rain.egpd.mask(pd.DataFrame(rows | {"end": ["2002-12-31", "2005-03-09"]}))
    clean = clean.sel(station="<b>")
    clean.egpd.fit(preset="design").egpd.to_html(tmp_path / "report.html", rain=clean)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<li>&lt;b&gt;, 2005-03-01" in page
    assert "found no other suspect period" in page
    assert "2003 to 2009" in page
    assert "masked" not in rain.pr.attrs
