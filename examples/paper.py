"""Redraw the figures and Table 1 of Ailliot, Gaetan and Naveau from 6-minute rain.

    python examples/paper.py MN_29_*.csv.gz MN_69_*.csv.gz    Météo-France files, as published
    python examples/paper.py brest.nc                         any NetCDF file of 6-minute rain
    python examples/paper.py                                  simulated rain

The paper's stations are in the départements 29, 33, 54, 59, 69 and 78. Their files are at
https://meteo.data.gouv.fr/datasets/donnees-climatologiques-de-base-6-minutes/
The script picks the paper's years, and its stations by name and altitude. The fit has the paper's
settings: 49 durations, a tick of 0.2 mm, polynomials of degree 2 and blocks of two weeks.

How the figures differ from the paper's:

    1  logarithmic, with the fit; yearly totals are of this record, not of 80 years of daily data
    3  no coastline; left out if the stations have no positions
    6  dashed lines add the scatter of independent totals
    7  periods are in years, so 100 months are 50 years; no level falls with duration

The durations of figures 1 and 6, and the inner periods of figure 7, are our choice. Levels are for
disjoint windows of August and September, so they are not design levels. The appendix's figure comes
from ci/simulation_study.py.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import xegpd

# The paper gives no station numbers, so its stations are found by name and altitude in metres.
ALTITUDES = {
    "BREST": 92,
    "NANCY": 212,
    "LILLE": 47,
    "BORDEAUX": 47,
    "VILLACOUBLAY": 174,
    "LYON": 235,
}
MONTHS, TICK, STEP = [8, 9], 0.2, np.timedelta64(6, "m")
DURATIONS = STEP * np.r_[1:11, 20:241:10, 270:721:30]
# The paper counts return periods in months, and a year holds two of them.
PERIODS = np.array([0.5, 1, 2, 10, 100]) / len(MONTHS)
MOST_STATIONS = 25
BLUE, ORANGE = "#0072B2", "#D55E00"


def paper_stations(rain: xr.Dataset) -> xr.Dataset:
    chosen = []
    for name, altitude in ALTITUDES.items():
        if "name" in rain.coords and (named := rain["name"].str.upper().str.contains(name)).any():
            chosen.append(int(abs(rain["elevation"] - altitude).where(named).argmin("station")))
    return rain.isel(station=chosen)


def read_tables(paths: list[Path], everything: bool) -> xr.Dataset:
    """One département at a time, since each has many more stations than are wanted."""
    parts = []
    for _, group in itertools.groupby(
        sorted(paths, key=lambda path: path.name), key=lambda path: path.name.split("_")[:2]
    ):
        rain = xegpd.read_table(list(group))
        parts.append(rain if everything else paper_stations(rain))
    if not (parts := [part for part in parts if part.sizes["station"]]):
        raise xegpd.InputError(
            f"None of {', '.join(ALTITUDES)} is in these files. Pass --all to use what they hold."
        )
    rain = xr.concat(parts, "station", join="outer")
    return rain if everything else rain.sel(time=slice("2006", "2023"))


def read(paths: list[Path], everything: bool) -> xr.DataArray:
    """Rain in mm, by station and time."""
    if all(path.suffix.lower() in (".nc", ".nc4") for path in paths):
        with xr.open_mfdataset(paths, data_vars="minimal") as opened:
            rain = opened.load()
    else:
        rain = read_tables(paths, everything)
    if "pr" not in rain or rain["pr"].attrs.get("units") != "mm":
        raise xegpd.InputError('The file must have a variable "pr" with units "mm".')
    if "station" not in rain.dims:
        rain = rain.expand_dims("station" if "station" in rain else {"station": [paths[0].stem]})
    if set(rain["pr"].dims) != {"station", "time"} or rain.sizes["station"] > MOST_STATIONS:
        raise xegpd.InputError(
            f"The rain has {dict(rain['pr'].sizes)}. It must have time and up to {MOST_STATIONS} "
            "stations."
        )
    return rain["pr"]


def names_of(rain: xr.DataArray) -> list[str]:
    return [str(name) for name in rain.coords.get("name", rain["station"]).values]


def station_table(rain: xr.DataArray) -> pd.DataFrame:
    summary = rain.egpd.describe(months=MONTHS)
    columns = {
        "altitude (m)": summary.get("elevation", np.nan),
        "summers": summary["years"],
        "missing (%)": 100 * summary["missing_fraction"],
        "positive (%)": 100 * summary["wet_fraction"],
        "mean (mm)": summary["wet_mean"],
        "st. dev. (mm)": summary["wet_std"],
    }
    return pd.DataFrame(columns, pd.Index(names_of(rain), name="station")).round(2)


def draw_histograms(fit: xr.Dataset, rain: xr.DataArray) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(7.4, 6.2), layout="constrained")
    fit.egpd.plot.histograms(rain, durations=["6min", "1h", "24h"], ax=axes.flat[:3])
    # The paper takes its yearly totals from 80 years of daily data.
    years = rain.groupby("time.year")
    totals = years.sum().where(years.count() > 0.95 * np.timedelta64(365, "D") / STEP, drop=True)
    ax = axes[1, 1]
    ax.hist(totals, bins=6, color="0.75", edgecolor="white")
    ax.set(xlabel="Total of a calendar year (mm)", ylabel="Years")
    ax.set_title(f"{totals.size} complete years, all months", loc="left", fontsize="medium")
    ax.yaxis.get_major_locator().set_params(integer=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    return figure


def draw_densities(points: int) -> Figure:
    figure, axes = plt.subplots(4, 3, figsize=(8.5, 8), layout="constrained", sharex="col")
    depth, u = np.geomspace(1e-5, 100, points), np.linspace(0, 1, points)
    for (linear, logarithmic, transfer), lam in zip(axes, (0.01, 1, 3, 10), strict=True):
        law = xegpd.stats.CompoundEGPD(sigma=1, kappa=0.3, xi=0.25, lam=lam, resolution=TICK)
        density = law.density(depth)
        linear.plot(depth, density, color=BLUE)
        linear.set(xlim=(0, 15), ylim=(0, 1.3 * density[depth > 0.1].max()), ylabel="Density")
        linear.set_title(rf"$\lambda$ = {lam}", loc="left", fontsize="medium")
        logarithmic.loglog(depth, density, color=BLUE)
        transfer.plot(u, b := law.transfer_density(u), color=BLUE)
        transfer.set(ylim=(0, 1.1 * b.max()), ylabel=r"$b_\lambda(u)$")
    for ax, text in zip(axes[-1], ("Total (mm)", "Total (mm)", "$u$"), strict=True):
        ax.set_xlabel(text)
    figure.supxlabel(r"$\sigma$ = 1 mm, $\kappa$ = 0.3, $\xi$ = 0.25", fontsize="small")
    return figure


def draw_places(rain: xr.DataArray) -> Figure:
    figure, ax = plt.subplots(layout="constrained")
    ax.plot(rain["lon"], rain["lat"], "o", color=BLUE)
    for name, *place in zip(names_of(rain), rain["lon"].values, rain["lat"].values, strict=True):
        ax.annotate(name, place, (5, 5), textcoords="offset points", parse_math=False)
    ax.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    ax.set_aspect(1 / np.cos(np.radians(rain["lat"].mean().item())), adjustable="datalim")
    ax.margins(0.2)
    return figure


def draw_shapes(fit: xr.Dataset, rain: xr.DataArray) -> Figure:
    figure = fit.egpd.plot.shapes()
    ticks = (rain.sel(time=rain["time"].dt.month.isin(MONTHS)) / TICK + 0.501) // 1
    share = (ticks >= 2).sum("time") / (ticks >= 1).sum("time")
    order = np.argsort(fit["xi"].values, kind="stable")
    text = "Share of wet steps with 0.4 mm or more"
    figure.axes[1].plot(share[order], range(order.size), "*", color=ORANGE, label=text, zorder=5)
    figure.axes[1].autoscale(axis="x")
    figure.legend(loc="outside upper right", frameon=False, fontsize="small")
    return figure


def figures(fit: xr.Dataset, rain: xr.DataArray, quick: bool) -> Iterator[tuple[str, Figure]]:
    """Each figure under the paper's number. Those of one station show Brest, or else the best."""
    brest = np.array(["BREST" in name.upper() for name in names_of(rain)])
    focus = np.lexsort((fit["years"], brest, fit["status"] == 0))[-1]
    one, its_rain = fit.isel(station=focus), rain.isel(station=focus)
    yield "1_histograms", draw_histograms(one, its_rain)
    yield "2_densities", draw_densities(30 if quick else 400)
    if {"lat", "lon"} <= set(rain.coords) and rain["lat"].dims == ("station",):
        yield "3_stations", draw_places(rain)
    else:
        print("Figure 3 is left out: the stations have no lat and lon.")
    yield "4_shapes", draw_shapes(fit, rain)
    yield "5_parameters", one.egpd.plot.parameters()
    yield "6_qq", one.egpd.plot.qq(its_rain, durations=["6min", "30min", "1h", "6h", "24h", "72h"])
    yield "7_quantiles", fit.egpd.plot.idf(rain, kind="depth", return_periods=PERIODS)


