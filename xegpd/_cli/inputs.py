"""Finding and opening the files that a command is given."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

from xegpd._cli.outputs import is_zarr
from xegpd._errors import InputError
from xegpd._read.tables.files import expand

UNFINISHED = "unfinished.json"


def find(patterns: Iterable[str | Path]) -> list[Path]:
    """Each file or store once. Patterns are expanded here too, for shells that do not."""
    found: dict[Path, Path] = {}
    for pattern in map(str, patterns):
        if "://" in pattern:
            raise InputError(f"{pattern} is not a local file. Download it first.")
        path = Path(pattern).expanduser()
        matches = [path] if path.exists() else expand(str(path))
        for match in map(existing, matches or [path]):
            found.setdefault(match.resolve(), match)
    return list(found.values())


def existing(path: Path) -> Path:
    """A file or a Zarr store."""
    path = path.expanduser()
    partial = path if path.exists() else Path(f"{path}.partial")
    if (partial / UNFINISHED).is_file():
        raise InputError(f"{path} is an unfinished run. Repeat its xegpd fit command to finish it.")
    if not path.exists():
        listed = re.fullmatch(r"[\d.]+[a-zA-Z]*,?", str(path))
        hint = " A flag's values take commas and no spaces, as in 1h,6h." if listed else ""
        raise InputError(f"There is no file {str(path)!r}.{hint}")
    if path.is_dir() and not is_zarr(path):
        raise InputError(
            f"{path} is a folder, and not a Zarr store. Name its files, such as '{path / '*.nc'}'."
        )
    return path


def open_lazily(path: Path, **options: Any) -> xr.Dataset:
    """A NetCDF file or a Zarr store, of which only the indexes are read."""
    engine = "zarr" if path.is_dir() else None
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


def fingerprint(paths: Iterable[Path]) -> str:
    """Changes when a file is added, removed, moved or written to. Reads no content."""
    digest = hashlib.sha256()
    for path in sorted(path.resolve() for path in paths):
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                state = file.stat()
                digest.update(os.fsencode(f"{file}\0{state.st_size}\0{state.st_mtime_ns}\0"))
    return digest.hexdigest()
