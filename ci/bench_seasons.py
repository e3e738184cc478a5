"""How often the 95% intervals of `season` cover a season's true levels, in simulated climates."""

import argparse
import warnings

import climates
import numpy as np
import xarray as xr

import xegpd

HOURS, PERIODS = [1, 6, 24, 72], [2, 10, 50, 100]
SEASONS = xr.DataArray(xr.date_range("2001", periods=climates.HOURS_A_YEAR, freq="h")).dt.season


def true_levels(climate: str, centuries: int) -> xr.DataArray:
    """The quantiles of each season's sliding maxima, in so many other centuries."""
    names, maxima = np.unique(SEASONS), []
    for century in range(centuries):
        rain = climates.series(climate, 100, [1 << 20, century]).reshape(100, -1)
        fallen = np.pad(rain, ((0, 0), (1, 0))).cumsum(axis=1, dtype=float)
        totals = [fallen[:, hours:] - fallen[:, :-hours] for hours in HOURS]
        maxima.append(
            [[t[:, SEASONS.values[: t.shape[1]] == s].max(axis=1) for t in totals] for s in names]
        )
    levels = np.quantile(np.concatenate(maxima, axis=-1), 1 - 1 / np.array(PERIODS), axis=-1)
    return xr.DataArray(levels, {"season": names}, ("return_period", "season", "duration"))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=40)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--centuries", type=int, default=15, help="from which the truth is taken")
    parser.add_argument("--climates", nargs="+", default=climates.NAMES)
    options = parser.parse_args(arguments)
    print("| climate | covered | worst season, duration and period | mean error of ln(level) |")
    print("|---|---|---|---|")
    for climate in options.climates:
        truth = true_levels(climate, options.centuries)
        with warnings.catch_warnings(action="ignore", category=xegpd.XegpdWarning):
            fit = climates.records(climate, options.records, options.years).egpd.fit(
                [f"{h}h" for h in HOURS], preset="design", return_periods=PERIODS, interval="fast"
            )
        seasons = [fit.egpd.season(name).egpd.levels() for name in truth.season.values.tolist()]
        found = xr.concat(seasons, "season")
        inside = 100 * ((found.return_level_lower <= truth) & (truth <= found.return_level_upper))
        bias = np.log(found.return_level / truth).mean("station")
        cells = f"{inside.mean():.0f}% | {inside.mean('station').min():.0f}%"
        print(f"| {climate} | {cells} | {bias.min():.2f} to {bias.max():.2f} |", flush=True)


if __name__ == "__main__":
    main()
