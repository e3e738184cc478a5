"""A standard's mass curve: the share of a storm's depth that has fallen by each time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xegpd._errors import InputError

_FORMS = (
    "Pass cumulative shares at equal intervals, such as [0, 0.2, 0.7, 1], or pairs of a time and "
    "a share, such as [(0, 0), (0.4, 0.7), (1, 1)]."
)


def _columns(pattern: Any) -> tuple[np.ndarray | None, np.ndarray]:
    """The times, if the curve has any, and the depths."""
    if isinstance(pattern, xr.DataArray) and pattern.ndim == 1:
        pattern = pattern.to_series()
    elif isinstance(pattern, Mapping):
        pattern = pd.Series(pattern)
    elif isinstance(pattern, pd.DataFrame) and pattern.shape[1] == 1:
        pattern = pattern.iloc[:, 0]
    if isinstance(pattern, pd.Series) and not isinstance(pattern.index, pd.RangeIndex):
        index = pattern.index
        times = index.total_seconds() if isinstance(index, pd.TimedeltaIndex) else index
        pattern = list(zip(times, pattern, strict=True))
    values = np.asarray(pattern, float)
    if values.ndim == 1:
        return None, values
    times, depths = values.T if values.ndim == 2 and values.shape[1] == 2 else values
    return times, depths


def shares(pattern: Any, count: int) -> np.ndarray:
    """The share of the depth in each of `count` equal steps. The curve is linear between rows."""
    try:
        times, depths = _columns(pattern)
    except (TypeError, ValueError):
        raise InputError(f"pattern= is not a mass curve. {_FORMS}") from None
    if depths.ndim != 1 or not depths.size or not np.isfinite(depths).all():
        raise InputError(f"pattern= is empty, or has values that are not numbers. {_FORMS}")
    if times is None:
        # Tables list either the edges of their intervals, from 0, or only the ends.
        times = np.arange(depths.size) + float(depths[0] != 0)
    if times[0] > 0:
        times, depths = np.append(0, times), np.append(0, depths)
    if times[0] != 0 or not (np.diff(times) > 0).all() or not np.isfinite(times[-1]):
        raise InputError(f"The times of pattern= must rise from 0. {_FORMS}")
    cumulate = "For the depths of single steps, pass numpy.cumsum() of them."
    if depths[0] != 0 or (np.diff(depths) < 0).any():
        raise InputError(
            f"pattern= must start at 0 and never fall, as it is cumulative. {cumulate}"
        )
    # Published curves are rounded, so their sum may be a little off.
    if not np.isclose(depths[-1], [1, 100], rtol=0.01).any():
        raise InputError(
            f"pattern= ends at {depths[-1]:g}, and a mass curve ends at 1 or at 100%. Divide it by "
            f"its last value. {cumulate}"
        )
    return np.diff(np.interp(np.linspace(0, times[-1], count + 1), times, depths / depths[-1]))
