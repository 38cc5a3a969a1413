"""PyPSA's StorageUnit."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np

from flowstore import Flow, Invest
from flowstore.extend import (
    Ceiling,
    Figure,
    Horizon,
    NonNegative,
    NonNegativeProfile,
    Profile,
    ResultTables,
    Within,
    is_curve,
)
from flowstore.library.pypsa.base import OptionalSetPoints, OptionalSize, PositiveProfile, PypsaStorage, relative_limit
from flowstore.library.pypsa.curves import MarginalCost, cost_fields


class StorageUnit(PypsaStorage):
    """PyPSA's StorageUnit, with its names and defaults: one power rating sets both flows and the capacity.

    `result.details(name)` has p, p_dispatch, p_store, state_of_charge, spill, p_nom_opt, mu_upper and mu_lower (of the
    state of charge), mu_state_of_charge_set and mu_energy_balance.
    """

    p_nom: Ceiling = 0.0
    """The power rating, unless it is extendable. [rate]"""
    p_nom_mod: NonNegative = 0.0
    """If above 0, an extendable rating is a whole multiple of this. [rate]"""
    p_nom_extendable: bool = False
    """Let the optimiser choose the rating; all of it is paid for."""
    p_nom_min: NonNegative = 0.0
    """The least extendable rating. [rate]"""
    p_nom_max: Ceiling = None
    """The most extendable rating. Default: no limit. [rate]"""
    p_nom_set: OptionalSize = None
    """Pins an extendable rating, which is still paid for. [rate]"""
    max_hours: Annotated[Figure, Within(0)] = 1.0
    """The capacity ÷ the rating, before any loss on the way out. [h]"""
    p_min_pu: Annotated[Profile, Within(highest=0)] = -1.0
    """The highest charge, as a negative number. [share of rating]"""
    p_max_pu: NonNegativeProfile = 1.0
    """The highest dispatch. [share of rating]"""
    efficiency_store: NonNegativeProfile = 1.0
    """The share of the charge that reaches the store. [share]"""
    efficiency_dispatch: PositiveProfile = 1.0
    """The share of what leaves the store that reaches the bus. [share]"""
    inflow: Profile = 0.0
    """What arrives for free and can be spilled; if negative, what has to leave. [rate]"""
    spill_cost: Profile = 0.0
    """Paid on inflow that is let go. [money/amount]"""
    state_of_charge_initial: Figure = 0.0
    """The level before the first step; ignored if the level is cyclic. [amount]"""
    state_of_charge_initial_per_period: bool = False
    """Begin each investment period at state_of_charge_initial."""
    cyclic_state_of_charge: bool = False
    """Begin at the level at which the horizon ends."""
    cyclic_state_of_charge_per_period: bool = False
    """Begin each investment period at the level at which it ends."""
    state_of_charge_set: OptionalSetPoints = None
    """The level, at the end of every step or of some; NaN leaves a step free. [amount]"""
    p_dispatch_set: OptionalSetPoints = None
    """The dispatch, in every step or in some. [rate]"""
    p_store_set: OptionalSetPoints = None
    """The charge, in every step or in some. [rate]"""
    marginal_cost: MarginalCost = 0.0
    """Paid on the dispatch; may be PyPSA's curve over shares of the rating. [money/amount]"""
    marginal_cost_quadratic: NonNegativeProfile = 0.0
    """Paid per hour on the square of the dispatch. [money/(rate²·h)]"""

    _nominal: ClassVar[str] = "p_nom"
    _sized_part: ClassVar[str] = ".discharge"
    _initial: ClassVar[str] = "state_of_charge_initial"
    _level_set: ClassVar[str] = "state_of_charge_set"
    _switches: ClassVar[tuple[str, str, str]] = (
        "cyclic_state_of_charge",
        "cyclic_state_of_charge_per_period",
        "state_of_charge_initial_per_period",
    )
    _refines: ClassVar = {"spill_cost": ("inflow",)}
    field_names: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("charge.size", "discharge.size", "symmetric"), "p_nom"),
        **dict.fromkeys(("capacity", "duration", "relative_max"), "max_hours"),
        **dict.fromkeys(("charge.bus", "discharge.bus", "connection.outputs.0.bus"), "bus"),
        "discharge.size.minimum": "p_nom_min",
        "discharge.size.maximum": "p_nom_max",
        "discharge.size.module": "p_nom_mod",
        "charge.relative_max": "p_min_pu",
        "discharge.relative_max": "p_max_pu",
        "charge.fixed": "p_store_set",
        "discharge.fixed": "p_dispatch_set",
        "connection.inputs.0.fixed": "p_set",
        "discharge.cost": "marginal_cost",
        "discharge.quadratic_cost": "marginal_cost_quadratic",
        "eta_charge": "efficiency_store",
        "eta_discharge": "efficiency_dispatch",
        "initial": "state_of_charge_initial",
        "cyclic": "cyclic_state_of_charge",
        "per_period": "cyclic_state_of_charge_per_period",
        "level": "state_of_charge_set",
        "loss_per_hour": "standing_loss",
        "holding_cost": "marginal_cost_storage",
    }

    def _is_behind_converter(self) -> bool:
        """The net dispatch is a flow of its own only there."""
        return self.sign != 1 or self.p_set is not None

    def _own_fields(self, horizon: Horizon, bus: str, size: Invest | float | None) -> dict[str, Any]:
        inflow = self._values("inflow", horizon)
        charge = Flow(
            bus,
            size=Invest() if isinstance(size, Invest) else size,
            relative_max=relative_limit(size, 0.0 - self._values("p_min_pu", horizon)),
            fixed=self._set_points("p_store_set", horizon),
        )
        end = 1.0 if is_curve(self.marginal_cost) else np.inf
        discharge = Flow(
            bus,
            size=size,
            relative_max=relative_limit(size, np.minimum(self._values("p_max_pu", horizon), end)),
            fixed=self._set_points("p_dispatch_set", horizon),
            quadratic_cost=self.marginal_cost_quadratic,
            **cost_fields(self.marginal_cost),
        )
        return {
            "charge": charge,
            "discharge": discharge,
            "eta_charge": self.efficiency_store,
            "eta_discharge": self.efficiency_dispatch,
            "spill_cost": self.spill_cost,
            "inflow": np.maximum(inflow, 0.0),
            "fixed_loss": np.maximum(-inflow, 0.0) if np.any(inflow < 0) else 0.0,
            **self._capacity(horizon, size),
        }

    def _capacity(self, horizon: Horizon, size: Invest | float | None) -> dict[str, Any]:
        """Where max_hours varies by scenario or period, the capacity has the most of them."""
        hours = self._values("max_hours", horizon)
        most = hours if isinstance(hours, float) else float(hours.max())
        fields: dict[str, Any] = {"relative_max": relative_limit(size, hours / most)} if 0 < most < np.inf else {}
        if not isinstance(size, Invest):
            return fields | {"capacity": 0.0 if 0 in (size, most) else most * (size or np.inf)}
        if most == np.inf:
            return {"capacity": None, "symmetric": True}
        return fields | {"capacity": Invest(), "duration": most, "symmetric": True}

    def _warnings(self, horizon: Horizon) -> Iterator[str]:
        yield from super()._warnings(horizon)
        if np.any(self._values("efficiency_store", horizon) * self._values("efficiency_dispatch", horizon) > 1 + 1e-9):
            yield "efficiency_store × efficiency_dispatch is above 1, which creates energy. Give them as shares."

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        dispatch, store = self._series(result, "flows", "discharge"), self._series(result, "flows", "charge")
        return {
            "p": dispatch - store,
            "p_dispatch": dispatch,
            "p_store": store,
            "state_of_charge": self._series(result, "levels"),
            "spill": self._series(result, "spills"),
            "p_nom_opt": self._optimal_size(result),
            **self._duals(result),
        }
