"""One table's rows, read batch by batch into a series for each station."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xegpd._durations import DAY
from xegpd._errors import InputError
from xegpd._read.tables import words, zones
from xegpd._read.tables.header import Column, find_header, meaning
from xegpd._read.tables.keywords import Options
from xegpd._read.tables.repairs import Repairs, listing, quoted
from xegpd._read.tables.roles import Layout, find_layout, station_of
from xegpd._read.tables.sheet import Batch, Sheet, ahead, distinct
from xegpd._read.tables.stamp_reader import BAD, StampReader
from xegpd._read.tables.values import NumberReader, is_number, loose_float
from xegpd._read.units import is_rain_unit

MOST_STATIONS = 50_000
_SKIPPED = "Rows without a date, such as notes and totals, were left out: {count}, first {first}."
_DOUBTFUL = (
    "Values that the producer marks as doubtful were set to missing: {count}. "
    "Pass keep_doubtful=True to keep them."
)
_TRACES = "Traces of rain were read as 0: {count}."
_RUNNING = (
    "The column {first} seems to hold running totals. They are read as they stand, so pass "
    "accumulated= to the fit."
)
_GUESSED = "Text that is not Unicode was read as {first}. If names look wrong, pass encoding=."


@dataclass
class Series:
    """One station's rows in one table. `station` is None where the table does not say."""

    station: str | None
    where: str
    label: tuple[str, ...]
    stamps: np.ndarray
    values: np.ndarray
    units: str
    step: int | None
    site: dict[str, Any] = field(default_factory=dict)


