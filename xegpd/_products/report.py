"""A fit as one HTML page, to hand to a colleague."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterable
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xegpd._durations import label
from xegpd._errors import FitWarning, InputError
from xegpd._extras import require
from xegpd._plot.idf import idf
from xegpd._plot.map import map as plot_map
from xegpd._products import sections
from xegpd._result.levels import known_durations, levels
from xegpd._result.provenance import cautions, loaded, provenance, warn_of_cautions
from xegpd._result.summary import resolution_warning, summary
from xegpd._version import __version__

_MOST_TABLES, _MOST_CURVES = 200, 6
_DOTS_PER_INCH = 130


def _picture(draw: Callable[..., Any], *args: Any, **options: Any) -> dict[str, Any]:
    """A figure as PNG: unlike SVG, it cannot carry markup from a station's name."""
    pyplot, buffer = require("matplotlib.pyplot", "report"), io.BytesIO()
    with warnings.catch_warnings(), pyplot.ioff():
        # The page says these things itself.
        warnings.simplefilter("ignore", FitWarning)
        figure = draw(*args, **options)
        try:
            figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        finally:
            pyplot.close(figure)
    return {
        "png": base64.b64encode(buffer.getvalue()).decode(),
        "width": round(100 * figure.get_figwidth()),
    }


def _maps(fit: xr.Dataset, found: xr.Dataset) -> dict[str, Any]:
    """A figure for each of three durations, since a shared scale would hide every pattern."""
    durations, periods = np.sort(found["duration"].values), np.sort(found["return_period"].values)
    shown = np.unique(durations[[0, durations.size // 2, -1]])
    usual = np.unique([10, 100] if {10, 100} <= set(periods) else periods[[0, -1]])
    # An ensemble has a panel for each member, so it may have room for one period only.
    for chosen in (usual, usual[:1]):
        try:
            return {
                "images": [_picture(plot_map, fit, duration=d, return_period=chosen) for d in shown]
            }
        except InputError as error:
            reason = str(error)
    return {"reason": reason}


def _curves(fit: xr.Dataset, found: xr.Dataset, cells: Iterable[int]) -> list[dict[str, Any]]:
    status, periods = fit["status"], found["return_period"].values
    places = (np.unravel_index(cell, status.shape) for cell in cells)
    return [
        _picture(idf, fit.isel(dict(zip(status.dims, place, strict=True))), return_periods=periods)
        for place in places
    ]


def to_html(
    fit: xr.Dataset,
    path: str | os.PathLike[str],
    periods: float | Iterable[float] | None = None,
    durations: Any = None,
    *,
    title: str | None = None,
) -> None:
    """Write a report as one HTML page: settings, data quality, curves, tables and a map.

    The page holds its own pictures, runs no script and requests nothing. Beyond 6 cells, curves
    are those of the lowest, the median and the highest cell; beyond 200, so are the tables. Needs
    the extra "report".

    Parameters
    ----------
    path
        The file to write.
    periods, durations
        As for `table`.
    title
        The page's heading.

    Examples
    --------
    >>> import tempfile, xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "6h", "24h"], preset="design")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.egpd.to_html(f"{folder}/report.html", title="Mill Lane")
    ...     "<h1>Mill Lane</h1>" in Path(folder, "report.html").read_text("utf-8")
    True
    """
    jinja2 = require("jinja2", "report")
    fit = loaded(fit)
    found = levels(fit, periods, durations)
    size, good = fit["status"].size, np.flatnonzero(fit["status"].values == 0)
    if not size:
        raise InputError("This fit has no cells. Check the selection that made it.")
    typical = sections.typical_cells(fit, found)
    drawn = good.tolist() if good.size <= _MOST_CURVES else list(typical)
    listed = list(range(size)) if size <= _MOST_TABLES else drawn
    fitted = known_durations(fit)
    alerts = [*cautions(fit), *filter(None, [resolution_warning(fit)])]
    warn_of_cautions(fit)

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    page = environment.from_string(source).render(
        title=title or "Rainfall intensity-duration-frequency report",
        version=__version__,
        codes=provenance(fit),
        cautions=alerts,
        meanings=sections.meanings(fit),
        settings={"Fitted durations": ", ".join(map(label, fitted))} | sections.settings(fit),
        summary="\n".join(line for line in summary(fit).splitlines() if line not in alerts),
        quality=sections.quality_ranges(fit),
        size=size,
        fitted=good.size,
        confidence=fit.attrs.get("confidence") if "return_level_lower" in found else None,
        periods=[f"{period:,.10g}" for period in found["return_period"].values],
        spread=sections.spread_table(fit, found) if good.size > 1 else None,
        cells=sections.cell_tables(fit, found, listed, typical if good.size > _MOST_CURVES else {}),
        curves=_curves(fit, found, drawn),
        ranks=[typical[cell] for cell in drawn] if good.size > _MOST_CURVES else None,
        map=_maps(fit, found) if size > 1 and good.size else None,
    )
    Path(path).expanduser().write_text(page, encoding="utf-8", errors="replace")
