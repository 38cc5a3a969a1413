"""What the library's converters have in common: a size, a least load and the costs of running."""

from collections.abc import Mapping
from typing import ClassVar, Self

from pydantic import model_validator

from flowstore import Component, Flow, Status
from flowstore.extend import FieldError, Profile, Sizing
from flowstore.library.bases.vessel import Fraction


class Plant(Component):
    """A component that stands for one `Converter` of the same name. Its fields refer to its main output."""

    size: Sizing = None
    """The most of its main output: heat, or electricity for a CHP. Default: unlimited. [rate]"""
    min_load: Fraction = 0.0
    """It is off, or runs at this at least. This takes a binary in each step. [share of size]"""
    status: Status | None = None
    """The costs and limits of switching it on and off."""
    cost: Profile = 0.0
    """Paid on its main output, besides what its input costs. [money/amount]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **{f"outputs.0.{field}": field for field in ("size", "status", "cost")},
        "outputs.0.relative_min": "min_load",
    }

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.size is None and (self.min_load or self.status):
            raise FieldError("size", "is needed with min_load or status; give a number or an Invest.")
        return self

    def main_output(self, bus: str, name: str) -> Flow:
        """The flow that the fields above describe."""
        status = self.status or (Status() if self.min_load else None)
        return Flow(bus, name=name, size=self.size, relative_min=self.min_load, status=status, cost=self.cost)
