"""What the counting loops share: their rules, their scratch arrays and the pieces of a record."""

from typing import NamedTuple

import numpy as np

# Columns of a piece: a stretch of slots within one month and one block. STORMS is the group in
# which its storms are counted.
START, STOP, LIMIT, INDEX, SEASON, BLOCK, MONTH, STORMS = range(8)

# A missing step adds this to the running sum, so one subtraction gives a total and its gaps.
GAP = 1 << 40
RECENT = 1021


class Counting(NamedTuple):
    steps: np.ndarray
    """Each duration in steps."""
    radii: np.ndarray
    """Steps on either side within which a storm is the largest total; 0 to find no storms."""
    strides: np.ndarray
    """Steps from one counted window to the next."""
    seasons: int
    bins_per_unit: float
    per_candidate: np.ndarray
    """Reciprocals of the ticks to test, a multiple of `LANES` in number."""
    tolerances: np.ndarray
    """Of each test, in ticks."""
    step: int
    phase: int
    day: int
    """Whole steps in a day, and at least 1."""
    longest_run: int
    """Steps for which a repeated value is followed."""
    symptom_row: int


class Scratch(NamedTuple):
    sums: np.ndarray
    """Running sums, one longer than the slots."""
    rainy: np.ndarray
    slots: np.ndarray
    totals: np.ndarray
    spans: np.ndarray
    """(piece, 2): where its storms lie in `slots` and `totals`."""
    bins: np.ndarray
    used: np.ndarray
    multiples: np.ndarray
    recent: np.ndarray
    """By a depth's remainder of `RECENT`: where in `slots` such a depth was last listed."""
    data: np.ndarray
    cursor: np.ndarray
