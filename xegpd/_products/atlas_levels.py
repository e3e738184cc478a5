"""An atlas's levels, packed small and without loss of a digit shown. atlas_data.js unpacks them."""

import base64
import zlib
from typing import Any

import numpy as np
import xarray as xr

from xegpd._durations import HOUR, MINUTE, from_timedelta, label
from xegpd._plot.map_canvas import Canvas
from xegpd._products.rounding import decimals, rounded
from xegpd._result.schema import SIDES


def packed(whole: np.ndarray, axes: tuple[int, ...] = (0,)) -> dict[str, Any]:
    """Whole numbers as text: differenced along `axes`, so that they are small, and deflated."""
    steps = whole.astype("int32")
    for axis in axes:
        steps = np.diff(steps, axis=axis, prepend=np.int32(0))
    # 0, -1, 1, -2 become 0, 1, 2, 3. Low bytes come first, since the others are nearly all zero.
    folded = ((steps << 1) ^ (steps >> 31)).astype("<u4").ravel()
    width = -(-int(folded.max()).bit_length() // 8)
    planes = folded.view("uint8").reshape(-1, 4)[:, :width].T
    text = base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
    return {"shape": whole.shape, "axes": axes, "text": text}


def _as_shown(values: Any, intensity: bool) -> np.ndarray:
    """In thousandths, and whole: numbers that `rounded` shows alike become equal."""
    digits = decimals(values, intensity)
    return np.rint(values * 10**digits) * 10 ** (3 - digits)


def _coded(depths: np.ndarray, seconds: int) -> dict[str, Any]:
    """The depths (side, period, cell) of one duration as places in a list of what is shown.

    An intensity worked out from a rounded depth could be wrong in its last digit, so the list holds
    pairs. Both rise together, so their sum tells the pairs apart and orders them. 0 is no value.
    """
    known = np.isfinite(depths)
    pairs = _as_shown(depths[known], False), _as_shown(depths[known] / (seconds / HOUR), True)
    _, first, ranks = np.unique(pairs[0] + pairs[1], return_index=True, return_inverse=True)
    codes = np.zeros(depths.shape, "int32")
    codes[known] = ranks + 1
    depth, intensity = (
        ["", *(rounded(v, bool(k)) for v in (pairs[k][first] / 1000).tolist())] for k in (0, 1)
    )
    return {
        "label": label(seconds),
        "minutes": seconds / MINUTE,
        "depth": depth,
        "intensity": intensity,
        # A bound follows its estimate, and a level the one of the period before.
        "codes": packed(codes, (0, 1)),
    }


def described(found: xr.Dataset, canvas: Canvas) -> dict[str, Any]:
    """The result of `levels`, with the cells in the canvas's order."""
    names = [name for side in SIDES if (name := f"return_level{side}") in found]
    durations = []
    for k, seconds in enumerate(from_timedelta(found["duration"].values).tolist()):
        layers = [found[name].isel(duration=k).transpose("return_period", ...) for name in names]
        depths = np.array([[canvas.arrange(one).ravel() for one in side] for side in layers])
        durations.append(_coded(depths, seconds))
    periods = [f"{period:.10g}" for period in found["return_period"].values]
    return {"durations": durations, "periods": periods, "sides": len(names)}
