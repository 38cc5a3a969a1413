"""A pumped-storage plant."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from flowstore import Storage
from flowstore.extend import Horizon, Sizing
from flowstore.library.bases.basin import Basin
from flowstore.library.bases.units import PositiveFraction


class PumpedHydro(Basin):
    """Pumps water into an upper basin and lets it fall again; the lower basin never runs dry.

    The level is the electricity that the water yields, so both efficiencies are taken off when it is pumped.
    """

    pump_power: Sizing = None
    """The most electricity that it draws. Default: as `turbine_power`, for one reversible machine. [rate]"""
    pump_efficiency: PositiveFraction = 1.0
    """From the bus to lifted water. [share]"""
    exclusive: bool = True
    """Never pump and generate in the same step."""

    _refines: ClassVar = {"head": ("volume", "river")}

    @property
    def field_names(self) -> Mapping[str, str]:  # type: ignore[override]
        pump = "turbine_power" if self.pump_power is None else "pump_power"
        return {**super().field_names, "charge.size": pump, "symmetric": pump}

    def compose(self, horizon: Horizon) -> Iterable[Storage]:
        yield self.basin(
            horizon,
            **self._flows(self.turbine_power, self.pump_power),
            eta_charge=self.pump_efficiency * self.turbine_efficiency,
            exclusive=self.exclusive,
        )
