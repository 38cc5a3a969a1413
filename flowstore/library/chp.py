"""Combined heat and power."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from flowstore import Converter, Flow, InputError
from flowstore.extend import EfficiencyByLoad, Horizon, Name, is_curve
from flowstore.library.bases.plant import Plant
from flowstore.library.boiler import MOST_PER_FUEL


class CHP(Plant):
    """An engine or a back-pressure turbine: `name.fuel` gives `name.power` and `name.heat` in a set ratio.

    Its size and its load are electric. All its heat must be used; for a cooler that dumps it, give the bus a
    `surplus_cost`.
    """

    fuel_bus: Name = Field(kw_only=False)
    """The bus that it draws from."""
    power_bus: Name = Field(kw_only=False)
    """The bus that takes its electricity."""
    heat_bus: Name = Field(kw_only=False)
    """The bus that it heats."""
    electric_efficiency: EfficiencyByLoad
    """Electricity ÷ fuel, or a curve of it by load, such as {0.5: 0.38, 0.75: 0.41, 1.0: 0.42}. [share]"""
    thermal_efficiency: EfficiencyByLoad
    """Heat ÷ fuel, or a curve of it by load. [share]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **Plant.field_names,
        "inputs.0.bus": "fuel_bus",
        "outputs.0.bus": "power_bus",
        "outputs.1.bus": "heat_bus",
    }
    _by_load: ClassVar = ("electric_efficiency", "thermal_efficiency")

    def compose(self, horizon: Horizon) -> Iterable[Converter]:
        fields = dict(zip(("power", "heat"), self._by_load, strict=True))
        curves = {flow: points for flow, field in fields.items() if is_curve(points := getattr(self, field))}
        electric, thermal = (curves.get(flow, {1.0: 1.0}) for flow in fields)
        loads = np.union1d([*electric], [*thermal])
        within = loads.clip(min(electric), max(electric))  # Beyond its points, an efficiency stays as it is.
        fuel = np.interp(within, [*electric], [load / share for load, share in electric.items()]) * loads / within
        heat = fuel * np.interp(loads, [*thermal], [*thermal.values()])
        steady = [1.0 if flow in curves else self.profile(field, horizon) for flow, field in fields.items()]
        total = max(np.max(steady[0] * one + steady[1] * other) for one, other in np.transpose([loads, heat] / fuel))
        if total > MOST_PER_FUEL:
            problem = f"and the electric one sum to {total:g}, more than a fuel holds; give the share of heat alone."
            raise InputError(problem, field="thermal_efficiency")
        yield Converter(
            self.name,
            inputs=[Flow(self.fuel_bus, name="fuel")],
            outputs=[self.main_output(self.power_bus, "power"), Flow(self.heat_bus, name="heat")],
            factors={flow: getattr(self, field) for flow, field in fields.items() if flow not in curves},
            curves={flow: dict(zip(loads, y, strict=True)) for flow, y in (("fuel", fuel), ("heat", heat)) if curves},
        )
