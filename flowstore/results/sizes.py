"""A result's sizes as a buyer lists them: named as they were declared, with units, and one inverter in one line."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.patterns.invest import Invest, negligible_size
from flowstore.results.units import Units

if TYPE_CHECKING:
    from flowstore.results.result import Result


@dataclass(frozen=True)
class SizeLine:
    """One thing that has a size.

    Attributes:
        labels: Its labels in the result: two for a storage whose charge and discharge are one machine.
        name: What the user calls it, such as "battery power".
        value: The size; 0 if it is only the solver's rounding.
        new: The part of it that an `Invest` adds.
        unit: That of both.
        is_chosen: Whether the optimiser chose it.
    """

    labels: tuple[str, ...]
    name: str
    value: float
    new: float
    unit: str
    is_chosen: bool


def size_lines(result: "Result") -> list[SizeLine]:
    """Every size, with those of a component together and its capacity first."""
    assembly, sizes, units = result.assembly, result.sizes, Units(result.assembly)
    rounding = negligible_size(result.dataset["flows"].to_numpy())
    twins = {f"{each.name}.discharge": f"{each.name}.charge" for each in assembly.batch(Storage)}
    twins = {one: other for one, other in twins.items() if _are_one_machine(assembly, sizes, one, other)}
    order = {component.name: i for i, component in enumerate(assembly.components)}

    def place(label: str) -> tuple[int, bool]:
        part = assembly.part_of.get(label)
        return order[part.declared.name] if part else len(order), label in assembly.ports

    lines, second_halves = [], set(twins.values())
    for label in sorted(sizes.keys() - second_halves, key=lambda label: (place(label), label)):
        labels = (label, twins[label]) if label in twins else (label,)
        value = sizes[label] if sizes[label] > rounding else 0.0
        new = value - max((plan.existing for each in labels if (plan := assembly.plans.get(each))), default=value)
        new = new if new > max(rounding, 1e-9 * value) else 0.0
        name, unit = _name_and_unit(assembly, units, label, is_twin=label in twins)
        lines.append(SizeLine(labels, name, value, new, unit, any(is_chosen(assembly, each) for each in labels)))
    return lines


def _are_one_machine(assembly: Assembly, sizes: dict[str, float], discharge: str, charge: str) -> bool:
    if not (discharge in sizes and charge in sizes and math.isclose(sizes[discharge], sizes[charge], rel_tol=1e-6)):
        return False
    (part, out), (_, into) = assembly.ports[discharge], assembly.ports[charge]
    is_given_twice = not part.owners and isinstance(out.flow.size, float) and isinstance(into.flow.size, float)
    is_one_field = assembly.as_declared(discharge, "size") == assembly.as_declared(charge, "size")
    return out.flow.bus == into.flow.bus and (
        getattr(part.element, "symmetric", False) or is_given_twice or is_one_field
    )


def _name_and_unit(assembly: Assembly, units: Units, label: str, *, is_twin: bool) -> tuple[str, str]:
    part = assembly.part_of.get(label)
    if label not in assembly.ports:
        storage = part.element if part else None
        return (f"{label} capacity", units.level_unit(storage)) if isinstance(storage, Storage) else (label, "")
    unit = units.rate_unit(assembly.ports[label][1].flow.bus)
    component, field = assembly.as_declared(label, "size")
    if field.split(".")[-1] != "size":
        return f"{component} {field.replace('_', ' ')}", unit
    return f"{label.removesuffix('.discharge')} power" if is_twin else label, unit


def is_chosen(assembly: Assembly, label: str) -> bool:
    """Whether the optimiser chooses a size. A plain `Invest()` that a storage ties to a given size is given too."""
    plan = assembly.plans.get(label)
    if plan is None or plan.is_given:
        return False
    storage = assembly.part_of[label].element
    if plan != Invest() or not isinstance(storage, Storage):
        return True
    tied = {f"{storage.name}.discharge": storage.discharge and storage.discharge.size}
    tied |= {f"{storage.name}.charge": storage.charge.size} if storage.symmetric and storage.charge else {}
    tied |= {storage.name: storage.capacity} if isinstance(storage.duration, float) else {}
    is_given = (isinstance(size, float) or (isinstance(size, Invest) and size.is_given) for size in tied.values())
    return label not in tied or not any(is_given)
