"""Electricity to hydrogen and back."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from flowstore import Flow, Storage
from flowstore.extend import EfficiencyByLoad, Horizon, ResultTables, Sizing, is_curve
from flowstore.library.bases.storage import LibraryStorage


class HydrogenStorage(LibraryStorage):
    """An electrolyser, a tank and a turbine or fuel cell, each with a size of its own.

    The level is the hydrogen's energy. State the tank and both efficiencies on the same heating value; on the lower
    one, a kilogram holds 33.3 kWh. The lower end of `usable_window` is a cavern's cushion gas.
    """

    electrolyser: Sizing
    """The most electricity that it draws; labelled `name.charge`. [rate]"""
    tank: Sizing
    """The most hydrogen that it holds. [amount]"""
    turbine: Sizing
    """The most electricity that it delivers; labelled `name.discharge`. [rate]"""
    electrolyser_efficiency: EfficiencyByLoad
    """From the bus into the tank, compression included; or a curve of it by load. [share]"""
    turbine_efficiency: EfficiencyByLoad
    """From the tank to the bus, or a curve of it by load. [share]"""
    exclusive: bool = False
    """Never run the electrolyser and the turbine in the same step."""

    field_names: ClassVar[Mapping[str, str]] = {
        **LibraryStorage.field_names,
        "charge.size": "electrolyser",
        "capacity": "tank",
        "discharge.size": "turbine",
        "eta_charge": "electrolyser_efficiency",
        "eta_discharge": "turbine_efficiency",
    }

    def compose(self, horizon: Horizon) -> Iterable[Storage]:
        efficiencies = {"charge": self.electrolyser_efficiency, "discharge": self.turbine_efficiency}
        yield self.storage(
            self.tank,
            charge=Flow(self.bus, size=self.electrolyser),
            discharge=Flow(self.bus, size=self.turbine),
            exclusive=self.exclusive,
            **{f"{side}_curve" if is_curve(eta) else f"eta_{side}": eta for side, eta in efficiencies.items()},
        )

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        """The sizes as `electrolyser`, `tank` and `turbine`."""
        labels = {"electrolyser": f"{self.name}.charge", "tank": self.name, "turbine": f"{self.name}.discharge"}
        return {part: result.sizes.get(label, float("inf")) for part, label in labels.items()}
