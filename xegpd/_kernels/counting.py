"""From a stretch of rain to counters of its windows, storms and quality.

Depths are integers of 1e-4 mm. A cell's counter has these rows, in order:

- for each season and duration, complete windows by block and bin;
- if storms are wanted, for each duration and calendar month, storms by block and bin;
- present steps by block and month of the record;
- by year, the `Evidence` fields;
- falls from a wet step to the next, by hour of the day;
- three rows of the symptoms of a faulty gauge.
"""

from typing import Any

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

_FAR = 1 << 62


@inner
def _bin(total: int, plan: Counting) -> int:
    return min(int((total + 0.5) * plan.bins_per_unit), LAST_BIN)


@inner
def _windows(pieces: np.ndarray, plan: Counting, d: int, s: Scratch) -> None:
    """Count the windows that begin in `pieces`, which are of one season."""
    sums, totals, bins, used = s.sums, s.totals, s.bins, s.used
    length, row = plan.steps[d], pieces[0, SEASON] * plan.steps.size + d
    stride = plan.strides[d]
    top: Any = np.int64(0)
    for p in range(pieces.shape[0]):
        at = pieces[p, START] + -pieces[p, INDEX] % stride
        stop = min(pieces[p, STOP], pieces[p, LIMIT] - length + 1)
        # Gather the wet totals first: whether a window is wet is hard to predict.
        wet, dry = 0, np.int64(0)
        while at < stop:
            total = sums[np.uint64(at + length)] - sums[np.uint64(at)]
            totals[np.uint64(wet)] = total
            wet += total != 0
            dry += total == 0
            at += stride
        bump(bins, used, np.int64(0), dry)
        for i in range(wet):
            if totals[i] < GAP:
                index = _bin(totals[i], plan)
                bump(bins, used, index, np.int64(1))
                top = max(top, index)
        if p + 1 == pieces.shape[0] or pieces[p + 1, BLOCK] != pieces[p, BLOCK]:
            flush(
                bins, used, top, row << ROW_SHIFT | pieces[p, BLOCK] << BIN_BITS, s.data, s.cursor
            )
            top = 0


@inner
def _total(sums: np.ndarray, at: int, length: int) -> int:
    """Missing steps add nothing, and neither do those past the end."""
    end = sums.size - 1
    return (sums[np.uint64(min(at + length, end))] - sums[np.uint64(min(at, end))]) & (GAP - 1)


@inner
def _find_storms(length: int, radius: int, count: int, s: Scratch) -> int:
    """List the storms in ``s.slots`` and ``s.totals``, from the place returned to a last `_FAR`.

    A storm is a total above all later ones within the radius, and below no earlier one. It is
    therefore a peak, and begins with a rainy step. What beats it is another peak, or the total at
    either end of the radius. Rain is hard to predict, so these loops hardly branch.
    """
    sums, slots, totals = s.sums, s.slots, s.totals
    slots[0], peaks = -_FAR, 1
    for i in range(count):
        at = np.int64(s.rainy[i])
        total, before = _total(sums, at, length), _total(sums, max(at - 1, 0), length)
        slots[np.uint64(peaks)], totals[np.uint64(peaks)] = at, total
        peaks += (total >= before) & (total > _total(sums, at + 1, length))
    slots[peaks], first = _FAR, peaks + 1
    storms = first
    for i in range(1, peaks):
        at, total = slots[np.uint64(i)], totals[np.uint64(i)]
        highest = total > _total(sums, at + radius, length)
        highest &= total >= _total(sums, max(at - radius, 0), length)
        for k in range(1, peaks + 1):
            left, right = np.uint64(max(i - k, 0)), np.uint64(min(i + k, peaks))
            earlier, later = slots[left] >= at - radius, slots[right] <= at + radius
            highest &= not (earlier & (totals[left] > total)) | (later & (totals[right] >= total))
            if (k > 1) > (highest & (earlier | later)):
                break
        slots[np.uint64(storms)], totals[np.uint64(storms)] = at, total
        storms += highest
    slots[storms] = _FAR
    return first


@inner
def _storms(
    pieces: np.ndarray, order: np.ndarray, plan: Counting, d: int, i: int, s: Scratch
) -> None:
    """Count the listed storms from place `i` on. `order` sorts the pieces by calendar month."""
    for p in range(pieces.shape[0]):
        for side in range(2):
            while s.slots[np.uint64(i)] < pieces[p, START + side]:
                i += 1
            s.spans[p, side] = i
    row, key = plan.seasons * plan.steps.size + 12 * d, np.int64(0)
    top: Any = np.int64(-1)
    for k in range(order.size + 1):
        p = order[min(k, order.size - 1)]
        before, key = key, row + pieces[p, MONTH] % 12 << ROW_SHIFT | pieces[p, STORMS] << BIN_BITS
        if key != before or k == order.size:
            flush(s.bins, s.used, top, before, s.data, s.cursor)
            top = -1
        for i in range(s.spans[p, 0], s.spans[p, 1] * (k < order.size)):
            index = _bin(s.totals[i], plan)
            bump(s.bins, s.used, index, np.int64(1))
            top = max(top, index)


@kernel
def count_cells(
    depths: np.ndarray,
    pieces: np.ndarray,
    grouped: np.ndarray,
    by_month: np.ndarray,
    plan: Counting,
    s: Scratch,
    starts: np.ndarray,
) -> None:
    """Write one counter per row of `depths` to ``s.data``, for what begins within `pieces`.

    `grouped` are the same pieces by season and then by the group in which their windows count,
    and `by_month` is their order by calendar month.
    If ``starts[-1]`` reaches the size of ``s.data``, the counters did not fit.
    """
    sums, rainy = s.sums, s.rainy
    s.cursor[0] = sums[0] = 0
    for cell in range(depths.shape[0]):
        series, total, count = depths[cell], 0, np.int64(0)  # a literal would compile twice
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
                listed = _find_storms(plan.steps[d], plan.radii[d], count, s)
                _storms(pieces, by_month, plan, d, listed, s)
        count_evidence(series, pieces, plan, count, s)
        count_symptoms(series, pieces, plan, count, s)
        starts[cell + 1] = s.cursor[0]
