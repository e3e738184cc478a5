"""The design fit with intervals on a cluster that reads from S3 and writes to it, and is disturbed.

Workers of 1 GB start through dask-jobqueue, and compile into one empty cache. One is killed, and
then the client. A second client resumes, and must get what a fit in memory gets.

It needs `weed`, the program of SeaweedFS, on the PATH. Everything listens on 127.0.0.1 only.
"""

import argparse
import contextlib
import io
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import psutil
import s3fs
import xarray as xr
from dask_jobqueue.local import LocalCluster
from distributed import Client, WorkerPlugin

import xegpd

LOOPBACK, KEY = "127.0.0.1", "not-a-secret"
RAIN, FIT = "s3://archive/rain.zarr", "s3://archive/idf.zarr"
OPTIONS = {"durations": ["1h", "3h", "6h", "24h"], "preset": "design", "interval": "fast"}
SERVICES = ("master", "volume", "filer", "s3")


def access(endpoint):
    return {"endpoint_url": endpoint, "key": KEY, "secret": KEY}


def free_ports(count):
    with contextlib.ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def wait_for(condition, what, seconds=900):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.2)


@contextlib.contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def s3_server(folder):
    """The endpoint of a SeaweedFS with one bucket."""
    names = [f"{service}.port{kind}" for service in SERVICES for kind in ("", ".grpc")]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    user = {"name": "test", "actions": ["Admin"]}
    user["credentials"] = [{"accessKey": KEY, "secretKey": KEY}]
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    flags = ports | {
        "ip": LOOPBACK,
        "ip.bind": LOOPBACK,
        "dir": folder,
        "master.telemetry": "false",
        "master.volumeSizeLimitMB": 256,
        "volume.max": 40,
        "volume.minFreeSpace": "100MiB",
        "filer.localSocket": folder / "filer.sock",
        "s3": "true",
        "s3.config": folder / "s3.json",
        "s3.localSocket": folder / "s3.sock",
        "s3.port.iceberg": 0,
    }
    command = ["weed", "server", *(f"-{name}={value}" for name, value in flags.items())]
    log = folder / "weed.log"
    with log.open("w") as file, running(command, cwd=folder, stdout=file, stderr=file) as server:

        def answers():
            assert server.poll() is None, log.read_text()[-2000:]
            with socket.socket() as probe:
                return not probe.connect_ex((LOOPBACK, ports["s3.port"]))

        wait_for(answers, "SeaweedFS")
        endpoint = f"http://{LOOPBACK}:{ports['s3.port']}"
        s3fs.S3FileSystem(**access(endpoint)).mkdir("archive")
        yield endpoint


def cluster_of(workers, folder):
    """The recipe of the manual, with the local job class in place of Slurm's."""
    quiet = ["--host", LOOPBACK, "--dashboard-address", f"{LOOPBACK}:0", "--no-dashboard"]
    cluster = LocalCluster(
        cores=1,
        processes=1,
        memory="1GB",
        local_directory=str(folder),
        scheduler_options={"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"},
        worker_extra_args=quiet,
    )
    cluster.scale(jobs=workers)
    return cluster


def attempt(endpoint, cells):
    rain = xegpd.open_rain(RAIN, storage_options=access(endpoint))
    options = OPTIONS | {"region_cells": int(cells), "storage_options": access(endpoint)}
    return xegpd.fit_to_store(rain, FIT, **options)


class KillOneWorker(WorkerPlugin):
    """The first worker to start fitting dies, with the counts that it holds."""

    def __init__(self, mark):
        self.mark = mark

    def transition(self, key, start, finish, **_):
        if finish == "executing" and "egpd-fit" in str(key):
            with contextlib.suppress(FileExistsError):
                Path(self.mark).touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)


def doomed_attempt(scheduler, endpoint, cells, mark):
    """It loses a worker in its second region, and is killed itself after that region."""

    class Progress(io.StringIO):
        def write(self, text):
            print(text, end="", flush=True)
            if text.startswith("Region 1 of"):
                client.register_plugin(KillOneWorker(mark))
            if text.startswith("Region 2 of"):
                os.kill(os.getpid(), signal.SIGKILL)

    with Client(scheduler) as client, contextlib.redirect_stderr(Progress()):
        attempt(endpoint, cells)


def listening():
    found = set()
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            found |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--side", type=int, default=12, help="cells along each side of the grid")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--warm", action="store_true", help="use the compile cache as it is")
    parser.add_argument("--doomed", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "no_proxy": LOOPBACK, "NO_PROXY": LOOPBACK}
    warnings.simplefilter("ignore")
    if options.doomed:
        doomed_attempt(*options.doomed)
        return

    rain = xegpd.simulate(options.years, grid=(options.side, options.side), seed=0)
    expected, cells = rain.egpd.fit(**OPTIONS), max(options.side**2 // 3, 1)
    with tempfile.TemporaryDirectory() as name, s3_server(Path(name)) as endpoint:
        rain.chunk(time=8760).to_zarr(RAIN, storage_options=access(endpoint))
        if not options.warm:
            os.environ["NUMBA_CACHE_DIR"] = str(Path(name, "cache"))
        with cluster_of(options.workers, Path(name)) as cluster, Client(cluster) as client:
            client.wait_for_workers(options.workers, timeout=900)
            assert listening() == {LOOPBACK}, listening()
            mark, system = Path(name, "killed"), s3fs.S3FileSystem(**access(endpoint))
            doomed = map(str, (cluster.scheduler_address, endpoint, cells, mark))
            first = subprocess.run([sys.executable, __file__, "--doomed", *doomed])
            assert first.returncode == -signal.SIGKILL, "the client was not killed"
            assert mark.exists(), "no worker was killed"
            assert not system.find(FIT), "half a fit has the final name"
            print("A worker was killed, and then the client.", flush=True)
            returned = attempt(endpoint, cells)
            client.wait_for_workers(options.workers, timeout=900)
            memory = client.run(lambda: psutil.Process().memory_info().rss / 1e9).values()
        stored = xr.open_zarr(FIT, storage_options=access(endpoint), decode_timedelta=True)
        for found in (returned, stored.load()):
            xr.testing.assert_identical(found, expected)
        assert not system.find(f"{FIT}.partial")
    assert not expected.status.any()
    print(f"Identical to a fit in memory. The largest worker ended with {max(memory):.2f} GB.")


if __name__ == "__main__":
    main()
