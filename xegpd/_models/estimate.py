"""The point estimate of cells, or of pools, with all that its intervals start from."""

from dataclasses import dataclass

import numpy as np

from xegpd._counts.record import Record, histograms_of
from xegpd._models.frequency import FrequencyCurves
from xegpd._models.seasons import Fit, fit_seasons
from xegpd._models.storm_scaling import Anchor, anchor_of, curves_of
from xegpd._models.survival import survival, yearly_rates


@dataclass(frozen=True, eq=False)
class Point:
    record: Record
    fit: Fit
    shares: np.ndarray
    """(cell, season, duration, node): the survival functions."""
    anchor: Anchor | None
    curves: FrequencyCurves


def point_estimate(record: Record, wanted: np.ndarray) -> Point:
    settings, fit, anchor = record.plan.settings, fit_seasons(record, wanted), None
    shares = survival(fit.laws)
    rates = yearly_rates(shares, record.wet_rate)
    rates[~wanted] = np.nan
    if settings.needs_storms:
        anchor = anchor_of(histograms_of(record.storms), record.years, record.anchor_rate)
    return Point(record, fit, shares, anchor, curves_of(settings, rates, record.resolution, anchor))
