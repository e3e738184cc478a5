"""The units of axes."""

import numpy as np
import pytest
import xarray as xr

from xegpd import InputError
from xegpd._read.places import lon_lat

pytest.importorskip("pyproj")
LAMBERT = {
    "grid_mapping_name": "lambert_azimuthal_equal_area",
    "latitude_of_projection_origin": 52.0,
    "longitude_of_projection_origin": 10.0,
}


def place(mapping, x, y, units):
    axes = {name: (name, [at], {"units": units}) for name, at in (("x", x), ("y", y))}
    return np.ravel(lon_lat(xr.Dataset(coords={**axes, "crs": ((), 0, mapping)}), "The grid"))


@pytest.mark.parametrize(
    ("units", "metres"), [("km", 1e3), ("100 km", 1e5), ("US_survey_foot", 1200 / 3937)]
)
def test_axes_and_their_false_origin_share_a_unit(units, metres):
    def found(units, metres):
        origin = {"false_easting": 4321e3 / metres, "false_northing": 3210e3 / metres}
        return place(LAMBERT | origin, 4421e3 / metres, 3210e3 / metres, units)

    np.testing.assert_allclose(found(units, metres), found("m", 1))
    np.testing.assert_allclose(found("m", 1), [11.456, 51.991], atol=1e-3)


def test_scanning_angles():
    """The worked example of the GOES-R Product User Guide."""
    mapping = {
        "grid_mapping_name": "geostationary",
        "perspective_point_height": 35786023.0,
        "sweep_angle_axis": "x",
        "longitude_of_projection_origin": -75.0,
        "latitude_of_projection_origin": 0.0,
    }
    found = place(mapping, -0.024052, 0.095340, "rad")
    np.testing.assert_allclose(found, [-84.690932, 33.846162], atol=1e-4)


@pytest.mark.parametrize("units", ["rad", "furlong"])
def test_other_units_are_not_taken_for_metres(units):
    with pytest.raises(InputError, match="needs a length"):
        place(LAMBERT, 1.0, 1.0, units)


def test_positions_in_radians():
    at = {
        name: ("cell", [angle], {"units": "radian"}) for name, angle in (("clon", 1), ("clat", 0.5))
    }
    np.testing.assert_allclose(np.ravel(lon_lat(xr.Dataset(at), "")), [57.29578, 28.64789])