class Table:
    """A table that has been read, but whose dates may still wait for their order."""

    def __init__(self, sheet: Sheet, options: Options, repairs: Repairs) -> None:
        self._sheet, self._options, self._repairs = sheet, options, repairs
        header = find_header(sheet)
        self.names = tuple(column.name for column in header.columns)
        self.layout: Layout = find_layout(header, options, sheet.where)
        self.stamps = StampReader(self.layout.time, options, sheet.where)
        self._numbers = NumberReader(options.decimal, options.missing)
        self._stated_units = header.units
        self._sites: dict[str, dict[str, str]] = {}
        self._numbering: dict[str, int] = {}
        self._parts: dict[str, list[np.ndarray]] = {"seconds": [], "values": [], "stations": []}
        self._pending: list[np.ndarray | None] = []
        self._undated: str | None = None
        batches = sheet.batches(header.rows, len(header.columns), self.layout.indices())
        with contextlib.closing(batches), contextlib.closing(ahead(batches)) as coming:
            for batch in coming:
                if len(next(iter(batch.columns.values()))):
                    self._add(batch)
        self._units = [self._units_of(column) for column in self.layout.rain]
        self._note_cautions()

    def _add(self, batch: Batch) -> None:
        import pyarrow as pa

        layout = self.layout
        stamps = self.stamps.read(batch)
        dated = stamps.seconds > BAD // 2
        cells = pa.concat_arrays([batch.columns[c.index].cast(pa.string()) for c in layout.rain])
        values, faults = self._numbers.read(cells)
        values = values.reshape(len(layout.rain), -1)
        for place, fault in faults.items():
            column, row = divmod(place, len(dated))
            if dated[row]:
                name = quoted(layout.rain[column].name)
                raise InputError(f"{self._sheet.at(batch, row)}, column {name}: {fault}")
        self._check_undated(batch, dated, values)
        if not dated.any():
            return
        if layout.quality is not None and not self._options.keep_doubtful:
            codes, texts = distinct(batch.columns[layout.quality.index])
            doubtful = np.array([bool(re.fullmatch(r"2([.,]0*)?", text)) for text in texts])
            if doubtful.any():
                rows = doubtful[codes] & ~np.isnan(values[0])
                self._repairs.add(_DOUBTFUL, int(rows.sum()))
                values[0, rows] = np.nan
        if layout.units is not None:
            codes, texts = distinct(batch.columns[layout.units.index])
            self._numbers.units.update(filter(None, (texts[i] for i in np.unique(codes[dated]))))
        keep = slice(None) if dated.all() else dated
        self._parts["seconds"].append(stamps.seconds[keep])
        self._parts["values"].append(values[:, keep])
        self._parts["stations"].append(self._stations(batch, dated)[keep])
        self._pending.append(None if stamps.pending is None else stamps.pending[keep])

    def _check_undated(self, batch: Batch, dated: np.ndarray, values: np.ndarray) -> None:
        """Leave out notes and totals, but never a value whose date is only mistyped or absent."""
        if self._undated and dated.any():
            raise InputError(self._undated)
        last = len(dated) - 1 - int(dated[::-1].argmax()) if dated.any() else -1
        for row in np.flatnonzero(~dated).tolist():
            text, at = self.stamps.text(batch, row), self._sheet.at(batch, row)
            if not np.isnan(values[:, row]).all():
                if re.match(r"\W?\d", text) or re.search(r"\d:\d\d", text):
                    raise InputError(
                        f"{at}: {quoted(text)} is not a date or time that exists. Mend it, or "
                        "name the right columns with time=."
                    )
                if not text and not self._is_total(batch, row):
                    # At the foot of the table this is a total, and elsewhere a lost date.
                    self._undated = f"{at} has a value but no date. Give every row its date."
                    if row < last:
                        raise InputError(self._undated)
            elif not text:
                continue
            self._repairs.add(_SKIPPED, 1, f"{at}: {quoted(text)}")

    def _is_total(self, batch: Batch, row: int) -> bool:
        labels = (batch.cell(column.index, row) for column in self.layout.site.values())
        return any(words.says(label, words.STATISTIC) for label in labels)

    def _stations(self, batch: Batch, dated: np.ndarray) -> np.ndarray:
        """Each row's station, as a number. Its first rows give a station's name and position."""
        import pyarrow as pa

        column = self.layout.site.get("station")
        codes, texts = np.zeros(len(dated), np.int32), [""]
        if column is not None:
            codes, texts = distinct(batch.columns[column.index].cast(pa.string()))
        rows = np.flatnonzero(dated) if len(texts) > 1 else np.array([dated.argmax()])
        rows = rows[np.flatnonzero(np.diff(codes[rows], prepend=-1))]
        present, first = np.unique(codes[rows], return_index=True)
        numbers = np.zeros(len(texts), np.uint16)
        for row, code in sorted(zip(rows[first].tolist(), present.tolist(), strict=True)):
            station = words.tidy(texts[code]).strip('"')
            if column is not None and not station:
                raise InputError(
                    f"{self._sheet.at(batch, row)} has no station in {quoted(column.name)}. "
                    "Give every row its station."
                )
            if self.layout.producer is not None:
                station = station.removesuffix(".0").zfill(self.layout.producer.id_digits)
            numbers[code] = self._numbering.setdefault(station, len(self._numbering))
            if len(self._numbering) > MOST_STATIONS:
                raise InputError(
                    f"{self._sheet.where} has over {MOST_STATIONS:,} stations, the limit. If its "
                    "station column was mistaken, name the right one with station=."
                )
            site = self._sites.setdefault(station, {})
            own = row + np.flatnonzero((codes[row : row + 500] == code) & dated[row : row + 500])
            for role, source in self.layout.site.items():
                if role not in site:
                    site[role] = _first_known(batch.columns[source.index].take(own[:20]), role)
        return numbers[codes] if len(texts) > 1 else np.broadcast_to(numbers, len(codes))

    def _units_of(self, column: Column) -> str:
        typed = sorted(self._numbers.units)
        given = self._options.units or ("mm" if self.layout.producer else None)
        stated = typed + ([column.units] if column.units and not given else [])
        if len({meaning(units) for units in stated}) > 1:
            raise InputError(
                f"{self._sheet.where}: the values of {quoted(column.name)} are given in several "
                f"units, {listing(stated)}. Keep only rain, in one unit."
            )
        units = given or (stated[0] if stated else self._stated_units)
        if units is None:
            raise InputError(
                f"{self._sheet.where}: the header of {quoted(column.name)} gives no units of rain "
                'that are understood. Say what the values are, such as units="mm", '
                'units="inches" or units="mm/h".'
            )
        if not is_rain_unit(units):
            raise InputError(
                f"{self._sheet.where}: {quoted(units)} is not understood as a unit of rain. Say "
                'what the values are, such as units="mm".'
            )
        if not given and re.match(r"[\d.]|tenth|hundr", units.lower()) and self._has_fractions():
            raise InputError(
                f"{self._sheet.where}: {quoted(column.name)} seems to count steps of {units}, but "
                'its values are not whole numbers. Say what they are, such as units="mm".'
            )
        return units

    def _has_fractions(self) -> bool:
        return any(((part > 0) & (part != np.floor(part))).any() for part in self._parts["values"])

    def _note_cautions(self) -> None:
        self._repairs.add(_TRACES, self._numbers.traces)
        for column in self.layout.rain:
            self._repairs.add(_RUNNING, words.says(column.name, words.RUNNING), quoted(column.name))
        shown = [text for site in self._sites.values() for text in site.values()]
        shown += [station_of(column) for column in self.layout.rain if self.layout.wide]
        if self._sheet.guessed_encoding and not "".join(shown).isascii():
            self._repairs.add(_GUESSED, 1, self._sheet.guessed_encoding[0])

    def series(self, days: np.ndarray) -> Iterator[Series]:
        """Hand over the rows, once `days` says which day each pending date is."""
        if not self._pending:
            return
        layout, sheet = self.layout, self._sheet
        for i, pending in enumerate(self._pending):
            if pending is not None:
                self._parts["seconds"][i] = self._parts["seconds"][i] + days[pending] * DAY
        step = layout.producer.step if layout.producer else None
        grouped = _grouped(self._parts["stations"], self._parts["seconds"], self._parts["values"])
        for station, (stamps, values) in zip(self._numbering, grouped, strict=True):
            stamps = self._to_utc(stamps)
            site = self._site(station)
            for column, rain, units in zip(layout.rain, values, self._units, strict=True):
                name = station_of(column) if layout.wide else station or None
                known = site | column.site if layout.wide else site
                yield Series(name, sheet.where, sheet.label, stamps, rain, units, step, known)

    def _to_utc(self, stamps: np.ndarray) -> np.ndarray:
        if self.layout.producer is not None and self._options.timezone is None:
            return self.layout.producer.to_utc(stamps)
        zone = self._options.timezone or zones.zone_in_header(self.stamps.header)
        # A date without a time names a day, in any zone.
        if self.stamps.zoned or zone is None or not (stamps % DAY).any():
            return stamps
        return zones.to_utc(stamps, zone, self._sheet.where)

    def _site(self, station: str) -> dict[str, Any]:
        site: dict[str, Any] = {**self._sheet.sites.get(station.lstrip("0"), {})}
        site.update((role, text) for role, text in self._sites[station].items() if text)
        height = self.layout.site.get("elevation")
        if "elevation" in site:
            site["elevation"] = self._numbers.without_thousands(site["elevation"])
        site["feet"] = height is not None and bool({"ft", "feet"} & set(words.words(height.name)))
        return site


