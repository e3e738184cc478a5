"""`open_rain` on files laid out as their producers do. The values are simulated."""

import contextlib
import functools
import gzip
import http.server
import pickle
import re
import shutil
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import xarray as xr
from dask.base import tokenize
from hypothesis import given
from hypothesis import strategies as st

import xegpd
from tests.read.records import grid, no_compute, series, station_file
from xegpd import InputError, open_rain
from xegpd._read import read_rain
from xegpd._read.ondisk import join_lazily
from xegpd._read.opening import on_disk

RAIN = grid().pr.isel(time=slice(48)) / 100
RAIN.attrs = {"units": "mm"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def assert_rain(found, expected=RAIN, **tolerance):
    """Also after a trip to a worker, and as a fit reads it."""
    (values,) = pickle.loads(pickle.dumps(found)).data_vars.values()
    assert values.attrs["units"] == "mm"
    record = read_rain(found)
    assert (record.scale, record.timeline.step) == (1, read_rain(expected).timeline.step)
    assert record.timeline.span() == read_rain(expected).timeline.span()
    ordered = values.transpose(*expected.dims) if set(values.dims) == set(expected.dims) else values
    np.testing.assert_allclose(ordered, expected, **{"rtol": 1e-6, "atol": 1e-9} | tolerance)


def test_each_file_is_converted_by_its_own_units():
    for k, (units, factor) in enumerate({"m": 1e-3, "kg m-2 s-1": 1 / 3600, "mm": 1}.items()):
        part = RAIN[16 * k : 16 * k + 16] * factor
        part.assign_attrs(units=units).to_dataset().assign(tas=part).to_netcdf(f"{9 - k}.nc")
    with no_compute():
        rain = open_rain("*.nc")
    assert rain.pr.chunks
    assert_rain(rain)
    assert on_disk(rain).pr.chunks is None
    assert_rain(on_disk(rain))
    assert on_disk(rain * 2).pr.chunks
    assert open_rain("*.nc", chunks={"time": 10}).chunksizes["time"] == (10, 10, 10, 10, 8)


def test_identity_follows_the_files_and_the_options():
    RAIN.to_netcdf("a.nc")
    first = tokenize(open_rain("a.nc").pr.data)
    assert first == tokenize(open_rain(Path("a.nc").absolute()).pr.data)
    assert first != tokenize(open_rain("a.nc", units="cm").pr.data)
    RAIN[1:].to_netcdf("b.nc")
    Path("b.nc").replace("a.nc")
    assert first != tokenize(open_rain("a.nc").pr.data)


def test_units_are_applied_once_and_never_guessed():
    RAIN[:24].to_netcdf("a.nc")
    RAIN[24:].drop_attrs().to_netcdf("b.nc")
    with pytest.raises(InputError, match=r"b\.nc.*units="):
        open_rain("*.nc")
    rain = open_rain("*.nc", units="cm")
    assert_rain(rain, (RAIN * 10).assign_attrs(units="mm"))
    assert read_rain(rain, units="cm").scale == 1


def test_packing_is_not_inherited_and_codes_stay_codes():
    packing = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -1}
    RAIN[:4].to_netcdf("a.nc", encoding={"pr": packing})
    RAIN[4:].assign_attrs(units="cm").to_netcdf("b.nc")
    open_rain("*.nc").to_zarr("all.zarr")
    assert_rain(open_rain("all.zarr"), open_rain("*.nc").pr)
    (RAIN * 0 + 9999).assign_attrs(units="0.01 mm").to_netcdf("coded.nc")
    assert (open_rain("coded.nc").pr < 0).all()


def test_files_that_overlap_can_be_mended():
    RAIN[:30].assign_attrs(units="mm/h").to_netcdf("a.nc")
    RAIN[20:].to_netcdf("b.nc")
    with pytest.raises(InputError, match="drop_duplicates"):
        open_rain("*.nc").egpd.fit()
    assert_rain(open_rain("*.nc").drop_duplicates("time"))


