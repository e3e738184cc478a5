"""From what the rules found in a cell's counters to the very steps at fault, and the evidence."""

from collections.abc import Iterator

import numpy as np

from xegpd._check.series import Clock, Period, mm
from xegpd._counts import faulty_months
from xegpd._counts.faulty_values import spike_limits, stuck_runs
from xegpd._counts.monthly import CLASS_FLOORS, Symptoms, best_stretch, size_class
from xegpd._durations import label
from xegpd._kernels.cleaning import BEYOND_RECORD, MISSING, UNITS_PER_MM
from xegpd._kernels.symptoms import CLASSES, EMBEDDED, PER_OCTAVE, SHORTEST_RUN

_MOST_ROUNDS = 100
# Where a change of level is in doubt by less than this many nats, the steps are included.
_DOUBT = 3.0


def _repeats(clock: Clock, depths: np.ndarray, found: Symptoms) -> Iterator[Period]:
    stuck = stuck_runs(found)
    if not stuck.size:
        return
    changes = (np.diff(depths) != 0) | (np.diff(clock.numbers) != 1)
    edges = np.r_[0, np.flatnonzero(changes) + 1, depths.size]
    long = (np.diff(edges) >= SHORTEST_RUN) & (depths[edges[:-1]] > 0)
    firsts, lengths = edges[:-1][long], np.diff(edges)[long]
    months = np.searchsorted(clock.months, firsts, side="right") - 1
    counted = CLASS_FLOORS[size_class(np.minimum(lengths, clock.plan.longest_run))]
    wanted = set(zip(*stuck[1:], strict=True))
    keys = zip(months, size_class(depths[firsts]), counted, strict=True)
    for first, length, key in zip(firsts, lengths, keys, strict=True):
        if key in wanted:
            words = (
                f"Exactly {mm(depths[first])} in each of {length} steps in a row from "
                f"{clock.date(first)}, {mm(length * int(depths[first]))} in all."
            )
            yield Period(first, first + length, "repeated_value", words)


def _spikes(clock: Clock, depths: np.ndarray, found: Symptoms) -> Iterator[Period]:
    limits = spike_limits(found)[0]
    at = np.flatnonzero(depths >= 0.99 * CLASS_FLOORS[limits.min()])
    before, after = clock.sides(depths, at)
    beside = np.maximum(before, 0).astype(int) + np.maximum(after, 0)
    values = depths[at].astype(int)
    kinds = ((100 * beside > values) | (after < 0)).astype(int) + (25 * beside > 2 * values)
    spike = size_class(values) >= np.r_[limits, CLASSES][np.minimum(kinds, EMBEDDED)]
    if not spike.any():
        return
    largest, step = np.delete(depths, at[spike]).max(), label(clock.plan.timeline.step)
    for position, rain, gap in zip(at[spike], beside[spike], before[spike] < 0, strict=True):
        words = (
            f"{mm(depths[position])} in {step} on {clock.date(position)}"
            f"{', straight after a gap' * bool(gap)}, with {mm(rain)} in the steps on either side. "
            f"The largest step that passes holds {mm(largest)}."
        )
        yield Period(position, position + 1, "spike", words, depths[position] / UNITS_PER_MM)


def _impossible(clock: Clock, depths: np.ndarray) -> Iterator[Period]:
    edges = np.flatnonzero(np.diff(np.r_[False, depths == BEYOND_RECORD, False]))
    for first, stop in edges.reshape(-1, 2):
        words = (
            f"More than {mm(clock.plan.cleaning.most)} in a step on {clock.date(first)}, which is "
            "beyond the world record. A fit treats it as missing in any case."
        )
        yield Period(first, stop, "spike", words)


def dry_run(depths: np.ndarray, first: int, stop: int) -> tuple[int, int]:
    """The first zero and the end of the last, in the time without rain around some positions."""
    earlier, later = np.flatnonzero(depths[:first] > 0), np.flatnonzero(depths[stop:] > 0)
    first = earlier[-1] + 1 if earlier.size else 0
    stop = stop + later[0] if later.size else depths.size
    zeros = first + np.flatnonzero(depths[first:stop] == 0)
    return zeros[0], zeros[-1] + 1


def _dry_spells(clock: Clock, depths: np.ndarray, found: Symptoms) -> Iterator[Period]:
    for spell in faulty_months.dry_spells(found):
        first, stop = dry_run(depths, clock.months[spell.first], clock.months[spell.stop])
        words = (
            f"No rain in {clock.length(np.count_nonzero(depths[first:stop] == 0))} from "
            f"{clock.date(first)}. In other years, the whole months among them have "
            f"{spell.figure:.0f} rainy days."
        )
        yield Period(first, stop, "dry_spell", words)


