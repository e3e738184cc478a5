import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xegpd
from xegpd._status import Status


@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    tick=st.sampled_from([0.1, 0.2, 0.254]),
    months=st.sets(st.integers(1, 12), min_size=2),
    chunk=st.sampled_from([None, 5000]),
)
def test_agrees_with_xarray(seed, tick, months, chunk):
    rain = xegpd.simulate(2, stations=2, resolution=tick, seed=seed).pr
    rain = rain.where(np.random.default_rng(seed).random(rain.shape) > 0.05)
    found = (rain.chunk(time=chunk) if chunk else rain).egpd.describe(months=months)
    assert (found.years.chunks is not None) == bool(chunk)
    chosen = rain.sel(time=rain.time.dt.month.isin(list(months))).astype(float)
    wet = chosen.where(chosen > 0)
    expected = {
        "missing_fraction": chosen.isnull().mean("time"),
        "wet_fraction": wet.count("time") / chosen.count("time"),
        "wet_mean": wet.mean("time"),
        "wet_std": wet.std("time", ddof=1),
        "largest": chosen.max("time"),
        "resolution": [tick, tick],
    }
    found = found.compute()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, 1e-6, err_msg=name)
    np.testing.assert_allclose(found.annual_total * found.years, chosen.sum("time"), 1e-6)


def test_absent_stamps_are_missing_but_absent_seasons_are_not():
    rain = xegpd.simulate(4, seed=0)
    summers = rain.sel(time=rain.time.dt.month.isin([6, 7]) & (rain.time.dt.year != 2002))
    found = summers.egpd.describe()
    assert (found.years.item(), found.missing_fraction.item()) == (3, 0.25)


def test_cells_that_are_not_rain_get_a_reason():
    rain = xegpd.simulate(1, stations=4, seed=0)
    rain.pr[0], rain.pr[1], rain.pr[2] = np.nan, 0, rain.pr[2].cumsum() / 100
    rain.pr[3, :7] = -999
    found = rain.egpd.describe()
    assert found.status.values.tolist() == [Status.NO_DATA, Status.DRY, Status.RUNNING_TOTAL, 0]
    assert found.wet_mean.isnull().values.tolist() == [True, True, True, False]
    assert found.missing_fraction[0] == 1 and found.n_removed[3] == 7
    assert "elevation" in found.to_pandas()


def test_months_outside_the_record():
    found = xegpd.simulate(0.3, seed=0).egpd.describe(months=9)
    assert found.status == Status.NO_DATA and found.years == 0 and found.largest.isnull()


def test_mistakes():
    rain = xegpd.simulate(2, seed=0)
    with pytest.raises(xegpd.InputError, match="summary"):
        rain.egpd.fit(["1h", "6h"], preset="design").egpd.describe()
    with pytest.raises(xegpd.InputError, match="rename"):
        rain.assign_coords(status="open").egpd.describe()


def test_brest_is_close_to_the_paper_s_table(shared):
    found = xr.load_dataset(shared / "data/gauges/brest_6min.nc").egpd.describe(months=[8, 9])
    assert found.years == 12 and found.resolution == 0.2
    ours = [100 * found.wet_fraction.item(), found.wet_mean.item(), found.wet_std.item()]
    assert ours == pytest.approx([3.04, 0.33, 0.37], rel=0.07)
