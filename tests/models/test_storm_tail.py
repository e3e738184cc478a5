"""The tail of the largest storms, on records whose true levels are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import xegpd
from xegpd._models import storm_summary, storm_tail
from xegpd._models.storm_summary import DISPERSION, INDEX, SHAPE
from xegpd._status import Flag

PERIODS = [2, 10, 100]


@pytest.fixture(scope="module")
def hourly():
    return xegpd.simulate(12, seed=3).pr


def test_the_summary_is_that_of_the_sorted_storms(isolated, steps_of):
    rain = isolated(30, xi=0.15)
    summary = steps_of(rain)[-1].summary
    storms = np.sort(rain.values[0])[::-1]
    top, threshold = storms[:300], storms[300]
    index, dispersion, shape = summary.value[0, 0]
    assert np.exp(index) == pytest.approx(top.mean(), rel=2e-3)
    assert np.exp(dispersion) == pytest.approx(1 - threshold / top.mean(), rel=1e-2)
    assert shape == pytest.approx(stats.genpareto.fit(top - threshold, floc=0)[0], abs=0.02)


def test_a_blocks_influence_is_what_losing_it_would_do(isolated, steps_of):
    rain = isolated(40, xi=0.15, seed=1)
    tail = steps_of(rain, interval="fast", block="365D")[-1]
    plan = tail.summary.record.plan
    starts = np.cumsum([0, *plan.timeline.stamps_between(plan.block_edges)]).astype(int)
    blocks = np.argsort(-abs(tail.influence()[0, 0, :, SHAPE]))[:12]
    without = rain.isel(station=[0] * blocks.size).copy()
    for cell, block in enumerate(blocks):
        without[cell, starts[block] : starts[block + 1]] = np.nan
    actual = np.array([steps_of(one)[-1].value[0, 0] for one in without]) - tail.value[0, 0]
    linear = -tail.influence()[0, 0, blocks]
    for statistic in (INDEX, DISPERSION, SHAPE):
        slope = np.polyfit(linear[:, statistic], actual[:, statistic], 1)[0]
        assert slope == pytest.approx(1, abs=0.25), statistic


def test_the_shape_is_the_posterior_mean(isolated, steps_of):
    # Storms so far apart are the same at every duration, which leaves no contrast.
    rain = isolated(45, xi=0.35, seed=1)
    tail = steps_of(rain.where(np.arange(rain.time.size) % 36 == 5, 0))[-1]
    own, count = tail.summary.value[0, 0, SHAPE], tail.summary.count[0, 0]
    _, dispersion, shape = tail.value[0, 0]
    expected = storm_tail.expected_shape(np.array(24.0), dispersion, 0.0)

    def density(xi):
        prior = sum(w * stats.norm.pdf(xi, expected, s) for w, s in storm_tail.SHAPE_PRIOR)
        return prior * stats.norm.pdf(own, xi, np.sqrt(storm_summary.SHAPE_VARIANCE / count))

    xi = np.linspace(-1, 1.5, 20_001)
    mean = integrate.trapezoid(xi * density(xi)) / integrate.trapezoid(density(xi))
    assert expected + 0.02 < shape < own
    assert shape == pytest.approx(mean, abs=1e-3)


@pytest.mark.parametrize("xi", [0.0, 0.1, 0.25])
def test_a_long_record_gives_the_true_levels(isolated, true_level, xi):
    fit = isolated(600, xi).egpd.fit("1D", preset="design", return_periods=PERIODS)
    np.testing.assert_allclose(fit.return_level.squeeze(), true_level(PERIODS, xi), rtol=0.07)
    assert fit.tail_shape.squeeze() == pytest.approx(xi, abs=0.04)


def test_intervals_of_short_records_cover_the_true_levels(isolated, true_level):
    fit = isolated(15, cells=150).egpd.fit(
        "1D", preset="design", return_periods=PERIODS, interval="fast"
    )
    level, lower, upper = (
        fit[f"return_level{side}"].squeeze().values for side in ("", "_lower", "_upper")
    )
    truth = true_level(PERIODS)[:, None]
    assert (((lower < truth) & (truth < upper)).mean(axis=1) > 0.9).all()
    # At 2 years the shape hardly matters, so the width is near that of the estimates' scatter.
    assert 1 < np.log(upper / lower)[0].mean() / (2 * 1.96 * np.log(level[0]).std()) < 1.3


def test_an_interval_leans_towards_the_storms_own_shape(isolated):
    def lean(xi):
        fit = isolated(15, xi, cells=20).egpd.fit("1D", preset="design", interval="fast")
        rare = fit.sel(return_period=100)
        return np.log(rare.return_level_lower * rare.return_level_upper / rare.return_level**2)

    assert lean(-0.05).mean() < -0.03 < 0.03 < lean(0.3).mean()


@settings(max_examples=8)
@given(st.sets(st.sampled_from([1, 2, 4, 5, 9, 18, 24, 36, 72, 120]), min_size=1, max_size=4))
def test_a_level_does_not_depend_on_the_other_durations(hourly, others):
    alone = hourly.egpd.fit("6h", preset="design").return_level
    among = hourly.egpd.fit([f"{h}h" for h in others | {6}], preset="design").return_level
    np.testing.assert_allclose(among.sel(duration=alone.duration), alone, rtol=0.02)


def test_rare_great_storms_are_a_misfit_and_a_pareto_tail_is_none(isolated):
    sound = isolated(30, cells=40)
    rng, coast = np.random.default_rng(0), sound.copy()
    cyclone = (sound > 0) & (rng.random(sound.shape) < 0.015)
    coast += cyclone * rng.gamma(4, 50, sound.shape).round(1)
    flagged = [
        (rain.egpd.fit(preset="design", units="mm").flags & Flag.TAIL_MISFIT > 0).mean()
        for rain in (sound, coast)
    ]
    assert flagged[0] <= 0.05
    assert flagged[1] >= 0.75
