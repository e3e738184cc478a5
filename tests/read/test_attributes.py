"""`cell_methods`, `frequency` and valid ranges. Each piece of advice is followed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xegpd
from tests.read.records import no_compute, series
from xegpd import DataWarning, InputError
from xegpd._read import read_rain

pytestmark = pytest.mark.filterwarnings("error::xegpd.DataWarning")


def every(step, **attrs):
    return series(pd.date_range("2001", periods=60, freq=step), **attrs)


@pytest.fixture(params=["dataset", "open_rain"])
def read(request, tmp_path):
    def through_file(rain, **options):
        rain.to_netcdf(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.nc")
        return read_rain(xegpd.open_rain(path, **options), **options)

    return read_rain if request.param == "dataset" else through_file


@pytest.mark.parametrize(
    "methods",
    [
        "time: maximum",
        "area: mean time: mean within hours time: maximum over hours",
        "area: time: max (interval: 1 hour comment: time: mean)",
        "time:minimum",
        "time: standard_deviation",
        "time: sum within years time: mean over years",
    ],
)
def test_other_statistics_are_refused(read, methods):
    with pytest.raises(InputError, match="cell_methods"):
        read(every("D", units="kg m-2 s-1", cell_methods=methods))


@pytest.mark.parametrize("title", ["Maximum total precipitation rate", "spread rainfall"])
def test_a_statistic_that_only_the_long_name_gives(read, title):
    rain = every("D", units="mm", long_name=title)
    with pytest.raises(InputError, match=r'long_name.*"time: sum"'):
        read(rain)
    assert read(rain.assign_attrs(cell_methods="time: sum")).scale == 1


@pytest.mark.parametrize(
    ("step", "units", "methods"),
    [
        ("D", "kg m-2 s-1", "area: time: mean"),
        ("D", "kg m-2 s-1", "area: maximum time: mean (comment: maximum of members)"),
        ("D", "mm", "time: mean"),
        ("D", "mm/day", "time: sum"),
        ("h", "in/h", "time: sum (interval: 5 minutes)"),
        ("5min", "mm/h", "time: point"),
        ("3h", "mm", "lat: lon: point time: sum"),
    ],
)
def test_usual_methods_pass_in_silence(read, step, units, methods):
    read(every(step, units=units, cell_methods=methods))


@pytest.mark.parametrize("attrs", [{"cell_methods": "time: point"}, {"frequency": "3hrPt"}])
def test_instants(read, attrs):
    with pytest.warns(DataWarning, match="instantaneous"):
        read(every("3h", units="mm/h", **attrs))


@pytest.mark.parametrize("attrs", [{"cell_methods": "time: sum"}, {"frequency": "1hr"}])
def test_summed_rates(read, attrs):
    stale = every("3h", units="kg m-2 s-1", **attrs)
    with warnings.catch_warnings(record=True, action="always") as caught:
        read(stale)
    (warning,) = (str(w.message) for w in caught if w.category is DataWarning)
    if_summed, if_averaged = re.findall(r'units="(.*?)"', warning)
    assert read(stale, units=if_summed).source_scale == 3600
    assert read(stale, units=if_averaged).source_scale == 3 * 3600


PACKED = {"dtype": "u1", "scale_factor": 0.5}


@pytest.mark.parametrize(
    ("attrs", "encoding", "valid"),
    [
        ({"valid_max": 50.0}, {}, 51),
        ({"valid_range": [0.0, 50.0]}, {}, 51),
        ({"valid_max": "50"}, {}, 51),
        ({"valid_range": np.uint8([0, 100])}, PACKED, 51),
        ({"valid_range": np.float32([0, 50])}, PACKED, 51),
        (
            {"valid_min": np.int16(-100), "valid_max": np.int16(0)},
            {"dtype": "i2", "add_offset": 50.0},
            51,
        ),
        ({"valid_min": 0.1}, {}, 60),
        ({"valid_range": "any"}, {}, 60),
    ],
)
def test_valid_ranges(read, tmp_path, attrs, encoding, valid):
    every("D", **attrs).to_netcdf(tmp_path / "a.nc", encoding={"pr": encoding})
    with no_compute():
        values = read(xr.open_dataset(tmp_path / "a.nc", chunks={} if read is read_rain else None))
    np.testing.assert_array_equal(np.isfinite(values.values.values), np.arange(60) < valid)


def test_a_range_gone_stale_removes_nothing_in_silence():
    rain = xegpd.simulate(5, step="1D", seed=0).pr.assign_attrs(valid_max=20.0)
    with pytest.warns(DataWarning, match="treated as missing"):
        assert rain.egpd.fit(["1D", "2D"]).n_removed == (rain > 20.005).sum()
