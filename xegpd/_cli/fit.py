"""``xegpd fit``"""

import warnings
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
import xarray as xr

from xegpd._cli import inputs as files
from xegpd._cli.checkpoint import Checkpoint
from xegpd._cli.display import show_summary
from xegpd._cli.messages import FIT_KEYWORDS, TABLE_KEYWORDS, note, say
from xegpd._cli.options import Number, Overwrite, Text, Texts, Whole, option
from xegpd._cli.outputs import NETCDF, ZARR, Output
from xegpd._cli.parsing import keywords, parse
from xegpd._cli.rain import read_inputs
from xegpd._cli.run import Run
from xegpd._cli.stored import refuse_empty
from xegpd._cli.workers import hire
from xegpd._errors import FitWarning, InputError
from xegpd._read.tables import is_table

_rain, _model, _bounds, _table, _scale = (
    partial(option, rich_help_panel=panel)
    for panel in ("Rain", "Model", "Intervals", "Tables", "Large runs")
)


# fmt: off
def fit(
    inputs: Annotated[list[str], typer.Argument(
        metavar="INPUT...", help="NetCDF files, Zarr stores or tables; patterns are expanded.")],
    output: Annotated[Path, typer.Option(
        "--output", "-o", help="The fit, as .nc or .zarr; or only its IDF table, as .csv.")],
    overwrite: Overwrite = False,
    var: Annotated[Texts, _rain(
        "NAME", "The rain variable or column. Repeat it for the stations of a wide table.")] = None,
    dim: Annotated[Text, _rain("NAME", "The time dimension.")] = None,
    units: Annotated[Text, _rain(
        "TEXT", "Such as mm or mm/h, where the file has none or is wrong.")] = None,
    accumulated: Annotated[Text, _rain(
        "daily|total", "For running totals: daily (ERA5-Land) or total (WRF).")] = None,
    preset: Annotated[Text, _model(
        "paper|design", "paper (default) describes all rain; design is for rare levels.")] = None,
    durations: Annotated[Texts, _model(
        "1h,24h", "By default from one step to 3 days, or 10 for daily data.")] = None,
    return_periods: Annotated[Texts, _model(
        "2,10", "In years. By default 2,5,10,20,50,100.")] = None,
    months: Annotated[Texts, _model("8,9", "The months to use; also ranges such as 11-3.")] = None,
    resolution: Annotated[Number, _model(
        "MM", "The tick of totals. By default the gauge's, and at least 0.1.")] = None,
    degree: Annotated[Text, _model("2,2", "Of the polynomials for sigma and lam.")] = None,
    windows: Annotated[Text, _model("fixed|sliding", "Disjoint windows, or every offset.")] = None,
    seasons: Annotated[Texts, _model(
        "TEXT", "Months to fit apart: quarters, none, or such as wet=6-9,dry=10-5.")] = None,
    censor: Annotated[Number, _model(
        "SHARE", "The smallest wet windows, of which only the number is used.")] = None,
    xi_prior: Annotated[Text, _model("MEAN,SD", "A normal prior on xi, or none.")] = None,
    definition: Annotated[Text, _model(
        "NAME", "What a return period counts: windows, storms or annual_max.")] = None,
    correct_step: Annotated[bool, _model(
        None, "Raise levels to those of true sliding totals.", "--correct-step")] = False,
    pool: Annotated[Texts, _model(
        "TEXT", "Borrow strength: a dimension, a coordinate of regions, or lat=3,lon=3.")] = None,
    interval: Annotated[Text, _bounds("fast|bootstrap", "Add lower and upper bounds.")] = None,
    confidence: Annotated[Number, _bounds("LEVEL", "By default 0.95.")] = None,
    n_boot: Annotated[Whole, _bounds("N", "Bootstrap refits, by default 500.")] = None,
    block: Annotated[Text, _bounds("14D", "The length of the resampled blocks.")] = None,
    seed: Annotated[Whole, _bounds("N", "By default drawn, and recorded in the fit.")] = None,
    keep_replicates: Annotated[bool, _bounds(
        None, "Store every bootstrap refit.", "--keep-replicates")] = False,
    time: Annotated[Texts, _table(
        "COLUMN", "The stamps. Repeat it for date and time, or year, month and so on.")] = None,
    station: Annotated[Text, _table("COLUMN", "The station ids.")] = None,
    station_id: Annotated[Text, _table(
        "NAME", "Make one station of files that name none.")] = None,
    step: Annotated[Text, _table("5min", "The time that each value covers.")] = None,
    date_order: Annotated[Text, _table("dmy|mdy|ymd", "How to read 01/02/2024.")] = None,
    timezone: Annotated[Text, _table("ZONE", "Of the stamps, such as Europe/Paris.")] = None,
    absent: Annotated[Text, _table("missing|dry", "What steps without a row are.")] = None,
    missing: Annotated[Texts, _table("CODE", "One more code for no value. Repeatable.")] = None,
    keep_doubtful: Annotated[bool, _table(
        None, "Keep what Météo-France marks as doubtful.", "--keep-doubtful")] = False,
    decimal: Annotated[Text, _table("MARK", "The decimal mark: a point or a comma.")] = None,
    encoding: Annotated[Text, _table("NAME", "Of text that is not Unicode.")] = None,
    sheet: Annotated[Text, _table("NAME", "The one sheet of a workbook to read.")] = None,
    workers: Annotated[Whole, _scale("N", "By default one for each core.", min=1)] = None,
    memory_limit: Annotated[Text, _scale(
        "4GB", "For the whole run or, with --scheduler, for each worker.")] = None,
    processes: Annotated[bool, _scale(
        None, "Make workers processes, not threads: a local dask cluster.", "--processes")] = False,
    dashboard: Annotated[Whole, _scale(
        "PORT", "Serve the dashboard of --processes on 127.0.0.1.", min=1, max=65535)] = None,
    scheduler: Annotated[Text, _scale("ADDRESS", "Compute on a running dask cluster.")] = None,
    region_cells: Annotated[Whole, _scale(
        "N", "The cells in a region, which is saved once it is fitted.", min=1)] = None,
    restart: Annotated[bool, _scale(
        None, "Discard an unfinished run, and do not resume it.", "--restart")] = False,
) -> None:
    """Fit IDF curves at every station or grid cell. An interrupted run resumes when repeated."""
    _run(**locals())
