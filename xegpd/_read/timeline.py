"""A regular time axis as whole steps since 1970-01-01 00:00 in the data's calendar."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Recording:
    """What metadata say of how the values were recorded, and so of what may be wrong with them."""

    rate: float = 0.0
    """If they came as rates, the mm per step of a rate of 1."""
    maybe_mean: bool = False
    """Whether they are called depths, but may be means over finer steps."""
    ceiling: float = np.inf
    """The most that their packing can hold, in mm per step."""
    differenced: str | None = None
    """For running totals whose differences `open_rain` has taken, how these restarted."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where each value of a record lies in time. Small, however long the record.

    Attributes
    ----------
    step
        Seconds between stamps.
    phase
        Seconds, below `step`, such that step number `i` is stamped ``i * step + phase``.
    runs
        ``(k, 2)`` int64: first step number and length of each stretch without absent stamps, in
        order. The lengths add up to the number of values.
    month_edges
        int64 step numbers: month `m` of the record holds the steps stamped in it, from
        ``month_edges[m]`` up to ``month_edges[m + 1]``. Together they span every run.
    first_month
        The record's first month as ``12 * year + month - 1``.
    month_seconds
        The calendar's mean length of each of the twelve months.
    calendar
        The calendar's CF name.
    recording
        How each step's value was recorded.
    """

    step: int
    phase: int
    runs: np.ndarray
    month_edges: np.ndarray
    first_month: int
    month_seconds: np.ndarray
    calendar: str
    recording: Recording = Recording()

    def stamps_between(self, edges: np.ndarray) -> np.ndarray:
        """How many stamps lie from each of these step numbers up to the next."""
        first, length = self.runs.T
        ends = np.cumsum(length)
        corners, counts = (
            np.stack(pair, axis=1).ravel()
            for pair in ((first, first + length), (ends - length, ends))
        )
        return np.diff(np.interp(edges, corners, counts))

    def span(self) -> tuple[str, str]:
        """The months of the first and the last stamp, such as "2005-01"."""
        ends = np.searchsorted(
            self.month_edges, [self.runs[0, 0], self.runs[-1].sum() - 1], "right"
        )
        first, last = (f"{m // 12:04}-{m % 12 + 1:02}" for m in self.first_month + ends - 1)
        return first, last
