"""Which columns hold the time, the station and the rain."""

import re
from dataclasses import dataclass

from xegpd._errors import InputError
from xegpd._read.tables import producers, words
from xegpd._read.tables.header import SITE_FIELDS, Column, Header
from xegpd._read.tables.keywords import Options
from xegpd._read.tables.repairs import listing
from xegpd._read.tables.sheet import NoTableError
from xegpd._read.tables.time_columns import PARTS, find_time
from xegpd._read.tables.values import is_number, is_value, loose_float


@dataclass(frozen=True)
class Layout:
    """The columns to read.

    Attributes
    ----------
    time
        By role, as `find_time` gives them.
    rain
        One column, or one for each station of a wide table.
    site
        By role: "station", and those of `SITE_FIELDS` that the table has.
    """

    time: dict[str, Column]
    rain: list[Column]
    site: dict[str, Column]
    wide: bool
    units: Column | None
    quality: Column | None
    producer: producers.Producer | None

    def indices(self) -> list[int]:
        columns = [*self.time.values(), *self.rain, *self.site.values(), self.units, self.quality]
        return sorted({column.index for column in columns if column})


def find_layout(header: Header, options: Options, where: str) -> Layout:
    """Give the columns their roles, or say which option would."""
    columns = header.columns
    by_name = {producers.key(column.name): column for column in reversed(columns)}
    rain = list({c.index: c for c in _named(columns, options.var, "var", where)}.values())
    producer = producers.recognise(list(by_name))
    if producer and rain in ([], [by_name[producer.rain]]):
        rain, time = [by_name[producer.rain]], {"stamp": by_name[producer.time]}
        site = {**_site(columns, options, where), "station": by_name[producer.station]}
        return Layout(time, rain, site, False, None, by_name.get(producer.quality or "?"), producer)

    free = [c for c in columns if c not in rain and c.name != options.station]
    time = _given_time(columns, options, where) if options.time else find_time(free, where)
    free = [c for c in columns if c not in time.values() and c not in rain]
    # An id that counts up while the time goes on numbers rows, not stations.
    if len(set(zip(*(c.sample for c in time.values()), strict=True))) > 1:
        free = [c for c in free if c.name == options.station or not _counts_rows(c)]
    site = _site(free, options, where)
    free = [c for c in free if c not in site.values()]
    units = next((c for c in free if c.role == "units" and any(c.sample)), None)
    if rain:
        wide = len(rain) > 1 or _is_one_of_many(rain[0], free, site)
    else:
        rain = _rain(free, "station" in site, where)
        wide = len(rain) > 1
    if wide and "station" in site:
        raise InputError(
            f"{where} has stations in {site['station'].name!r}, so var= must name one column."
        )
    return Layout(time, rain, {} if wide else site, wide, units, None, None)


def station_of(column: Column) -> str:
    """The station that a column of a wide table stands for."""
    name = words.split_units(column.name)[0] or column.name
    if column.above and _is_only_rain(name):
        return column.above
    return name


def _named(columns: list[Column], names: tuple[str, ...], option: str, where: str) -> list[Column]:
    found = []
    for name in names:
        key = words.plain(words.tidy(name))
        matches = (
            [c for c in columns if c.name == name]
            or [c for c in columns if words.plain(c.name) == key]
            or [c for c in columns if words.plain(station_of(c)) == key]
        )
        if len(matches) != 1:
            raise InputError(
                f"{where} has {'several columns' if matches else 'no column'} called {name!r}. "
                f"Pass {option}= one of {listing([c.name for c in columns], 20)}."
                + " To name a table's only station, pass station_id=."
                * (option == "station")
            )
        found += matches
    return found


def _given_time(columns: list[Column], options: Options, where: str) -> dict[str, Column]:
    given = _named(columns, options.time, "time", where)
    if len(given) > len(PARTS):
        raise InputError(
            "time= takes one column, a date and a time, or year, month, day and so on."
        )
    roles = ("stamp", "hour") if len(given) < 3 else PARTS
    return dict(zip(roles, given, strict=False))


def _counts_rows(column: Column) -> bool:
    unique = len(set(column.sample)) == len(column.sample)
    return column.role == "code" and unique and column.mostly(str.isdigit)


def _site(columns: list[Column], options: Options, where: str) -> dict[str, Column]:
    roles = {c.role: c for c in reversed(columns) if any(c.sample)}
    code = roles.get("code")
    # Without another sign of stations, a column of codes may as well hold quality flags.
    if code and words.plain(code.name) != "id" and not {"station", "name"} & set(roles):
        del roles["code"]
    labels = [roles[role] for role in ("id", "code", "station", "name") if role in roles]
    if options.station is not None:
        given = _named(columns, (options.station,), "station", where)
        labels = given + [c for c in labels if c not in given and c.role == "name"]
    site = {role: roles[role] for role in SITE_FIELDS[1:] if role in roles}
    names = [c for c in labels[1:] if c.role in ("station", "name")]
    return (
        site | ({"station": labels[0]} if labels else {}) | ({"name": names[-1]} if names else {})
    )


