"""The paper's propositions, checked with numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special

from xegpd.stats import CompoundEGPD, egpd

SHAPES = [(0.3, 0.25), (1.5, 0.6)]


def slope(function, x):
    """The exponent of the power law that `function` follows near `x`."""
    return np.log2(function(2 * x) / function(x))


@pytest.mark.parametrize(("kappa", "xi"), SHAPES)
@pytest.mark.parametrize("lam", [0.01, 1, 3])
def test_a_poisson_sum_keeps_kappa_and_xi(kappa, xi, lam):
    law = CompoundEGPD(1, kappa, xi, lam, 0.1)
    assert_allclose(slope(law.density, 1e-9), kappa - 1, atol=2e-3)
    assert_allclose(slope(law.density, 1e6), -1 / xi - 1, atol=2e-3)
    assert_allclose(slope(CompoundEGPD(1, kappa, xi, lam, 100).sf, 3e5), -1 / xi, atol=0.01)


@pytest.mark.parametrize(("kappa", "xi"), SHAPES)
def test_a_sum_of_two_wet_steps_keeps_xi_and_doubles_kappa(kappa, xi):
    law = egpd(kappa, xi)

    def one_below_half(tail, x):
        """P(one step is below x / 2, and the sum is in the `tail` at x), counted for both."""
        log_y = np.log(x / 2) + np.linspace(-150, 0, 30001)
        y = np.exp(log_y)
        return 2 * integrate.simpson(y * law.pdf(y) * tail(x - y), x=log_y)

    small, large = 1e-8, 1e7
    below = one_below_half(law.cdf, small) - law.cdf(small / 2) ** 2
    above = one_below_half(law.sf, large) + law.sf(large / 2) ** 2
    beta = special.gamma(kappa + 1) ** 2 / special.gamma(2 * kappa + 1)
    assert_allclose(below / law.cdf(small) ** 2, beta, rtol=1e-4)
    assert_allclose(above / law.sf(large), 2, rtol=1e-4)


def test_adding_steps_with_dry_ones_only_adds_their_lam():
    depth = 0.2 * np.arange(400)

    def with_dry(lam):
        wet = CompoundEGPD(1, 0.3, 0.25, lam, 0.2).pmf(depth)
        return wet * -np.expm1(-lam) + np.exp(-lam) * (depth == 0)

    assert_allclose(np.convolve(with_dry(0.4), with_dry(2))[:400], with_dry(2.4), rtol=1e-12)


@pytest.mark.parametrize(("kappa", "xi"), SHAPES)
@pytest.mark.parametrize("lam", [0.01, 1, 3, 10])
def test_the_transfer_density_tends_to_its_end_values(kappa, xi, lam):
    law = CompoundEGPD(1, kappa, xi, lam, 0.1)
    # The paper gives the ends for a sum that may be dry; ours is conditioned on wet.
    ends = np.array([lam * np.exp(-lam), lam]) / -np.expm1(-lam)
    assert_allclose(law.transfer_density([0, 1]), ends, rtol=1e-12)
    assert_allclose(law.transfer_density([1e-6, 1 - 1e-15]), ends, rtol=5e-3)


@given(
    st.floats(0.05, 3),
    st.floats(0, 0.8),
    st.lists(st.floats(0.05, 5), min_size=2, max_size=2).map(sorted),
    st.lists(st.floats(1e-3, 50), min_size=2, max_size=2).map(sorted),
)
def test_larger_sigma_and_lam_never_lower_the_exceedance_probability(kappa, xi, sigmas, lams):
    depth = 0.2 * np.arange(1000)
    short, long = (
        CompoundEGPD(sigma, kappa, xi, lam, 0.2).sf(depth)
        for sigma, lam in zip(sigmas, lams, strict=True)
    )
    assert (short <= long * (1 + 1e-10) + 1e-290).all()


def test_small_sums_of_mostly_dry_steps_come_from_one_wet_step():
    """beta is d B(0)^(d - 1) = 2.43, where the paper's Case 4 gives 0.27."""
    rng, event, small = np.random.default_rng(0), egpd(kappa=0.3, xi=0.25), 1e-4
    steps = event.rvs((1_000_000, 3), random_state=rng) * (rng.random((1_000_000, 3)) > 0.9)
    totals = steps.sum(axis=1)
    beta = ((totals > 0) & (totals <= small)).mean() / (0.1 * event.cdf(small))
    assert beta == pytest.approx(3 * 0.9**2, abs=0.1)
