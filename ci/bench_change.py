"""How often `change` calls a cell significant, on simulated storms with and without a change."""

import argparse
import warnings

import xarray as xr

import xegpd

OPTIONS = {"preset": "design", "interval": "fast", "resolution": 0.1, "units": "mm"}


def shares(fields: int, cells: int, years: int) -> xr.DataArray:
    """Percent of the cells, by true ratio, duration and return period."""
    found = []
    for field in range(fields):
        past, future = (
            xegpd.simulate(years, start=start, stations=cells, seed=2 * field + k).pr
            for k, start in enumerate(("1981-01-01", "2071-01-01"))
        )
        past = past.egpd.fit(["1h", "6h", "24h"], **OPTIONS)
        for ratio in (1.0, 1.4):
            later = (ratio * future).egpd.fit(["1h", "6h", "24h"], **OPTIONS)
            found.append(
                past.egpd.change(later).significant.mean("station").expand_dims(ratio=[ratio])
            )
    return 100 * xr.concat(found, "ratio").groupby("ratio").mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=8, help="independent pairs of records")
    parser.add_argument("--cells", type=int, default=25)
    parser.add_argument("--years", type=int, default=20, help="of each period")
    warnings.simplefilter("ignore", xegpd.XegpdWarning)
    percent = shares(**vars(parser.parse_args()))
    print("Significant cells in %, by true ratio and return period, over 1, 6 and 24 hours:")
    table = percent.mean("duration").to_pandas()
    print(table.assign(all=table.mean(axis=1)).round(1))
    print("Targets: at most 2 with no change, at least 80 with a ratio of 1.4.")
