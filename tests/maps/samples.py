"""Small fits, and ways to move and rescale them. Each is fitted once."""

import functools
import warnings

import numpy as np
import xarray as xr

import xegpd

ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


@functools.cache
def _fit(preset, interval, **cells):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rain = xegpd.simulate(11, seed=1, **cells)
        fit = rain.egpd.fit(["1h", "3h", "6h", "24h"], preset=preset, interval=interval)
    return fit.assign(flags=fit["flags"].copy(data=np.zeros(fit["flags"].shape, "int32")))


def gauges(preset="design", interval=None):
    return _fit(preset, interval, stations=12).copy(deep=True)


def grid(interval=None):
    return _fit("design", interval, grid=(3, 4)).copy(deep=True)


def rescaled(fit, factor):
    """A fit whose model gives levels that are higher by `factor`."""
    model = fit.assign(depth_factor=fit.depth_factor * factor)
    return model.assign(model.drop_vars(["return_level", "intensity"]).egpd.levels())


def network(lat, lon, factor=1.0, **coords):
    """Gauges whose levels are one gauge's times `factor`."""
    one = gauges().isel(station=np.zeros(len(lat), int)).drop_vars(["station", "elevation"])
    one = rescaled(one, xr.Variable("station", factor * np.ones(len(lat))))
    places = {"lat": lat, "lon": lon, **coords}
    return one.assign_coords({k: ("station", np.asarray(v, float)) for k, v in places.items()})


def on_axes(x, y, names=("x", "y"), mapping=None, **attrs):
    """The grid on other axes, with no latitude and longitude."""
    fit = grid().rename(lon=names[0], lat=names[1])
    fit = fit.assign_coords({n: (n, v, attrs) for n, v in zip(names, (x, y), strict=True)})
    return fit if mapping is None else fit.assign_coords(crs=((), 0, mapping))


def without_fit(fit, **index):
    fit = fit.copy(deep=True)
    for name, array in fit.data_vars.items():
        if array.dtype.kind == "f":
            fit[name][index] = np.nan
    fit["status"][index] = 2
    return fit
