import pickle

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

from tests.read.records import assert_same_rain, grid, no_compute, series
from xegpd._errors import InputError
from xegpd._read import read_rain


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    ds = grid()
    ds.pr[3, 0, 0] = np.nan
    path = tmp_path_factory.mktemp("packed") / "rain.nc"
    packing = {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100, "_FillValue": -32767}
    ds.to_netcdf(path, encoding={"pr": packing})
    return ds, path


@pytest.mark.parametrize("chunks", [None, {"time": 30}])
@pytest.mark.parametrize("off", ["mask_and_scale", "decode_times", "decode_cf", "cache"])
def test_what_was_left_undecoded_is_decoded(packed, off, chunks):
    ds, path = packed
    with xr.open_dataset(path, chunks=chunks, **{off: False}) as raw:
        before = raw.copy(deep=True)
        with no_compute():
            rain = read_rain(raw)
        assert_same_rain(rain, read_rain(ds))
        xr.testing.assert_identical(raw, before)


def test_values_on_disk_stay_there_and_slice_rightly(packed):
    ds, path = packed
    with xr.open_dataset(path) as opened:
        shuffled = opened.isel(time=np.random.default_rng(0).permutation(200))
        for record in (opened, shuffled, opened.isel(time=slice(None, None, -1))):
            values = read_rain(record).values
            assert not values._in_memory
            values = pickle.loads(pickle.dumps(values))
            expected = ds.pr.variable.transpose("lat", "lon", "time")
            for key in [(1, slice(1, 3), slice(5, 90)), ([1, 0], [2, 0], slice(9)), (0, 1, 7), ...]:
                xr.testing.assert_equal(values[key], expected[key])
        assert not opened.pr.variable._in_memory


def test_a_fill_value_in_memory_is_missing():
    values = read_rain(series(missing_value=3.0)).values.values
    assert np.flatnonzero(np.isnan(values)).tolist() == [3]


def test_packing_is_not_applied_twice():
    record = series(scale_factor=0.1)
    record.encoding["scale_factor"] = 0.1
    assert_same_rain(read_rain(record), read_rain(series()))


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int64", "float16", "float32", ">f8"])
def test_numbers_are_neither_converted_nor_copied(dtype):
    ds = grid().astype(dtype)
    values = read_rain(ds).values
    assert values.dims == ("lat", "lon", "time")
    assert np.shares_memory(values.values, ds.pr.values)


@pytest.mark.parametrize("dtype", [bool, complex, str, object])
def test_other_values_are_refused(dtype):
    with pytest.raises(InputError, match="not depths"):
        read_rain(series().astype(dtype))


def test_nullable_numbers():
    frame = series().to_dataframe().astype("Float64")
    frame.iloc[2] = pd.NA
    values = read_rain(frame.to_xarray(), units="mm").values.values
    np.testing.assert_array_equal(values[:4], [0, 1, np.nan, 3])


@pytest.mark.parametrize("lazy", [False, True])
def test_pint_quantities(lazy):
    record = series().chunk(50) if lazy else series()
    quantity = pint.get_application_registry().Quantity(record.data, "kg / m**2 / s")
    with no_compute():
        rain = read_rain(record.copy(data=quantity))
    assert rain.scale == 3600
    assert type(rain.values.data) is type(record.data)
