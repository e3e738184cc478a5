"""Label a fit's arrays as a CF Dataset."""

import json
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xegpd._counts.plan import Plan
from xegpd._durations import label
from xegpd._errors import InputError
from xegpd._read import Rain
from xegpd._result import results
from xegpd._result.format import (
    FORMAT,
    MONTH_NAMES,
    SPAN,
    attributes_of,
    duration_axis,
    period_axis,
    without_encoding,
)
from xegpd._settings import DEFINITIONS, PRESET_NAMES, Settings
from xegpd._status import Flag, Status
from xegpd._version import __version__

_CODES: dict[str, tuple[str, Any, Any]] = {
    "status": ("flag_values", list(Status), [status.name for status in Status]),
    "season_status": ("flag_values", list(Status), [status.name for status in Status]),
    "flags": ("flag_masks", list(Flag), [flag.name for flag in Flag]),
    "covered_months": ("flag_masks", 1 << np.arange(12), MONTH_NAMES),
    "definition": ("flag_values", range(len(DEFINITIONS)), DEFINITIONS),
    "preset": ("flag_values", range(len(PRESET_NAMES)), PRESET_NAMES),
}


def check_names(settings: Settings, rain: Rain) -> None:
    """Refuse input whose labels would collide with the results."""
    layout = results.layout(settings)
    taken = {*layout, *(dim for dims, _ in layout.values() for dim in dims)}
    for name in (*rain.values.dims[:-1], *rain.coords):
        if name in taken:
            raise InputError(
                f"The input has a dimension or coordinate {name!r}, and so has the result. "
                f"Rename it first: .rename({name}='input_{name}')."
            )


def describe(
    plan: Plan, rain: Rain, arrays: Mapping[str, Any], pool: Any, units: str | None
) -> xr.Dataset:
    settings, cell_dims = plan.settings, rain.values.dims[:-1]
    variables = {}
    for name, (dims, kind) in results.layout(settings).items():
        attrs = attributes_of(name)
        if name in _CODES:
            key, values, meanings = _CODES[name]
            attrs[key] = np.array(values, kind)
            attrs["flag_meanings"] = " ".join(map(str, meanings)).lower()
        if rain.grid_mapping:
            attrs["grid_mapping"] = rain.grid_mapping
        # The cells come last, as CF recommends and as raster tools expect.
        variable = xr.Variable((*cell_dims, *dims), arrays[name], attrs)
        variables[name] = variable.transpose(*dims, *cell_dims)
    used = {dim for variable in variables.values() for dim in variable.dims} - set(cell_dims)
    axes = {name: axis for name, axis in _axes(settings).items() if name in used}
    fit = xr.Dataset(variables, rain.coords, _settings_attributes(plan, rain, pool, units))
    chunks = variables["status"].chunksizes
    lazy = {name: c.variable for name, c in fit.coords.items() if c.chunks and chunks}
    # xarray's own chunk() would compute text, to see whether it holds dates.
    alike = {
        name: v.copy(data=v.data.rechunk(tuple(chunks[dim] for dim in v.dims)))
        for name, v in lazy.items()
    }
    return without_encoding(fit.assign_coords(axes | alike))


def _axes(settings: Settings) -> dict[Hashable, xr.Variable]:
    size = results.sizes(settings)
    seasons = np.array([name for name, _ in settings.seasons], object)
    plain = {
        "season": seasons,
        **{d: np.arange(size[d], dtype="int32") for d in ("power", "replicate")},
    }
    return {
        **{
            name: duration_axis(name, settings.durations)
            for name in ("duration", "fitted_duration")
        },
        "return_period": period_axis("return_period", settings.return_periods),
        "interval_period": period_axis("interval_period", results.interval_periods(settings)),
        **{name: xr.Variable(name, values, attributes_of(name)) for name, values in plain.items()},
    }


def _settings_attributes(plan: Plan, rain: Rain, pool: Any, units: str | None) -> dict[str, Any]:
    """Only strings and numbers, which every engine stores and gives back alike."""
    settings = plan.settings
    attrs: dict[str, Any] = {
        "Conventions": "CF-1.11",
        "title": "Rainfall intensity-duration-frequency curves",
        "source": "compound Poisson-EGPD model fitted by xegpd",
        "history": f"fitted to {rain.name} by xegpd {__version__}",
        "references": (
            "Ailliot, Gaetan and Naveau, A parsimonious tail compliant multiscale statistical "
            "model for aggregated rainfall"
        ),
        "xegpd_version": __version__,
        "xegpd_format": FORMAT,
        "rain_variable": rain.name,
        "mm_per_input_unit": float(rain.scale),
        "time_step": label(plan.timeline.step),
        **dict(zip(SPAN, plan.timeline.span(), strict=True)),
        "input_calendar": plan.timeline.calendar,
        "preset": settings.preset,
        "definition": settings.definition,
        "months": ",".join(map(str, settings.months)),
        "windows": settings.windows,
        "degree": ",".join(map(str, settings.degree)),
        "censor": settings.censor,
        "correct_step": int(settings.correct_step),
    }
    optional = {
        "resolution": settings.resolution,
        "input_units": units,
        "accumulated": settings.accumulated,
        "seasons": settings.seasons and json.dumps(dict(settings.seasons)),
        "xi_prior": settings.xi_prior and ",".join(map(str, settings.xi_prior)),
        "pool": pool and json.dumps(dict(pool) if isinstance(pool, Mapping) else pool, default=str),
    }
    attrs |= {name: value for name, value in optional.items() if value}
    if settings.interval:
        attrs |= {"interval": settings.interval, "confidence": settings.confidence}
        attrs["block"] = label(settings.block)
    if settings.interval == "bootstrap":
        attrs |= {"n_boot": settings.n_boot, "seed": settings.seed}
    return attrs
