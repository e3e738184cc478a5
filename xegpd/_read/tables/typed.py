"""Files whose cells have types: Parquet and spreadsheets."""

import contextlib
import datetime
import functools
import re
import zipfile
from collections.abc import Generator, Iterator, Sequence
from typing import IO, Any

from xegpd._errors import InputError
from xegpd._extras import require
from xegpd._read.tables.repairs import listing
from xegpd._read.tables.sheet import HEAD_ROWS, Batch, Sheet, batch_of, check_width

_BATCH_CELLS = 1 << 20
MOST_SHEET_CELLS = 50_000_000
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')


@contextlib.contextmanager
def _damage(where: str, kind: str) -> Iterator[None]:
    # Both libraries report a damaged file with many classes, Rust panics among them.
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        raise InputError(f"{where} cannot be read as {kind}: {error}") from error


def parquet_sheet(stream: IO[bytes], where: str, label: tuple[str, ...]) -> Sheet:
    """The table in a Parquet file."""
    import pyarrow.parquet as pq

    with _damage(where, "Parquet"):
        file = pq.ParquetFile(stream)
        names = file.schema_arrow.names
        check_width(len(names), where)
        head = [names]
        for start in file.iter_batches(HEAD_ROWS, use_threads=False):
            columns = (_as_text(column).to_pylist() for column in start.columns)
            head += [[cell.strip() for cell in row] for row in zip(*columns, strict=True)]
            break

    def batches(skip: int, width: int, wanted: Sequence[int]) -> Generator[Batch, None, None]:
        row, size = 0, max(1000, _BATCH_CELLS // len(wanted))
        with _damage(where, "Parquet"):
            for batch in file.iter_batches(
                size, columns=[names[i] for i in wanted], use_threads=False
            ):
                yield Batch(row, {i: _as_column(batch[names[i]]) for i in wanted})
                row += batch.num_rows

    return Sheet(where, label, head, batches, has_names=True)


def _as_column(column: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_timestamp(column.type) and not column.null_count:
        return column
    return _as_text(column)


def _as_text(column: Any) -> Any:
    import pyarrow as pa

    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    try:
        text = column.cast(pa.string())
    except pa.ArrowNotImplementedError:
        text = pa.nulls(len(column), pa.string())
    text.validate(full=True)
    return text.fill_null("")


def check_extent(archive: zipfile.ZipFile, where: str) -> None:
    """One stray cell far down and to the right would exhaust memory, and end the process."""
    for name in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            continue
        rows = columns = 0
        with archive.open(name) as stream:
            while text := stream.read(1 << 24):
                found = _FILLED_CELL.findall(text)
                rows = max(rows, *(int(row) for _, row in found[-1:]), 0)
                columns = max(columns, *map(_column_number, {c for c, _ in found}), 0)
        if rows * columns > MOST_SHEET_CELLS:
            raise InputError(
                f"{where} has a sheet of {rows:,} rows and {columns:,} columns, past the limit of "
                f"{MOST_SHEET_CELLS:,} cells. Delete any stray cell, or save the table as CSV."
            )


def _column_number(letters: bytes) -> int:
    return functools.reduce(lambda number, letter: number * 26 + letter - ord("A") + 1, letters, 0)


def workbook_sheets(
    stream: IO[bytes], where: str, label: tuple[str, ...], only: str | None
) -> Iterator[Sheet]:
    """The sheets of an xlsx, xls or ods file: the one named, or all that are not hidden."""
    calamine = require("python_calamine", "excel")
    with _damage(where, "a spreadsheet"):
        book = calamine.CalamineWorkbook.from_filelike(stream)
        visible = calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
    if only is not None:
        names = [name for name in book.sheet_names if name.casefold() == only.casefold()]
        if not names:
            raise InputError(
                f"{where} has no sheet {only!r}. Pass sheet= one of {listing(book.sheet_names)}."
            )
    for name in names:
        with _damage(where, "a spreadsheet"):
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [[_cell_text(cell) for cell in row] for row in cells]
        yield Sheet(
            f"{where}, sheet={name!r}",
            (*label, name) if len(book.sheet_names) > 1 else label,
            rows[:HEAD_ROWS],
            functools.partial(_one_batch, rows),
        )


def _one_batch(
    rows: list[list[str]], skip: int, width: int, wanted: Sequence[int]
) -> Generator[Batch, None, None]:
    yield batch_of(rows[skip:], skip, wanted)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime.timedelta):  # how 24:00 is stored
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip()
