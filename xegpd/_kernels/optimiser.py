"""Maximise the composite likelihood within a box.

The parameters are ``log kappa``, ``xi``, and the coefficients of ``log sigma`` and ``log lam``.
Steps are damped Newton steps. The curvature is the outer product of the scores, corrected by
symmetric rank-one updates; each duration keeps its own, since it depends on four numbers only.
"""

from typing import NamedTuple

import numpy as np

from xegpd._kernels.grid import Grid
from xegpd._kernels.jit import inner, kernel
from xegpd._kernels.likelihood import OUTER, SCORE, VALUE, Histograms, Space, evaluate, project
from xegpd._kernels.masses import LOG_LAM, XI
from xegpd._kernels.vector import LANES

CONVERGED, FAILED, NEEDS_FINER_GRID = range(3)
MOST_LAM = 250.0
"""A penalty holds `lam` near this, well short of where ``exp(-lam)`` meets the masses' floor."""
_MOST_EVALUATIONS = 600
_LONGEST_STEP = 1.5
_SECANT_REACH = 0.3
# A fit that cannot go on still counts if its scores promise no more log-likelihood than this.
_STALL_GAIN = 0.02


class Search(NamedTuple):
    """Arrays by sample. `theta` holds the start and receives the estimate."""

    theta: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    prior: np.ndarray
    """(sample, 2, 2): mean and precision of a normal prior on ``log kappa`` and on ``xi``."""
    correction: np.ndarray
    """(sample, duration, 4, 4): curvature less the outer product; zero where it is not known."""
    objective: np.ndarray
    log_likelihood: np.ndarray
    outcome: np.ndarray


def room_for(design: np.ndarray) -> tuple[np.ndarray, ...]:
    """The scratch arrays of `maximise`."""
    durations, n = design.shape
    shapes = [(n,), (n,), (n,), (2, n), (n + 2, n), (2, n, n), (durations, 3, 4)]
    return tuple(np.empty(shape) for shape in shapes)


