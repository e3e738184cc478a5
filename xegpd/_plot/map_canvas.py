"""Where the cells go on a map: the plane, its aspect and labels, and coastlines."""

from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xegpd._errors import FitWarning, InputError, XegpdWarning, warn
from xegpd._extras import require
from xegpd._plot import style
from xegpd._read import places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEGREES = ("Longitude (°E)", "Latitude (°N)")
_ROTATED = ("Rotated longitude (°)", "Rotated latitude (°)")
_POLAR = 80
_GRATICULE: dict[str, Any] = {"colors": "0.6", "linewidths": 0.5, "linestyles": "solid"}


@dataclass(frozen=True, eq=False)
class Canvas:
    """Cell centres in the plane of the figure: flat for points, (row, column) for a mesh.

    `order` sorts the cells of each dimension. `crs` is None for longitude and latitude, and False
    where it is unknown; `unit` is the plane's unit in that of the CRS.
    """

    dims: tuple[Hashable, ...]
    x: np.ndarray
    y: np.ndarray
    labels: tuple[str, str]
    aspect: float = 1.0
    order: tuple[np.ndarray, ...] = ()
    crs: Any = None
    unit: float = 1.0

    @property
    def is_mesh(self) -> bool:
        return self.x.ndim == 2

    @property
    def in_degrees(self) -> bool:
        return self.labels in (_DEGREES, _ROTATED)

    def arrange(self, array: xr.DataArray) -> np.ndarray:
        values = array.transpose(*self.dims).values.astype(float)
        return (values[np.ix_(*self.order)] if self.order else values).reshape(self.x.shape)

    @property
    def limits(self) -> list[tuple[float, float]]:
        """Of x and y: the edges of a mesh, or the points with a margin."""
        if self.is_mesh:
            return [(edge.min(), edge.max()) for edge in self.corners()]
        spans = [np.nanmax(v) - np.nanmin(v) for v in (self.x, self.y)]
        # Gauges along a line still get a map of some height.
        longest = max(spans[0], spans[1] * self.aspect) or 1
        return [
            (np.nanmin(v) - margin, np.nanmax(v) + margin)
            for v, span, side in zip(
                (self.x, self.y), spans, (longest, longest / self.aspect), strict=True
            )
            for margin in [max(0.07 * side, (0.45 * side - span) / 2)]
        ]

    def corners(self) -> list[np.ndarray]:
        corners = [self.x, self.y]
        for axis in (0, 1):
            for k, centres in enumerate(corners):
                pad = [(int(axis == 0),) * 2, (int(axis == 1),) * 2]
                wide = np.pad(centres, pad, "reflect", reflect_type="odd")
                corners[k] = (np.delete(wide, 0, axis) + np.delete(wide, -1, axis)) / 2
        return corners

    def frame(self, ax: "Axes") -> None:
        (left, right), (bottom, top) = self.limits
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect=self.aspect)
        ax.locator_params(nbins=4)
        ax.ticklabel_format(useOffset=False, style="plain")
        ax.tick_params(labelsize="small")
        if self.labels == _DEGREES and right > 180:
            ax.xaxis.set_major_formatter(lambda lon, _: f"{180 - (180 - lon) % 360:g}")


def _stretch(lat: np.ndarray) -> float:
    """The aspect at which a km east is as long as a km north, in the middle of the map."""
    return 1 / np.cos(np.radians(np.clip((np.nanmin(lat) + np.nanmax(lat)) / 2, -85, 85)))


