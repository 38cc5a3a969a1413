"""A flow that is on or off: the costs of switching, and how long each state must last."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
import xarray as xr
from linopy import LinearExpression
from pydantic import Field, model_validator

from flowstore.components.flow.running_limits import add_running_limits, audit_running_limits
from flowstore.declare.arrays import Bools, Floats
from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import (
    Ceiling,
    Figure,
    FrozenDict,
    NamedProfiles,
    NonNegativeProfile,
    Profile,
    Within,
    numbers_in,
)
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import previous, sum_of_recent
from flowstore.patterns import basic_bounds, bounds_with_state
from flowstore.patterns.invest import Invest
from flowstore.time.clock import ROUNDING

if TYPE_CHECKING:
    from flowstore.components.flow.flow import Flow


class Status(Declaration):
    """Lets a flow be off. When it is on, its relative bounds apply; when it is off, its rate is 0."""

    start_cost: Profile = 0.0
    """Paid for each switch from off to on. [money]"""
    stop_cost: Profile = 0.0
    """Paid for each switch from on to off. [money]"""
    running_cost: Profile = 0.0
    """Paid while it is on. [money/h]"""
    start_effects: NamedProfiles = Field(default_factory=FrozenDict)
    """What each start adds to each named effect. [effect]"""
    running_effects: NamedProfiles = Field(default_factory=FrozenDict)
    """What it adds to each named effect while it is on. [effect/h]"""
    min_uptime: NonNegativeProfile = 0.0
    """How long it stays on once started, or until the horizon ends. [h]"""
    min_downtime: NonNegativeProfile = 0.0
    """How long it stays off once stopped, or until the horizon ends. [h]"""
    max_uptime: NonNegativeProfile | None = None
    """The longest that it stays on without a break. [h]"""
    max_downtime: NonNegativeProfile | None = None
    """The longest that it stays off without a break. [h]"""
    min_running_hours: Annotated[Figure, Within(0)] | None = None
    """The least time that it is on over the horizon, with each step counted by its weight. [h]"""
    max_running_hours: Annotated[Figure, Within(0)] | None = None
    """The most time that it is on over the horizon, counted likewise. [h]"""
    max_starts: Annotated[Figure, Within(0)] | None = None
    """The most starts over the horizon, counted likewise. [starts]"""
    max_starts_per_day: Ceiling = None
    """The most starts in each day, by the local clock. [starts]"""
    start_limit: NonNegativeProfile | None = None
    """The highest rate in the step of a start. Default: what ramp_up allows, at least relative_min. [share of size]"""
    stop_limit: NonNegativeProfile | None = None
    """The highest rate just before a stop. Default: what ramp_down allows, at least relative_min. [share of size]"""
    initially_on: bool = False
    """The state before the first step."""
    initial_hours: Ceiling = None
    """How long it has been in that state. Default: it may switch at once, and longest times count from 0. [h]"""

    _needs_size: ClassVar[bool] = True
    """Whether a unit of size 0 is no unit, and so has no state."""
    _refines: ClassVar = {"initial_hours": ("min_uptime", "min_downtime", "max_uptime", "max_downtime")}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for quantity in ("uptime", "downtime", "running_hours"):
            least, most = getattr(self, f"min_{quantity}"), getattr(self, f"max_{quantity}")
            if isinstance(least, float) and isinstance(most, float) and least > most:
                raise FieldError(f"max_{quantity}", f"is {most:g}, below min_{quantity} of {least:g}; change one.")
        return self


def add_status(flows: Batch["Flow"], model: Model) -> None:
    """on[t] − on[t−1] = start[t] − stop[t], with the flow's bounds switched by `on`."""
    size = model.size(flows.labels)
    flows.refuse(np.isinf(size.largest), "size.maximum", "is needed with a status; give the largest possible size.")
    statuses, alive = flows.parts("status", Status), flows.alive
    on = model.add_variable("flow_on", flows.coords, where=alive, binary=True)
    # These two need not be integer: the rows below leave them no other values than 0 and 1.
    start, stop = (model.add_variable(name, flows.coords, where=alive) for name in ("flow_start", "flow_stop"))
    basic_bounds(model, start, 0.0, 1.0)
    basic_bounds(model, stop, 0.0, 1.0)
    shares = flows.profile("relative_min"), flows.profile("relative_max")
    bounds_with_state(model, "flow_state", model.rate(flows.labels), on, *shares, size, field="status")

    _add_existence(flows, model)
    was_on, exists = statuses.numbers("initially_on"), existence(flows, model)
    switching = on - previous(on) - start + stop - exists * (1.0 * (flows.first_step & was_on)) == 0
    model.add_rows("flow_switching", switching, where=alive, field="status", firmness=Firmness.LAW)
    if (in_doubt := flows.each(_may_not_exist(flows, model))).any():
        model.add_rows("flow_on_if_exists", on - exists <= 0, where=alive & in_doubt, firmness=Firmness.LAW)
    _add_minimum_times(statuses, model, exists, in_doubt)
    add_running_limits(statuses, model, exists)

    model.add_cost("start_cost", start * statuses.profile("start_cost"))
    model.add_cost("stop_cost", stop * statuses.profile("stop_cost"))
    model.add_cost("running_cost", on * (statuses.profile("running_cost") * model.horizon.hours))
    for effect, kind, causes, amount in _effects(statuses):
        cause = model.variable("flow_start" if kind == "start" else "flow_on", causes.labels)
        model.add_effect(effect, kind, cause * causes.series(amount))
    model.add_series("on", lambda answer: answer.value(on).round() + 0.0)


