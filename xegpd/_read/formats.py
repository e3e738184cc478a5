"""Opening one file or store, whatever its format."""

from pathlib import Path
from typing import Any

import xarray as xr

from xegpd._errors import InputError


def open_lazily(path: Any, storage_options: Any = None, **options: Any) -> xr.Dataset:
    """A NetCDF file or a Zarr store, of which only the indexes are read."""
    engine = "zarr" if Path(path).is_dir() else None
    try:
        try:
            return xr.open_dataset(path, engine=engine, cache=False, **options)
        except (ValueError, OverflowError):
            # Dates that xarray cannot decode get the library's own reading, or its refusal.
            return xr.open_dataset(path, engine=engine, cache=False, decode_times=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        reason = "unknown format" if "backends" in reason else reason
        raise InputError(f"{path} cannot be read as NetCDF or Zarr ({reason}).") from error