def test_tables():
    gauge = RAIN.isel(lat=0, lon=0, drop=True)
    gauge.cumsum().rename("rain").to_series().to_csv("a.csv")
    rain = open_rain("a.csv", units="cm", accumulated="total", date_order="ymd")
    np.testing.assert_allclose(rain.pr[0, 1:], 10 * gauge[1:], atol=1e-4)
    RAIN.to_netcdf("a.nc")
    with pytest.raises(InputError, match="is a table and"):
        open_rain("a.*")
    with pytest.raises(InputError, match="sheet= is for tables"):
        open_rain("a.nc", sheet="x")
    with pytest.raises(TypeError, match="unit"):
        open_rain("a.nc", unit="mm")
    with pytest.raises(TypeError, match="path"):
        open_rain(RAIN)


@pytest.mark.parametrize("kind", ["contiguous", "indexed", "incomplete"])
def test_ragged_files(kind):
    ds = station_file(kind, [series(), series()[50:]])
    ds.pr.attrs["units"] = "cm/h"
    ds.to_netcdf("a.nc")
    found, expected = read_rain(open_rain("a.nc")), read_rain(ds)
    np.testing.assert_array_equal(found.values, 10 * expected.values)
    assert set(found.coords) == set(expected.coords)


def test_imerg():
    for k in range(4):
        rate = RAIN[k : k + 1].transpose("time", "lon", "lat").assign_attrs(units="mm/hr")
        seconds = (rate.time - np.datetime64("1980-01-06")) // np.timedelta64(1, "s")
        attrs = {"units": "seconds since 1980-01-06 00:00:00 UTC", "calendar": "julian"}
        ds = xr.Dataset({"precipitation": rate, "randomError": rate, "MWprecipitation": rate * 2})
        ds["time_bnds"] = ("time", "nv"), seconds.values[:, None] + [0, 3600], attrs
        ds["time"] = "time", seconds.values, attrs | {"bounds": "time_bnds"}
        ds["lat_bnds"] = ("lat", "latv"), np.zeros((2, 2))
        ds.to_netcdf(f"{k}.HDF5", group="Grid", engine="netcdf4")
        early = ds[["precipitation"]].rename(precipitation="precipitationUncal") * 3
        early.to_netcdf(f"{k}.HDF5", "a", group="Grid/Intermediate", engine="netcdf4")
    assert_rain(open_rain("*.HDF5"), RAIN[:4])
    found = open_rain("*.HDF5", var="Grid/Intermediate/precipitationUncal", units="mm")
    assert_rain(found, (RAIN[:4] * 3).assign_attrs(units="mm"))


def test_rain_in_two_groups():
    for group in "ab":
        (RAIN * (group == "a")).assign_attrs(units="mm").to_netcdf("a.nc", "a", group=group)
    with pytest.raises(InputError, match="groups") as error:
        open_rain("a.nc")
    assert_rain(open_rain("a.nc", var=re.search("var='(.*)'", str(error.value))[1]))


def wrf(rain, bucket=-1.0):
    dims, total = ("Time", "south_north", "west_east"), rain.values.cumsum(0) - rain.values[0]
    full, rest = np.divmod(0.75 * total, bucket) if bucket > 0 else (0 * total, 0.75 * total)
    parts = {"RAINC": 0.25 * total, "RAINNC": rest, "RAINSH": 0 * total, "SNOWNC": total}
    ds = xr.Dataset({name: (dims, part, {"units": "mm"}) for name, part in parts.items()})
    ds["I_RAINNC"], ds["XLAT"] = (dims, full.astype("i4")), (dims, 50 + 0 * total)
    ds["Times"] = "Time", rain.time.dt.strftime("%Y-%m-%d_%H:%M:%S").values.astype("S19")
    return ds.assign_attrs(BUCKET_MM=bucket)


@pytest.mark.parametrize("bucket", [-1.0, 2.0])
def test_wrf(bucket):
    for k in range(0, 48, 12):
        wrf(RAIN, bucket).isel(Time=slice(k, k + 12)).to_netcdf(f"wrfout_d01_{k:02}:00:00")
    rain = open_rain("wrfout_d01_*")
    assert_rain(rain, RAIN.where(RAIN.time > RAIN.time[0]))
    assert read_rain(rain, accumulated="total").coords["XLAT"].shape == (2, 3)


def test_wrf_runs_that_start_afresh():
    wrf(RAIN[:25]).to_netcdf("wrfout_a")
    wrf(RAIN[24:]).to_netcdf("wrfout_b")
    rain = open_rain("wrfout_*").drop_duplicates("time")
    assert_rain(rain, RAIN.where(RAIN.time > RAIN.time[0]))


