"""Design storms: a return level spread over time."""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from xegpd._durations import label, to_seconds, to_timedelta
from xegpd._errors import InputError
from xegpd._result.format import duration_axis, without_encoding
from xegpd._result.levels import return_level
from xegpd._result.provenance import code_variables, loaded, provenance, warn_of_cautions

METHODS = ("alternating", "euler2", "uniform")
_MOST_STEPS = 200_000


def block_ranks(method: str, count: int, peak: float) -> np.ndarray:
    """For each step, which block it gets, 0 being the largest."""
    steps = np.arange(count)
    if method == "euler2":
        top = 3 * count // 10
        return np.where(steps <= top, top - steps, steps)
    top = max(int(np.ceil(round(peak * count, 9))) - 1, 0)
    return np.argsort(np.argsort(2 * np.abs(steps - top) - (steps > top)))


def _check(method: Any, peak: Any, length: int, step: int) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method={method!r} is not one of {', '.join(map(repr, METHODS))}.")
    if peak is not None and method != "alternating":
        raise InputError(f"The {method!r} storm has a fixed shape. Omit peak=, or omit method=.")
    if peak is not None and (
        isinstance(peak, bool) or not isinstance(peak, numbers.Real) or not 0 <= float(peak) <= 1
    ):
        raise InputError(
            f"peak={peak!r} must be a share of the duration, from 0 (the start) to 1 (the end)."
        )
    if length % step:
        raise InputError(
            f"The duration {label(length)} is not a whole number of steps of {label(step)}. "
            "Choose a step that divides it."
        )
    if length // step > _MOST_STEPS:
        raise InputError(
            f"{length // step:,} steps are more than the limit of {_MOST_STEPS:,}. "
            "Choose a longer step."
        )


def design_storm(
    fit: xr.Dataset,
    return_period: float | Iterable[float],
    duration: Any,
    step: Any,
    *,
    method: str = "alternating",
    peak: float | None = None,
) -> xr.DataArray:
    """A storm whose total is the return level, in mm per step.

    The nested methods cut the depth-duration curve into one block a step and set the blocks around
    a peak, largest first. The wettest window of every length then holds that length's level.
    Where the curve's increments do not decrease, sorting them puts more than the level into some
    of the shorter windows, never less; the total stays exact.

    Parameters
    ----------
    return_period
        In years. Several give a ``return_period`` dimension.
    duration, step
        Strings or timedeltas. The step must divide the duration and, unless the storm is uniform,
        be no shorter than the shortest fitted duration.
    method : {"alternating", "euler2", "uniform"}
        Blocks alternately after and before the peak; Euler type II, which rises to a peak at 0.3
        of the duration and then continues with the smaller blocks; or constant rain.
    peak
        For alternating blocks, when the peak falls, as a share of the duration. By default 0.5.

    Returns
    -------
    xarray.DataArray
        Along ``time``, the time from the storm's start to each step's start, and the fit's cells.
        Each cell's preset, definition, status and flags are coordinates; attributes name them.

    Warns
    -----
    FitWarning
        If the observed extremes contradict the fitted tail of any cell.

    Examples
    --------
    >>> import xegpd
    >>> fit = xegpd.simulate(seed=0).egpd.fit(["1h", "6h", "24h"], preset="design")
    >>> storm = fit.egpd.design_storm(20, "6h", "1h")
    >>> level = fit.egpd.return_level(20, "6h").item()
    >>> int(storm.argmax("time")), bool(np.isclose(storm.sum(), level))
    (2, True)
    """
    length, seconds = to_seconds(duration), to_seconds(step, "step")
    _check(method, peak, length, seconds)
    if return_period is None:
        raise InputError("A storm needs a return period in years, such as 20.")
    fit, count = loaded(fit), length // seconds
    peak = 0.5 if peak is None else float(peak)
    total = return_level(fit, return_period, to_timedelta([length]))
    if method == "uniform":
        values = np.repeat(total.values / count, count, axis=0)
    else:
        try:
            curve = return_level(
                fit, return_period, to_timedelta(seconds * np.arange(1, count + 1))
            )
        except InputError as error:
            # The whole duration was accepted just above, so the step is at fault.
            raise InputError(
                f"The peak of a storm in steps of {label(seconds)} is the level for that duration. "
                f'{error} Or choose a longer step, or method="uniform".'
            ) from None
        blocks = np.maximum(np.diff(curve.values, axis=0, prepend=0), 0)
        values = np.sort(blocks, axis=0)[::-1][block_ranks(method, count, peak)]

    time = duration_axis("duration", seconds * np.arange(count))
    since = {"long_name": "time from the start of the storm to the start of the step"}
    storm = xr.DataArray(
        values,
        {**total.drop_vars("duration").coords, **code_variables(fit)},
        ("time", *total.dims[1:]),
        "design_storm",
        {**total.attrs, "long_name": "design storm depth per step", **provenance(fit)},
    ).assign_coords(time=xr.Variable("time", time.values, since, time.encoding))
    storm.attrs |= {"method": method, "storm_duration": label(length), "time_step": label(seconds)}
    if method == "alternating":
        storm.attrs["peak"] = peak
    warn_of_cautions(fit)
    single = np.asarray(return_period).ndim == 0 and total.sizes["return_period"] == 1
    return without_encoding(storm.squeeze("return_period") if single else storm)
