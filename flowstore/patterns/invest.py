"""Sizes that the optimiser chooses: their declaration, their pattern and their audit."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import xarray as xr
from linopy import LinearExpression
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from flowstore.declare.arrays import Floats
from flowstore.declare.curves import CostBySize, Points, value_at
from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import Ceiling, FrozenDict, Name, NonNegative, Number, Positive, Within, Years
from flowstore.model import Audit, Batch, Firmness, Model, Size
from flowstore.model.expressions import columns_of
from flowstore.model.size import SizeRecord
from flowstore.patterns.bounds import basic_bounds, bounds_with_state
from flowstore.patterns.size_curves import SizeSegments
from flowstore.time.horizon import HOURS_PER_YEAR


class Invest(Declaration):
    """A size with a price, which the optimiser chooses unless `size` gives it. Its three costs per unit add up.

    For economies of scale, each can be a curve that gives the cost per unit at some new sizes: {500: 400, 5000: 200}.
    So can each effect.
    """

    size: NonNegative | None = None
    """The new size, if it is given. It stands for a `minimum` and a `maximum` of this. [unit]"""
    cost: CostBySize = 0.0
    """Paid once for the horizon as modelled, however long that is. [money/unit]"""
    annual_cost: CostBySize = 0.0
    """Scaled to the share of a year that the horizon stands for. [money/(unit·year)]"""
    overnight_cost: CostBySize = 0.0
    """The purchase price, turned into an annual cost by `lifetime` and `discount_rate`. [money/unit]"""
    fixed_overnight_cost: Number = 0.0
    """The base price, whatever the size, turned into an annual cost as `overnight_cost` is. [money]"""
    lifetime: Annotated[Years, Within(0, open_below=True)] | None = None
    """The time over which the overnight costs are paid off. [years]"""
    discount_rate: Annotated[Number, Within(0, 1)] | None = None
    """The interest on the overnight costs; 0 spreads them evenly. [1/year]"""
    fixed_cost: Number = 0.0
    """Paid whole within the horizon as modelled, whatever the size. [money]"""
    minimum: NonNegative = 0.0
    """The least new size, if it is built. [unit]"""
    maximum: Ceiling = None
    """The most new size. [unit]"""
    optional: bool = False
    """Allow building nothing, despite a minimum and without the fixed costs. Needs a maximum."""
    module: Positive | None = None
    """The new size is a whole multiple of this. [unit]"""
    existing: NonNegative = 0.0
    """What is there already, free of cost. [unit]"""
    effects: Annotated[Mapping[Name, CostBySize], AfterValidator(FrozenDict)] = Field(default_factory=FrozenDict)
    """What a unit of new size adds to each named effect, once. [effect/unit]"""

    _refines: ClassVar = {"discount_rate": ("overnight_cost", "fixed_overnight_cost")}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.size is not None:
            for field in ("minimum", "maximum"):
                if field in self.model_fields_set and getattr(self, field) != self.size:
                    raise FieldError(field, "limits a size that is chosen, but `size` gives it; keep one of the two.")
            vars(self).update(minimum=self.size, maximum=self.size)
        if self.maximum is not None and self.minimum > self.maximum:
            raise FieldError("minimum", f"is {self.minimum:g}, above the maximum of {self.maximum:g}; lower it.")
        for price in ("overnight_cost", "fixed_overnight_cost"):
            if getattr(self, price) and self.lifetime is None:
                raise FieldError("lifetime", f"is needed to turn {price} into a yearly cost; give it in years.")
            if getattr(self, price) and self.discount_rate is None:
                raise FieldError("discount_rate", f"is needed to turn {price} into a yearly cost; give 0 for none.")
        if self._curves and self.maximum is None:
            raise FieldError("maximum", "is needed for a curve over the size; give the largest possible size.")
        if self.is_a_choice and self.maximum is None:
            raise FieldError("maximum", "is needed for an optional investment; give the largest size that is possible.")
        return self

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. A new `size` takes the place of the old limits, and the reverse."""
        fields, limits = {name: getattr(self, name) for name in self.model_fields_set}, {"minimum", "maximum"}
        replaced = limits if changes.get("size") is not None else {"size"} if limits & changes.keys() else set()
        return type(self)(**{name: value for name, value in fields.items() if name not in replaced} | changes)

    @property
    def is_given(self) -> bool:
        """Whether it leaves the optimiser nothing to choose."""
        return self.minimum == self.maximum and not self.is_a_choice

    @property
    def has_base_price(self) -> bool:
        """Whether building costs something whatever the size."""
        return bool(self.fixed_cost or self.fixed_overnight_cost)

    @property
    def _curves(self) -> dict[str, Points]:
        """The costs and effects per unit that depend on the size, by the path of their field."""
        fields = {"cost": self.cost, "annual_cost": self.annual_cost, "overnight_cost": self.overnight_cost}
        fields |= {f"effects.{effect}": per_unit for effect, per_unit in self.effects.items()}
        return {field: points for field, points in fields.items() if isinstance(points, Mapping)}

    def costs_at(self, new: float) -> tuple[float, float, float]:
        """What `cost`, `annual_cost` and `overnight_cost` come to for each unit of a new size."""
        return value_at(self.cost, new), value_at(self.annual_cost, new), value_at(self.overnight_cost, new)

    @property
    def is_a_choice(self) -> bool:
        """Whether building differs from a size of zero, so that it takes a binary."""
        return self.optional and bool(self.minimum or self.has_base_price)

    @property
    def annuity(self) -> float:
        """The share of a purchase price that is paid in each year of the lifetime."""
        if not self.lifetime:
            return 0.0
        rate = self.discount_rate
        return rate / -math.expm1(-self.lifetime * math.log1p(rate)) if rate else 1 / self.lifetime

    @property
    def yearly_cost(self) -> float:
        """The annual cost plus the annuity of the overnight cost, per unit; on a curve, at the maximum."""
        _, annual, overnight = self.costs_at(self.maximum or 0.0)
        return annual + overnight * self.annuity