def _is_only_rain(name: str) -> bool:
    """Whether a name says rain, or some statistic of it, and nothing of the gauge."""
    name = re.sub(r"(?i)\d+ ?(?:h|hr|hours?|min|mn|d|days?)(?![a-z])|^rr\d+$", "", name)
    kinds = (words.RAIN, words.VALUE, words.STATISTIC, words.RUNNING, words.RATE)
    rest = [w for w in words.words(name) if not any(kind.fullmatch(w) for kind in kinds)]
    return not rest and not re.search(r"\d", name)


def _is_other(column: Column) -> bool:
    cells = (column.name, *column.below)
    return words.says(column.name, words.OTHER_QUANTITY) or any(map(words.has_other_units, cells))


def _is_one_of_many(column: Column, others: list[Column], site: dict[str, Column]) -> bool:
    """Whether the one column that the user chose is a station of a wide table."""
    if "station" in site or _is_only_rain(station_of(column)):
        return False
    return any(c.role is None and c.mostly(is_number) and not _is_other(c) for c in others)


def _rain(columns: list[Column], long: bool, where: str) -> list[Column]:
    """The rain column or, in a table without a station column, one for each station."""
    numeric = [
        c
        for c in columns
        if c.name
        and c.role not in ("counter", "code", "id", *PARTS[:3], "day of year", *SITE_FIELDS)
        and (c.mostly(is_value) or not any(c.sample) or words.says(c.name, words.RAIN))
        and (c.units or not words.says(c.name, words.NOT_A_DEPTH))
    ]
    unknown = [c for c in numeric if not _is_other(c)]
    named = [c for c in unknown if words.says(f"{c.name} {c.above}", words.RAIN)]
    named = [c for c in named if c.mostly(is_value) or not any(c.sample)] or named
    named = named or [c for c in unknown if words.VALUE.fullmatch(words.plain(station_of(c)))]
    if named and not long:
        named = _with_other_stations(named, unknown, len(numeric) > len(unknown), where)
    for kind in (words.RUNNING, words.RATE):
        named = [c for c in named if not words.says(c.name, kind)] or named
    if sum(bool(c.units) for c in named) == 1:
        named = [c for c in named if c.units]
    found = named or [c for c in unknown if c.units] or unknown
    if len(found) > 1 and not named and len(numeric) == len(unknown) and not long:
        found = unknown
    stations = [station_of(c) for c in found]
    if len(found) == 1 and (named or found[0].units or len(numeric) == 1):
        return found
    # Beside temperatures, or as totals over several durations, columns are not stations.
    alike = (bool(named) or len(numeric) == len(unknown)) and not any(map(_is_only_rain, stations))
    # P is as likely to be the rain, beside T and E, as a station.
    alike = alike and "P" not in stations
    if len(found) > 1 and not long and alike and len(set(stations)) == len(found):
        _refuse_hours_across(stations, where)
        return found
    if not found:
        raise NoTableError(
            f"{where}: no column of rain was found beside the time"
            + (f", among {listing([c.name for c in columns], 12)}" if columns else "")
            + ". If there is one, name it with var=."
        )
    raise InputError(
        f"{where}: which column is rain? Pass var= one of {listing([c.name for c in found], 12)}"
        + ("." if long else ", or a list of them if each is a station.")
    )


def _with_other_stations(
    named: list[Column], unknown: list[Column], weather: bool, where: str
) -> list[Column]:
    """A rain word may be a station's name, as in Regen or Rain am Lech, and mark no column.

    `weather` is whether the table also has known quantities, such as a temperature.
    """
    units = {c.units for c in named}
    peers = [c for c in unknown if c not in named and c.units in units and c.role is None]
    bare = [c for c in named if _is_only_rain(station_of(c))]
    if not bare and None not in units:
        return [c for c in unknown if c in named or c in peers]
    # Rain at another station is about as often zero, which few other quantities are.
    least = min(map(_dry_share, named)) / 2
    alike = [c for c in peers if _dry_share(c) >= least and not _is_only_rain(station_of(c))]
    places = [c for c in named if not words.VALUE.fullmatch(words.plain(station_of(c)))]
    if alike and places and not weather:
        shown = [c.name for c in unknown if c in named or c in peers]
        raise InputError(
            f"{where}: is {named[0].name!r} the rain, or one of several stations? Pass var= one "
            f"of {listing(shown, 12)}, or a list of them if each is a station."
        )
    return named


def _dry_share(column: Column) -> float:
    """Of the first numbers, codes aside. A column without any may be a gauge that starts late."""
    numbers = [n for n in map(loose_float, column.sample) if n is not None and n > -99]
    return sum(n == 0 for n in numbers) / len(numbers) if numbers else 1.0


def _refuse_hours_across(names: list[str], where: str) -> None:
    hours = [re.fullmatch(r"(?i)(?:h|hr|hour)?[ _]?(\d\d?)(?:h|:?00){0,2}", name) for name in names]
    numbers = sorted(int(found[1]) for found in hours if found)
    clocks = sum(bool(re.match(r"\d\d?:\d\d", name)) for name in names)
    if numbers in (list(range(24)), list(range(1, 25))) or clocks > 1:
        raise InputError(
            f"{where}: the columns {listing(names, 3)} look like times of day. Reshape the table "
            "to one row for each time or, if they are stations, list them in var=."
        )
