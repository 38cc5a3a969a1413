"""The contract of a component: its ports, and the two doors, compose and contribute."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from flowstore.components.flow import Flow
from flowstore.components.result_tables import ResultTables
from flowstore.declare.arrays import Bools, Floats
from flowstore.declare.declaration import Declaration
from flowstore.declare.fields import Name, ProfileValue, Years
from flowstore.declare.nesting import nested
from flowstore.errors import InputError
from flowstore.model import Audit, Batch, Model
from flowstore.patterns.invest import Invest
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align


@dataclass(frozen=True, eq=False)
class Port:
    """Where a component meets a bus.

    Attributes:
        label: The flow's label in the model and in results.
        flow: The flow.
        feeds: True if it runs from the component into its bus, False if it draws from the bus.
        field: The component's field that holds the flow, for messages; empty if the component has the flow's fields.
        to: For a flow that draws: another bus, at which it arrives.
        efficiency: The share that arrives there.
    """

    label: str
    flow: Flow
    _: KW_ONLY
    feeds: bool
    field: str = ""
    to: str | None = None
    efficiency: ProfileValue = 1.0


class Element(Declaration):
    """Anything that is added to a system under a name: a component, a bus or an effect."""

    name: Name = Field(kw_only=False)
    """Unique within the system."""

    stage: ClassVar[int] = 1
    """Kinds contribute in rising order: flows, then built-in components (0), others (1), and effects (2)."""
    relays: ClassVar[bool] = False
    """True for a kind that only passes on what it is given, so that it is no supply by itself."""
    field_names: ClassVar[Mapping[str, str]] = {}
    """For messages about parts: their fields, as paths from this name on, and this class's field behind each."""

    def ports(self) -> Iterable[Port]:
        """Its flows. They get their rates, limits, sizes and costs, and enter the bus balances, with no more code."""
        return ()

    def compose(self, horizon: Horizon) -> Iterable["Element"]:
        """The parts that it stands for. One may have its name; name the others `f"{self.name}.part"`."""
        return (self,)

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """Add variables, rows, costs and series, for all instances at once.

        Each class that defines this is called once, with the instances of its subclasses too. Do not call `super()`.
        """

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        """Check the result against the declarations, and warn. It is called as `contribute` is."""

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        """Results in this kind's own terms, which `result.details(name)` adds to the series and sizes of its parts."""
        return {}

    def with_sizes(self, sizes: Mapping[str, float]) -> Self:
        """A copy in which the sizes that `compose` opens are given; `sizes` has those of a result, by label.

        `fix_sizes` calls this, and then itself fixes every `Invest` that stands in a field.
        """
        return self

    def profile(self, field: str, horizon: Horizon, *, gaps: bool = False, endless: bool = False) -> Floats:
        """A field's values in the shape of the horizon, to calculate with; they are a valid profile again."""
        try:
            return align(getattr(self, field), horizon, gaps=gaps, endless=endless)
        except InputError as error:
            raise InputError(error.problem, component=self.name, field=field) from None

    def lives(self, horizon: Horizon) -> Bools:
        """The periods in which it exists."""
        return np.ones(len(horizon.years), dtype=bool)


class Component(Element):
    """The base of all that connects to buses. Subclass it and define `compose`, `contribute` or both."""

    build_year: int | None = None
    """It exists in the periods that begin in this year or later. Default: from the first period. [year]"""
    lifetime: Years | None = None
    """It is gone after this time. Default: with a build year, the shortest lifetime of its investments. [years]"""

    def lives(self, horizon: Horizon) -> Bools:
        if horizon.periods.empty or (self.build_year is None and self.lifetime is None):
            return super().lives(horizon)
        age = horizon.periods.to_numpy() - (horizon.periods[0] if self.build_year is None else self.build_year)
        lifetimes = (plan.lifetime for _, plan in nested(self, Invest) if plan.lifetime)
        lifetime = min(lifetimes, default=np.inf) if self.lifetime is None else self.lifetime
        return np.asarray((age >= 0) & (age < lifetime))
