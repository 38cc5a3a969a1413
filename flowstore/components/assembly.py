"""A system's declarations, with every composite expanded into its parts."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flowstore.components.component import Component, Element, Port
from flowstore.components.flow import Flow
from flowstore.components.setting import Setting
from flowstore.declare.declaration import same
from flowstore.declare.limits import CELLS
from flowstore.errors import InputError
from flowstore.model import Batch
from flowstore.patterns.invest import Invest
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align


@dataclass(frozen=True)
class Part:
    """An element, and the composites around it, outermost first."""

    element: Element
    owners: tuple[Element, ...]

    @property
    def declared(self) -> Element:
        """What the user added to the system."""
        return self.owners[0] if self.owners else self.element


@dataclass(frozen=True, eq=False)
class PartBatch(Batch[Any]):
    """A batch of parts with the system that they belong to, for a kind that names other components."""

    assembly: "Assembly"


class Assembly:
    """What a model is built from and a result is read against.

    Attributes:
        setting, components: As the user declared them.
        horizon: The timeline and the scenarios, worked out.
        parts: The elements that stand for themselves, by name.
        composites: Those that stand for others.
        ports: Each flow by label, with the part that it belongs to.
    """

    def __init__(
        self, setting: Setting, components: Sequence[Element], adjust: Callable[[Part], Part] | None = None
    ) -> None:
        """`adjust` changes each part before it is placed."""
        self.setting, self.components, self._adjust = setting, tuple(components), adjust
        self.horizon = Horizon.of(setting.time, setting.scenarios)
        self.parts: dict[str, Part] = {}
        self.composites: list[Part] = []
        self.ports: dict[str, tuple[Part, Port]] = {}
        cells = int(np.prod(self.horizon.shape))
        CELLS.check(cells * len(components), "The system")
        for element in components:
            self._expand(Part(element, ()))
        CELLS.check(cells * len(self.parts), "The system")

    def __eq__(self, other: object) -> bool:
        """Whether both declare the same system. A profile equals any other that has the same value in each step."""
        if not isinstance(other, Assembly):
            return False

        def aligned(value: Any) -> Any:
            try:
                return value if value is None else align(value, self.horizon, gaps=True, endless=True)
            except InputError:
                return value

        mine, theirs = ({each.name: each for each in side.components} for side in (self, other))
        arrays = ("stamps", "hours", "weight", "period", "periods", "years", "period_weight")
        declared = Setting.model_fields.keys() - {"time", "scenarios"}
        return (
            all(same(getattr(self.horizon, name), getattr(other.horizon, name)) for name in arrays)
            and (self.setting.scenarios or {}) == (other.setting.scenarios or {})
            and all(getattr(self.setting, name) == getattr(other.setting, name) for name in declared)
            and same(mine, theirs, aligned)
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Assembly, (self.setting, self.components, self._adjust)

    def _expand(self, whole: Part) -> None:
        element, owners = whole.element, (*whole.owners, whole.element)
        if len(owners) > 50:
            raise InputError("is composed of itself without end; mend its compose().", component=whole.declared.name)
        try:
            pieces = list(element.compose(self.horizon))
        except InputError as error:
            name, field = _as_declared(owners, error.component or element.name, error.field or "")
            raise InputError(error.problem, component=name, field=field or None) from None
        # A piece of the same class and name is the element itself, perhaps completed.
        itself = next((piece for piece in pieces if (type(piece), piece.name) == (type(element), element.name)), None)
        if itself is None:
            self.composites.append(whole)
        else:
            part = Part(itself, whole.owners)
            self._place(self._adjust(part) if self._adjust else part)
        for piece in pieces:
            if not isinstance(piece, Element):
                raise TypeError(f"{type(element).__name__}.compose gave a {type(piece).__name__}, not a component.")
            if piece is not itself:
                self._expand(Part(piece, owners))

    def _place(self, part: Part) -> None:
        name = part.element.name
        if name in self.parts:
            problem = f"has a part named {name!r}, as {self.parts[name].declared.name!r} has; rename one of them."
            raise InputError(problem, component=part.declared.name)
        self.parts[name] = part
        for port in part.element.ports():
            if port.label in self.ports or (port.label != name and port.label in self.parts):
                raise InputError(
                    f"has a flow labelled {port.label!r}, which is taken; rename it.", component=part.declared.name
                )
            self.ports[port.label] = part, port
        if name in self.ports and self.ports[name][0] is not part:
            raise InputError("is also the label of another component's flow; rename it.", component=name)

    def _lives(self, parts: Sequence[Part]) -> np.ndarray:
        """A part exists while it and all its owners do."""
        lives = np.ones((len(parts), len(self.horizon.years)), dtype=bool)
        for row, part in zip(lives, parts if len(self.horizon.periods) else (), strict=False):
            for element in (*part.owners, part.element):
                row &= element.lives(self.horizon)
        return lives

    @cached_property
    def flows(self) -> Batch[Flow]:
        """Every flow of the system."""
        ports = list(self.ports.values())
        return Batch(
            items=[port.flow for _, port in ports],
            labels=pd.Index(list(self.ports), name="flow", dtype=object),
            horizon=self.horizon,
            places=[(part.element.name, f"{port.field}." if port.field else "") for part, port in ports],
            lives=self._lives([part for part, _ in ports]),
        )

    @cached_property
    def plans(self) -> dict[str, Invest]:
        """Each `Invest` of the parts, by the label of its size: that of a flow, or else the part's own name."""
        own = [(name, value) for name, part in self.parts.items() for _, value in part.element]
        of_flows = [(label, port.flow.size) for label, (_, port) in self.ports.items()]
        return {label: size for label, size in (*own, *of_flows) if isinstance(size, Invest)}

    @cached_property
    def part_of(self) -> dict[str, Part]:
        """The part or the composite behind each name, and behind each label of a flow."""
        composites = {part.element.name: part for part in self.composites}
        return composites | self.parts | {label: part for label, (part, _) in self.ports.items()}

    def batch(self, kind: type[Any]) -> Batch[Any]:
        """All parts and composites of a class, along a dimension that is named after it."""
        parts = [part for part in (*self.parts.values(), *self.composites) if isinstance(part.element, kind)]
        names = [part.element.name for part in parts]
        labels = pd.Index(names, name=re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__).lower(), dtype=object)
        places = [(name, "") for name in names]
        return PartBatch([part.element for part in parts], labels, self.horizon, places, self._lives(parts), self)

    def kinds(self, hook: str) -> list[type[Element]]:
        """The classes in use that define a hook themselves, in the order in which they are called."""
        used = {type(part.element) for part in (*self.parts.values(), *self.composites)}
        defining = {base for kind in used for base in kind.__mro__ if hook in vars(base) and issubclass(base, Element)}
        return sorted(defining - {Element}, key=lambda kind: (kind.stage, len(kind.__mro__), kind.__qualname__))

    def as_declared(self, label: str, field: str = "") -> tuple[str, str]:
        """Trace a field of a flow or a part back to the component and the field that the user wrote."""
        if label in self.ports:
            part, port = self.ports[label]
            if label != part.element.name or field.split(".")[0] in Flow.model_fields:
                field = f"{port.field}.{field}".strip(".")
            label = part.element.name
        return self._traced(label, field)

    def _traced(self, name: str, field: str) -> tuple[str, str]:
        part = self.parts.get(name) or next((part for part in self.composites if part.element.name == name), None)
        return _as_declared(part.owners, name, field) if part else (name, field)

    @contextmanager
    def in_users_words(self) -> Iterator[None]:
        """Make an error about a part speak of the component that the user declared."""
        try:
            yield
        except InputError as error:
            if error.component:
                error.component, field = self._traced(error.component, error.field or "")
                error.field = field or None
            raise

    def unused_lifetimes(self) -> list[str]:
        """A warning for each component whose life cannot take effect."""
        if self.horizon.periods.empty:
            dated = [part for part in self.components if isinstance(part, Component) and part.build_year]
            return [f"{part.name}: build_year has no effect, as the timeline has no periods." for part in dated]
        never = [part for part in self.components if not part.lives(self.horizon).any()]
        return [f"{part.name}: exists in none of the periods; check its build_year and lifetime." for part in never]


def _as_declared(owners: Sequence[Element], name: str, field: str) -> tuple[str, str]:
    for owner in reversed(owners):
        inner = "" if name == owner.name else name.removeprefix(f"{owner.name}.")
        name, field = owner.name, f"{inner}.{field}".strip(".")
        for path in sorted(owner.field_names, key=len, reverse=True):
            if f"{field}.".startswith(f"{path}."):
                field = owner.field_names[path] + field.removeprefix(path)
                break
    return name, field
