"""The `fit` call."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from xegpd._counts.blocks import blocks_of
from xegpd._counts.plan import Plan
from xegpd._durations import DAY, label
from xegpd._errors import InputError
from xegpd._read import read_rain
from xegpd._result.dataset import check_names, describe
from xegpd._result.summary import warn_about
from xegpd._run.jobs import pooling_of
from xegpd._run.memory import ready
from xegpd._run.threads import fit_in_memory
from xegpd._settings import settings_from


def fit(
    rain: xr.Dataset | xr.DataArray,
    durations: Any = None,
    *,
    return_periods: float | Iterable[float] | None = None,
    var: Hashable | None = None,
    dim: Hashable | None = None,
    units: str | None = None,
    accumulated: str | None = None,
    months: int | Iterable[int] | None = None,
    resolution: float | None = None,
    degree: int | tuple[int, int] | None = None,
    preset: str = "paper",
    windows: str | None = None,
    seasons: bool | Mapping[str, Iterable[int]] | None = None,
    censor: float | None = None,
    xi_prior: tuple[float, float] | bool | None = None,
    definition: str | None = None,
    correct_step: bool = False,
    pool: str | Iterable[str] | Mapping[str, int] | None = None,
    interval: str | None = None,
    confidence: float = 0.95,
    n_boot: int = 500,
    block: Any = None,
    seed: int | None = None,
    keep_replicates: bool = False,
) -> xr.Dataset:
    """Fit the compound Poisson-EGPD model at every station or grid cell.

    Parameters
    ----------
    durations
        Strings such as ``"6h"``, or timedeltas; multiples of the time step. By default a ladder
        from one step to 3 days, or to 10 days for daily data.
    return_periods
        In years, fractions allowed. By default 2, 5, 10, 20, 50 and 100.
    var, dim, units
        The rain variable, its time dimension and its units, where they cannot be found or are
        wrong.
    accumulated
        How often the values restart, if they are running totals: ``"daily"`` (ERA5-Land), a period
        such as ``"6h"`` or ``"12h from 06:00"``, ``"monthly"``, or ``"total"`` for never (WRF).
    months
        The months to use, as 1 to 12. A year then holds these months once.
    resolution
        The tick in mm to which totals are rounded. By default each cell's gauge tick, and at
        least 0.1 mm. It is part of the model.
    degree
        Of the polynomials for ``log sigma`` and ``log lam``. By default ``(2, 2)``, or lower if
        there are too few durations.
    preset
        ``"paper"`` describes all wet windows. ``"design"`` is for rare levels: it changes the
        defaults of the next five keywords to the values in brackets.
    windows
        ``"fixed"`` for disjoint windows, or [``"sliding"``] for every offset.
    seasons
        Groups of months to fit apart, as ``{"wet": [6, 7, 8, 9], "dry": [...]}``; [True] for
        DJF, MAM, JJA and SON; False for none.
    censor
        The share of wet windows, from the smallest up, of which only the number is used [0.97].
    xi_prior
        Mean and standard deviation of a normal prior on `xi`, counted once for each duration
        [``(0.15, 0.2)``]; False for none.
    definition
        What is exceeded once in a return period: ``"windows"``, ``"storms"`` or
        [``"annual_max"``].
    correct_step
        Raise levels from those of whole recording steps to those of true sliding totals.
    pool
        Borrow strength along a dimension, within the regions that a coordinate labels, or from
        neighbours, as in ``{"lat": 3, "lon": 3}``.
    interval
        ``"bootstrap"`` or ``"fast"``, to add ``_lower`` and ``_upper`` bounds.
    confidence, n_boot, seed
        The intervals' level, the number of bootstrap refits, and the seed of their draws.
    block
        The length of the resampled blocks. By default 14 days, or four times the longest duration.
    keep_replicates
        Keep the bootstrap's parameters and levels along a ``replicate`` dimension.

    Returns
    -------
    xarray.Dataset
        Parameters, ``return_level`` in mm and ``intensity`` in mm/h; lazy if the rain is.
        ``status`` is 0 where there are estimates, and ``flags`` holds cautions on them.

    References
    ----------
    Ailliot, Gaetan and Naveau, "A parsimonious tail compliant multiscale statistical model for
    aggregated rainfall".

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "6h", "24h"], preset="design")
    >>> fit.return_level.sizes
    Frozen({'duration': 3, 'return_period': 6})
    """
    options = {name: value for name, value in locals().items() if name != "rain"}
    record = read_rain(rain, var=var, dim=dim, units=units, accumulated=accumulated)
    plan = Plan(settings_from(record.timeline.step, **options), record.timeline, record.scale)
    check_names(plan.settings, record)
    _check_blocks(plan)
    sizes = dict(zip(record.values.dims[:-1], record.values.shape, strict=False))
    pooling, values = pooling_of(pool, sizes, record.coords), ready(plan, record)
    if isinstance(values, np.ndarray):
        arrays: Mapping[str, Any] = fit_in_memory(plan, values, pooling)
    else:
        from xegpd._run.graph import fit_lazily  # dask.array is slow to import

        arrays = fit_lazily(plan, values, pooling, record.guard)
    result = describe(plan, record, arrays, pool, units)
    if record.values.chunks is None:
        warn_about(result.load())
    return result


def _check_blocks(plan: Plan) -> None:
    # A record shorter than this is refused cell by cell, with or without intervals.
    fittable = plan.timeline.runs[:, 1].sum() * plan.timeline.step >= 28 * DAY
    if plan.settings.interval and fittable and sum(s.size for s in blocks_of(plan).strata) == 1:
        raise InputError(
            f"The record lies within one block of {label(plan.settings.block)}, so there is "
            "nothing to resample. Pass a shorter block=, or no interval=."
        )
