"""A car, a van or a bus at its charger."""

from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from flowstore import Flow, InputError, Invest, Storage
from flowstore.extend import Batch, Efficiency, FieldError, Horizon, Model, NonNegativeProfile, Share, Sizing
from flowstore.library.bases.vessel import Fraction, Vessel
from flowstore.library.trip import Trip, spans


class ElectricVehicle(Vessel):
    """A battery that leaves now and then. What it drives on counts among its losses in `result.statistics`.

    In a step that it is away for a part of, it charges for the rest. A trip's energy is taken in the steps that it is
    wholly away for, so that the level is exact on leaving and on returning. A trip that ends within the step in
    which it begins must be charged for before that step.
    """

    capacity: Sizing
    """The energy in the battery when full. [amount]"""
    charge_power: Sizing
    """The most that it draws. [rate]"""
    discharge_power: Sizing = 0.0
    """The most that it feeds back. Default: nothing. [rate]"""
    eta_charge: Efficiency = 1.0
    """From the bus into the battery. [share]"""
    eta_discharge: Efficiency = 1.0
    """From the battery to the bus. [share]"""
    trips: tuple[Trip, ...] = ()
    """When it is away, and what that takes."""
    departure_level: Fraction = 0.0
    """The least level whenever a trip begins or `plugged_in` falls to 0. [share of capacity]"""
    plugged_in: Share = 1.0
    """How much of each step it is plugged in for, trips aside; for a logged or a simulated schedule. [share]"""
    driving: NonNegativeProfile = 0.0
    """What such a schedule takes out of the battery, trips aside. [rate]"""
    wear_cost: NonNegativeProfile = 0.0
    """Paid on what it feeds back. [money/amount]"""
    exclusive: bool = True
    """Never charge and feed back in the same step."""

    @property
    def field_names(self) -> Mapping[str, str]:  # type: ignore[override]
        absence = "plugged_in" if "plugged_in" in self.model_fields_set or not self.trips else "trips"
        return {
            **Vessel.field_names,
            "relative_min": "departure_level",
            "charge.size": "charge_power",
            "charge.relative_max": absence,
            "discharge.size": "discharge_power",
            "discharge.relative_max": absence,
            "discharge.cost": "wear_cost",
        }

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field in ("capacity", "charge_power", "discharge_power"):
            if getattr(self, field) is None:
                raise FieldError(field, "cannot be unlimited; give a number or an Invest.")
        if self.departure_level and not self.trips and isinstance(self.plugged_in, float):
            raise FieldError("departure_level", "is never due, as the vehicle never leaves; give trips or plugged_in.")
        return self

    def compose(self, horizon: Horizon) -> Iterable[Storage]:
        plugged_in = self.profile("plugged_in", horizon)
        away, used, lowest = self._schedule(horizon)
        unplugs = (plugged_in > 0) & (np.roll(plugged_in, -1, axis=-1) == 0)
        unplugs[..., -1] &= self.cyclic
        lowest = np.maximum(lowest, unplugs * self._reachable(self.departure_level))
        present = plugged_in * (1 - away / horizon.hours).round(9).clip(0, 1)
        feed_back = Flow(self.bus, size=self.discharge_power, relative_max=present, cost=self.wear_cost)
        yield self.storage(
            self.capacity,
            charge=Flow(self.bus, size=self.charge_power, relative_max=present),
            discharge=feed_back if self.discharge_power else None,
            eta_charge=self.eta_charge,
            eta_discharge=self.eta_discharge,
            relative_min=lowest,
            fixed_loss=self.profile("driving", horizon) + used / horizon.hours,
            exclusive=self.exclusive,
        )

    def _schedule(self, horizon: Horizon) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each step: the hours away, the energy taken, and the lowest level at its end."""
        away, used, ahead, due = np.zeros((4, len(horizon.hours)))
        for trip, steps, begins, duration in spans(self.trips, horizon):
            hours = horizon.hours[steps]
            overlap = (np.minimum(begins + hours, duration) - begins.clip(min=0)).clip(min=0)
            energy = trip.energy * overlap.sum() / duration
            away[steps] += overlap
            if (whole := overlap > hours - 1e-9).any():
                used[steps[whole]] += energy * hours[whole] / hours[whole].sum()
            else:
                used[steps[-1]] += energy
                ahead[self._before(steps[-1], horizon)] += energy
            if begins[0] < 1e-9:  # Otherwise it left before the horizon began.
                in_time = begins[0] < -1e-9 and begins[0] + hours[0] < duration - 1e-9
                step = [steps[0]] if in_time else self._before(steps[0], horizon)
                level = self.departure_level if trip.departure_level is None else trip.departure_level
                due[step] = np.maximum(due[step], self._reachable(level))
        return away, used, np.maximum(due, self._level_for(ahead))

    def _before(self, step: int, horizon: Horizon) -> list[int]:
        """The step whose last level is the first of this one, if there is any."""
        run = np.flatnonzero(horizon.period == horizon.period[step]) if self.per_period else range(len(horizon.hours))
        return [step - 1] if step > run[0] else [run[-1]] * self.cyclic

    def _level_for(self, energy: np.ndarray) -> np.ndarray:
        """The share of the capacity from which this energy can be taken."""
        lowest, highest = self.usable_window
        if not isinstance(self.capacity, Invest) and self.capacity:
            for trip in self.trips:
                if trip.energy > (usable := self.capacity * (highest - lowest)) * (1 + 1e-9):
                    problem = f"has one that takes {trip.energy:g}, but the battery gives at most {usable:g}; split it."
                    raise InputError(problem, field="trips")
            return np.asarray(np.minimum(lowest + energy / self.capacity, highest))
        if energy.any():
            problem = "can be chosen only if each trip fills a whole step; give a number, or use shorter steps."
            raise InputError(problem, field="capacity")
        return np.full_like(energy, lowest)

    def _reachable(self, level: float) -> float:
        if level > self.usable_window[1]:
            problem = f"is {level:g}, but the usable window ends at {self.usable_window[1]:g}; lower it."
            raise InputError(problem, field="departure_level")
        return level

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        for car in batch:
            made = {trip.leave for trip, *_ in spans(car.trips, model.horizon)}
            for trip in car.trips:
                if trip.leave not in made:
                    model.warnings.append(f"{car.name}: the trip that leaves at {trip.leave} is not on the timeline.")
