"""From a stretch of rain to counters of its windows, storms and quality.

Depths are integers of 1e-4 mm. A cell's counter has these rows, in order:

- for each season and duration, complete windows by block and bin;
- if storms are wanted, for each duration and calendar month, storms by block and bin;
- present steps by block and month of the record;
- by year, the `Evidence` fields;
- falls from a wet step to the next, by hour of the day;
- three rows of the symptoms of a faulty gauge.
"""

import numpy as np

from xegpd._kernels.evidence import count_evidence
from xegpd._kernels.jit import inner, kernel
from xegpd._kernels.streams import BIN_BITS, LAST_BIN, ROW_SHIFT, bump, flush
from xegpd._kernels.symptoms import count_symptoms
from xegpd._kernels.workspace import (
    BLOCK,
    GAP,
    INDEX,
    LIMIT,
    MONTH,
    SEASON,
    START,
    STOP,
    STORMS,
    Counting,
    Scratch,
)


@inner
def _bin(total: int, plan: Counting) -> int:
    return min(int((total + 0.5) * plan.bins_per_unit), LAST_BIN)


@inner
def _windows(pieces: np.ndarray, plan: Counting, d: int, s: Scratch) -> None:
    """Count the windows that begin in `pieces`, which are of one season."""
    sums, totals, bins, used = s.sums, s.totals, s.bins, s.used
    length, row = plan.steps[d], pieces[0, SEASON] * plan.steps.size + d
    stride, top = plan.strides[d], 0
    for p in range(pieces.shape[0]):
        at = pieces[p, START] + -pieces[p, INDEX] % stride
        stop = min(pieces[p, STOP], pieces[p, LIMIT] - length + 1)
        # Gather the wet totals first: whether a window is wet is hard to predict.
        wet = dry = 0
        while at < stop:
            total = sums[np.uint64(at + length)] - sums[np.uint64(at)]
            totals[np.uint64(wet)] = total
            wet += total != 0
            dry += total == 0
            at += stride
        bump(bins, used, np.int64(0), dry)
        for i in range(wet):
            index = _bin(totals[i], plan) if totals[i] < GAP else -1
            totals[i], top = index, max(top, index)
        for i in range(wet):
            index = totals[i]
            # Only a bin's first count touches the bit map, whose words are contended.
            if index >= 0:
                if not bins[np.uint64(index)]:
                    bump(bins, used, index, np.int64(0))
                bins[np.uint64(index)] += 1
        if p + 1 == pieces.shape[0] or pieces[p + 1, BLOCK] != pieces[p, BLOCK]:
            flush(
                bins, used, top, row << ROW_SHIFT | pieces[p, BLOCK] << BIN_BITS, s.data, s.cursor
            )
            top = 0


@inner
def _peaks(start: int, stop: int, plan: Counting, d: int, count: int, s: Scratch) -> int:
    """Count the storms that begin in these slots, and return the highest bin."""
    sums, rainy, totals = s.sums, s.rainy, s.totals
    length, radius, end = plan.steps[d], plan.radii[d], sums.size - 1
    i, high, top = 0, count, 0
    while i < high:
        middle = (i + high) // 2
        i, high = (middle + 1, high) if rainy[middle] < start else (i, middle)
    while i < count and rainy[i] < stop:
        at, total, later = np.int64(rainy[i]), totals[i], i + 1
        while later < count and rainy[later] <= at + radius and totals[later] < total:
            later += 1
        if later == count or rainy[later] > at + radius:
            earlier = i - 1
            while earlier >= 0 and rainy[earlier] >= at - radius and totals[earlier] <= total:
                earlier -= 1
            edge = sums[min(at + radius + length, end)] - sums[min(at + radius, end)]
            if (earlier < 0 or rainy[earlier] < at - radius) and edge & (GAP - 1) < total:
                index = _bin(total, plan)
                bump(s.bins, s.used, index, np.int64(1))
                top = max(top, index)
        i = later
    return top


@inner
def _storms(pieces: np.ndarray, plan: Counting, d: int, count: int, s: Scratch) -> None:
    """A storm is a total above all later ones within the radius, and below no earlier one.

    It therefore begins with a rainy step. Missing steps add nothing, so a storm with a gap in it
    still counts, at the depth that was seen.
    """
    sums, rainy, totals = s.sums, s.rainy, s.totals
    length, end = plan.steps[d], sums.size - 1
    for i in range(count):
        at = np.int64(rainy[i])
        totals[i] = (sums[np.uint64(min(at + length, end))] - sums[np.uint64(at)]) & (GAP - 1)
    for month in range(12):
        row, top = plan.seasons * plan.steps.size + 12 * d + month, 0
        for p in range(pieces.shape[0]):
            if pieces[p, MONTH] % 12 == month:
                top = max(top, _peaks(pieces[p, START], pieces[p, STOP], plan, d, count, s))
            if p + 1 == pieces.shape[0] or pieces[p + 1, STORMS] != pieces[p, STORMS]:
                key = row << ROW_SHIFT | pieces[p, STORMS] << BIN_BITS
                flush(s.bins, s.used, top, key, s.data, s.cursor)
                top = 0


@kernel
def count_cells(
    depths: np.ndarray,
    pieces: np.ndarray,
    grouped: np.ndarray,
    plan: Counting,
    s: Scratch,
    starts: np.ndarray,
) -> None:
    """Write one counter per row of `depths` to ``s.data``, for what begins within `pieces`.

    `grouped` are the same pieces by season and then by the group in which their windows count.
    If ``starts[-1]`` reaches the size of ``s.data``, the counters did not fit.
    """
    sums, rainy = s.sums, s.rainy
    s.cursor[0] = sums[0] = 0
    for cell in range(depths.shape[0]):
        series, total, count = depths[cell], 0, 0
        for i in range(series.size):
            depth = series[i]
            total += depth if depth >= 0 else GAP
            sums[np.uint64(i + 1)] = total
            rainy[np.uint64(count)] = i
            count += depth > 0
        s.cursor[1] = 0
        first = 0
        for p in range(1, grouped.shape[0] + 1):
            if p == grouped.shape[0] or grouped[p, SEASON] != grouped[first, SEASON]:
                for d in range(plan.steps.size):
                    _windows(grouped[first:p], plan, d, s)
                first = p
        for d in range(plan.steps.size):
            if plan.radii[d]:
                _storms(pieces, plan, d, count, s)
        count_evidence(series, pieces, plan, count, s)
        count_symptoms(series, pieces, plan, count, s)
        starts[cell + 1] = s.cursor[0]
