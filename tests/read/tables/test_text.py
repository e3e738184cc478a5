"""Encodings, separators, and what surrounds a table."""

import pytest

from tests.read.tables.samples import OTHER, RAIN, TIMES, check, table, without
from xegpd import read_table
from xegpd._errors import DataWarning, InputError
from xegpd._read.tables import decoding

STAMP = "{t:%Y-%m-%d %H:%M}"


def named(name):
    return table("station,time,rain (mm)", f"{name},{STAMP},{{v}}")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time;rain (mm)", STAMP + ";{c}"),
        ("time\train (mm)", STAMP + "\t{c}"),
        ("time|rain (mm)", STAMP + "|{v}"),
        ('"time","rain (mm)"', f'"{STAMP}","{{c}}"'),
        ('"time", "rain (mm)"', f'"{STAMP}", "{{v}}"'),
        ("time , rain (mm) ,", STAMP + " , {v} ,"),
        ("time,rain (mm)", STAMP + ",{v},,"),
        ("time,rain (mm),comment", STAMP + ",{v}"),
        ('time,"rain\n(mm)",note', STAMP + ',{v},"a, b\nc"'),
        ("time,rain (mm),gauge size", STAMP + ',{v},8" funnel'),
        ("date time rain (mm)", STAMP + " {c}"),
        ("time              rain (mm)", STAMP + "   {v}"),
        ("# year month day hour rain_mm", "  {t:%Y %m %d %H}  {v} "),
        ("sep=;\ntime;rain (mm)", STAMP + ";{v}"),
    ],
)
def test_separators(read, header, row):
    check(read(table(header, row)))


@pytest.mark.parametrize("end", ["\r\n", "\r", "\n\n", "\r\r\n", "\n , \n"])
def test_line_ends(read, end):
    check(read(table().replace("\n", end)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode(read, encoding):
    check(read(named("Bre\u0300st 雨").encode(encoding)), stations=["Brèst 雨"])


@pytest.mark.parametrize(("name", "encoding"), [("Großenkneten", "cp1252"), ("Москва", "cp1251")])
def test_code_pages_are_guessed_aloud(read, name, encoding):
    with pytest.warns(DataWarning, match="encoding="):
        check(read(named(name).encode(encoding)))
    check(read(named(name).encode(encoding), encoding=encoding), stations=[name])


def test_a_code_page_that_touches_no_name_is_silent(read):
    check(read(table("Date;Précipitations (mm)", STAMP + ";{c}").encode("cp1252")))


def test_wrong_encoding(read):
    with pytest.raises(InputError, match="not valid utf-8"):
        read(named("é").encode("cp1252"), encoding="utf-8")


@pytest.mark.parametrize(
    "header",
    [
        "Rain at the mill, hourly\n\ntime,rain (mm)",
        "Station,Mill\nStart,2020-01-12\nEnd,2020-01-14\nElevation,534 m\ntime,rain (mm)",
        "Time zone,UTC\nUnits,mm\ndate,value",
        "Time series,Rainfall\nResolution,0.2 mm\ndate,value (mm)",
        "id,opened,lat\n7,2001-05-14,48.2\n\ntime,rain (mm)",
        "time,rain\n,mm",
        "time,Mill\nUTC,[mm]",
        ",Rainfall (mm)\ntime,value",
        "时间,降水量\uff08mm\uff09",
        ",mm",
    ],
)
def test_what_stands_above(read, header):
    check(read(table(header)))


def test_campbell_logger(read):
    header = (
        '"TOA5","Mill","CR1000","4711","CR1000.Std.32","CPU:rain.CR1","1234","Hourly"\n'
        '"TIMESTAMP","RECORD","BattV_Min","Rain_mm_Tot"\n"TS","RN","Volts","mm"\n"","","Min","Tot"'
    )
    check(read(table(header, '"{t}",{i},12.6,{v}')))


def test_no_header(read):
    check(read(table(""), units="mm"))


@pytest.mark.parametrize("above", ["Resolution,0.2 mm", "Elevation,534 m", "Total,80 mm"])
def test_details_of_an_export_are_not_units(read, above):
    with pytest.raises(InputError, match="units="):
        read(table(above + "\ntime,value"))


@pytest.mark.parametrize("footer", ["Total,113.6", ",113.6", "Exported 2024-01-31 10:00 CST"])
def test_footers(read, footer):
    with pytest.warns(DataWarning, match="left out: 1, first .* row 32"):
        check(read(table(row="{t:%Y-%m-%dT%H:%M}Z,{v}") + footer))


def test_a_sum_of_hours_does_not_make_them_minutes(read):
    text = table("year,month,day,hour,rain_mm", "{t:%Y,%m,%d},{t.hour},{v}")
    with pytest.warns(DataWarning, match="left out"):
        check(read(text + "Total,30,388,363,113.6"))


@pytest.mark.parametrize("between", ["time,rain (mm)", "# battery changed"])
def test_an_early_interruption_loses_no_row(read, between):
    lines = table().splitlines()
    with pytest.warns(DataWarning, match="left out: 1"):
        check(read("\n".join([*lines[:3], between, *lines[3:]])))


@pytest.mark.parametrize("row", [1, 9, 30])
def test_a_mistyped_date_is_shown(read, row):
    lines = table().splitlines()
    lines[row] = "2020-01-32 10:00,4.0"
    with pytest.raises(InputError, match=f"row {row + 1}: '2020-01-32 10:00' is not a date"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(row=STAMP + ",{c}"), "3 cells under a header of 2.*semicolons"),
        (table().replace("2020-01-13 05:00", ""), "row 11 has a value but no date"),
        (table().replace("05:00,0.0", '05:00,"0.0'), "row 11: a quote is never closed"),
        ("", "is empty"),
        ("time,rain (mm)\n", "a header but no rows"),
        ("Dear all,\nit rained, a lot.\n", "no rows with a date"),
        (table("date time a_mm b_mm", STAMP + " {v} {w}") + "2020-01-14 02:00 3", "3 cells"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("size", [50, 400])
def test_stations_that_span_blocks(read, monkeypatch, size):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
    monkeypatch.setattr("xegpd._read.tables.text.HEAD_ROWS", 8)
    check(read(named("a") + table("", f"b,{STAMP},{{w}}")), RAIN, OTHER, stations=["a", "b"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", [37, 64, 250])
def test_blocks_may_end_anywhere(write, monkeypatch, size, encoding):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
    monkeypatch.setattr("xegpd._read.tables.text.HEAD_ROWS", 8)
    row = 'é,{t:%d/%m/%Y %H:%M},{v},"x\ny"\nb,{t:%d/%m/%Y %H:%M},{w},'
    text = table("station,time,rain (mm),note", row).replace("\n", "\r\n")
    found = read_table(write(text.replace("20:00,0.0", "20:00,", 1), encoding=encoding))
    check(found, without(RAIN, 0), OTHER, times=TIMES, stations=["é", "b"])
