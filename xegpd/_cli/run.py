"""A fit, region by region."""

import contextlib
import dataclasses
import math
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from rich import progress
from rich.console import Console

from xegpd import _run
from xegpd._cli import regions
from xegpd._cli.archive import Archive
from xegpd._cli.checkpoint import Checkpoint, read_saved
from xegpd._cli.messages import note
from xegpd._cli.workers import Workers
from xegpd._counts.plan import Plan
from xegpd._errors import PerformanceWarning
from xegpd._read import read_rain
from xegpd._run.jobs import pooling_of
from xegpd._settings import settings_from
from xegpd._version import __version__

_READING = ("var", "dim", "units", "accumulated")


class Run:
    """The fit of an archive. `options` are the keywords of `fit`."""

    def __init__(self, archive: Archive, options: dict[str, Any], workers: Workers) -> None:
        self.archive, self.options, self.workers = archive, dict(options), workers
        for name, variable in archive.ds.variables.items():
            # Every region checks the time bounds, which are slow to read.
            if name != archive.rain and variable.shape == (archive.stamps.size, 2):
                variable.load()
        ds = self._in_dask(archive.ds, -1) if archive.is_ragged else archive.ds
        record = read_rain(ds, **{name: options.get(name) for name in _READING})
        self.coords = record.coords
        self.sizes = dict(zip(record.values.dims[:-1], record.values.shape, strict=False))
        self.settings = settings_from(record.timeline.step, **options)
        values = archive.values
        stored = values.encoding.get("preferred_chunks") or _contiguous(values)
        self.cutter = regions.Cutter(
            Plan(self.settings, record.timeline, record.scale),
            pooling_of(options.get("pool"), self.sizes, record.coords),
            [min(_most(stored.get(d, n)), n) for d, n in record.values.sizes.items()],
            values.dtype.itemsize,
            workers,
        )

    def result(
        self, checkpoint: Checkpoint | None, source: Callable[[], str], region_cells: int | None
    ) -> xr.Dataset:
        """The fit: in memory, or lazily read from the checkpoint. `source` identifies the input."""
        edges = [[0, size] for size in self.sizes.values()]
        if checkpoint and not self.archive.is_ragged:
            edges = self.cutter.edges(region_cells)
        if checkpoint and (checkpoint.notes or len(regions.boxes(edges)) > 1):
            return self._resumable(checkpoint, source, edges)
        with _bar() as advance:
            fit = self.workers.compute(self._lazy(regions.boxes(edges)[0]), advance)
        return fit.assign_coords(self.coords).compute()

    def _resumable(
        self, checkpoint: Checkpoint, source: Callable[[], str], edges: list[list[int]]
    ) -> xr.Dataset:
        if self.options.get("seed") is None:
            seed = checkpoint.notes.get("settings", {}).get("seed", self.settings.seed)
            self.options["seed"] = seed
        settings = dataclasses.asdict(self.settings) | {"seed": self.options["seed"]}
        settings |= {"pool": self.options.get("pool"), "var": str(self.archive.rain)}
        settings |= {"dim": str(self.archive.time), "units": self.cutter.plan.scale}
        del settings["pooled"]
        notes = {"version": __version__, "settings": settings, "edges": edges}
        checkpoint.begin(input=source(), **notes)
        # The regions stay those of the first attempt, whatever workers and memory there are now.
        edges = checkpoint.notes["edges"]
        boxes = regions.boxes(edges)
        todo = [number for number in range(len(boxes)) if not checkpoint.holds(number)]
        if len(todo) < len(boxes):
            note(f"Resuming: {len(boxes) - len(todo)} of {len(boxes)} regions are done.")
        with _bar() as advance:
            for done, number in enumerate(todo, len(boxes) - len(todo)):
                part = self.workers.compute(
                    self._lazy(boxes[number]),
                    lambda share, done=done: advance((done + share) / len(boxes)),  # type: ignore
                )
                checkpoint.save(number, {str(name): part[name].values for name in part.data_vars})
                if not Console(stderr=True).is_terminal:
                    note(f"Region {done + 1} of {len(boxes)} is done.")
        checkpoint.begin(input=source(), **notes)
        return self._assembled(checkpoint, edges)

    def _lazy(self, box: regions.Box) -> xr.Dataset:
        """The fit of one region, without the cells' coordinates."""
        archive, inner = self.archive, {}
        if archive.is_ragged:
            ds = self._in_dask(archive.ds, -1)
        else:
            outer = self.cutter.with_pools(box)
            files = archive.values.encoding.get("file_lengths", [archive.ds.sizes[archive.dim]])
            chunks = self.cutter.chunks(box, outer, files)
            ds = archive.ds.isel(dict(zip(self.sizes, outer, strict=True)))
            ds = self._in_dask(ds, dict(zip([*self.sizes, archive.dim], chunks, strict=True)))
            for dim, own, wide in zip(self.sizes, box, outer, strict=True):
                inner[dim] = slice(own.start - wide.start, own.stop - wide.start)
        with warnings.catch_warnings():
            # Its advice is about chunks, which are chosen here.
            warnings.simplefilter("ignore", PerformanceWarning)
            fit = _run.fit(ds, **self.options)
        return fit.drop_vars(list(self.coords), errors="ignore").isel(inner)

    def _in_dask(self, ds: xr.Dataset, chunks: Any) -> xr.Dataset:
        # A name saves hashing the rain, or the handles of all its files.
        rain = ds.variables[self.archive.rain].chunk(chunks, name=f"rain-{uuid.uuid4().hex}")
        return ds.assign({self.archive.rain: rain})

    def _assembled(self, checkpoint: Checkpoint, edges: list[list[int]]) -> xr.Dataset:
        import dask.array as da

        boxes = regions.boxes(edges)
        first = self._lazy(boxes[0])
        spatial = [tuple(np.diff(cuts).tolist()) for cuts in edges]
        places = list(np.ndindex(*map(len, spatial)))
        variables = {}
        for name, like in first.data_vars.items():
            own, key = like.shape[: like.ndim - len(spatial)], f"saved-{uuid.uuid4().hex}"
            graph = {
                (key, *[0] * len(own), *place): (read_saved, checkpoint.file(number), name)
                for number, place in enumerate(places)
            }
            data = da.Array(graph, key, (*((size,) for size in own), *spatial), like.dtype)
            variables[name] = xr.Variable(like.dims, data, like.attrs, like.encoding)
        coords = self.coords.to_dataset().compute().coords
        return xr.Dataset(variables, coords, first.attrs).assign_coords(first.coords.variables)


def _most(chunks: Any) -> int:
    return int(np.max(chunks))


def _contiguous(values: xr.Variable) -> dict[Any, int]:
    """Pieces of an unchunked array that are quick to read: its last dimensions, whole."""
    if values.chunks is not None:
        return {dim: max(sizes) for dim, sizes in values.chunksizes.items()}
    sizes = list(values.shape)
    shares = [(1 << 18) // math.prod(sizes[axis + 1 :]) for axis in range(values.ndim)]
    return {dim: max(share, 1) for dim, share in zip(values.dims, shares, strict=True)}


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[float], None]]:
    """A progress bar on a terminal, and the function that sets it to a share."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda share: None
        return
    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn())
    with progress.Progress("Fitting", *columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda share: bar.update(task, completed=share)
