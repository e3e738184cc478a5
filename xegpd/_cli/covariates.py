"""The text of ``--covariate``, as what `fit` takes."""

import csv
from pathlib import Path

import pandas as pd
import xarray as xr

from xegpd._errors import InputError
from xegpd._read.formats import open_lazily
from xegpd._read.sources import existing
from xegpd._writing import NETCDF, ZARR


def covariate_file(text: str) -> tuple[Path, str | None]:
    """``FILE`` or ``FILE:NAME``, as the file and the name of a variable or column."""
    path, _, name = text.rpartition(":")
    if path and not Path(text).expanduser().exists():
        return existing(Path(path)), name
    return existing(Path(text)), None


def read_covariate(path: Path, name: str | None) -> xr.DataArray:
    if path.suffix.lower() in NETCDF + ZARR:
        with open_lazily(path) as ds:
            return ds[_chosen(path, name, _series(ds))].load()
    table = _table(path)
    return table[_chosen(path, name, _series(table))]


def _series(ds: xr.Dataset) -> list[str]:
    bounds = {v.attrs.get("bounds") or v.encoding.get("bounds") for v in ds.variables.values()}
    numeric = {name for name, v in ds.data_vars.items() if v.ndim and v.dtype.kind in "iuf"}
    return sorted(map(str, numeric - bounds))


def _chosen(path: Path, name: str | None, names: list[str]) -> str:
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    if not names:
        raise InputError(f"{path} holds no series of numbers for --covariate.")
    raise InputError(
        f"Say which of {names} in {path} is the covariate, as in --covariate {path}:{names[0]}."
    )


def _table(path: Path) -> xr.Dataset:
    """A CSV file with years in its first column, with or without a header."""
    wrong = InputError(
        f"{path} must have a row for each year: the year, and then the covariate, as in 1971,0.25."
    )
    try:
        rows = pd.read_csv(
            path, sep=None, engine="python", header=None, dtype=str, comment="#",
            encoding="utf-8-sig", encoding_errors="replace",
        )  # fmt: skip
    except (ValueError, csv.Error):
        raise wrong from None
    numbers = rows.apply(lambda text: pd.to_numeric(text.str.replace(",", "."), errors="coerce"))
    numbers.columns = pd.Index([f"column{k + 1}" for k in rows.columns])
    if pd.isna(numbers.iloc[0, 0]):
        numbers = numbers[1:].set_axis(rows.iloc[0].astype(str).str.strip(), axis=1)
    years = numbers.iloc[:, 0]
    whole = years.between(1, 9999).all() and not (years % 1).any()
    if numbers.shape[1] < 2 or not (whole and years.is_unique and numbers.columns.is_unique):
        raise wrong
    values = numbers.iloc[:, 1:].set_axis(pd.Index(years.astype(int), name="year")).sort_index()
    return values.dropna(axis=1, how="all").to_xarray()
