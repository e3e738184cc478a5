"""Foresee how much memory a lazy fit needs, and advise before it runs out."""

import math
import sys
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import psutil
import xarray as xr

from xegpd._counts.plan import Plan
from xegpd._errors import PerformanceWarning, warn
from xegpd._read import Rain

_CHUNK_BYTES, _TILE_BYTES = 64 << 20, 128 << 20
_MOST_READ_AT_ONCE = 512 << 20


def counts_per_cell(plan: Plan) -> int:
    """About how many bytes one cell's counts take, in a wet mid-latitude climate."""
    settings, steps = plan.settings, plan.timeline.runs[:, 1].sum() * len(plan.settings.months) / 12
    hours = np.divide(settings.durations, 3600)
    wet = np.minimum(0.12 * hours**0.45, 1) * steps / plan.steps / plan.window_weights
    if settings.interval:
        distinct = np.minimum(wet, 25 * hours**0.25 * plan.block_edges.size)
    else:
        distinct = np.minimum(
            wet, 300 * hours**0.35 * (settings.season_count + settings.needs_storms)
        )
    return int(2.2 * distinct.sum() + 8 * plan.calendar_months.size)


def bytes_needed(plan: Plan, chunks: Sequence[Sequence[int]], itemsize: int) -> int:
    """What one thread holds at most: three input chunks, and four times their cells' counts."""
    cells = math.prod(max(sizes) for sizes in chunks[:-1])
    edges = 2 * (plan.before + plan.after) * itemsize
    return cells * (3 * max(chunks[-1]) * itemsize + 4 * (counts_per_cell(plan) + edges))


def _memory_limit() -> int:
    """That of the smallest worker of the current cluster, or of this machine."""
    if "distributed" in sys.modules:
        try:
            workers = sys.modules["distributed"].default_client().scheduler_info()["workers"]
        except ValueError:  # no client
            workers = {}
        if limits := [w["memory_limit"] for w in workers.values() if w["memory_limit"]]:
            return int(min(limits))
    return int(psutil.virtual_memory().total)


def advise(
    plan: Plan, dims: Sequence[object], chunks: Sequence[Sequence[int]], itemsize: int
) -> None:
    needed, limit = bytes_needed(plan, chunks, itemsize), _memory_limit()
    if needed > 0.7 * limit and len(chunks) > 1:
        shrink = (0.35 * limit / needed) ** (1 / (len(chunks) - 1))
        better = {d: max(int(max(c) * shrink), 1) for d, c in zip(dims[:-1], chunks, strict=False)}
        warn(
            f"One chunk and the counts of its cells need about {needed / 1e9:.1f} GB, and "
            f"{limit / 1e9:.1f} GB are at hand. Open the data with fewer cells in a chunk, such as "
            f"chunks={better}; the chunks along time can stay as they are.",
            PerformanceWarning,
        )


def ready(plan: Plan, rain: Rain) -> Any:
    """The values as a checked NumPy array or, if they are lazy or a large file, a dask array."""
    values = rain.values
    if values.chunks is None:
        if values._in_memory or values.nbytes <= _MOST_READ_AT_ONCE:
            if rain.guard is not None:
                rain.guard.compute()
            return values.values
        values = _chunked(plan, values)
    advise(plan, values.dims, values.data.chunks, values.dtype.itemsize)
    return values.data


def _chunked(plan: Plan, values: xr.Variable) -> xr.Variable:
    """A variable that is still on disk, in chunks that follow the file's and are easy to hold."""
    from dask.array.core import normalize_chunks  # slow to import

    stored = values.encoding.get("preferred_chunks", {})
    previous = tuple(stored.get(dim, size) for dim, size in values.sizes.items())
    cells = max(_TILE_BYTES // counts_per_cell(plan), 1)
    tile = (
        normalize_chunks("auto", values.shape[:-1], cells, "u1", previous[:-1])
        if values.ndim > 1
        else ()
    )
    chunks = normalize_chunks((*tile, "auto"), values.shape, _CHUNK_BYTES, values.dtype, previous)
    return values.chunk(
        dict(zip(values.dims, chunks, strict=True)), name=f"rain-{uuid.uuid4().hex}"
    )
