"""A car, a van or a bus at its charger."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from flowstore import Flow, InputError, Invest, Storage
from flowstore.extend import (
    Audit,
    Batch,
    Efficiency,
    FieldError,
    Firmness,
    Horizon,
    Model,
    NonNegativeProfile,
    Share,
    Sizing,
)
from flowstore.library.bases.storage import LibraryStorage
from flowstore.library.bases.units import Fraction
from flowstore.library.trip import Trip, spans


class _Schedule(NamedTuple):
    """What trips and `plugged_in` come to in each step.

    Attributes:
        away: The hours on trips.
        used: The energy that trips take.
        ahead: The energy that must be usable at its end, for a trip that cannot be charged for later.
        due: The share of the capacity that a departure asks for at its end.
        too_early: The steps that begin with a departure, from a first level that is too low for it.
    """

    away: np.ndarray
    used: np.ndarray
    ahead: np.ndarray
    due: np.ndarray
    too_early: list[int]


class ElectricVehicle(LibraryStorage):
    """A battery that leaves now and then. What it drives on counts among its losses in `result.statistics`.

    In a step that it is away for a part of, it charges for the rest. A trip's energy is taken in the steps that it is
    wholly away for, so that the level is exact on leaving and on returning. A trip that ends within the step in
    which it begins must be charged for before that step. One that ends after the last step is charged for in full.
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

    _refines: ClassVar = {"eta_discharge": ("discharge_power",), "wear_cost": ("discharge_power",)}

    @property
    def field_names(self) -> Mapping[str, str]:  # type: ignore[override]
        absence = "plugged_in" if "plugged_in" in self.model_fields_set or not self.trips else "trips"
        return {
            **LibraryStorage.field_names,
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
        schedule = self._schedule(horizon)
        present = plugged_in * (1 - schedule.away / horizon.hours).round(9).clip(0, 1)
        feed_back = Flow(self.bus, size=self.discharge_power, relative_max=present, cost=self.wear_cost)
        yield self.storage(
            self.capacity,
            charge=Flow(self.bus, size=self.charge_power, relative_max=present),
            discharge=feed_back if self.discharge_power else None,
            eta_charge=self.eta_charge,
            eta_discharge=self.eta_discharge,
            relative_min=np.maximum(schedule.due, self._level_for(schedule.ahead)),
            fixed_loss=self.profile("driving", horizon) + schedule.used / horizon.hours,
            exclusive=self.exclusive,
        )

    def _schedule(self, horizon: Horizon) -> _Schedule:
        away, used, ahead, beyond = np.zeros((4, len(horizon.hours)))
        before, plugged_in = self._steps_before(horizon), self.profile("plugged_in", horizon)
        due, too_early = np.zeros(horizon.shape), []
        follows = np.flatnonzero(before >= 0)
        unplugs = (plugged_in[..., before[follows]] > 0) & (plugged_in[..., follows] == 0)
        due[..., before[follows]] = unplugs * self._reachable(self.departure_level)
        for trip, steps, begins, duration in spans(self.trips, horizon):
            hours = horizon.hours[steps]
            overlap = (np.minimum(begins + hours, duration) - begins.clip(min=0)).clip(min=0)
            energy = trip.energy * overlap.sum() / duration
            away[steps] += overlap
            if (hours_left := duration - begins[-1] - hours[-1]) > 1e-9:
                beyond[steps[-1]] += trip.energy * hours_left / duration
            if (whole := overlap > hours - 1e-9).any():
                used[steps[whole]] += energy * hours[whole] / hours[whole].sum()
            else:
                used[steps[-1]] += energy
                is_back = hours_left <= 1e-9  # It must not drive on what it charges after that.
                if is_back and before[steps[-1]] >= 0:
                    ahead[before[steps[-1]]] += energy
                elif is_back and self._starts_below(self.usable_window[0], energy):
                    too_early.append(int(steps[-1]))
            if begins[0] < 1e-9:  # Otherwise it left before the horizon began.
                in_time = begins[0] < -1e-9 and begins[0] + hours[0] < duration - 1e-9
                step = steps[0] if in_time else before[steps[0]]
                level = self._reachable(self.departure_level if trip.departure_level is None else trip.departure_level)
                if step >= 0:
                    due[..., step] = np.maximum(due[..., step], level)
                elif self._starts_below(level):
                    too_early.append(int(steps[0]))
        return _Schedule(away, used, np.maximum(ahead, beyond), due, too_early)

    def _starts_below(self, share: float, energy: float = 0.0) -> bool:
        """Whether the first level may fall short of a share of the capacity with this energy on top."""
        least = self.capacity.existing + self.capacity.minimum if isinstance(self.capacity, Invest) else self.capacity
        spare = (self._first_share() or 0.0) - share
        return spare < 0 or spare * (least or 0.0) < energy * (1 - 1e-9)

    def _steps_before(self, horizon: Horizon) -> np.ndarray:
        """For each step, the one whose last level is its first; -1 if there is none."""
        before = np.full(len(horizon.hours), -1)
        run = np.where(self.lives(horizon)[horizon.period], horizon.period * self._restarts, -1)
        for number in np.unique(run[run >= 0]):
            steps = np.flatnonzero(run == number)
            before[steps] = np.append(steps[-1] if self.cyclic else -1, steps[:-1])
        return before

    def _level_for(self, energy: np.ndarray) -> np.ndarray:
        """The share of the capacity from which this energy can be taken. For a chosen capacity, rows see to it."""
        lowest, highest = self.usable_window
        if not isinstance(self.capacity, Invest) and self.capacity:
            for trip in self.trips:
                if trip.energy > (usable := self.capacity * (highest - lowest)) * (1 + 1e-9):
                    problem = f"has one that takes {trip.energy:g}, but the battery gives at most {usable:g}; split it."
                    raise InputError(problem, field="trips")
            return np.asarray(np.minimum(lowest + energy / self.capacity, highest))
        return np.full_like(energy, lowest)

    def _reachable(self, level: float) -> float:
        if level > self.usable_window[1]:
            problem = f"is {level:g}, but the usable window ends at {self.usable_window[1]:g}; lower it."
            raise InputError(problem, field="departure_level")
        return level

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """level ≥ lowest share·capacity + the energy ahead, where the capacity is chosen."""
        if sized := batch.where(lambda car: isinstance(car.capacity, Invest)):
            ahead, lowest = _energy_ahead(sized)
            rows = model.level(sized.labels) - lowest * model.size(sized.labels).total >= ahead
            model.add_rows("vehicle_trip", rows, where=sized.alive & (ahead > 0), field="trips", firmness=Firmness.DUTY)
        for car, lives in zip(batch, batch.lives[:, model.horizon.period], strict=True):
            too_early = [] if car.cyclic else car._schedule(model.horizon).too_early
            for step in [step for step in too_early if lives[step]][:1]:
                model.warnings.append(
                    f"{car.name}: holds less than its trip at {model.horizon.describe(step)} asks for, as no step "
                    "comes before. Raise relative_initial, or begin the timeline earlier."
                )
            made = {trip.leave for trip, *_ in spans(car.trips, model.horizon)}
            for trip in car.trips:
                if trip.leave not in made:
                    model.warnings.append(f"{car.name}: the trip that leaves at {trip.leave} is not on the timeline.")

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        if sized := batch.where(lambda car: isinstance(car.capacity, Invest)):
            ahead, lowest = _energy_ahead(sized)
            needed = ahead + lowest * sized.each(audit.series("sizes", sized.labels))
            audit.within(sized, "trips", audit.series("levels", sized.labels), needed, where=sized.alive)


def _energy_ahead(cars: Batch[ElectricVehicle]) -> tuple[xr.DataArray, xr.DataArray]:
    """What each must hold for its trips in each step, and the share of its capacity that it cannot use for them."""
    ahead = [np.broadcast_to(car._schedule(cars.horizon).ahead, cars.horizon.shape) for car in cars]
    return cars.series(np.array(ahead)), cars.each([car.usable_window[0] for car in cars])
