"""Global constraints and limits on growth, as limited effects."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowstore.components import Effect, Element
from flowstore.declare.arrays import Bools
from flowstore.declare.declaration import FieldError
from flowstore.errors import suggestion
from flowstore.io.pypsa.network import Asset, Value
from flowstore.io.pypsa.storages import boundary, initial_level
from flowstore.io.pypsa.translation import NOMINAL, Translation
from flowstore.library.pypsa import PypsaEffect
from flowstore.patterns.invest import Invest
from flowstore.time.horizon import HOURS_PER_YEAR

ON_ENERGY = ("primary_energy", "operational_limit")
ON_SIZES = ("tech_capacity_expansion_limit", "transmission_volume_expansion_limit", "transmission_expansion_cost_limit")
_SENSES = {"<=": ("maximum",), ">=": ("minimum",), "==": ("minimum", "maximum"), "=": ("minimum", "maximum")}


@dataclass
class _Sum:
    """The left-hand side of a constraint.

    Attributes:
        has_flows: Whether generators count; their factors stand on their own flows.
        constant: What counts besides the terms.
        slack: For the effect's minimum and maximum, what can count towards it at no cost.
    """

    has_flows: bool = False
    levels: dict[Asset, Value] = field(default_factory=dict)
    sizes: dict[Asset, float] = field(default_factory=dict)
    constant: Value = 0.0
    slack: dict[str, float] = field(default_factory=lambda: {"minimum": 0.0, "maximum": 0.0})


def energy_limit(limit: Asset, translation: Translation) -> Iterator[Element]:
    """A limit on what generators produce and storages run down. It has to come before the generators."""
    kind = limit.text("type")
    if kind not in ON_ENERGY + ON_SIZES:
        raise FieldError("type", f"{kind!r} is not supported. {suggestion(kind, ON_ENERGY + ON_SIZES)}")
    if kind not in ON_ENERGY or not (steps := _steps_of(limit, translation)).any():
        return
    network, snapshots, horizon = translation.network, translation.snapshots, translation.horizon
    factors, terms = _carrier_factors(limit, translation), _Sum()
    for generator in network.assets["generators"]:
        if (carrier := translation.carrier(generator)) in factors and (steps & network.alive(generator)).any():
            on_curve = kind == "primary_energy" and "efficiency" in generator.curves
            efficiency = generator["efficiency"] if kind == "primary_energy" and not on_curve else 1.0
            if np.any(efficiency == 0):
                generator.refuse("efficiency", "is 0, so its emissions are infinite; raise it.")
                continue
            counted = steps * snapshots.generators * snapshots.period_years * factors[carrier] / efficiency
            per_amount = translation.unweighted(counted, horizon.hours * horizon.total_weight, limit, "constant")
            effects = translation.primary_effects if on_curve else translation.effects
            effects[generator][translation.names[limit]] = translation.profile(per_amount)
            terms.has_flows = True
    for storage in network.assets["stores"] + network.assets["storage_units"]:
        if (carrier := translation.carrier(storage)) in factors and not boundary(storage).cyclic:
            _add_depletion(terms, limit, storage, factors[carrier], steps, translation)
    yield from _limited(limit, terms, translation)


def _carrier_factors(limit: Asset, translation: Translation) -> dict[str, Value]:
    attribute, carriers = limit.text("carrier_attribute"), translation.network.assets["carriers"]
    if limit.text("type") == "operational_limit":
        return {attribute: 1.0}
    if carriers and carriers[0].kind.default(attribute) is None:
        raise FieldError("carrier_attribute", f"names {attribute!r}, which carriers do not have; add that column.")
    factors = {carrier.name: np.nan_to_num(carrier[attribute]) for carrier in carriers}
    return {name: factor for name, factor in factors.items() if np.any(factor)}


def _add_depletion(
    terms: _Sum, limit: Asset, storage: Asset, factor: Value, steps: Bools, translation: Translation
) -> None:
    """The initial level less the final one, once or for each year of each period."""
    snapshots, alive = translation.snapshots, translation.network.alive(storage) & steps
    if not alive.any() and limit.text("type") == "primary_energy" and limit.has("investment_period"):
        return
    if snapshots.period is not None and boundary(storage).initial_per_period:
        times = snapshots.period_ends * steps * snapshots.period_years
        finals, initials = times * alive, times.sum()
    else:
        if (snapshots.period_years[steps if limit.text("type") == "operational_limit" else ...] != 1).any():
            problem = f"counts in the limit {limit.name!r} and carries over periods of several years, which PyPSA "
            storage.refuse("carrier", problem + "refuses too; make it cyclic, or reset it in each period.")
        finals, initials = alive * (np.cumsum(alive) == alive.sum()), 1.0
    if finals.any():
        terms.levels[storage] = -factor * finals
    terms.constant = terms.constant + initials * factor * initial_level(storage)


def size_limit(limit: Asset, translation: Translation) -> Iterator[Element]:
    """A limit on extendable sizes. It has to come after the components."""
    kind = limit.text("type")
    if kind not in ON_SIZES or not (steps := _steps_of(limit, translation)).any():
        return
    on_technology, terms = kind == "tech_capacity_expansion_limit", _Sum()
    named = limit.text("carrier_attribute")
    carriers = [named] if on_technology else [name.strip() for name in re.sub(r"[\[\]()]", "", named).split(",")]
    for asset in _extendable(translation, carriers):
        alive = (steps & translation.network.alive(asset)).any()
        if not on_technology:
            if alive and asset.kind.title in ("Line", "Link"):
                terms.sizes[asset] = asset.number("length") if "volume" in kind else _cost(asset, limit, translation)
        elif limit.text("bus") in ("", asset.text("bus") or asset.text("bus0")):
            if alive:
                terms.sizes[asset] = 1.0
            elif not limit.has("investment_period") and isinstance(plan := translation.size(asset)[0], Invest):
                # PyPSA sizes an asset that never exists too, at no cost.
                terms.slack["minimum"] += math.inf if plan.maximum is None else plan.maximum
                terms.slack["maximum"] += plan.minimum
    yield from _limited(limit, terms, translation)


def _cost(asset: Asset, limit: Asset, translation: Translation) -> float:
    """The capital cost of a unit, without fom_cost."""
    cost, snapshots = asset.number("capital_cost"), translation.snapshots
    if asset.has("overnight_cost") and isinstance(plan := translation.size(asset)[0], Invest):
        cost = plan.yearly_cost * float(snapshots.objective.sum() / snapshots.period_starts.sum()) / HOURS_PER_YEAR
    return cost if limit.has("investment_period") else cost * translation.times_paid(asset)


def growth_limits(carrier: Asset, translation: Translation) -> Iterator[Element]:
    """What is new in a period is at most max_growth plus a share of what was new in the one before."""
    period = translation.snapshots.period
    if period is None or not carrier.has("max_growth"):
        return
    lives = {asset: translation.network.alive(asset) for asset in _extendable(translation, [carrier.name])}
    first_year = {asset: period[alive.argmax()] for asset, alive in lives.items() if alive.any()}
    relative = max(float(np.min(carrier["max_relative_growth"])), 0.0)
    years = np.unique(period).tolist()
    for before, year in zip([None, *years], years, strict=False):
        factors = {year: 1.0, before: -relative}
        sizes = {
            translation.size_labels[asset]: factors[first] for asset, first in first_year.items() if factors.get(first)
        }
        if year in first_year.values():
            yield PypsaEffect(
                f"{carrier.name}.growth_{year}", sizes=sizes, maximum=float(np.min(carrier["max_growth"]))
            )


def _extendable(translation: Translation, carriers: list[str]) -> list[Asset]:
    return [
        asset
        for asset in translation.size_labels
        if asset.has(f"{NOMINAL[asset.kind.title]}_extendable") and translation.carrier(asset) in carriers
    ]


def _steps_of(limit: Asset, translation: Translation) -> Bools:
    period, year = translation.snapshots.period, limit.number("investment_period")
    if math.isnan(year):
        return np.ones(len(translation.snapshots), dtype=bool)
    if period is None:
        raise FieldError("investment_period", "is set, but the network has no periods; remove it.")
    if year not in period:
        translation.warnings.append(f"{limit.name}: has no effect, as in PyPSA, since there is no period {year:g}.")
    return np.asarray(period == year)


def _limited(limit: Asset, terms: _Sum, translation: Translation) -> Iterator[Element]:
    name, sense = translation.names[limit], limit.text("sense")
    if sense not in _SENSES:
        raise FieldError("sense", f"is {sense!r}; give <=, >= or ==.")
    sizes = {translation.size_labels[asset]: factor for asset, factor in terms.sizes.items() if factor}
    if not (terms.has_flows or terms.levels or sizes):
        translation.warnings.append(f"{name}: has no effect, as in PyPSA, since nothing counts towards it.")
        return
    fields: dict[str, Any] = {
        side: translation.profile(limit["constant"] - terms.slack[side]) for side in _SENSES[sense]
    }
    levels = {}
    for storage, counted in terms.levels.items():
        per_amount = translation.unweighted(counted, translation.horizon.total_weight, limit, "constant")
        levels[translation.names[storage]] = translation.set_points(np.where(per_amount == 0, np.nan, per_amount))
    counted_too = {"levels": levels, "sizes": sizes, "constant": translation.profile(terms.constant)}
    own: dict[str, Any] = {field: value for field, value in counted_too.items() if value}
    yield (PypsaEffect if own else Effect)(name, **fields | own)
