"""Put one limit of a conflict into the user's words."""

from collections.abc import Iterator

import numpy as np

from flowstore.components import Exclusion, Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.fields import numbers_in
from flowstore.errors import Finding
from flowstore.model import Model
from flowstore.results.failures.conflicts import Instance, Limit
from flowstore.time.profiles import align

_GIVEN_AS_IS = {
    "fixed",
    "level",
    "final_min",
    "final_max",
    "size",
    "capacity",
    "minimum",
    "maximum",
    "total_min",
    "total_max",
    "period_minimum",
    "period_maximum",
}
"""Fields whose limit in the model is the very number that the user wrote."""
_DURATIONS = ("min_uptime", "min_downtime", "max_uptime", "max_downtime")


class LimitInWords:
    """A limit, and all the steps in which it is part of a conflict.

    Attributes:
        own_field: The field of the part that has the limit.
        component, field: What the user wrote for it, perhaps on a composite.
        worst: The first of the instances that are missed most.
        cells: The positions of the steps.
        is_as_given: Whether the limit is the number that the user wrote.
        has_number: Whether its value means anything to the user; that of most rows does not.
    """

    def __init__(self, assembly: Assembly, model: Model, limit: Limit, instances: list[Instance]) -> None:
        self.assembly, self.model, self.limit, self.instances = assembly, model, limit, instances
        self.own_field = limit.reason.field or "a limit of zero"
        self.component, self.field = assembly.as_declared(limit.label, self.own_field)
        most = max(instance.amount for instance in instances)
        largest = [each for each in instances if each.amount >= most * (1 - 1e-9)]
        self.worst = min(largest, key=lambda each: each.cell or 0)
        self.cells = sorted({instance.cell for instance in instances if instance.cell is not None})
        name = self.own_field.split(".")[-1]
        self.is_as_given = name in _GIVEN_AS_IS and self.field.split(".")[-1] == name
        self.has_number = limit.kind == "column" or (self.is_as_given and not self.cells and not self._is_a_size)

    def missed(self) -> Finding:
        """By how much, when and where."""
        text = f"{self.component}: " * bool(self.component) + self._by_how_much()
        if self.worst.cell is not None:
            preposition = "by" if self.own_field in ("final_min", "level", "cyclic") else "at"
            text += f" {preposition} {self.assembly.horizon.describe(self.worst.cell)}"
        if self.limit.label in self.assembly.ports and self.own_field == "fixed":
            text += f" on the bus {self.assembly.ports[self.limit.label][1].flow.bus!r}"
        if remarks := [*self._other_steps(), *self._total()]:
            text += f" ({'; '.join(remarks)})"
        return self._finding(text)

    def in_the_way(self, subject: str) -> Finding:
        """What holds. The parts of the `subject`, which the message has named before, go without its name."""
        label = self.limit.label
        who = (label.removeprefix(f"{subject}.") if subject else label) or "the system"
        if self.own_field == "status" and self.cells and label in self.assembly.ports:
            return self._finding(f"{who} is either off or {self._when_on()}{self._durations()}")
        if (part := self.assembly.parts.get(label)) and isinstance(part.element, Exclusion):
            return self._finding(f"{who} lets only one of {', '.join(part.element.flows)} run")
        return self._finding(f"{who} {self._held()}")

    @property
    def _is_a_size(self) -> bool:
        return self.own_field in ("size", "capacity")

    def _finding(self, text: str) -> Finding:
        steps = tuple(self.assembly.horizon.index[self.cells])
        return Finding(self.component, self.field, steps, self.worst.amount, text)

    def _by_how_much(self) -> str:
        value, amount = self.worst.value, self.worst.amount
        if not self.has_number:
            return f"{self.field} is missed by {amount:.6g}"
        wanted = f"{self.field} {'is' if self.is_as_given else 'sets a limit of'} {value + 0.0:.6g}"
        if self.limit.side == "lower":
            return f"{wanted}, but at most {_rounded(value - amount, value)} can be reached"
        return f"{wanted}, but it takes at least {_rounded(value + amount, value)}"

    def _other_steps(self) -> Iterator[str]:
        cells = self.cells
        if cells[1:] and self.worst.cell == cells[0]:
            yield f"the first and worst of {len(cells):,} steps"
        elif cells[1:]:
            yield f"the worst of {len(cells):,} steps, the first being {self.assembly.horizon.describe(cells[0])}"

    def _total(self) -> Iterator[str]:
        """With a storage, the step in which a rate is missed may be one of many; only the amount is certain."""
        assembly = self.assembly
        if self.limit.kind == "column" and self.limit.label in assembly.ports and assembly.batch(Storage):
            hours = np.tile(assembly.horizon.hours, len(assembly.horizon.probability))
            if amount := sum(each.amount * hours[each.cell] for each in self.instances if each.cell is not None):
                yield f"an amount of {amount:.6g} in all, which storage may spread over other steps"

    def _held(self) -> str:
        field = (self.own_field if self.is_as_given else self.field).removeprefix("flow.")
        if not self.has_number:
            size = self.model.sizes.get(self.limit.label) if self._is_a_size else None
            most = f", which is at most {size.largest:.6g}" if size and np.isfinite(size.largest) else ""
            return f"is held back by {field}{most}"
        values = [instance.value for instance in self.instances]
        number = _span(min(values), max(values))
        if field == "fixed":
            return f"is fixed at {number}"
        return f"is at its {field} of {number}" if self.is_as_given else f"is held at {number} by {field}"

    def _when_on(self) -> str:
        """The range of a flow with a status, in the steps of the conflict."""
        flow, size = self.assembly.ports[self.limit.label][1].flow, self.model.sizes[self.limit.label]
        lowest = align(flow.relative_min, self.assembly.horizon).ravel()[self.cells].min()
        highest = align(flow.relative_max, self.assembly.horizon).ravel()[self.cells].max()
        if size.smallest == size.largest:
            return f"runs at {_span(lowest * size.largest, highest * size.largest)}"
        return f"runs at {_span(lowest, highest)} times its size, which is {_span(size.smallest, size.largest)}"

    def _durations(self) -> str:
        """Rows among binaries have no duals to tell whether they are in the way, so all that are declared are named."""
        status = self.assembly.ports[self.limit.label][1].flow.status
        given = [
            field
            for field in _DURATIONS
            if (hours := getattr(status, field, None)) is not None and numbers_in(hours).any()
        ]
        return f", and keeps its {' and '.join(given)}" if given else ""


def _rounded(number: float, scale: float) -> str:
    return f"{0.0 if abs(number) < 1e-9 * abs(scale) else number:.6g}"


def _span(low: float, high: float) -> str:
    return f"{low + 0.0:.6g}" if low == high else f"{low + 0.0:.6g} to {high + 0.0:.6g}"
