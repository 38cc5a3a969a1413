"""Ready-made components, written with flowstore's public names alone."""

from flowstore.library.battery import Battery
from flowstore.library.boiler import Boiler
from flowstore.library.chp import CHP
from flowstore.library.electric_vehicle import ElectricVehicle
from flowstore.library.grid import Grid
from flowstore.library.heat_pump import HeatPump
from flowstore.library.hydrogen_storage import HydrogenStorage
from flowstore.library.pumped_hydro import PumpedHydro
from flowstore.library.pypsa.storage_unit import StorageUnit
from flowstore.library.pypsa.store import Store
from flowstore.library.reservoir import Reservoir
from flowstore.library.tariff.tariff import DemandCharge, EnergyPrice, Tariff, Tier
from flowstore.library.thermal_storage import ThermalStorage
from flowstore.library.trip import Trip

__all__ = [
    "CHP",
    "Battery",
    "Boiler",
    "DemandCharge",
    "ElectricVehicle",
    "EnergyPrice",
    "Grid",
    "HeatPump",
    "HydrogenStorage",
    "PumpedHydro",
    "Reservoir",
    "StorageUnit",
    "Store",
    "Tariff",
    "ThermalStorage",
    "Tier",
    "Trip",
]
