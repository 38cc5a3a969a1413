"""A flow between a component and a bus: its fields, limits and costs."""

from typing import ClassVar, Self

import numpy as np
import xarray as xr
from linopy import LinearExpression
from pydantic import Field, model_validator

from flowstore.components.flow.curves import LoadRanges, add_flow_curves, audit_flow_curves, check_load
from flowstore.components.flow.peaks import PeakPeriod, add_peaks, audit_peaks
from flowstore.components.flow.ramps import add_ramps, audit_ramps
from flowstore.components.flow.status import Status, add_status, audit_status
from flowstore.declare.curves import CostCurve
from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import (
    Figure,
    FrozenDict,
    Name,
    NamedProfiles,
    NonNegativeProfile,
    Number,
    Profile,
    ProfileValue,
    SetPoints,
    numbers_in,
)
from flowstore.model import Answer, Audit, Batch, Firmness, Model
from flowstore.patterns import basic_bounds, investment, scaled_bounds
from flowstore.patterns.bounds import audit_scaled_bounds
from flowstore.patterns.invest import Sizing, audit_investment


class Flow(Declaration):
    """What passes between a component and a bus. A rate is per hour (kW); an amount is rate × hours (kWh)."""

    bus: Name = Field(kw_only=False)
    """The bus that it meets."""
    name: Name | None = None
    """Tells a converter's flows apart. Default: the name of the bus."""
    size: Sizing = None
    """The rated flow: None for unlimited, a number, or an `Invest`. [rate]"""
    relative_min: Profile = 0.0
    """The lowest rate; negative for a flow that may run backwards. [share of size]"""
    relative_max: Profile = 1.0
    """The highest rate, such as the availability of sun or wind. [share of size]"""
    forbidden: LoadRanges = ()
    """Ranges in which it cannot run, such as [(0.4, 0.6)]. Their ends are allowed. [share of size]"""
    fixed: SetPoints | None = None
    """The rate itself, in every step or in some. [rate]"""
    cost: Profile = 0.0
    """Negative for a revenue. [money/amount]"""
    cost_curve: CostCurve | None = None
    """A further cost of the whole rate at some loads, such as {0.5: 30, 1.0: 35}. [share of size → money/amount]"""
    quadratic_cost: NonNegativeProfile = 0.0
    """Paid per hour on the square of the rate. [money/(rate²·h)]"""
    effects: NamedProfiles = Field(default_factory=FrozenDict)
    """What it adds to each named effect. [effect/amount]"""
    total_min: Figure | None = None
    """The least amount over the horizon. [amount]"""
    total_max: Figure | None = None
    """The most amount over the horizon. [amount]"""
    ramp_up: NonNegativeProfile | None = None
    """How fast the rate may rise. [share of size/h]"""
    ramp_down: NonNegativeProfile | None = None
    """How fast the rate may fall. [share of size/h]"""
    initial_rate: Number | None = None
    """The rate before the first step. Without it, ramps do not limit the first step. [rate]"""
    status: Status | None = None
    """Lets it be switched off, and adds the costs and limits of switching."""
    peak_cost: NonNegativeProfile = 0.0
    """Paid on the highest rate in each `peak_period`. Steps of one price share a peak, unless it is 0. [money/rate]"""
    peak_period: PeakPeriod | None = None
    """The calendar period of a peak: day, week, month, quarter or year. Default: the whole horizon."""

    _refines: ClassVar = {
        "peak_period": ("peak_cost",),
        "initial_rate": ("ramp_up", "ramp_down", "status.stop_limit"),
    }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.size is None:
            check_shares_of_no_size(self.relative_min, self.relative_max, "size")
            for field in ("ramp_up", "ramp_down", "status"):
                if getattr(self, field) is not None:
                    raise FieldError("size", f"is needed, since {field} refers to it; give a number or an Invest.")
        for field in ("cost_curve", "forbidden"):
            if getattr(self, field):
                check_load(self, field)
        if self.fixed is not None and not self.is_two_way and (numbers_in(self.fixed) < 0).any():
            raise FieldError("fixed", "is negative somewhere; if the flow may run backwards, set relative_min to -1.")
        if self.initial_rate and self.status and not self.status.initially_on:
            raise FieldError("initial_rate", "is not 0, but the flow starts off; set status.initially_on.")
        return self

    @property
    def is_two_way(self) -> bool:
        """Whether the rate may be negative in some step."""
        lowest = self.relative_min
        return lowest < 0 if isinstance(lowest, float) else bool((numbers_in(lowest) < 0).any())


