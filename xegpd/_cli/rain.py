"""The rain that a command is given, be it in tables or in arrays."""

from typing import Any

from xegpd._cli.messages import FIT_KEYWORDS, TABLE_KEYWORDS
from xegpd._read.joining import Archive
from xegpd._read.opening import open_rain


def read_inputs(paths: list[Any], options: dict[str, Any]) -> tuple[Archive, dict[str, Any]]:
    """The rain, and the options that are left for `fit`."""
    reading = {k: v for k, v in options.items() if k in (*TABLE_KEYWORDS, "dim")}
    rain = open_rain(paths, chunks=None, **reading)
    left = {k: v for k, v in options.items() if k not in TABLE_KEYWORDS and k in FIT_KEYWORDS}
    if "given_units" in next(iter(rain.data_vars.values())).attrs:
        left["units"] = options["units"]
    return Archive.of(rain, paths[0], None, options.get("dim")), left
