"""A storage's fields and its equation."""

from collections.abc import Iterable, Mapping
from typing import Annotated, ClassVar, Self

from linopy import LinearExpression
from pydantic import model_validator

from flowstore.components.component import Component, Port
from flowstore.components.flow.flow import Flow, check_shares_of_no_size
from flowstore.components.storage.ageing import Ageing, add_ageing, audit_ageing
from flowstore.components.storage.audit import audit_storages
from flowstore.components.storage.boundaries import Boundaries
from flowstore.components.storage.cycles import add_cycle_limits, audit_cycle_limits
from flowstore.components.storage.efficiency import add_curve, check_curves
from flowstore.components.storage.exclusivity import add_exclusivity
from flowstore.components.storage.ratios import Duration, add_ratios, check_ratios
from flowstore.components.storage.taper import Taper, add_tapers, audit_tapers, check_tapers
from flowstore.declare.arrays import Floats
from flowstore.declare.curves import EfficiencyCurve
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import (
    Ceiling,
    Efficiency,
    Figure,
    NonNegativeProfile,
    Number,
    Profile,
    SetPoints,
    Share,
    Within,
    numbers_in,
)
from flowstore.model import Audit, Batch, Firmness, Model, Size
from flowstore.patterns import basic_bounds, investment, scaled_bounds
from flowstore.patterns.invest import Invest, Sizing
from flowstore.time.horizon import Horizon


