"""Dates and month lengths in the CF calendars. Times are seconds since 1970-01-01 00:00."""

import datetime
from typing import Any

import cftime
import numpy as np

from xegpd._durations import DAY

_FEBRUARY = {
    "standard": 28.2425,
    "proleptic_gregorian": 28.2425,
    "julian": 28.25,
    "noleap": 28,
    "all_leap": 29,
}
_GREGORIAN_REFORM = int(np.datetime64("1582-10-15", "s").astype("int64"))


def canonical(calendar: str, first: int) -> str:
    """One name for the calendars that agree on a record starting at the time `first`."""
    if calendar == "proleptic_gregorian" and first >= _GREGORIAN_REFORM:
        return "standard"
    return calendar


def mean_month_seconds(calendar: str) -> np.ndarray:
    """The mean length of each of the twelve months."""
    if calendar == "360_day":
        return np.full(12, 30.0 * DAY)
    days = [31, _FEBRUARY[calendar], 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    return np.array(days, dtype="float64") * DAY


def epoch(calendar: str) -> Any:
    """1970-01-01 00:00 as a cftime date."""
    return cftime.datetime(1970, 1, 1, calendar=calendar)


def month_of(time: int, calendar: str) -> int:
    """The month that holds `time`, as ``12 * year + month - 1``."""
    if _is_numpy(time, calendar):
        return int(np.datetime64(time, "s").astype("datetime64[M]").astype("int64")) + 12 * 1970
    date = epoch(calendar) + datetime.timedelta(seconds=time)
    return 12 * date.year + date.month - 1


def month_starts(first: int, last: int, calendar: str) -> np.ndarray:
    """When each month starts, from that of the time `first` to the one after that of `last`."""
    months = np.arange(month_of(first, calendar), month_of(last, calendar) + 2)
    # The month of the reform lacks ten days, so it must be left to cftime.
    if _is_numpy(first - 31 * DAY, calendar):
        return (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]").view("int64")
    days = [
        cftime.datetime(month // 12, month % 12 + 1, 1, calendar=calendar).toordinal()
        for month in months.tolist()
    ]
    return (np.array(days, dtype="int64") - epoch(calendar).toordinal()) * DAY


def show(time: Any, calendar: str) -> str:
    """A time for a message."""
    if _is_numpy(time, calendar):
        return str(np.datetime64(int(time), "s")).replace("T", " ")
    return str(epoch(calendar) + datetime.timedelta(seconds=int(time)))


def _is_numpy(time: int, calendar: str) -> bool:
    return calendar == "proleptic_gregorian" or (
        calendar == "standard" and time >= _GREGORIAN_REFORM
    )
