"""Nothing is lost, and nothing half-written gets the final name."""

import errno
from pathlib import Path

import pytest
import xarray as xr

from tests.cli.results import FIT, listing, load
from xegpd._writing import ZARR, Output

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("name", ["idf.nc", "idf.zarr"])
def test_the_old_output_stays_until_a_new_one_is_whole(shell, gauge, monkeypatch, name):
    shell.ok(FIT, "rain.nc -o", name)
    old = load(name)
    assert "--overwrite" in shell.refuses(FIT, "rain.nc --months 8 -o", name)
    store = Output.store

    def fill_disk(self, result):
        store(self, result[["xi"]])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Output, "store", fill_disk)
        assert "No space" in shell.refuses(FIT, "rain.nc --overwrite -o", name)
    xr.testing.assert_identical(load(name), old)
    shell.ok(FIT, "rain.nc --months 6-9 --overwrite -o", name)
    assert load(name).attrs["months"] == "6,7,8,9"
    assert listing() == [name, "rain.nc"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("rain.nc -o rain.nc", "also an input"),
        ("r*.nc -o soft.nc", "also an input"),
        ("rain.nc -o hard.nc", "also an input"),
        ("rain.zarr -o rain.zarr/", "also an input"),
        ("rain.zarr -o rain.zarr/idf.nc", "within"),
        ("rain.zarr/copy.nc -o rain.zarr", "within"),
        ("rain.nc -o thesis.zarr", "not a Zarr store"),
        ("rain.nc -o folder.nc", "not a file"),
        ("rain.nc -o idf.txt", "must end in"),
        ("rain.nc -o nowhere/idf.nc", "does not exist"),
        ("rain.nc -o mine.zarr --restart", "in the way"),
    ],
)
def test_what_is_never_replaced(shell, gauge, arguments, words):
    gauge.to_zarr("rain.zarr")
    gauge.to_netcdf("rain.zarr/copy.nc")
    Path("soft.nc").symlink_to("rain.nc")
    Path("hard.nc").hardlink_to("rain.nc")
    for folder in ("thesis.zarr", "folder.nc", "mine.zarr.partial"):
        Path(folder).mkdir()
        Path(folder, "notes").write_text("precious")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}

    before = contents()
    assert words in shell.refuses(FIT, "--overwrite", arguments)
    assert contents() == before


def test_a_store_that_was_moved_aside_by_a_killed_run_comes_back(shell, gauge):
    shell.ok(FIT, "rain.nc -o idf.zarr")
    output = Output(Path("idf.zarr"), ZARR, True)
    output.draft.mkdir(parents=True)
    output.path.rename(output._old)
    assert "exists" in shell.refuses(FIT, "rain.nc -o idf.zarr")
    assert load("idf.zarr").status == 0
    assert listing() == ["idf.zarr", "rain.nc"]


@pytest.mark.parametrize("refusal", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_folder_without_locks(shell, gauge, monkeypatch, refusal):
    def flock(*_):
        raise OSError(getattr(errno, refusal), "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with Output("idf.nc") as other:
        other.draft.write_text("another writer's")
        shell.ok(FIT, "rain.nc -o idf.nc")
        assert other.draft.read_text() == "another writer's"
    assert load("idf.nc").status == 0
    assert listing() == ["idf.nc", "rain.nc"]


@pytest.mark.parametrize("name", ["a::b.nc", "a::b.csv", "simplecache::b.zarr", "é" * 120 + ".nc"])
def test_odd_names(shell, gauge, name):
    shell.ok(FIT, "rain.nc -o", name)
    assert listing() == sorted([name, "rain.nc"])
