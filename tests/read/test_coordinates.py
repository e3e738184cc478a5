import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.read.records import grid, no_compute, series
from xegpd._read import read_rain

CRS = {"grid_mapping_name": "latitude_longitude", "semi_major_axis": 6378137.0}


def stations():
    return series().expand_dims(station=3).to_dataset()


@pytest.mark.parametrize("place", ["attrs", "encoding", None])
@pytest.mark.parametrize("as_coordinate", [False, True])
@pytest.mark.parametrize("value", [0, b"", np.nan])
def test_the_grid_mapping_is_found(place, as_coordinate, value):
    ds = grid().assign(crs=((), value, CRS))
    if place:
        getattr(ds.variables["pr"], place)["grid_mapping"] = "crs"
    rain = read_rain(ds.set_coords("crs") if as_coordinate else ds)
    assert rain.grid_mapping == "crs"
    assert (rain.coords["crs"].dims, rain.coords["crs"].attrs) == ((), CRS)


def test_several_grid_mappings():
    ds = grid(grid_mapping="a: lat lon b: x y").assign(a=((), 0, CRS), b=((), 0, CRS))
    rain = read_rain(ds)
    assert rain.grid_mapping == "a: lat lon b: x y"
    assert {"a", "b"} <= set(rain.coords)
    assert read_rain(ds.drop_vars("b")).grid_mapping == "a"
    assert read_rain(ds.pr).grid_mapping is None


def test_what_open_mfdataset_broadcasts_along_time_is_restored(tmp_path):
    ds = stations().assign(
        crs=((), 0, CRS),
        lat=("station", [1.0, 2, 3]),
        z=("station", [4, 5, 6], {"standard_name": "surface_altitude"}),
        station_name=("station", ["a", "b", "c"]),
        other=("station", [7, 8, 9]),
    )
    ds.pr.attrs["grid_mapping"] = "crs"
    ds.isel(time=slice(90)).to_netcdf(tmp_path / "a.nc")
    ds.isel(time=slice(90, None)).to_netcdf(tmp_path / "b.nc")
    expected = ds.drop_vars(["pr", "time", "other"])
    with xr.open_mfdataset(str(tmp_path / "*.nc"), data_vars="all") as joined:
        assert "time" in joined.crs.dims
        with no_compute():
            coords = read_rain(joined).coords
        for found in (coords, read_rain(joined.compute()).coords, read_rain(ds).coords):
            xr.testing.assert_identical(xr.Dataset(coords=found).reset_coords(), expected)


def test_positions_along_time_are_kept_only_where_they_are_fixed():
    lat = np.ones((3, 200))
    lat[0, :50], lat[1, 50:] = np.nan, 2
    rain = read_rain(stations().assign(lat=(("station", "time"), lat)))
    np.testing.assert_array_equal(rain.coords["lat"], [1, np.nan, 1])
    assert not read_rain(series().assign_coords(lat=("time", np.arange(200.0)))).coords


def test_stacked_cells_keep_their_index():
    stacked = grid().assign_coords(height=2).stack(cell=("lat", "lon"))
    rain = read_rain(stacked)
    result = xr.Dataset({"first": ("cell", rain.values.values[:, 1])}, rain.coords)
    xr.testing.assert_equal(result.unstack()["first"], stacked.unstack().pr.isel(time=1, drop=True))


def test_one_stacked_cell_can_be_stored(tmp_path):
    coords = read_rain(grid().stack(cell=("lat", "lon")).isel(cell=1)).coords
    xr.Dataset(coords=coords).to_netcdf(tmp_path / "cell.nc")
    assert xr.load_dataset(tmp_path / "cell.nc").lon == 8


def test_an_index_on_station_names_is_kept():
    ds = stations().assign_coords(name=("station", ["a", "b", "c"])).set_xindex("name")
    assert xr.Dataset(coords=read_rain(ds).coords).sel(name="b").name == "b"


@pytest.mark.filterwarnings("error:.*does not have a Zarr V3 specification")
@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:variable .* has data in the")
@pytest.mark.parametrize("store", ["netcdf", 2, 3])
@pytest.mark.parametrize("lazy", [False, True])
def test_coordinates_can_be_stored(tmp_path, store, lazy):
    attrs = {"ok": True, "none": None, "nested": {"a": 1}, "bounds": "lat_bnds", "raw": b"\xe9"}
    attrs |= {"mixed": [1, "a", None], "when": pd.Timestamp("2001"), "a/b": np.eye(2), 3: "x"}
    ds = stations().assign_coords(
        station=np.array(["Orléans", "b", "c"]),
        code=("station", np.array(["é".encode(), b"\xe9", b"c"])),
        note=("station", np.array(["x", None, np.nan], dtype=object)),
        opened=("station", pd.date_range("1990", periods=3)),
        lat=("station", [1e6, 2, 3], attrs),
        model="CRCM5",
    )
    ds.lat.encoding = {"dtype": "int16", "scale_factor": 0.01, "chunks": (1,), "zlib": True}
    if lazy:
        ds = ds.chunk()
    else:
        ds.coords["region"] = "station", pd.Categorical(["n", "s", "n"])
    before = ds.copy(deep=True)
    with no_compute():
        result = xr.Dataset(coords=read_rain(ds).coords)
    xr.testing.assert_equal(ds, before)
    assert ds.lat.encoding == before.lat.encoding
    assert set(ds.lat.attrs) == set(attrs)
    assert not any(variable.encoding for variable in result.variables.values())
    if store == "netcdf":
        result.to_netcdf(tmp_path / "out")
    else:
        result.to_zarr(tmp_path / "out", zarr_format=store)
    back = xr.load_dataset(tmp_path / "out", engine="netcdf4" if store == "netcdf" else "zarr")
    assert back.station.values.tolist() == ["Orléans", "b", "c"]
    assert back.code.values.tolist() == ["é", "é", "c"]
    assert back.note.values.tolist() == ["x", "", ""]
    assert back.lat.values.tolist() == [1e6, 2, 3]
    assert back.model == "CRCM5"
    assert set(back.lat.attrs) == {"ok", "nested", "raw", "mixed", "when", "a_b", "3"}
