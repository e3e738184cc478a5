"""The point fit: what it recovers, what it ignores, and what it refuses."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xegpd
from tests import oracle
from xegpd._models import optimum as estimation
from xegpd._status import Flag, Status

DURATIONS = ["1h", "3h", "12h", "48h"]


def assert_sound(fit):
    """Finite, ordered levels exactly where the status is 0."""
    levels, good = fit.return_level, fit.status == 0
    assert (np.isfinite(levels) == good).all()
    assert not (levels < 0).any()
    assert not (levels.diff("duration") < 0).any()
    assert not (levels.diff("return_period") < 0).any()
    assert (np.isfinite(fit.xi) <= good).all()
    for side, sign in (("lower", -1), ("upper", 1)):
        if f"xi_{side}" in fit:
            assert ((sign * (fit[f"return_level_{side}"] - levels) >= 0) == good).all()


@pytest.mark.parametrize(
    ("kappa", "xi", "sigma", "lam"),
    [
        (0.3, 0.25, 1, 0.2),
        (3, 0.65, 0.3, 0.05),
        (1, 0, 2, 0.3),
        (12, 0.1, 0.4, 0.02),
        (0.5, 0.1, 0.5, 2.5),
    ],
)
def test_the_optimum_is_no_lower_than_the_truth(kappa, xi, sigma, lam):
    rain = xegpd.simulate(6, sigma=sigma, kappa=kappa, xi=xi, lam=lam, seed=0).pr
    rain = rain.where(rain < 400)
    fit = rain.egpd.fit(["1h", "3h", "12h"], resolution=0.1)
    assert fit.status == 0
    truth = found = 0
    for length, law in zip((1, 3, 12), oracle.laws_of(fit), strict=True):
        counts = oracle.windows(oracle.by_step(rain), length, 0.1)
        counts.pop(0, 0)
        depths, n = 0.1 * np.array(list(counts)), list(counts.values())
        truth += n @ np.log(
            xegpd.stats.CompoundEGPD(sigma, kappa, xi, lam * length, 0.1).pmf(depths)
        )
        found += n @ np.log(law.pmf(depths))
    assert fit.log_likelihood == pytest.approx(found, abs=0.01)
    assert truth - 0.01 < found < truth + 30
    assert fit.xi == pytest.approx(xi, abs=0.07)


def test_levels_follow_their_definition(gauge):
    summer = gauge.where(gauge.time.dt.month.isin([6, 7]) & (np.arange(gauge.size) % 500 > 0))
    fit = summer.egpd.fit(DURATIONS, return_periods=[0.001, 0.2, 3, 200])
    assert fit.years == pytest.approx(12 * 0.998, abs=0.005)
    assert fit.covered_months == 0b1100000
    lattice = []
    for length, law in zip((1, 3, 12, 48), oracle.laws_of(fit), strict=True):
        counts = oracle.windows(oracle.by_step(summer), length, 0.1)
        wet_a_year = (1 - counts[0] / counts.total()) * 61 * 24 / length
        shares = 1 / (wet_a_year * fit.return_period.values)
        lattice.append(np.where(shares < 1, law.isf(np.minimum(shares, 1)), 0))
    np.testing.assert_allclose(fit.return_level, np.maximum.accumulate(lattice), atol=0.1)
    assert (fit.return_level[:, 0] == 0).all()
    np.testing.assert_allclose(fit.intensity[2], fit.return_level[2] / 12)


def test_coefficients_give_sigma_and_lam(gauge):
    fit = gauge.egpd.fit(DURATIONS, degree=(3, 1))
    for name in ("sigma", "lam"):
        logs = np.polynomial.polynomial.polyval(
            np.log([1, 3, 12, 48]), fit[f"{name}_coefficients"].values
        )
        np.testing.assert_allclose(np.exp(logs), fit[name], rtol=1e-10)
        assert (np.diff(fit[name]) >= 0).all()


@given(st.data())
def test_results_ignore_chunks_order_and_float_width(grid, data):
    options = data.draw(st.sampled_from([{}, {"preset": "design"}, {"pool": {"lat": 3}}]))
    rain = grid[:2, :2, :9000]
    expected = rain.egpd.fit(DURATIONS, **options)
    other = rain.transpose(*data.draw(st.permutations(rain.dims)))
    other = other.astype(data.draw(st.sampled_from(["f4", "f8", ">f8"])))
    if data.draw(st.booleans()):
        other = (other / 1000).assign_attrs(units="m")
    if data.draw(st.booleans()):
        sizes = {"time": st.integers(40, 9000), "lat": st.integers(1, 2), "lon": st.integers(1, 2)}
        other = other.chunk(data.draw(st.fixed_dictionaries(sizes)))
    found = other.egpd.fit(DURATIONS, **options).compute()
    xr.testing.assert_equal(found.transpose(..., "lat", "lon"), expected)


def test_a_cell_does_not_depend_on_its_neighbours(grid):
    options = {"preset": "design", "interval": "fast"}
    alone, together = grid[1, 2].egpd.fit(**options), grid.egpd.fit(**options)
    xr.testing.assert_allclose(alone, together.isel(lat=1, lon=2), rtol=1e-12)


odd = st.one_of(
    st.floats(), st.sampled_from([0, 0.1, 0.2, 5, 300, -999, 9999, 1e20, -1e-9, np.nan])
)


@st.composite
def wild_series(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    size = draw(st.sampled_from([2, 40, 800, 5000]))
    scale, shape = 10 ** draw(st.floats(-2, 2)), draw(st.sampled_from([0.7, 2, 30]))
    values = rng.pareto(shape, size) * shape * scale + draw(st.sampled_from([0, 0, 3]))
    values *= rng.random(size) < draw(st.sampled_from([0.01, 0.2, 1]))
    for value, share in draw(
        st.lists(st.tuples(odd, st.sampled_from([1e-3, 0.05, 0.9])), max_size=3)
    ):
        values[rng.random(size) < share] = value
    return oracle.series(values, step=np.timedelta64(draw(st.sampled_from([1, 6, 24])), "h"))


@pytest.mark.parametrize(
    "options", [{}, {"preset": "design"}, {"interval": "fast", "seasons": True}]
)
@given(rain=wild_series())
def test_any_values_give_sound_results(options, rain):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert_sound(rain.egpd.fit(return_periods=[1.01, 2, 100, 1e6], **options))


def test_bad_cells_get_a_reason_and_spoil_no_other(gauge):
    good, hour = gauge.values[:30000], np.arange(30000)
    cells = [
        (Status.OK, good),
        (Status.NO_DATA, good * np.nan),
        (Status.DRY, good * 0),
        (Status.DRY, good / 3600),
        (Status.TOO_SHORT, np.where(hour < 500, good, np.nan)),
        (Status.TOO_FEW_WINDOWS, np.where(hour % 40, good, np.nan)),
        (Status.NO_VARIATION, good * 0 + 0.3),
        (Status.NO_VARIATION, good * 0 + 0.02),
        (Status.RUNNING_TOTAL, good.reshape(-1, 24).cumsum(axis=1).ravel()),
        (Status.RUNNING_TOTAL, hour * 1e-2),
        (Status.IMPOSSIBLE_TOTAL, good * 1000),
        (Status.ISOLATED_VALUES, np.where((hour < 17520) | (hour % 3 == 0), good, np.nan)),
        (Status.ISOLATED_VALUES, np.where(good > 0, good, np.nan)),
    ]
    rain = oracle.series(np.array([values for _, values in cells]))
    with pytest.warns(xegpd.DataWarning, match="No fit in 2 of 13 cells.*accumulated="):
        fit = rain.egpd.fit(DURATIONS)
    assert fit.status.values.tolist() == [status for status, _ in cells]
    assert_sound(fit)
    xr.testing.assert_equal(fit.isel(station=0), rain[0].egpd.fit(DURATIONS))
    assert "2 running_total" in fit.egpd.summary()
    for options in (
        {"interval": "bootstrap", "n_boot": 5},
        {"interval": "fast", "pool": "station"},
    ):
        assert_sound(rain.egpd.fit(DURATIONS, preset="design", **options))


@pytest.mark.parametrize("accumulated", ["daily", "total"])
def test_rain_that_is_not_the_running_total_claimed_is_refused(gauge, accumulated):
    assert gauge.egpd.fit(accumulated=accumulated).status == Status.NOT_A_RUNNING_TOTAL
    local_time = oracle.series(gauge.values.reshape(-1, 24).cumsum(1).ravel(), "2001-01-01T03")
    assert local_time.egpd.fit(accumulated="daily").status == Status.NOT_A_RUNNING_TOTAL


def test_a_search_that_fails_is_no_success(gauge, monkeypatch):
    monkeypatch.setattr(estimation, "guess", lambda *_: np.full((1, 8), np.nan))
    fit = gauge.egpd.fit(DURATIONS)
    assert fit.status == Status.NOT_CONVERGED
    assert_sound(fit)


def test_too_many_ticks_are_refused():
    values = np.random.default_rng(0).exponential(8, 4000)
    values[100:102] = 1500
    rain = oracle.series(values, step=np.timedelta64(1, "D"))
    assert rain.egpd.fit(resolution=0.01).status == Status.TOO_MANY_TICKS


@pytest.mark.parametrize("tick", [0.1, 0.2, 0.254, 0.5, 1, 2.54])
def test_the_tick_is_found_despite_odd_values(tick):
    rain = xegpd.simulate(3, resolution=tick, seed=0).pr
    rain[np.flatnonzero(rain.values)[::50]] += 0.1
    fit = rain.egpd.fit(DURATIONS)
    assert fit.resolution == tick
    assert not fit.flags & Flag.TICK_CHANGED


def test_flags(gauge):
    def flags(rain):
        return Flag(rain.egpd.fit(DURATIONS, preset="design").flags.item()) & ~Flag.ON_BOUND

    year, month = gauge.time.dt.year, gauge.time.dt.month
    assert flags(gauge) == 0
    assert flags(gauge[:40000]) == Flag.SHORT_RECORD
    assert flags(gauge.where(month > 1)) == Flag.PART_OF_YEAR
    assert flags(gauge.where((month > 1) | (year == 2001))) == Flag.UNEVEN_COVERAGE
    assert flags(gauge.where(year % 3 != 1)) & Flag.MANY_GAPS
    assert flags(gauge.where(gauge.time.dt.dayofyear != 9, -999)) == Flag.CODES_REMOVED
    assert flags(gauge.where(year < 2007, gauge.round())) & Flag.TICK_CHANGED
    heavy = xegpd.simulate(10, sigma=0.2, kappa=1, xi=0.7, lam=0.05, seed=0).egpd.fit()
    assert heavy.flags & Flag.HEAVY_TAIL
    light = oracle.series(np.random.default_rng(0).uniform(-9, 3, 20000).clip(0)).egpd.fit()
    assert light.xi == 0
    assert light.flags & Flag.ON_BOUND


def test_the_tail_is_flagged_only_where_the_data_contradict_it():
    rain = xegpd.simulate(10, stations=12, sigma=1, kappa=0.4, xi=0.15, lam=0.1, seed=0).pr
    assert not (rain.egpd.fit().flags & Flag.TAIL_MISFIT).any()
    capped = rain[0].where(rain[0] < 4, 4 + (rain[0] - 4) / 10).round(1)
    with pytest.warns(xegpd.FitWarning, match='preset="design"'):
        assert capped.egpd.fit(xi_prior=(0.15, 0.001)).flags & Flag.TAIL_MISFIT


def test_a_label_that_a_result_needs_is_refused(gauge):
    with pytest.raises(xegpd.InputError, match=r"rename\(status="):
        gauge.assign_coords(status="open").egpd.fit()


def test_the_summary_shows_the_record_and_its_annual_rain():
    rain = xegpd.simulate(4, seed=0).pr.sel(time=slice("2001-03", "2004-02"))
    fit = rain.egpd.fit(DURATIONS)
    annual = rain.values.sum(dtype=float) / rain.size * 365.2425 * 24
    assert fit.annual_total == pytest.approx(annual, rel=1e-4)
    assert f"Rain of 2001-03 to 2004-02: {annual:,.0f} mm a year." in fit.egpd.summary()
    summer = rain.where(rain.time.dt.month.isin([8, 9])).sum().item() / 3
    text = rain.egpd.fit(DURATIONS, months=[8, 9]).egpd.summary()
    assert f"{summer:.0f} mm a year in aug, sep; the levels are for these months only" in text


@pytest.mark.parametrize("tick", [0.2, 0.254, 0.5, 1.0, 2.54])
@pytest.mark.parametrize("stored", ["int16", "float32 total", "2 decimals", "inches"])
def test_noise_of_storage_does_not_hide_the_tick(gauge, tick, stored):
    clean = oracle.tipped(gauge, tick)
    step = clean.max().item() / 20011
    values, options = {
        "int16": ((clean / step).round() * step, {}),
        "float32 total": ((clean.cumsum() + 9000).astype("f4"), {"accumulated": "total"}),
        "2 decimals": (clean.round(2), {}),
        "inches": ((clean / 25.4).round(4) * 25.4, {}),
    }[stored]
    fit, expected = values.egpd.fit(DURATIONS, units="mm", **options), clean.egpd.fit(DURATIONS)
    assert fit.resolution == tick and not fit.flags & Flag.TICK_CHANGED
    np.testing.assert_allclose(fit.return_level, expected.return_level, rtol=0.02)


def test_a_tick_in_inches_shows_through_tenths_of_a_millimetre(gauge):
    assert oracle.tipped(gauge, 0.254).round(1).egpd.fit(DURATIONS, units="mm").resolution == 0.254
    assert gauge.where(gauge > 0.15, 0).egpd.fit(DURATIONS, units="mm").resolution == 0.1


def test_the_drops_of_a_running_total_are_counted(gauge):
    total = gauge.astype(float).cumsum()
    fit = (total % 100).egpd.fit(DURATIONS, units="mm", accumulated="total")
    assert fit.n_removed == ((total % 100).diff("time") < 0).sum() > 50
    assert fit.flags & Flag.CODES_REMOVED


def test_a_sawtooth_with_two_stamps_a_day_is_refused(gauge):
    halves = gauge.resample(time="12h").sum()
    totals = halves.copy(data=halves.values.reshape(-1, 2).cumsum(axis=1).ravel())
    assert totals.egpd.fit(units="mm").status == Status.RUNNING_TOTAL
    assert halves.egpd.fit(units="mm").status == Status.OK


@pytest.mark.parametrize("options", [{}, {"preset": "design", "pool": "station"}])
def test_a_closing_stamp_adds_no_month(gauge, options):
    rain, time = xr.concat([gauge] * 2, "station"), gauge.time.dt
    summer = time.month.isin([6, 7, 8])
    closed = summer | ((time.month == 9) & (time.day == 1) & (time.hour == 0))
    fit, expected = (rain.where(kept).egpd.fit(DURATIONS, **options) for kept in (closed, summer))
    xr.testing.assert_equal(fit[["years", "covered_months"]], expected[["years", "covered_months"]])
    np.testing.assert_allclose(fit.return_level, expected.return_level, rtol=0.01)
