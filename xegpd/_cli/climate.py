"""The commands that carry a stored fit to another climate."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
import xarray as xr

from xegpd._cli import display
from xegpd._cli.options import (
    Durations,
    Overwrite,
    Periods,
    Sel,
    Station,
    output,
)
from xegpd._cli.outputs import NETCDF, ZARR, writing
from xegpd._cli.parsing import parse
from xegpd._cli.stored import with_levels
from xegpd._durations import from_timedelta, label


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
        display.show_cells(found, lambda cell: display.level_table(cell, "ratio"))
        return
    with writing(output, [*NETCDF, *ZARR, ".csv"], overwrite, past, future) as target:
        if target.suffix == ".csv":
            names = [label(seconds) for seconds in from_timedelta(found["duration"].values)]
            columns = {"duration": xr.DataArray(names, dims="duration")}
            columns["return_period"] = found["return_period"]
            columns |= {name: found[name] for name in found if name.startswith("ratio")}
            display.write_csv(found, columns, target.draft)
        else:
            target.store(found)


COMMANDS: dict[str, Callable[..., None]] = {"change": change}
