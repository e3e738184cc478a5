"""Design storms as input for EPA SWMM 5."""

import os
import re
import unicodedata
from pathlib import Path

import numpy as np
import xarray as xr

from xegpd._durations import HOUR, MINUTE, from_timedelta, label, to_seconds
from xegpd._errors import FitWarning, InputError, warn
from xegpd._products.cells import by_cell, cell_names
from xegpd._result.provenance import CODES, carried, in_words, warn_of_cautions

_MM_PER_UNIT = {"mm": 1.0, "in": 25.4}
_FLOW_UNITS = {"mm": "CMS, LPS or MLD", "in": "CFS, GPM or MGD"}
# SWMM reads 1024 bytes of a line, and would take the rest for a line of its own.
_LONGEST_NAME, _LONGEST_COMMENT = 60, 200
_LONGEST_WORD = 40


def _clock(seconds: int) -> str:
    rest = f":{seconds % MINUTE:02d}" if seconds % MINUTE else ""
    return f"{seconds // HOUR}:{seconds % HOUR // MINUTE:02d}{rest}"


def _comment(text: str) -> str:
    words = "".join(c if c.isprintable() else " " for c in text).split()
    # A long word in a time series file crashes SWMM 5.2, even in a comment.
    short = (word.encode()[:_LONGEST_WORD].decode(errors="ignore") for word in words)
    return "; " + " ".join(short)[:_LONGEST_COMMENT]


def _identifiers(names: list[str]) -> list[str]:
    """One word for each name. SWMM ignores case, and ends a word at a space or a semicolon."""
    words, seen = [], set()
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^\w.-]+", "_", plain).strip("_")[:_LONGEST_NAME] or "storm"
        word, number = stem, 1
        while word.upper() in seen:
            number += 1
            word = f"{stem}_{number}"
        seen.add(word.upper())
        words.append(word)
    return words


def _step(storm: xr.DataArray) -> int:
    if "time" not in storm.dims or storm["time"].dtype.kind != "m" or {*CODES} - {*storm.coords}:
        raise InputError(
            "This needs a storm from fit.egpd.design_storm(), with its coordinates. If it was "
            "stored, open it with decode_timedelta=True."
        )
    if storm.attrs.get("units", "mm") != "mm":
        raise InputError(
            f'The storm is in {storm.attrs["units"]!r}. Keep it in mm; units="in" writes inches.'
        )
    gaps = np.unique(np.diff(from_timedelta(storm["time"].values)))
    stated = [to_seconds(storm.attrs["time_step"])] if "time_step" in storm.attrs else []
    if len(steps := {*gaps.tolist(), *stated}) != 1 or min(steps) <= 0:
        raise InputError(
            "The storm's steps are not evenly spaced at its time_step. Call design_storm() with "
            "the step that you need."
        )
    return steps.pop()


def _headings(storm: xr.DataArray, cells: xr.DataArray, names: list[str]) -> list[list[str]]:
    """The comment lines of each storm."""

    def spread(name: str) -> np.ndarray:
        return cells[name].broadcast_like(cells).transpose(*cells.dims).values.ravel()

    words = {name: in_words(name, spread(name)) for name in carried(storm)}
    periods = spread("return_period") if "return_period" in cells.coords else None
    kind = f"{storm.attrs.get('method', 'design')} storm"
    return [
        [
            _comment(f"{name}: {kind}" if name else kind)
            + ("" if periods is None else f", return period {periods[k]:g} years"),
            *(_comment(f"{code}: {words[code][k]}") for code in words),
        ]
        for k, name in enumerate(names)
    ]


def to_swmm(storm: xr.DataArray, path: str | os.PathLike[str], *, units: str = "mm") -> None:
    """Write a design storm for EPA SWMM 5, as depths per step (rain format ``VOLUME``).

    Parameters
    ----------
    path
        A name ending in ``.inp`` gets ``[RAINGAGES]`` and ``[TIMESERIES]`` sections to paste into
        a model, with a gauge for each cell and return period. Any other name, such as
        ``storm.dat``, gets an external time series file, which holds one storm.
    units : {"mm", "in"}
        SWMM takes a time series to be in mm if the model's flow units are metric, and otherwise
        in inches.

    Examples
    --------
    >>> import tempfile, xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "24h"], preset="design")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.egpd.design_storm(20, "6h", "1h").egpd.to_swmm(f"{folder}/storm.inp")
    ...     "storm VOLUME 1:00 1.0 TIMESERIES storm" in Path(folder, "storm.inp").read_text()
    True
    """
    if not isinstance(units, str) or units not in _MM_PER_UNIT:
        raise InputError(f'units={units!r} must be "mm" or "in".')
    step, storm, path = _step(storm), storm.compute(), Path(path).expanduser()
    cells, sections = storm.isel(time=0, drop=True), path.suffix.lower() == ".inp"
    if cells.size > 1 and not sections:
        raise InputError(
            f"A time series file holds one storm, and there are {cells.size:,} along "
            f"{', '.join(map(str, cells.dims))}. Pick one with .sel(), or write to a .inp file."
        )
    depths = by_cell(storm, cells, "time") / _MM_PER_UNIT[units]
    kept = np.flatnonzero(np.isfinite(depths).all(axis=1))
    if not kept.size:
        raise InputError(
            "There is no storm to write, as no cell has a fit. See fit.egpd.summary()."
        )
    if kept.size < cells.size:
        left = cells.size - kept.size
        warn(f"{left:,} of {cells.size:,} storms have no fit and were left out.", FitWarning)
    warn_of_cautions(cells.coords.to_dataset())
    if sections and path.is_file() and re.search(rb"(?im)^\s*\[OPTIONS\]", path.read_bytes()):
        raise InputError(f"{path} is a SWMM model, which this would erase. Choose another name.")

    names = cell_names(cells)
    words, headings = _identifiers(names), _headings(storm, cells, names)
    lines = [
        _comment(f"Written by xegpd. Rain format VOLUME, {units} in each {label(step)}."),
        _comment(f"For a model whose FLOW_UNITS are {_FLOW_UNITS[units]}."),
    ]
    if sections:
        gauges = (f"{words[k]} VOLUME {_clock(step)} 1.0 TIMESERIES {words[k]}" for k in kept)
        lines += ["[RAINGAGES]", *gauges, "", "[TIMESERIES]"]
    clocks = [_clock(step * k) for k in range(depths.shape[1])]
    for k in kept:
        # Rounding the running total keeps the sum exact however many steps there are.
        rounded = np.diff(depths[k].cumsum().round(6), prepend=0)
        lead = f"{words[k]} " if sections else ""
        lines += headings[k]
        lines += [f"{lead}{t} {depth:.6f}" for t, depth in zip(clocks, rounded, strict=True)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
