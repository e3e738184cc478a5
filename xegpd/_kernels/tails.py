"""Survival functions at the nodes of a grid, and smooth monotone curves through them."""

import numpy as np

from xegpd._kernels.grid import ORDER, Grid
from xegpd._kernels.jit import inner, kernel
from xegpd._kernels.likelihood import Space, set_laws
from xegpd._kernels.masses import LOG_LAM, LOG_SIGMA, MASS, XI, advance
from xegpd._kernels.vector import LANES, exp, expm1, load, maximum, splat, store

_LEAST_SURVIVAL = 1e-15


@kernel
def survival(
    grid: Grid,
    space: Space,
    samples: np.ndarray,
    laws: np.ndarray,
    kept: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write to `out` (sample, duration, kept node) the share of wet totals above each node.

    Masses are added from the far end, so small probabilities keep their digits. `out` must come
    as zeros, which stay where the share is negligible.
    """
    nodes, ticks, durations = space.nodes, grid.ticks, laws.shape[1]
    for sample in samples:
        set_laws(space, laws[sample])
        for group in range(space.laws.shape[0]):
            sigma = exp(load(space.laws, 4 * group + LOG_SIGMA))
            xi = load(space.laws, 4 * group + XI)
            per_wet = -1.0 / expm1(0.0 - exp(load(space.laws, 4 * group + LOG_LAM)))
            stage, count, going = np.int64(0), 1, True
            passed = beyond = splat(0.0)
            while going and count < ticks.size:
                first = count
                count = advance(grid, space.work, nodes, space.laws, group, stage, np.int64(MASS))
                for node in range(first, count):
                    passed += load(nodes, 5 * node + MASS) * float(1 << stage)
                last = count - ORDER // 2
                # Far out, a total's hazard is that of one event.
                beyond = load(nodes, 5 * last + MASS) * (sigma + xi * float(ticks[last]))
                store(nodes, 0, passed * per_wet)
                store(nodes, 1, beyond * per_wet)
                going = False
                for lane in range(LANES):
                    going |= nodes[0, 0, lane] < 0.5 or nodes[0, 1, lane] > _LEAST_SURVIVAL
                stage += 1

            last = count - ORDER // 2
            store(nodes, 5 * last, beyond)
            for interval in range(last - 1, -1, -1):
                left, mass = max(interval - ORDER // 2 + 1, 0), splat(0.0)
                for s in range(ORDER):
                    mass += grid.sums[interval, s] * load(nodes, 5 * (left + s) + MASS)
                beyond += maximum(mass, 0.0)
                store(nodes, 5 * interval, beyond)
            for lane in range(min(LANES, durations - group * LANES)):
                row, total = out[sample, group * LANES + lane], nodes[0, 0, lane]
                for i in range(kept.size):
                    if kept[i] > last or nodes[kept[i], 0, lane] < _LEAST_SURVIVAL * total:
                        break
                    row[i] = nodes[kept[i], 0, lane] / total


@inner
def _hermite(x: np.ndarray, rate: np.ndarray, i: int, count: int) -> tuple[float, float, float]:
    """Coefficients of `t`, `t**2`, `t**3` in the fall of ``log rate`` across interval `i`."""
    width = x[i + 1] - x[i]
    fall = left = right = np.log(rate[i] / rate[i + 1])
    if i > 0:
        other = x[i] - x[i - 1]
        left = (np.log(rate[i - 1] / rate[i]) * width / other * width + fall * other) / (
            width + other
        )
    if i + 2 < count:
        other = x[i + 2] - x[i + 1]
        right = (np.log(rate[i + 1] / rate[i + 2]) * width / other * width + fall * other) / (
            width + other
        )
    left, right = min(left, 2.9 * fall), min(right, 2.9 * fall)
    return left, 3 * fall - 2 * left - right, left + right - 2 * fall


@inner
def _count_above(values: np.ndarray, level: float, sign: float) -> int:
    """How many of the monotone `values` come before `level`."""
    low, high = 0, values.size
    while low < high:
        middle = (low + high) // 2
        if sign * values[middle] > sign * level:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def read_curves(x: np.ndarray, rates: np.ndarray, given: np.ndarray, invert: bool) -> None:
    """Replace each `given` position by its rate or, with `invert`, each rate by its position.

    `rates` (curve, node) fall along `x` until they are zero; beyond that a power law goes on.
    A rate at or above the first has position 0. `given` is (curve, point).
    """
    for curve in range(rates.shape[0]):
        rate = rates[curve]
        count = _count_above(rate, 0.0, 1.0)
        for point in range(given.shape[1]):
            value = given[curve, point]
            if np.isnan(value) or np.isnan(rate[0]):
                given[curve, point] = np.nan
                continue
            i = (_count_above(rate, value, 1.0) if invert else _count_above(x, value, -1.0)) - 1
            last = count - 1
            if i < 0 or last < 0:
                result = 0.0 if invert else rate[0]
            elif i >= last:
                # A law whose totals are all one tick has no slope of its own to go on with.
                power = 50.0
                if last > 1:
                    power = np.log(rate[last - 1] / rate[last]) / np.log(x[last] / x[last - 1])
                edge = x[max(last, 1)]
                if invert:
                    result = edge * (rate[last] / value) ** (1 / power)
                else:
                    result = rate[last] * min(edge / value, 1.0) ** power
            else:
                a, b, c = _hermite(x, rate, i, count)
                if invert:
                    target = np.log(rate[i] / value)
                    t, low, high = target / (a + b + c), 0.0, 1.0
                    for _ in range(60):
                        miss = t * (a + t * (b + t * c)) - target
                        if abs(miss) <= 1e-14 * target:
                            break
                        low, high = (low, t) if miss > 0 else (t, high)
                        t -= miss / (a + t * (2 * b + 3 * t * c))
                        if not low < t < high:
                            t = (low + high) / 2
                    result = x[i] + t * (x[i + 1] - x[i])
                else:
                    t = (value - x[i]) / (x[i + 1] - x[i])
                    result = rate[i] * np.exp(-t * (a + t * (b + t * c)))
            given[curve, point] = result
