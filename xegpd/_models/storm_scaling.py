"""From a fit's laws and a record's rates and storms to curves of depth against frequency."""

from dataclasses import dataclass

import numpy as np

from xegpd._counts.histograms import top_mean
from xegpd._kernels.likelihood import Histograms
from xegpd._models.frequency import FrequencyCurves, calibrate
from xegpd._settings import Settings


@dataclass(frozen=True, eq=False)
class Anchor:
    """The observed storms to which levels are tied. Arrays are (cell, duration), then 2."""

    rate: np.ndarray
    top: np.ndarray
    """The mean in ticks of the largest `rate` storms a year, and of twice as many."""
    least: np.ndarray
    """The smallest storm in each of those means."""


def anchor_of(storms: Histograms, years: np.ndarray, rate: np.ndarray) -> Anchor:
    rank = np.nan_to_num(rate * years[:, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        top, least = np.stack([top_mean(storms, k * rank) for k in (1, 2)], axis=-1)
    return Anchor(rate, top, least)


def curves_of(
    settings: Settings, rates: np.ndarray, tick: np.ndarray, anchor: Anchor | None
) -> FrequencyCurves:
    """With a pool, depths are in units of the pool's mean top storm, for each cell to scale."""
    storm = depth = np.ones(rates.shape[:-1])
    if anchor and settings.definition != "windows":
        storm, depth = calibrate(rates, anchor.top, anchor.rate)
    if anchor and settings.pooled:
        with np.errstate(invalid="ignore", divide="ignore"):
            depth = depth / anchor.top[..., 0]
    return FrequencyCurves(rates, storm, depth * tick[:, None])
