"""The commands that read numbers off a stored fit."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr

from xegpd._cli import display
from xegpd._cli.options import (
    Durations,
    Fit,
    Number,
    Overwrite,
    Periods,
    Sel,
    Station,
    Text,
    option,
    output,
)
from xegpd._cli.outputs import writing
from xegpd._cli.parsing import keywords, parse
from xegpd._cli.stored import not_a_change, with_levels
from xegpd._durations import HOUR, MINUTE, from_timedelta, label, to_seconds
from xegpd._errors import InputError
from xegpd._result.provenance import CODES, warn_of_cautions

Csv = Annotated[Path | None, output("A .csv file to write, instead of printing.")]
Duration = Annotated[str, option("6h", "Any within the fitted range.")]


def summary(path: Fit, station: Station = None, sel: Sel = None) -> None:
    """Say how many cells were fitted, why others were not, and what needs care."""
    display.show_summary(not_a_change(path, station, sel))


def table(
    path: Fit,
    output: Csv = None,
    durations: Durations = None,
    return_periods: Periods = None,
    intensity: Annotated[bool, option(None, "In mm/h, not mm.", "--intensity")] = False,
    decimal: Annotated[str, option("MARK", "The CSV file's: a point or a comma.")] = ".",
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Print the IDF table, or write it as CSV."""
    fit = with_levels(path, station, sel)
    wanted = parse("return_periods", return_periods), parse("durations", durations)
    if output:
        with writing(output, [".csv"], overwrite, path) as target:
            fit.egpd.to_csv(target.draft, *wanted, intensity=intensity, decimal=decimal)
        return
    name = "intensity" if intensity else "return_level"
    found = fit.egpd.levels(*wanted).merge(_codes(fit), compat="override")
    display.show_cells(found, lambda cell: display.level_table(cell, name))
    warn_of_cautions(fit)


def storm(
    path: Fit,
    return_periods: Annotated[
        list[str], option("20", "In years.", "--return-period", "--return-periods")
    ],
    duration: Duration,
    step: Annotated[str, option("10min", "It must divide the duration.")],
    output: Annotated[
        Path | None, output("A file to write: .csv or, for SWMM, .inp or .dat.")
    ] = None,
    method: Annotated[Text, option("NAME", "alternating (default), euler2 or uniform.")] = None,
    peak: Annotated[Number, option("SHARE", "When alternating blocks peak; 0.5.")] = None,
    units: Annotated[Text, option("mm|in", "Those of a SWMM file.")] = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Print a design storm, or write it as CSV or for SWMM."""
    swmm = output is not None and output.suffix.lower() != ".csv"
    if units not in (None, "mm") and not swmm:
        raise InputError("--units is for SWMM files. Name an output that ends in .inp or .dat.")
    fit, years = with_levels(path, station, sel), parse("return_periods", return_periods)
    depth = fit.egpd.design_storm(
        years if len(years) > 1 else years[0], duration, step, **keywords(method=method, peak=peak)
    )
    rows = depth.drop_vars(list(fit.data_vars), errors="ignore")
    if "return_period" not in rows.dims:
        rows = rows.expand_dims("return_period")
    start = xr.DataArray(from_timedelta(rows["time"].values) / MINUTE, dims="time")
    if output is None:

        def steps(cell: xr.Dataset) -> str:
            values = cell["depth"].transpose("time", "return_period").values
            index = [*(f"{minutes:g} min" for minutes in start.values), "total"]
            frame = pd.DataFrame([*values, values.sum(0)], index, [f"{y:g} y" for y in years])
            listed = frame.to_string(float_format="%.2f", col_space=7)
            return f"Depth in mm in each {depth.attrs['time_step']}, by its start:\n{listed}"

        display.show_cells(_codes(fit).assign(depth=rows), steps)
        return
    with writing(output, [".csv", ".inp", ".dat"], overwrite, path) as target:
        if swmm:
            if target.path.is_file():
                # `to_swmm` refuses to erase a model, and so must see what is there.
                shutil.copyfile(target.path, target.draft)
            depth.egpd.to_swmm(target.draft, **keywords(units=units))
        else:
            columns = {"return_period": rows["return_period"], "start_min": start, "depth_mm": rows}
            columns["intensity_mm_h"] = rows * HOUR / to_seconds(step)
            columns["method"] = xr.DataArray(depth.attrs["method"])
            display.write_csv(fit, columns, target.draft)


def period(
    path: Fit,
    depth: Annotated[list[str], option("40", "In mm; one or several.")],
    duration: Duration,
    output: Csv = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Say how rare a depth is: its return period in years."""
    fit = with_levels(path, station, sel)
    years = fit.egpd.return_period(parse("depth", depth), duration)
    length = label(to_seconds(duration))
    if output:
        columns = {"duration": xr.DataArray(length), "depth_mm": years["depth"]}
        with writing(output, [".csv"], overwrite, path) as target:
            display.write_csv(fit, columns | {"return_period": years}, target.draft)
    else:
        display.show_cells(
            _codes(fit).assign(period=years),
            lambda cell: "\n".join(
                f"{mm:g} mm in {length}: return period {_years(value)}"
                for mm, value in zip(cell["depth"].values, cell["period"].values, strict=True)
            ),
        )
    warn_of_cautions(fit)


def _codes(fit: xr.Dataset) -> xr.Dataset:
    """What is printed above each cell's numbers."""
    return fit[[name for name in (*CODES, "covered_months", "extrapolated") if name in fit]]


def _years(value: float) -> str:
    if np.isnan(value):
        return "unknown"
    if value > 1e6:
        return "over 1,000,000 years"
    return f"{value:.3g} years" if value < 100 else f"{value:,.0f} years"


COMMANDS: dict[str, Callable[..., None]] = {
    "summary": summary,
    "table": table,
    "storm": storm,
    "period": period,
}
