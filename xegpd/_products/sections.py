"""The words and numbers of a report, as plain text for the page to escape."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xegpd._durations import from_timedelta, label
from xegpd._products.cells import by_cell, cell_frame, cell_names
from xegpd._result.provenance import carried, in_words, per_cell
from xegpd._result.summary import names_of

_MEANINGS = {
    "windows": "Disjoint windows exceed the T-year level once in T years on average.",
    "storms": "Separate storms exceed the T-year level once in T years on average.",
    "annual_max": "A year's largest sliding total exceeds the T-year level with probability 1/T.",
    "paper": (
        'The preset "paper" describes all wet windows, and its rare levels can be too low at short '
        'durations. To size a structure, fit with preset="design".'
    ),
}
_SETTINGS = {
    "rain_variable": "Rain variable",
    "time_step": "Time step",
    "input_calendar": "Calendar",
    "accumulated": "Running totals",
    "months": "Months",
    "seasons": "Seasons",
    "windows": "Windows",
    "censor": "Share of wet windows censored",
    "xi_prior": "Prior on xi (mean, standard deviation)",
    "degree": "Degrees of the polynomials",
    "resolution": "Resolution (mm)",
    "correct_step": "Corrected for the recording step",
    "pool": "Pool",
    "covariates": "Covariates",
    "interval": "Intervals",
    "n_boot": "Bootstrap refits",
    "block": "Resampled block",
    "seed": "Seed",
    "history": "History",
}
_QUALITY = {
    "years": "Years observed",
    "annual_total": "Rain (mm a year)",
    "resolution": "Resolution (mm)",
    "n_removed": "Values removed",
    "gauge_distance": "Nearest gauge (km)",
}
Rows = list[tuple[str, list[tuple[str, str]]]]


def _depth(mm: float) -> str:
    return "-" if np.isnan(mm) else f"{mm:.1f}"


def _number(value: Any) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def meanings(fit: xr.Dataset) -> list[str]:
    names = [*names_of(fit, "definition"), *names_of(fit, "preset")]
    return [_MEANINGS[name] for name in names if name in _MEANINGS]


def _in_prose(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_in_prose(item)}" for key, item in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def settings(fit: xr.Dataset) -> dict[str, str]:
    attrs = dict(fit.attrs)
    if "correct_step" in attrs:
        attrs["correct_step"] = "yes" if attrs["correct_step"] else "no"
    for key in {"seasons", "pool"} & set(attrs):
        attrs[key] = _in_prose(json.loads(attrs[key]))
    return {words: str(attrs[key]) for key, words in _SETTINGS.items() if key in attrs}


def _quality(fit: xr.Dataset) -> dict[str, np.ndarray]:
    return {
        words: per_cell(fit, name)
        .values.ravel()
        .astype(float)
        .round({"resolution": 4, "annual_total": 0}.get(name, 1))
        for name, words in _QUALITY.items()
        if name in fit
    }


def quality_ranges(fit: xr.Dataset) -> dict[str, str]:
    """The range of each measure of quality over the cells that have a fit."""
    good, ranges = fit["status"].values.ravel() == 0, {}
    for words, values in _quality(fit).items():
        if (known := values[good & np.isfinite(values)]).size:
            ranges[words] = " to ".join(map(_number, np.unique([known.min(), known.max()])))
    return ranges


def _depths(fit: xr.Dataset, found: xr.Dataset, side: str = "") -> np.ndarray:
    return by_cell(found[f"return_level{side}"], fit["status"], "duration", "return_period")


def typical_cells(fit: xr.Dataset, found: xr.Dataset) -> dict[int, str]:
    """The cells whose levels are lowest, median and highest, by their mean logarithm."""
    good = np.flatnonzero(fit["status"].values == 0)
    if not good.size:
        return {}
    order = good[np.log1p(_depths(fit, found)[good]).mean(axis=(1, 2)).argsort()]
    return dict(
        zip(order[[0, good.size // 2, -1]].tolist(), ("lowest", "median", "highest"), strict=True)
    )


def _rows(found: xr.Dataset, depths: np.ndarray, bounds: Sequence[np.ndarray]) -> Rows:
    """For each duration its label, and for each period a depth with its range, if any."""
    return [
        (
            label(seconds),
            [
                (_depth(depth), " to ".join(_depth(bound[d, p]) for bound in bounds))
                for p, depth in enumerate(depths[d])
            ],
        )
        for d, seconds in enumerate(from_timedelta(found["duration"].values))
    ]


def spread_table(fit: xr.Dataset, found: xr.Dataset) -> Rows:
    """The median over the fitted cells, with the least and the most."""
    depths = _depths(fit, found)[fit["status"].values.ravel() == 0]
    return _rows(found, np.median(depths, axis=0), (depths.min(axis=0), depths.max(axis=0)))


def cell_tables(
    fit: xr.Dataset, found: xr.Dataset, cells: Sequence[int], ranks: Mapping[int, str]
) -> list[dict[str, Any]]:
    status, quality = fit["status"], _quality(fit)
    names, places, depths = cell_names(status), cell_frame(status), _depths(fit, found)
    sides = [side for side in ("_lower", "_upper") if f"return_level{side}" in found]
    bounds = [_depths(fit, found, side) for side in sides]
    words = {
        name: in_words(name, per_cell(fit, name).values.ravel()[list(cells)])
        for name in carried(fit)
    }
    return [
        {
            "name": names[cell],
            "rank": ranks.get(cell),
            "place": ", ".join(f"{key} {_number(column[cell])}" for key, column in places.items()),
            "quality": {key: _number(values[cell]) for key, values in quality.items()},
            "codes": {name: values[k] for name, values in words.items()},
            "rows": _rows(found, depths[cell], [bound[cell] for bound in bounds]),
        }
        for k, cell in enumerate(cells)
    ]
