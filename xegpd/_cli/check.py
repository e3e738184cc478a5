"""``xegpd check``"""

import inspect
from pathlib import Path
from typing import Annotated, Any

from xegpd._cli.fit import fit
from xegpd._cli.messages import TABLE_KEYWORDS, note, say
from xegpd._cli.options import option, output
from xegpd._cli.outputs import writing
from xegpd._cli.parsing import keywords
from xegpd._products.csv_file import write_frame
from xegpd._read.opening import open_rain
from xegpd._read.sources import find

_SHOWN = 30
_READING = (*TABLE_KEYWORDS, "dim", "storage_options")


def check(
    output: Annotated[Path | None, output("A .csv file, for xegpd fit --mask.")] = None,
    neighbours: Annotated[bool, option(None, "Compare gauges with those around them.")] = True,
    **given: Any,
) -> None:
    """List the periods in which a gauge seems to have been at fault. Nothing is removed."""
    reading = keywords(**{name: given[name] for name in _READING if name in given})
    sources = find(given["inputs"], reading.get("storage_options"))

    def listed() -> Any:
        rain = open_rain(sources, **reading)
        (values,) = rain.data_vars.values()
        if "source_column" in values.attrs:
            note(values.attrs["comment"])
        suspect = rain.egpd.check(
            neighbours=neighbours, dim=given["dim"], accumulated=given["accumulated"]
        )
        for *labels, start, end, test, evidence in suspect.head(_SHOWN).itertuples(index=False):
            say(f"{' '.join(map(str, labels))} {start} to {end}, {test}: {evidence}".strip())
        count = f"{len(suspect) or 'No'} suspect period{'s' * (len(suspect) != 1)}"
        say(count + f", of which the first {_SHOWN} are shown" * (len(suspect) > _SHOWN) + ".")
        return suspect

    if output is None:
        listed()
        return
    files = [source for source in sources if isinstance(source, Path)]
    with writing(output, [".csv"], given["overwrite"], *files) as target:
        suspect = listed()
        # A bare date would stand for the whole of its day.
        for name in ("start", "end"):
            suspect[name] = suspect[name].map(str).astype(object)
        write_frame(suspect, target.draft)
    if len(suspect):
        say(f"Delete the rows that you trust, then run xegpd fit with --mask {output}")


# The rain is named and read as for `xegpd fit`, so those parameters are taken from there.
_TAKEN = ("inputs", "overwrite", "accumulated", *_READING)
_FIRST, *_SHARED = (p for p in inspect.signature(fit).parameters.values() if p.name in _TAKEN)
*_ADDED, _ = inspect.signature(check).parameters.values()
check.__signature__ = inspect.Signature([_FIRST, *_ADDED, *_SHARED])  # type: ignore[attr-defined]
check.__annotations__ = {p.name: p.annotation for p in (_FIRST, *_ADDED, *_SHARED)}
