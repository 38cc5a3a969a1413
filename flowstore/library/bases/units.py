"""The shares and units in which the library's fields are given, and the way from cubic metres to energy."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from flowstore import Invest
from flowstore.extend import Batch, Model, Number, Sizing, Within

Fraction = Annotated[Number, Within(0, 1)]
PositiveFraction = Annotated[Number, Within(0, 1, open_below=True)]
PowerUnit = Literal["W", "kW", "MW", "GW"]
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}


def from_joules(joules: float, unit: PowerUnit) -> float:
    """An energy in the unit of power times hours."""
    return joules / 3600 / WATTS[unit]


def rescaled(size: Sizing, factor: float) -> Sizing:
    """The same size in a unit of which there are `factor` to each of the given one."""
    if not isinstance(size, Invest):
        return None if size is None else size * factor
    amounts = {field: getattr(size, field) for field in ("minimum", "maximum", "module", "existing")}
    return size.replace(
        **{field: amount * factor for field, amount in amounts.items() if amount},
        **{field: _per_unit(getattr(size, field), factor) for field in ("cost", "annual_cost", "overnight_cost")},
        effects={effect: _per_unit(amount, factor) for effect, amount in size.effects.items()},
    )


def _per_unit(cost: float | Mapping[float, float], factor: float) -> float | Mapping[float, float]:
    return {size * factor: each / factor for size, each in cost.items()} if isinstance(cost, Mapping) else cost / factor


def refuse_other_unit(batch: Batch[Any], model: Model) -> None:
    """Raise where the `unit` of a component contradicts that of its bus."""
    for i, component in enumerate(batch):
        of_bus = model.graph.nodes[component.bus]["declaration"].unit
        if component.unit and of_bus in WATTS and of_bus != component.unit:
            raise batch.error(i, "unit", f"is {component.unit}, but its bus is in {of_bus}; make them agree.")