def _accumulations(clock: Clock, depths: np.ndarray, found: Symptoms) -> Iterator[Period]:
    for stretch in faulty_months.accumulations(found):
        low, high = clock.around(stretch.first, stretch.stop)
        at = low + np.flatnonzero(depths[low:high] > 0)
        lone = np.maximum(*clock.sides(depths, at)) <= 0
        a, b, _ = best_stretch(np.where(lone, 1, -3))
        at, lone = at[a:b], lone[a:b]
        if at.size < 2:
            continue
        # Sums are read at regular times. The period is the longest that most of them keep.
        numbers, period = clock.numbers[at], 1
        gaps, counts = np.unique(np.diff(numbers), return_counts=True)
        for gap in np.sort(gaps[np.argsort(-counts, kind="stable")[:5]])[::-1]:
            phases = numbers % gap
            on_time = phases == np.bincount(phases).argmax()
            if on_time.mean() >= 0.8:
                a, b, _ = best_stretch(np.where(on_time, 1, -3))
                at, lone, period = at[a:b], lone[a:b], gap
                break
        first = int(np.searchsorted(clock.numbers, clock.numbers[at[0]] - period + 1))
        rhythm = f" They keep to one step in every {clock.length(period)}." * bool(period > 1)
        words = (
            f"{lone.sum()} of the {at.size} rainy steps from {clock.date(first)} have no rain on "
            f"either side, and hold up to {mm(depths[at].max())}.{rhythm}"
        )
        yield Period(first, at[-1] + 1, "accumulation", words)


def scaled_steps(
    depths: np.ndarray, outer: tuple[int, int], inner: tuple[int, int], factor: float
) -> tuple[int, int]:
    """Where within `outer` the rainy steps are like those of `inner`, and unlike the others."""
    at = np.flatnonzero(depths > 0)
    # Classes of half an octave.
    width = PER_OCTAVE // 2
    sizes, classes = size_class(depths[at]) // width, CLASSES // width
    near = (at >= outer[0]) & (at < outer[1])
    core = (at >= inner[0]) & (at < inner[1])
    others = depths[at[~near if (~near).sum() >= 30 else ~core]]
    usual = np.bincount(size_class(others) // width, minlength=classes) / max(others.size, 1)
    # Where the stretch has few values, the others, scaled, stand in for them.
    moved = size_class(np.clip(others * factor, 1, 2e9)) // width
    prior = np.bincount(moved, minlength=classes) / max(others.size, 1)
    faulty = (np.bincount(sizes[core], minlength=classes) + 500 * prior) / (core.sum() + 500)
    scores = np.log((faulty + 1e-4) / (usual + 1e-4))[sizes[near]]
    a, b, _ = (int(x) for x in best_stretch(scores))
    if a == b:
        return inner
    at = at[near]
    a -= int(np.argmax(np.r_[np.cumsum(scores[:a][::-1]), -np.inf] < -_DOUBT))
    b += int(np.argmax(np.r_[np.cumsum(scores[b:]), -np.inf] < -_DOUBT))
    # The dry time at either end belongs to the stretch as likely as not.
    first = at[a - 1] + 1 if a else outer[0]
    stop = at[b] if b < at.size else outer[1]
    # Rain that is unlike its neighbours' by a small factor tells little step by step.
    slack = 2 * (inner[0] - outer[0] + outer[1] - inner[1])
    return (first if first < inner[0] + slack else inner[0]), (
        stop if stop > inner[1] - slack else inner[1]
    )


def _level_changes(clock: Clock, depths: np.ndarray, found: Symptoms) -> Iterator[Period]:
    for stretch in faulty_months.level_changes(found):
        inner = clock.months[stretch.first], clock.months[stretch.stop]
        outer = clock.around(stretch.first, stretch.stop)
        first, stop = scaled_steps(depths, outer, inner, stretch.figure)
        inside, rest = depths[first:stop], np.r_[depths[:first], depths[stop:]]
        means = [mm(part[part > 0].sum() / max((part > 0).sum(), 1)) for part in (inside, rest)]
        words = (
            f"From {clock.date(first)} the total is {stretch.figure:.3g} times that of the same "
            f"months in other years. A rainy step holds {means[0]} on average, against {means[1]}."
        )
        yield Period(first, stop, "level_change", words)


def suspect_periods(clock: Clock, depths: np.ndarray) -> list[Period]:
    """The periods of one series that fail a test. They are set missing in `depths`.

    One fault can hide or mimic another, so the series is counted again after each finding.
    """
    periods: list[Period] = []
    for _ in range(_MOST_ROUNDS):
        found = clock.symptoms(depths[None])
        for test in (_repeats, _accumulations, _level_changes, _dry_spells, _spikes):
            if new := [
                p for p in test(clock, depths, found) if depths[p.first : p.stop].max() >= 0
            ]:
                break
        else:
            break
        for period in new:
            depths[period.first : period.stop] = MISSING
        periods += new
    return [*periods, *_impossible(clock, depths)]
