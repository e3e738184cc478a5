import pytest
import xarray as xr

from tests.read.records import series
from xegpd._errors import InputError
from xegpd._read import read_rain

TEMPERATURE = series(units="K", standard_name="air_temperature")
BARE = series().drop_attrs()


@pytest.mark.parametrize(
    "name", ["pr", "tp", "PRCP", "RR", "Precip_mm", "precipitationCal", "rainfall_amount", "R", "P"]
)
def test_usual_names(name):
    ds = xr.Dataset({"tas": TEMPERATURE, "other": series(), name: series()})
    assert read_rain(ds).name == name


@pytest.mark.parametrize(
    "attrs",
    [
        {"standard_name": "lwe_thickness_of_precipitation_amount"},
        {"standard_name": "rainfall_rate", "units": "mm/h"},
        {"long_name": "Precipitation (rain and snow) at ground level"},
    ],
)
def test_descriptions(attrs):
    assert read_rain(xr.Dataset({"a": series(), "b": series(**attrs)})).name == "b"


def test_gridmet_and_gldas():
    gridmet = xr.Dataset({"precipitation_amount": series(standard_name="pr"), "b": series()})
    assert read_rain(gridmet).name == "precipitation_amount"
    liquid, total = (series(standard_name=f"{n}_flux") for n in ("rainfall", "precipitation"))
    gldas = xr.Dataset({"Rainf_tavg": liquid, "Rainf_f_tavg": total})
    assert read_rain(gldas).name == "Rainf_f_tavg"


def test_units_alone_tell_rain_from_temperature():
    assert read_rain(xr.Dataset({"a": TEMPERATURE, "b": series()})).name == "b"


NOT_RAIN = {
    "pr_flag": BARE,
    "precipitation_error": series(),
    "prc": series(standard_name="convective_precipitation_flux"),
    "prsn": series(standard_name="snowfall_flux"),
    "e": series(long_name="Evaporation", units="m of water equivalent"),
    "sd": series(long_name="Snow depth", units="m"),
    "pwat": series(long_name="Precipitable water", units="kg m-2"),
    "u10": series(long_name="10 metre U wind component", units="m s**-1"),
    "x": series(standard_name="sea_ice_thickness", units="m"),
    "p": series(units="hPa"),
}


@pytest.mark.parametrize("name", NOT_RAIN)
def test_neighbours_are_never_taken_for_the_rain(name):
    ds = xr.Dataset({"tas": TEMPERATURE, name: NOT_RAIN[name]})
    assert read_rain(ds.assign(pr=series())).name == "pr"
    with pytest.raises(InputError, match=f"{name}.*var="):
        read_rain(ds)


def test_several_matches_are_listed():
    ds = xr.Dataset({"pr": series(), "precip_corrected": series(), "tas": TEMPERATURE})
    with pytest.raises(InputError, match=r"'pr' \(mm\), 'precip_corrected' \(mm\)\. .*var='pr'"):
        read_rain(ds)
    assert read_rain(ds, var="precip_corrected").name == "precip_corrected"


def test_the_two_parts_of_wrf_rain():
    with pytest.raises(InputError, match=r"ds.RAINC \+ ds.RAINNC"):
        read_rain(xr.Dataset({"RAINC": series(), "RAINNC": series()}))


@pytest.mark.parametrize(
    "obj",
    [
        BARE,
        BARE.to_dataset(name="x"),
        xr.Dataset({"pr": BARE, "tas": TEMPERATURE, "depth": series()}),
        series(units=""),
        series(units="unknown").to_dataset(),
    ],
)
def test_units_are_never_guessed(obj):
    with pytest.raises(InputError, match="units="):
        read_rain(obj)
    assert read_rain(obj, units="cm").scale == 10


def test_units_given_win():
    assert read_rain(series(units="m"), units="mm").scale == 1
    assert read_rain(BARE.assign_attrs(Units="in")).scale == 25.4


def test_wrong_names():
    with pytest.raises(InputError, match=r"no variable 'rain'.*'pr'"):
        read_rain(series().to_dataset(), var="rain")
    with pytest.raises(InputError, match="Omit var="):
        read_rain(series(), var="rain")
    with pytest.raises(TypeError, match="one variable"):
        read_rain(series().to_dataset(), var=["pr"])
    with pytest.raises(TypeError, match="to_xarray"):
        read_rain(series().to_series())
    with pytest.raises(InputError, match="var="):
        read_rain(xr.Dataset())
