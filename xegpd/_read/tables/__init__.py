"""Station tables: text, Parquet and spreadsheets, read into a (station, time) Dataset."""

from xegpd._read.tables.files import is_table
from xegpd._read.tables.read import read_table
from xegpd._read.tables.removed import removed_values

__all__ = ["is_table", "read_table", "removed_values"]
