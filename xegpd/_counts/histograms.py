"""Sums and order statistics of many sparse histograms at once."""

import numpy as np

from xegpd._kernels.likelihood import Histograms


def row_of(data: Histograms) -> np.ndarray:
    """The row of each occupied tick."""
    return np.repeat(np.arange(data.starts.size - 1), np.diff(data.starts))


def row_sums(data: Histograms, values: np.ndarray) -> np.ndarray:
    """Add `values` over the occupied ticks of each row."""
    sums = np.zeros(data.starts.size - 1)
    filled = np.flatnonzero(np.diff(data.starts))
    sums[filled] = np.add.reduceat(values, data.starts[filled])
    return sums


def count_above(data: Histograms, ticks: np.ndarray) -> np.ndarray:
    """Per row, the count of totals above its tick."""
    above = data.ticks > np.repeat(ticks.ravel(), np.diff(data.starts))
    return row_sums(data, data.counts * above)


def ranked(data: Histograms, rank: np.ndarray) -> np.ndarray:
    """Per row, the least tick with no more than `rank` totals above it; 0 if there is none.

    The counts should add without rounding, which keeps rows independent of each other.
    """
    below = np.concatenate([[0], np.cumsum(data.counts)])
    position = np.searchsorted(below, below[data.starts[1:]] - rank.ravel())
    return np.where(position > data.starts[:-1], np.r_[0, data.ticks][position], 0)


def top_mean(data: Histograms, rank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per row, the mean of the largest `rank` totals and the least of them, shaped as `rank`.

    Ranks may be fractions. A row with fewer totals is filled up with zeros.
    """
    least = ranked(data, rank)
    excess = np.maximum(data.ticks - np.repeat(least, np.diff(data.starts)), 0)
    mean = least + row_sums(data, data.counts * excess) / rank.ravel()
    return mean.reshape(rank.shape), least.reshape(rank.shape)


def add_rows(data: Histograms, into: np.ndarray, rows: int) -> Histograms:
    """Histograms in which row `r` of `data` is added to row ``into[r]``, with no censoring."""
    keys, place = np.unique(into[row_of(data)] << 32 | data.ticks, return_inverse=True)
    starts = np.searchsorted(keys >> 32, np.arange(rows + 1))
    counts = np.bincount(place, data.counts).astype(float)
    return Histograms(starts, keys & (1 << 32) - 1, counts, np.zeros(rows, np.int64))
