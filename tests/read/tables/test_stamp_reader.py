"""Dates, times of day and zones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.read.tables.samples import RAIN, TIMES, check, table
from xegpd import read_table
from xegpd._errors import DataWarning, InputError
from xegpd._read.tables import dates

SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S",
    "%Y-%m-%d %H:%M:%S.000",
    "%Y/%m/%d %Hh%M",
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %I %p",
    "%d.%m.%Y, %H:%M",
    "%d.%m.%Y %H.%M",
    "%d-%m-%y %Hh",
    "%d %b %Y %H:%M",
    "%d%b%Y:%H:%M:%S",
    "%d-%b-%y %H:%M",
    "%A, %B %d, %Y %I:%M %p",
    "%H:%M %d/%m/%Y",
    "%Y%m%d%H",
    "%Y%m%d%H%M%S",
    "%Y%m%d %H%M",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%d:%H%M",
    "%Y-%m-%d %H",
    "%Y-%m-%d %H:%M UTC",
    "%Y年%m月%d日 %H:%M",
]


def stamped(stamps, rain=RAIN, header="time;rain (mm)"):
    return table(header, "{t};{v}", stamps, rain)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_one_column(read, spelling):
    check(read(stamped([t.strftime(spelling) for t in TIMES])))


@pytest.mark.parametrize(
    "stamps",
    [
        [f"{t.day} janv. 2020 {t:%H:%M}" for t in TIMES],
        [f"{t.day}. Januar 2020 {t.hour}:00" for t in TIMES],
        [f"{t.day} de enero de 2020 {t:%H:%M}" for t in TIMES],
        [f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00") for t in TIMES],
        [f"{t:%Y-%m-%d} {t.hour + 1}:00" for t in TIMES - pd.Timedelta("1h")],
        [f"{t:%Y%m%d}{t.hour + 1:02}" for t in TIMES - pd.Timedelta("1h")],
        [f"{int(t.strftime('%Y%m%d%H%M')):,}" for t in TIMES],
        [f"{t:%Y%m%d%H}.0" for t in TIMES],
        [f"{t.timestamp() / 86400 + 25569:.5f}" for t in TIMES],
        [int(t.timestamp()) for t in TIMES],
        [int(t.timestamp()) * 1000 for t in TIMES],
        [t.isoformat() for t in TIMES.tz_localize("UTC").tz_convert("Asia/Kolkata")],
        [f"{t:%Y-%m-%d %H:%M} CET" for t in TIMES + pd.Timedelta("1h")],
    ],
)
def test_other_stamps(read, stamps):
    check(read(stamped(stamps)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date;Heure", "{t:%d/%m/%Y;%H:%M}"),
        ("Time;Date", "{t:%I:%M %p;%m/%d/%Y}"),
        ("date;hour", "{t:%Y-%m-%d} 00:00:00;{t.hour}"),
        ("date;time", "{t:%Y%m%d;%H%M}"),
        ("date;hhmm", "{t:%Y-%m-%d};{t.hour}00"),
        ("Year;Month;Day;Hour", "{t.year};{t.month};{t.day};{t.hour}"),
        ("YYYY;MM;DD;HH;MM", "{t:%Y;%m;%d;%H;%M}"),
        ("Tag;Monat;Jahr;Uhrzeit", "{t:%d;%b;%Y;%H:%M}"),
        ("year;doy;hour", "{t:%Y;%j;%H}"),
        ("start;end", "2020-01-01 00:00;{t}"),
        ("local time;time UTC", "{t:%Y-%m-%d} 0{t.day:.0f}:xx;{t}"),
    ],
)
def test_several_columns(read, header, row):
    check(read(table(header + ";rain (mm)", row + ";{v}")))


def test_columns_by_name(read):
    text = table("a,b,c,e,rain_mm", "{t:%H,%d,%m,%Y},{v}")
    with pytest.raises(InputError, match="time="):
        read(text)
    check(read(text, time=["e", "c", "b", "a"]))


def test_periods_of_uneven_length(read):
    lengths = pd.to_timedelta(np.resize([1, 4], 30), "h")
    even, uneven = (
        stamped([f"{a};{b}" for a, b in zip(starts, TIMES, strict=True)], header="from;to;mm")
        for starts in (TIMES - lengths[0], TIMES - lengths)
    )
    check(read(even))
    with pytest.raises(InputError, match="differ in length"):
        read(uneven)


@pytest.mark.parametrize("slip", ["202001130560", "202001132500", "202002300500", "20200113050"])
def test_a_slip_among_compact_stamps_is_shown(read, slip):
    with pytest.raises(InputError, match=f"row 11: '{slip}' is not a date"):
        read(stamped(TIMES.strftime("%Y%m%d%H%M")).replace("202001130500", slip))


def test_a_slip_among_hours_is_shown(read):
    text = table("date,hour,rain_mm", "{t:%Y-%m-%d},{t.hour},{v}").replace("13,13,", "13,130,")
    with pytest.raises(InputError, match="'2020-01-13 130'"):
        read(text)


EARLY = pd.date_range("2020-02-01", periods=30, freq="h")


def test_order_that_no_row_settles(read):
    text = stamped(EARLY.strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r"'01/02/2020'.*date_order=\"dmy\" or date_order=\"mdy\""):
        read(text)
    check(read(text, date_order="dmy"), times=EARLY)
    check(read(text.replace("time", "time (dd/mm/yyyy)")), times=EARLY)


def test_order_that_a_row_contradicts(read):
    text = stamped(TIMES.strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match=r"'13/01/2020'.*date_order='mdy'"):
        read(text, date_order="mdy")
    with pytest.raises(InputError, match=r"'01/14/2020'.*'13/01/2020'"):
        read(text.replace("14/01", "01/14"))


def test_order_is_settled_by_another_file(write):
    stamps = TIMES.strftime("%m/%d/%Y %H:%M")
    paths = [write(stamped(stamps[k], RAIN[k]), f"{k.start}.csv") for k in np.s_[0:4, 4:30]]
    check(read_table(paths, station_id="mill"), stations=["mill"])


@pytest.mark.parametrize("spelling", ["%d/%m/%y", "%m/%d/%y", "%y-%m-%d"])
def test_two_digit_years_across_the_century(read, spelling):
    days = pd.date_range("1999-11-01", "2001-02-01")
    rain = np.resize(RAIN, len(days))
    check(read(stamped(days.strftime(spelling), rain)), rain, times=days)


def test_dates_that_a_spreadsheet_half_converted(read):
    days = pd.date_range("2020-03-01", periods=30)
    stamps = [f"{t:%d/%m/%Y}" if t.day > 12 else f"{t:%Y-%d-%m}" for t in days]
    with pytest.raises(InputError, match="swapped day and month"):
        read(stamped(stamps))


@pytest.mark.parametrize("start", ["1500-03-01", "2400-02-20"])
def test_dates_beyond_nanoseconds(read, start):
    days = np.datetime64(start) + np.arange(30)
    check(read(stamped(days)), times=days)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("start", ["2020-10-24 12:00", "2020-03-28 12:00"])
def test_daylight_saving(read, start, order):
    utc = pd.date_range(start, periods=30, freq="30min") + pd.Timedelta("6h")
    local = utc.tz_localize("UTC").tz_convert("Europe/Paris").tz_localize(None)
    check(read(stamped(local[::order], RAIN[::order]), timezone="Europe/Paris"), times=utc)


def test_a_repeated_hour_asks_for_the_zone(read):
    utc = pd.date_range("2020-10-24 23:00", periods=30, freq="h", tz="UTC")
    with pytest.raises(InputError, match=r"duplicate rows for 2020-10-25 02:00.*timezone="):
        read(stamped(utc.tz_convert("Europe/Paris").tz_localize(None)))


def test_a_clock_that_ignores_daylight_saving(read):
    local = pd.date_range("2020-03-28 12:00", periods=30, freq="h")
    with pytest.raises(InputError, match="2020-03-29 02:00:00 did not exist"):
        read(stamped(local), timezone="Europe/Paris")
    utc = local - pd.Timedelta("1h")
    check(read(stamped(local), timezone="UTC+1"), times=utc)
    check(read(stamped(local, header="Date Time, GMT+01:00;Rain, mm")), times=utc)


def test_days_stay_days_in_any_zone(read):
    days = pd.date_range("2020-03-15", periods=30)
    check(read(stamped(days.date), timezone="Europe/Paris"), times=days)
    with pytest.warns(DataWarning, match="moved"):
        found = read(stamped(days.tz_localize("Europe/Paris")))
    np.testing.assert_array_equal(found.pr[0], RAIN)


def test_zones_in_doubt(read):
    text = stamped(TIMES.strftime("%Y-%m-%d %H:%M CST"))
    with pytest.raises(InputError, match="timezone="):
        read(text)
    check(read(text, timezone="America/Chicago"), times=TIMES + pd.Timedelta("6h"))
    with pytest.raises(InputError, match="some stamps have a time zone"):
        read(text.replace(" CST", "+01:00", 3).replace(" CST", ""))


@given(
    st.datetimes(pd.Timestamp("1700-01-01"), pd.Timestamp("2261-01-01")),
    st.sampled_from([s for s in SPELLINGS if "%Y" in s]),
)
def test_any_moment_in_any_spelling(moment, spelling):
    text = moment.strftime(spelling)
    expected = moment.strptime(text, spelling) - moment.min.replace(1970)
    date, time = dates.split_stamp(text)
    assert expected.days in dates.readings(date).values()
    assert dates.clock(time)[0] == expected.seconds