@inner
def box_step(
    curvature: np.ndarray,
    damping: float,
    gradient: np.ndarray,
    box: np.ndarray,
    step: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """Maximise the damped quadratic model within `box` by active sets.

    Returns the undamped model's gain, or -1 if the damped curvature is not positive.
    """
    n = gradient.size
    held, move = n, n + 1  # rows of `scratch` after the Cholesky factor
    for i in range(n):
        step[i] = 0.0
        pushed = box[0, i] >= 0 if gradient[i] <= 0 else box[1, i] <= 0
        scratch[held, i] = 1.0 if pushed else 0.0
    for _ in range(3 * n):
        for i in range(n):
            free = scratch[held, i] == 0
            slope = gradient[i] - damping * step[i]
            for j in range(n):
                slope -= curvature[i, j] * step[j]
            for j in range(i + 1):
                total = curvature[i, j] if free and scratch[held, j] == 0 else 0.0
                for k in range(j):
                    total -= scratch[i, k] * scratch[j, k]
                if j < i:
                    scratch[i, j] = total * scratch[j, j]
                    slope -= scratch[i, j] * scratch[move, j]
                elif total + damping > 0:
                    scratch[i, i] = 1 / np.sqrt(total + damping)
                else:
                    return -1.0
            scratch[move, i] = slope * scratch[i, i] if free else 0.0
        reach, blocked = 1.0, -1
        for i in range(n - 1, -1, -1):
            total = scratch[move, i]
            for k in range(i + 1, n):
                total -= scratch[k, i] * scratch[move, k]
            total *= scratch[i, i]
            scratch[move, i] = total
            room = box[1 if total > 0 else 0, i] - step[i]
            if abs(total) * reach > abs(room):
                reach, blocked = abs(room / total), i
        for i in range(n):
            step[i] += reach * scratch[move, i]
        if blocked >= 0:
            step[blocked] = box[1 if scratch[move, blocked] > 0 else 0, blocked]
            scratch[held, blocked] = 1.0
            continue
        strongest, released = 0.0, -1
        for i in range(n):
            if scratch[held, i] != 0 and box[0, i] < box[1, i]:
                slope = gradient[i] - damping * step[i]
                for j in range(n):
                    slope -= curvature[i, j] * step[j]
                inward = slope if step[i] <= box[0, i] else -slope
                if inward > strongest:
                    strongest, released = inward, i
        if released < 0:
            break
        scratch[held, released] = 0.0
    gain = 0.0
    for i in range(n):
        gain += gradient[i] * step[i]
        for j in range(n):
            gain -= 0.5 * step[i] * curvature[i, j] * step[j]
    return max(gain, 0.0)


@inner
def learn(space: Space, before: np.ndarray, correction: np.ndarray, trust: bool) -> None:
    """Update each duration's correction from the last step, and remember this point in `before`.

    `before` is (duration, 3, 4): the law, its scores, and room for the update's direction.
    """
    for d in range(before.shape[0]):
        group, lane = d // LANES, d % LANES
        along = length = miss_length = 0.0
        for i in range(4):
            miss = before[d, 1, i] - space.sums[group, SCORE + i, lane]
            for j in range(4):
                curvature = space.sums[group, OUTER + 4 * i + j, lane] + correction[d, i, j]
                miss -= curvature * (space.laws[group, j, lane] - before[d, 0, j])
            moved = space.laws[group, i, lane] - before[d, 0, i]
            before[d, 2, i] = miss
            along += miss * moved
            length += moved * moved
            miss_length += miss * miss
        usable = trust and along * along > 1e-4 * length * miss_length
        for i in range(4):
            before[d, 0, i] = space.laws[group, i, lane]
            before[d, 1, i] = space.sums[group, SCORE + i, lane]
            for j in range(4 if usable else 0):
                correction[d, i, j] += before[d, 2, i] * before[d, 2, j] / along


@inner
def assemble(
    space: Space,
    design: np.ndarray,
    role: np.ndarray,
    correction: np.ndarray,
    gradient: np.ndarray,
    curvatures: np.ndarray,
) -> None:
    """Chain rule: the gradient, and the curvature without and with its correction."""
    for i in range(role.size):
        total = 0.0
        for d in range(design.shape[0]):
            total += design[d, i] * space.sums[d // LANES, SCORE + role[i], d % LANES]
        gradient[i] = total
        for j in range(i + 1):
            outer = extra = 0.0
            for d in range(design.shape[0]):
                weight = design[d, i] * design[d, j]
                outer += weight * space.sums[d // LANES, OUTER + 4 * role[i] + role[j], d % LANES]
                extra += weight * correction[d, role[i], role[j]]
            curvatures[0, i, j] = curvatures[0, j, i] = outer
            curvatures[1, i, j] = curvatures[1, j, i] = outer + extra


@kernel
def maximise(
    grid: Grid,
    space: Space,
    data: Histograms,
    samples: np.ndarray,
    design: np.ndarray,
    role: np.ndarray,
    search: Search,
    tolerance: float,
    room: tuple[np.ndarray, ...],
) -> None:
    """Fit each of the `samples`. Parameter `i` adds ``design[d, i]`` times itself to number
    ``role[i]`` of the law of duration `d`.
    """
    durations, n = design.shape
    trial, step, gradient, box, scratch, curvatures, before = room
    laws, sums = space.laws, space.sums
    last_group, last_lane = (durations - 1) // LANES, (durations - 1) % LANES
    for sample in samples:
        size = project(grid, space, data, sample * durations, durations)
        theta, prior = search.theta[sample], search.prior[sample]
        lower, upper = search.lower[sample], search.upper[sample]
        correction = search.correction[sample]
        least_damping, enough = 1e-10 * size, tolerance + 1e-11 * size
        damping, best, predicted, gain = least_damping, -np.inf, 0.0, np.inf
        outcome, evaluations, moved, rejected = FAILED, 0, np.inf, 0
        for i in range(n):
            step[i] = 0.0

        while evaluations < _MOST_EVALUATIONS and rejected < 12:
            for i in range(n):
                trial[i] = min(max(theta[i] + step[i], lower[i]), upper[i])
            for d in range(laws.shape[0] * LANES):
                for k in range(4):
                    laws[d // LANES, k, d % LANES] = 0.0
                for i in range(n):
                    laws[d // LANES, role[i], d % LANES] += (
                        design[min(d, durations - 1), i] * trial[i]
                    )
            log_lam = laws[last_group, LOG_LAM, last_lane]
            # Far beyond what the grid serves, the masses are noise that a search could climb.
            served = log_lam < np.log(min(2 * grid.most_lam, 1.5 * MOST_LAM))
            for group in range(laws.shape[0] if served else 0):
                evaluate(grid, space, group)
            evaluations += 1
            log_likelihood = 0.0 if served else -np.inf
            for d in range(durations):
                log_likelihood += sums[d // LANES, VALUE, d % LANES]
            excess = max(log_lam - np.log(MOST_LAM), 0.0)
            value = log_likelihood - 5 * size * excess * excess
            for i in range(2):
                value -= 0.5 * prior[i, 1] * (trial[i] - prior[i, 0]) ** 2

            if value > best:
                ratio = (value - best) / predicted
                damping *= 0.1 if ratio > 0.75 else 0.5 if ratio > 0.25 else 3.0
                best, rejected = value, 0
                search.log_likelihood[sample] = log_likelihood
                for i in range(n):
                    theta[i] = trial[i]
                if log_lam > np.log(grid.most_lam) and grid.most_lam < MOST_LAM:
                    outcome = NEEDS_FINER_GRID
                    break
                if excess > 0:
                    sums[last_group, SCORE + LOG_LAM, last_lane] -= 10 * size * excess
                    sums[last_group, OUTER + 5 * LOG_LAM, last_lane] += 10 * size
                # Far from the optimum a secant says little about the curvature there.
                learn(space, before, correction, moved < _SECANT_REACH)
                assemble(space, design, role, correction, gradient, curvatures)
                for i in range(2):
                    gradient[i] -= prior[i, 1] * (theta[i] - prior[i, 0])
                    curvatures[0, i, i] += prior[i, 1]
                    curvatures[1, i, i] += prior[i, 1]
                for i in range(n):
                    longest = _LONGEST_STEP * (0.2 if role[i] == XI else 1.0)
                    box[0, i] = max(lower[i] - theta[i], -longest)
                    box[1, i] = min(upper[i] - theta[i], longest)
                # The test uses the scores alone, so that a poor correction cannot pass it.
                gain = box_step(curvatures[0], least_damping, gradient, box, step, scratch)
                if 0 <= gain < enough:
                    outcome = CONVERGED
                    break
            elif best == -np.inf:
                break
            else:
                rejected += 1
                length = 0.0
                for i in range(n):
                    length += step[i] * step[i]
                damping = max(4 * damping, 2 * predicted / length)
                if rejected == 2:
                    correction[:] = 0.0

            damping, predicted = max(damping, least_damping), -1.0
            if rejected < 2:
                predicted = box_step(curvatures[1], damping, gradient, box, step, scratch)
            for _ in range(30):
                if predicted >= 0:
                    break
                predicted = box_step(curvatures[0], damping, gradient, box, step, scratch)
                damping *= 10.0 if predicted < 0 else 1.0
            if not predicted > 0:
                break
            moved = 0.0
            for i in range(n):
                moved = max(moved, abs(step[i]))

        if outcome == FAILED and 0 <= gain < _STALL_GAIN + 100 * enough:
            outcome = CONVERGED
        search.objective[sample] = best
        search.outcome[sample] = outcome
