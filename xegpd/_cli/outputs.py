"""The output of a command."""

import contextlib
from collections.abc import Collection, Iterator
from pathlib import Path

from xegpd._cli.messages import say
from xegpd._read.sources import find
from xegpd._writing import NETCDF, TIFF, ZARR, Output

__all__ = ["NETCDF", "TIFF", "ZARR", "Output", "local_files", "writing"]


def local_files(*inputs: Path | str) -> list[Path]:
    """What must not be overwritten. Text is a pattern or a URL, as it was typed."""
    patterns = [text for text in inputs if isinstance(text, str) and "://" not in text]
    return [path for path in (*inputs, *find(patterns)) if isinstance(path, Path)]


@contextlib.contextmanager
def writing(
    path: Path, suffixes: Collection[str], overwrite: bool, *inputs: Path | str
) -> Iterator[Output]:
    """An output that takes its name if the block succeeds."""
    with Output(path, suffixes, overwrite, local_files(*inputs)) as output:
        yield output
        output.commit()
    say(f"Wrote {path}")
