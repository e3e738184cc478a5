import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xegpd

pytest.importorskip("gstools")
pytest.importorskip("rioxarray")
rasterio = pytest.importorskip("rasterio")
plt = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("ignore::xegpd._errors.XegpdWarning")
ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def regional_map(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["regional_map.py", *arguments])
    runpy.run_path(str(ROOT / "examples/regional_map.py"))
    assert Path("levels.png").stat().st_size
    return rasterio.open("levels.tif")


def notebook(**settings):
    cells = json.loads((ROOT / "examples/climate_model.ipynb").read_text())["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert not cell["outputs"]
        exec("".join(cell["source"]), names)
        names |= settings
    return xr.load_dataset("change.nc").ratio


def test_regional_map(monkeypatch):
    with regional_map(monkeypatch) as raster:
        assert raster.count == 48 and (raster.read() > 0).all()


def test_regional_map_of_own_files(monkeypatch):
    xegpd.simulate(10, step="1D", stations=10, seed=0).to_netcdf("gauges.nc")
    corner = rasterio.Affine(10_000, 0, 630_000, 0, -10_000, 5_340_000)
    profile = {"width": 3, "height": 2, "count": 1, "dtype": "int16", "nodata": -5}
    with rasterio.open("dem.tif", "w", crs="EPSG:32631", transform=corner, **profile) as dem:
        dem.write(np.array([[[-5, 300, 400], [350, 450, 500]]]))
    with regional_map(monkeypatch, "gauges.nc", "--dem", "dem.tif") as raster:
        assert (raster.crs, raster.transform) == ("EPSG:32631", corner)
        assert np.isnan(raster.read(1)).ravel().tolist() == [1, 0, 0, 0, 0, 0]


def test_the_notebook_finds_the_simulated_change():
    assert notebook().median() == pytest.approx(1.2, abs=0.1)


def test_the_notebook_on_own_files():
    xegpd.simulate(24, step="1D", grid=(2, 2), calendar="noleap", seed=0).to_netcdf("pr_day.nc")
    ratio = notebook(FILES="pr_*.nc", PAST=slice("2001", "2012"), FUTURE=slice("2013", "2024"))
    assert ratio.median() == pytest.approx(1, abs=0.25)


def test_the_benchmark_runs(monkeypatch, capsys):
    monkeypatch.delenv("XEGPD_TEST_DATA", raising=False)
    runpy.run_path(str(ROOT / "ci/bench_interpolation.py"))["main"](["--networks", "1"])
    assert capsys.readouterr().out.count("| simulated |") == 1
