"""Levels and return periods of an interpolated result, which has a table in place of a model."""

import enum
from functools import partial

import numpy as np
import xarray as xr

from xegpd._durations import from_timedelta
from xegpd._errors import FitWarning, InputError, warn
from xegpd._models.frequency import at_durations, period_of, rate_of
from xegpd._result.curves import apply_whole
from xegpd._result.format import require

TABLE = "level_table"
DIMS = ("fitted_duration", "table_period")
SIDES = ("", "_lower", "_upper")
# Added before logarithms are taken, since frequent levels can be 0 mm.
OFFSET = 0.1
NO_SITE = "no position or covariate at the site, or too few gauges"

_RARE = (2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000)
_WHOLE = "Use the whole result, and select from the answer."


class Beyond(enum.IntFlag):
    """The bits of `extrapolated`. The numbers are stored: keep them."""

    OUTSIDE_NETWORK = 1
    FAR_FROM_GAUGES = 2
    OUTSIDE_COVARIATES = 4


BEYOND_WORDS = {
    Beyond.OUTSIDE_NETWORK: "outside the polygon that the gauges span",
    Beyond.FAR_FROM_GAUGES: "farther from a gauge than any gauge is from its neighbour",
    Beyond.OUTSIDE_COVARIATES: "a covariate is outside the range of the gauges",
}


def is_tabulated(fit: object) -> bool:
    return isinstance(fit, xr.Dataset) and "extrapolated" in fit and "wet_rate" not in fit


def ladder_of(definition: str) -> np.ndarray:
    """Periods close enough for levels between them to be read off."""
    annual = definition == "annual_max"
    frequent = (
        (1.01, 1.05, 1.15, 1.3, 1.58) if annual else (0.1, 0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.5)
    )
    return np.array([*frequent, *_RARE], float)


def durations_of(result: xr.Dataset) -> np.ndarray:
    """In seconds."""
    axis = require(result, TABLE, *DIMS, "table_size", "status", "definition")[DIMS[0]]
    if axis.dtype.kind != "m":
        axis = xr.decode_cf(axis.to_dataset(name="_"), decode_timedelta=True)[DIMS[0]]
    seconds = np.atleast_1d(from_timedelta(axis.values))
    if any((np.diff(np.atleast_1d(a)) <= 0).any() for a in (seconds, result[DIMS[1]].values)):
        raise InputError(f"The table of levels is out of order. {_WHOLE}")
    return seconds


def _over_sites(
    result: xr.Dataset, function: partial, name: str, sizes: dict[str, int], *extras: xr.DataArray
) -> xr.DataArray:
    """Apply ``function(table, definition, *extras)`` to whole tables. Lazy if the result is."""
    arrays = [(result[name], DIMS), (result["table_size"], ()), (result["definition"], ())]
    given = [(extra, ("_given",)) for extra in extras]
    return apply_whole(partial(_checked, function), [*arrays, *given], sizes)


def _checked(
    function: partial, table: np.ndarray, size: np.ndarray, *others: np.ndarray
) -> np.ndarray:
    known = np.isfinite(table).sum(axis=(-2, -1))
    if ((known > 0) & ((known != size) | (size != np.prod(table.shape[-2:])))).any():
        raise InputError(f"The table of levels has lost or gained entries. {_WHOLE}")
    return function(table.astype(float), *others)


def _rarity(periods: np.ndarray, definition: np.ndarray) -> np.ndarray:
    """(..., period): the scale on which the logarithm of a level is nearly straight."""
    return -np.log(rate_of(periods, np.asarray(definition)[..., None]))


def _read(
    fitted: np.ndarray,
    ladder: np.ndarray,
    wanted: np.ndarray,
    periods: np.ndarray,
    table: np.ndarray,
    definition: np.ndarray,
) -> np.ndarray:
    table = at_durations(table, fitted, wanted)
    left = np.searchsorted(ladder, periods, side="right") - 1
    right = np.minimum(left + 1, ladder.size - 1)
    x, start, end = (_rarity(p, definition) for p in (periods, ladder[left], ladder[right]))
    share = ((x - start) / np.where(end > start, end - start, 1))[..., None, :]
    low, high = table[..., left], table[..., right]
    growth = ((high + OFFSET) / (low + OFFSET)) ** share - 1
    return np.clip(low + (low + OFFSET) * growth, low, high)


def levels_of(
    result: xr.Dataset, wanted: np.ndarray, periods: np.ndarray, sides: list[str]
) -> xr.DataArray:
    """With dimensions ``_side``, ``duration`` and ``return_period`` before the sites'."""
    fitted, ladder = durations_of(result), np.atleast_1d(result[DIMS[1]].values)
    if outside := [f"{p:g}" for p in periods if not ladder[0] <= p <= ladder[-1]]:
        raise InputError(
            f"This result holds return periods of {ladder[0]:g} to {ladder[-1]:g} years, not "
            f"{', '.join(outside)}. Interpolate again with return_periods=[{', '.join(outside)}]."
        )
    read = partial(_read, fitted, ladder, wanted, periods)
    sizes = {"duration": wanted.size, "return_period": periods.size}
    found = [_over_sites(result, read, TABLE + side, sizes) for side in sides]
    return xr.concat(found, "_side", coords="minimal", compat="override")


def _invert(
    fitted: np.ndarray,
    ladder: np.ndarray,
    wanted: int,
    table: np.ndarray,
    definition: np.ndarray,
    depth: np.ndarray,
) -> np.ndarray:
    curve = at_durations(table, fitted, np.array([wanted]))
    curve, x, given = np.broadcast_arrays(
        curve, _rarity(ladder, definition)[..., None, :], depth[..., None]
    )
    depth = given[..., 0]
    left = np.clip((curve <= given).sum(axis=-1, keepdims=True) - 1, 0, ladder.size - 2)
    low, high, start, end = (
        np.take_along_axis(a, left + step, axis=-1)[..., 0] for a in (curve, x) for step in (0, 1)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        share = np.log((depth + OFFSET) / (low + OFFSET)) / np.log((high + OFFSET) / (low + OFFSET))
        rate = np.exp(-start - np.where(high > low, share, 1) * (end - start))
        years = period_of(rate, np.asarray(definition)[..., None])
    outside = (depth < curve[..., 0]) | (depth > curve[..., -1])
    if count := np.count_nonzero(outside):
        warn(
            f"{count:,} of {outside.size:,} depths lie outside the interpolated levels of "
            f"{ladder[0]:g} to {ladder[-1]:g} years, and get NaN. To widen that range, "
            "interpolate again with return_periods=.",
            FitWarning,
        )
    return np.where(outside | np.isnan(depth + low), np.nan, years)


def periods_of(result: xr.Dataset, wanted: int, depth: xr.DataArray) -> xr.DataArray:
    """The periods of depths along ``_given``, as ``_point``; NaN outside the table."""
    fitted, ladder = durations_of(result), np.atleast_1d(result[DIMS[1]].values)
    sizes = {"_point": depth.sizes["_given"]}
    return _over_sites(result, partial(_invert, fitted, ladder, wanted), TABLE, sizes, depth)
