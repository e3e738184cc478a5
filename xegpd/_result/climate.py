"""A fit at another value of its covariate, and a fit of one of its seasons."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xegpd._errors import FitWarning, InputError, warn
from xegpd._models.frequency import TAIL_PERIODS, rate_of
from xegpd._result.curves import has_model, over_cells
from xegpd._result.format import require, with_history
from xegpd._result.given import on_cells, with_dimensions_of
from xegpd._result.levels import refreshed
from xegpd._result.schema import LEVEL_DIMS, MODEL, SCHEMA, SIDES, attributes_of
from xegpd._result.sources import Batch
from xegpd._result.tabulated import is_tabulated
from xegpd._result.traces import labels_of, unfolded
from xegpd._result.wording import covariate_value
from xegpd._settings import QUARTERS
from xegpd._status import Flag, Status

_RATIOS = {"lower_ratio": -1, "upper_ratio": 1, "sampling_ratio": 1}
_LEVELS = [stem + side for stem in ("return_level", "intensity") for side in SIDES]
_AXIS = {"long_name": "covariate at which the levels hold"}, {"_FillValue": None}
_FAR = 20
"""A value this many of the record's ranges from its mean is more likely in other units."""
_SEASON_MISFIT, _OWN_ERROR, _OWN_ERROR_BY_PERIOD = 0.05, 0.3, 0.06


def _with_model(fit: xr.Dataset, method: str) -> xr.Dataset:
    """Refuse edited levels, a lazy fit's when it is computed. Masked cells lose their model."""
    fit = unfolded(require(fit, "status", "definition"))
    if is_tabulated(fit):
        raise InputError(
            f"Interpolated levels have no model. Call .egpd.{method}() on the fit of the gauges, "
            "and interpolate that."
        )
    if not has_model(fit):
        require(fit, *(name for name, row in MODEL.items() if row.neutral is None))
    sound = over_cells(fit, lambda source: np.ones(()), {}).variable
    return _with(fit, depth_factor=fit.variables["depth_factor"] * sound)


def _with(fit: xr.Dataset, **values: xr.Variable) -> xr.Dataset:
    """With these variables of the schema, labelled and laid out as a fit has them."""
    status, new = fit["status"], {}
    mapping = {key: value for key, value in status.attrs.items() if key == "grid_mapping"}
    for name, value in values.items():
        value = value.set_dims({**value.sizes, **status.sizes})
        value = value.transpose(*SCHEMA[name].dims, ..., *status.dims, missing_dims="ignore")
        attrs = attributes_of(name) | mapping | (fit[name].attrs if name in fit else {})
        new[name] = xr.Variable(value.dims, value.data, attrs)
    return fit.assign(new)


def _flagged(fit: xr.Dataset, flag: Flag, raised: xr.Variable) -> xr.Variable:
    flags = fit.variables["flags"].fillna(0).astype("int32")
    return ((flags & ~int(flag)) | raised * int(flag)).astype("int32")


def _finished(fit: xr.Dataset, reason: Any) -> xr.Dataset:
    """With the levels of its new model. A cell that has lost them gets the status `reason`."""
    status, shown = fit.variables["status"], fit.variables.get("return_level")
    lost = (status == Status.OK) & fit.variables["depth_factor"].isnull().any("fitted_duration")
    status = xr.where(lost, reason, status).astype(status.dtype)
    flags = fit.variables["flags"].where(status == Status.OK, 0)
    fit = refreshed(_with(fit, status=status, flags=flags))
    if shown is None:
        return fit
    return _with(fit, **{n: fit.variables[n].where(shown.notnull()) for n in _LEVELS if n in fit})


