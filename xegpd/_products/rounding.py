"""How exact a level is: the digits to show, and what the recording step hides."""

import numpy as np
import xarray as xr

from xegpd._durations import label, to_seconds
from xegpd._models.frequency import step_correction

LEAST_NOTED = 0.02


def decimals(value: float, intensity: bool = False) -> int:
    """Depths go to 0.1 mm, like a gauge's. Intensities below 10 mm/h keep three digits."""
    return 1 + (intensity and abs(value) < 9.995) + (intensity and abs(value) < 0.9995)


def rounded(value: float, intensity: bool = False) -> str:
    """A depth in mm or an intensity in mm/h, for people.

    >>> rounded(31.416), rounded(3.1416), rounded(3.1416, intensity=True), rounded(np.nan)
    ('31.4', '3.1', '3.14', '-')
    """
    return f"{value:.{int(decimals(value, intensity))}f}" if np.isfinite(value) else "-"


def step_shortfall(fit: xr.Dataset, seconds: np.ndarray) -> np.ndarray:
    """(duration,): true levels over the fit's, less 1; 0 if they were corrected for the step.

    A window of recorded steps cannot begin within a step, so it misses some of the storm.
    """
    if "time_step" not in fit.attrs or "step_factor" not in fit:
        return np.zeros(len(seconds))
    # Joined fits may differ, and one uncorrected cell is enough.
    if not np.isclose(fit["step_factor"].values, 1, rtol=1e-9, atol=0).any():
        return np.zeros(len(seconds))
    return step_correction(np.asarray(seconds) / to_seconds(fit.attrs["time_step"])) - 1


def step_note(fit: xr.Dataset, seconds: np.ndarray) -> str | None:
    """Which of these durations are so few recording steps that their levels are understated."""
    seconds = np.unique(seconds)
    shortfall = step_shortfall(fit, seconds)
    noted = np.flatnonzero(shortfall >= LEAST_NOTED)[:5]
    if not noted.size:
        return None
    sizes = ", ".join(f"{shortfall[k]:.0%} at {label(seconds[k])}" for k in noted)
    preset = 'preset="design" and ' if fit.attrs.get("definition") == "windows" else ""
    return (
        f"Short durations are understated, because the rain was recorded in steps of "
        f"{fit.attrs['time_step']} and storms straddle them. True levels are higher by about "
        f"{sizes}. To correct this, fit with {preset}correct_step=True."
    )
