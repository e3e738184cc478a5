"""The sampling error of a ratio of levels, and which ratios of a field are more than that."""

from statistics import NormalDist

import numpy as np
import xarray as xr

FALSE_DISCOVERY_RATE = 0.1


def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def _log_error(found: xr.Dataset, side: str) -> xr.Variable:
    """The standard error of ln(level) that one side of its interval implies."""
    ratio = found[f"return_level_{side}"].variable / found["return_level"].variable
    return abs(np.log(ratio)) / normal_quantile(found.attrs["confidence"])  # type: ignore


def log_ratio_errors(old: xr.Dataset, new: xr.Dataset) -> tuple[xr.Variable, xr.Variable]:
    """The standard errors of ln(new / old), downwards and upwards, for independent `levels`.

    Variances add. The ratio is too high where the new level is too high or the old one too low, so
    each side pairs with the other fit's opposite side.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        down, up = (
            (_log_error(new, side) ** 2 + _log_error(old, other) ** 2) ** 0.5
            for side, other in (("lower", "upper"), ("upper", "lower"))
        )
    return down, up


def p_values(ratio: np.ndarray, down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Two-sided, of no change: 2 Phi(-|ln ratio| / error), with the error of the side towards 1."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore", invalid="ignore"):
        return 2 * ndtr(-abs(np.log(ratio)) / np.where(ratio > 1, down, up))


def discoveries(p: np.ndarray, rate: float = FALSE_DISCOVERY_RATE) -> np.ndarray:
    """Which of the p-values (..., cell) are significant, at a false discovery rate over the cells.

    With the N known values sorted, those up to the largest p(i) <= rate * i / N: the procedure of
    Benjamini and Hochberg, as Wilks (2016) advises for fields.
    """
    ascending, count = np.sort(p, axis=-1), np.isfinite(p).sum(axis=-1, keepdims=True)
    passed = ascending * count <= rate * np.arange(1, p.shape[-1] + 1)
    return p <= np.where(passed, ascending, -1).max(axis=-1, keepdims=True, initial=-1)
