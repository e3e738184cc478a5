"""The overview of a record shows the record's own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import xegpd


@pytest.fixture
def rain():
    rain = xegpd.simulate(4, stations=3, seed=0).pr.transpose("station", "time")
    rain = rain.assign_coords(station=["a", r"$\bad$", "c"])
    rain[1].loc["2002-07-01":"2002-07-02"] = 9.1
    rain[1].loc["2003-01":"2003-06"] = np.nan
    yield rain
    plt.close("all")


def test_a_gauge(rain):
    gauge = rain[1]
    top, totals, storms = gauge.egpd.plot.record().axes
    observed = top.collections[0].get_array().ravel()
    np.testing.assert_array_equal(observed, [1] * 24 + [0] * 6 + [1] * 18)
    (bar,) = top.patches
    assert (bar.get_x(), bar.get_width()) == pytest.approx((2002.5, 2 / 31 / 12))
    heights = {int(b.get_x()): b.get_height() for bars in totals.containers for b in bars}
    expected = gauge.groupby("time.year").sum().to_series().to_dict()
    assert heights == pytest.approx(expected, rel=1e-4)
    hours, days, _ = (points.get_offsets()[:, 1] for points in storms.collections)
    assert (hours.max(), days.max()) == pytest.approx((float(gauge.max()), 24 * 9.1))


def test_a_lazy_network_with_the_users_periods(rain):
    suspect = rain.egpd.check()
    for table, rows in ((suspect, [1]), (suspect[:0], [])):
        figure = rain.chunk(time=9000).egpd.plot.record(table)
        figure.canvas.draw()
        assert [round(bar.get_center()[1]) for bar in figure.axes[0].patches] == rows


def test_too_many_cells(rain):
    with pytest.raises(xegpd.InputError, match="Select some"):
        rain[:, :9].expand_dims(member=200).egpd.plot.record()
