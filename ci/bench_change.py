"""How often `change` calls a cell significant, on simulated storms with and without a change."""

import argparse
import warnings

import xarray as xr

import xegpd

OPTIONS = {"durations": ["1h", "6h", "24h"], "preset": "design", "interval": "fast"}
OPTIONS |= {"resolution": 0.1, "units": "mm"}


def changes(field: int, cells: int, years: int, **options):
    """Two periods, fitted apart, for each true ratio."""
    past, future = (
        xegpd.simulate(years, start=start, stations=cells, seed=2 * field + k).pr
        for k, start in enumerate(("1981-01-01", "2071-01-01"))
    )
    past = past.egpd.fit(**OPTIONS, **options)
    for ratio in (1.0, 1.4):
        yield ratio, past.egpd.change((ratio * future).egpd.fit(**OPTIONS, **options))


def trends(field: int, cells: int, years: int):
    """One record of twice the length, at both ends of a steady warming of 3 K."""
    for ratio in (1.0, 1.4):
        scaling = 100 * (ratio ** (1 / 3) - 1)
        rain = xegpd.simulate(2 * years, stations=cells, warming=3, scaling=scaling, seed=field)
        fit = rain.egpd.fit(covariate=rain.warming, **OPTIONS)
        yield ratio, fit.egpd.at(0).egpd.change(fit.egpd.at(3))


WAYS = {
    "periods": changes,
    "pooled": lambda *sizes: changes(*sizes, pool="station"),
    "trend": trends,
}


def shares(way: str, fields: int, cells: int, years: int) -> xr.DataArray:
    """Percent of the cells and durations, by true ratio and return period."""
    found = [
        change.significant.mean(["station", "duration"]).expand_dims(ratio=[ratio])
        for field in range(fields)
        for ratio, change in WAYS[way](field, cells, years)
    ]
    return 100 * xr.concat(found, "ratio").groupby("ratio").mean()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=16, help="independent networks")
    parser.add_argument("--cells", type=int, default=25)
    parser.add_argument("--years", type=int, default=20, help="of each period")
    parser.add_argument("--ways", nargs="+", choices=list(WAYS), default=list(WAYS))
    options = parser.parse_args(arguments)
    print("Significant cells in %, by true ratio and return period, over 1, 6 and 24 hours")
    with warnings.catch_warnings(action="ignore", category=xegpd.XegpdWarning):
        for way in options.ways:
            table = shares(way, options.fields, options.cells, options.years).to_pandas()
            print(f"\n{way}\n{table.assign(all=table.mean(axis=1)).round(1)}", flush=True)


if __name__ == "__main__":
    main()
