"""Writing safely: a file appears under its name whole, or not at all."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from xegpd._errors import InputError


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A draft to write to, which takes the place of `path` only if no error occurs."""
    final = Path(os.path.realpath(Path(path).expanduser()))
    if not final.parent.is_dir():
        raise InputError(f"The folder {Path(path).parent} does not exist. Create it first.")
    with tempfile.TemporaryDirectory(dir=final.parent, prefix=".xegpd-draft-") as folder:
        draft = Path(folder) / final.name
        yield draft
        draft.replace(final)
