"""Finding the files, stores and URLs that a user names. A `Path` is local, and text is a URL."""

import contextlib
import hashlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from xegpd._errors import InputError
from xegpd._extras import require
from xegpd._read.tables.files import expand
from xegpd._writing import ZARR_MARKS, is_zarr

Source = Path | str
StorageOptions = Mapping[str, Any] | None

UNFINISHED = "unfinished.json"
_URL = re.compile(r"[a-z][a-z0-9+]+://", re.IGNORECASE)
_FILES = (".nc", ".nc4", ".h5", ".hdf5", ".grib", ".grib2", ".grb2", ".csv", ".gz", ".zip")
_VERSION_KEYS = ("size", "ETag", "LastModified", "Last-Modified", "mtime", "Content-MD5")


def find(patterns: Iterable[Any], storage_options: StorageOptions = None) -> list[Source]:
    """Each file or store once. Patterns are expanded here too, for shells that do not."""
    found: dict[Source, Source] = {}
    for pattern in patterns:
        if not isinstance(pattern, str | os.PathLike):
            raise TypeError(
                "Rain is opened from a path, a pattern, a URL or a list of them, not from "
                f"{type(pattern).__name__}."
            )
        text = os.fsdecode(pattern).removeprefix("file://")
        if _URL.match(text):
            found |= {url: url for url in _remote_matches(text, storage_options)}
            continue
        path = Path(text).expanduser()
        # cfgrib leaves an index beside each GRIB file that it has opened.
        matches = [] if path.exists() else [p for p in expand(str(path)) if p.suffix != ".idx"]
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


def shown(source: Source) -> str:
    """A source for a message, without the password or signature that a URL may hold."""
    return re.sub(r"(?<=://)[^/]*@|\?.*", "", source) if isinstance(source, str) else str(source)


@contextlib.contextmanager
def remote(url: str, storage_options: StorageOptions) -> Iterator[tuple[Any, str]]:
    """The fsspec file system of a URL and the path within it. Failures become InputErrors."""
    import fsspec

    protocol = url.partition("://")[0].lower()
    web = protocol in ("http", "https")
    if web or protocol == "s3":
        require("aiohttp" if web else "s3fs", "remote")
    try:
        # Not url_to_fs, which would take "::" in a name for a chain of protocols.
        options = ({"client_kwargs": {"trust_env": True}} if web else {}) | {
            **(storage_options or {})
        }
        system = fsspec.filesystem(protocol, **options)
        yield system, system._strip_protocol(url)
    except (InputError, ImportError):
        raise
    except Exception as error:  # Each client has errors of its own.
        cause = error.__cause__ or error
        reason = f"{type(cause).__name__}: {cause}".replace(url, shown(url))
        raise InputError(
            f"{shown(url)} cannot be read ({reason.partition('?')[0]}). Check the address. Keys "
            'and the like go in storage_options=, such as {"anon": True} for a public bucket.'
        ) from error


def _remote_matches(url: str, storage_options: StorageOptions) -> list[str]:
    # A question mark starts a URL's query, and is no wildcard.
    if "*" not in url.partition("?")[0]:
        return [url]
    with remote(url, storage_options) as (system, path):
        matches = sorted(system.glob(path))
    if not matches:
        raise InputError(f"Nothing matches {shown(url)}. If the server lists no files, name each.")
    return [system.unstrip_protocol(match) for match in matches]


def fingerprint(sources: Iterable[Source], storage_options: StorageOptions = None) -> str:
    """Changes when a file is added, removed, moved or written to. Reads no content."""
    digest = hashlib.sha256()
    for source in sorted((s.resolve() if isinstance(s, Path) else s for s in sources), key=str):
        if isinstance(source, str):
            digest.update(f"{shown(source)}\0{_version(source, storage_options)}\0".encode())
            continue
        for file in sorted(source.rglob("*")) if source.is_dir() else [source]:
            if file.is_file():
                state = file.stat()
                digest.update(os.fsencode(f"{file}\0{state.st_size}\0{state.st_mtime_ns}\0"))
    return digest.hexdigest()


def is_remote_zarr(url: str, storage_options: StorageOptions) -> bool:
    suffix = PurePosixPath(shown(url)).suffix.lower()
    if suffix == ".zarr" or "?" in url or suffix in _FILES:
        return suffix == ".zarr"
    with remote(url, storage_options) as (system, path):
        return any(system.isfile(f"{path.rstrip('/')}/{mark}") for mark in ZARR_MARKS)


def _version(url: str, storage_options: StorageOptions) -> Any:
    """What a server says of a file. If that cannot show a change, it is never alike."""
    # A web server lists no chunks, and a store in the cloud may have millions.
    if is_remote_zarr(url, storage_options):
        return uuid.uuid4()
    with remote(url, storage_options) as (system, path):
        info = system.info(path)
    version = list(map(info.get, _VERSION_KEYS))
    return version if any(version[1:]) else uuid.uuid4()
