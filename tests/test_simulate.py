import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from xegpd import InputError, simulate
from xegpd.stats import CompoundEGPD


@pytest.fixture(scope="module")
def hourly():
    return simulate(400, seed=0).pr


def test_storms_have_the_climate_that_the_manual_states(hourly):
    assert 700 < hourly.sum() / 400 < 900
    assert 0.08 < (hourly > 0).mean() < 0.12
    assert str(hourly.time.values[-1]) == "2400-12-31T23:00:00"
    for hours, (low, high) in {1: (25, 30), 24: (60, 70)}.items():
        maxima = hourly.rolling(time=hours).sum().coarsen(time=8766, boundary="trim").max()
        assert low < maxima.quantile(0.9) < high


def test_storms_cluster_and_bursts_come_in_summer(hourly):
    hours = hourly.values > 0
    days = hours.reshape(-1, 24).any(1)
    assert hours[1:][hours[:-1]].mean() > 0.7
    assert days[1:][days[:-1]].mean() > 1.5 * days.mean()
    months = hourly.time[hourly.values > 15].dt.month
    assert months.isin([6, 7, 8]).sum() > 5 * months.isin([12, 1, 2]).sum()


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_seasons_follow_the_start_and_the_calendar(calendar):
    rain = simulate(150, step="1D", start="1990-08-15", calendar=calendar, seed=0).pr
    monthly = rain.groupby("time.month").mean()
    assert monthly.sel(month=[6, 7, 8]).mean() > 1.25 * monthly.sel(month=[12, 1, 2]).mean()


@given(st.sampled_from([1, 5, 6, 60, 180]), st.sampled_from([0.1, 0.254, 1]), st.integers(0, 99))
def test_every_step_samples_the_same_storms_in_whole_ticks(minutes, resolution, seed):
    fine, daily = (
        simulate(1, step=step, resolution=resolution, seed=seed).pr.values / resolution
        for step in (f"{minutes}min", "1D")
    )
    assert fine.min() == 0
    assert_allclose(fine, fine.round(), rtol=1e-6)
    assert_array_equal(fine.round().reshape(365, -1).sum(1), daily.round())


def test_near_cells_share_more_and_hills_are_wetter():
    rain = simulate(30, step="1D", grid=(2, 16), seed=0).pr
    assert rain.dims == ("lat", "lon", "time")
    row = np.corrcoef(rain[0])[0]
    assert 1 > row[1] > row[5] > row[15] > 0.3
    assert xr.corr(rain.mean("time"), rain.elevation) > 0.8


@pytest.mark.parametrize("options", [{}, {"stations": 2}, {"grid": (2, 1), "calendar": "noleap"}])
def test_records_are_labelled_and_can_be_stored(options, tmp_path):
    rain = simulate(1, seed=0, **options)
    assert rain.pr.dtype == "float32"
    assert rain.pr.units == "mm"
    assert "simulated" in rain.source
    rain.to_netcdf(tmp_path / "rain.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "rain.nc"), rain)


@pytest.mark.parametrize(
    ("years", "start", "calendar", "days"),
    [
        (4, "2001-01-01", "standard", 1461),
        (1, "2000-02-29", "standard", 366),
        (2, np.datetime64("1500-03-01"), "standard", 730),
        (4, 2001, "noleap", 1460),
        (1.5, "2001-02-30", "360_day", 540),
    ],
)
def test_length(years, start, calendar, days):
    assert simulate(years, step="1D", start=start, calendar=calendar).time.size == days


@pytest.mark.parametrize("process", ["storms", "poisson"])
def test_only_the_seed_decides(process):
    one, same, other = (simulate(1, stations=2, process=process, seed=s) for s in (1, 1, 2))
    xr.testing.assert_identical(one, same)
    assert not one.pr.equals(other.pr)


def test_poisson_steps_and_their_sums_follow_the_compound_law():
    rain = simulate(40, sigma=2, kappa=0.4, xi=0.2, lam=0.3, resolution=0.2, seed=0).pr.values
    for steps in (1, 6):
        totals = rain.reshape(-1, steps).sum(1)
        law, levels = CompoundEGPD(2, 0.4, 0.2, 0.3 * steps, 0.2), np.array([0.3, 1.1, 5.1, 20.1])
        assert_allclose((totals == 0).mean(), np.exp(-law.lam), atol=0.005)
        assert_allclose((totals[totals > 0, None] <= levels).mean(0), law.cdf(levels), atol=0.006)


def test_parameters_broadcast_by_name():
    lam = xr.DataArray([0.1, 1.0], coords={"member": ["dry", "wet"]})
    sigma = xr.DataArray([1, 30], dims="station", coords={"duration": np.timedelta64(1, "h")})
    rain = simulate(2, stations=2, lam=lam, sigma=sigma, seed=0).pr
    assert rain.dims == ("station", "member", "time")
    assert "duration" not in rain.coords
    assert_allclose((rain > 0).mean(["station", "time"]), -np.expm1(-lam), atol=0.01)
    assert rain[1].mean() > 10 * rain[0].mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": 0}, "years"),
        ({"years": 1e-6}, "shorter than one step"),
        ({"step": 60}, "unit"),
        ({"start": "soon"}, "start"),
        ({"calendar": "lunar"}, "calendar"),
        ({"stations": 2, "grid": (2, 2)}, "one of them"),
        ({"stations": 2.5}, "whole number"),
        ({"grid": 3}, "grid"),
        ({"resolution": None}, "resolution"),
        ({"process": "snow"}, "process"),
        ({"process": "storms", "xi": 0.1}, "poisson"),
        ({"xi": -0.1}, "xi"),
        ({"lam": [1, 2]}, "DataArray"),
        ({"lam": xr.DataArray([1, 2], dims="time")}, "constant in time"),
        ({"stations": 3, "lam": xr.DataArray([1, 2], dims="station")}, "differ"),
    ],
)
def test_mistakes_are_explained(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(**{"years": 1} | options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"calendar": "360_day", "start": "1950-07-01"},
        {"process": "poisson", "stations": 2},
    ],
)
def test_warming_scales_each_year_of_the_same_rain(options):
    options = {"years": 4, "resolution": 0.001, "seed": 3, **options}
    plain, warm = simulate(**options), simulate(warming=3, scaling=20, **options)
    totals = [rain.pr.groupby("time.year").sum() for rain in (plain, warm)]
    np.testing.assert_array_equal(warm.year, totals[0].year)
    np.testing.assert_allclose(warm.warming, np.linspace(0, 3, warm.year.size))
    np.testing.assert_allclose(totals[1] / totals[0] / 1.2**warm.warming, 1, rtol=2e-3)


def test_any_yearly_index_may_be_the_warming():
    index = xr.DataArray([9.0, 1.0, -1.0], {"year": [1999, 2002, 2001]})
    assert simulate(2, warming=index).warming.values.tolist() == [-1, 1]
    with pytest.raises(InputError, match="2001 to 2003"):
        simulate(3, warming=index)
    with pytest.raises(InputError, match="hundredfold"):
        simulate(2, warming=index + 288)
    with pytest.raises(TypeError, match="along year"):
        simulate(2, warming=[0, 1])
