"""Combined heat and power."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from pydantic import Field

from flowstore import Converter, Flow, InputError
from flowstore.extend import Efficiency, Horizon, Name
from flowstore.library.bases.plant import Plant
from flowstore.library.boiler import MOST_PER_FUEL


class CHP(Plant):
    """An engine or a back-pressure turbine: `name.fuel` gives `name.power` and `name.heat` in a fixed ratio.

    Its size is electric. All its heat must be used; for a cooler that dumps it, give the bus a `surplus_cost`.
    """

    fuel_bus: Name = Field(kw_only=False)
    """The bus that it draws from."""
    power_bus: Name = Field(kw_only=False)
    """The bus that takes its electricity."""
    heat_bus: Name = Field(kw_only=False)
    """The bus that it heats."""
    electric_efficiency: Efficiency
    """Electricity ÷ fuel. [share]"""
    thermal_efficiency: Efficiency
    """Heat ÷ fuel. [share]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **Plant.field_names,
        "inputs.0.bus": "fuel_bus",
        "outputs.0.bus": "power_bus",
        "outputs.1.bus": "heat_bus",
    }

    def compose(self, horizon: Horizon) -> Iterable[Converter]:
        total = (self.profile("electric_efficiency", horizon) + self.profile("thermal_efficiency", horizon)).max()
        if total > MOST_PER_FUEL:
            problem = f"and the electric one sum to {total:g}, more than a fuel holds; give the share of heat alone."
            raise InputError(problem, field="thermal_efficiency")
        yield Converter(
            self.name,
            inputs=[Flow(self.fuel_bus, name="fuel")],
            outputs=[self.main_output(self.power_bus, "power"), Flow(self.heat_bus, name="heat")],
            factors={"power": self.electric_efficiency, "heat": self.thermal_efficiency},
        )
