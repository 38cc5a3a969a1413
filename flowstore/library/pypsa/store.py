"""PyPSA's Store."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from flowstore import Flow, Invest
from flowstore.extend import Ceiling, Figure, Horizon, NonNegative, NonNegativeProfile, Profile, ResultTables, is_curve
from flowstore.library.pypsa.base import OptionalSetPoints, OptionalSize, PypsaStorage, relative_limit
from flowstore.library.pypsa.curves import MarginalCost, cost_fields


class Store(PypsaStorage):
    """PyPSA's Store, with its names and defaults: a level with one lossless flow of unlimited power in both directions.

    `result.details(name)` has p, e, e_nom_opt, mu_upper, mu_lower, mu_e_set and mu_energy_balance.
    """

    e_nom: Ceiling = 0.0
    """The capacity, unless it is extendable. [amount]"""
    e_nom_mod: NonNegative = 0.0
    """If above 0, an extendable capacity is a whole multiple of this. [amount]"""
    e_nom_extendable: bool = False
    """Let the optimiser choose the capacity; all of it is paid for."""
    e_nom_min: NonNegative = 0.0
    """The least extendable capacity. [amount]"""
    e_nom_max: Ceiling = None
    """The most extendable capacity. Default: no limit. [amount]"""
    e_nom_set: OptionalSize = None
    """Pins an extendable capacity, which is still paid for. [amount]"""
    e_min_pu: Profile = 0.0
    """The lowest level. [share of capacity]"""
    e_max_pu: Profile = 1.0
    """The highest level. [share of capacity]"""
    e_initial: Figure = 0.0
    """The level before the first step; ignored if the level is cyclic. [amount]"""
    e_initial_per_period: bool = False
    """Begin each investment period at e_initial."""
    e_cyclic: bool = False
    """Begin at the level at which the horizon ends."""
    e_cyclic_per_period: bool = False
    """Begin each investment period at the level at which it ends."""
    e_set: OptionalSetPoints = None
    """The level, at the end of every step or of some; NaN leaves a step free. [amount]"""
    marginal_cost: MarginalCost = 0.0
    """Paid on the net dispatch, so that charging is credited; may be PyPSA's curve. [money/amount]"""
    marginal_cost_quadratic: NonNegativeProfile = 0.0
    """Paid per hour on the square of the net dispatch. [money/(rate²·h)]"""

    _nominal: ClassVar[str] = "e_nom"
    _sized_part: ClassVar[str] = ""
    _initial: ClassVar[str] = "e_initial"
    _level_set: ClassVar[str] = "e_set"
    _switches: ClassVar[tuple[str, str, str]] = ("e_cyclic", "e_cyclic_per_period", "e_initial_per_period")
    field_names: ClassVar[Mapping[str, str]] = {
        "capacity": "e_nom",
        "capacity.minimum": "e_nom_min",
        "capacity.maximum": "e_nom_max",
        "capacity.module": "e_nom_mod",
        "relative_min": "e_min_pu",
        "relative_max": "e_max_pu",
        "initial": "e_initial",
        "cyclic": "e_cyclic",
        "per_period": "e_cyclic_per_period",
        "level": "e_set",
        "loss_per_hour": "standing_loss",
        "holding_cost": "marginal_cost_storage",
        "discharge.bus": "bus",
        "discharge.fixed": "p_set",
        "discharge.cost": "marginal_cost",
        "discharge.quadratic_cost": "marginal_cost_quadratic",
        "connection.inputs.0.fixed": "p_set",
        "connection.outputs.0.bus": "bus",
    }

    def _own_fields(self, horizon: Horizon, bus: str, size: Invest | float | None) -> dict[str, Any]:
        curve = self.marginal_cost
        limits: dict[str, Any] = {"size": size} if is_curve(curve) else {"relative_min": -1}
        net_dispatch = Flow(
            bus,
            fixed=None if self._is_behind_converter() else self._set_points("p_set", horizon),
            quadratic_cost=self.marginal_cost_quadratic,
            **limits | cost_fields(curve),
        )
        return {
            "charge": None,
            "discharge": net_dispatch,
            "capacity": size,
            "relative_min": relative_limit(size, self._values("e_min_pu", horizon)),
            "relative_max": relative_limit(size, self._values("e_max_pu", horizon)),
        }

    def _warnings(self, horizon: Horizon) -> Iterator[str]:
        yield from super()._warnings(horizon)
        if is_curve(self.marginal_cost):
            yield "cannot charge, as in PyPSA, since the curve of marginal_cost begins at 0. A Storage could."

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        return {
            "p": self._series(result, "flows", "discharge"),
            "e": self._series(result, "levels"),
            "e_nom_opt": self._optimal_size(result),
            **self._duals(result),
        }
