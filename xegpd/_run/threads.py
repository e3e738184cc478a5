"""Fit an array that is in memory, on every core."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.system
import numpy as np

from xegpd._counts.counters import Counters
from xegpd._counts.plan import Plan
from xegpd._counts.tally import Stretch, tally
from xegpd._result import schema
from xegpd._result.schema import Results
from xegpd._run.jobs import Job, Pooling, job_size, jobs_for
from xegpd._run.pipeline import fit_cells


def thread_count() -> int:
    """The usable cores, unless dask's configuration asks for fewer."""
    if dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded"):
        return 1
    return int(dask.config.get("num_workers", None) or dask.system.CPU_COUNT)


def _each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    threads = min(thread_count(), len(items))
    if threads == 1:
        return [function(item) for item in items]
    executor = ThreadPoolExecutor(threads)
    try:
        return list(executor.map(function, items))
    finally:
        executor.shutdown(cancel_futures=True)


def fit_in_memory(plan: Plan, values: np.ndarray, pooling: Pooling) -> Results:
    """`values` has time last. The results have their cells' dimensions first."""
    series = values.reshape(-1, values.shape[-1])
    everything = [np.arange(len(series))]
    # Smaller jobs would balance better, but lose more than that in waiting for Python's lock.
    size = job_size(plan.settings, len(series), thread_count())

    def count(job: Job) -> Counters:
        some = series[job.cells[0] : job.cells[-1] + 1]
        return tally(plan, Stretch(some, plan.timeline.runs)).counters

    # Jobs of pools overlap, so their cells are counted beforehand, once.
    counters = None
    if plan.settings.pooled:
        counters = Counters.concatenate(_each(count, jobs_for(Pooling(()), everything, size)))
    out = schema.blank(plan.settings, len(series))

    def run(job: Job) -> None:
        own = count(job) if counters is None else counters.take(job.cells)
        for name, part in fit_cells(plan, own, job.pools).items():
            out[name][job.targets] = part

    _each(run, jobs_for(pooling, everything, size))
    return {name: v.reshape(values.shape[:-1] + v.shape[1:]) for name, v in out.items()}
