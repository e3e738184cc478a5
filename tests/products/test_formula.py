import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import xegpd
from xegpd._products.formula import coefficients

MINUTES, YEARS = np.array([5.0, 10, 30, 60, 180, 720, 1440]), np.array([2.0, 10, 100])


def intensity_of(found, table):
    """The formula, as a drainage program evaluates it."""
    minutes = table.duration / np.timedelta64(1, "m")
    rise = table.return_period ** found.get("m", 0)
    return found.a * rise / (minutes + found.get("b", 0)) ** found.get("c", 1)


@given(st.floats(50, 5000), st.floats(0.05, 0.4), st.floats(0, 60), st.floats(0.4, 1.1))
def test_known_coefficients_come_back(a, m, b, c):
    table = a * YEARS**m / (MINUTES[:, None] + b) ** c
    found = coefficients(table, MINUTES, YEARS, "ambc")
    np.testing.assert_allclose(found, [a, m, b, c, 0], rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("form", ["general", "sherman", "talbot", "montana"])
def test_the_largest_error_is_the_true_one(fit, form):
    found, table = fit.egpd.formula(form=form), fit.intensity
    over = ["duration", "return_period"] if form == "general" else "duration"
    error = abs(intensity_of(found, table) / table - 1).max(over)
    np.testing.assert_allclose(found.largest_error, error.transpose(*found.a.dims), atol=1e-12)
    assert (found.a.isnull() == (fit.status != 0)).all()


@pytest.mark.parametrize("seed", range(4))
def test_no_other_coefficients_are_closer(seed):
    bend, b = np.random.default_rng(seed).uniform([-0.03, 0], [0.03, 30])
    d = MINUTES[:, None]
    y = np.log((1 + 0.5 * np.log(YEARS)) / (d + b) ** 0.7) + bend * np.log(d) * np.log(YEARS)

    def slack(p):
        miss = p[0] + p[1] * np.log(YEARS) - p[3] * np.log(d + p[2]) - y
        return np.append(p[4] - miss, p[4] + miss)

    least = optimize.minimize(
        lambda p: p[4],
        [0, 0.2, b, 0.7, 1],
        bounds=[(None, None), (None, None), (0, 1440), (None, None), (0, None)],
        constraints={"type": "ineq", "fun": slack},
    )
    error = coefficients(np.exp(y), MINUTES, YEARS, "ambc")[-1]
    assert error == pytest.approx(np.tanh(least.fun), rel=0.02)


def test_two_durations_give_the_power_law_between_them(one):
    found = one.egpd.formula(10, ["3h", "6h"])
    assert (found.m, found.b) == (0, 0)
    between = one.egpd.levels(10, "4h").intensity
    np.testing.assert_allclose(intensity_of(found, between).squeeze(), between.squeeze())


def test_a_lazy_grid_stays_lazy(grid, reopened):
    stored = reopened(grid).chunk(lat=2)
    with dask.config.set(scheduler=lambda *args, **options: pytest.fail("computed")):
        lazy = stored.egpd.formula()
    xr.testing.assert_allclose(reopened(lazy, "formula").compute(), grid.egpd.formula())
    assert lazy.a.attrs["grid_mapping"] in lazy.coords


def test_refusals(one):
    with pytest.raises(xegpd.InputError, match="'sherman'"):
        one.egpd.formula(form="kimijima")
    with pytest.raises(xegpd.InputError, match="two durations"):
        one.egpd.formula(durations="1h")
