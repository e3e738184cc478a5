"""The rain that a command is given, be it in tables or in arrays."""

from pathlib import Path
from typing import Any

from xegpd._cli.archive import Archive, open_archive
from xegpd._cli.messages import FIT_KEYWORDS, TABLE_KEYWORDS, flag
from xegpd._errors import InputError
from xegpd._read.tables import is_table, read_table


def read_inputs(paths: list[Path], options: dict[str, Any]) -> tuple[Archive, dict[str, Any]]:
    """The rain, and the options that are left for `fit`."""
    tables = [path for path in paths if is_table(path)]
    if tables == paths:
        rain = read_table(paths, **{k: v for k, v in options.items() if k in TABLE_KEYWORDS})
        options = {name: value for name, value in options.items() if name not in TABLE_KEYWORDS}
        return Archive.of(rain, paths[0], None, None), options
    if tables:
        other = next(path for path in paths if path not in tables)
        raise InputError(f"{tables[0]} is a table and {other} is not. Fit them apart.")
    if unused := [
        flag(name) for name in TABLE_KEYWORDS if name in options and name not in FIT_KEYWORDS
    ]:
        raise InputError(f"{unused[0]} is for tables, and {paths[0]} is not one.")
    var, *more = options.get("var", [None])
    if more:
        raise InputError("Only a table can have several --var. Fit one variable at a time.")
    archive = open_archive(paths, var, options.get("dim"), options.get("units"))
    return archive, options | {"var": var}
