"""`fit_to_store`: the result of `fit`, whatever the regions, and never a mix of two runs."""

import uuid
from pathlib import Path

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr

import xegpd
from xegpd._run import store
from xegpd._run.checkpoint import Checkpoint
from xegpd._run.piecewise import Piecewise

pytestmark = pytest.mark.filterwarnings("ignore")
OPTIONS = {"durations": ["1D", "2D", "3D"], "preset": "paper"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="module")
def rain():
    return xegpd.simulate(4, step="1D", grid=(4, 3), seed=2).transpose("time", ...)


@pytest.fixture(scope="module")
def expected(rain):
    return rain.egpd.fit(**OPTIONS)


@pytest.fixture
def bucket():
    url = f"memory://{uuid.uuid4().hex}"
    yield url
    fsspec.filesystem("memory").store.clear()


def stored(rain, path="idf.zarr", **options):
    return xegpd.fit_to_store(rain, path, **OPTIONS | {"region_cells": 6} | options)


def interrupt(rain, path="idf.zarr", **options):
    """Stop a run after its first region."""
    save = Checkpoint.save

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "save", save_and_stop)
        stored(rain, path, **options)


def assert_same(found, expected):
    xr.testing.assert_allclose(found, expected, rtol=1e-12)
    assert found.attrs == expected.attrs


def opened(rain, how):
    if not Path("rain.zarr").exists():
        rain.chunk(time=500).to_zarr("rain.zarr")
    return {
        "memory": lambda: xr.load_dataset("rain.zarr", engine="zarr"),
        "disk": lambda: xr.open_dataset("rain.zarr", engine="zarr"),
        "dask": lambda: xr.open_zarr("rain.zarr"),
        "open_rain": lambda: xegpd.open_rain("rain.zarr"),
    }[how]()


@pytest.mark.parametrize("name", ["idf.nc", "a::b [1].zarr"])
def test_what_is_returned_is_what_is_stored(rain, expected, name):
    assert_same(stored(rain, name), expected)
    Path(name).rename(plain := f"plain{Path(name).suffix}")
    assert_same(xr.load_dataset(plain, decode_timedelta=True), expected)
    assert [path.name for path in Path().iterdir()] == [plain]
    with pytest.raises(xegpd.InputError, match="overwrite=True"):
        stored(rain, plain)


def test_a_large_fit_is_read_back_when_it_is_used(rain, expected, monkeypatch):
    monkeypatch.setattr(store, "_MOST_LOADED", 0)
    found = stored(rain)
    assert not found.return_level.variable._in_memory
    assert_same(found, expected)


def test_one_series_without_a_name(rain):
    series = rain.pr.isel(lat=0, lon=0).rename(None)
    assert_same(stored(series), series.egpd.fit(**OPTIONS))


@pytest.mark.parametrize("how", ["memory", "disk", "dask", "open_rain"])
def test_a_run_resumes_but_not_from_other_rain(rain, expected, how, capsys):
    interrupt(opened(rain, how))
    assert not Path("idf.zarr").exists()
    # One value changes in place, in the region that is done.
    day = {"time": slice(700, 701)}
    original = rain[["pr"]].isel(day).drop_vars(rain.coords)
    changed = original.copy(deep=True)
    changed.pr[0, 0, 0] += 0.2
    changed.to_zarr("rain.zarr", region=day)
    with pytest.raises(xegpd.InputError, match=r"rain that has changed.*restart=True"):
        stored(opened(rain, how))
    original.to_zarr("rain.zarr", region=day)
    capsys.readouterr()
    found = stored(opened(rain, how), region_cells=1, memory_limit="1GB")
    xr.testing.assert_allclose(found, expected, rtol=1e-12)
    assert [line.split(" is")[0] for line in capsys.readouterr().err.splitlines()] == [
        "Resuming: 1 of 2 regions are done.",
        "Region 2 of 2",
    ]


@pytest.mark.parametrize(
    "option",
    [
        {"radius": "12km", "interval": "fast"},
        {"members": "lon", "interval": "bootstrap", "n_boot": 3, "seed": 1},
        {"covariate": "time", "pool": {"lat": 3}, "interval": "fast"},
        {"covariate": "by cell"},
        {"covariate": "by cell", "members": "lon"},
    ],
    ids=str,
)
def test_design_options_resume_and_leave_no_seam(option, capsys):
    rain = xegpd.simulate(5, step="1D", grid=(8, 2), seed=4).assign_coords(
        lat=48 + 0.1 * np.arange(8), lon=[5, 5.1]
    )
    options = option | {"preset": "design"}
    if option.get("covariate") == "by cell":
        options["covariate"] = rain.pr.groupby("time.year").mean().isel(lat=slice(None, None, -1))
    size = {"region_cells": 4}
    interrupt(rain.chunk(time=400, lat=3), **options, **size)
    if isinstance(options.get("covariate"), xr.DataArray):
        with pytest.raises(ValueError, match="covariate="):
            stored(rain, **options | {"covariate": options["covariate"] ** 2}, **size)
    assert_same(stored(rain, **options, **size), rain.egpd.fit(**OPTIONS | options))
    assert "Resuming: 1 of" in capsys.readouterr().err


def test_a_change_in_the_rain_that_a_region_borrowed_is_noticed(rain):
    options = {"pool": {"lat": 3}, "region_cells": 4}
    interrupt(rain, **options)
    changed = rain.copy(deep=True)
    changed.pr[5, 2, 0] += 1
    with pytest.raises(xegpd.InputError, match="changed"):
        stored(changed, **options)


