"""What flags and words say of a value: a trace, a doubt, an outage or a total of several steps."""

import enum
import re
from collections.abc import Mapping

import numpy as np

from xegpd._durations import DAY
from xegpd._read.tables.repairs import Repairs
from xegpd._read.tables.station_rows import Series, shown

_TRACES = "Traces of rain were read as 0: {count}."
_DOUBTFUL = (
    "Values that the producer marks as doubtful were set to missing: {count}. "
    "Pass keep_doubtful=True to keep them."
)
_FLAGGED = "Values in an outage, or flagged as missing, were set to missing: {count}."
_TOTALS = (
    "Totals accumulated over several steps were set to missing, with the steps that they cover: "
    "{count}. The largest of a station: {first}."
)


class Mark(enum.IntEnum):
    """Of several marks on one value, the highest holds."""

    NONE = 0
    EMPTY = enum.auto()  # and dry, by the user's word
    TRACE = enum.auto()
    DOUBTFUL = enum.auto()
    MISSING = enum.auto()
    TOTAL = enum.auto()  # of this step and some before it
    HELD = enum.auto()  # left in the gauge, so that the next value is a total
    EDGE = enum.auto()  # opens a period if none is open, and else closes it
    OPENS = enum.auto()  # the first step of a period without values
    CLOSES = enum.auto()  # its last step, perhaps with its total


Rules = Mapping[str, Mark]


def mark_of(text: str, rules: Rules) -> Mark:
    """The highest mark whose pattern is the whole of `text`."""
    return max(
        (mark for rule, mark in rules.items() if re.fullmatch(rule, text)), default=Mark.NONE
    )


def apply_marks(
    series: Series,
    marks: np.ndarray,
    earlier: np.ndarray | None,
    keep_doubtful: bool,
    repairs: Repairs,
) -> None:
    """Leave in `series` only values that are one step's rain.

    `earlier` is how many seconds before its stamp the first step of each row's period is stamped.
    """
    if earlier is None and not marks.any():
        return
    if (series.stamps[1:] < series.stamps[:-1]).any():
        order = np.argsort(series.stamps, kind="stable")
        series.keep(order)
        marks, earlier = marks[order], None if earlier is None else earlier[order]
    stamps, values = series.stamps, series.values
    # Before a gauge's first value and after its last, an empty cell is no observation.
    read = ~np.isnan(values)
    working = np.maximum.accumulate(read) & np.maximum.accumulate(read[::-1])[::-1]
    values[(marks == Mark.EMPTY) & working] = 0
    traces = (marks == Mark.TRACE) & ~(values > 0)
    values[traces] = 0
    repairs.add(_TRACES, int(traces.sum()))
    if not keep_doubtful:
        repairs.add(_DOUBTFUL, series.remove(marks == Mark.DOUBTFUL))
    if earlier is None and marks.max() < Mark.MISSING:
        return
    _resolve_held_and_edges(marks, values)
    long = np.zeros(len(marks), bool) if earlier is None else earlier > 0
    # A total of zero leaves no doubt about any of its steps.
    dry = long & (values == 0)
    totals = (long | (marks == Mark.TOTAL) | (marks == Mark.CLOSES)) & (values > 0)
    if totals.any():
        largest = np.flatnonzero(totals)[values[totals].argmax()]
        found = f"{values[largest]:g} ({series.units}) on {shown(stamps[largest])}"
        repairs.add(_TOTALS, series.remove(totals), found)
    flagged = series.remove((marks >= Mark.MISSING) & (marks != Mark.TOTAL))

    step = series.step or DAY
    first, last = _periods(stamps, marks, step)
    if earlier is not None:
        starts = stamps - earlier
        first, last = np.append(first, starts[long & ~dry]), np.append(last, stamps[long & ~dry])
        series.add(series.steps_between(starts[dry], stamps[dry], step), 0)
    unknown = series.steps_between(first, last, step)
    repairs.add(_FLAGGED, flagged + series.remove(np.isin(series.stamps, unknown)))
    series.add(unknown, np.nan)


def _resolve_held_and_edges(marks: np.ndarray, values: np.ndarray) -> None:
    for row in np.flatnonzero(marks[:-1] == Mark.EDGE).tolist():
        if marks[row] == Mark.EDGE:
            marks[row : row + 2] = Mark.OPENS, Mark.CLOSES
    if (marks == Mark.HELD).any():
        read = np.flatnonzero(~np.isnan(values) & (marks != Mark.HELD))
        following = np.searchsorted(read, np.flatnonzero(marks == Mark.HELD))
        rows = read[following[following < len(read)]]
        marks[rows] = np.maximum(marks[rows], Mark.TOTAL)


def _periods(stamps: np.ndarray, marks: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """From each opening to its close. A mark without its partner reaches to the row beside it."""
    rows = np.flatnonzero(marks >= Mark.OPENS)
    opens = marks[rows] == Mark.OPENS
    paired = np.append(opens[:-1] & ~opens[1:], False)[: len(rows)]
    lone = ~paired & ~np.roll(paired, 1)
    after, before = rows[lone & opens], rows[lone & ~opens]
    after, before = after[after < len(stamps) - 1], before[before > 0]
    first = [stamps[rows[paired]], stamps[after], stamps[before - 1] + step]
    last = [stamps[rows[np.roll(paired, 1)]], stamps[after + 1] - step, stamps[before]]
    return np.concatenate(first), np.concatenate(last)