class Storage(Component):
    """Carries an amount from step to step. Its level is that at the end of a step."""

    charge: Flow | None
    """What it draws, measured at the bus and labelled `name.charge`; None if only inflow fills it."""
    discharge: Flow | None
    """What it delivers, measured at the bus and labelled `name.discharge`; None if it cannot."""
    capacity: Sizing = None
    """The most that it holds: None for unlimited, a number, or an `Invest`. [amount]"""
    eta_charge: Efficiency = 1.0
    """The share of the charge that reaches the store. [share]"""
    eta_discharge: Efficiency = 1.0
    """The share of what leaves the store that reaches the bus. [share]"""
    charge_curve: EfficiencyCurve | None = None
    """A factor on `eta_charge` at some loads, such as {0.1: 0.9, 0.5: 0.97, 1.0: 0.96}. [share of size → share]"""
    discharge_curve: EfficiencyCurve | None = None
    """A factor on `eta_discharge` at some loads, which are measured at the bus too. [share of size → share]"""
    loss_per_hour: Share = 0.0
    """The share of the level that is lost in an hour; it compounds. [1/h]"""
    fixed_loss: Profile = 0.0
    """What leaves whatever the level, such as a standby load; negative for a gain that cannot be spilled. [rate]"""
    relative_fixed_loss: Share = 0.0
    """A further loss whatever the level, which grows with the capacity. [share of capacity/h]"""
    relative_min: Profile = 0.0
    """The lowest level. [share of capacity]"""
    relative_max: Profile = 1.0
    """The highest level. [share of capacity]"""
    initial: Figure | None = None
    """The level before the first step, never above the capacity. Default: 0, or free if cyclic. [amount]"""
    relative_initial: Annotated[Number, Within(0, 1)] | None = None
    """The same as a share, which suits a capacity that is yet to be chosen. [share of capacity]"""
    cyclic: bool = False
    """End at the level from before the first step."""
    per_period: bool = False
    """Apply `initial`, `cyclic` and the final fields in each investment period, so that nothing carries over."""
    final_min: Figure | None = None
    """The lowest last level. [amount]"""
    final_max: Figure | None = None
    """The highest last level. [amount]"""
    final_value: Figure = 0.0
    """The worth of what is left at the end. [money/amount]"""
    level: SetPoints | None = None
    """The level itself, at the end of every step or of some. [amount]"""
    inflow: NonNegativeProfile = 0.0
    """What arrives for free, such as a river. It can be spilled. [rate]"""
    spill_cost: Profile = 0.0
    """Paid on inflow that is let go. [money/amount]"""
    holding_cost: Profile = 0.0
    """Paid on the level. [money/(amount·h)]"""
    exclusive: bool = False
    """Never charge and discharge in the same step. This takes binaries, but only in steps where it matters."""
    duration: Duration | None = None
    """Capacity ÷ discharge size: a number, or a range (shortest, longest). [h]"""
    symmetric: bool = False
    """Make the sizes of charge and discharge equal."""
    charge_taper: Taper | None = None
    """Limits the charge by the level, as when a battery is nearly full."""
    discharge_taper: Taper | None = None
    """Limits the discharge by the level, as when a cavern is nearly empty."""
    ageing: Ageing | None = None
    """A cost that grows with the depth of each cycle. The result then counts the life used."""
    max_cycles_per_day: Ceiling = None
    """The most that discharging takes out of the store in each day. [full cycles]"""
    max_cycles_per_year: Ceiling = None
    """The same for a year, scaled to the share of a year that the steps stand for. [full cycles]"""

    stage: ClassVar[int] = 0
    _refines: ClassVar = {"spill_cost": ("inflow",), "eta_charge": ("charge",), "eta_discharge": ("discharge",)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        capacity = self.capacity
        if capacity is None and self.duration is None:
            check_shares_of_no_size(self.relative_min, self.relative_max, "capacity")
            if numbers_in(self.relative_fixed_loss).any():
                raise FieldError("relative_fixed_loss", "is a share of the capacity, but there is none; set capacity.")
            if self.relative_initial:
                raise FieldError("relative_initial", "is a share of the capacity, but there is none; set capacity.")
            for field in ("charge_taper", "discharge_taper", "ageing", "max_cycles_per_day", "max_cycles_per_year"):
                if getattr(self, field) is not None:
                    raise FieldError(field, "refers to the capacity, but there is none; set capacity.")
        if isinstance(capacity, Invest):
            capacity = None if capacity.maximum is None else capacity.existing + capacity.maximum
        if self.initial is not None:
            if self.relative_initial is not None:
                raise FieldError("relative_initial", "and initial both set the first level; keep one.")
            initial = numbers_in(self.initial)
            if capacity is not None and (initial > capacity * (1 + 1e-12)).any():
                raise FieldError(
                    "initial", f"is {initial.max():g}, but the capacity is at most {capacity:g}; lower it."
                )
            if (initial < 0).any() and not (numbers_in(self.relative_min) < 0).any():
                raise FieldError("initial", "is negative; raise it, or allow a debt with a negative relative_min.")
        for side, flow, eta in (
            ("charge", self.charge, self.eta_charge),
            ("discharge", self.discharge, self.eta_discharge),
        ):
            if flow and flow.is_two_way and (self.exclusive or (numbers_in(eta) != 1).any()):
                problem = f"is negative, which needs an eta_{side} of 1 and no exclusivity; use the other flow instead."
                raise FieldError(f"{side}.relative_min", problem)
        check_ratios(self)
        check_tapers(self)
        check_curves(self)
        return self

    def compose(self, horizon: Horizon) -> Iterable[Self]:
        return [self._completed()]

    def with_sizes(self, sizes: Mapping[str, float]) -> Self:
        """Where the ratios do not settle a size that is left out, it is spelt out, to be fixed like any other."""
        has_no_rate = all(flow.size is None for flow in (self.charge, self.discharge) if flow)
        return self._completed() if isinstance(self.duration, tuple) or has_no_rate else self

    def _completed(self) -> Self:
        """A size that is left out, but follows from `duration` or `symmetric`, is chosen at no cost."""
        tied = {"charge": self.symmetric, "discharge": self.symmetric or self.duration is not None}
        flows = {side: getattr(self, side) for side in tied if tied[side]}
        opened = {side: flow.replace(size=Invest()) for side, flow in flows.items() if flow.size is None}
        if self.duration is not None and self.capacity is None:
            opened["capacity"] = Invest()
        return self.replace(**opened) if opened else self

    def _initial_as_gain(self, horizon: Horizon) -> Floats | float:
        """For each step, the amount within `fixed_loss` that stands for a first level."""
        return 0.0

    def ports(self) -> Iterable[Port]:
        if self.charge:
            yield Port(f"{self.name}.charge", self.charge, feeds=False, field="charge")
        if self.discharge:
            yield Port(f"{self.name}.discharge", self.discharge, feeds=True, field="discharge")

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        boundaries = Boundaries.of(batch)
        level = model.add_variable("storage_level", batch.coords, where=batch.alive)
        capacity = investment(model, "storage_capacity", batch, "capacity")
        scaled_bounds(
            model,
            "storage_level",
            level,
            capacity,
            batch.profile("relative_min"),
            batch.profile("relative_max"),
            field="capacity",
        )
        _add_targets(batch, model, boundaries, level, capacity)
        charge, discharge = add_curve(batch, model, "charge"), add_curve(batch, model, "discharge")
        stored = batch.profile("eta_charge") * charge - discharge / batch.profile("eta_discharge")
        _add_balance(batch, model, boundaries, level, capacity, stored)
        _add_level_costs(batch, model, boundaries, level)
        add_ratios(batch, model)
        add_exclusivity(batch, model)
        add_tapers(batch, model)
        add_ageing(batch, model)
        add_cycle_limits(batch, model, discharge)

        horizon = model.horizon
        model.add_series("levels", level)
        model.add_series("level_shadow_prices", lambda answer: answer.shadow_price(level) / horizon.dual_weight())
        model.add_series(
            "storage_values", lambda answer: 0.0 - answer.dual("storage_balance", batch.alive) / horizon.dual_weight()
        )

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        audit_storages(batch, audit)
        audit_tapers(batch, audit)
        audit_ageing(batch, audit)
        audit_cycle_limits(batch, audit)


def _add_balance(
    storages: Batch[Storage],
    model: Model,
    boundaries: Boundaries,
    level: LinearExpression,
    capacity: Size,
    gain: LinearExpression,
) -> None:
    """`gain` is what charge and discharge add to the store."""
    hours = model.horizon.along_time(model.horizon.hours)
    kept = (1 - storages.profile("loss_per_hour")) ** hours
    inflow, fixed_loss = storages.profile("inflow"), storages.profile("fixed_loss")

    if storages.having("inflow"):
        gain = gain - _add_spill(storages, model)
    if storages.having("relative_fixed_loss"):
        gain = gain - storages.profile("relative_fixed_loss") * capacity.total
    balance = level - kept * boundaries.level_before(model) - hours * gain == (inflow - fixed_loss) * hours
    model.add_rows("storage_balance", balance, where=storages.alive, field="balance", firmness=Firmness.LAW)


def _add_spill(storages: Batch[Storage], model: Model) -> LinearExpression:
    inflow = storages.profile("inflow")
    spill = model.add_variable("storage_spill", storages.coords, where=storages.alive & (inflow > 0))
    basic_bounds(model, spill, 0.0, inflow)
    model.add_cost("spill_cost", spill * (storages.profile("spill_cost") * model.horizon.hours))
    model.add_series("spills", model.variable("storage_spill", storages.having("inflow").labels))
    return spill


def _add_targets(
    storages: Batch[Storage], model: Model, boundaries: Boundaries, level: LinearExpression, capacity: Size
) -> None:
    """The fields that pin the level, or that the capacity must have room for."""

    def hold(field: str, *, lower: bool = True, upper: bool = True, at_end: bool = True) -> None:
        if any(getattr(storage, field) is not None for storage in storages):
            values = storages.profile(field, gaps=True, endless=lower != upper)
            limits = values if lower else None, values if upper else None
            basic_bounds(
                model, level, *limits, field=field, firmness=Firmness.TARGET, where=boundaries.last if at_end else None
            )

    hold("level", at_end=False)
    hold("final_min", upper=False)
    hold("final_max", lower=False)
    if boundaries.initial.notnull().any():
        returns, grows = boundaries.last & storages.numbers("cyclic"), boundaries.share_of_new > 0
        first = boundaries.initial.fillna(0.0)
        basic_bounds(
            model,
            level,
            boundaries.initial,
            boundaries.initial,
            field="cyclic",
            firmness=Firmness.TARGET,
            where=returns & ~grows,
        )
        if grows.any():
            rows = level - boundaries.share_of_new * capacity.new == first
            model.add_rows("storage_return", rows, where=returns & grows, field="cyclic")
        room = first.max(first.dims[1:]) - capacity.existing
        basic_bounds(model, capacity.new, room, field="initial", firmness=Firmness.TARGET)


def _add_level_costs(storages: Batch[Storage], model: Model, boundaries: Boundaries, level: LinearExpression) -> None:
    horizon = model.horizon
    if storages.having("holding_cost"):
        model.add_cost("holding_cost", level * (storages.profile("holding_cost") * horizon.hours))
    if storages.having("final_value"):
        worth = (
            storages.profile("final_value", 0.0, gaps=True) * boundaries.last * horizon.period_weight[horizon.period]
        )
        model.add_cost("final_value", (level * -worth).sum("time"))
