"""How well levels are interpolated, as in docs/maps.md.

It uses three real networks if XEGPD_TEST_DATA is set, and simulated networks in any case. An error
is the mean absolute log ratio to a left-out gauge's level, for 2 to 100 years. "Kriging alone" is
the same method on the same fits, without the bend towards each gauge. A gauge is honoured if every
level at its position lies within its interval. The exit status is 1 if fewer than 97% are, or if
the bend adds more than a thousandth to an error.
"""

import argparse
import os
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import xarray as xr

import xegpd
from xegpd._maps.network import Network

HOURLY = ["1h", "6h", "24h"]
REAL = {
    "Franconia": ("dwd_franconia_hourly", HOURLY),
    "Rio": ("rio_15min", ["15min", *HOURLY]),
    "Trentino": ("trentino_daily", ["1d", "2d", "5d"]),
}


def honoured(fit: xr.Dataset) -> float:
    fit = fit.isel(station=fit.status == 0)
    level = fit.egpd.interpolate(fit[["lat", "lon"]]).return_level
    inside = (fit.return_level_lower <= level) & (level <= fit.return_level_upper)
    return inside.all(["duration", "return_period"]).mean().item()


def scores(fit: xr.Dataset) -> list[float]:
    check = fit.egpd.leave_one_out()
    with mock.patch.object(Network, "pull", lambda _, distance: 0 * distance):
        alone, honoured_alone = fit.egpd.leave_one_out(), honoured(fit)
    errors = (check.nearest_error, alone.error, check.error, check.covered)
    return [*(abs(one).mean().item() for one in errors), honoured_alone, honoured(fit)]


def report(name: str, records: list[xr.Dataset], durations: list[str], pool: str | None) -> bool:
    fits = [r.egpd.fit(durations, preset="design", interval="fast", pool=pool) for r in records]
    nearest, alone, error, covered, without, share = np.mean([scores(f) for f in fits], axis=0)
    print(
        f"| {name}{', pooled' if pool else ''} | {nearest:.2%} | {alone:.2%} | {error:.2%} "
        f"| {covered:.0%} | {without:.0%} | {share:.0%} |"
    )
    return bool(share >= 0.97 and error <= 1.001 * alone)


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--networks", type=int, default=10, help="how many to simulate")
    count = parser.parse_args(arguments).networks
    print(
        "| gauges | nearest gauge | kriging alone | interpolate | within the 95% bounds "
        "| honoured by kriging alone | honoured |\n" + "|---" * 7 + "|"
    )
    passed = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xegpd.XegpdWarning)
        if folder := os.environ.get("XEGPD_TEST_DATA"):
            for name, (file, durations) in REAL.items():
                rain = xr.load_dataset(Path(folder, f"data/gauges/{file}.nc"))
                passed += [report(name, [rain], durations, pool) for pool in (None, "station")]
        records = [xegpd.simulate(17, stations=15, seed=100 + k) for k in range(count)]
        passed.append(report("simulated", records, HOURLY, None))
    return int(not all(passed))


if __name__ == "__main__":
    raise SystemExit(main())
