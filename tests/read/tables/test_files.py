"""Paths, archives, Parquet and spreadsheets."""

import bz2
import datetime
import gzip
import io
import lzma
import runpy
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.read.tables.samples import OTHER, RAIN, TIMES, check, table, without, workbook, zipped
from xegpd import read_table
from xegpd._errors import DataWarning, InputError
from xegpd._read.tables import is_table

TEXT = table().encode()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compression_is_told_by_content(read, pack):
    check(read(pack(TEXT)))
    with pytest.raises(InputError, match="damaged"):
        read(pack(TEXT)[:-20])


def test_archive(write):
    members = {"x/a.csv.gz": gzip.compress(TEXT), "x/b.TXT": table(rain=OTHER), "map.png": "?"}
    members |= {"__MACOSX/x/._a.csv": "\0", "readme.txt": "Two gauges.\nAsk Ann."}
    with pytest.warns(DataWarning, match="left out: 1.*readme"):
        check(read_table(write(zipped(members), "all.zip")), RAIN, OTHER, stations=["a", "b"])
    with pytest.raises(InputError, match="holds no table"):
        read_table(write(zipped({"map.png": "?"})))


def test_paths_and_patterns(write, tmp_path):
    a, b = write(table(), "x [1]/a.csv"), write(table(rain=OTHER), "y/b.csv")
    check(read_table(a), stations=["a"])
    check(read_table(str(tmp_path / "**" / "*.csv")), RAIN, OTHER)
    check(read_table(path for path in (b, a, str(b))), OTHER, RAIN)


def test_bad_paths(write, tmp_path):
    for paths, message in [
        (tmp_path / "*.tsv", "No file matches"),
        (tmp_path, "is a folder"),
        ([], "No file"),
        (write(b"\x89HDF\r\n"), "open_dataset"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(paths)
    for other in (pd.DataFrame({"a": [1]}), io.StringIO("a"), 3):
        with pytest.raises(TypeError, match="takes a path"):
            read_table(other)


def test_is_table(write, tmp_path):
    store = zipped({"zarr.json": "{}", "pr/c/0": "\0"})
    (tmp_path / "rain.zarr").mkdir()
    tables = [write(TEXT, "a.CSV"), write(TEXT, "export"), write(zipped({"a.txt": TEXT}), "a.zip")]
    tables += [tmp_path / "a.C*", "absent/H_*.csv.gz", "absent.xlsx"]
    others = [write(b"CDF\x01", "b.dat"), write(store, "b.zip"), write("broken", "c.nc")]
    others += [tmp_path / "rain.zarr", tmp_path / "c.*", "absent/*.nc", "absent.nc.gz"]
    assert [path for path in tables if not is_table(path)] == []
    assert [path for path in others if is_table(path)] == []


@pytest.mark.parametrize(
    "index",
    [TIMES, TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo"), TIMES.strftime("%d/%m/%Y %H:%M")],
)
def test_parquet(read, index):
    columns = {"site": pd.Categorical(["007"] * 30), "rain_mm": without(RAIN, 3).astype("float32")}
    frame = pd.DataFrame({**columns, "tags": [[1]] * 30}, index)
    check(read(frame.to_parquet()), without(RAIN, 3), stations=["007"])


def test_parquet_with_typed_date_and_time(read):
    frame = pd.DataFrame({"date": TIMES.date, "time": TIMES.time, "id": 7, "rain (mm)": RAIN})
    check(read(frame.to_parquet()), stations=["7"])


def rows(rain=RAIN):
    return [["time", "rain (mm)"], *([t, v] for t, v in zip(TIMES, rain, strict=True))]


def test_workbook(read):
    before = TIMES - pd.Timedelta("1h")
    cells = [["Rain at the mill"], [], [None, "Gauge", "Date", "Time", "Rain (mm)"]]
    for t, v in zip(before, RAIN, strict=True):
        clock = datetime.time(t.hour + 1) if t.hour < 23 else datetime.timedelta(hours=24)
        cells.append([None, 42, t.date(), clock, v if v != 0.2 else "0,2"])
    check(read(workbook({"data": cells})), stations=["42"])


def test_sheets(read):
    book = workbook({"notes": [["Read me"]], "Mill": rows(), "Weir": rows(OTHER)})
    with pytest.warns(DataWarning, match="left out: 1.*notes"):
        check(read(book), RAIN, OTHER, stations=["Mill", "Weir"])
    check(read(book, sheet="weir"), OTHER, stations=["Weir"])
    with pytest.raises(InputError, match="sheet= one of 'notes', 'Mill', 'Weir'"):
        read(book, sheet="x")


def test_a_stray_cell_in_the_far_corner(read):
    pytest.importorskip("python_calamine")
    book, content = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.active["A1"] = book.active["ZZ80000"] = 1
    book.save(content)
    with pytest.raises(InputError, match="80,000 rows and 702 columns"):
        read(content.getvalue())


def test_workbooks_need_their_extra(read, monkeypatch):
    book = workbook({"data": rows()})
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match=r"xegpd\[excel\]"):
        read(book)


def test_an_encrypted_archive(read):
    content = bytearray(zipped({"a.csv": TEXT}))
    content[content.rindex(zipfile.stringCentralDir) + 8] |= 1
    with pytest.raises(InputError, match="password"):
        read(bytes(content))


def test_the_benchmark_still_runs(tmp_path, capsys):
    bench = runpy.run_path(str(Path(__file__).parents[3] / "ci" / "bench_tables.py"))
    results = bench["run"](2000, tmp_path, ".csv.gz")
    assert results["read_table"]["total"] == pytest.approx(results["read_csv"]["total"])
    assert results["read_table"]["total"] > 0
    assert "2,000 rows  read_table" in capsys.readouterr().out


def test_a_pattern_may_lie_in_a_folder_with_brackets(tmp_path):
    (folder := tmp_path / "rain [2020]").mkdir()
    (folder / "a.csv").write_text("time,rain (mm)\n2020-01-01,1\n2020-01-02,2\n")
    assert read_table(f"{folder}/*.csv").pr.sum() == 3
