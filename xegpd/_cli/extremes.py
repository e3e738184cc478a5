"""The commands that hold levels against the observed annual maxima."""

import inspect
from typing import Annotated, Any

import pandas as pd
import xarray as xr

from xegpd._cli import display
from xegpd._cli.fit import fit as fit_command
from xegpd._cli.messages import TABLE_KEYWORDS
from xegpd._cli.observed import observed
from xegpd._cli.options import Durations, Fit, Overwrite, Periods, Sel, Station, Whole, option
from xegpd._cli.parsing import keywords
from xegpd._cli.stored import with_levels
from xegpd._durations import from_timedelta, label
from xegpd._products.compare import METHODS
from xegpd._products.rounding import rounded
from xegpd._read.opening import open_rain

YearStart = Annotated[Whole, option("MONTH", "In which a year begins; 10 for water years.")]
_READING = (*TABLE_KEYWORDS, "dim", "storage_options")


def _labels(result: xr.Dataset) -> list[str]:
    return [label(seconds) for seconds in from_timedelta(result["duration"].values)]


def maxima(output: display.Numbers = None, year_start: YearStart = None, **given: Any) -> None:
    """List each year's largest sliding totals."""

    def find() -> xr.Dataset:
        rain = open_rain(given["inputs"], **keywords(**{name: given[name] for name in _READING}))
        options = {name: given[name] for name in ("durations", "months", "dim", "accumulated")}
        return rain.egpd.annual_maxima(**keywords(year_start=year_start, **options))

    def years(cell: xr.Dataset) -> str:
        frame = pd.DataFrame(cell["depth"].values, cell["year"].values, _labels(cell)).map(rounded)
        frame["complete"] = [f"{share:.1%}" for share in cell["completeness"].values]
        return f"Annual maxima in mm:\n{frame.to_string(col_space=7)}"

    def columns(found: xr.Dataset) -> dict[str, xr.DataArray]:
        first = {
            "year": found["year"],
            **display.duration_columns(found),
            "depth_mm": found["depth"],
        }
        time = found["time"].where(found["depth"].notnull())
        return first | {
            "time": time,
            "completeness": found["completeness"],
            "usable": found["usable"],
        }

    display.deliver(find, years, columns, output, given["overwrite"], *given["inputs"])


# The rain is named and read as for `xegpd fit`, so those parameters are taken from there.
_TAKEN = ("inputs", "overwrite", "accumulated", "durations", "months", *_READING)
_FIRST, *_SHARED = (p for n, p in inspect.signature(fit_command).parameters.items() if n in _TAKEN)
_ALL = [_FIRST, *list(inspect.signature(maxima).parameters.values())[:-1], *_SHARED]
maxima.__signature__ = inspect.Signature(_ALL)  # type: ignore[attr-defined]
maxima.__annotations__ = {p.name: p.annotation for p in _ALL}


def compare(
    path: Fit,
    rain: Annotated[list[str], option("INPUT", "The rain that was fitted. Repeatable.")],
    output: display.Numbers = None,
    durations: Durations = None,
    return_periods: Periods = None,
    year_start: YearStart = None,
    var: display.RainVariable = None,
    units: display.RainUnits = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Set the levels beside those of a GEV and a Gumbel distribution."""
    fit = with_levels(path, station, sel)
    options = keywords(return_periods=return_periods, durations=durations, year_start=year_start)

    def levels(cell: xr.Dataset) -> str:
        values = cell["return_level"].transpose("duration", "method", "return_period").values
        rows = pd.MultiIndex.from_product([_labels(cell), list(METHODS.values())])
        periods = [f"{period:g} y" for period in cell["return_period"].values]
        frame = pd.DataFrame(values.reshape(len(rows), -1), rows, periods).map(rounded)
        title = f"Depth in mm; GEV and Gumbel from {cell['n_years'].item()} years as recorded"
        return f"{title}:\n{frame.to_string(col_space=7)}"

    def columns(found: xr.Dataset) -> dict[str, xr.DataArray]:
        depths = {
            f"{name}_mm": found["return_level"].sel({"method": name}, drop=True).round(3)
            for name in METHODS
        }
        axes = {**display.duration_columns(found), "return_period": found["return_period"]}
        return axes | depths | {"n_years": found["n_years"]}

    def find() -> xr.Dataset:
        return fit.egpd.compare(**observed(fit, rain, var, units), **options)

    display.deliver(find, levels, columns, output, overwrite, path, *rain)
