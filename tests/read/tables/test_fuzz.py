"""Any file gives a sound Dataset or our own error, and any record survives any dialect."""

import functools
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.read.tables.samples import check, table, workbook, zipped
from xegpd import read_table
from xegpd._errors import DataWarning, InputError

TEXTS = [
    table(),
    table("Station;Lat;Date;Heure;Pluie (mm)", "a;48,5;{t:%d/%m/%y;%H:%M};{c}"),
    table("Title\n\ntime\tA\tB\n\tmm\tmm", '"{t:%d %b %Y %I:%M %p}"\t{v}\t{w}'),
    table("year month day hour rain_mm", "{t:%Y %m %d %H} {v}"),
    table("NUM_POSTE;NOM_USUEL;LAT;AAAAMMJJHH;RR1;QRR1", " 01;A;4;{t:%Y%m%d%H};{v};9"),
    table("id,time,value,unit", "7,{t:%Y-%m-%dT%H:%M}+01:00,{v},mm"),
]
CELLS = [
    *("", " ", '"', ",", ";", "\t", "\n", "\r", "\0", "-", ":", "/", "{", "²", "٣", "\u0130", "e"),
    *("0", "24", "99", "-999", "1e999", "1,234", "0000", "9999", "45000.5", "1577836800", "T"),
    *("2020-02-30", "01/02/03", "2020-01-13 24:00", "time", "station", "rain (in)", "mm", "Z"),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "units": st.just("mm/h"),
        "step": st.sampled_from(["1s", "30min", "1h", "400D"]),
        "timezone": st.just("Europe/Paris"),
        "absent": st.just("dry"),
        "date_order": st.just("dmy"),
    },
)


@functools.cache
def binary(kind):
    frame = pd.read_csv(io.StringIO(table()), parse_dates=["time"])
    if kind == "workbook":
        return workbook({"data": [list(frame), *frame.to_numpy().tolist()]})
    packed = {"gzip": gzip.compress(table().encode(), mtime=0), "zip": zipped({"a.csv": table()})}
    return packed.get(kind) or frame.to_parquet()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "gauge.csv"


def read_or_refuse(path, content, **options):
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            found = read_table(path, **options)
        except InputError as error:
            assert path.name in str(error)
            return
    rain, steps = found.pr.values, np.diff(found.time.values)
    assert not (rain < 0).any() and not np.isinf(rain).any()
    assert np.isfinite(rain).any(axis=1).all()
    assert len(np.unique(steps)) <= 1 and (steps > np.timedelta64(0, "s")).all()
    assert found.indexes["station"].is_unique


def spliced(content, edits):
    for place, length, new in edits:
        start = int(place * len(content))
        content = content[:start] + new + content[start + length :]
    return content


def edits(new):
    return st.lists(st.tuples(st.floats(0, 1), st.integers(0, 20), new), min_size=1, max_size=4)


@settings(max_examples=120)
@given(st.sampled_from(TEXTS), edits(st.sampled_from(CELLS) | st.text(max_size=3)), OPTIONS)
def test_edited_text(path, text, changes, options):
    read_or_refuse(path, spliced(text, changes).encode(), **options)


@settings(max_examples=60)
@given(st.sampled_from(["gzip", "zip", "parquet", "workbook"]), edits(st.binary(max_size=20)))
def test_damaged_files(path, kind, changes):
    read_or_refuse(path, spliced(binary(kind), changes))


@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=8), OPTIONS)
def test_arbitrary_cells(path, rows, options):
    read_or_refuse(path, "\n".join(map(";".join, rows)).encode(), **options)


@given(st.binary(max_size=200))
def test_arbitrary_bytes(path, content):
    read_or_refuse(path, content)


@given(
    st.lists(st.none() | st.integers(0, 9000), min_size=3, max_size=40),
    st.sampled_from(["1min", "6min", "1h", "1D"]),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H%M"]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.permutations(["Station", "Date", "Précipitation (mm)"]),
)
def test_round_trip(path, hundredths, step, separator, decimal, spelling, encoding, order):
    rain = np.array([*hundredths, 0], float) / 100
    times = pd.date_range("1999-12-31", periods=len(rain), freq=step)
    frame = pd.DataFrame({"Station": "007", "Date": times, "Précipitation (mm)": rain})[order]
    frame.to_csv(path, sep=separator, decimal=decimal, date_format=spelling, encoding=encoding)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "At station .* rain is more often followed")
        check(read_table(path), rain, times=times, stations=["007"])
