"""A record by calendar years: each year's maxima, and the record with some years hidden."""

from dataclasses import dataclass
from functools import cached_property

import cftime
import numpy as np
import xarray as xr

from xegpd._counts.depths import depths_of, running, step_numbers
from xegpd._counts.plan import Plan
from xegpd._durations import DAY
from xegpd._kernels.cleaning import UNITS_PER_MM

_LEAST_PRESENT = 0.9


@dataclass(frozen=True, eq=False)
class Years:
    """Where each value of a record lies in the calendar."""

    plan: Plan

    @cached_property
    def numbers(self) -> np.ndarray:
        return step_numbers(self.plan)

    @cached_property
    def month(self) -> np.ndarray:
        """Each value's month, counted from the January of the first year."""
        timeline = self.plan.timeline
        within = np.searchsorted(timeline.month_edges, self.numbers, side="right") - 1
        return within + timeline.first_month % 12

    @cached_property
    def labels(self) -> np.ndarray:
        return self.plan.timeline.first_month // 12 + np.arange(self.month[-1] // 12 + 1)

    @cached_property
    def stamps(self) -> np.ndarray:
        timeline = self.plan.timeline
        seconds = self.numbers * timeline.step + timeline.phase
        if timeline.calendar == "standard" and self.labels[0] > 1582:
            return seconds.astype("datetime64[s]")
        return cftime.num2date(seconds, "seconds since 1970-01-01", timeline.calendar)

    def maxima(self, values: xr.Variable, seconds: np.ndarray) -> np.ndarray:
        """(cell, duration, year) in mm; NaN for a year with too many gaps to count."""
        time = values.dims[-1]
        if values.chunks is not None:
            values = values.chunk({**dict.fromkeys(values.dims, "auto"), time: -1})
        found = xr.apply_ufunc(
            self._maxima,
            values,
            kwargs={"steps": seconds // self.plan.timeline.step},
            input_core_dims=[[time]],
            output_core_dims=[["_duration", "_year"]],
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={
                "output_sizes": {"_duration": seconds.size, "_year": self.labels.size}
            },
        )
        return found.values.reshape(-1, seconds.size, self.labels.size)

    def _maxima(self, raw: np.ndarray, steps: np.ndarray) -> np.ndarray:
        timeline, year = self.plan.timeline, self.month // 12
        chosen = self.plan.settings.season_of_month[self.month % 12] >= 0
        jumps = running(np.diff(self.numbers) > 1)
        firsts = np.flatnonzero(np.diff(year, prepend=-1))
        out = np.full((*raw.shape[:-1], steps.size, self.labels.size), np.nan)
        for cell in np.ndindex(raw.shape[:-1]):
            depths = depths_of(self.plan, raw[cell])
            present = chosen & (depths >= 0)
            seen = np.bincount(self.month[present], minlength=12 * self.labels.size).reshape(-1, 12)
            # As in a fit, a year is the months that the cell covers.
            length = (timeline.month_seconds // DAY * DAY) @ seen.any(axis=0)
            whole = seen.sum(axis=1) * timeline.step > _LEAST_PRESENT * length
            sums, gaps = running(depths), running(~present)
            for k, count in enumerate(steps):
                # A window belongs to the year in which it ends.
                totals, starts = np.full(depths.size, -1), max(depths.size - count + 1, 0)
                unbroken = (gaps[count:] == gaps[:starts]) & (jumps[count - 1 :] == jumps[:starts])
                totals[count - 1 :] = np.where(unbroken, sums[count:] - sums[:starts], -1)
                out[cell][k, year[firsts]] = np.maximum.reduceat(totals, firsts) / UNITS_PER_MM
            out[cell][:, ~(whole & (out[cell] >= 0).all(axis=0))] = np.nan
        return out

    def only(self, values: xr.Variable, kept: np.ndarray) -> xr.Variable:
        """The values with NaN outside each cell's `kept` (cell, year)."""
        mask, year = kept.reshape(*values.shape[:-1], -1), self.month // 12
        if values.chunks is None:
            data = _hide(values.values, mask, year)
        else:
            import dask.array  # slow to import

            axes = tuple(range(values.ndim))
            data = dask.array.blockwise(
                _hide,
                axes,
                *(values.data, axes),
                *(dask.array.from_array(mask, (*values.chunks[:-1], -1)), (*axes[:-1], -1)),
                *(dask.array.from_array(year, values.chunks[-1:]), axes[-1:]),
                concatenate=True,
                dtype=np.result_type(values.dtype, np.nan),
            )
        return xr.Variable(values.dims, data)


def _hide(values: np.ndarray, kept: np.ndarray, year: np.ndarray) -> np.ndarray:
    return np.where(kept[..., year], values, np.nan)
