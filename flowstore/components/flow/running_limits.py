"""How long a flow with a status may stay on or off, how many hours it runs, and how often it starts."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from linopy import LinearExpression
from scipy import sparse

from flowstore.declare.arrays import Floats, Ints
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.audit import noise
from flowstore.model.expressions import columns_of, from_terms, weighted_sums
from flowstore.time.clock import ROUNDING, clock
from flowstore.time.horizon import Horizon

if TYPE_CHECKING:
    from flowstore.components.flow.status import Status

_LONGEST = (("max_uptime", "start", True), ("max_downtime", "stop", False))
"""Each longest time, the switch that begins it, and the state that it limits."""

_TOTALS = (("min_running_hours", ">="), ("max_running_hours", "<="), ("max_starts", "<="))


def _given(statuses: Batch["Status"], field: str) -> Batch["Status"]:
    return statuses.where(lambda status: getattr(status, field) is not None)


def _days(horizon: Horizon) -> Ints:
    """Number the day in which each step begins."""
    day = np.floor((clock(horizon)[0] + ROUNDING) / 24)
    return np.cumsum(horizon.period_starts | (np.diff(day, prepend=day[0]) != 0), dtype=np.int64) - 1


def _counted(field: str, horizon: Horizon) -> Floats:
    """What a start, or a step in which it is on, adds to a total."""
    return horizon.total_weight * (1.0 if field == "max_starts" else horizon.hours)


def add_running_limits(statuses: Batch["Status"], model: Model, exists: LinearExpression | xr.DataArray) -> None:
    """A unit that does not exist is bound by none of them."""
    _add_longest_times(statuses, model, exists)
    for field, sign in _TOTALS:
        if limited := _given(statuses, field):
            limit = limited.total_limit(field)
            applies = (limit < np.inf) & limited.each(limited.lives.any(axis=1))
            limit = limit.where(applies, 0.0)
            counted = model.variable("flow_start" if field == "max_starts" else "flow_on", limited.labels)
            total = (counted * model.horizon.along_time(_counted(field, model.horizon))).sum("time")
            rows = (total - exists.sel(flow=limited.labels) * limit).to_constraint(sign, 0.0)
            model.add_rows(f"flow_{field}", rows, where=applies, field=f"status.{field}")
    if limited := _given(statuses, "max_starts_per_day"):
        day = _days(model.horizon)
        first_steps = np.flatnonzero(np.diff(day, prepend=-1))
        in_day = sparse.csr_array((np.ones(day.size), (day, np.arange(day.size))))
        starts = weighted_sums(
            sparse.kron(sparse.eye_array(limited.alive.size // day.size), in_day),
            model.variable("flow_start", limited.labels),
            [*limited.coords[:-1], limited.coords[-1][first_steps]],
        )
        model.add_rows(
            "flow_max_starts_per_day",
            starts <= np.floor(limited.numbers("max_starts_per_day")),
            where=limited.alive.isel(time=first_steps),
            field="status.max_starts_per_day",
        )


def _add_longest_times(statuses: Batch["Status"], model: Model, exists: LinearExpression | xr.DataArray) -> None:
    """A state needs a recent switch into it. Unlike a counter of hours, that takes no big-M."""
    horizon = model.horizon
    for field, switch, is_on in _LONGEST:
        if not (limited := _given(statuses, field)):
            continue
        longest, on = limited.profile(field, endless=True), model.variable("flow_on", limited.labels)
        lived = (limited.alive * horizon.hours).cumsum("time")
        as_before = limited.numbers("initially_on") == is_on
        allowed = xr.where(as_before, longest - limited.numbers("initial_hours", 0.0), longest)
        binds = limited.alive & (lived > allowed + ROUNDING)
        earliest = np.searchsorted(horizon.elapsed, horizon.elapsed + horizon.hours - longest.to_numpy() - ROUNDING)
        counts = np.where(binds, np.arange(len(horizon.hours)) + 1 - earliest, 0)
        state = on if is_on else exists.sel(flow=limited.labels) * limited.series(1.0) - on
        rows = state - _last(model.variable(f"flow_{switch}", limited.labels), counts, limited) <= 0
        model.add_rows(f"flow_{field}", rows, where=binds, field=f"status.{field}", firmness=Firmness.EQUIPMENT)
        too_long = (limited.alive & (longest > 0) & (longest + ROUNDING < horizon.hours)).to_numpy()
        for label, cells in zip(limited.labels, too_long, strict=True):
            if cells.any():
                model.warnings.append(
                    f"{label}: is never {'on' if is_on else 'off'} in steps that are longer than its {field}, such as "
                    f"{horizon.describe(int(cells.argmax()))}. Use shorter steps."
                )


def _last(switch: LinearExpression, counts: Ints, statuses: Batch["Status"]) -> LinearExpression:
    """For each step, the sum of the switches in so many steps up to it."""
    back = np.arange(max(counts.max(), 1))
    earlier = (np.arange(counts.shape[-1])[:, None] - back).clip(min=0)
    terms = np.where(back < counts[..., None], columns_of(switch).to_numpy()[..., earlier], -1)
    return from_terms(switch.model, terms, np.ones(terms.shape), 0.0, statuses.coords)


def audit_running_limits(statuses: Batch["Status"], audit: Audit, starts: xr.DataArray, exists: xr.DataArray) -> None:
    """Measure each run, and count hours and starts."""
    horizon = audit.horizon
    for field, _, is_on in _LONGEST:
        if limited := _given(statuses, field):
            alive = (limited.alive & exists.sel(flow=limited.labels)).to_numpy()
            in_state = alive & ((audit.series("on", limited.labels) > 0.5) == is_on)
            spent = np.cumsum(in_state * horizon.hours, axis=-1)
            lasted = spent - np.maximum.accumulate(np.where(in_state, 0.0, spent), axis=-1)
            before = limited.numbers("initial_hours", 0.0) * (limited.numbers("initially_on") == is_on)
            lasted += (limited.series(np.cumsum(alive & ~in_state, axis=-1) == 0) * before).to_numpy()
            longest, rounding = limited.profile(field, endless=True), np.full(len(limited), 2 * ROUNDING)
            audit.within(limited, f"status.{field}", lasted, upper=longest, where=in_state, resolution=rounding)
    for field, sign in _TOTALS:
        if limited := _given(statuses, field):
            on = audit.series("on", limited.labels)
            counted = starts.sel(flow=limited.labels).to_numpy() if field == "max_starts" else on
            limit = limited.total_limit(field)
            audit.within(
                limited,
                f"status.{field}",
                counted @ _counted(field, horizon),
                *((limit, np.inf) if sign == ">=" else (-np.inf, limit)),
                where=limited.alive.any("time") & exists.sel(flow=limited.labels),
                resolution=np.zeros(len(limited)),
            )
    if limited := _given(statuses, "max_starts_per_day"):
        first_steps = np.flatnonzero(np.diff(_days(horizon), prepend=-1))
        daily = np.add.reduceat(1.0 * starts.sel(flow=limited.labels).to_numpy(), first_steps, axis=-1)
        most = daily.reshape(len(limited), -1).max(axis=1)
        limit, rounding = limited.numbers("max_starts_per_day"), np.zeros(len(limited))
        audit.within(limited, "status.max_starts_per_day", most, upper=limit, resolution=rounding)
    _warn_of_idling(statuses, audit)


def _warn_of_idling(statuses: Batch["Status"], audit: Audit) -> None:
    """Limits that are meant to make a unit run can be met by being on at a rate of 0."""
    for field in ("min_running_hours", "max_downtime"):
        if limited := _given(statuses, field):
            rate = audit.series("flows", limited.labels)
            idle = (audit.series("on", limited.labels) > 0.5) & (np.abs(rate) <= noise(rate).clip(min=audit.resolution))
            for label, cells in zip(limited.labels, idle, strict=True):
                if cells.any():
                    audit.warn(
                        f"{label}: counts as running for {field} while its rate is 0, {audit.when(cells)}. "
                        "If it should not, give it a relative_min above 0."
                    )
