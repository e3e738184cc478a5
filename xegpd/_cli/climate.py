"""The commands that carry a stored fit to another climate."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

from xegpd._cli import display
from xegpd._cli.messages import say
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
from xegpd._cli.outputs import NETCDF, ZARR, writing
from xegpd._cli.parsing import parse
from xegpd._cli.stored import open_fit, refuse_empty, with_levels
from xegpd._durations import from_timedelta, label
from xegpd._errors import InputError


def change(
    past: Annotated[Path, typer.Argument(help="The fit to compare with.")],
    future: Annotated[Path, typer.Argument(help="A fit on the same cells.")],
    output: Annotated[
        Path | None, output("A file to write, instead of printing: .nc, .zarr or .csv.")
    ] = None,
    durations: Durations = None,
    return_periods: Periods = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Give the ratios of one fit's levels to another's: FUTURE over PAST."""
    old, new = (with_levels(path, station, sel) for path in (past, future))
    found = old.egpd.change(
        new, parse("return_periods", return_periods), parse("durations", durations)
    )
    if output is None:
        say(f"{found.attrs['future_period']} over {found.attrs['past_period']}\n")
        display.show_cells(found, _ratios)
        return
    with writing(output, [*NETCDF, *ZARR, ".csv"], overwrite, past, future) as target:
        if target.suffix == ".csv":
            names = [label(seconds) for seconds in from_timedelta(found["duration"].values)]
            columns = {"duration": xr.DataArray(names, dims="duration")}
            columns["return_period"] = found["return_period"]
            columns |= {str(n): v for n, v in found.items() if "return_period" in v.dims}
            columns |= {n: xr.DataArray(found.attrs[n]) for n in ("past_period", "future_period")}
            display.write_csv(found, columns, target.draft)
        else:
            target.store(found)


def _ratios(cell: xr.Dataset) -> str:
    table = display.level_table(cell, "ratio")
    if "significant" not in cell:
        return table
    marks = cell["significant"]
    return f"{table}\nSignificant: {int(marks.sum())} of {marks.size}."


def _by_duration(flag: str, text: str | None) -> float | dict[str, float] | None:
    if text is None:
        return None
    try:
        if "=" not in text:
            return float(text)
        return {key: float(value) for key, value in (item.split("=") for item in text.split(","))}
    except ValueError:
        raise InputError(
            f"{flag} takes a number, or one for each duration as 1h=N,24h=N; not {text!r}."
        ) from None


def scale(
    path: Fit,
    output: Annotated[Path, output("The scaled fit to write: .nc or .zarr.")],
    factor: Annotated[Text, option("1.4", "A factor, or some by duration: 1h=1.4,24h=1.2.")] = None,
    ratio: Annotated[
        Path | None, option("CHANGE", "Or the ratios that xegpd change wrote, for the same cells.")
    ] = None,
    warming: Annotated[Number, option("K", "Or kelvins of warming, with --rate.")] = None,
    rate: Annotated[Text, option("7", "Percent per kelvin, or by duration: 1h=15,24h=8.")] = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Apply a climate allowance to a fit. Every other command takes the result."""
    ways = sum(given is not None for given in (factor, ratio, warming))
    if ways != 1 or (warming is None) != (rate is None):
        raise InputError("Give one of --factor, --ratio, or --warming with --rate.")
    factors: object = _by_duration("--factor", factor)
    if ratio is not None and (factors := open_fit(ratio).get("ratio")) is None:
        raise InputError(f"{ratio} holds no ratios. Make them with xegpd change PAST FUTURE -o.")
    with writing(output, [*NETCDF, *ZARR], overwrite, path, *filter(None, [ratio])) as target:
        fit = with_levels(path, station, sel)
        _store(target, fit.egpd.scale(factors, warming=warming, rate=_by_duration("--rate", rate)))


def at(
    path: Fit,
    output: Annotated[Path, output("The fit to write: .nc or .zarr.")],
    value: Annotated[float, option("2.0", "In the covariate's units; for time, a year.")],
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Take a fit with a trend to a value of its covariate. Every other command takes the result."""
    with writing(output, [*NETCDF, *ZARR], overwrite, path) as target:
        _store(target, with_levels(path, station, sel).egpd.at(value))


def season(
    path: Fit,
    name: Annotated[str, typer.Argument(help="One of the fit's seasons, such as JJA.")],
    output: Annotated[Path, output("The fit to write: .nc or .zarr.")],
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Take one season of a fit. Every other command takes the result."""
    with writing(output, [*NETCDF, *ZARR], overwrite, path) as target:
        _store(target, with_levels(path, station, sel).egpd.season(name))


def _store(target: Any, fit: xr.Dataset) -> None:
    refuse_empty(fit)
    target.store(fit.drop_encoding())
    display.show_summary(fit)


COMMANDS: dict[str, Callable[..., None]] = {
    command.__name__: command for command in (change, scale, at, season)
}
