"""Histograms as they would be if each block of time had another weight."""

import numpy as np

from xegpd._counts.counters import TickCounts, ranges
from xegpd._kernels.likelihood import Histograms
from xegpd._kernels.streams import BIN_BITS, LAST_BIN


class Resampler:
    """Some consecutive histograms, as a matrix from blocks to their ticks and dry counts."""

    def __init__(self, counts: TickCounts, first: int, rows: int, blocks: int) -> None:
        from scipy.sparse import csr_array

        spans, starts = counts.spans[first : first + rows], counts.starts[first : first + rows + 1]
        entries = ranges(spans[:, 0], np.diff(spans)[:, 0])
        self.starts, self.ticks = starts - starts[0], counts.ticks[starts[0] : starts[-1]]
        row, places = np.repeat(np.arange(rows), np.diff(spans)[:, 0]), counts.places[entries]
        places = np.where(places < 0, self.ticks.size + row, places - starts[0])
        block = counts.entries.keys[entries] >> BIN_BITS & LAST_BIN
        values = counts.entries.counts[entries]
        self.matrix = csr_array((values, (places, block)), (self.ticks.size + rows, blocks))

    def __call__(self, weights: np.ndarray) -> tuple[Histograms, np.ndarray]:
        """The histograms and dry counts of one replicate after the other."""
        counts, size, n = (self.matrix @ weights.T).T, self.ticks.size, len(weights)
        starts = np.append(size * np.arange(n)[:, None] + self.starts[:-1], size * n)
        censor = np.zeros(starts.size - 1, np.int64)
        data = Histograms(starts, np.tile(self.ticks, n), counts[:, :size].flatten(), censor)
        return data, counts[:, size:]