@pytest.mark.parametrize(
    "other",
    [
        lambda rain: rain.assign_coords(time=rain.time + np.timedelta64(90, "D")),
        lambda rain: rain.assign_coords(lat=rain.lat + 1),
        lambda rain: rain.assign(pr=rain.pr.assign_attrs(units="cm")),
        lambda rain: rain.assign(pr=rain.pr.copy(data=rain.pr.values[::-1])),
        lambda rain: rain.assign(pr=rain.pr.copy(data=rain.pr.values[:, [1, 0, 2, 3]])),
        lambda rain: rain.isel(lon=[0, 1]),
    ],
)
def test_the_same_values_in_other_places_are_other_rain(rain, other):
    interrupt(rain)
    with pytest.raises(xegpd.InputError, match="other input"):
        stored(other(rain))


def test_other_settings_do_not_resume(rain):
    interrupt(rain)
    with pytest.raises(xegpd.InputError, match=r"other settings \(months=\)"):
        stored(rain, months=[6, 7, 8])
    found = stored(rain, months=[6, 7, 8], restart=True)
    assert_same(found, rain.egpd.fit(months=[6, 7, 8], **OPTIONS))


def test_the_checksum_does_not_depend_on_the_chunks(rain):
    whole = (slice(0, 4), slice(0, 3))
    forms = [rain, rain.chunk(time=77, lat=1), rain.astype("f8").chunk(time=900, lon=2)]
    sums = {int(Piecewise(form, OPTIONS, None).checksum(whole).compute()) for form in forms}
    assert len(sums) == 1


def test_the_current_scheduler_computes(rain):
    graphs = []

    def scheduler(graph, keys, **options):
        graphs.append(str(list(graph.__dask_graph__())))
        return dask.get(graph, keys, **options)

    with dask.config.set(scheduler=scheduler):
        stored(rain)
    assert sum("egpd-fit" in keys for keys in graphs) == 2


def test_a_store_at_a_url_resumes_and_is_replaced_only_on_request(rain, expected, bucket, capsys):
    url, system = f"{bucket}/idf.zarr", fsspec.filesystem("memory")
    interrupt(rain, url)
    assert not system.exists(url)
    stored(rain, url)
    assert "Resuming: 1 of 2" in capsys.readouterr().err
    assert_same(xr.load_dataset(url, engine="zarr", decode_timedelta=True), expected)
    assert [Path(name).name for name in system.ls(bucket, detail=False)] == ["idf.zarr"]
    with pytest.raises(xegpd.InputError, match="overwrite=True"):
        stored(rain, url)
    system.pipe_file(f"{url}/stale/zarr.json", b"{}")
    stored(rain.isel(lat=0), url, overwrite=True)
    assert xr.open_zarr(url).status.dims == ("lon",)
    assert not system.exists(f"{url}/stale/zarr.json")
    system.pipe_file(f"{bucket}/thesis.zarr/notes", b"precious")
    with pytest.raises(xegpd.InputError, match="never replaced"):
        stored(rain, f"{bucket}/thesis.zarr", overwrite=True)


def test_half_an_upload_does_not_open_and_is_finished_later(rain, expected, bucket, monkeypatch):
    url, system = f"{bucket}/idf.zarr", fsspec.filesystem("memory")
    put = type(system).put

    def put_some(self, sources, targets):
        put(self, sources[:9], targets[:9])
        raise ConnectionError

    with monkeypatch.context() as patch, pytest.raises(ConnectionError):
        patch.setattr(type(system), "put", put_some)
        stored(rain, url)
    with pytest.raises((ValueError, OSError)):
        xr.open_zarr(url)
    stored(rain, url)
    assert_same(xr.load_dataset(url, engine="zarr", decode_timedelta=True), expected)


def test_netcdf_at_a_url(rain, expected, bucket):
    stored(rain, f"{bucket}/idf.nc")
    fsspec.filesystem("memory").get_file(f"{bucket}/idf.nc", "copy.nc")
    assert_same(xr.load_dataset("copy.nc", decode_timedelta=True), expected)
    with pytest.raises(xegpd.InputError, match="overwrite=True"):
        stored(rain, f"{bucket}/idf.nc")


def test_a_notebook_gets_a_bar(rain, monkeypatch, capsys):
    shell = type("ZMQInteractiveShell", (), {})()
    monkeypatch.setattr("builtins.get_ipython", lambda: shell, raising=False)
    stored(rain)
    shares = [
        int(line.split("] ")[1].split("%")[0]) for line in capsys.readouterr().out.split("\r")[1:]
    ]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1], len(shares) > 10) == (0, 100, True)
    stored(rain, "quiet.nc", progress=False)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("path", "options", "words"),
    [
        ("idf.csv", {}, "must end in"),
        ("idf.nc", {"region_cells": 0}, "whole number"),
        ("idf.nc", {"colour": 1}, "colour"),
        ("idf.nc", {"durations": "1h"}, "step"),
        ("rain.zarr", {"overwrite": True}, "also an input"),
        ("https://127.0.0.1/idf.nc", {}, "only be read"),
    ],
)
def test_mistakes(rain, path, options, words):
    with pytest.raises((xegpd.InputError, TypeError), match=words):
        stored(opened(rain, "dask"), path, **options)
    assert [path.name for path in Path().iterdir()] == ["rain.zarr"]


def test_cells_without_a_fit_are_stored_and_warned_of(rain):
    with pytest.warns(xegpd.DataWarning, match="No fit in 12 of 12"):
        found = stored(rain.assign(pr=rain.pr.copy(data=np.full(rain.pr.shape, np.nan))))
    assert found.status.all()