def _on_axes(ds: xr.Dataset, x: xr.DataArray, y: xr.DataArray, crs: Any) -> Canvas:
    """The plane of the Dataset's own x and y, for a grid or for points."""
    name = places.mapping_name(ds)
    kind = ds[name].attrs.get("grid_mapping_name", "") if name else ""
    rotated = (
        "rotated" in kind or x.name == "rlon" or x.attrs.get("standard_name") == "grid_longitude"
    )
    east, north = x.values.astype(float), y.values.astype(float)
    wanted, unit, aspect = crs is not False, 1.0, 1.0
    system = (places.crs_of(ds, crs) or False) if wanted else False
    if (lonlat := places.is_longitude(ds, x)) or rotated or kind == "latitude_longitude":
        east, aspect = places.unwrapped(east), _stretch(north)
        labels = _ROTATED if rotated else _DEGREES
        system = None if lonlat else system
    else:
        metres = places.metres_per_unit(x.attrs.get("units"))
        # Without units, large numbers are still easier to read in thousands.
        scale = 1000 / metres if metres else 1000 if np.nanmax(abs(north)) > 1e5 else 1
        suffix = " (km)" if metres else " / 1000" if scale > 1 else ""
        labels = (style.plain(x.name) + suffix, style.plain(y.name) + suffix)
        east, north = east / scale, north / scale
        if system:
            unit = scale * float(places.in_crs_units(xr.ones_like(x), system).max())
    if x.dims == y.dims and x.ndim != 2:
        return Canvas(x.dims, east.ravel(), north.ravel(), labels, aspect, (), system, unit)
    if x.dims == y.dims:
        return Canvas(x.dims, east, north, labels, aspect, (), system, unit)
    order = np.argsort(north), np.argsort(east)
    mesh = np.meshgrid(east[order[1]], north[order[0]])
    if min(east.size, north.size) < 2 or not np.isfinite(mesh).all():
        mesh = tuple(part.ravel() for part in mesh)
    return Canvas((*y.dims, *x.dims), mesh[0], mesh[1], labels, aspect, order, system, unit)


