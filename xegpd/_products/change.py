"""The change in return levels from one fit to another."""

from collections.abc import Hashable, Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
import xarray as xr

from xegpd._durations import to_timedelta
from xegpd._errors import FitWarning, InputError, warn
from xegpd._read.coordinates import describes_place
from xegpd._result.format import without_encoding
from xegpd._result.levels import levels, shown_durations
from xegpd._result.provenance import loaded, per_cell, provenance, warn_of_cautions
from xegpd._version import __version__

_RATIO = "future return level over the past one"
_MEND = "Select the same cells from both, or regrid the rain before fitting."
_PLACES = ("station", "site", "x", "y", "rlat", "rlon")
# Each of these alone moves levels, so a difference in it would pass for a change of climate.
_PER_CELL = {"resolution": "resolutions", "preset": "presets", "covered_months": "covered months"}
_SETTINGS = ("time_step", "correct_step", "windows", "censor", "seasons", "xi_prior", "degree")


def _same(a: xr.Variable, b: xr.Variable) -> bool:
    if set(a.dims) != set(b.dims):
        return False
    a, b = a.to_base_variable(), b.to_base_variable().transpose(*a.dims)
    if a.dtype.kind == b.dtype.kind == "f":
        # Coordinates are often single precision in one file and double in the next.
        return np.allclose(a.values, b.values, rtol=2e-7, atol=1e-5, equal_nan=True)
    return a.equals(b)


def _on_cells_of(past: xr.Dataset, future: xr.Dataset) -> tuple[xr.Dataset, list[Hashable]]:
    """The future with its cells in the past's order, and the labels that tell the two apart."""
    old, new = past["status"], future["status"]
    if dict(old.sizes) != dict(new.sizes):
        raise InputError(
            f"The past has the cells {dict(old.sizes)} and the future {dict(new.sizes)}. {_MEND} "
            "To set one past against several futures, repeat it with .expand_dims()."
        )
    for dim in set(old.dims) & set(old.indexes) & set(new.indexes):
        ours, theirs = old.indexes[dim], new.indexes[dim]
        if not _same(old[dim].variable, new[dim].variable):
            future = future.isel({dim: theirs.argsort()[ours.argsort().argsort()]})
    new, apart = future["status"], []
    for name in set(old.coords) & set(new.coords):
        variable = old[name].variable
        if not _same(variable, new[name].variable):
            height = str(name).lower().startswith(("elev", "alt", "orog"))
            if name in (*old.dims, *_PLACES) or (describes_place(name, variable) and not height):
                raise InputError(f"The two fits differ in their cells' {name!r}. {_MEND}")
            apart.append(name)
    return future, apart


def _differs(past: xr.Dataset, future: xr.Dataset, name: str) -> np.ndarray:
    """Where both have a fit, but not the same value of a variable."""
    old, new = per_cell(past, name), per_cell(future, name)
    both = (past["status"].variable == 0) & (future["status"].variable == 0)
    return (both & (abs(old - new) > 1e-6)).values


def _check_settings(past: xr.Dataset, future: xr.Dataset) -> None:
    if _differs(past, future, "definition").any():
        old, new = (provenance(fit)["definition"] for fit in (past, future))
        raise InputError(
            f"The past has the definition {old} and the future {new}, so their levels mean "
            "different things. Fit both with the same definition=."
        )
    mixed = [
        words
        for name, words in _PER_CELL.items()
        if name in past and name in future and _differs(past, future, name).any()
    ]
    if "presets" not in mixed and "windows" in past.attrs and "windows" in future.attrs:
        mixed += [key for key in _SETTINGS if past.attrs.get(key) != future.attrs.get(key)]
    if mixed:
        warn(
            f"The two fits have different {', '.join(mixed)}, which alone makes their levels "
            "differ. Fit both alike, with the same resolution=, preset= and months=.",
            FitWarning,
        )


def _shared_durations(past: xr.Dataset, future: xr.Dataset) -> np.ndarray:
    old, new = (to_timedelta(shown_durations(fit)) for fit in (past, future))
    if not (shared := old[np.isin(old, new)]).size:
        raise InputError("The two fits share no duration. Pass durations= within both ranges.")
    return shared


