"""The stored format: its version, and the labels of its variables."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xegpd._durations import MINUTE, to_timedelta
from xegpd._errors import InputError

FORMAT = 1
SPAN = ("time_coverage_start", "time_coverage_end")
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_Labelled = TypeVar("_Labelled", xr.Dataset, xr.DataArray)

_LABELS = {
    "return_level": ("return level", "mm"),
    "intensity": ("mean intensity of the return level", "mm h-1"),
    "kappa": ("lower tail shape of an event", "1"),
    "xi": ("upper tail shape of an event", "1"),
    "sigma": ("scale of an event", "mm"),
    "lam": ("mean number of events in a window", "1"),
    "sigma_coefficients": ("coefficients of ln(sigma / 1 mm) in ln(duration / 1 h)", "1"),
    "lam_coefficients": ("coefficients of ln(lam) in ln(duration / 1 h)", "1"),
    "log_likelihood": ("composite log-likelihood", "1"),
    "n_wet": ("number of complete wet windows", "1"),
    "wet_fraction": ("share of complete windows that are wet", "1"),
    "resolution": ("tick to which totals are rounded", "mm"),
    "years": ("observed time in years of the covered months", "1"),
    "annual_total": ("mean depth in a year of the covered months", "mm"),
    "wet_rate": ("wet windows a year", "1"),
    "storm_factor": ("storms per window that exceeds a level", "1"),
    "depth_factor": ("factor that ties levels to the largest observed storms", "1"),
    "step_factor": ("factor that corrects levels for the recording step", "1"),
    "lower_ratio": ("lower bound over return level, a tick added to both", "1"),
    "upper_ratio": ("upper bound over return level, a tick added to both", "1"),
    "confidence": ("confidence level of the intervals", "1"),
    "n_removed": ("number of codes and impossible values treated as missing", "1"),
    "n_failed": ("number of bootstrap refits that failed", "1"),
    "n_durations": ("number of fitted durations", "1"),
    "n_seasons": ("number of fitted seasons", "1"),
    "n_powers": ("number of coefficients of each polynomial", "1"),
    "pool_size": ("number of cells fitted together", "1"),
    "status": ("reason for the absence of estimates", None),
    "season_status": ("reason why a season has no fit of its own", None),
    "flags": ("cautions on a fit", None),
    "covered_months": ("months that the levels refer to", None),
    "definition": ("what is exceeded once in a return period", None),
    "preset": ("bundle of default settings", None),
    "duration": ("duration", None),
    "fitted_duration": ("duration at which the model was fitted", None),
    "return_period": ("return period", "year"),
    "interval_period": ("return period at which bounds are kept", "year"),
    "season": ("season", None),
    "power": ("power of the logarithm of duration", "1"),
    "replicate": ("bootstrap replicate", "1"),
}
_SUFFIXES = {"lower": "lower bound of", "upper": "upper bound of", "replicates": "replicates of"}


def attributes_of(name: str) -> dict[str, Any]:
    stem, _, suffix = name.rpartition("_")
    long_name, units = _LABELS[stem if suffix in _SUFFIXES else name]
    if suffix in _SUFFIXES:
        long_name = f"{_SUFFIXES[suffix]} the {long_name}"
    return {"long_name": long_name} | ({"units": units} if units else {})


def duration_axis(name: str, seconds: Iterable[int]) -> xr.Variable:
    seconds = list(seconds)
    units = "seconds" if any(s % MINUTE for s in seconds) else "minutes"
    encoding = {"units": units, "dtype": np.dtype("int32")}
    return xr.Variable(name, to_timedelta(seconds), attributes_of(name), encoding)


def period_axis(name: str, years: Iterable[float]) -> xr.Variable:
    return xr.Variable(
        name, np.array(list(years), float), attributes_of(name), {"_FillValue": None}
    )


def without_encoding(product: _Labelled) -> _Labelled:
    """Forget the chunks and compression of a source file, which would block another engine."""
    product = product.copy(deep=False)
    for name, coordinate in product.coords.items():
        if coordinate.dtype.kind not in "mM":
            # CF forbids a fill value on an axis, and xarray would add one.
            axis = coordinate.dims == (name,) and coordinate.dtype.kind == "f"
            coordinate.variable.encoding = {"_FillValue": None} if axis else {}
    return product


def with_confidence(fit: xr.Dataset) -> xr.Dataset:
    """With the cells' own confidence as its attribute, since joined fits keep the first one's."""
    if "confidence" not in fit.variables or fit["confidence"].chunks is not None:
        return fit
    values = fit["confidence"].values
    levels = np.unique(values[np.isfinite(values)]).tolist()
    if len(levels) > 1:
        raise InputError(
            f"This fit joins intervals of different confidence, {levels}. Select the cells of one, "
            "or fit them again with the same confidence=."
        )
    return fit.assign_attrs(confidence=levels[0]) if levels else fit


def require(fit: Any, *names: str) -> xr.Dataset:
    """`fit`, if it is a fit of a format that this version reads and has these variables."""
    if not isinstance(fit, xr.Dataset):
        raise TypeError(
            f"This needs the whole Dataset that .egpd.fit() returns, not a {type(fit).__name__}."
        )
    version = fit.attrs.get("xegpd_format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"This fit has xegpd_format = {version}, and this version of xegpd reads format "
            f"{FORMAT}. Upgrade xegpd."
        )
    if missing := [name for name in names if name not in fit.variables]:
        raise InputError(
            f"This needs a fit, and the Dataset lacks {', '.join(missing)}. Call .egpd.fit() on "
            "the rain first, and keep all of the result's variables."
        )
    return fit
