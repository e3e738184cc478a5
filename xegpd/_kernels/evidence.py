"""Counters of when a cell was observed, and of whether its values behave like rain."""

import numpy as np

from xegpd._kernels.cleaning import BEYOND_RECORD, CODE, DROP, MISSING
from xegpd._kernels.jit import inner
from xegpd._kernels.streams import BIN_BITS, ROW_SHIFT, bump, flush
from xegpd._kernels.vector import LANES, is_whole, load, store
from xegpd._kernels.workspace import (
    BLOCK,
    GAP,
    INDEX,
    MONTH,
    START,
    STOP,
    Counting,
    Scratch,
)

# Evidence fields. After these comes one per test of a tick: the wet steps that are its multiples.
# DROPS are unscheduled ones of a running total, and ENDS are values followed by a gap.
DEPTH, CODES, BEYOND, DROPS, ENDS, WET, RISES, MULTIPLES = range(8)
_DAY = 86400
_WET = 500
_LEAST_CHANGE = 50


@inner
def count_evidence(
    depths: np.ndarray, pieces: np.ndarray, plan: Counting, count: int, s: Scratch
) -> None:
    sums, rainy, bins, used, multiples = s.sums, s.rainy, s.bins, s.used, s.multiples
    row, last = (plan.seasons + 12 * (plan.radii[0] > 0)) * plan.steps.size, pieces.shape[0] - 1
    for p in range(last + 1):
        start, stop = pieces[p, START], pieces[p, STOP]
        bump(bins, used, pieces[p, MONTH], stop - start - (sums[stop] - sums[start]) // GAP)
        if p == last or pieces[p + 1, BLOCK] != pieces[p, BLOCK]:
            key = row << ROW_SHIFT | pieces[p, BLOCK] << BIN_BITS
            flush(bins, used, pieces[p, MONTH], key, s.data, s.cursor)

    i, falls = 0, s.totals
    for hour in range(24):
        falls[hour] = 0
    for p in range(last + 1):
        start, stop = pieces[p, START], pieces[p, STOP]
        codes = beyond = drops = wet = rises = 0
        ends = int(depths[stop - 1] >= 0 and (stop == depths.size or depths[stop] < 0))
        if sums[stop] - sums[start] >= GAP:
            piece = depths[start:stop]
            for k in range(piece.size):
                codes += piece[k] == CODE
                beyond += piece[k] == BEYOND_RECORD
                drops += piece[k] == DROP
            for k in range(piece.size - 1):
                ends += (piece[k] >= 0) & (piece[k + 1] < 0)
        first_time = (pieces[p, INDEX] - start) * plan.step % _DAY + plan.phase
        while i < count and rainy[i] < stop:
            at, depth = rainy[i] + 0, depths[rainy[i]] + 0
            i += 1
            if at < start or depth < _WET:
                continue
            wet += 1
            for k in range(multiples.size // LANES):
                ticks = load(plan.per_candidate, k) * float(depth)
                found = is_whole(ticks, load(plan.tolerances, k))
                store(multiples, k, load(multiples, k) + found)
            after = depths[at + 1] if at + 1 < depths.size else MISSING
            rises += after > depth + _LEAST_CHANGE
            clock = np.uint64(first_time + at * plan.step) // np.uint64(3600) % np.uint64(24)
            falls[clock] += (after >= 0) & (after < depth - _LEAST_CHANGE)
        depth = (sums[stop] - sums[start]) & (GAP - 1)
        for field, value in enumerate((depth, codes, beyond, drops, ends, wet, rises)):
            bump(bins, used, field, value)
        year = pieces[p, MONTH] // 12
        if p == last or pieces[p + 1, MONTH] // 12 != year:
            for k in range(multiples.size):
                bump(bins, used, MULTIPLES + k, int(multiples[k]))
                multiples[k] = 0.0
            key = row + 1 << ROW_SHIFT | year << BIN_BITS
            flush(bins, used, MULTIPLES + multiples.size, key, s.data, s.cursor)
    for hour in range(24):
        bump(bins, used, hour, falls[hour])
    flush(bins, used, np.int64(23), row + 2 << ROW_SHIFT, s.data, s.cursor)
