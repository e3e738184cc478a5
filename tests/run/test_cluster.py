"""A cluster that reads from S3 and writes to it loses a worker and its client, and resumes."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(not shutil.which("weed"), reason="needs weed, the program of SeaweedFS")
def test_a_disturbed_cluster_gives_the_fit_in_memory():
    for module in ("dask_jobqueue", "s3fs"):
        pytest.importorskip(module)
    script = Path(__file__).parents[2] / "ci" / "check_cluster.py"
    flags = ["--years", "4", "--side", "3", "--workers", "1", "--warm"]
    done = subprocess.run([sys.executable, script, *flags], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    assert "Resuming: 2 of" in done.stderr
    assert "Identical" in done.stdout
