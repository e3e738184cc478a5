"""Counters of the symptoms of a faulty gauge. They are read off the list of rainy steps.

Three rows follow those of the evidence:

- by month, the fields below;
- rainy steps by isolation and size class;
- by month, runs of one repeated value, by the size classes of that value and of the run's length.
"""

from typing import Any

import numpy as np

from xegpd._kernels.cleaning import MISSING
from xegpd._kernels.jit import inner, kernel
from xegpd._kernels.streams import BIN_BITS, LAST_BIN, ROW_SHIFT, bump, flush, put_pair
from xegpd._kernels.workspace import GAP, INDEX, MONTH, START, STOP, Counting, Scratch

# SIZES adds the size classes of the RAINY steps. LONE steps are HEAVY ones with no rain on either
# side. An ECHO is a rainy step after which the next rain comes exactly a day later. LIGHT
# steps hold less than 1 mm.
STEPS, TOTAL, RAINY, SIZES, WET_DAYS, HEAVY, LONE, ECHOES, LIGHT = range(9)
FIELDS = 9
# The two steps beside a value hold up to 1% of it, up to 8%, or more.
ISOLATED, ABRUPT, EMBEDDED = range(3)
PER_OCTAVE, CLASSES, LENGTH_CLASSES = 16, 512, 288
# In 1e-4 mm.
WET_DAY, HEAVY_STEP, LEAST_ECHO, LEAST_RUN = 500, 30_000, 6_000, 30_000
SHORTEST_RUN = 3
_LIGHT_STEP = 9_500


@inner
def _size_class(depth: Any) -> Any:
    """About ``16 log2(depth)``: a float's exponent and the first four bits of its mantissa."""
    return (np.float32(depth).view(np.int32) >> 19) - 127 * PER_OCTAVE


@inner
def _count_months(
    depths: np.ndarray, pieces: np.ndarray, plan: Counting, count: int, s: Scratch
) -> None:
    """Write the first row, and leave the second in the bins."""
    sums, rainy, bins, day, end = s.sums, s.rainy, s.bins, plan.day, depths.size
    i = steps = total = wet = sizes = days = heavy = lone = echoes = light = 0
    for p in range(pieces.shape[0]):
        start, stop = pieces[p, START], pieces[p, STOP]
        steps += stop - start - (sums[stop] - sums[start]) // GAP
        total += (sums[stop] - sums[start]) & (GAP - 1)
        for at in range(start + -pieces[p, INDEX] % day, stop, day):
            fallen = (sums[np.uint64(min(at + day, end))] - sums[np.uint64(at)]) & (GAP - 1)
            days += (fallen >= WET_DAY) & (depths[np.uint64(at)] >= 0)
        while i < count and rainy[i] < start:
            i += 1
        while i < count and rainy[np.uint64(i)] < stop:
            at = rainy[np.uint64(i)] + 0
            i += 1
            depth: Any = np.int64(depths[np.uint64(at)])
            before = depths[np.uint64(at - 1)] if at else MISSING
            after = depths[np.uint64(at + 1)] if at + 1 < end else MISSING
            beside, size = max(before, 0) + max(after, 0), _size_class(depth)
            # A storm may put its gauge out of action, so a gap after it is no proof of isolation.
            kind = ((100 * beside > depth) | (after < 0)) + (25 * beside > 2 * depth)
            bins[np.uint64(kind * CLASSES + size)] += 1
            wet, sizes = wet + 1, sizes + size
            light += depth < _LIGHT_STEP
            heavy += depth >= HEAVY_STEP
            lone += (depth >= HEAVY_STEP) & (beside == 0)
            echoes += (i < count) & (rainy[np.uint64(i)] == at + day) & (depth >= LEAST_ECHO)
        if p + 1 == pieces.shape[0] or pieces[p + 1, MONTH] != pieces[p, MONTH]:
            key = plan.symptom_row << ROW_SHIFT | pieces[p, MONTH] << BIN_BITS
            to, last = s.cursor[0], s.cursor[1]
            for value in (steps, total, wet, sizes, days, heavy, lone, echoes * (day > 1), light):
                if value:
                    to, last = put_pair(s.data, to, key - last, value), key
                key += 1
            s.cursor[0], s.cursor[1] = to, last
            steps = total = wet = sizes = days = heavy = lone = echoes = light = 0


@inner
def _count_runs(
    depths: np.ndarray, pieces: np.ndarray, plan: Counting, count: int, s: Scratch
) -> None:
    i = top = 0
    for p in range(pieces.shape[0]):
        stop = min(pieces[p, STOP], depths.size - 2)
        while i < count and s.rainy[np.uint64(i)] < stop:
            at: Any = np.int64(s.rainy[np.uint64(i)])
            i += 1
            depth, before = depths[np.uint64(at)], depths[np.uint64(max(at - 1, 0))]
            same = (depths[np.uint64(at + 1)] == depth) & (depths[np.uint64(at + 2)] == depth)
            if same & ((before != depth) | (at == 0)) and at >= pieces[p, START]:
                length, most = SHORTEST_RUN, min(plan.longest_run, depths.size - at)
                while length < most and depths[at + length] == depth:
                    length += 1
                if length * depth >= LEAST_RUN:
                    index = _size_class(np.int64(depth)) * LENGTH_CLASSES + _size_class(length)
                    bump(s.bins, s.used, index, np.int64(1))
                    top = max(top, index)
        if top and (p + 1 == pieces.shape[0] or pieces[p + 1, MONTH] != pieces[p, MONTH]):
            key = plan.symptom_row + 2 << ROW_SHIFT | pieces[p, MONTH] << BIN_BITS
            flush(s.bins, s.used, top, key, s.data, s.cursor)
            top = 0


@inner
def count_symptoms(
    depths: np.ndarray, pieces: np.ndarray, plan: Counting, count: int, s: Scratch
) -> None:
    if plan.symptom_row < 0:  # so that their cost can be measured
        return
    _count_months(depths, pieces, plan, count, s)
    for word in range(3 * CLASSES // 64):
        s.used[word] = -1
    key = plan.symptom_row + 1 << ROW_SHIFT
    flush(s.bins, s.used, np.int64(3 * CLASSES - 1), key, s.data, s.cursor)
    _count_runs(depths, pieces, plan, count, s)


@kernel
def scatter(keys: np.ndarray, counts: np.ndarray, spans: np.ndarray, out: np.ndarray) -> None:
    """Write the entries of each cell's span to `out` (bin, cell, group)."""
    for cell in range(spans.shape[0]):
        for i in range(spans[cell, 0], spans[cell, 1]):
            out[keys[i] & LAST_BIN, cell, keys[i] >> BIN_BITS & LAST_BIN] = counts[i]


@kernel
def best_stretches(scores: np.ndarray, bounds: np.ndarray, sums: np.ndarray) -> None:
    """For each row, the shortest stretch (first, stop) of the largest sum: Kadane's method."""
    for row in range(scores.shape[0]):
        first, total, best, a, b = 0, 0.0, 0.0, 0, 0
        for i in range(scores.shape[1]):
            first = first if total > 0 else i
            total = max(total, 0.0) + scores[row, i]
            if total > best:
                best, a, b = total, first, i + 1
        bounds[row, 0], bounds[row, 1], sums[row] = a, b, best
