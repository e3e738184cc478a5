import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.read.records import assert_same_rain, series, station_file
from xegpd._errors import InputError
from xegpd._read import read_rain

WHOLE = series()
PARTS = [WHOLE[:120], WHOLE[50:].drop_isel(time=[9, 10]) + 0.5, WHOLE[:0], WHOLE[[7, 3, 90]] * 2]


@pytest.mark.parametrize("kind", ["contiguous", "indexed", "incomplete"])
@pytest.mark.parametrize("options", [{}, {"chunks": {"obs": 70}}, {"decode_cf": False}])
def test_stations_are_unpacked(tmp_path, kind, options):
    station_file(kind, PARTS).to_netcdf(tmp_path / "stations.nc")
    with xr.open_dataset(tmp_path / "stations.nc", **options) as ds:
        rain = read_rain(ds)
        assert (rain.values.chunks is not None) == ("chunks" in options)
        assert_same_rain(rain, read_rain(xr.concat(PARTS, "station", join="outer")))
        assert rain.values.dims[0] == "station"
        assert set(rain.coords) == {"name", "lat"}
        assert rain.coords["name"].values.tolist() == list("abcd")


def test_samples_may_come_before_stations_and_members():
    ds = station_file("incomplete", PARTS)
    rain = read_rain(ds.assign(pr=ds.pr.expand_dims(member=2)).transpose("obs", "member", ...))
    assert rain.values.dims[:2] == ("member", "station")
    np.testing.assert_array_equal(rain.values[1], read_rain(ds).values)


def test_each_station_is_snapped_on_its_own():
    late = WHOLE.assign_coords(time=WHOLE.time - pd.Timedelta("2s"))
    rain = read_rain(station_file("contiguous", [WHOLE, late]))
    np.testing.assert_array_equal(rain.values, [WHOLE, WHOLE])


@pytest.mark.parametrize(
    ("other", "message"),
    [(WHOLE[::6], "Station b has a step of 6 h"), (WHOLE[[*range(50), 4]], "Station b.*duplicate")],
)
def test_a_station_at_fault_is_named(other, message):
    with pytest.raises(InputError, match=message):
        read_rain(station_file("indexed", [WHOLE, other]))


def test_a_short_record_cannot_hide_a_duplicate():
    with pytest.raises(InputError, match=r"Station b.*duplicate"):
        read_rain(station_file("indexed", [WHOLE, WHOLE[[3, 4, 4]]]))


def test_a_cut_file_is_refused():
    with pytest.raises(InputError, match="pass it whole"):
        read_rain(station_file("contiguous", PARTS).isel(obs=slice(100)))
    with pytest.raises(InputError, match="file whole"):
        read_rain(station_file("indexed", PARTS).isel(station=[0, 1]))
    for kind in ("contiguous", "indexed"):
        with pytest.raises(InputError, match="whole"):
            read_rain(station_file(kind, [WHOLE[:90], WHOLE[90:]]).isel(station=0))


def test_the_rain_alone_is_not_taken_for_one_series(tmp_path):
    ds = station_file("contiguous", [WHOLE[:90], WHOLE[90:]])
    ds.pr.encoding["coordinates"] = "time lat"
    ds.to_netcdf(tmp_path / "stations.nc")
    with xr.open_dataset(tmp_path / "stations.nc") as ds, pytest.raises(InputError, match="ragged"):
        read_rain(ds.pr)


def test_a_folded_record_is_not_taken_for_stations():
    folded = WHOLE.coarsen(time=20).construct(time=("block", "hour"))
    with pytest.raises(InputError, match="stack"):
        read_rain(folded)
    assert_same_rain(read_rain(folded.stack(record=("block", "hour"))), read_rain(WHOLE))
