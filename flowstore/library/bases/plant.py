"""What the library's converters have in common: a size, a least load and the costs of running."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from flowstore import Component, Flow, Status
from flowstore.extend import FieldError, LoadRanges, Profile, Sizing, is_curve
from flowstore.library.bases.units import Fraction


class Plant(Component):
    """A component that stands for one `Converter` of the same name. Its fields refer to its main output."""

    size: Sizing = None
    """The most of its main output: heat, or electricity for a CHP. Default: unlimited. [rate]"""
    min_load: Fraction = 0.0
    """It is off, or runs at this at least. This takes a binary in each step. [share of size]"""
    forbidden: LoadRanges = ()
    """Ranges of load in which it cannot run, such as [(0.4, 0.6)]. [share of size]"""
    status: Status | None = None
    """The costs and limits of switching it on and off."""
    cost: Profile = 0.0
    """Paid on its main output, besides what its input costs. [money/amount]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **{f"outputs.0.{field}": field for field in ("size", "status", "cost", "forbidden")},
        "outputs.0.relative_min": "min_load",
    }

    _by_load: ClassVar[tuple[str, ...]] = ()
    """The fields that can hold a curve."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size is None and (self.min_load or self.status):
            raise FieldError("size", "is needed with min_load or status; give a number or an Invest.")
        for field, value in self:
            is_by_load = (field in self._by_load and is_curve(value)) or (field == "forbidden" and value)
            if self.size is None and is_by_load:
                raise FieldError("size", f"is needed, since {field} is by load; give a number or an Invest.")
        return self

    def main_output(self, bus: str, name: str) -> Flow:
        """The flow that the fields above describe."""
        status = self.status or (Status() if self.min_load else None)
        return Flow(
            bus,
            name=name,
            size=self.size,
            relative_min=self.min_load,
            status=status,
            cost=self.cost,
            forbidden=self.forbidden,
        )


def intake(efficiency: object) -> dict[float, float] | None:
    """The input at each load of an efficiency curve, as a share of the size; None if it is no curve."""
    return {load: load / share for load, share in efficiency.items()} if is_curve(efficiency) else None
