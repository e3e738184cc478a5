"""Cutting a run into regions, which are saved as they finish, and these into chunks."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from xegpd._cli.workers import Workers
from xegpd._counts.plan import Plan
from xegpd._errors import PerformanceWarning, warn
from xegpd._result import schema
from xegpd._run.jobs import Pooling
from xegpd._run.memory import bytes_needed

Box = tuple[slice, ...]

_CHUNK_BYTES, _LEAST_BYTES, _TILE_BYTES = 32e6, 25e6, 512e6
# Rough costs in seconds, which only set the size of regions.
_READ, _COUNT, _FIT, _REGION = 4e-9, 2e-8, 4e-3, 8
_MOST_REGIONS = 200


def block_shape(shape: Sequence[int], stored: Sequence[int], cells: float) -> list[int]:
    """A squat block of at most `cells` that is made of stored chunks, or divides one evenly."""
    units = [min(unit, size) for unit, size in zip(stored, shape, strict=True)]
    block, cells = list(units), max(cells, 1)
    while math.prod(block) > cells:
        axis = int(np.argmax(block))
        block[axis] = math.ceil(units[axis] / math.ceil(units[axis] / (block[axis] - 1)))
    growing = list(range(len(block))) if block == units else []
    while growing:
        axis = min(growing, key=lambda axis: block[axis])
        wider = min(block[axis] + units[axis], shape[axis])
        if wider > block[axis] and math.prod(block) // block[axis] * wider <= cells:
            block[axis] = wider
        else:
            growing.remove(axis)
    return block


class Cutter:
    """Sizes for one record. `stored` is the shape of its chunks on disk, with time last."""

    def __init__(
        self, plan: Plan, pooling: Pooling, stored: Sequence[int], itemsize: int, workers: Workers
    ) -> None:
        self.plan, self.pooling, self.workers = plan, pooling, workers
        self.shape, self.itemsize = pooling.shape, itemsize
        self.stored, self.stored_steps = list(stored[:-1]), stored[-1]
        self.steps = int(plan.timeline.runs[:, 1].sum())
        # However little of a stored chunk is wanted, it is read and decompressed whole. That
        # was measured to take about five times its size.
        chunk = math.prod(stored) * itemsize
        reading = 5 * chunk
        if reading > workers.memory:
            warn(
                f"Reading the input's chunks of {chunk / 1e6:,.0f} MB may pass the memory limit "
                f"by {(reading - workers.memory) / 1e6:,.0f} MB for each worker. Use fewer "
                "--workers, or store it in smaller chunks.",
                PerformanceWarning,
            )
        # The other half is for the results, and for what the allocator keeps.
        self.budget = float(np.clip((workers.memory - reading) / 2, _LEAST_BYTES, _TILE_BYTES))
        self.chunk_bytes = min(_CHUNK_BYTES, self.budget / 6)
        # Cutting a stored chunk along time saves nothing, as it is decompressed whole.
        per_cell = bytes_needed(plan, [[1], [self.stored_steps]], itemsize)
        self.tile_cells = max(self.budget / per_cell, 1)

    def edges(self, cells: float | None = None) -> list[list[int]]:
        """Where regions start and end along each dimension."""
        cells = cells or self._region_cells()
        whole: set[int] = set()
        while True:
            shape = [1 if axis in whole else size for axis, size in enumerate(self.shape)]
            block = block_shape(shape, self.stored, cells / math.prod(self.shape[a] for a in whole))
            edges = [
                [0, size] if axis in whole else [*range(0, size, block[axis]), size]
                for axis, size in enumerate(self.shape)
            ]
            # Cutting through pools that span most of a dimension would only repeat their fit.
            wasteful = {
                axis
                for axis, cuts in enumerate(edges)
                if self.pooling.regions is not None
                and sum(np.diff(self._reach(axis, *ends))[0] for ends in itertools.pairwise(cuts))
                >= 2 * self.shape[axis]
            }
            if not wasteful:
                return edges
            whole |= wasteful

    def _region_cells(self) -> float:
        settings, threads = self.plan.settings, self.workers.threads
        refits = settings.n_boot if settings.interval == "bootstrap" else 1
        cost = self.steps * _COUNT + _FIT * settings.season_count * refits
        # Regions within one stored chunk each read all of it, which must stay the lesser cost.
        worth_reading = 2 * math.prod(self.stored) * self.steps * _READ / cost
        cells = max(
            _REGION * threads / cost,
            math.prod(self.shape) / _MOST_REGIONS,
            min(worth_reading, self.tile_cells),
            4 * threads,
            math.prod(4 * (width - 1) or 1 for width in self.pooling.window or ()),
        )
        result_bytes = sum(array.nbytes for array in schema.blank(settings, 1).values())
        return min(cells, self.budget / (2 * result_bytes))

    def with_pools(self, box: Box) -> Box:
        """A region with all the cells that its own borrow from."""
        return tuple(slice(*self._reach(axis, s.start, s.stop)) for axis, s in enumerate(box))

    def _reach(self, axis: int, start: int, stop: int) -> tuple[int, int]:
        if self.pooling.window is not None:
            halo = self.pooling.window[axis] // 2
            return max(start - halo, 0), min(stop + halo, self.shape[axis])
        if self.pooling.regions is None:
            return start, stop
        labels = np.moveaxis(self.pooling.regions.reshape(self.shape), axis, 0)
        members = np.isin(labels, labels[start:stop]).reshape(len(labels), -1).any(axis=1)
        first, last = np.flatnonzero(members)[[0, -1]]
        return int(first), int(last) + 1

    def chunks(self, box: Box, outer: Box, files: Sequence[int]) -> list[tuple[int, ...]]:
        """The dask chunks of `outer`, with time last. `files` are the lengths of the files."""
        tile = block_shape([s.stop - s.start for s in outer], self.stored, self.tile_cells)
        chunks = []
        for size, own, wide in zip(tile, box, outer, strict=True):
            # A thin rim joins its neighbour, so that no stored chunk is read for it alone.
            inner = range(wide.start + (own.start - wide.start) % size, wide.stop, size)
            cuts = [c for c in inner if size / 4 < min(c - wide.start, wide.stop - c)]
            whole = size >= wide.stop - wide.start
            chunks.append(
                tuple(np.diff([wide.start, *([] if whole else cuts), wide.stop]).tolist())
            )
        fitting = self.chunk_bytes // (math.prod(map(max, chunks)) * self.itemsize)
        steps = int(max(fitting // self.stored_steps, 1) * self.stored_steps)
        return [*chunks, _along_time(files, steps)]


def _along_time(files: Sequence[int], steps: int) -> tuple[int, ...]:
    """Long files are cut and short ones joined, so that no chunk is much below `steps`."""
    chunks = [0]
    for length in files:
        for start in range(0, length, steps):
            size = min(steps, length - start)
            if chunks[-1] + size > steps:
                chunks.append(0)
            chunks[-1] += size
    return tuple(chunks)


def boxes(edges: Sequence[Sequence[int]]) -> list[Box]:
    """The regions, in C order."""
    spans = ([slice(*ends) for ends in itertools.pairwise(cuts)] for cuts in edges)
    return list(itertools.product(*spans))
