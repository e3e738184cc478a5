"""How many values the reader set to missing, kept with the rain so that a fit can report it."""

import json

import numpy as np
import xarray as xr

# Not a coordinate, which every product would show as a label, and on which tables would not merge.
_ATTRIBUTE = "removed_values"


def removed_attribute(counts: dict[str, int]) -> dict[str, str]:
    """The attribute that holds the count of each station that has one."""
    found = {station: count for station, count in counts.items() if count}
    return {_ATTRIBUTE: json.dumps(found)} if found else {}


def removed_values(rain: xr.DataArray) -> xr.DataArray:
    """The number of values that `read_table` removed at each station. Zero for any other rain."""
    try:
        counts, stations = json.loads(rain.attrs[_ATTRIBUTE]), rain.coords["station"]
        found = np.array([counts.get(str(id_), 0) for id_ in stations.values.flat], np.int64)
    except (KeyError, ValueError, TypeError, AttributeError):
        return xr.DataArray(np.int64(0))
    return xr.DataArray(
        found.reshape(stations.shape), {"station": stations.variable}, stations.dims
    )
