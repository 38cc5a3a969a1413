"""A hot-water tank or pit."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self

from pydantic import model_validator

from flowstore import Storage
from flowstore.extend import Batch, FieldError, Horizon, Model, Number, Positive, ResultTables, Sizing
from flowstore.library.bases.storage import LibraryStorage
from flowstore.library.bases.units import PowerUnit, from_joules, refuse_other_unit, rescaled


class ThermalStorage(LibraryStorage):
    """A stratified tank: full when all of it is hot, empty when all of it is cold.

    Its capacity is volume × density × specific_heat × (hot − cold): for water, 1.163 kWh per m³ and kelvin.
    `result.sizes` gives that capacity, and `result.details` the volume.
    """

    volume: Sizing
    """The costs and limits of an `Invest` are per m³. [m³]"""
    hot_temperature: Number
    """That of the supply. [°C]"""
    cold_temperature: Number
    """That of the return. [°C]"""
    unit: PowerUnit
    """The unit of rates on the bus, so that the capacity is in this unit times hours."""
    power: Sizing = None
    """The most that it charges and discharges. An `Invest` pays once for both. Default: unlimited. [rate]"""
    density: Positive = 1000.0
    """That of the medium. Default: water. [kg/m³]"""
    specific_heat: Positive = 4186.0
    """That of the medium. Default: water. [J/(kg·K)]"""

    field_names: ClassVar[Mapping[str, str]] = {
        **LibraryStorage.field_names,
        "capacity": "volume",
        "charge.size": "power",
        "discharge.size": "power",
        "symmetric": "power",
    }

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.hot_temperature <= self.cold_temperature:
            raise FieldError("hot_temperature", f"should be above the cold one of {self.cold_temperature:g}; raise it.")
        if self.specific_heat < 100:
            raise FieldError("specific_heat", f"is in J/(kg·K); for kJ, write {self.specific_heat * 1000:g}.")
        return self

    @property
    def capacity_per_cubic_metre(self) -> float:
        """The heat that one cubic metre holds, in `unit` times hours."""
        spread = self.hot_temperature - self.cold_temperature
        return from_joules(self.density * self.specific_heat * spread, self.unit)

    def compose(self, horizon: Horizon) -> Iterable[Storage]:
        yield self.storage(rescaled(self.volume, self.capacity_per_cubic_metre), **self._flows(self.power))

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        refuse_other_unit(batch, model)

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        """`capacity` as heat, and `volume` in m³."""
        capacity = result.sizes.get(self.name, float("inf"))
        return {"capacity": capacity, "volume": capacity / self.capacity_per_cubic_metre}
