"""Whatever happens to the compile cache costs only time."""

import importlib.util
import shutil
import sys

import numba
import numpy as np
import pytest

SOURCE = """
from xegpd._kernels.jit import kernel

@kernel
def scaled(x):
    return {factor} * x[0]
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the kernel as a new process would have it, with nothing but the cache on disk."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def load(factor=2):
        (tmp_path / "scaling.py").write_text(SOURCE.format(factor=factor))
        spec = importlib.util.spec_from_file_location("scaling", tmp_path / "scaling.py")
        monkeypatch.setitem(sys.modules, "scaling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.scaled

    return load


def test_each_signature_comes_back_and_an_upgrade_voids_them(fresh, tmp_path):
    for cached in (0, 2):
        scaled = fresh()
        assert (scaled(np.float32([1.5])), scaled(np.int64([4]))) == (3, 8)
        assert sum(scaled.stats.cache_hits.values()) == cached
    assert fresh(3)(np.int64([4])) == 12
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize("damage", ["swapped", "flipped", "emptied", "a folder"])
def test_damaged_files_are_not_used(fresh, tmp_path, damage):
    scaled = fresh()
    scaled(np.float32([1.5])), scaled(np.int64([4]))
    files = list(tmp_path.rglob("*.nbc"))
    contents = [file.read_bytes() for file in files]
    for file, own, other in zip(files, contents, contents[::-1], strict=True):
        flipped = own[:2000] + bytes([own[2000] ^ 1]) + own[2001:]
        file.write_bytes({"swapped": other, "flipped": flipped}.get(damage, b""))
        if damage == "a folder":
            file.unlink()
            file.mkdir()
    scaled = fresh()
    assert (scaled(np.float32([1.5])), scaled(np.int64([4]))) == (3, 8)
    assert not scaled.stats.cache_hits


def test_a_cache_that_vanishes_during_a_run(fresh, tmp_path):
    scaled = fresh()
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "cache").write_text("in the way")
    assert scaled(np.int64([4])) == 8
