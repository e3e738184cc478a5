"""Long and wide tables, their stations, and the Dataset that comes out."""

import numpy as np
import pytest
import xarray as xr

from tests.read.tables.samples import OTHER, RAIN, TIMES, check, table, without
from xegpd import read_table
from xegpd._errors import DataWarning, InputError

LONG = table(
    "Station ID,Station name,Latitude,Longitude,Elevation (ft),time,rain (mm),rain flag",
    "007,=Pré $1$,48.5,-4.25,100,{t},{v},1\n20010101,NA,,,,{t},{w},1",
)


def test_long(read):
    found = read(LONG)
    check(found, RAIN, OTHER, stations=["007", "20010101"])
    assert found.name.values.tolist() == ["=Pré $1$", "NA"]
    np.testing.assert_allclose(
        [found.lat, found.lon, found.elevation], [[48.5, np.nan], [-4.25, np.nan], [30.48, np.nan]]
    )
    assert found.pr.dims == ("station", "time")
    assert (found.pr.units, found.pr.cell_methods) == ("mm", "time: sum")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("zarr_format", [None, 2, 3])
def test_result_can_be_stored(read, tmp_path, zarr_format):
    found, path = read(LONG), tmp_path / "stored"
    found.to_zarr(path, zarr_format=zarr_format) if zarr_format else found.to_netcdf(path)
    with xr.open_dataset(path, engine="zarr" if zarr_format else "netcdf4") as stored:
        xr.testing.assert_identical(stored.load(), found)


@pytest.mark.parametrize(
    ("header", "stations", "options"),
    [
        ("time,Brest (mm),Windsor (mm)", ["Brest", "Windsor"], {}),
        ("time,01014002,20010101", ["01014002", "20010101"], {"units": "mm"}),
        ("time,A,B\n,mm,mm", ["A", "B"], {}),
        ("time,A,B\n,rain (mm),rain (mm)", ["A", "B"], {}),
        (",A,B", ["A", "B"], {"units": "mm"}),
        ("time,rain_1_mm,rain_2_mm", ["rain_1", "rain_2"], {}),
        ("time,Rain am Lech (mm),Ulm (mm)", ["Rain am Lech", "Ulm"], {}),
        ("time,rain (mm),precip (mm)", ["rain", "precip"], {"var": ["rain", "precip"]}),
    ],
)
def test_wide(read, header, stations, options):
    check(read(table(header, "{t},{v},{w}"), **options), RAIN, OTHER, stations=stations)


def test_wide_with_positions_and_its_own_units(read):
    found = read(table("time,A (mm),B (cm)\nlat,48,45\nlon,-4,5\nelevation,94,200", "{t},{v},{w}"))
    check(found, RAIN, OTHER * 10)
    assert (found.lat.values.tolist(), found.elevation.values.tolist()) == ([48, 45], [94, 200])


def test_heights_with_a_thousands_mark(read):
    assert read(table("alt;time;rain_mm", "1.534;{t};{c}")).elevation == 1534
    assert read(table("alt;time;rain_mm", "1.534;{t};{v}")).elevation == 1.534


def test_one_station_of_a_wide_table(read):
    check(read(table("time,A (mm),B (mm)", "{t},{v},{w}"), var="b"), OTHER, stations=["B"])


@pytest.mark.parametrize(
    "other",
    ["Temp", "T (°C)", "snow (mm)", "rain cumulative (mm)", "rain rate (mm/h)", "rain duration"],
)
def test_rain_among_other_columns(read, other):
    check(read(table(f"id,time,{other},Rain (mm)", "{i},{t},{w},{v}")), stations=["gauge"])


@pytest.mark.parametrize(
    "header",
    [
        "time,rain_1h (mm),rain_24h (mm),x",
        "time,precipitation (mm),rain (mm),x",
        "time,A,B,temperature",
        "time,A (mm),B (mm),Mean (mm)",
        "time,temperature,level (m),humidity",
        "time,a,b,station",
        "time,P,T,E",
    ],
)
def test_columns_in_doubt(read, header):
    with pytest.raises(InputError, match="var="):
        read(table(header, "{t},{v},{w},1"), units="mm")


@pytest.mark.parametrize(
    "header",
    [
        "time,Regen,Passau",
        "time,Passau,Regen",
        "time,Rain am Lech,Ulm",
        "time,Regen (mm),Passau (mm)",
    ],
)
def test_a_station_named_like_rain_hides_no_other(read, header):
    text, names = table(header, "{t},{v},{w}"), header.replace(" (mm)", "").split(",")[1:]
    with pytest.raises(InputError, match=r"one of several stations.*var="):
        read(text, units="mm")
    check(read(text, units="mm", var=names), RAIN, OTHER, stations=names)


