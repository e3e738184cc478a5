"""Observed rain as exact depths, cleaned by the rules that a fit applies."""

import numpy as np

from xegpd._counts.counters import ranges, writable
from xegpd._counts.plan import Plan
from xegpd._kernels import cleaning


def step_numbers(plan: Plan) -> np.ndarray:
    """Each value's whole steps since 1970. Absent stamps show as jumps."""
    return ranges(*plan.timeline.runs.T)


def depths_of(plan: Plan, raw: np.ndarray) -> np.ndarray:
    """One series in whole units of 1e-4 mm, negative where a step is missing."""
    firsts, lengths = plan.timeline.runs.T
    runs = np.column_stack([np.cumsum(lengths) - lengths, firsts, lengths])
    out = np.empty((1, raw.size), np.int32)
    kind = np.float32 if raw.dtype == np.float32 else np.float64
    cleaning.clean(writable(raw.astype(kind)[None]), runs, plan.cleaning, out)
    return out[0]


def running(values: np.ndarray) -> np.ndarray:
    """Sums of the first 0, 1, 2, ... values, so that a window's total is one subtraction."""
    return np.concatenate([[0], np.cumsum(values, dtype=np.int64)])
