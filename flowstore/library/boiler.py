"""Fuel or electricity to heat."""

from collections.abc import Iterable, Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from flowstore import Converter, Flow
from flowstore.extend import FactorByLoad, Horizon, Name, Within
from flowstore.library.bases.plant import Plant, intake

MOST_PER_FUEL = 1.2
"""Condensing the flue gas gives more than the lower heating value: with hydrogen, up to 1.18 times as much."""


class Boiler(Plant):
    """Draws the flow `name.fuel` and delivers `name.heat`. For an electric boiler, the fuel is electricity."""

    fuel_bus: Name = Field(kw_only=False)
    """The bus that it draws from."""
    heat_bus: Name = Field(kw_only=False)
    """The bus that it heats."""
    efficiency: Annotated[FactorByLoad, Within(0, MOST_PER_FUEL, open_below=True)]
    """Heat ÷ fuel, or a curve of it by load. On the lower heating value, a condensing boiler's is above 1. [share]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **Plant.field_names,
        "inputs.0.bus": "fuel_bus",
        "outputs.0.bus": "heat_bus",
        "factors.heat": "efficiency",
    }
    _by_load: ClassVar = ("efficiency",)

    def compose(self, horizon: Horizon) -> Iterable[Converter]:
        fuel = intake(self.efficiency)
        yield Converter(
            self.name,
            inputs=[Flow(self.fuel_bus, name="fuel")],
            outputs=[self.main_output(self.heat_bus, "heat")],
            factors={} if fuel else {"heat": self.efficiency},
            curves={"fuel": fuel} if fuel else {},
        )
