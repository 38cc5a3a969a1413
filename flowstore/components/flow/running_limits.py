"""How long a flow with a status may stay on or off, how many hours it runs, and how often it starts."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from linopy import LinearExpression
from numpy.typing import ArrayLike
from scipy import sparse

from flowstore.declare.arrays import Floats, Ints
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.audit import TOLERANCE
from flowstore.model.expressions import sum_of_recent, sums_over_steps
from flowstore.time.clock import ROUNDING, clock
from flowstore.time.horizon import Horizon

if TYPE_CHECKING:
    from flowstore.components.flow.status import Status

_LONGEST = (("max_uptime", "start", True), ("max_downtime", "stop", False))
"""Each longest time, the switch that begins it, and the state that it limits."""

_TOTALS = (("min_running_hours", ">="), ("max_running_hours", "<="), ("max_starts", "<="))


def _days(horizon: Horizon) -> tuple[Ints, sparse.csr_array]:
    """The first step of each day, and for each day the steps that begin in it."""
    date = np.floor((clock(horizon)[0] + ROUNDING) / 24)
    opens = horizon.period_starts | (np.diff(date, prepend=date[0]) != 0)
    steps = np.arange(opens.size)
    return steps[opens], sparse.csr_array((np.ones(opens.size), (np.cumsum(opens) - 1, steps)))


def _counted(field: str, horizon: Horizon) -> Floats:
    """What a start, or a step in which it is on, adds to a total."""
    return horizon.total_weight * (1.0 if field == "max_starts" else horizon.hours)


def add_running_limits(statuses: Batch["Status"], model: Model, exists: LinearExpression | xr.DataArray) -> None:
    """A unit that does not exist is bound by none of them."""
    _add_longest_times(statuses, model, exists)
    for field, sign in _TOTALS:
        if limited := statuses.given(field):
            limit = limited.total_limit(field)
            applies = (limit < np.inf) & limited.each(limited.lives.any(axis=1))
            limit = limit.where(applies, 0.0)
            counted = model.variable("flow_start" if field == "max_starts" else "flow_on", limited.labels)
            total = (counted * model.horizon.along_time(_counted(field, model.horizon))).sum("time")
            rows = (total - exists.sel(flow=limited.labels) * limit).to_constraint(sign, 0.0)
            model.add_rows(f"flow_{field}", rows, where=applies, field=f"status.{field}")
    if limited := statuses.given("max_starts_per_day"):
        first_steps, in_day = _days(model.horizon)
        starts = sums_over_steps(in_day, model.variable("flow_start", limited.labels), first_steps)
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
        if not (limited := statuses.given(field)):
            continue
        longest, on = limited.profile(field, endless=True), model.variable("flow_on", limited.labels)
        lived = (limited.alive * horizon.hours).cumsum("time")
        as_before = limited.numbers("initially_on") == is_on
        allowed = xr.where(as_before, longest - limited.numbers("initial_hours", 0.0), longest)
        binds = limited.alive & (lived > allowed + ROUNDING)
        earliest = np.searchsorted(horizon.elapsed, horizon.elapsed + horizon.hours - longest.to_numpy() - ROUNDING)
        counts = np.where(binds, np.arange(len(horizon.hours)) + 1 - earliest, 0)
        state = on if is_on else exists.sel(flow=limited.labels) * limited.series(1.0) - on
        is_recent = np.arange(max(counts.max(), 1)) < counts[..., None]
        rows = state - sum_of_recent(model.variable(f"flow_{switch}", limited.labels), is_recent) <= 0
        model.add_rows(f"flow_{field}", rows, where=binds, field=f"status.{field}", firmness=Firmness.EQUIPMENT)
        too_long = (limited.alive & (longest > 0) & (longest + ROUNDING < horizon.hours)).to_numpy()
        for label, cells in zip(limited.labels, too_long, strict=True):
            if cells.any():
                model.warnings.append(
                    f"{label}: is never {'on' if is_on else 'off'} in steps that are longer than its {field}, such as "
                    f"{horizon.describe(int(cells.argmax()))}. Use shorter steps."
                )


def audit_running_limits(statuses: Batch["Status"], audit: Audit, starts: xr.DataArray, exists: xr.DataArray) -> None:
    """Measure each run, and count hours and starts."""
    horizon = audit.horizon
    for field, _, is_on in _LONGEST:
        if limited := statuses.given(field):
            alive = (limited.alive & exists.sel(flow=limited.labels)).to_numpy()
            in_state = alive & ((audit.series("on", limited.labels) > 0.5) == is_on)
            spent = np.cumsum(in_state * horizon.hours, axis=-1)
            lasted = spent - np.maximum.accumulate(np.where(in_state, 0.0, spent), axis=-1)
            before = limited.numbers("initial_hours", 0.0) * (limited.numbers("initially_on") == is_on)
            lasted += (limited.series(np.cumsum(alive & ~in_state, axis=-1) == 0) * before).to_numpy()
            longest, rounding = limited.profile(field, endless=True), np.full(len(limited), 2 * ROUNDING)
            audit.within(limited, f"status.{field}", lasted, upper=longest, where=in_state, resolution=rounding)
    for field, sign in (*_TOTALS, ("max_starts_per_day", "<=")):
        if limited := statuses.given(field):
            counted = starts.sel(flow=limited.labels) if "starts" in field else audit.series("on", limited.labels)
            total, limit = _total_and_limit(limited, field, counted)
            audit.within(
                limited,
                f"status.{field}",
                total,
                *((limit, np.inf) if sign == ">=" else (-np.inf, limit)),
                where=(limited.lives.any(axis=1) & exists.sel(flow=limited.labels).to_numpy())[:, None],
                resolution=np.zeros(len(limited)),
            )
    _warn_of_idling(statuses, audit)


def _total_and_limit(statuses: Batch["Status"], field: str, counted: ArrayLike) -> tuple[Floats, Floats]:
    """For each flow and scenario, what its starts or its steps of running add up to, and the limit on that."""
    horizon = statuses.horizon
    in_steps = np.asarray(counted, dtype=float).reshape(len(statuses), -1, len(horizon.hours))
    if field == "max_starts_per_day":
        daily = np.add.reduceat(in_steps, _days(horizon)[0], axis=-1)
        return daily.max(axis=-1), statuses.numbers(field).to_numpy()[:, None]
    return in_steps @ _counted(field, horizon), statuses.total_limit(field).to_numpy().reshape(len(statuses), -1)


def _warn_of_idling(statuses: Batch["Status"], audit: Audit) -> None:
    """Limits that are meant to make a unit run, or to keep it running, can be met by being on at a rate of 0."""
    for field in ("min_running_hours", "max_downtime", "max_starts", "max_starts_per_day"):
        if limited := statuses.given(field):
            rate = audit.series("flows", limited.labels)
            runs = np.abs(rate) > audit.noise(rate)
            idle = (audit.series("on", limited.labels) > 0.5) & ~runs
            if "starts" in field:  # Idling that saves no start beyond the limit does no harm.
                first = limited.first_step
                ran_before = np.where(first, first & limited.numbers("initially_on"), np.roll(runs, 1, axis=-1))
                total, limit = _total_and_limit(limited, field, runs & ~ran_before)
                idle &= (total > limit * (1 + TOLERANCE)).reshape(*idle.shape[:-1], 1)
            for label, cells in zip(limited.labels, idle, strict=True):
                if cells.any():
                    audit.warn(
                        f"{label}: counts as running for {field} while its rate is 0, {audit.when(cells)}. "
                        "If it should not, give it a relative_min or min_load above 0."
                    )
