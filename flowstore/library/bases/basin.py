"""Water above a turbine, counted as the electricity that it yields."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from flowstore import Storage
from flowstore.extend import Batch, FieldError, Horizon, Model, NonNegativeProfile, Positive, Sizing
from flowstore.library.bases.storage import LibraryStorage
from flowstore.library.bases.units import PositiveFraction, PowerUnit, from_joules, refuse_other_unit, rescaled

WEIGHT_OF_WATER = 1000 * 9.81
"""In N/m³."""


class Basin(LibraryStorage):
    """The base of `PumpedHydro` and `Reservoir`. Give the water as electricity, or in cubic metres with a head."""

    capacity: Sizing = None
    """The electricity that the full basin yields. [amount]"""
    volume: Sizing = None
    """The water in the full basin, instead of `capacity`. The costs of an `Invest` are per m³. [m³]"""
    inflow: NonNegativeProfile | None = None
    """What flows in by nature, as the electricity that it yields. [rate]"""
    river: NonNegativeProfile | None = None
    """What flows in by nature, instead of `inflow`. [m³/s]"""
    head: Positive | None = None
    """How far the water falls; taken to be constant. [m]"""
    unit: PowerUnit | None = None
    """The unit of rates on the bus. Needed with `volume` or `river`."""
    turbine_power: Sizing
    """The most electricity that it delivers. [rate]"""
    turbine_efficiency: PositiveFraction = 1.0
    """From falling water to the bus. `capacity` and `inflow` have it taken off already. [share]"""

    @property
    def field_names(self) -> Mapping[str, str]:  # type: ignore[override]
        capacity = "capacity" if self.volume is None else "volume"
        return {**LibraryStorage.field_names, "capacity": capacity, "discharge.size": "turbine_power"}

    @model_validator(mode="after")
    def _check_water(self) -> Self:
        if self.capacity is None and self.volume is None:
            raise FieldError("capacity", "is missing; give it, or a volume with head and unit.")
        for water, energy in (("volume", "capacity"), ("river", "inflow")):
            if getattr(self, water) is None:
                continue
            if getattr(self, energy) is not None:
                raise FieldError(water, f"and {energy} say the same; keep one.")
            for field in ("head", "unit"):
                if getattr(self, field) is None:
                    raise FieldError(field, f"is needed to turn the {water} into electricity; give it.")
        return self

    def basin(self, horizon: Horizon, **fields: Any) -> Storage:
        """The storage that it stands for, with its capacity and inflow filled in."""
        capacity, inflow = self.capacity, 0.0 if self.inflow is None else self.profile("inflow", horizon)
        if self.head and self.unit:
            per_cubic_metre = from_joules(WEIGHT_OF_WATER * self.head * self.turbine_efficiency, self.unit)
            if self.volume is not None:
                capacity = rescaled(self.volume, per_cubic_metre)
            if self.river is not None:
                inflow = self.profile("river", horizon) * 3600 * per_cubic_metre
        return self.storage(capacity, inflow=inflow, **fields)

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        refuse_other_unit(batch, model)
