"""The manual's examples run, and it keeps up with the package."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import xegpd
from xegpd._accessor import DataArrayAccessor, DatasetAccessor, PlotAccessor
from xegpd._status import Flag, Status

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```", re.S | re.M)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 1


def test_every_public_name_is_on_the_api_page():
    listed = set(re.findall(r"^::: .*\.(\w+)$", (ROOT / "docs/api.md").read_text("utf-8"), re.M))
    methods = {n for kind in (DataArrayAccessor, DatasetAccessor, PlotAccessor) for n in dir(kind)}
    public = {name for name in (*methods, *xegpd.__all__, *xegpd.stats.__all__) if name[0] != "_"}
    assert public - {"plot", "stats", "egpd"} == listed


def test_every_status_and_flag_is_explained():
    rows = re.findall(
        r"^\| (\d+) \| `(\w+)` \|", (ROOT / "docs/format.md").read_text("utf-8"), re.M
    )
    assert rows == [(str(code.value), code.name.lower()) for code in (*Status, *Flag)]


def test_the_cluster_example(tmp_path):
    command = [sys.executable, ROOT / "examples" / "cluster.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "simulated" in run.stdout
    assert (xr.load_dataset(tmp_path / "cluster-fit.zarr").status == 0).all()
