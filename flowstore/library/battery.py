"""A battery, as its datasheet describes it."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import model_validator

from flowstore import Ageing, Invest, Storage, Taper
from flowstore.extend import (
    Ceiling,
    EfficiencyCurve,
    FieldError,
    Horizon,
    NonNegativeProfile,
    Positive,
    ResultTables,
    Sizing,
)
from flowstore.library.bases.storage import LibraryStorage
from flowstore.library.bases.units import PositiveFraction


class Battery(LibraryStorage):
    """Cells behind an inverter. Give two of `capacity`, `power` and `hours`, or `capacity` alone for unlimited power.

    Capacity, level and hours refer to stored energy. What a full battery delivers is less: capacity × the width of
    the usable window × √round_trip_efficiency, and × the inverter's efficiency at full power if it has a curve.
    """

    capacity: Sizing = None
    """The energy in the cells when full, before the usable window and losses. [amount]"""
    power: Sizing = None
    """The most that it discharges and charges, at the bus. An `Invest` pays once for both. [rate]"""
    hours: Positive | None = None
    """Capacity ÷ power: hours of stored energy, not of deliverable energy. [h]"""
    charge_power: Sizing = None
    """The most that it charges, if that differs from `power`. Loads of the charge are then shares of this. [rate]"""
    round_trip_efficiency: PositiveFraction = 1.0
    """From bus to bus, apart from any `inverter_curve`. Charging and discharging each have its square root. [share]"""
    inverter_curve: EfficiencyCurve | None = None
    """Its efficiency each way at some loads, such as {0.1: 0.92, 0.5: 0.97, 1.0: 0.96}. [share of power → share]"""
    exclusive: bool = True
    """Never charge and discharge in the same step."""
    charge_taper: Taper | None = None
    """Slows the charge as it fills."""
    wear_cost: NonNegativeProfile = 0.0
    """Paid on all that it delivers, however deep the cycle. [money/amount]"""
    ageing: Ageing | None = None
    """A cost that grows with the depth of each cycle."""
    max_cycles_per_day: Ceiling = None
    """The most that discharging takes out of the cells in each day. [full cycles]"""
    max_cycles_per_year: Ceiling = None
    """The same for a year. [full cycles]"""

    @property
    def field_names(self) -> Mapping[str, str]:  # type: ignore[override]
        return {
            **LibraryStorage.field_names,
            "capacity": "power" if self.capacity is None else "capacity",
            "charge.size": "power" if self.charge_power is None else "charge_power",
            "discharge.size": "power",
            "discharge.cost": "wear_cost",
            "discharge.size.maximum": "capacity.maximum" if self.power is None else "power.maximum",
            "duration": "hours",
            "symmetric": "power",
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        capacity, power = self._sizes()
        if capacity is None:
            raise FieldError("capacity", "is missing; give it, or both power and hours.")
        if self.inverter_curve and power is None:
            raise FieldError("power", "is needed, since inverter_curve is in shares of it; give it, or hours.")
        if self.hours and isinstance(capacity, float) and isinstance(power, float):
            stored = self.hours * power
            if not math.isclose(capacity, stored):
                raise FieldError("hours", f"times the power is {stored:g}, not the capacity; drop one of the three.")
        return self

    def _sizes(self) -> tuple[Sizing, Sizing]:
        """Capacity and power. One that follows from a chosen size is chosen with it, at no cost."""
        capacity, power = self.capacity, self.power
        if self.hours and capacity is None and power is not None:
            capacity = Invest() if isinstance(power, Invest) else power * self.hours
        elif self.hours and power is None and capacity is not None:
            power = Invest() if isinstance(capacity, Invest) else capacity / self.hours
        return capacity, power

    def compose(self, horizon: Horizon) -> Iterable[Storage]:
        capacity, power = self._sizes()
        yield self.storage(
            capacity,
            **self._flows(power, self.charge_power, cost=self.wear_cost),
            duration=self.hours,
            eta_charge=math.sqrt(self.round_trip_efficiency),
            eta_discharge=math.sqrt(self.round_trip_efficiency),
            charge_curve=self.inverter_curve,
            discharge_curve=self.inverter_curve,
            exclusive=self.exclusive,
            charge_taper=self.charge_taper,
            ageing=self.ageing,
            max_cycles_per_day=self.max_cycles_per_day,
            max_cycles_per_year=self.max_cycles_per_year,
        )

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        """`capacity`, `power`, `deliverable` (what it gives when full) and `state_of_charge` (level ÷ capacity)."""
        capacity, (lowest, highest) = result.sizes[self.name], self.usable_window
        inverter = self.inverter_curve[max(self.inverter_curve)] if self.inverter_curve else 1.0
        return {
            "capacity": capacity,
            "power": result.sizes.get(f"{self.name}.discharge", math.inf),
            "deliverable": capacity * (highest - lowest) * math.sqrt(self.round_trip_efficiency) * inverter,
            "state_of_charge": result.levels[self.name] / (capacity or math.nan),
        }
