"""Sparse counters, one per cell, packed into bytes.

A counter is a run of (key, count) pairs with ascending keys. A pair is one or two variable-length
integers: the key's increase, with a last bit that says if a count other than 1 follows. A key is
made of a row, a group and a bin.
Cell `c` owns ``data[starts[c]:starts[c + 1]]``.
"""

import numpy as np

from xegpd._kernels.jit import inner, kernel
from xegpd._kernels.vector import trailing_zeros

BIN_BITS = 21
ROW_SHIFT = 2 * BIN_BITS
LAST_BIN = (1 << BIN_BITS) - 1
_END = 1 << 62


@inner
def put(data: np.ndarray, at: int, value: int) -> int:
    """Write a number and return the next position. Past the end, only the position moves."""
    last = np.uint64(data.size - 1)
    while value > 127:
        data[min(np.uint64(at), last)] = value & 127 | 128
        at, value = at + 1, value >> 7
    data[min(np.uint64(at), last)] = value
    return at + 1


@inner
def get(data: np.ndarray, at: int) -> tuple[int, np.int64]:
    """Read a number. Returns the next position and the number."""
    value, shift = np.int64(0), 0
    while data[np.uint64(at)] > 127:
        value |= (np.int64(data[np.uint64(at)]) & 127) << shift
        at, shift = at + 1, shift + 7
    return at + 1, value | np.int64(data[np.uint64(at)]) << shift


@inner
def put_pair(data: np.ndarray, at: int, rise: int, count: int) -> int:
    at = put(data, at, 2 * rise + (count != 1))
    # Writing the count in any case, to be overwritten, saves a branch that is hard to predict.
    after = put(data, at, count)
    return after if count != 1 else at


@inner
def get_pair(data: np.ndarray, at: int) -> tuple[int, np.int64, np.int64]:
    """The next position, the key's increase and the count."""
    at, marked = get(data, at)
    at, count = get(data, at - 1 + int(marked & 1))  # without a count, the last byte once more
    return at, marked >> 1, count if marked & 1 else np.int64(1)


@inner
def bump(bins: np.ndarray, used: np.ndarray, index: int, count: int) -> None:
    """Add to a dense counter, noting the bin in the bit map `used`."""
    bins[np.uint64(index)] += count
    used[np.uint64(index >> 6)] |= 1 << (index & 63)


@inner
def flush(
    bins: np.ndarray, used: np.ndarray, top: int, key: int, data: np.ndarray, cursor: np.ndarray
) -> None:
    """Append bins 0 to `top` at `key` onwards, and clear them.

    `cursor` holds the position in `data` and the key written last.
    """
    at, last = cursor[0], cursor[1]
    for w in range((top >> 6) + 1):
        word, used[w] = used[w], 0
        while word:
            index = 64 * w + trailing_zeros(word)
            word &= word - 1
            count, bins[np.uint64(index)] = bins[np.uint64(index)], 0
            if count:
                at = put_pair(data, at, key + index - last, count)
                last = key + index
    cursor[0], cursor[1] = at, last


@kernel
def add(
    a: np.ndarray,
    a_spans: np.ndarray,
    b: np.ndarray,
    b_spans: np.ndarray,
    data: np.ndarray,
    starts: np.ndarray,
) -> None:
    """Add counters in pairs. A span is a counter's first position and the one after its last."""
    at = 0
    for cell in range(starts.size - 1):
        i, j, a_end, b_end = a_spans[cell, 0], b_spans[cell, 0], a_spans[cell, 1], b_spans[cell, 1]
        a_key = b_key = key = a_count = b_count = 0
        while True:
            if a_key == key:
                a_key = _END
                if i < a_end:
                    i, rise, a_count = get_pair(a, i)
                    a_key = key + rise
            if b_key == key:
                b_key = _END
                if j < b_end:
                    j, rise, b_count = get_pair(b, j)
                    b_key = key + rise
            last, key = key, min(a_key, b_key)
            if key == _END:
                break
            count = (a_count if a_key == key else 0) + (b_count if b_key == key else 0)
            at = put_pair(data, at, key - last, count)
        starts[cell + 1] = at


@kernel
def unpack(
    data: np.ndarray, starts: np.ndarray, keys: np.ndarray, counts: np.ndarray, rows: np.ndarray
) -> None:
    """Fill `keys` and `counts`; ``rows[cell, r]`` receives where the cell's row `r` begins."""
    n = 0
    for cell in range(starts.size - 1):
        at, key, row = starts[cell], 0, 0
        while at < starts[cell + 1]:
            at, rise, count = get_pair(data, at)
            key += rise
            while row <= key >> ROW_SHIFT:
                rows[cell, row] = n
                row += 1
            keys[np.uint64(n)], counts[np.uint64(n)] = key, count
            n += 1
        for rest in range(row, rows.shape[1]):
            rows[cell, rest] = n


@kernel
def rebin(
    keys: np.ndarray,
    counts: np.ndarray,
    spans: np.ndarray,
    ticks_per_bin: np.ndarray,
    starts: np.ndarray,
    ticks: np.ndarray,
    totals: np.ndarray,
    places: np.ndarray,
    dry: np.ndarray,
    by_tick: np.ndarray,
) -> None:
    """Round each span's bins to ticks and add up its groups, giving one histogram per span.

    `places` receives where each entry went, or -1 for the dry ones, which `dry` counts. `by_tick`
    must be zeros with room for every tick, and is left so.
    """
    n = 0
    for row in range(spans.shape[0]):
        top = 0
        for i in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            places[i] = int(((keys[i] & LAST_BIN) + 0.5) * ticks_per_bin[row] + 0.5)
            top = max(top, places[i])
            by_tick[np.uint64(places[i])] += counts[i]
        dry[row], by_tick[0], first = by_tick[0], -1, n
        for tick in range(1, top + 1):
            if by_tick[tick]:
                ticks[n], totals[n], by_tick[tick] = tick, by_tick[tick], n
                n += 1
        for i in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            places[i] = int(by_tick[np.uint64(places[i])])
        by_tick[0] = 0
        for i in range(first, n):
            by_tick[ticks[i]] = 0
        starts[row + 1] = n


@kernel
def sum_by_group(
    keys: np.ndarray,
    counts: np.ndarray,
    spans: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add ``values[place]`` over the entries, into `out` (span, group, value).

    The last row of `values` serves the dry entries.
    """
    for row in range(spans.shape[0]):
        for i in range(np.uint64(spans[row, 0]), np.uint64(spans[row, 1])):
            group, place = np.uint64(keys[i] >> BIN_BITS & LAST_BIN), places[i]
            for k in range(values.shape[1]):
                out[row, group, k] += counts[i] * values[place, k]