# fmt: on


def _run(inputs: list[str], output: Path, overwrite: bool, restart: bool, **given: Any) -> None:
    options = keywords(**{name: given[name] for name in {*FIT_KEYWORDS, *TABLE_KEYWORDS}})
    reading = {name: given[name] for name in TABLE_KEYWORDS}
    staff = ("workers", "memory_limit", "scheduler", "processes", "dashboard")
    paths = files.find(inputs)
    with (
        Output(output, (*NETCDF, *ZARR, ".csv"), overwrite, paths) as target,
        hire(**{name: parse(name, given[name]) for name in staff}) as workers,
    ):
        checkpoint = Checkpoint(target, restart)
        try:
            archive, options = read_inputs(paths, options)
            source = partial(_identity, paths, reading)
            result = Run(archive, options, workers).result(
                checkpoint, source, given["region_cells"]
            )
            _finish(result, target, checkpoint)
        except KeyboardInterrupt:
            note("Interrupted." + " Repeat the command to resume." * checkpoint.folder.exists())
            raise
    say(f"Wrote {output}")


def _identity(paths: list[Path], reading: dict[str, Any]) -> str:
    """What the rain depends on: the files and, for tables, how they are read."""
    return files.fingerprint(paths) + (repr(reading) if is_table(paths[0]) else "")


def _finish(result: xr.Dataset, target: Output, checkpoint: Checkpoint) -> None:
    """The regions are kept if writing fails, as on a full disk, and otherwise not."""
    try:
        refuse_empty(result, ", so nothing was written")
    except InputError:
        checkpoint.discard()
        raise
    with warnings.catch_warnings():
        # The summary repeats what a CSV file would warn of.
        warnings.simplefilter("ignore", FitWarning)
        target.store(result)
    target.commit()
    try:
        show_summary(result)
    finally:
        checkpoint.discard()