def _z(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _spread(found: xr.Dataset, side: str) -> xr.Variable:
    """The standard error of the log level that one side of its interval implies."""
    ratio = found[f"return_level_{side}"].variable / found["return_level"].variable
    return abs(np.log(ratio)) / _z(found.attrs["confidence"])  # type: ignore


def change(
    past: xr.Dataset,
    future: xr.Dataset,
    periods: float | Iterable[float] | None = None,
    durations: Any = None,
) -> xr.Dataset:
    """The ratio of another fit's return levels to this one's, such as future over past.

    Parameters
    ----------
    future
        A fit on the same cells, with the same definition.
    periods, durations
        By default the past's return periods, and the durations that both have.

    Returns
    -------
    xarray.Dataset
        ``ratio``, and ``ratio_lower`` and ``ratio_upper`` if both fits have intervals; ``status``,
        which is 0 where both have a fit; and ``flags``, those of either. The ratio is NaN where
        the past level is zero.

    Notes
    -----
    The bounds take the two records to be independent. On the log scale, the distance to the
    ratio's upper bound combines in quadrature the future's distance up and the past's distance
    down, and the other way round for the lower bound. They hold at the lower of the two fits'
    confidence levels.

    Examples
    --------
    >>> import xegpd
    >>> rain = xegpd.simulate(seed=0).pr
    >>> options = {"preset": "design", "resolution": 0.1}
    >>> past = rain.egpd.fit(["1h", "24h"], **options)
    >>> future = (1.2 * rain).egpd.fit(["1h", "24h"], units="mm", **options)
    >>> round(past.egpd.change(future, 10, "24h").ratio.item(), 1)
    1.2
    """
    past = loaded(past)
    future, apart = _on_cells_of(past, loaded(future))
    _check_settings(past, future)
    if durations is None:
        durations = _shared_durations(past, future)
    old = levels(past, periods, durations)
    new = levels(future, old["return_period"].values, durations)
    base = old["return_level"].variable
    ratio = new["return_level"].variable / base.where(base > 0)
    arrays, attrs = {"ratio": (ratio, _RATIO)}, {}

    if all("return_level_lower" in found for found in (old, new)):
        if any("confidence" not in found.attrs for found in (old, new)):
            raise InputError(
                "A fit with intervals has lost its attribute 'confidence'. Set it again, as in "
                "fit.assign_attrs(confidence=0.95)."
            )
        attrs["confidence"] = float(min(found.attrs["confidence"] for found in (old, new)))
        for side, other, sign in (("lower", "upper", -1), ("upper", "lower", 1)):
            with np.errstate(divide="ignore", invalid="ignore"):
                spread = np.hypot(_spread(new, side), _spread(old, other))
                bound = ratio * np.exp(sign * _z(attrs["confidence"]) * spread)
            arrays[f"ratio_{side}"] = bound, f"{side} bound of the {_RATIO}"

    mapping = {k: v for k, v in old["return_level"].attrs.items() if k == "grid_mapping"}
    variables = {
        name: (base.dims, array.transpose(*base.dims).values, {"long_name": words, "units": "1"})
        for name, (array, words) in arrays.items()
    }
    out = without_encoding(xr.Dataset(variables | _codes(past, future), old.coords))
    for variable in out.data_vars.values():
        variable.attrs |= mapping
    warn_of_cautions(out)
    title = {"Conventions": "CF-1.11", "title": "Change in rainfall return levels"}
    title["history"] = f"two fits compared by xegpd {__version__}"
    out.attrs = title | provenance(out) | attrs | {"future_preset": provenance(future)["preset"]}
    return out.drop_vars(apart, errors="ignore")


def _codes(past: xr.Dataset, future: xr.Dataset) -> dict[str, Any]:
    dims = past["status"].dims

    def both(name: str, absent: int) -> list[np.ndarray]:
        return [
            per_cell(fit, name).transpose(*dims).fillna(absent).values.astype("int32")
            if name in fit
            else np.full(past["status"].shape, absent)
            for fit in (past, future)
        ]

    old, new = both("status", 1)
    values = {
        "status": np.where(old == 0, new, old).astype("int8"),
        "flags": np.bitwise_or(*both("flags", 0)),
        **{name: both(name, 0)[0].astype("int8") for name in ("preset", "definition")},
    }
    if "covered_months" in past:
        values["covered_months"] = both("covered_months", 0)[0].astype("int16")
    if "extrapolated" in past or "extrapolated" in future:
        values["extrapolated"] = np.bitwise_or(*both("extrapolated", 0)).astype("int8")
    return {
        name: (dims, value, (past if name in past else future)[name].attrs)
        for name, value in values.items()
    }