def run(options: argparse.Namespace) -> None:
    if options.files:
        rain = read(options.files, options.all)
    else:
        print("No files were given, so the rain is SIMULATED, and these are not the paper's data.")
        years, stations = (3, 2) if options.quick else (18, 6)
        rain = xegpd.simulate(years, step=STEP, stations=stations, resolution=TICK, seed=0)["pr"]
    options.output.mkdir(parents=True, exist_ok=True)
    table = station_table(rain)
    print(f"Table 1, August and September\n{table.to_string()}\n")
    (options.output / "table_1.txt").write_text(table.to_string() + "\n", encoding="utf-8")

    fit = rain.egpd.fit(
        DURATIONS,
        months=MONTHS,
        resolution=TICK,
        return_periods=PERIODS,
        interval="bootstrap",
        n_boot=10 if options.quick else 500,
        block="14D",
        keep_replicates=True,
        seed=0,
    )
    fit.to_netcdf(options.output / "fit.nc")
    shapes = {
        f"{n}{side}": fit[n + side] for n in ("xi", "kappa") for side in ("", "_lower", "_upper")
    }
    print(pd.DataFrame(shapes, table.index).round(3).to_string(), fit.egpd.summary(), sep="\n\n")
    for name, figure in figures(fit, rain, options.quick):
        if not options.files and "densities" not in name:
            figure.text(0.995, 0.005, "SIMULATED", ha="right", va="bottom", color=ORANGE, size=8)
        figure.savefig(options.output / f"figure_{name}.png", dpi=50 if options.quick else 150)
        plt.close(figure)
    print(f"The table, the fit and the figures are in {options.output}")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path, help="Météo-France tables, or NetCDF")
    parser.add_argument("-o", "--output", type=Path, default=Path("paper-output"), help="a folder")
    parser.add_argument("--all", action="store_true", help="every station and year of the tables")
    parser.add_argument("--quick", action="store_true", help="10 refits and rough figures")
    try:
        run(parser.parse_args(arguments))
    except (xegpd.InputError, OSError) as error:
        parser.exit(1, f"Error: {error}\n")


if __name__ == "__main__":
    main()