def _add_minimum_times(
    statuses: Batch[Status], model: Model, exists: LinearExpression | xr.DataArray, in_doubt: xr.DataArray
) -> None:
    """A recent switch holds its state, and so does one from before the horizon."""
    on, alive, was_on = model.variable("flow_on", statuses.labels), statuses.alive, statuses.numbers("initially_on")
    has_longest = statuses.each([each.max_uptime is not None or each.max_downtime is not None for each in statuses])
    for field, switch, state in (("min_uptime", "start", on), ("min_downtime", "stop", 1 - on)):
        rows = _recent(model.variable(f"flow_{switch}", statuses.labels), statuses.profile(field), model) - state <= 0
        # Without a minimum time these only define a switch. An explanation must not feign one to meet a longest time.
        defining = has_longest & (statuses.profile(field) == 0).all("time")
        model.add_rows(f"flow_true_{switch}", rows, where=alive & defining, field="status", firmness=Firmness.LAW)
        model.add_rows(
            f"flow_{field}", rows, where=alive & ~defining, field=f"status.{field}", firmness=Firmness.EQUIPMENT
        )
    stays_on = _still_bound(statuses, "min_uptime") & was_on
    stays_off = _still_bound(statuses, "min_downtime") & ~was_on
    basic_bounds(model, on, 1.0, field="status.min_uptime", where=stays_on & ~in_doubt)
    basic_bounds(model, on, upper=0.0, field="status.min_downtime", where=stays_off)
    if (if_built := stays_on & alive & in_doubt).any():
        rows = on - exists >= 0
        model.add_rows("flow_stays_on", rows, where=if_built, field="status.min_uptime", firmness=Firmness.EQUIPMENT)


def _effects(statuses: Batch[Status]) -> Iterator[tuple[str, str, Batch[Status], Floats]]:
    """Each effect of a "start" or of "running", those who cause it, and what they add in each step if they do."""
    for kind, per_step in (("start", 1.0), ("running", statuses.horizon.hours)):
        named = [getattr(status, f"{kind}_effects") for status in statuses]
        for effect in dict.fromkeys(effect for effects in named for effect in effects):
            causes = statuses.where([effect in effects for effects in named])
            yield effect, kind, causes, causes.profile(f"{kind}_effects", key=effect).to_numpy() * per_step


def _may_not_exist(flows: Batch["Flow"], model: Model) -> Bools:
    """The flows whose size may be 0, and whose state would then still cost, earn or count, or show them as on."""

    def matters(flow: "Flow") -> bool:
        status = flow.status
        if status is None or not status._needs_size:
            return False
        earns = any((numbers_in(cost) < 0).any() for cost in (status.start_cost, status.stop_cost, status.running_cost))
        must_run = status.max_downtime is not None or status.min_running_hours is not None
        counts = bool(status.start_effects or status.running_effects)
        is_a_choice = isinstance(flow.size, Invest) and flow.size.is_a_choice
        return status.initially_on or earns or must_run or counts or is_a_choice

    return np.array(
        [model.sizes[label].smallest == 0 and matters(flow) for label, flow in zip(flows.labels, flows, strict=True)]
    )


def _add_existence(flows: Batch["Flow"], model: Model) -> None:
    """exists·(least size that can be built) ≤ size ≤ exists·largest size, and exists ≤ built."""
    if flows := flows.where(_may_not_exist(flows, model)):
        size = model.size(flows.labels)
        exists = model.add_variable("flow_exists", [flows.labels], binary=True)
        basic_bounds(model, exists, upper=1.0 * (size.largest > 0))
        model.add_series("exists", lambda answer: answer.value(exists).round() + 0.0)
        if plans := flows.where(size.largest > 0).parts("size", Invest):
            least = plans.numbers("minimum").clip(min=plans.numbers("module", 0.0))
            new, chosen = model.size(plans.labels).new, model.variable("flow_exists", plans.labels)
            bounds_with_state(model, "flow_exists", new, chosen, least, plans.numbers("maximum"), field="size")
            if choices := plans.where(lambda plan: plan.is_a_choice):
                rows = model.variable("flow_exists", choices.labels) - model.variable("flow_size_built", choices.labels)
                model.add_rows("flow_exists_if_built", rows <= 0, field="size", firmness=Firmness.LAW)


