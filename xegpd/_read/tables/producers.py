"""The formats that weather services publish, whose headers give no units or time zone."""

import re
import zipfile
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from xegpd._durations import DAY, HOUR, MINUTE

_YEAR_2000 = 946_684_800


@dataclass(frozen=True)
class Producer:
    """One format: its columns, in lower case, and what its documentation says of them."""

    name: str
    station: str
    time: str
    rain: str
    step: int
    quality: str | None = None  # the column in which 2 means doubtful
    id_digits: int = 0  # a spreadsheet may have dropped a leading zero
    cet_before_2000: bool = False

    def to_utc(self, stamps: np.ndarray) -> np.ndarray:
        return stamps - HOUR * (stamps < _YEAR_2000) if self.cet_before_2000 else stamps


_FRANCE, _DWD = ("Météo-France", "num_poste"), ("Deutscher Wetterdienst", "stations_id")
PRODUCERS = (
    Producer(*_FRANCE, "aaaammjjhhmn", "rr", 6 * MINUTE, "qrr", 8),
    Producer(*_FRANCE, "aaaammjjhh", "rr1", HOUR, "qrr1", 8),
    Producer(*_FRANCE, "aaaammjj", "rr", DAY, "qrr", 8),
    Producer(*_DWD, "mess_datum", "rws_10", 10 * MINUTE, cet_before_2000=True),
    Producer(*_DWD, "mess_datum", "r1", HOUR),
    Producer(*_DWD, "mess_datum", "rsk", DAY),
    Producer(*_DWD, "mess_datum", "rs", DAY),
)


def key(name: str) -> str:
    """A column's name as the table above spells it."""
    return re.sub(r"[-\s]", "_", name.lower())


def recognise(names: list[str]) -> Producer | None:
    """The format whose columns have these keys."""
    return next((p for p in PRODUCERS if {p.station, p.time, p.rain} <= set(names)), None)


def is_dwd_metadata(member: str) -> bool:
    """Whether a member of an archive is one of the DWD's descriptions of a station."""
    return PurePosixPath(member).name.lower().startswith("metadaten_")


def dwd_sites(archive: zipfile.ZipFile, members: list[str]) -> dict[str, dict[str, Any]]:
    """Each station's name and latest position, from the DWD's history of its moves."""
    sites = {}
    for member in members:
        if is_dwd_metadata(member) and "geographie" in member.lower():
            with archive.open(member) as stream:
                content = stream.read(1 << 20)
            try:
                text = content.decode("utf-8-sig")
            except UnicodeDecodeError:
                text = content.decode("latin-1")
            rows = [[cell.strip() for cell in line.split(";")] for line in text.splitlines()]
            # Id, height, latitude, longitude, from, until, name.
            moves = [row for row in rows if len(row) >= 7 and row[0].isdigit()]
            for row in sorted(moves, key=lambda row: row[4]):
                fields = zip(("elevation", "lat", "lon", "name"), (*row[1:4], row[6]), strict=True)
                sites[row[0].lstrip("0")] = dict(fields)
    return sites
