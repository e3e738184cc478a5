"""Maps of a fit, or of any Dataset on its cells."""

import os
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xegpd._errors import FitWarning, InputError, warn
from xegpd._extras import require
from xegpd._maps.layers import axes_of, layer, loaded, position_label
from xegpd._plot import style
from xegpd._plot.map_canvas import Canvas, canvas_of, coast_of, draw_graticule
from xegpd._plot.map_colours import Scale, colour_bar, scale_of
from xegpd._result.summary import flag_counts, resolution_warning
from xegpd._status import Flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 48
_EMPTY = "0.82"
_HATCH = "////"
_NOTED = ("status", "preset", "definition", "covered_months", "step_factor")


def _chosen(ds: xr.Dataset, name: str, duration: Any, period: Any) -> xr.DataArray:
    """The values to draw: by default, few enough of them to read."""
    axes = axes_of(ds, name)
    if duration is None and (count := axes.sizes.get("duration", 0)) > 3:
        duration = axes["duration"].values[[0, count // 2, -1]]
    if period is None and axes.sizes.get("return_period", 0) > 2:
        held = axes["return_period"].values
        period = [10, 100] if {10, 100} <= set(held) else held[[0, -1]]
    array = layer(ds, name, duration, period)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} holds no numbers, so it cannot be mapped.")
    return array


def _facets(array: xr.DataArray, canvas: Canvas) -> tuple[list[dict[Any, int]], list[str], int]:
    """Each panel's index and title, and the number of columns."""
    if not set(canvas.dims) <= set(array.dims):
        raise InputError(f"{array.name} does not vary from cell to cell, so it makes no map.")
    # Durations run along the rows of the figure, as in an IDF table.
    dims = sorted((d for d in array.dims if d not in canvas.dims), key=lambda d: d == "duration")
    shape = [array.sizes[dim] for dim in dims]
    if not 0 < (count := int(np.prod(shape))) <= _MOST_PANELS:
        raise InputError(
            f"This would be {count} maps ({dict(zip(dims, shape, strict=True))}), and 1 to "
            f"{_MOST_PANELS} fit in a figure. Pass duration= and return_period=, or .sel() first."
        )
    named: list[Any] = [c for c in ("duration", "return_period", "season") if c in array.coords]
    named += [dim for dim in dims if dim not in named]
    indexes = [dict(zip(dims, at, strict=True)) for at in np.ndindex(*shape)]
    titles = [", ".join(position_label(array, c, at.get(c, 0)) for c in named) for at in indexes]
    last = next((size for size in reversed(shape) if size > 1), 1)
    return indexes, titles, last if last <= 6 and count // last <= 8 else int(np.ceil(count**0.5))


def _draw(ax: "Axes", canvas: Canvas, scale: Scale, values: np.ndarray, beyond: np.ndarray) -> None:
    colours = {"cmap": scale.cmap.with_extremes(bad=_EMPTY), "norm": scale.norm}
    values, x, y = scale.shown(values), canvas.x, canvas.y
    if canvas.is_mesh:
        corners = canvas.corners()
        ax.pcolormesh(*corners, np.ma.masked_invalid(values), rasterized=x.size > 2500, **colours)
        if beyond.any():
            # Padded to the outer edges, or the hatching would stop at the outer cells' centres.
            wide = [np.pad(v, 1, "reflect", reflect_type="odd") for v in (x, y)]
            marks = np.pad(beyond, 1, "edge").astype(float)
            hatched = ax.contourf(*wide, marks, [0.5, 1.5], colors="none", hatches=[_HATCH])
            hatched.set(edgecolor=(1, 1, 1, 0.6), linewidth=0)
            getattr(hatched, "set_hatchcolor", lambda _: None)((1, 1, 1, 0.6))
        return
    size, known = float(np.clip(4000 / x.size, 5, 70)), ~np.isnan(values)
    for marker, chosen in (("o", known & ~beyond), ("^", known & beyond)):
        if chosen.any():
            edge: dict[str, Any] = {
                "edgecolors": "0.2",
                "linewidths": 0.5 * (size > 10),
                "zorder": 3,
            }
            ax.scatter(x[chosen], y[chosen], size, values[chosen], marker=marker, **colours, **edge)
    if not known.all():
        ax.scatter(x[~known], y[~known], size / 2, "0.5", marker="x", linewidths=1, zorder=2)


def _key(ds: xr.Dataset, canvas: Canvas, scale: Scale, empty: bool, beyond: bool) -> list[tuple]:
    """The entries of the legend."""
    patch = require("matplotlib.patches", "plot").Patch
    line = require("matplotlib.lines", "plot").Line2D
    entries = [(patch(color=scale.cmap(k)), text) for k, text in enumerate(scale.classes.values())]
    if empty:
        cross = line([], [], color="0.5", marker="x", linestyle="")
        fitless = "status" in ds and bool((ds["status"] != 0).any())
        entries.append(
            (patch(color=_EMPTY) if canvas.is_mesh else cross, "no fit" if fitless else "no value")
        )
    if beyond:
        triangle = line([], [], color="0.3", marker="^", linestyle="")
        hatch = patch(facecolor="0.55", edgecolor="white", hatch=_HATCH, linewidth=0)
        entries.append((hatch if canvas.is_mesh else triangle, "extrapolated"))
    return entries


def _notes(ds: xr.Dataset, canvas: Canvas, name: str) -> list[str]:
    notes = [style.plain(f"{k} {ds.attrs[k]}") for k in ("preset", "definition") if k in ds.attrs]
    if all(key in ds.variables for key in _NOTED):
        notes = [style.settings_note(ds)]
    if "confidence" in ds.attrs and name.endswith(("_lower", "_upper", "_width")):
        notes.append(f"{100 * ds.attrs['confidence']:g}% intervals")
    if "flags" in ds and (count := flag_counts(ds).get(Flag.TAIL_MISFIT)):
        notes.append(
            f"observed extremes contradict the tail in {count:,} of {ds['flags'].size:,} cells"
        )
    if lost := np.count_nonzero(np.isnan(canvas.x + canvas.y)):
        notes.append(f"{lost:,} without a position not shown")
    if "resolution" in ds and name != "resolution" and (message := resolution_warning(ds)):
        warn(message, FitWarning)
        notes.append("resolutions differ between cells")
    return notes


def map(
    fit: xr.Dataset,
    name: str | None = None,
    *,
    duration: Any = None,
    return_period: float | Iterable[float] | None = None,
    cmap: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    coastlines: bool | str | os.PathLike[str] = False,
    crs: Any = None,
    ax: Any = None,
) -> "Figure":
    """Map a variable of a grid or of stations, in panels that share one colour scale.

    There is a panel for each duration, return period, season and member. Cells with no fit are
    grey, or crosses; extrapolated ones are hatched, or triangles. This also takes the results of
    `interpolate`, `leave_one_out`, `change` and `diagnose`.

    Parameters
    ----------
    name
        By default ``"return_level"``, or ``"ratio"`` for a change. Any variable on the cells, such
        as ``"xi"``, ``"status"`` or ``"flags"``; one flag, such as ``"tail_misfit"``; the upper
        bound less the lower, such as ``"xi_width"``; or ``"interval_width"``, that of the return
        level in percent.
    duration, return_period
        One or several. By default the shortest, middle and longest duration, at 10 and 100 years.
        Levels can have any within the fitted range.
    cmap, vmin, vmax
        As in matplotlib. By default ratios diverge from 1, and depths that span more than a
        factor of four get a logarithmic scale.
    coastlines
        True for those of Natural Earth, which cartopy downloads once, or the path of a shapefile
        in longitude and latitude. Needs the extra "coastlines".
    crs
        For coastlines on a projected grid that has no grid mapping.
    ax
        Axes to draw in, one for each panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(10, grid=(2, 3), seed=0).egpd.fit(["1h", "24h"], preset="design")
    >>> figure = fit.egpd.plot.map(duration="6h", return_period=[20, 50])
    >>> [ax.get_title() for ax in figure.axes[:2]]
    ['6 h, 20 years', '6 h, 50 years']
    """
    if name is None:
        name = "ratio" if "ratio" in fit and "return_level" not in fit else "return_level"
    canvas = canvas_of(fit, crs if coastlines else False)
    fit = loaded(fit, name)
    array = _chosen(fit, name, duration, return_period)
    indexes, titles, columns = _facets(array, canvas)
    scale = scale_of(array, cmap, vmin, vmax)
    coast = coast_of(canvas, coastlines) if coastlines else []
    beyond = xr.zeros_like(array, bool)
    if "extrapolated" in fit and not scale.classes and name not in fit.coords:
        beyond = beyond | (fit["extrapolated"].variable > 0)

    (left, right), (bottom, top) = canvas.limits
    shape = float(np.clip((top - bottom) * canvas.aspect / (right - left), 0.35, 1.6))
    figure, axes = style.panels(len(indexes), ax, columns=columns)
    for number, (one, index, title) in enumerate(zip(axes, indexes, titles, strict=True)):
        _draw(one, canvas, scale, canvas.arrange(array[index]), canvas.arrange(beyond[index]) > 0)
        if coast:
            lines = require("matplotlib.collections", "plot").LineCollection
            one.add_collection(lines(coast, colors="0.1", linewidths=0.6, zorder=2.5))
        canvas.frame(one)
        draw_graticule(one, canvas, fit)
        one.set_title(textwrap.fill(style.plain(title), 34), fontsize="medium")
        lowest, first = number + columns >= len(axes), number % columns == 0
        if ax is not None or lowest:
            one.set_xlabel(canvas.labels[0], fontsize="small")
        if ax is not None or first:
            one.set_ylabel(canvas.labels[1], fontsize="small")
        if ax is None:
            one.tick_params(labelbottom=lowest, labelleft=first)
    if ax is None:
        width, rows = (4.6 if len(axes) == 1 else 2.7) / max(shape, 1), -(-len(axes) // columns)
        margin = 3.6 if scale.classes else 1.9
        figure.set_size_inches(width * columns + margin, (width * shape + 0.35) * rows + 1)
        figure.set_layout_engine("compressed", rect=(0.015, 0.01, 0.97, 0.98))

    entries = _key(fit, canvas, scale, bool(array.isnull().any()), bool(beyond.any()))
    if not scale.classes and array.notnull().any():
        colour_bar(figure, axes, scale)
    if entries and ax is not None:
        style.legend(axes[-1], entries, frameon=True)
    elif scale.classes:
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "alignment": "left"}
        style.legend(axes[min(columns, len(axes)) - 1], entries, title=scale.title, **place)
    elif entries:
        style.legend(figure, entries, loc="outside upper right", ncols=2)
    if notes := _notes(fit, canvas, name):
        style.footnote(figure, axes, notes, ax is None)
    return figure
