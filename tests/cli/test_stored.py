"""The commands on a stored fit."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xegpd
from tests.cli.results import DURATIONS, listing, load
from xegpd._status import Flag

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = ["=1+1", "[red]Pré[/blue]", "007", "dry", *"abcdef"]


@pytest.fixture(scope="module")
def made(tmp_path_factory, grid):
    folder = tmp_path_factory.mktemp("fits")
    rain = xegpd.simulate(4, step="6h", stations=10, seed=3).assign_coords(station=NAMES)
    rain["pr"][3] = 0
    rain.to_netcdf(folder / "rain.nc")
    fit = rain.egpd.fit(DURATIONS, interval="fast")
    fit["flags"][:] = 0
    fit["flags"][2] = Flag.TAIL_MISFIT
    fit.to_netcdf(folder / "gauges.nc")
    grid.egpd.fit(DURATIONS).to_zarr(folder / "grid.zarr")
    return folder, fit


@pytest.fixture
def fit(shell, made):
    shutil.copytree(made[0], ".", dirs_exist_ok=True)
    return made[1]


def test_table(shell, fit):
    found = shell.ok("table gauges.nc --station [RED]pré[/blue] --durations 9h --return-periods 30")
    levels = fit.isel(station=1).egpd.levels(30, "9h").squeeze()
    low, high = levels.return_level_lower, levels.return_level_upper
    assert f"{levels.return_level:.1f} ({low:.1f}-{high:.1f})" in found.out
    assert found.out.startswith(NAMES[1])
    assert "preset: paper; definition: windows" in found.out
    assert not found.err
    assert "No fit: no wet window" in shell.ok("table gauges.nc").out
    shell.ok("table gauges.nc -o idf.csv --intensity")
    expected = fit.intensity.sel(return_period=10).T.values.ravel()
    np.testing.assert_allclose(pd.read_csv("idf.csv").intensity_mm_h_T10, expected, atol=1e-3)


@pytest.mark.parametrize("sel", ["--sel lat={lat},lon={lon}", "--sel lon={lon} --sel lat={lat}"])
def test_the_nearest_cell(shell, fit, sel):
    cell = load("grid.zarr").isel(lat=3, lon=1)
    place = sel.format(lat=cell.lat.item() + 0.04, lon=cell.lon.item() - 360.04)
    shell.ok("table grid.zarr -o idf.csv", place)
    expected = cell.return_level.sel(return_period=2)
    np.testing.assert_allclose(pd.read_csv("idf.csv").depth_mm_T2, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("table gauges.nc --station 7", "'007'"),
        ("table gauges.nc --station dry", "no wet window"),
        ("table gauges.nc --sel height=2", "station"),
        ("table gauges.nc --sel station", "--sel takes"),
        ("table gauges.nc --sel lat=0,lon=0", "No cell is near"),
        ("table grid.zarr --sel lat=48.5,lon=5", "No cell is near"),
        ("table grid.zarr --sel lat=60", "run from"),
        ("table grid.zarr --sel lat=nan", "number"),
        ("table gauges.nc --durations 1h", "6 h"),
        ("table rain.nc", "not a fit"),
        ("summary lost.nc", "no file"),
        ("period gauges.nc --depth=-3 --duration 6h", "negative"),
        ("storm gauges.nc --return-period 5 --duration 24h --step 1h", "--method uniform"),
        ("storm gauges.nc --return-period 5 --duration 24h --step 6h -o a.dat", "--station"),
        ("change gauges.nc gauges.nc -o gauges.nc --overwrite", "also an input"),
        ("plot gauges.nc -o a.png --kind qq", "--rain"),
        ("plot gauges.nc -o a.png --durations 6h", "--durations"),
        ("map gauges.nc -o a.png --variable nothing", "nothing"),
        ("map gauges.nc -o a.png --cmap nothing", "nothing"),
        ("geotiff gauges.nc -o a.tif", "xegpd interpolate"),
        ("interpolate gauges.nc --to lost.nc -o a.nc", "no file"),
    ],
)
def test_mistakes(shell, fit, command, words):
    before = listing()
    assert words in shell.refuses(command)
    assert listing() == before


def test_storm(shell, fit):
    command = "storm gauges.nc --return-period 5,20 --duration 24h --step 6h --peak 0"
    levels = fit.return_level.sel(station="=1+1", duration="24h", return_period=[5, 20]).values
    total = shell.ok(command, "--station =1+1").out.splitlines()[-1].split()[1:]
    np.testing.assert_allclose(np.array(total, float), levels, atol=0.005)
    shell.ok(command, "-o storm.csv")
    rows = pd.read_csv("storm.csv").set_index(["station", "return_period"]).loc["'=1+1"]
    np.testing.assert_allclose(rows.depth_mm.groupby("return_period").sum(), levels, rtol=1e-6)
    np.testing.assert_allclose(rows.intensity_mm_h * 6, rows.depth_mm, rtol=1e-6)
    assert rows.loc[20].start_min.tolist() == [0, 360, 720, 1080]
    assert rows.loc[20].depth_mm.is_monotonic_decreasing


def test_a_swmm_model_is_never_erased(shell, fit):
    command = "storm gauges.nc --return-period 5 --duration 24h --step 6h --station a -o a.inp"
    shell.ok(command)
    assert "[RAINGAGES]" in Path("a.inp").read_text()
    Path("a.inp").write_text("[OPTIONS]\n")
    assert "Error: a.inp is a SWMM model" in shell.refuses(command, "--overwrite")
    assert Path("a.inp").read_text() == "[OPTIONS]\n"


def test_period(shell, fit):
    depth = fit.sel(station="a").egpd.return_level(30, "12h").item()
    command = f"period gauges.nc --station a --duration 12h --depth {depth}"
    assert "return period 30 years" in shell.ok(command).out
    shell.ok(command, "-o rare.csv")
    np.testing.assert_allclose(pd.read_csv("rare.csv").return_period, [30], rtol=1e-5)


def test_change(shell, fit):
    later = load("rain.nc").egpd.fit(DURATIONS, degree=1)
    later.to_netcdf("later.nc")
    expected = (later.return_level / fit.return_level).sel(return_period=[10])
    command = "change gauges.nc later.nc --return-periods 10"
    shell.ok(command, "-o change.zarr")
    shell.ok(command, "-o change.csv")
    np.testing.assert_allclose(load("change.zarr").ratio, expected)
    rows = expected.transpose("station", ...).values.ravel()
    np.testing.assert_allclose(pd.read_csv("change.csv").ratio, rows, rtol=1e-6)
    assert f"{rows[2]:.2f}" in shell.ok(command, "--station =1+1").out
    assert "ratios" in shell.refuses("summary change.zarr")


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [
        ("table --station 007", "a.csv", b"\xef\xbb\xbf"),
        ("period --depth 30 --duration 6h", "a.csv", b"\xef\xbb\xbf"),
        ("storm --return-period 5 --duration 24h --step 6h", "a.inp", b";"),
        ("plot --station 007 --kind qq --rain rain.nc --durations 6h", "a.pdf", b"%PDF"),
        ("plot --station 007 --kind depth", "a.svg", b"<?xml"),
        ("map --variable xi", "a.png", b"\x89PNG"),
        ("report --station 007", "a.html", b"<!"),
        ("interpolate --to 20km", "a.tif", b"II"),
    ],
)
def test_every_product_warns_of_the_tail_and_keeps_old_files(shell, fit, command, name, start):
    Path(name).write_text("old")
    assert "--overwrite" in shell.refuses(command, "gauges.nc -o", name)
    assert Path(name).read_text() == "old"
    found = shell.ok(command, "gauges.nc --overwrite -o", name)
    assert "--preset design" in found.err
    assert Path(name).read_bytes().startswith(start)


def test_interpolate_to_sites_and_to_an_elevation_model(shell, fit):
    rasterio = pytest.importorskip("rasterio")
    Path("sites.csv").write_text("site;lat;lon;elevation\n01;48,1;5;300\nNA;48;5,1;420\n")
    shell.ok("interpolate gauges.nc --to sites.csv --covariates elevation -o sites.nc")
    site = {"lat": 48.1, "lon": 5.0, "elevation": 300}
    expected = fit.egpd.interpolate(site, "elevation").return_level
    np.testing.assert_allclose(load("sites.nc").return_level.sel(site="01"), expected, rtol=1e-6)
    assert "NA" in shell.ok("table sites.nc --station NA").out
    shell.ok(
        "interpolate gauges.nc --to lat=48.1,lon=5,elevation=300 -o one.nc --covariates elevation"
    )
    np.testing.assert_allclose(load("one.nc").return_level, expected, rtol=1e-6)

    dem = xr.DataArray([[300.0, 350], [400, 420]], {"y": [48.1, 48.0], "x": [5.0, 5.1]})
    pytest.importorskip("rioxarray")
    dem.rio.write_crs(4326).rio.to_raster("dem.tif")
    shell.ok("interpolate gauges.nc --to dem.tif --covariates elevation -o map.zarr")
    Path("map.tif.aux.xml").write_text("<PAMDataset/>")
    shell.ok("geotiff map.zarr -o map.tif --durations 24h --return-periods 10")
    assert not Path("map.tif.aux.xml").exists()
    with rasterio.open("map.tif") as raster:
        ((found,),) = raster.sample([(5.0, 48.1)])
    np.testing.assert_allclose(found, expected.sel(duration="24h", return_period=10), rtol=1e-5)


def test_a_report_is_named_after_its_fit(shell, fit):
    shell.ok("report gauges.nc --station a --title <Mill>")
    assert "<h1>&lt;Mill&gt;</h1>" in Path("gauges.html").read_text("utf-8")