def _rewidened(
    fit: xr.Dataset, value: Any = None, times: Any = 1.0, plus: Any = 0.0
) -> dict[str, xr.Variable]:
    """The bounds' ratios at `value`, if the variance v of ln(level) became `times` v + `plus`.

    That is at the reference. Elsewhere the slope's error e adds (e (value - reference)) ** 2,
    since at the covariate's mean, slope and level are uncorrelated.
    """
    if "lower_ratio" not in fit:
        return {}
    held = fit.variables
    z = xr.apply_ufunc(_quantile, held["confidence"], dask="parallelized", output_dtypes=[float])
    before: Any = 0.0
    after: Any = 0.0
    if "log_scaling" in fit:
        error, reference = held["log_scaling_error"], held["covariate_reference"]
        before = ((error * (covariate_value(fit) - reference)) ** 2).fillna(0)
        after = before if value is None else (error * (value - reference)) ** 2
    variances = {n: ((np.log(held[n]) / z) ** 2 - before).clip(0) for n in _RATIOS if n in held}
    return {
        name: np.exp(_RATIOS[name] * z * np.sqrt(variance * times + plus + after))
        for name, variance in variances.items()
    }


def without_slope_error(fit: xr.Dataset) -> xr.Dataset:
    """With the ratios that its bounds have at the covariate's reference."""
    return _with(fit, **_rewidened(fit, fit.variables.get("covariate_reference")))