def test_cam():
    def part(share, title):
        return (share * RAIN / 3.6e6).assign_attrs(units="m/s", long_name=f"{title} (liq + ice)")

    ds = xr.Dataset(
        {
            "PRECC": part(0.4, "Convective precipitation rate"),
            "PRECL": part(0.6, "Large-scale (stable) precipitation rate"),
            "PRECTMX": part(9, "Maximum (convective and large-scale) precipitation rate"),
            "QFLX": RAIN.assign_attrs(units="kg/m2/s", long_name="Surface water flux"),
        }
    ).convert_calendar("noleap")
    ds.to_netcdf("parts.nc")
    assert_rain(open_rain("parts.nc"))
    with pytest.raises(InputError, match="split") as error:
        read_rain(ds)
    advice = re.search(r"(ds\.assign.*)\.egpd\.fit\((.*)\)", str(error.value))
    record = eval("read_rain({}, {})".format(*advice.groups()))
    np.testing.assert_allclose(record.values.T * record.scale, RAIN.transpose("time", "lon", ...))
    with pytest.raises(InputError, match="var="):
        read_rain(ds[["PRECL", "QFLX"]])
    assert read_rain(ds.assign(PRECT=ds.PRECC)).name == "PRECT"


@pytest.mark.parametrize("name", ["time", "valid_time", "datetime"])
def test_scans_of_one_time_each(name):
    for k in range(5):
        scan = RAIN[k].assign_attrs(units="mm/h").reset_coords("time").rename(time=name)
        (scan.assign(start_time=scan[name] - 1) if "_" in name else scan).to_netcdf(f"{9 - k}.nc")
    assert_rain(open_rain("*.nc"), RAIN[:5])


@pytest.mark.parametrize("calendar", ["proleptic_gregorian", "360_day"])
def test_icon(calendar):
    stamps = 20010101 + np.arange(48) // 24 + (np.arange(48) % 24 / 24).round(6)
    attrs = {"units": "day as %Y%m%d.%f", "calendar": calendar}
    ds = xr.Dataset({"tot_prec": RAIN, "rain_gsp": RAIN / 2}).assign(time=("time", stamps, attrs))
    ds.to_netcdf("icon.nc")
    assert_rain(open_rain("icon.nc"))
    assert open_rain("icon.nc").sel(time="2001-01-02").sizes["time"] == 24
    with pytest.raises(InputError, match="20010131"):
        read_rain(ds.assign(time=("time", stamps + 1300, attrs)))


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_zipped_and_under_odd_names(version):
    RAIN.to_zarr("rain.zarr", zarr_format=version)
    assert_rain(open_rain(shutil.make_archive("flat", "zip", "rain.zarr")))
    assert_rain(open_rain(shutil.make_archive("a::b", "zip", ".", "rain.zarr")))
    assert_rain(open_rain(Path("rain.zarr").rename("a::b.zarr")))
    RAIN.to_netcdf("rain.nc")
    assert_rain(open_rain(str(Path("rain.nc").rename("a::b.nc"))))


def test_compressed_files():
    RAIN[:20].to_netcdf("a.nc")
    RAIN[20:].to_netcdf("b.nc", format="NETCDF3_CLASSIC")
    with zipfile.ZipFile("download.zip", "w") as archive:
        archive.write("a.nc", "../a.nc")
        archive.writestr("licence.txt", "CC BY")
    Path("b.nc.gz").write_bytes(packed := gzip.compress(Path("b.nc").read_bytes()))
    assert_rain(open_rain(["download.zip", "b.nc.gz"]))
    Path("b.nc.gz").write_bytes(packed[:-99])
    with pytest.raises(InputError, match=r"b\.nc\.gz cannot be read"):
        open_rain("b.nc.gz")


class Whole(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Ranged(Whole):
    """Also enough of S3 to read objects, with folders for buckets."""

    sent = 0

    def do_GET(self):
        path = Path(unquote(self.path).partition("?")[0][1:])
        if "list-type" in self.path:
            prefix = unquote(re.search("prefix=([^&]*)", self.path)[1])
            keys = (p.relative_to(path).as_posix() for p in sorted(path.rglob("*")) if p.is_file())
            entry = "<Contents><Key>{}</Key><Size>{}</Size><ETag>1</ETag></Contents>"
            rows = (
                entry.format(k, (path / k).stat().st_size) for k in keys if k.startswith(prefix)
            )
            return self.send(200, f"<ListBucketResult>{''.join(rows)}</ListBucketResult>".encode())
        if not (
            path.is_file() and (span := re.match(r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""))
        ):
            return super().do_GET()
        return self.send(206, path.read_bytes()[int(span[1]) : int(span[2]) + 1])

    def send(self, code, body):
        Ranged.sent += len(body)
        self.send_response(code)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)


