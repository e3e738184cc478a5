"""The likelihood on its grid of nodes, against the exact recursion."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from xegpd._kernels.grid import grid_of
from xegpd._kernels.likelihood import Histograms, derivatives, space_for
from xegpd._models.optimum import grid_sizes
from xegpd._models.survival import rate_at, survival, ticks_at
from xegpd.stats import CompoundEGPD

laws = st.tuples(
    st.floats(np.log(0.03), np.log(8)),
    st.one_of(st.just(0.0), st.floats(0.01, 0.7)),
    st.floats(np.log(0.5), np.log(150)),
    st.floats(np.log(1e-4), np.log(120)),
).map(np.array)


def exact(law):
    return CompoundEGPD(np.exp(law[2]), np.exp(law[0]), law[1], np.exp(law[3]), 1.0)


def sample(law):
    assume(np.exp(law[2] + law[3]) * np.log1p(2 * np.exp(law[0])) < 1500)
    totals = exact(law).rvs(2000, random_state=0)
    ticks, counts = np.unique(totals[totals < 6000].astype(int), return_counts=True)
    return ticks, counts.astype(float)


def evaluate(variants, ticks, counts, censor=0, size=None):
    """Sums for each of the laws, and the first one's scores at each tick."""
    variants = np.array(variants, float).reshape(1, -1, 1, 4)
    grid = grid_of(size or int(grid_sizes(variants[0, 0])))
    data = Histograms(np.array([0, ticks.size]), ticks, counts, np.array([censor]))
    sums, scores = np.zeros((*variants.shape[:3], 21)), np.zeros((ticks.size, 4))
    derivatives(grid, space_for(grid, 1), data, np.array([0]), variants, sums, scores)
    return sums[0, :, 0], scores


def log_likelihood(law, ticks, counts, censor):
    low = ticks <= censor
    below = counts[low].sum() * np.log(exact(law).cdf(censor)) if low.any() else 0
    return below + counts[~low] @ np.log(exact(law).pmf(ticks[~low]))


@given(laws, st.sampled_from([0, 0.5]))
def test_value_matches_the_exact_recursion(law, share):
    ticks, counts = sample(law)
    censor = int(ticks[int(share * ticks.size)]) if share else 0
    value = evaluate(law, ticks, counts, censor)[0][0, 0]
    assert value == pytest.approx(log_likelihood(law, ticks, counts, censor), abs=1e-3)


@given(laws, st.sampled_from([0, 0.3]))
def test_scores_match_finite_differences_of_the_exact_recursion(law, share):
    ticks, counts = sample(law)
    law[1] += 0.01
    censor = int(ticks[int(share * ticks.size)]) if share else 0
    sums, scores = evaluate(law, ticks, counts, censor)
    values = [
        [log_likelihood(law + sign * step, ticks, counts, censor) for sign in (1, -1)]
        for step in 1e-5 * np.eye(4)
    ]
    np.testing.assert_allclose(sums[0, 1:5], -np.diff(values)[:, 0] / 2e-5, rtol=1e-4, atol=0.02)
    np.testing.assert_allclose(counts @ scores, sums[0, 1:5], rtol=1e-8, atol=1e-6)
    outer = (scores.T * counts) @ scores
    np.testing.assert_allclose(sums[0, 5:].reshape(4, 4), outer, atol=1e-3 * abs(outer).max())


def test_the_score_of_xi_is_right_at_zero():
    ticks, law = np.arange(1, 300), np.array([-1, 0, 3, 1.0])
    counts = 1000 * exact(law + np.array([0, 0.1, 0, 0])).pmf(ticks)
    moved = (log_likelihood(law + np.array([0, xi, 0, 0]), ticks, counts, 0) for xi in (1e-7, 0))
    slope = (next(moved) - next(moved)) / 1e-7
    assert evaluate(law, ticks, counts)[0][0, 2] == pytest.approx(slope, rel=1e-4)


def test_reference_masses_on_a_grid_that_holds_every_tick(shared):
    table = pd.read_csv(shared / "reference" / "panjer_reference.csv").query("0 < a < 1000")
    assert len(table) > 300
    for row in table.itertuples():
        law = np.log(row.kappa), row.xi, np.log(row.sigma / row.h), np.log(row.lam)
        value = evaluate(law, np.array([row.a]), np.ones(1), size=1024)[0][0, 0]
        assert np.exp(value) * -np.expm1(-row.lam) == pytest.approx(row.pmf, rel=1e-10, abs=0)


@given(laws, st.floats(-7, -0.01))
def test_levels_are_within_a_tick_of_the_lattice_quantile(law, log_share):
    share, table = 10**log_share, survival(law[None])
    ticks = ticks_at(table, np.array([share])).item()
    assume(ticks < 8000)
    assert abs(ticks - exact(law).isf(share)) <= 1
    assert rate_at(table, np.array([ticks])).item() == pytest.approx(share, rel=1e-9)


@given(laws)
def test_levels_rise_smoothly_into_the_far_tail(law):
    ticks = ticks_at(survival(law[None]), np.geomspace(0.999, 1e-20, 2000))[0]
    assert np.isfinite(ticks).all()
    assert (np.diff(ticks) >= 0).all()
    assert ticks[-1] > ticks[0] > 0
