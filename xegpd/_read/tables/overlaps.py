"""Archives of one station that overlap, where the producer says which to believe."""

import itertools

import numpy as np

from xegpd._durations import HOUR
from xegpd._read.tables.axis import usual_gap
from xegpd._read.tables.repairs import Repairs
from xegpd._read.tables.station_rows import Series

_YEAR_2000 = 946_684_800
_OVERRULED = (
    "Where archives overlap, the historical one has passed the quality check and was read. Values "
    "of a later, unchecked one that differ were left out: {count}, first in favour of {first}."
)
_TWO_ZONES = (
    "The last hour of 1999 is listed in two time zones. Rows that cannot be told apart were set to "
    "missing: {count}. Read the archive of 2000 with it."
)


def from_cet_before_2000(series: Series) -> None:
    """Take a DWD table of minutes to UTC.

    The zone is that of the file: the archive of 2000 starts at 23:00 UTC, and that of 1999 may run
    to 00:59 UTC+1, as the wetterdienst package found.
    """
    stamps = series.stamps
    old = stamps < _YEAR_2000
    if stamps.max() >= _YEAR_2000 + HOUR:
        if stamps.min() < _YEAR_2000 - HOUR:  # several archives in one file
            series.stamps = stamps - HOUR * old
        return
    series.stamps = stamps - HOUR
    # A lone row of 2000 is an incomplete copy of the next archive's first.
    if np.count_nonzero(~old) == 1 < len(old):
        series.keep(old)


def prefer_checked(parts: list[Series], repairs: Repairs) -> list[Series]:
    """Give each period to one table: the best by its name, or else the one that starts first."""
    if any(one.rank is None for one in parts):
        return parts
    for one in parts:
        _drop_copies_of_2000(one, parts, repairs)
    ordered = sorted(parts, key=lambda one: (one.rank, one.stamps[0]))
    spans = {one: (one.stamps[0], one.stamps[-1]) for one in parts}
    steps = {one: one.step or usual_gap(one.stamps) for one in parts}
    for better, worse in itertools.combinations(ordered, 2):
        first, last = spans[better]
        if steps[better] != steps[worse] or last < spans[worse][0] or first > spans[worse][1]:
            continue
        inside = (worse.stamps >= first) & (worse.stamps <= last)
        if better.rank == worse.rank:
            inside = np.isin(worse.stamps, better.stamps)
        _, here, there = np.intersect1d(better.stamps, worse.stamps, return_indices=True)
        same = np.count_nonzero(better.values[here] == worse.values[there])
        present = np.count_nonzero(~np.isnan(worse.values[inside]))
        repairs.add(_OVERRULED, present - same, better.where)
        worse.keep(~inside)
    ordered[0].removed += sum(one.removed for one in parts if not len(one.stamps))
    return [one for one in parts if len(one.stamps)]


def _drop_copies_of_2000(series: Series, parts: list[Series], repairs: Repairs) -> None:
    """An archive that ends in 1999 may repeat the next one's first hour."""
    start, stop = np.searchsorted(series.stamps, [_YEAR_2000 - 2 * HOUR, _YEAR_2000 - HOUR])
    keep = np.ones(len(series.stamps), bool)
    for row in (start + np.flatnonzero(np.diff(series.stamps[start:stop]) == 0)).tolist():
        pair = series.values[row : row + 2]
        later = np.concatenate([o.values[o.stamps == series.stamps[row] + HOUR] for o in parts])
        copies = np.isin(pair, later) | (np.isnan(pair) & np.isnan(later).any())
        if not copies.any() and pair[0] != pair[1]:
            repairs.add(_TWO_ZONES, series.remove(np.array([row, row + 1])))
        keep[row + copies.argmax()] = False
    if not keep.all():
        series.keep(keep)