def existence(flows: Batch["Flow"], model: Model) -> LinearExpression | xr.DataArray:
    """1 for a unit that is there, and 0 for one that is not built: that has no state, nor a rate before the start."""
    in_doubt = _may_not_exist(flows, model)
    if not in_doubt.any():
        return flows.each(np.ones(len(flows)))
    return model.variable("flow_exists", flows.labels.where(in_doubt), flows.labels) + flows.each(1.0 * ~in_doubt)


def exists_in_result(flows: Batch["Flow"], audit: Audit) -> xr.DataArray:
    """Whether each unit is there in a result."""
    found: dict[Any, float] = audit.dataset["exists"].to_series().to_dict() if "exists" in audit.dataset else {}
    return flows.each([found.get(label, 1.0) > 0.5 for label in flows.labels])


def _recent(switch: LinearExpression, min_time: xr.DataArray, model: Model) -> LinearExpression:
    """For each step, the sum of the switches whose minimum time has not run out at its start."""
    elapsed = model.horizon.elapsed
    steps = np.arange(len(elapsed))
    binds_until = np.searchsorted(elapsed, elapsed + min_time.to_numpy() - ROUNDING)
    back = np.arange(max((binds_until - steps).max(), 1))
    return sum_of_recent(switch, (binds_until[..., steps[:, None] - back] > steps[:, None]) | (back == 0))


def _still_bound(statuses: Batch[Status], field: str) -> xr.DataArray:
    """The steps in which the state from before the horizon has not lasted its minimum time yet."""
    lived = statuses.alive * statuses.horizon.hours
    in_state = lived.cumsum("time") - lived + statuses.numbers("initial_hours", np.inf)
    return in_state < (statuses.profile(field) * statuses.first_step).sum("time") - ROUNDING


def switches(flows: Batch["Flow"], audit: Audit) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the stops that follow from a result's states; none for a flow without a status."""
    on = audit.series("on", flows.labels) > 0.5
    initially_on = flows.each([bool(flow.status and flow.status.initially_on) for flow in flows])
    initially_on &= exists_in_result(flows, audit)
    before = np.where(flows.first_step, flows.first_step & initially_on, np.roll(on, 1, axis=-1))
    return on & ~before, before & ~on & flows.alive.to_numpy()


def audit_status(flows: Batch["Flow"], audit: Audit) -> None:
    """Check how long each state lasts, and recompute the costs and effects of switching and running."""
    flows = flows.having("status")
    if not flows:
        return
    statuses, on, elapsed = flows.parts("status", Status), audit.series("on", flows.labels), audit.horizon.elapsed
    starts, stops = switches(flows, audit)
    exists = exists_in_result(flows, audit)
    was_on, is_on, sizes = statuses.numbers("initially_on") & exists, on > 0.5, audit.series("sizes", flows.labels)
    audit.equal(flows, "status", is_on, False, where=flows.alive & ~exists)
    audit.equal(flows, "size", sizes, 0.0, where=~exists)
    for field, switched, state in (("min_uptime", starts, 1.0), ("min_downtime", stops, 0.0)):
        free_from = np.where(switched, elapsed + statuses.profile(field).to_numpy(), -np.inf)
        bound = elapsed < np.maximum.accumulate(free_from, axis=-1) - ROUNDING
        bound |= (_still_bound(statuses, field) & (was_on == bool(state))).to_numpy()
        audit.equal(flows, f"status.{field}", is_on, state, where=bound & flows.alive.to_numpy())
    audit_running_limits(statuses, audit, flows.series(starts), exists)
    for effect, kind, causes, per_step in _effects(statuses):
        cause = (starts if kind == "start" else is_on)[flows.labels.get_indexer(causes.labels)]
        audit.effect(effect, causes, kind, cause * per_step)
    paid = np.zeros(on.shape)
    for kind, count in (("start_cost", starts), ("stop_cost", stops), ("running_cost", on * audit.horizon.hours)):
        amount = count * statuses.profile(kind).to_numpy()
        audit.cost(flows, kind, amount)
        paid += amount
    for label, status, size, amounts in zip(flows.labels, statuses, sizes, paid, strict=True):
        if status._needs_size and size <= audit.resolution and amounts.sum() < 0:
            audit.warn(f"{label}: earns by its status at a size of next to 0. Give its size a minimum, with optional.")