def _form_of_size(value: object) -> str:
    return "<invest>" if isinstance(value, Invest | Mapping) else "<number>"


Sizing = Annotated[
    Annotated[Invest, Tag("<invest>")] | Annotated[Ceiling, Tag("<number>")], Discriminator(_form_of_size)
]
"""The type of a size: None for unlimited, a number, or an `Invest`."""


def investment(model: Model, name: str, batch: Batch[Any], field: str) -> Size:
    """size = existing + new, for a field that holds None, a number or an `Invest`.

    The variables are `name`_new, `name`_built and `name`_modules. Afterwards `model.size` knows the batch's labels.
    """
    for label, item in zip(batch.labels, batch, strict=True):
        if not isinstance(size := getattr(item, field), Invest):
            given = math.inf if size is None else size
            model.sizes[label] = SizeRecord(given, -1, given, given)
    if plans := batch.parts(field, Invest):
        new = _add_new_size(model, name, plans, field)
        _add_costs_and_effects(model, name, plans)
        _add_base_prices(model, plans, new)
        if choices := plans.where(lambda plan: plan.is_a_choice):
            _add_choice(model, name, choices, field)
        if modular := plans.having("module"):
            modules = model.add_variable(f"{name}_modules", [modular.labels], integer=True)
            basic_bounds(model, modules, 0.0)
            rows = model.variable(f"{name}_new", modular.labels) - modular.numbers("module") * modules == 0
            model.add_rows(f"{name}_modular", rows, field=f"{field}.module", firmness=Firmness.EQUIPMENT)
    return model.size(batch.labels)


def _add_new_size(model: Model, name: str, plans: Batch[Invest], field: str) -> LinearExpression:
    new = model.add_variable(f"{name}_new", [plans.labels])
    ever_alive = plans.each(plans.lives.any(axis=1))
    least = plans.numbers("minimum").where(~plans.numbers("optional") & ever_alive, 0.0)
    most = plans.numbers("maximum", np.inf).where(ever_alive, 0.0)
    basic_bounds(model, new, 0.0)
    basic_bounds(model, new, least, field=f"{field}.minimum")
    basic_bounds(model, new, upper=most, field=f"{field}.maximum")
    columns, lows, highs = (values.to_numpy().tolist() for values in (columns_of(new), least, most))
    for label, plan, column, low, high in zip(plans.labels, plans, columns, lows, highs, strict=True):
        model.sizes[label] = SizeRecord(plan.existing, column, plan.existing + low, plan.existing + high)
    return new


def _add_costs_and_effects(model: Model, name: str, plans: Batch[Invest]) -> None:
    if plain := plans.where(lambda plan: not plan._curves):
        new = model.variable(f"{name}_new", plain.labels)
        model.add_cost("investment", new * plain.each(unit_costs(plain)))
        for effect in _effects_named(plain):
            per_unit = plain.each([plan.effects.get(effect, 0.0) for plan in plain])
            model.add_effect(effect, "investment", new * (per_unit * _spread_over_years(plain)))
    if curved := plans.where(lambda plan: plan._curves):
        segments = SizeSegments(model, name, curved, _years_paid(curved))
        model.add_cost("investment", segments.cost())
        for effect in _effects_named(curved):
            model.add_effect(effect, "investment", segments.effect(effect) * _spread_over_years(curved))


def _add_base_prices(model: Model, plans: Batch[Invest], new: LinearExpression) -> None:
    """Those of optional investments are paid with their choice."""
    if bound := plans.where(lambda plan: plan.has_base_price and not plan.optional):
        nothing = 0 * new.sel({plans.dim: bound.labels})
        model.add_cost("fixed_cost", nothing + bound.each(_base_costs(bound) * bound.lives.any(axis=1)))
    for label, plan in zip(plans.labels, plans, strict=True):
        if plan.fixed_cost and (plan.overnight_cost or plan.fixed_overnight_cost):
            model.warnings.append(
                f"{label}: fixed_cost is paid whole within the horizon, while the purchase price is spread over "
                f"{plan.lifetime:g} years. For a base price that is spread too, use fixed_overnight_cost."
            )


