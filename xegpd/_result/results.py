"""The arrays that a fit gives for each cell."""

import numpy as np

from xegpd._models.frequency import period_of
from xegpd._settings import DEFINITIONS, LONGEST_PERIOD, Settings

Results = dict[str, np.ndarray]

PARAMETERS = ("kappa", "xi", "sigma", "lam")
COUNTED = {"n_durations": "fitted_duration", "n_seasons": "season", "n_powers": "power"}
"""Each cell records the size of these dimensions, to notice a fit that was cut along them."""
_LADDER = (0.01, 0.03, 0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 300, 1e3, 1e4, 1e5)


def interval_periods(settings: Settings) -> np.ndarray:
    """The return periods at which bounds are kept, so that a stored fit can give any other."""
    ladder = np.array(_LADDER)
    if settings.definition == "annual_max":
        frequent = period_of(1 / ladder[3:6], DEFINITIONS.index("annual_max"))
        ladder = np.concatenate([frequent.round(2), ladder[6:]])
    return np.union1d(ladder, [*settings.return_periods, LONGEST_PERIOD])


def sizes(settings: Settings) -> dict[str, int]:
    return {
        "season": settings.season_count,
        "duration": len(settings.durations),
        "fitted_duration": len(settings.durations),
        "return_period": len(settings.return_periods),
        "power": max(settings.degree) + 1,
        "interval_period": interval_periods(settings).size,
        "replicate": settings.n_boot,
    }


def layout(settings: Settings) -> dict[str, tuple[tuple[str, ...], str]]:
    """Each result's dimensions besides the cell's own, and its type."""
    season = ("season",) if settings.seasons else ()
    laws, levels = (*season, "duration"), ("duration", "return_period")
    estimates = {"kappa": season, "xi": season, "sigma": laws, "lam": laws}
    estimates |= {"return_level": levels, "intensity": levels}
    floats: dict[str, tuple[str, ...]] = {
        **estimates,
        **dict.fromkeys(["sigma_coefficients", "lam_coefficients"], (*season, "power")),
        "log_likelihood": season,
        **dict.fromkeys(["n_wet", "wet_fraction"], laws),
        **dict.fromkeys(["resolution", "years", "annual_total"], ()),
        "wet_rate": (*season, "fitted_duration"),
        **dict.fromkeys(["storm_factor", "depth_factor", "step_factor"], ("fitted_duration",)),
    }
    whole = {"status": "int8", "flags": "int32", "covered_months": "int16", "n_removed": "int32"}
    whole |= {"definition": "int8", "preset": "int8"} | dict.fromkeys(COUNTED, "int16")
    if settings.pooled:
        whole["pool_size"] = "int32"
    if settings.interval:
        floats["confidence"] = ()
        for side in ("lower", "upper"):
            floats |= {f"{name}_{side}": dims for name, dims in estimates.items()}
            floats[f"{side}_ratio"] = ("fitted_duration", "interval_period")
    if settings.interval == "bootstrap":
        whole["n_failed"] = "int32"
    if settings.keep_replicates:
        for name in (*PARAMETERS, "return_level"):
            floats[f"{name}_replicates"] = ("replicate", *estimates[name])
    return {
        **{name: (dims, "float64") for name, dims in floats.items()},
        **{name: ((), kind) for name, kind in whole.items()},
        **({"season_status": (season, "int8")} if season else {}),
    }


def blank(settings: Settings, cells: int) -> Results:
    """Results with no numbers in them."""
    size = sizes(settings)
    return {
        name: np.full((cells, *(size[d] for d in dims)), np.nan if kind == "float64" else 0, kind)
        for name, (dims, kind) in layout(settings).items()
    }
