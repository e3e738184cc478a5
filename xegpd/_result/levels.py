"""Return levels, their bounds and return periods from a fit alone."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xegpd._durations import HOUR, all_to_seconds, from_timedelta, to_seconds
from xegpd._errors import InputError
from xegpd._models.frequency import at_durations, enforce_ordering, ordered, period_of, rate_of
from xegpd._result import tabulated
from xegpd._result.curves import Batch, check_range, fitted_durations, over_cells
from xegpd._result.format import duration_axis, period_axis, require, with_confidence
from xegpd._result.schema import attributes_of
from xegpd._settings import check_periods


def _levels(
    fitted: np.ndarray,
    wanted: np.ndarray,
    periods: np.ndarray,
    ladder: np.ndarray,
    batch: Batch,
    *ratios: np.ndarray,
) -> np.ndarray:
    """(cell, estimate and bounds, duration, period)"""
    rates = rate_of(periods, batch.definition)
    if not np.isfinite(rates).all():
        check_periods(periods, "annual_max")
    out = [ordered(enforce_ordering(batch.curves.unlifted(rates)), periods)]
    for ratio, clip in zip(ratios, (np.minimum, np.maximum), strict=False):
        bound = _between(ratio, ladder, periods) * (out[0] + batch.resolution) - batch.resolution
        out.append(clip(ordered(enforce_ordering(np.maximum(bound, 0)), periods), out[0]))
    return at_durations(np.stack(out, axis=1), fitted, wanted)


def _between(ratio: np.ndarray, ladder: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Interpolate log-log along the last axis, past the gaps that joining fits leaves."""
    out = np.full((*ratio.shape[:-1], periods.size), np.nan)
    patterns, which = np.unique(np.isfinite(ratio).all(axis=1), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if known.any():
            x, cells = np.log(ladder[known]), which.ravel() == number
            weights = [np.interp(np.log(periods), x, unit) for unit in np.eye(x.size)]
            out[cells] = np.exp(np.log(ratio[cells][..., known]) @ np.array(weights))
    return out


def _label(fit: xr.Dataset, array: xr.DataArray, name: str) -> xr.DataArray:
    array = array.rename(name)
    array.attrs = attributes_of(name)
    status = fit["status"]
    if mapping := status.attrs.get("grid_mapping") or status.encoding.get("grid_mapping"):
        array.attrs["grid_mapping"] = mapping
    return array


def known_durations(fit: xr.Dataset) -> np.ndarray:
    """The fitted durations in seconds, of a fit or of what was interpolated from one."""
    return tabulated.durations_of(fit) if tabulated.is_tabulated(fit) else fitted_durations(fit)


def _modelled(
    fit: xr.Dataset, wanted: np.ndarray, years: np.ndarray, sides: list[str]
) -> xr.DataArray:
    extras, ladder = [], np.empty(0)
    if len(sides) > 1:
        dims = ["fitted_duration", "interval_period"]
        ladder = np.atleast_1d(fit["interval_period"].values)
        if ladder.size < 10 or (np.diff(ladder) <= 0).any():
            raise InputError("Some of the fit's interval_period are missing. Use the whole fit.")
        unwanted = [*dims, "duration", "return_period", "season"]
        ratios = (fit[f"{side}_ratio"] for side in ("lower", "upper"))
        extras = [(ratio.drop_vars(unwanted, errors="ignore"), dims) for ratio in ratios]
    sizes = {"_side": len(sides), "duration": wanted.size, "return_period": years.size}
    return over_cells(
        fit, partial(_levels, fitted_durations(fit), wanted, years, ladder), sizes, *extras
    )


def _computed(fit: xr.Dataset, periods: Any, durations: Any, bounds: bool) -> xr.Dataset:
    fitted = known_durations(fit)
    if periods is None:
        periods = fit["return_period"].values
    if durations is None:
        shown = "duration" in fit.coords and fit["duration"].dtype.kind == "m"
        wanted = np.atleast_1d(from_timedelta(fit["duration"].values)) if shown else fitted
    else:
        wanted = np.array(all_to_seconds(durations))
    check_range(fitted, wanted.tolist())
    annual = fit.attrs.get("definition") == "annual_max" and fit["definition"].chunks is not None
    years = check_periods(periods, "annual_max" if annual else "windows")

    from_table = tabulated.is_tabulated(fit)
    bounded = bounds and (f"{tabulated.TABLE}_lower" if from_table else "lower_ratio") in fit
    sides = ["", "_lower", "_upper"] if bounded else [""]
    found = (tabulated.levels_of if from_table else _modelled)(fit, wanted, years, sides)
    found = found.assign_coords(
        duration=duration_axis("duration", wanted),
        return_period=period_axis("return_period", years),
    )
    hours = xr.Variable("duration", wanted / HOUR)
    out = {}
    for k, side in enumerate(sides):
        depth = found.isel(_side=k)
        for name, array in (("return_level", depth), ("intensity", depth / hours)):
            out[name + side] = _label(fit, array, name + side)
    return xr.Dataset(out, attrs=fit.attrs)


def return_level(
    fit: xr.Dataset, periods: float | Iterable[float] | None = None, durations: Any = None
) -> xr.DataArray:
    """The depth in mm for any return periods, at any durations within the fitted range.

    Parameters
    ----------
    periods
        In years, under the fit's own definition. By default the fit's.
    durations
        Strings or timedeltas. By default the fit's.

    Returns
    -------
    xarray.DataArray
        With dimensions ``duration`` and ``return_period``, in the order asked for.

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "6h", "24h"], preset="design")
    >>> fit.egpd.return_level([3, 30], durations=["2h"]).shape
    (1, 2)
    """
    return _computed(fit, periods, durations, bounds=False)["return_level"]


def levels(
    fit: xr.Dataset, periods: float | Iterable[float] | None = None, durations: Any = None
) -> xr.Dataset:
    """Like `return_level`, with ``intensity`` and, if the fit has intervals, their bounds.

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "24h"], preset="design", interval="fast")
    >>> sorted(fit.egpd.levels(30, "2h"))[3:]
    ['return_level', 'return_level_lower', 'return_level_upper']
    """
    return _computed(with_confidence(require(fit)), periods, durations, bounds=True)


def _periods(fitted: np.ndarray, wanted: int, batch: Batch, depth: np.ndarray) -> np.ndarray:
    rate = batch.curves.lifted_rate(np.where(depth < 0, np.nan, depth), fitted, wanted)
    return period_of(rate, batch.definition[:, 0])


def return_period(fit: xr.Dataset, depth: Any, duration: Any) -> xr.DataArray:
    """How rare a depth is, in years: the inverse of `return_level`.

    Parameters
    ----------
    depth
        In mm: a number, a list, or a DataArray, which is matched with the fit's cells.
    duration
        A string or timedelta within the fitted range.

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "6h", "24h"], preset="design")
    >>> depth = fit.egpd.return_level(30, "2h").item()
    >>> round(fit.egpd.return_period(depth, "2h").item(), 6)
    30.0
    """
    fitted, wanted = known_durations(fit), to_seconds(duration)
    check_range(fitted, [wanted])
    if not isinstance(depth, xr.DataArray):
        values = np.asarray(depth)
        if values.dtype.kind not in "iuf" or values.ndim > 1:
            raise InputError(f"The depth must be a number in mm, or a list of them; got {depth!r}.")
        depth = xr.DataArray(values, {"depth": values} if values.ndim else {})
    if depth.attrs.get("units", "mm") not in ("mm", "kg m-2"):
        raise InputError(f"The depth is in {depth.attrs['units']!r}. Convert it to mm.")
    if depth.chunks is None and (depth < 0).any():
        raise InputError("A depth cannot be negative. Set missing values to NaN.")
    # The periods that a depth came from do not label its answer's name.
    depth = depth.drop_vars(
        [c for c in ("duration", "return_period") if c in depth.coords and c not in depth.dims]
    )
    if shared := [dim for dim in depth.dims if dim in fit["status"].dims]:
        depth, fit = xr.align(depth, fit, join="left", exclude=set(fit.dims) - set(shared))
    own = [dim for dim in depth.dims if dim not in shared]
    points = (
        depth.variable.stack(_point=own)
        if own
        else depth.variable.set_dims(("_point", *depth.dims))
    )
    extra = xr.DataArray(points.astype(float)).rename(_point="_given"), ["_given"]
    if tabulated.is_tabulated(fit):
        found = tabulated.periods_of(fit, wanted, extra[0])
    else:
        sizes = {"_point": points.sizes["_point"]}
        found = over_cells(fit, partial(_periods, fitted, wanted), sizes, extra)
    variable = (
        found.variable.unstack(_point={dim: depth.sizes[dim] for dim in own})
        if own
        else found.variable[0]
    )
    result = xr.DataArray(variable.transpose(*own, ...), {**depth.coords, **found.coords})
    return _label(fit, result, "return_period").rename(
        "years" if "return_period" in own else "return_period"
    )