def _add_choice(model: Model, name: str, choices: Batch[Invest], field: str) -> None:
    built = model.add_variable(f"{name}_built", [choices.labels], binary=True)
    basic_bounds(model, built, upper=choices.each(choices.lives.any(axis=1).astype(float)))
    new = model.variable(f"{name}_new", choices.labels)
    bounds_with_state(
        model, f"{name}_built", new, built, choices.numbers("minimum"), choices.numbers("maximum"), field=field
    )
    model.add_cost("fixed_cost", built * choices.each(_base_costs(choices)))
    model.add_series("built", built)


def unit_costs(plans: Batch[Invest], new: Floats | None = None) -> Floats:
    """What one unit of each new size costs over the horizon. Curves are read at `new`, or else at the maximum."""
    sizes = plans.numbers("maximum", 0.0).to_numpy() if new is None else new
    once, annual, overnight = np.transpose([plan.costs_at(size) for plan, size in zip(plans, sizes, strict=True)])
    return np.asarray(once + _years_paid(plans) * (annual + overnight * [plan.annuity for plan in plans]))


def _base_costs(plans: Batch[Invest]) -> Floats:
    """What building each at all costs over the horizon."""
    yearly = [plan.fixed_overnight_cost * plan.annuity for plan in plans]
    return np.asarray([plan.fixed_cost for plan in plans] + _years_paid(plans) * yearly)


def _years_paid(plans: Batch[Invest]) -> Floats:
    horizon = plans.horizon
    return np.asarray(plans.lives @ np.bincount(horizon.period, horizon.hours * horizon.cost_weight) / HOURS_PER_YEAR)


def _effects_named(plans: Batch[Invest]) -> list[str]:
    return list(dict.fromkeys(effect for plan in plans for effect in plan.effects))


def _spread_over_years(plans: Batch[Invest]) -> xr.DataArray:
    """The share of an effect of building that counts in each year of each period: all in that in which it is built."""
    years = plans.horizon.years
    building = plans.lives & (np.cumsum(plans.lives, axis=1) == 1)
    shares = np.divide(building, years, out=np.zeros(building.shape), where=years > 0)
    return xr.DataArray(shares, coords=[plans.labels, plans.horizon.period_coord])


def audit_investment(audit: Audit, batch: Batch[Any], field: str) -> None:
    """Check the sizes in a field against their declarations, and recompute what they cost."""
    if given := batch.where(lambda item: isinstance(getattr(item, field), float)):
        audit.equal(given, field, audit.series("sizes", given.labels), given.numbers(field))
    plans = batch.parts(field, Invest)
    if not plans:
        return
    new = audit.series("sizes", plans.labels) - plans.numbers("existing").to_numpy()
    built = plans.lives.any(axis=1) * np.where([plan.is_a_choice for plan in plans], _built(audit, plans), 1.0)
    most = np.where(built > 0.5, plans.numbers("maximum", np.inf), 0.0)
    audit.within(plans, f"{field}.minimum or maximum", new, built * plans.numbers("minimum").to_numpy(), most)
    module = plans.numbers("module").to_numpy()
    audit.equal(plans, f"{field}.module", new, np.round(new / module) * module)
    audit.cost(plans, "investment", new * unit_costs(plans, new), per_step=False)
    audit.cost(plans, "fixed_cost", built * _base_costs(plans), per_step=False)
    for effect in _effects_named(plans):
        totals = [size * value_at(plan.effects.get(effect, 0.0), size) for plan, size in zip(plans, new, strict=True)]
        audit.effect(effect, plans, "investment", plans.each(totals) * _spread_over_years(plans), per_step=False)
    for label, plan, size, exists in zip(plans.labels, plans, new, built, strict=True):
        if plan.maximum and plan.maximum > plan.minimum and size >= plan.maximum * (1 - 1e-6):
            audit.warn(f"{label}: {field} is at its maximum of {plan.maximum:g}; a larger one may cost less in all.")
        if plan.has_base_price and not plan.optional and exists and size <= audit.resolution:
            price = "fixed_cost" if plan.fixed_cost else "fixed_overnight_cost"
            audit.warn(f"{label}: {price} is paid for a new {field} of 0. Set optional to let it go unbuilt.")


def negligible_size(rates: ArrayLike) -> float:
    """The size below which a chosen one is only the solver's rounding, given the rates of a result."""
    return 1e-10 * float(np.nanmax(np.abs(rates), initial=0.0))


def _built(audit: Audit, plans: Batch[Invest]) -> Floats:
    return np.round(audit.series("built", plans.labels)) if "built" in audit.dataset else np.ones(len(plans))
