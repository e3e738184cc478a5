import runpy
from pathlib import Path

import pytest

pytest.importorskip("gstools")
pytestmark = pytest.mark.filterwarnings("ignore::xegpd._errors.XegpdWarning")
ROOT = Path(__file__).parents[2]


def test_the_benchmark_runs(monkeypatch, capsys):
    monkeypatch.delenv("XEGPD_TEST_DATA", raising=False)
    runpy.run_path(str(ROOT / "ci/bench_interpolation.py"))["main"](["--networks", "1"])
    assert capsys.readouterr().out.count("| simulated |") == 1