def check_shares_of_no_size(relative_min: ProfileValue, relative_max: ProfileValue, size: str) -> None:
    """A share of an unlimited size can only say open or shut; any other would be dropped without a word."""
    if not (isinstance(relative_min, float) and relative_min <= 0) and (numbers_in(relative_min) > 0).any():
        raise FieldError("relative_min", f"is a share of the {size}, but there is none; set {size}.")
    if not (isinstance(relative_max, float) and relative_max == 1):
        shares = numbers_in(relative_max)
        if not np.isin(shares[~np.isnan(shares)], (0, 1)).all():
            raise FieldError("relative_max", f"is a share of the {size}, but there is none; set {size}.")


def add_flows(flows: Batch[Flow], model: Model) -> None:
    """The rate of every flow in the system, with all that the flow's own fields say about it."""
    rate = model.add_variable("flow_rate", flows.coords, where=flows.alive)
    size = investment(model, "flow_size", flows, "size")
    switched = np.array([flow.status is not None for flow in flows])
    if steady := flows.where(~switched):
        shares = steady.profile("relative_min"), steady.profile("relative_max")
        scaled_bounds(model, "flow_rate", model.rate(steady.labels), size.where(~switched), *shares)
    if switched.any():
        add_status(flows.where(switched), model)
    if pinned := flows.given("fixed"):
        points = pinned.profile("fixed", gaps=True)
        basic_bounds(model, model.rate(pinned.labels), points, points, field="fixed", firmness=Firmness.DUTY)
    add_ramps(flows, model)
    add_peaks(flows, model)
    add_flow_curves(flows, model)
    _add_totals(flows, model)
    _add_costs_and_effects(flows, model)

    def shadow_prices(answer: Answer) -> xr.DataArray:
        """A curve ends where the flow's limits do, and takes some of their duals."""
        is_known = flows.each(~flows.labels.isin(model.split_flows))
        return (answer.shadow_price(rate) / model.horizon.dual_weight(per_hour=True)).where(is_known)

    model.add_series("flows", rate)
    model.add_series("flow_shadow_prices", shadow_prices)


def _amounts(flows: Batch[Flow], model: Model, per_amount: np.ndarray) -> LinearExpression:
    return model.rate(flows.labels) * flows.series(per_amount * model.horizon.hours)


def _add_totals(flows: Batch[Flow], model: Model) -> None:
    for field, sign in (("total_min", ">="), ("total_max", "<=")):
        if limited := flows.given(field):
            limit = limited.total_limit(field)
            total = _amounts(limited, model, model.horizon.total_weight).sum("time")
            applies = (abs(limit) < np.inf) & limited.each(limited.lives.any(axis=1))
            model.add_rows(
                f"flow_{field}", total.to_constraint(sign, limit.where(applies, 0)), where=applies, field=field
            )


def _add_costs_and_effects(flows: Batch[Flow], model: Model) -> None:
    for field in ("cost", "quadratic_cost"):
        if priced := flows.having(field):
            amounts = _amounts(priced, model, priced.profile(field).to_numpy())
            model.add_cost(field, amounts, squared=field == "quadratic_cost")
    for effect, causes in _by_effect(flows).items():
        model.add_effect(effect, "flow", _amounts(causes, model, causes.profile("effects", key=effect).to_numpy()))


def _by_effect(flows: Batch[Flow]) -> dict[str, Batch[Flow]]:
    effects = dict.fromkeys(effect for flow in flows for effect in flow.effects)
    return {effect: flows.where([effect in flow.effects for flow in flows]) for effect in effects}


def audit_flows(flows: Batch[Flow], audit: Audit) -> None:
    """Check every flow's rate against its fields, and recompute its costs and effects."""
    rate, hours = audit.series("flows", flows.labels), audit.horizon.hours
    on = flows.alive.to_numpy() * np.round(audit.series("on", flows.labels, missing=1.0))
    audit_investment(audit, flows, "size")
    audit_scaled_bounds(audit, flows, rate, on)
    audit.equal(flows, "fixed", rate, flows.profile("fixed", gaps=True), where=flows.alive)
    if limited := flows.where(lambda flow: flow.total_min is not None or flow.total_max is not None):
        amounts = audit.series("flows", limited.labels) * hours * audit.horizon.total_weight
        limits = limited.total_limit("total_min"), limited.total_limit("total_max")
        audit.within(
            limited,
            "total",
            amounts.sum(axis=-1),
            *limits,
            where=limited.alive.any("time"),
            scale=np.abs(amounts).sum(axis=-1),
        )
    audit.cost(flows, "cost", rate * hours * flows.profile("cost").to_numpy())
    audit.cost(flows, "quadratic_cost", rate**2 * hours * flows.profile("quadratic_cost").to_numpy())
    for effect, causes in _by_effect(flows).items():
        per_amount = causes.profile("effects", key=effect).to_numpy()
        audit.effect(effect, causes, "flow", audit.series("flows", causes.labels) * hours * per_amount)
    audit_status(flows, audit)
    audit_ramps(flows, audit)
    audit_peaks(flows, audit)
    audit_flow_curves(flows, audit)
