"""The command that writes a stored fit as a document to hand in."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from xegpd._cli.display import Rain, RainUnits, RainVariable
from xegpd._cli.observed import observed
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
from xegpd._cli.parsing import keywords
from xegpd._cli.pictures import without_windows
from xegpd._cli.stored import open_fit
from xegpd._errors import InputError

DOCUMENTS = (".html", ".htm", ".xlsx")


def report(
    path: Fit,
    output: Annotated[
        Path | None, output("A page (.html) or a workbook (.xlsx). By default the fit's name.")
    ] = None,
    rain: Rain = None,
    title: Annotated[Text, option("TEXT", "The page's heading.")] = None,
    durations: Durations = None,
    return_periods: Periods = None,
    var: RainVariable = None,
    units: RainUnits = None,
    station: Station = None,
    sel: Sel = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a report to sign, as one HTML page, or a workbook. --rain adds the observations."""
    document = output or (path if path.name else path.resolve()).with_suffix(".html")
    workbook = document.suffix.lower() == ".xlsx"
    if workbook and title:
        raise InputError("--title is for a page. Name an output that ends in .html, or omit it.")
    if not workbook:
        without_windows("report")
    fit = open_fit(path, station, sel)
    options = keywords(return_periods=return_periods, durations=durations, title=title)
    with writing(document, DOCUMENTS, overwrite, path, *(rain or [])) as target:
        write = fit.egpd.to_excel if workbook else fit.egpd.to_html
        write(target.draft, **options, **observed(fit, rain, var, units))


COMMANDS: dict[str, Callable[..., None]] = {"report": report}
