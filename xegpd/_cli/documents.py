"""The commands that write a stored fit as a document to hand in."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from xegpd._cli.options import (
    Durations,
    Fit,
    Overwrite,
    Periods,
    Sel,
    Station,
    Text,
    option,
    output,
)
from xegpd._cli.outputs import writing
from xegpd._cli.parsing import parse
from xegpd._cli.pictures import without_windows
from xegpd._cli.stored import open_fit


def report(
    path: Fit,
    output: Annotated[
        Path | None, output("The page. By default the fit's name, ending in .html.")
    ] = None,
    title: Annotated[Text, option("TEXT", "The page's heading.")] = None,
    durations: Durations = None,
    return_periods: Periods = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one self-contained HTML page: settings, data quality, curves, tables and a map."""
    without_windows("report")
    fit = open_fit(path, station, sel)
    wanted = parse("return_periods", return_periods), parse("durations", durations)
    page = output or (path if path.name else path.resolve()).with_suffix(".html")
    with writing(page, [".html", ".htm"], overwrite, path) as target:
        fit.egpd.to_html(target.draft, *wanted, title=title)


COMMANDS: dict[str, Callable[..., None]] = {"report": report}
