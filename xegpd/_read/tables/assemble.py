"""From each station's rows to one array of millimetres on a regular axis."""

import numpy as np
import xarray as xr

from xegpd._durations import DAY, HOUR, label
from xegpd._errors import InputError
from xegpd._read.tables.axis import Axis, find_axis, find_step, shown
from xegpd._read.tables.keywords import Options
from xegpd._read.tables.repairs import Repairs
from xegpd._read.tables.rows import Series
from xegpd._read.tables.stations import by_station, coordinates, drop_empty, is_empty
from xegpd._read.tables.values import codes_for_missing
from xegpd._read.units import millimetres_per_step

_CODES = "Negative values and codes such as {first} were set to missing: {count}."
_REPEATS = "Repeated rows were dropped: {count}, first {first}."
_SNAPPED = "Stamps slightly off the time step were moved onto it: {count}, first {first}."
_ONLY_WET = (
    "Station {first} lists hardly any dry step, and its absent rows were read as missing. If only "
    'wet steps are listed, pass absent="dry", and step= too.'
)
_LONG_DRY = (
    'absent="dry" made dry spells of over 120 days: {count}, first {first}. If the gauge was out '
    "of order, set them to missing."
)
_LIKE_A_CODE = (
    "The largest value is {first}, which occurs {count} times and was kept as rain. If it is a "
    "code, list it in missing=."
)
_LONG_SPELL = 120 * DAY


def assemble(series: list[Series], options: Options, where: str, repairs: Repairs) -> xr.Dataset:
    """The Dataset that `read_table` returns."""
    stations = by_station(series, options.station_id, repairs)
    for one in series:
        if (one.stamps[1:] < one.stamps[:-1]).any():
            order = np.argsort(one.stamps, kind="stable")
            one.stamps, one.values = one.stamps[order], one.values[order]
        _remove_codes(one, repairs)
    drop_empty(stations, where, repairs)
    series = [one for parts in stations.values() for one in parts]
    step = find_step([one for one in series if not is_empty(one)], options.step)
    axis = find_axis(series, step, len(stations))
    rain = np.full((len(stations), axis.size), np.nan)
    for row, parts in zip(rain, stations.values(), strict=True):
        listed = _fill(row, parts, axis, repairs)
        _treat_absent(row, listed, str(parts[0].station), axis, options, repairs)
    attrs = {
        "long_name": f"precipitation in {label(step)}",
        "standard_name": "lwe_thickness_of_precipitation_amount",
        "units": "mm",
        "cell_methods": "time: sum",
    }
    time = ("time", axis.times(), {"standard_name": "time", "axis": "T"})
    return xr.Dataset(
        {"pr": (("station", "time"), rain, attrs)},
        {**coordinates(stations), "time": time},
        {"Conventions": "CF-1.11", "featureType": "timeSeries"},
    )


def _remove_codes(series: Series, repairs: Repairs) -> None:
    values = series.values
    # Rates are judged over an hour, since the step is not known yet.
    with np.errstate(over="ignore"):
        codes = codes_for_missing(values, millimetres_per_step(series.units, HOUR))
    if codes.any():
        repairs.add(_CODES, int(codes.sum()), f"{values[codes.argmax()]:g}")
        values[codes] = np.nan
    values[values <= 0] = 0
    largest = np.fmax.reduce(values)
    if largest in (99, 99.9, 99.99, 999) and (count := int((values == largest).sum())) > 2:
        repairs.add(_LIKE_A_CODE, count, f"{largest:g}")


def _fill(row: np.ndarray, parts: list[Series], axis: Axis, repairs: Repairs) -> np.ndarray:
    """Write one station's values into `row`, and return the steps that have a row, in order."""
    places = np.concatenate([axis.place(one.stamps) for one in parts])
    values = np.concatenate([o.values * millimetres_per_step(o.units, axis.step) for o in parts])
    stamps = np.concatenate([one.stamps for one in parts])
    moved = np.abs(stamps - axis.start - places * axis.step) > 1
    repairs.add(_SNAPPED, int(moved.sum()), shown(stamps[moved.argmax()]))
    if (places[1:] > places[:-1]).all():
        row[places] = values
        return places
    # By step and then by value, so that a row without a value yields to one that has it.
    order = np.lexsort((values, places))
    places, values = places[order], values[order]
    again = np.append(False, places[1:] == places[:-1])
    clash = again[1:] & (np.diff(values) > 1e-6 * np.maximum(values[1:], 1))
    if clash.any():
        i = int(clash.argmax())
        ends = np.cumsum([len(one.stamps) for one in parts])
        sources = {parts[k].where: None for k in np.searchsorted(ends, order[i : i + 2], "right")}
        raise InputError(
            f"{' and '.join(sources)}: station {parts[0].station!r} has duplicate rows for "
            f"{shown(stamps[order[i]])}, with {values[i]:g} and {values[i + 1]:g} mm. Remove one. "
            'If clocks went back for daylight saving, pass a zone, as in timezone="Europe/Paris". '
            "If the rows are of different stations, name their column with station=."
        )
    first = f"{shown(stamps[order[again.argmax()]])} at station {parts[0].station!r}"
    repairs.add(_REPEATS, int(again.sum()), first)
    row[places[~again]] = values[~again]
    return places[~again]


def _treat_absent(
    row: np.ndarray,
    listed: np.ndarray,
    station: str,
    axis: Axis,
    options: Options,
    repairs: Repairs,
) -> None:
    """Absent rows are dry if the user says so, from the station's first row to its last."""
    span = row[listed[0] : listed[-1] + 1]
    if options.absent_is_dry:
        values = row[listed]
        span[:] = 0
        row[listed] = values
        long = np.flatnonzero(np.diff(listed) * axis.step > _LONG_SPELL)
        if len(long):
            after = shown(axis.start + listed[long[0]] * axis.step)
            repairs.add(_LONG_DRY, len(long), f"after {after} at station {station!r}")
    elif len(listed) < 0.9 * len(span):
        dry, wet = np.count_nonzero(span == 0), np.count_nonzero(span > 0)
        if dry == 0 or (dry < wet and len(listed) < 0.5 * len(span)):
            repairs.add(_ONLY_WET, 1, repr(station))