def _quantile(confidence: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri((1 + confidence) / 2)


def _values(given: Any, fit: xr.Dataset) -> xr.DataArray:
    if not isinstance(given, xr.DataArray):
        numbers = np.asarray(None if isinstance(given, xr.Dataset) else given)
        if numbers.dtype.kind not in "iuf" or numbers.ndim > 1 or not np.isfinite(numbers).all():
            numbers = np.empty(0)
        labels = {"covariate": xr.Variable("covariate", numbers, *_AXIS)} if numbers.ndim else {}
        given = xr.DataArray(numbers, labels)
    if given.dtype.kind not in "iuf" or not given.size or set(LEVEL_DIMS) & set(given.dims):
        raise InputError(
            "at() takes a value of the covariate: a number such as 2.0 or, for covariate='time', "
            "a year such as 2050; a list of them; or a DataArray along the fit's cells."
        )
    return on_cells("covariate", given, fit).astype(float)


def _warn_if_far(fit: xr.Dataset, value: xr.Variable) -> None:
    least, largest = (fit.variables[f"covariate_{end}"] for end in ("least", "largest"))
    far = abs(value - fit.variables["covariate_reference"]) > _FAR * (largest - least)
    if far.chunks is None and far.any():
        warn(
            f"The record's covariate runs from {float(least.min()):g} to {float(largest.max()):g}, "
            f"and {float(value.where(far).max()):g} is far beyond it. at() takes the covariate "
            "itself, in its own units, not a change from the present.",
            FitWarning,
        )


def at(fit: xr.Dataset, value: Any) -> xr.Dataset:
    """The fit at a value of its covariate: a fit like any other.

    Parameters
    ----------
    value
        In the covariate's own units, or a calendar year for ``covariate="time"``. A number; a
        list, which adds the dimension ``covariate``; or a DataArray along any of the cells'
        dimensions. Its further dimensions, such as a scenario, are added to the fit.

    Returns
    -------
    xarray.Dataset
        Depths are ``(1 + scaling / 100) ** (value - covariate_reference)`` times those at the
        reference, and bounds include the error of ``scaling``. ``covariate_value`` holds the value.
        Beyond the record's values, the flag ``covariate_extrapolated`` is raised. Lazy if the fit
        is.

    Examples
    --------
    >>> import xegpd
    >>> rain = xegpd.simulate(30, warming=3, seed=0)
    >>> fit = rain.egpd.fit(["1h", "24h"], preset="design", covariate=rain.warming)
    >>> fit.egpd.at(2.5).egpd.table().attrs["description"]
    'preset design; definition annual_max; at warming = 2.5'
    """
    fit = _with_model(fit, "at")
    if "log_scaling" not in fit:
        raise InputError(
            "This fit has no trend. Fit with covariate=, such as covariate='time'; or, to assume a "
            "change, call fit.egpd.scale()."
        )
    given = _values(value, require(fit, "covariate_least", "covariate_largest"))
    fit, value = with_dimensions_of(given, fit), given.variable
    _warn_if_far(fit, value)
    held = fit.variables
    factor = held["depth_factor"] * np.exp(held["log_scaling"] * (value - covariate_value(fit)))
    # Single precision must not put the record's own last value outside it.
    slack = 1e-6 * (abs(held["covariate_least"]) + abs(held["covariate_largest"]))
    beyond = (value < held["covariate_least"] - slack) | (value > held["covariate_largest"] + slack)
    moved = _with(
        fit,
        depth_factor=factor.where((factor > 0) & (factor < np.inf)),
        covariate_value=value.where(held["status"] == Status.OK),
        flags=_flagged(fit, Flag.COVARIATE_EXTRAPOLATED, beyond),
        **_rewidened(fit, value),
    )
    masked = held["depth_factor"].isnull().any("fitted_duration")
    reason = xr.where(masked, Status.NO_DATA, Status.NO_COVARIATE)
    return with_history(_finished(moved, reason), "moved along its covariate")


def _check_season(fit: xr.Dataset, name: Any) -> None:
    names = np.atleast_1d(fit["season"].values).tolist() if "season" in fit.coords else []
    if not names:
        raise InputError(
            'This fit has no seasons. Fit with preset="design" or seasons=True; or fit one '
            "season's rain alone, as with months=[6, 7, 8]."
        )
    if not isinstance(name, str) or name not in names:
        raise InputError(f"{name!r} is not a season of this fit. Name one of {', '.join(names)}.")


def _months(fit: xr.Dataset, name: str) -> list[int]:
    months = json.loads(fit.attrs.get("seasons", "{}")).get(name) or QUARTERS.get(name)
    if months is None:
        raise InputError(
            "This fit has lost its attribute 'seasons', which gives their months. Copy it back "
            "with fit.assign_attrs()."
        )
    return sorted(months)


def _own_depths(periods: np.ndarray, batch: Batch) -> np.ndarray:
    """(cell, 2, duration, point): rates, and a season's depths there without a tail factor.

    The points are the periods of that factor, and then `periods`.
    """
    nodes = np.broadcast_to(1 / TAIL_PERIODS, (*batch.definition.shape[:2], TAIL_PERIODS.size))
    rates = np.concatenate([nodes, rate_of(periods, batch.definition)], axis=-1)
    return np.stack(np.broadcast_arrays(rates, batch.curves.depth(rates)), axis=1)


def _in_the_year(batch: Batch, own: np.ndarray) -> np.ndarray:
    """Like `own`: the season's share of the storms that pass its depths, and the year's factor."""
    curves = batch.curves
    rates = replace(curves, tail_factor=None).rate(own[:, 1])
    logs = 0 * rates if curves.tail_factor is None else curves.log_tail_factor(rates)
    return np.stack([own[:, 0] / np.maximum(rates, own[:, 0]), np.exp(logs)], axis=1)


def _as_part_of(year: xr.Dataset, one: xr.Dataset) -> dict[str, xr.Variable]:
    """The tail factor and the bounds' ratios of a season.

    Its model's depth x takes the factor that the year gives to x, so that rates still add up.
    """
    periods = labels_of(year, "interval_period") if "lower_ratio" in year else None
    periods = np.empty(0) if periods is None else periods
    nodes, bare = TAIL_PERIODS.size, ["return_level", "allowance"]
    sizes = {"_pair": 2, "fitted_duration": year.sizes["fitted_duration"]}
    sizes["_point"] = nodes + periods.size
    model = one.drop_vars([*bare, "tail_factor"], errors="ignore")
    own = over_cells(model, partial(_own_depths, periods), sizes)
    found = over_cells(year.drop_vars(bare, errors="ignore"), _in_the_year, sizes, (own, [*sizes]))
    share, factor = found.drop_vars(found.coords)
    new = {}
    if "tail_factor" in year:
        new["tail_factor"] = factor[:, :nodes].rename(_point="tail_period").variable
    if periods.size:
        new |= _season_ratios(year, one, share[:, nodes:].rename(_point="interval_period").variable)
    return new


def _season_ratios(year: xr.Dataset, one: xr.Dataset, share: xr.Variable) -> dict[str, xr.Variable]:
    """A season with all of the storms that pass its level has the year's bounds; others, wider.

    With q that `share`, w the season's share of wet windows, n the years and T the return period,
    the year's variance v of ln(level) becomes

        v / sqrt(q + (1 - q) w) + (1 - q) (a ** 2 + (b + c ln T) ** 2 / n).

    The last term is the error of the season's own parameters, which no pool lessens. The constants
    are from simulated climates, and ci/bench_seasons.py measures the coverage.
    """
    wet = one.variables["wet_rate"] / year.variables["wet_rate"].sum("season").clip(1e-9)
    log_period = np.log(one.variables["interval_period"].to_base_variable().clip(1))
    own = (_OWN_ERROR + _OWN_ERROR_BY_PERIOD * log_period) ** 2 / one.variables["years"].clip(0.1)
    times = (share + (1 - share) * wet).clip(0.01) ** -0.5
    return _rewidened(one, times=times, plus=(1 - share) * (_SEASON_MISFIT**2 + own))


def season(fit: xr.Dataset, name: str) -> xr.Dataset:
    """The fit of one season: a fit like any other, for the storms of those months alone.

    Parameters
    ----------
    name
        One of ``fit.season``, such as ``"JJA"``.

    Returns
    -------
    xarray.Dataset
        A 10-year level is that of one such season in ten. The seasons' rates of passing a depth
        add up to the year's, so no season's level is above the year's. Lazy if the fit is.

    Notes
    -----
    The season keeps its own parameters, and takes the year's correction of each depth and the
    year's trend. Its bounds are wider than the year's, the more so the fewer storms it has.

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "24h"], preset="design")
    >>> fit.egpd.season("JJA").egpd.table().attrs["description"]
    'preset design; definition annual_max; season JJA (Jun, Jul, Aug only)'
    """
    fit = _with_model(fit, "season")
    _check_season(fit, name)
    if "season" not in fit.dims or "season" in fit["status"].dims:
        return fit.sel(season=name) if "season" in fit.dims else fit
    one, months = fit.sel(season=name), _months(fit, name)
    held, mask = one.variables, sum(1 << month - 1 for month in months)
    covered, own_status = (
        held["covered_months"].fillna(0).astype("int16") & mask,
        held["season_status"],
    )
    one = _with(one, flags=_flagged(one, Flag.PART_OF_YEAR, covered != mask))
    one = _with(
        one,
        n_seasons=xr.ones_like(held["n_seasons"]),
        covered_months=covered,
        annual_total=held["annual_total"] * np.nan,
        flags=_flagged(one, Flag.SEASON_BORROWED, own_status != Status.OK),
        depth_factor=held["depth_factor"].where(held["xi"].notnull() & (covered > 0)),
    )
    one = one.drop_vars(["season_status", "tail_shape", "checksum"], errors="ignore")
    one = _with(one, **_as_part_of(fit, one))
    # Selection leaves text of a fixed width, which Zarr has no standard for.
    one["season"] = one["season"].variable.copy(data=np.array(name, object)).drop_encoding()
    named = {"months": ",".join(map(str, months)), "seasons": json.dumps({name: months})}
    reason = own_status.where(own_status != Status.OK, Status.NO_DATA)
    return with_history(_finished(one.assign_attrs(named), reason), f"season {name} taken")