@pytest.mark.parametrize(
    "names", [["Rain am Lech", "Regen Nord", "Ulm"], ["Schneeberg", "Passau", "Ulm"]]
)
def test_several_stations_with_telling_names(read, names):
    header = ",".join(["time", *(f"{name} (mm)" for name in names)])
    check(read(table(header, "{t},{v},{w},{v}")), RAIN, OTHER, RAIN, stations=names)


def test_rain_beside_an_unknown_quantity_that_is_never_dry(read):
    check(read(table("time,Regen,TX", "{t},{v},1{w}"), units="mm"), stations=["gauge"])


def test_a_column_called_value(read):
    check(read(table("time,value,estimated", "{t},{v},0"), units="mm"), stations=["gauge"])


def test_hobo_logger(read):
    header = '"Plot Title: 1"\n"#","Date Time, GMT-05:00","Temp, °F (S/N: 1)","Rain, in (S/N: 1)"'
    found = read(table(header, "{i},{t:%m/%d/%y %I:%M:%S %p},50.1,{v}"))
    check(found, RAIN * 25.4, times=TIMES + np.timedelta64(5, "h"))


def test_more_numbered_stations_than_rows_looked_at(read):
    rows = [f"{k},2020-01-0{day},{k}" for day in (1, 2) for k in range(450)]
    found = read("\n".join(["id,date,rain_mm", *rows]))
    np.testing.assert_array_equal(found.pr.isel(time=1), np.arange(450))


def test_running_totals_are_pointed_out(read):
    with pytest.warns(DataWarning, match="accumulated="):
        read(table("time,cumulative rain (mm)", rain=RAIN.cumsum()))


def test_an_unusual_station_column(read):
    text = table("Wo,time,rain_mm", "a,{t},{v}\nb,{t},{w}")
    with pytest.raises(InputError, match="station="):
        read(text)
    check(read(text, station="wo"), RAIN, OTHER, stations=["a", "b"])
    with pytest.raises(InputError, match=r"no column called 'where'.*'Wo'"):
        read(text, station="where")


def test_a_row_without_its_station(read):
    with pytest.raises(InputError, match="row 2 has no station"):
        read(LONG.replace("007", "", 1))


def test_spellings_of_one_station(read):
    with pytest.warns(DataWarning, match="'7' for '007'"):
        check(read(LONG.replace("007", "7", 1)).sel(station=["007"]))
    check(read(table("site,time,rain_mm", "a,{t},{v}\nA,{t},{w}")), RAIN, OTHER)


def halves(write, first, second):
    return [
        write(table(times=TIMES[part], rain=RAIN[part]), name)
        for part, name in zip(np.s_[:12, 12:], (first, second), strict=True)
    ]


def test_files_of_one_period_are_stations(write):
    paths = [write(table(), "a/g1.csv"), write(table(rain=OTHER), "b/g1.csv")]
    check(read_table(paths), RAIN, OTHER, stations=["a/g1", "b/g1"])


def test_files_of_successive_periods_are_one_station(write):
    check(read_table(halves(write, "mill_2019.csv", "mill_2020.csv")), stations=["mill"])
    with pytest.warns(DataWarning, match="joined as one"):
        check(read_table(halves(write, "part1.csv", "part2.csv")))


def test_files_with_other_names_are_joined_only_on_request(write):
    paths = halves(write, "old.csv", "new.csv")
    with pytest.warns(DataWarning, match="station_id="):
        check(read_table(paths), without(RAIN, *range(12, 30)), without(RAIN, *range(12)))
    check(read_table(paths, station_id="007"), stations=["007"])
    with pytest.raises(InputError, match="names its own stations"):
        read_table(write(LONG), station_id="x")


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"absent": "zero"}, InputError),
        ({"date_order": "first"}, InputError),
        ({"timezone": "Paris"}, InputError),
        ({"encoding": "rot13"}, InputError),
        ({"units": "K"}, InputError),
        ({"step": 5}, InputError),
        ({"var": 1}, TypeError),
        ({"sheet": 0}, TypeError),
    ],
)
def test_bad_options(read, options, error):
    with pytest.raises(error, match=f"(?i){next(iter(options)).replace('zone', ' ?zone')}"):
        read(table(), **options)
