"""Return levels and return periods, for each definition, at and between the fitted durations."""

from dataclasses import dataclass

import numpy as np

from xegpd._models.survival import rate_at, ticks_at
from xegpd._settings import DEFINITIONS

_ANNUAL_MAX = DEFINITIONS.index("annual_max")
_SHARES = (np.arange(8) + 0.5) / 8
_LEAST_FACTOR, _MOST_FACTOR = 0.02, 5.0
_RAREST = 1e-12


def rate_of(periods: np.ndarray, definition: np.ndarray | int) -> np.ndarray:
    """Exceedances a year at these return periods."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(definition == _ANNUAL_MAX, -np.log1p(-1 / periods), 1 / periods)


def period_of(rates: np.ndarray, definition: np.ndarray | int) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 1 / np.where(definition == _ANNUAL_MAX, -np.expm1(-rates), rates)


def calibrate(rates: np.ndarray, top: np.ndarray, anchor: np.ndarray) -> tuple[np.ndarray, ...]:
    """The storm factor and the depth factor, which tie the windows' `rates` to observed storms.

    `top` (..., 2) holds the mean of the largest `anchor` storms a year, and of twice as many, in
    ticks. The storm factor gives the lower half of those their observed rate; the depth factor
    then gives the upper half its observed mean.
    """
    lower_half = 2 * top[..., 1:] - top[..., :1]
    # In an exponential tail, the mean of ranks k to 2k is the value at rank 4k / e.
    with np.errstate(invalid="ignore", divide="ignore"):
        storm = anchor[..., None] * 4 / np.e / rate_at(rates, lower_half)
        storm = np.clip(storm, _LEAST_FACTOR, _MOST_FACTOR)
        modelled = ticks_at(rates, anchor[..., None] / storm * _SHARES**2)
        return storm[..., 0], top[..., 0] / (modelled * 2 * _SHARES).mean(axis=-1)


def step_correction(steps: np.ndarray) -> np.ndarray:
    """True sliding maxima over those of totals of this many recording steps; from gauges."""
    return 1 + 0.11 / steps


def enforce_ordering(levels: np.ndarray) -> np.ndarray:
    """Raise each level (..., duration, period) to the largest at the shorter durations."""
    return np.maximum.accumulate(levels, axis=-2)


def at_durations(levels: np.ndarray, fitted: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolate lifted levels (..., duration, period) log-log, within the fitted range."""
    right = np.searchsorted(fitted, wanted)
    left = np.where(fitted[right] == wanted, right, right - 1)
    span = np.log(fitted[right] / fitted[left])
    share = (np.log(wanted / fitted[left]) / np.where(span > 0, span, 1))[:, None]
    low, high = levels[..., left, :], levels[..., right, :]
    return np.clip(low ** (1 - share) * high**share, low, high)


def ordered(levels: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Keep rounding from making a level (..., period) fall as its period grows."""
    order = np.argsort(periods)
    return np.maximum.accumulate(levels[..., order], axis=-1)[..., np.argsort(order)]


@dataclass(frozen=True, eq=False)
class FrequencyCurves:
    """All that levels depend on. Arrays are (cell, duration), with nodes last in `rates`."""

    rates: np.ndarray
    storm_factor: np.ndarray
    mm_per_tick: np.ndarray

    def unlifted(self, rate: np.ndarray) -> np.ndarray:
        """(cell, duration, point): the depth in mm exceeded at each `rate` a year."""
        ticks = ticks_at(self.rates, rate / self.storm_factor[..., None])
        return ticks * self.mm_per_tick[..., None]

    def rate(self, depth: np.ndarray) -> np.ndarray:
        """The inverse of `unlifted`."""
        rate = rate_at(self.rates, depth / self.mm_per_tick[..., None])
        return rate * self.storm_factor[..., None]

    def lifted_rate(self, depth: np.ndarray, fitted: np.ndarray, wanted: int) -> np.ndarray:
        """(cell, point): the rate at which the lifted level at one duration is `depth`."""
        rates = np.maximum.accumulate(self.rate(depth[:, None]), axis=1)
        right = np.searchsorted(fitted, wanted)
        if fitted[right] == wanted:
            return rates[:, right]
        low, high = (np.log(np.maximum(rates[:, i], _RAREST**2)) for i in (right - 1, right))
        for _ in range(45):
            middle = (low + high) / 2
            levels = enforce_ordering(self.unlifted(np.exp(middle)[:, None]))
            rarer = at_durations(levels, fitted, np.array([wanted]))[:, 0] > depth
            low, high = np.where(rarer, middle, low), np.where(rarer, high, middle)
        return np.exp((low + high) / 2)