def _areas(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of the cells of a mesh; positive where rows run north and columns east."""
    (x_row, x_column), (y_row, y_column) = np.gradient(x), np.gradient(y)
    return x_column * y_row - x_row * y_column


def _check_mirrored(ds: xr.Dataset, x: xr.DataArray, y: xr.DataArray) -> None:
    """Some files have one axis reversed against their latitudes, which shows without a CRS."""
    found, dims = places.degrees_of(ds), (*y.dims, *x.dims)
    if not found or min(x.size, y.size) < 2 or any(set(a.dims) != set(dims) for a in found):
        return
    lon, lat = (a.transpose(*dims).values.astype(float) for a in found)
    plane = np.meshgrid(x.values.astype(float), y.values.astype(float))
    if (_areas(places.unwrapped(lon), lat) * _areas(*plane) < 0).mean() > 0.75:
        warn(
            f"The grid's latitudes and longitudes are the mirror image of its {x.name} and "
            f"{y.name}, so one pair is wrong. The map follows the axes; to follow the others, "
            f"call .drop_vars([{x.name!r}, {y.name!r}]) first.",
            FitWarning,
        )


def _is_smooth(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether 2-d positions are a mesh that does not fold or tear."""
    if x.ndim != 2 or min(x.shape) < 2 or not np.isfinite(x + y).all():
        return False
    area = _areas(x, y)
    torn = max(abs(np.diff(x, axis=axis)).max() for axis in (0, 1)) > np.ptp(x) * 0.9
    return bool((area > 0).all() or (area < 0).all()) and not (torn and min(x.shape) > 3)


def canvas_of(ds: xr.Dataset, crs: Any) -> Canvas:
    """`crs` is False if it will not be needed, which spares importing pyproj."""
    if axes := places.grid_axes(ds):
        if not places.is_longitude(ds, axes[0]):
            _check_mirrored(ds, *axes)
            return _on_axes(ds, *axes, crs)
        places.lon_lat(ds, "The Dataset")
        return _on_axes(ds, *axes, False)
    if not places.degrees_of(ds) and (found := places.pair(ds, "x", "y")):
        north, east = xr.broadcast(*found[::-1])
        return _on_axes(ds, east, north, crs)
    lon, lat = places.lon_lat(ds, "The Dataset")
    if not np.isfinite(lon + lat).any():
        raise InputError("Every latitude or longitude is missing, so there is nothing to map.")
    x, y = places.unwrapped(lon.values), lat.values
    labels, aspect, system = _DEGREES, _stretch(y), None
    sign = np.sign(np.nanmean(y))
    if (
        np.nanmax(sign * y) > _POLAR
        and np.nanmin(sign * y) > 0
        and np.nanmax(x) - np.nanmin(x) > 90
    ):
        # Round a pole, longitude and latitude would tear the region open.
        radius, angle = (90 - sign * y) * places.KM_PER_DEGREE, np.radians(x)
        x, y = radius * np.sin(angle), -sign * radius * np.cos(angle)
        labels, aspect = ("From the pole towards 90°E (km)", "From the pole (km)"), 1.0
        system = f"+proj=aeqd +lat_0={90 * sign} +R=6371000 +units=km"
    if not _is_smooth(x, y):
        x, y = x.ravel(), y.ravel()
    return Canvas(lon.dims, x, y, labels, aspect, (), system)


def draw_graticule(ax: "Axes", canvas: Canvas, ds: xr.Dataset) -> None:
    """True latitudes and longitudes on a rotated or projected grid that holds them."""
    found = places.degrees_of(ds)
    if not found or not canvas.is_mesh or canvas.labels == _DEGREES:
        return
    if any(set(degrees.dims) != set(canvas.dims) for degrees in found):
        return
    lon, lat = map(canvas.arrange, found)
    lon, ticker = places.unwrapped(lon), require("matplotlib.ticker", "plot")
    for values, sides in ((lon, "EW"), (lat, "NS")):
        # Round a pole, longitudes jump, and their contours would bunch along the seam.
        if not np.isfinite(values).all() or not 0 < np.ptp(values) < 270:
            continue
        levels = ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(values.min(), values.max())
        lines = ax.contour(canvas.x, canvas.y, values, levels, **_GRATICULE)
        signed = 180 - (180 - levels) % 360
        names = [f"{abs(v):g}°{sides[int(v < 0)]}" for v in signed.round(9)]
        halo = require("matplotlib.patheffects", "plot").withStroke(linewidth=2, foreground="white")
        for text in ax.clabel(lines, fmt=dict(zip(levels, names, strict=True)), fontsize="x-small"):
            text.set(color="0.15", path_effects=[halo])


def coast_of(canvas: Canvas, source: Any) -> list[np.ndarray]:
    """Lines (point, 2) in the canvas's plane, from Natural Earth or from a shapefile."""
    if canvas.crs is False:
        raise InputError('Coastlines need the grid\'s CRS. Pass it, such as crs="EPSG:3035".')
    reader = require("cartopy.io.shapereader", "coastlines")
    if isinstance(source, bool | np.bool_):
        try:
            source = reader.natural_earth("50m", "physical", "coastline")
        except OSError as error:
            warn(f"The map has no coastlines: cartopy could not get them ({error}).", XegpdWarning)
            return []
    elif not Path(source).is_file():
        raise InputError(f"coastlines={source!r} is no file. Pass True, or a shapefile's path.")
    shapely = require("shapely", "coastlines")
    shapes = shapely.get_parts(list(reader.Reader(str(source)).geometries()))
    rings = shapely.get_parts([s.boundary if s.area else s for s in shapes])
    (left, right), _ = canvas.limits
    project = canvas.crs and places.transformer("EPSG:4326", canvas.crs)
    lines = []
    for ring in rings:
        x, y = shapely.get_coordinates(ring).T
        if (abs(y) > 90.001).any():
            raise InputError(f"The shapefile {str(source)!r} must be in longitude and latitude.")
        if project:
            x, y = (
                np.where(np.isfinite(v), v / canvas.unit, np.nan) for v in project.transform(x, y)
            )
        if canvas.in_degrees:
            x = (x - (left + right) / 2 + 180) % 360 + (left + right) / 2 - 180
        # A step across the projection's seam would be drawn across the whole map.
        jump = 180 if canvas.in_degrees else max(right - left, 2000)
        cuts = np.flatnonzero(np.hypot(np.diff(x), np.diff(y)) > jump) + 1
        lines += np.split(np.column_stack([x, y]), cuts)
    return lines
