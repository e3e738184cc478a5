"""Rebuild a fit's curves from its variables, and apply functions of them cell by cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xegpd._durations import from_timedelta, label
from xegpd._errors import InputError
from xegpd._models.frequency import FrequencyCurves
from xegpd._result.format import require
from xegpd._result.model import curves_of
from xegpd._result.schema import MODEL

_DIMS = {name: row.dims for name, row in MODEL.items()} | {"status": ()}
_ROWS_AT_ONCE = 2000
_WHOLE = "Use the whole fit, and select from the answer."
_LOST_POWERS = f"Some of the fit's coefficients are missing. {_WHOLE}"


@dataclass(frozen=True, eq=False)
class Batch:
    """Some cells of a fit. `definition` and `resolution` are (cell, 1, 1)."""

    curves: FrequencyCurves
    definition: np.ndarray
    resolution: np.ndarray


def fitted_durations(fit: xr.Dataset) -> np.ndarray:
    """In seconds."""
    needed = (name for name, row in MODEL.items() if row.neutral is None)
    axis = require(fit, *needed, "status", "fitted_duration")["fitted_duration"]
    seconds = np.atleast_1d(from_timedelta(axis.values))
    if (np.diff(seconds) <= 0).any():
        raise InputError(f"The fit's fitted_duration is out of order. {_WHOLE}")
    return seconds


def check_range(fitted: np.ndarray, wanted: Sequence[int]) -> None:
    for duration in wanted:
        if not fitted[0] <= duration <= fitted[-1]:
            raise InputError(
                f"The duration {label(duration)} is outside the fitted range, {label(fitted[0])} "
                f"to {label(fitted[-1])}, and the model is not extrapolated. Choose one within "
                "it, or fit again with this one if the record's time step allows."
            )


def over_cells(
    fit: xr.Dataset,
    function: Callable[..., np.ndarray],
    sizes: dict[str, int],
    *extras: tuple[xr.DataArray, Sequence[str]],
) -> xr.DataArray:
    """Apply ``function(batch, *extras)``, which gives (cell, *sizes). Lazy if the fit is.

    Each extra is an array and the dimensions of it that the function needs whole.
    """
    fitted = fitted_durations(fit)
    if "power" in fit.coords and (fit["power"].values != np.arange(fit["power"].size)).any():
        raise InputError(_LOST_POWERS)
    absent = {name: row.neutral for name, row in MODEL.items() if name not in fit.variables}
    fit = fit.assign(absent)
    arrays = [*((fit[name], dims) for name, dims in _DIMS.items()), *extras]
    ranks = [len(dims) for _, dims in arrays]
    return apply_whole(
        partial(_apply, function, fitted, ranks, tuple(sizes.values())), arrays, sizes
    )


def apply_whole(
    function: Callable[..., np.ndarray],
    arrays: Sequence[tuple[xr.DataArray, Sequence[str]]],
    sizes: dict[str, int],
) -> xr.DataArray:
    """Apply `function` to arrays that it needs whole along some dimensions, which come last.

    It puts dimensions of `sizes` in their place. Those come first in the result.
    """
    unwanted = {"season", "duration", "return_period", *(d for _, dims in arrays for d in dims)}
    inputs = []
    for array, dims in arrays:
        array = array.drop_vars(unwanted, errors="ignore")
        array = array.expand_dims([dim for dim in dims if dim not in array.dims])
        inputs.append(array.chunk(dict.fromkeys(dims, -1)) if array.chunks else array)
    result = xr.apply_ufunc(
        function,
        *inputs,
        input_core_dims=[dims for _, dims in arrays],
        output_core_dims=[list(sizes)],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs=True,  # otherwise older versions of xarray strip the input's coordinates
    )
    result.attrs = {}
    return result.transpose(*sizes, ...)


def _apply(
    function: Callable[..., np.ndarray],
    fitted: np.ndarray,
    ranks: Sequence[int],
    tail: tuple[int, ...],
    *arrays: np.ndarray,
) -> np.ndarray:
    splits = [
        (np.shape(a)[: np.ndim(a) - r], np.shape(a)[np.ndim(a) - r :])
        for a, r in zip(arrays, ranks, strict=True)
    ]
    shape = np.broadcast_shapes(*(cells for cells, _ in splits))
    flat = [
        np.broadcast_to(a, shape + own).reshape(-1, *own)
        for a, (_, own) in zip(arrays, splits, strict=True)
    ]
    stored, extras = dict(zip(_DIMS, flat, strict=False)), flat[len(_DIMS) :]
    good = np.flatnonzero(stored["status"] == 0)
    _check_whole({name: values[good] for name, values in stored.items()})
    out = np.full((len(flat[0]), *tail), np.nan)
    size = max(_ROWS_AT_ONCE // int(np.prod(stored["wet_rate"].shape[1:])), 1)
    for first in range(0, good.size, size):
        cells = good[first : first + size]
        batch = _batch({name: values[cells] for name, values in stored.items()}, fitted)
        out[cells] = function(batch, *(extra[cells] for extra in extras))
    return out.reshape(shape + tail)


def _check_whole(stored: dict[str, Any]) -> None:
    _, seasons, durations = stored["wet_rate"].shape
    if (stored["n_powers"] > stored["lam_coefficients"].shape[-1]).any():
        raise InputError(_LOST_POWERS)
    if (stored["n_seasons"] != seasons).any():
        raise InputError(
            "Levels are those of all seasons together, and this fit has lost or gained some. "
            f"{_WHOLE} For one season's levels, fit with months=."
        )
    if (stored["n_durations"] != durations).any() or np.isnan(stored["wet_rate"]).any():
        raise InputError(
            "A level depends on every fitted duration, and this fit has lost or gained some. "
            f"{_WHOLE} Fits with different durations must be asked one by one."
        )


def _batch(stored: dict[str, Any], fitted: np.ndarray) -> Batch:
    stored = {name: values.astype(float) for name, values in stored.items()}
    for name, row in MODEL.items():
        if row.neutral is not None:
            stored[name] = np.nan_to_num(stored[name], nan=row.neutral)
    definition, tick = (stored[name][:, None, None] for name in ("definition", "resolution"))
    return Batch(curves_of(stored, fitted), definition, tick)
