"""Counters of when a cell was observed, and of whether its values behave like rain."""

import numpy as np

from xegpd._kernels.cleaning import BEYOND_RECORD, CODE, DROP, MISSING
from xegpd._kernels.jit import inner
from xegpd._kernels.streams import BIN_BITS, ROW_SHIFT, bump, flush
from xegpd._kernels.vector import LANES, is_whole, load, splat, store
from xegpd._kernels.workspace import (
    BLOCK,
    GAP,
    INDEX,
    MONTH,
    RECENT,
    START,
    STOP,
    Counting,
    Scratch,
)

# Evidence fields. After these comes one per test of a tick: the wet steps that are its multiples.
# DROPS are unscheduled ones of a running total, and ENDS are values followed by a gap.
# RAINY steps have any rain at all, and TRACES less than a gauge's tick spread over 100 steps.
# CLIMBS lie between a lower step and a higher one. After a wet step that is under half of the one
# before, the next may be higher (REBOUNDS) or halve again (SLUMPS).
DEPTH, CODES, BEYOND, DROPS, ENDS, WET, RISES = range(7)
RAINY, TRACES, CLIMBS, REBOUNDS, SLUMPS, MULTIPLES = range(7, 13)
# After 24 bins of falls by hour, their row has wet steps by size: eight bins to each doubling, from
# the float32 exponent and three bits of a depth. Bin 0 starts at 256 units.
HOURS, SIZES = 24, 8 * 23
_FIRST_SIZE = 8 * (127 + 8)
_SIZES_AT = 1024
_TRACE = 8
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

    i, listed, falls, numbers = 0, 0, s.totals, s.totals[HOURS:]
    for hour in range(HOURS):
        falls[hour] = 0
    for p in range(last + 1):
        start, stop = pieces[p, START], pieces[p, STOP]
        codes = beyond = drops = wet = rises = traces = climbs = rebounds = slumps = 0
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
        while i < count and rainy[i] < start:
            i += 1
        first = i
        while i < count and rainy[i] < stop:
            at, depth = rainy[i] + 0, depths[rainy[i]] + 0
            i += 1
            if depth < _WET:
                traces += depth < _TRACE
                continue
            wet += 1
            # A gauge repeats a few depths, which are listed with their numbers and tested once.
            slot = np.uint64(depth) % np.uint64(RECENT)
            place = min(s.recent[slot], listed)
            new = (place == listed) | (s.slots[np.uint64(place)] != depth)
            s.recent[slot] = place = listed if new else place
            s.slots[np.uint64(place)], listed = depth, listed + new
            numbers[np.uint64(place)] = 1 + numbers[np.uint64(place)] * (not new)
            after = depths[at + 1] if at + 1 < depths.size else MISSING
            before = depths[at - 1] if at else MISSING
            rising, halved = after > depth + _LEAST_CHANGE, 9 * before > 20 * depth
            rises += rising
            climbs += rising & (before >= 0) & (before < depth - _LEAST_CHANGE)
            rebounds += halved & rising
            slumps += halved & (after >= 0) & (20 * after < 9 * depth)
            size = (np.float32(depth).view(np.int32) >> 20) - _FIRST_SIZE
            bins[np.uint64(_SIZES_AT + size)] += 1
            clock = np.uint64(first_time + at * plan.step) // np.uint64(3600) % np.uint64(24)
            falls[clock] += (after >= 0) & (after < depth - _LEAST_CHANGE)
        depth = (sums[stop] - sums[start]) & (GAP - 1)
        for field, value in enumerate((depth, codes, beyond, drops, ends, wet, rises)):
            bump(bins, used, field, value)
        for field, value in enumerate((i - first, traces, climbs, rebounds, slumps)):
            bump(bins, used, RAINY + field, value)
        year = pieces[p, MONTH] // 12
        if p == last or pieces[p + 1, MONTH] // 12 != year:
            for k in range(multiples.size // LANES):
                found, scale = splat(0.0), load(plan.per_candidate, k)
                for j in range(listed):
                    whole = is_whole(scale * float(s.slots[j]), load(plan.tolerances, k))
                    found += whole * float(numbers[j])
                store(multiples, k, found)
            for k in range(multiples.size):
                bump(bins, used, MULTIPLES + k, int(multiples[k]))
            listed = 0
            key = row + 1 << ROW_SHIFT | year << BIN_BITS
            flush(bins, used, MULTIPLES + multiples.size, key, s.data, s.cursor)
    for hour in range(HOURS):
        bump(bins, used, hour, falls[hour])
    for k in range(SIZES):
        if bins[_SIZES_AT + k]:
            bump(bins, used, HOURS + k, bins[_SIZES_AT + k])
            bins[_SIZES_AT + k] = 0
    flush(bins, used, np.int64(HOURS + SIZES), row + 2 << ROW_SHIFT, s.data, s.cursor)
