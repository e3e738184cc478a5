"""Variables that are joined or computed as they are read, so a slice reads only its share."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

# What of an encoding still holds once the values have changed.
_LAYOUT = ("preferred_chunks", "file_lengths", "coordinates", "grid_mapping")


def shrink_chunk_caches() -> None:
    """Each open NetCDF file would keep tens of MB of chunks that are never read again."""
    import netCDF4

    netCDF4.set_chunk_cache(1 << 19)


def join_lazily(pieces: Sequence[xr.Variable], dim: Hashable) -> xr.Variable:
    """Concatenate without dask, so that a later slice reads no more than it needs."""
    first = pieces[0]
    data = indexing.LazilyIndexedArray(_Joined(pieces, dim))
    lengths = [piece.sizes[dim] for piece in pieces]
    return xr.Variable(first.dims, data, first.attrs, first.encoding | {"file_lengths": lengths})


class _Joined(BackendArray):
    def __init__(self, pieces: Sequence[xr.Variable], dim: Hashable) -> None:
        self.pieces, self.dim, self.dims = list(pieces), dim, pieces[0].dims
        self.edges = np.cumsum([0, *(piece.sizes[dim] for piece in pieces)])
        self.shape = tuple({**pieces[0].sizes, dim: int(self.edges[-1])}.values())
        self.dtype = np.result_type(*{piece.dtype for piece in pieces})

    def __setstate__(self, state: dict) -> None:
        # A worker process opens the files anew.
        shrink_chunk_caches()
        vars(self).update(state)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        box = dict(zip(self.dims, key, strict=True))
        wanted = range(self.edges[-1])[box[self.dim]]
        if isinstance(wanted, int):
            number = int(np.searchsorted(self.edges, wanted, "right")) - 1
            return self._from(number, box, wanted - self.edges[number])
        at = np.asarray(wanted)
        owners = np.searchsorted(self.edges, at, "right") - 1
        parts = []
        for number in np.unique(owners):
            own = at[owners == number] - self.edges[number]
            parts.append(self._from(number, box, slice(own[0], own[-1] + 1, wanted.step)))
        if len(parts) < 2:
            return parts[0] if parts else self._from(0, box, slice(0))
        kept = [dim for dim in self.dims if isinstance(box[dim], slice)]
        return np.concatenate(parts, kept.index(self.dim))

    def _from(self, number: int, box: dict, steps: slice | int) -> np.ndarray:
        part = self.pieces[number].isel(box | {self.dim: steps}).compute()
        values = part.transpose(*self.dims, missing_dims="ignore").values
        return values.astype(self.dtype, copy=False)


def apply_lazily(
    function: Callable[..., np.ndarray], dtype: Any, *inputs: xr.Variable
) -> xr.Variable:
    """An elementwise function of variables with the same dimensions. It must be picklable."""
    first = inputs[0]
    if any(variable.chunks is not None for variable in inputs):
        data = xr.apply_ufunc(function, *inputs, dask="parallelized", output_dtypes=[dtype]).data
    else:
        data = indexing.LazilyIndexedArray(_Applied(function, inputs, np.dtype(dtype)))
    layout = {key: first.encoding[key] for key in _LAYOUT if key in first.encoding}
    return xr.Variable(first.dims, data, first.attrs, layout)


class _Applied(BackendArray):
    def __init__(self, function: Callable, inputs: Sequence[xr.Variable], dtype: np.dtype) -> None:
        self.function, self.inputs, self.shape, self.dtype = (
            function,
            inputs,
            inputs[0].shape,
            dtype,
        )

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        values = self.function(*(variable[key].values for variable in self.inputs))
        return np.asarray(values, self.dtype)
