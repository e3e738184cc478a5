"""``xegpd demo``"""

import contextlib
from pathlib import Path
from typing import Annotated

import typer

from xegpd._cli.display import level_table, show_summary
from xegpd._cli.messages import note, say
from xegpd._cli.options import Overwrite
from xegpd._cli.pictures import save, without_windows
from xegpd._errors import InputError
from xegpd._simulate import simulate
from xegpd._writing import Output

_YEARS, _GRID = 20, (4, 5)
_DURATIONS = ["1h", "3h", "6h", "12h", "24h", "72h"]


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the results.")
    ] = Path("xegpd-demo"),
    overwrite: Overwrite = False,
) -> None:
    """Fit a small simulated region, print an IDF table, and write NetCDF, Zarr and a picture."""
    output = output.expanduser()
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file, and the demo needs a folder. Choose another output.")
    output.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        *stores, picture = (
            stack.enter_context(Output(output / f"idf{suffix}", [suffix], overwrite))
            for suffix in (".nc", ".zarr", ".png")
        )
        say(
            f"This rain is simulated, not observed: {_YEARS} years of hourly values on a "
            f"{_GRID[0]} x {_GRID[1]} grid."
        )
        fit = simulate(_YEARS, grid=_GRID, seed=0).egpd.fit(_DURATIONS, preset="design")
        fit.attrs["title"] += " of simulated rain"
        show_summary(fit)
        cell = fit.isel(lat=_GRID[0] // 2, lon=_GRID[1] // 2)
        say(f"\nThe cell at lat {cell.lat.item():g}, lon {cell.lon.item():g}.")
        say(f"{level_table(cell)}\n")
        for store in stores:
            store.store(fit)
        try:
            without_windows()
        except ImportError as error:
            note(f"No picture was drawn. {error}")
        else:
            figure = cell.egpd.plot.idf()
            figure.suptitle("IDF curves of simulated rain")
            save(figure, picture)
            stores.append(picture)
        for target in stores:
            target.commit()
            say(f"Wrote {target.shown}")
