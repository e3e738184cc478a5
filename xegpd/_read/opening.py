"""`open_rain`: whatever holds rain, as one lazy Dataset in mm per step."""

import hashlib
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xegpd._errors import InputError
from xegpd._read import arrays, dimensions, formats, joining
from xegpd._read.joining import Archive
from xegpd._read.ondisk import apply_lazily, join_lazily, shrink_chunk_caches
from xegpd._read.rain import read_rain
from xegpd._read.sources import Source, StorageOptions, find, fingerprint, shown
from xegpd._read.tables import is_table, read_table
from xegpd._read.units import is_rate, millimetres_per_step
from xegpd._read.variable import units_of


def open_rain(
    sources: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    var: Any = None,
    dim: Hashable | None = None,
    units: str | None = None,
    accumulated: str | None = None,
    chunks: str | int | Mapping[Hashable, Any] | None = "auto",
    storage_options: StorageOptions = None,
    **table_options: Any,
) -> xr.Dataset:
    """Open files, stores or tables as one record of rain in mm per step."""
    several = isinstance(sources, Iterable) and not isinstance(sources, str | bytes | xr.Dataset)
    found = find(sources if several else [sources], storage_options)  # type: ignore[arg-type]
    if not found:
        raise InputError("The list of files is empty. Name at least one.")
    options = sorted({"var": var, "dim": dim, "units": units, **table_options}.items())
    identity = f"{fingerprint(found, storage_options)}{options}{accumulated}"
    identity = hashlib.sha256(identity.encode()).hexdigest()
    tables = [source for source in found if isinstance(source, Path) and is_table(source)]
    if tables == found:
        rain = read_table(tables, var=var, units=units, **table_options)
        record = Archive.of(rain, tables[0], None, None)
    elif tables:
        other = next(source for source in found if source not in tables)
        raise InputError(f"{tables[0]} is a table and {shown(other)} is not. Fit them apart.")
    elif table_options:
        raise InputError(f"{min(table_options)}= is for tables, and {shown(found[0])} is not one.")
    else:
        if isinstance(var, list | tuple):
            if len(var) != 1:
                raise InputError("Only a table can have several var=. Fit one variable at a time.")
            (var,) = var
        records = joining.continued(_open_all(found, var, dim, storage_options))
        record = joining.side_by_side([_in_millimetres(record, units) for record in records])
    ds = record.ds.set_coords([name for name in record.ds.data_vars if name != record.rain])
    if chunks is not None:
        ds[record.rain] = _in_dask(record.values, chunks, identity)
    ds.encoding = {"identity": identity}
    return ds


def on_disk(rain: Any) -> Any:
    """An untouched result of `open_rain` without dask, so that other chunks can be chosen."""
    for name, variable in rain.data_vars.items() if isinstance(rain, xr.Dataset) else ():
        if variable.chunks is not None:
            source = variable.data.dask.get(f"original-{variable.data.name}")
            if isinstance(source, _Source) and source.variable.dims == variable.dims:
                unchunked = source.variable.copy(deep=False)
                unchunked.attrs = variable.attrs
                return rain.assign({name: unchunked})
    return rain


class _Source:
    """A variable on disk, as dask reads it."""

    def __init__(self, variable: xr.Variable) -> None:
        self.variable = variable
        self.shape, self.ndim, self.dtype = variable.shape, variable.ndim, variable.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return self.variable[key].values


def _in_dask(values: xr.Variable, chunks: Any, identity: str) -> xr.Variable:
    import dask.array as da  # slow to import
    from dask.base import tokenize

    if values.chunks is not None:
        return values if chunks == "auto" else values.chunk(chunks)
    stored = values.encoding.get("preferred_chunks", {})
    previous = tuple(stored.get(d, size) for d, size in values.sizes.items()) if stored else None
    if isinstance(chunks, Mapping):
        if unknown := set(chunks) - set(values.dims):
            raise InputError(f"chunks= names {unknown.pop()!r}, but the rain has {values.dims}.")
        chunks = tuple(chunks.get(d, "auto") for d in values.dims)
    sizes = da.core.normalize_chunks(chunks, values.shape, 32e6, values.dtype, previous)
    name = f"rain-{tokenize(identity, sizes)}"
    meta = np.empty((0,) * values.ndim, values.dtype)
    data = da.from_array(_Source(values), sizes, name, fancy=False, meta=meta)
    return xr.Variable(values.dims, data, values.attrs)


def _open_all(
    found: list[Source], var: Any, dim: Hashable | None, storage_options: StorageOptions
) -> list[Archive]:
    def opened(source: Source, use_cftime: bool | None) -> Archive:
        coder = xr.coders.CFDatetimeCoder(use_cftime, time_unit="s")
        ds = formats.open_lazily(source, storage_options, decode_times=coder)
        if "xegpd_format" in ds.attrs:
            raise InputError(f"{shown(source)} is a fit, not rain. Leave it out of the input.")
        lone = [c for c in ("valid_time", "time") if c in ds.coords and not ds[c].ndim]
        ds = ds.expand_dims(lone[0]) if lone and not dimensions.time_variables(ds) else ds
        try:
            return Archive.of(arrays.decoded(ds), shown(source), var, dim)
        except InputError as error:
            raise InputError(f"{shown(source)}: {error}") from None

    if len(found) > 1:
        shrink_chunk_caches()
    parts = [opened(source, None) for source in found]
    if len({part.stamps.dtype.kind for part in parts}) > 1:
        parts = [opened(source, True) for source in found]
    return parts


def _in_millimetres(record: Archive, units: str | None) -> Archive:
    """Each file is converted by its own units."""
    parts = record.parts or (record,)
    named = [units or units_of(part.values) for part in parts]
    if None in named:
        raise InputError(
            f"{record.rain!r} has no units in {parts[named.index(None)].path}, and they are never "
            'guessed. Say what the values are, such as units="mm" (per time step) or units="mm/h".'
        )
    step = 1
    if any(is_rate(str(name)) for name in named):
        ds = record.ds.chunk() if record.is_ragged else record.ds
        step = read_rain(ds, var=record.rain, dim=record.time, units=named[0]).timeline.step
    scales = [millimetres_per_step(str(name), step) for name in named]
    pieces = [
        values if scale == 1 else apply_lazily(partial(_scaled, scale=scale), "f8", values)
        for values, scale in zip((part.values for part in parts), scales, strict=True)
    ]
    values = pieces[0].copy(deep=False) if len(pieces) == 1 else join_lazily(pieces, record.dim)
    values.attrs = values.attrs | {"units": "mm", "mm_per_input_unit": scales[0]}
    if units:
        values.attrs["given_units"] = units
    return replace(record, ds=record.ds.assign({record.rain: values}))


def _scaled(values: np.ndarray, scale: float) -> np.ndarray:
    return np.multiply(values, scale, dtype="f8")
