"""What all figures share: matplotlib, plain text, axes, colours and the layout of panels."""

import calendar
import math
from collections.abc import Sequence
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xegpd._durations import DAY, HOUR, MINUTE, label
from xegpd._errors import InputError
from xegpd._extras import require
from xegpd._result.summary import names_of
from xegpd._status import Flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#009E73", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "0.35"
BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
CAUTION: dict[str, Any] = {"fontsize": 8, "color": "#A03000"}
SHAPE_LABELS = {"xi": r"Upper tail shape $\xi$", "kappa": r"Lower tail shape $\kappa$"}
LAW_LABELS = {"sigma": r"Scale $\sigma$ (mm)", "lam": r"Events in a window, $\lambda$"}
_ROUND = (
    *(d * DAY for d in (1, 3, 10, 30, 90)),
    *(HOUR, 6 * HOUR, 10 * MINUTE, MINUTE, 3 * HOUR, 12 * HOUR, 30 * MINUTE, 2 * HOUR),
    *(2 * DAY, 5 * DAY, 5 * MINUTE, 7 * DAY, 15 * MINUTE, 20 * MINUTE, 2 * MINUTE),
)


def pyplot() -> ModuleType:
    return require("matplotlib.pyplot", "plot")


def plain(text: Any) -> str:
    """Someone's text, such as a station's name, in a form that matplotlib shows as it is."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    text = " ".join(text.split())
    return text.replace("$", r"\$") if pyplot().rcParams["text.parse_math"] else text


def legend(owner: Any, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """A legend of (handle, text) on an Axes or a Figure, which keeps texts that begin with _."""
    options = {"frameon": False, "fontsize": "small", "title_fontsize": "small"} | options
    box = owner.legend([handle for handle, _ in entries], ["-"] * len(entries), **options)
    for shown, (_, text) in zip(box.get_texts(), entries, strict=True):
        shown.set_text(text)


def period_label(years: float) -> str:
    return (
        f"{years:,.0f} years" if years >= 1000 else f"{years:.3g} year{'' if years == 1 else 's'}"
    )


def ramp(count: int) -> np.ndarray:
    """Colours for ordered curves, from light to dark."""
    return pyplot().colormaps["viridis"](np.linspace(0.82, 0, count) if count > 1 else [0.25])


def duration_axis(ax: "Axes", seconds: Sequence[int] | np.ndarray) -> None:
    """Make x a logarithmic axis of hours that spans these durations, labelled as "6 min"."""
    first, last = int(min(seconds)), int(max(seconds))
    span = math.log(last / first)
    ticks = [first, last] if span else [first]
    points = 72 * ax.get_position().width * ax.figure.figure.get_figwidth()
    letter = 0.5 * pyplot().rcParams["font.size"]
    for tick in (tick for tick in _ROUND if first < tick < last):
        gaps = np.abs(np.log(np.divide(ticks, tick))) / span * points
        if (gaps > [letter * (len(label(t) + label(tick)) / 2 + 1.5) for t in ticks]).all():
            ticks.append(tick)
    ticks.sort()
    ax.set_xscale("log")
    ax.set_xticks(np.divide(ticks, HOUR), [label(tick) for tick in ticks])
    ax.set_xticks([], minor=True)
    margin = math.exp(0.03 * span or 0.5)
    ax.set_xlim(first / HOUR / margin, last / HOUR * margin)
    ax.set_xlabel("Duration")


def log_axis(ax: "Axes", which: str = "y") -> None:
    """Make an axis logarithmic with plain numbers. Call it once the data are drawn."""
    ticker = require("matplotlib.ticker", "plot")
    getattr(ax, f"set_{which}scale")("log")
    axis = getattr(ax, f"{which}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        subs = (1, 2, 5) if decades < 2.7 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=9))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def curve(ax: "Axes", x: np.ndarray, y: Any, bounds: Sequence[Any], colour: Any) -> Any:
    """A line with its band, if `bounds` holds one; for a single x, a dash with its bar."""
    if len(bounds) and x.size == 1:
        ax.vlines(x, *bounds, color=colour, linewidth=8, alpha=0.3)
    elif len(bounds):
        ax.fill_between(x, *bounds, color=colour, **BAND)
    return ax.plot(x, y, color=colour, marker="_" if x.size == 1 else "none", markersize=16)[0]


def tidy(ax: "Axes") -> None:
    ax.grid(True, color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")


def panels(
    count: int,
    ax: Any = None,
    *,
    columns: int | None = None,
    size: tuple[float, float] = (3.7, 2.9),
    **options: Any,
) -> tuple["Figure", list["Axes"]]:
    """A figure and `count` axes: the user's, or a new grid with panels of `size` inches."""
    plt = pyplot()
    if ax is not None:
        axes = list(np.ravel(np.array(ax, dtype=object)))
        if not all(isinstance(one, plt.Axes) for one in axes):
            raise TypeError(f"ax= takes matplotlib Axes, not {type(axes[0]).__name__}.")
        if len(axes) < count:
            raise InputError(
                f"This figure has {count} panels, and ax= holds {len(axes)}. Pass {count} axes, "
                "or select fewer cells or durations."
            )
        return axes[0].figure.figure, axes[:count]
    columns = columns or (count if count <= 3 else min(math.ceil(math.sqrt(count)), 5))
    rows = -(-count // columns)
    inches = (6.4, 4.6) if count == 1 else (size[0] * columns, size[1] * rows + 0.6)
    figure, grid = plt.subplots(
        rows, columns, figsize=inches, layout="constrained", squeeze=False, **options
    )
    for unused in grid.flat[count:]:
        unused.remove()
    for one in grid.flat[:count]:
        one.tick_params(labelbottom=True, labelleft=True)
    return figure, list(grid.flat[:count])


def settings_note(fit: xr.Dataset) -> str:
    """The preset, the definition and the months, without which a level means little."""
    words = [f"{key} {' and '.join(names_of(fit, key))}" for key in ("preset", "definition")]
    masks = np.unique(fit["covered_months"].values[fit["status"].values == 0]).astype(int)
    if masks.size > 1:
        words.append("months differ between cells")
    elif masks.size and masks[0] != 0xFFF:
        months = [calendar.month_abbr[m + 1] for m in range(12) if masks[0] >> m & 1]
        words.append(f"{', '.join(months)} only")
    if (fit["step_factor"].values > 1).any():
        words.append("corrected for the recording step")
    if "pool_size" in fit:
        words.append("pooled")
    return "; ".join(words)


def band_note(fit: xr.Dataset, what: str = "bands") -> str:
    """Such as "bands: 95% bootstrap intervals"."""
    level = f"{100 * fit.attrs['confidence']:g}% " if "confidence" in fit.attrs else ""
    method = plain(fit.attrs.get("interval", "")).replace("fast", "fast (sandwich)")
    return " ".join(f"{what}: {level}{method} intervals".split())


def censor_note(fit: xr.Dataset) -> str:
    share = fit.attrs.get("censor", 0)
    return f"the smallest {100 * share:g}% of wet windows are censored" if share else ""


def caution_of(cell: xr.Dataset) -> str:
    """The flags of one cell that someone reading levels off a figure must know."""
    words = {Flag.TAIL_MISFIT: "extremes contradict the tail"}
    words |= {Flag.HEAVY_TAIL: "very heavy tail", Flag.SHORT_RECORD: "short record"}
    flags = int(cell["flags"].fillna(0))
    raised = [text for flag, text in words.items() if flags & flag]
    if "extrapolated" in cell and cell["extrapolated"] > 0:
        raised.append("extrapolated from the gauges")
    return f"Caution: {'; '.join(raised)}" if raised else ""


def shared_legend(
    figure: "Figure",
    axes: Sequence["Axes"],
    entries: Sequence[tuple[Any, str]],
    own: bool,
    **options: Any,
) -> None:
    """One legend for all panels: above a figure of our `own`, or in the user's first axes."""
    if entries and own:
        options = {"loc": "outside upper center", "ncols": min(len(entries), 6)} | options
        legend(figure, entries, **options)
    elif entries:
        legend(next(ax for ax in axes if ax.axison), entries, title=options.get("title"))


def footnote(figure: "Figure", axes: Sequence["Axes"], parts: Sequence[str], own: bool) -> None:
    """Small print: under a figure of our `own`, or else under the first of the user's axes."""
    axes = [ax for ax in axes if ax.axison] or axes
    inches = figure.get_figwidth() * (1 if own else axes[0].get_position().width)
    lines: list[str] = []
    for clause in "; ".join(filter(None, parts)).split("; "):
        if lines and len(lines[-1]) + len(clause) < 15 * inches:
            lines[-1] += f"; {clause}"
        else:
            lines.append(clause)
    text = ";\n".join(lines)
    text = f"{text[:1].upper()}{text[1:]}."
    if own:
        figure.supxlabel(text, fontsize=8, color=GREY)
    else:
        anchor = axes[0].xaxis.label if axes[0].axison else axes[0]
        place: dict[str, Any] = {"xycoords": anchor, "textcoords": "offset points"}
        axes[0].annotate(
            text, (0.5, 0), (0, -4), ha="center", va="top", fontsize=7, color=GREY, **place
        )