@contextlib.contextmanager
def served(handler):
    pytest.importorskip("aiohttp")
    handler = functools.partial(handler, directory=Path.cwd())
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize("handler", [Whole, Ranged])
def test_urls(handler):
    RAIN[:20].to_netcdf("a.nc")
    RAIN[20:].to_netcdf("b c.nc", format="NETCDF3_CLASSIC")
    RAIN.to_zarr("store")
    RAIN[:, 0, 0].rename("rain_mm").to_series().to_csv("gauge.csv")
    with served(handler) as url:
        assert_rain(open_rain([f"{url}/a.nc?key=secret", f"{url}/b%20c.nc"]))
        assert_rain(open_rain(f"{url}/*.nc"))
        assert_rain(open_rain(f"{url}/store"))
        assert open_rain(f"{url}/gauge.csv").station.item() == "gauge"
        with pytest.raises(InputError, match=r"none\.nc cannot be read") as error:
            open_rain(f"{url}/none.nc?key=secret")
        assert "secret" not in str(error.value)


def test_a_file_at_a_url_is_not_fetched_to_open_it():
    large = RAIN.expand_dims(member=4000).transpose("time", ...)
    large.to_netcdf("large.nc")
    with served(Ranged) as url:
        Ranged.sent = 0
        rain = open_rain(f"{url}/large.nc")
        assert 0 < Ranged.sent < large.nbytes / 8
        assert_rain(rain, large)


def test_a_bucket(monkeypatch):
    pytest.importorskip("s3fs")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    Path("bucket").mkdir()
    RAIN[:20].to_netcdf("bucket/a.nc")
    RAIN[20:].to_netcdf("bucket/b.nc", format="NETCDF3_CLASSIC")
    RAIN.to_zarr("bucket/rain.zarr")
    with served(Ranged) as url:
        access = {"endpoint_url": url, "key": "dummy", "secret": "dummy"}
        assert_rain(open_rain("s3://bucket/*.nc", storage_options=access))
        assert_rain(open_rain("s3://bucket/rain.zarr", storage_options=access))


_INDEX = st.one_of(
    st.integers(-4, 3),
    st.slices(4).filter(lambda s: range(4)[s]),
    st.lists(st.integers(0, 3), min_size=1),
)


@given(st.lists(st.integers(0, 4), max_size=3).map(sorted), _INDEX, _INDEX)
def test_joined_pieces_index_like_one_array(cuts, rows, steps):
    whole = xr.Variable(("x", "time"), np.arange(16).reshape(4, 4))
    pieces = [xr.Variable(whole.dims, part) for part in np.split(whole.values, cuts, axis=1)]
    pieces[1:] = [piece.T for piece in pieces[1:]]
    np.testing.assert_array_equal(join_lazily(pieces, "time")[rows, steps], whole[rows, steps])


def test_the_fit_is_that_of_the_file():
    flux = (xegpd.simulate(3, step="6h", seed=0).pr / 21600).astype("f4")
    flux.assign_attrs(units="kg m-2 s-1").to_netcdf("a.nc")
    found, expected = (r.egpd.fit().compute() for r in (open_rain("a.nc"), xr.load_dataset("a.nc")))
    xr.testing.assert_equal(found, expected)


def test_a_file_with_text_can_be_opened_again_and_again(tmp_path):
    """In a process of its own, since the fault is a crash."""
    xegpd.simulate(1, step="1D", stations=2, seed=0).assign_coords(
        station=np.array(["Mill", "Weir"], object)
    ).to_netcdf(tmp_path / "rain.nc")
    code = """
import contextlib, gc, xegpd
kept = xegpd.open_rain("rain.nc")
for _ in range(3):
    xegpd.open_rain("rain.nc").load()
    with contextlib.suppress(xegpd.InputError):
        xegpd.open_rain("rain.nc", var="snow")
    gc.collect()
rain = kept.compute()
del kept
gc.collect()
rain.to_netcdf("rain.nc")  # no handle is left
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 0
