"""Finding the time coordinate, and refusing dimensions that split one record."""

import re
from collections.abc import Hashable, Iterable

import pandas as pd
import xarray as xr

from xegpd._errors import InputError
from xegpd._read.arrays import is_lazy, link
from xegpd._read.stamps import holds_times

_LEAD_NAMES = ("step", "lead_time", "leadtime", "forecast_period", "prediction_timedelta")
_STATION_NAME = re.compile(r"(station|site|gauge)s?_?(name|id|index)?|num_poste")


def time_variables(ds: xr.Dataset) -> list[Hashable]:
    """The variables that hold dates along a dimension, bounds aside."""
    bounds = {link(variable, "bounds") for variable in ds.variables.values()}
    return [
        name
        for name, variable in ds.variables.items()
        if variable.ndim in (1, 2)
        and name not in bounds
        and not str(name).endswith(("_bnds", "_bounds"))
        and holds_times(name, variable)
    ]


def find_time(
    ds: xr.Dataset, rain: Hashable, times: list[Hashable], dim: Hashable | None
) -> Hashable:
    """Which of `times` dates the rain. `dim` may name a dimension or one of them."""
    dims = ds.variables[rain].dims
    found = [name for name in times if set(ds.variables[name].dims) <= set(dims)]
    if dim is not None:
        if dim not in dims and dim not in found:
            raise InputError(f"{rain!r} has no dimension {dim!r}. Pass dim= one of {_names(dims)}.")
        found = [dim] if dim in found else [n for n in found if dim in ds.variables[n].dims]
    if not found:
        where = f"The dimension {dim!r} has no" if dim else f"No dimension of {rain!r} has"
        raise InputError(
            f"{where} dates (dimensions: {_names(dims)}). Rain needs a time axis: assign one, such "
            'as ds.assign_coords(time=pandas.date_range("2000-01-01", periods=n, freq="1h")), or '
            "convert text with pandas.to_datetime."
        )
    ranks = {name: _rank(ds, name) for name in found}
    best = [name for name in found if ranks[name] == min(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"Several coordinates of {rain!r} hold dates: {_names(best)}. "
            f"Say which is the time axis, such as dim={best[0]!r}."
        )
    return best[0]


def refuse_split_record(ds: xr.Dataset, rain: Hashable, time: Hashable) -> None:
    """Raise if a dimension holds parts of one record, which would be fitted as separate cells."""
    along = ds.variables[time].dims
    for dim, size in ds.variables[rain].sizes.items():
        if size == 1 or along == (dim,):
            continue
        if dim == "expver":
            raise InputError(
                f"{rain!r} has an 'expver' dimension: ERA5 and its preliminary release lie side by "
                "side, each empty where the other has data. Join them: "
                "ds.sel(expver=1, drop=True).combine_first(ds.sel(expver=5, drop=True))."
            )
        if _is_lead(ds, dim) and (len(along) == 1 or dim in ds.variables):
            raise InputError(
                f"{rain!r} has the forecast dimension {dim!r}, so its record is split among "
                f"forecasts. Join them with ds.stack(record=({along[0]!r}, {dim!r})); the "
                "coordinate 'valid_time' then dates the values. If each forecast accumulates from "
                f"its start, take differences along {dim!r} first."
            )


def refuse_joined_stations(ds: xr.Dataset, rain: Hashable, time: Hashable) -> None:
    """Raise if the time dimension strings several stations together without saying how."""
    (dim,) = along = ds.variables[time].dims
    for name, variable in ds.variables.items():
        labels = _STATION_NAME.fullmatch(str(name).lower()) or "cf_role" in variable.attrs
        if labels and variable.dims == along and not is_lazy(variable):
            count = len(pd.unique(variable.values))
            if count > 1:
                raise InputError(
                    f"{name!r} names {count} stations along {dim!r}, which would be fitted as one "
                    f"series. Give them a dimension: ds.set_index({dim}=[{name!r}, {time!r}])"
                    f".unstack(). If they do form one record, drop {name!r}."
                )
    # Taking the rain out of a ragged file leaves only the names of the stations' coordinates.
    lost = set(link(ds.variables[rain], "coordinates").split()).difference(ds.variables)
    if lost and time != dim and ds.variables[rain].ndim == 1:
        raise InputError(
            f"{rain!r} refers to {_names(sorted(lost))}, which are absent: it seems to come from "
            "a ragged file of several stations. Pass the whole Dataset. If it is one station's "
            f"record, make time its dimension: swap_dims({dim}={time!r})."
        )


def _is_lead(ds: xr.Dataset, dim: Hashable) -> bool:
    label = ds.variables.get(dim)
    return str(dim).lower() in _LEAD_NAMES or (
        label is not None
        and (label.dtype.kind == "m" or label.attrs.get("standard_name") == "forecast_period")
    )


def _rank(ds: xr.Dataset, name: Hashable) -> tuple[bool, ...]:
    """Lower is likelier to be the time at which the rain fell."""
    variable = ds.variables[name]
    standard_name = variable.attrs.get("standard_name")
    issued = standard_name == "forecast_reference_time" or (
        name == "time"
        and "valid_time" in ds.variables
        and ds.variables["valid_time"].dims == variable.dims
    )
    declared = standard_name == "time" or variable.attrs.get("axis") == "T"
    usual = str(name).lower() in ("time", "valid_time", "times", "xtime")
    return (
        variable.size == 1,
        issued,
        not (declared or usual or variable.dims == (name,)),
        variable.ndim > 1,
        variable.dims != (name,),
        name == "XTIME",  # WRF's float32 minutes are less exact than its text.
    )


def _names(names: Iterable[Hashable]) -> str:
    return ", ".join(map(repr, names)) or "none"
