"""From the counters of cells to their results, in batches that fit in the processor's cache."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from xegpd._counts.blocks import blocks_of, years_by_block
from xegpd._counts.cleaning import record_depth
from xegpd._counts.counters import Counters
from xegpd._counts.plan import Plan
from xegpd._counts.record import Record, histograms_of
from xegpd._counts.screening import coverage_of, screen
from xegpd._counts.suspicion import is_suspect
from xegpd._durations import HOUR
from xegpd._kernels.masses import LOG_KAPPA, LOG_LAM, LOG_SIGMA, XI
from xegpd._models.estimate import Point, point_estimate
from xegpd._models.frequency import (
    FrequencyCurves,
    enforce_ordering,
    ordered,
    rate_of,
    step_correction,
)
from xegpd._models.storm_scaling import Anchor, anchor_of
from xegpd._models.tail_misfit import contradicted
from xegpd._result import schema
from xegpd._result.schema import PARAMETERS, Results
from xegpd._settings import DEFINITIONS, PRESET_NAMES
from xegpd._status import SUSPECT, Flag, Status
from xegpd._uncertainty.bootstrap import Bootstrap
from xegpd._uncertainty.sandwich import Sandwich

_HEAVY_XI = 0.5
_FEW_BLOCKS = 20
_BATCH_BYTES = 48 << 20


@dataclass(frozen=True, eq=False)
class Pools:
    """Which cells borrow from which. Cells are positions among the counters given."""

    members: np.ndarray
    """(pool, most members), filled up with -1."""
    targets: np.ndarray
    """The cells whose results are wanted."""
    pool: np.ndarray
    """The pool of each target."""


def fit_cells(plan: Plan, counters: Counters, pools: Pools | None = None) -> Results:
    """The results of every cell, or of the targets of `pools`."""
    out, settings = schema.blank(plan.settings, len(counters)), plan.settings
    out["definition"][:] = DEFINITIONS.index(settings.definition)
    out["preset"][:] = PRESET_NAMES.index(settings.preset)
    size = schema.sizes(settings)
    for name, dim in schema.COUNTED.items():
        out[name][:] = size[dim]
    for cells in _batches(plan, np.arange(len(counters))):
        record = _screened(plan, counters.take(cells), out, cells)
        if pools is None:
            point = point_estimate(record, out["status"][cells] == Status.OK)
            _finish(point, _spread(point), np.arange(cells.size), record, out, cells)
    if pools is not None:
        _fit_pools(plan, counters, pools, out)
        out = {name: values[pools.targets] for name, values in out.items()}
    _withdraw(out)
    return out


def _batches(plan: Plan, items: np.ndarray) -> Iterator[np.ndarray]:
    settings = plan.settings
    per_row = 20_000 + 250 * plan.block_edges.size * (1 + 3 * (settings.windows == "sliding"))
    per_row += 1000 * settings.n_boot * (settings.interval == "bootstrap")
    size = max(
        _BATCH_BYTES // (per_row * len(plan.window_rows) + 20 * plan.calendar_months.size), 1
    )
    return iter(np.array_split(items, -(-items.size // size)) if items.size else ())


def _put(out: Results, cells: np.ndarray, **values: np.ndarray) -> None:
    """Store values that may have a season axis which the results lack."""
    for name, value in values.items():
        if name in out:
            out[name][cells] = value.reshape(cells.size, *out[name].shape[1:])


def _record(plan: Plan, counters: Counters, resolution: np.ndarray) -> Record:
    entries = counters.unpack(plan.rows)
    return Record(plan, entries, coverage_of(plan, entries), resolution)


def _screened(plan: Plan, counters: Counters, out: Results, cells: np.ndarray) -> Record:
    entries = counters.unpack(plan.rows)
    coverage = coverage_of(plan, entries)
    quality = screen(plan, entries, coverage)
    record = Record(plan, entries, coverage, quality.resolution)
    flags = quality.flags | Flag.MANY_GAPS * record.gappy
    flags |= Flag.SUSPECT_VALUES * is_suspect(plan, entries, quality.resolution)
    if plan.settings.interval:
        flags |= Flag.FEW_BLOCKS * (np.count_nonzero(years_by_block(record), axis=1) < _FEW_BLOCKS)
    _put(
        out,
        cells,
        status=np.where(quality.status == Status.OK, record.status, quality.status),
        season_status=record.season_status,
        flags=flags,
        years=record.years,
        annual_total=quality.annual_total,
        covered_months=((coverage.lengths > 0) << np.arange(12)).sum(axis=1),
        n_removed=quality.removed,
    )
    _put_counts(record, out, cells)
    return record


def _put_counts(record: Record, out: Results, cells: np.ndarray) -> None:
    with np.errstate(invalid="ignore"):
        fraction = record.wet / record.complete
    _put(out, cells, resolution=record.resolution, n_wet=record.wet, wet_fraction=fraction)


def _fit_pools(plan: Plan, counters: Counters, pools: Pools, out: Results) -> None:
    usable = np.append(out["status"] == Status.OK, False)
    members = np.where(usable[pools.members], pools.members, -1)
    resolution = np.where(members < 0, 0, out["resolution"][members]).max(axis=1)
    targets, pool = (a[usable[pools.targets]] for a in (pools.targets, pools.pool))
    out["pool_size"][targets] = (members >= 0).sum(axis=1)[pool]
    for batch in _batches(plan, np.unique(pool)):
        record = _record(plan, counters.pooled(members[batch]), resolution[batch])
        point = point_estimate(record, record.status == Status.OK)
        spread = _spread(point)
        for some in _batches(plan, np.flatnonzero(np.isin(pool, batch))):
            cells = targets[some]
            own = _record(plan, counters.take(cells), resolution[pool[some]])
            _put_counts(own, out, cells)
            _finish(point, spread, np.searchsorted(batch, pool[some]), own, out, cells)


def _rates(plan: Plan, periods: np.ndarray) -> np.ndarray:
    return rate_of(np.asarray(periods), DEFINITIONS.index(plan.settings.definition))


def _step_factor(plan: Plan) -> np.ndarray:
    return step_correction(plan.steps) if plan.settings.correct_step else np.ones(plan.steps.size)


def _spread(point: Point) -> Sandwich | Bootstrap | None:
    plan = point.record.plan
    if plan.settings.interval is None:
        return None
    method = Sandwich if plan.settings.interval == "fast" else Bootstrap
    return method(point, blocks_of(plan), _rates(plan, schema.interval_periods(plan.settings)))


def _parameters(laws: np.ndarray, resolution: np.ndarray) -> dict[str, np.ndarray]:
    """The four parameters, from laws (cell, ..., duration, 4)."""
    tick = resolution.reshape(-1, *[1] * (laws.ndim - 2))
    sigma, lam = np.exp(laws[..., LOG_SIGMA]) * tick, np.exp(laws[..., LOG_LAM])
    values = np.exp(laws[..., 0, LOG_KAPPA]), laws[..., 0, XI], sigma, lam
    return dict(zip(PARAMETERS, values, strict=True))


def _finish(
    point: Point,
    spread: Sandwich | Bootstrap | None,
    pool: np.ndarray,
    own: Record,
    out: Results,
    cells: np.ndarray,
) -> None:
    """Write the results of `cells`, whose estimates are at positions `pool` of `point`."""
    plan, fit, model = own.plan, point.fit, point.fit.problem.model
    settings, curves, anchor = plan.settings, point.curves, None
    if settings.pooled:
        assert point.anchor is not None
        anchor = anchor_of(histograms_of(own.storms), own.years, point.anchor.rate[pool])
        scale = curves.mm_per_tick[pool] * anchor.top[..., 0]
        curves = FrequencyCurves(curves.rates[pool], curves.storm_factor[pool], scale)
    theta, wet_rate, step = fit.theta[pool], point.record.wet_rate[pool], _step_factor(plan)
    periods = np.array([*settings.return_periods, 100])
    levels = ordered(
        enforce_ordering(curves.unlifted(_rates(plan, periods)) * step[:, None]), periods
    )
    sigma_powers = model.powers(theta, LOG_SIGMA)
    sigma_powers[..., 0] += np.log(own.resolution)[:, None]
    _put(
        out,
        cells,
        **_parameters(model.laws(theta), own.resolution),
        return_level=levels[..., :-1],
        sigma_coefficients=sigma_powers,
        lam_coefficients=model.powers(theta, LOG_LAM),
        log_likelihood=fit.log_likelihood[pool],
        season_status=fit.season_status[pool],
        wet_rate=wet_rate,
        storm_factor=curves.storm_factor,
        depth_factor=curves.mm_per_tick / own.resolution[:, None],
        step_factor=np.tile(step, (cells.size, 1)),
    )
    # One mild season with a heavy tail is no alarm; its effect on the levels would be.
    heavy = np.fmin.reduce(theta[..., XI], axis=1) > _HEAVY_XI
    heavy |= (theta[..., XI] >= 1).any(axis=1)
    heavy |= (levels[..., -1] > record_depth(np.array(settings.durations))).any(axis=1)
    cautions = {
        Flag.ON_BOUND: model.on_bound(theta).any(axis=1),
        Flag.HEAVY_TAIL: heavy,
        Flag.TAIL_MISFIT: contradicted(own, curves, wet_rate),
        Flag.SEASON_BORROWED: fit.borrowed[pool].any(axis=1),
    }
    out["flags"][cells] |= np.sum([flag * raised for flag, raised in cautions.items()], axis=0)
    failed = (out["status"][cells] == Status.OK) & ~np.isfinite(levels).all(axis=(1, 2))
    out["status"][cells[failed]] = Status.NOT_CONVERGED
    if spread:
        _put_intervals(spread, pool, own, anchor, curves, out, cells)
    for side in ("", "_lower", "_upper") if spread else ("",):
        hours = np.divide(settings.durations, HOUR)[:, None]
        out[f"intensity{side}"][cells] = out[f"return_level{side}"][cells] / hours


def _put_intervals(
    spread: Sandwich | Bootstrap,
    pool: np.ndarray,
    own: Record,
    anchor: Anchor | None,
    curves: FrequencyCurves,
    out: Results,
    cells: np.ndarray,
) -> None:
    plan, tick = own.plan, own.resolution
    out["confidence"][cells] = plan.settings.confidence
    periods, step = schema.interval_periods(plan.settings), _step_factor(plan)[:, None]
    asked = np.searchsorted(periods, plan.settings.return_periods)
    scaling = (own, anchor) if anchor else None
    if isinstance(spread, Sandwich):
        bounds = enforce_ordering(spread.level_bounds(pool, scaling) * step)
    else:
        replicates = enforce_ordering(spread.replicates(pool, scaling) * step)
        bounds, failed = spread.percentiles(replicates), np.isnan(replicates[..., 0, 0]).sum(axis=0)
        out["flags"][cells] |= Flag.FAILED_REPLICATES * (failed > 0)
        kept = _parameters(spread.laws[:, pool].swapaxes(0, 1), tick)
        kept["return_level"] = replicates[..., asked].swapaxes(0, 1)
        _put(out, cells, n_failed=failed, **{f"{name}_replicates": v for name, v in kept.items()})

    levels = ordered(enforce_ordering(curves.unlifted(_rates(plan, periods)) * step), periods)
    laws = spread.law_bounds()[:, pool]
    for k, (side, clip) in enumerate({"lower": np.minimum, "upper": np.maximum}.items()):
        bound = clip(ordered(bounds[k], periods), levels)
        # A tick is added to both, which keeps the ratio finite where a level is 0.
        ratio = (bound + tick[:, None, None]) / (levels + tick[:, None, None])
        _put(out, cells, **{f"{side}_ratio": ratio})
        for name, value in (
            _parameters(laws[k], tick) | {"return_level": bound[..., asked]}
        ).items():
            estimate = out[name][cells]
            out[f"{name}_{side}"][cells] = clip(value.reshape(estimate.shape), estimate)


def _withdraw(out: Results) -> None:
    """Leave no estimate in a cell that has no fit, and no count where its values are suspect."""
    refused, suspect = out["status"] != Status.OK, np.isin(out["status"], SUSPECT)
    for name, values in out.items():
        if values.dtype.kind == "f" and name != "years":
            values[suspect if name in ("n_wet", "wet_fraction") else refused] = np.nan
    for name in ("flags", "n_failed"):
        if name in out:
            out[name][refused] = 0
    if "season_status" in out:
        out["season_status"][refused] = out["status"][refused, None]