def _grouped(
    stations: list[np.ndarray], seconds: list[np.ndarray], values: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each station's stamps and values. The lists are emptied, so that little is held twice."""
    numbers = np.concatenate(stations)
    if (numbers[1:] < numbers[:-1]).any():
        order = np.argsort(numbers, kind="stable")
        numbers = numbers[order]
        for parts in (seconds, values):
            parts[:] = [np.concatenate(parts, axis=-1)]
            parts[0] = parts[0][..., order]
    ends = np.searchsorted(numbers, np.arange(numbers[-1] + 1, dtype=numbers.dtype), "right")
    for size in np.diff(ends, prepend=0).tolist():
        yield _take(seconds, size), _take(values, size)


def _take(parts: list[np.ndarray], size: int) -> np.ndarray:
    """Remove the first `size` rows from `parts`, and return them as one array."""
    taken = []
    while size:
        part = parts.pop(0)
        if part.shape[-1] > size:
            parts.insert(0, part[..., size:])
        taken.append(part[..., :size])
        size -= taken[-1].shape[-1]
    return np.concatenate(taken, axis=-1)


def _first_known(cells: Any, role: str) -> str:
    texts = (str(cell).strip() for cell in cells.to_pylist())
    if role in ("station", "name"):
        return next(filter(None, texts), "")
    return next(
        (text for text in texts if np.isfinite(loose_float(text) or 0) and is_number(text)), ""
    )
