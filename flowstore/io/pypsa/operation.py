"""The flow of a generator, link or process: its limits, ramps and commitment."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowstore.components import Status
from flowstore.declare.arrays import Bools
from flowstore.declare.declaration import FieldError
from flowstore.io.pypsa.network import Asset, Value, simplest
from flowstore.io.pypsa.translation import Translation
from flowstore.library.pypsa.base import relative_limit
from flowstore.library.pypsa.curves import average_costs
from flowstore.library.pypsa.switching import PypsaStatus
from flowstore.patterns.invest import Invest

_RAMPS = {"up": ("ramp_limit_up", "ramp_limit_start_up"), "down": ("ramp_limit_down", "ramp_limit_shut_down")}


@dataclass
class Operation:
    """How one asset runs.

    Attributes:
        size: Its size.
        share: The share of that size which each scenario has.
    """

    asset: Asset
    translation: Translation
    size: Invest | float | None
    share: Value

    def flow_fields(self) -> dict[str, Any]:
        """The fields of its `Flow` that differ from their defaults."""
        asset, profile = self.asset, self.translation.profile
        if asset.flag("maintainable"):
            asset.refuse("maintainable", "maintenance is not supported; lower p_max_pu during it instead.")
        lowest, highest = self._loads()
        values = {
            "relative_min": (relative_limit(self.size, lowest * self.share), 0.0),
            "relative_max": (relative_limit(self.size, highest * self.share), 1.0),
            "cost": (0.0 if "marginal_cost" in asset.curves else asset["marginal_cost"], 0.0),
            "quadratic_cost": (asset["marginal_cost_quadratic"], 0.0),
        }
        fields: dict[str, Any] = {"size": self.size} | {
            field: profile(value)
            for field, (value, default) in values.items()
            if isinstance(value, np.ndarray) or value != default
        }
        if "marginal_cost" in asset.curves:
            fields["cost_curve"] = average_costs(asset.curves["marginal_cost"])
        if asset.has("p_set"):
            fields["fixed"] = self.translation.set_points(asset["p_set"])
        for direction in self._ramped():
            fields[f"ramp_{direction}"] = profile(self._limits(direction)[0] / self.translation.horizon.hours)
        if self._ramped() and self._rate_before() is not None:
            fields["initial_rate"] = self._rate_before()
        if asset.flag("committable"):
            fields["status"] = self._status()
        return fields

    def _loads(self) -> tuple[Value, Value]:
        """p_min_pu and p_max_pu, within the curves. That of a generator's efficiency counts only in a limit."""
        asset, limits = self.asset, self.translation.network.assets["global_constraints"]
        curves = asset.curves.keys() - {"capital_cost"}
        if asset.kind.title == "Generator" and all(limit.text("type") != "primary_energy" for limit in limits):
            curves -= {"efficiency"}
        if not curves:
            return asset["p_min_pu"], asset["p_max_pu"]
        if not (isinstance(self.size, float) and self.size and isinstance(self.share, float)):
            raise FieldError(min(curves), "is a curve, which needs one fixed p_nom above 0, as in PyPSA.")
        return simplest(np.maximum(asset["p_min_pu"], 0.0)), simplest(np.minimum(asset["p_max_pu"], 1.0))

    def _ramped(self) -> list[str]:
        return [way for way, limits in _RAMPS.items() if self.size is not None and any(map(self.asset.has, limits))]

    def _limits(self, direction: str) -> tuple[Value, Value]:
        """The limits while running and at a switch, as shares of the size; infinite where PyPSA has no row.

        If only one of the two is given, the other is 1. No row spans two periods.
        """
        running, switching = (self.asset[attribute] for attribute in _RAMPS[direction])
        between_periods = self.translation.snapshots.period_starts.copy()
        between_periods[0] = False
        absent = (np.isnan(running) & np.isnan(switching)) | between_periods
        running, switching = (
            np.where(absent, np.inf, np.where(np.isnan(limit), 1.0, limit) * self.share)
            for limit in (running, switching)
        )
        return running, switching

    def _alive(self) -> Bools:
        return self.translation.network.alive(self.asset)

    def _was_on(self) -> bool:
        return self.asset.number("down_time_before") <= 0 < self.asset.number("up_time_before")

    def _rate_before(self) -> float | None:
        if not self._alive()[0]:
            return None
        if self.asset.flag("committable") and not self._was_on():
            return 0.0
        return self.asset.number("p_init") if self.asset.has("p_init") else None

    def _status(self) -> Status:
        asset, translation = self.asset, self.translation
        self._refuse_other_commitment()
        fields: dict[str, Any] = {"initially_on": bool(self._was_on() and self._alive()[0])}
        for field, attribute in (("start_cost", "start_up_cost"), ("stop_cost", "shut_down_cost")):
            if asset.has(attribute):
                once = translation.unweighted(asset[attribute], translation.horizon.cost_weight, asset, attribute)
                fields[field] = translation.profile(once)
        if asset.has("stand_by_cost"):
            fields["running_cost"] = translation.profile(asset["stand_by_cost"])
        for field, attribute in (("min_uptime", "min_up_time"), ("min_downtime", "min_down_time")):
            if asset.has(attribute):
                fields[field] = translation.profile(self._hours_of(asset.number(attribute)))
        for direction in self._ramped():
            fields["start_limit" if direction == "up" else "stop_limit"] = translation.profile(
                self._limits(direction)[1]
            )
        if (hours := self._hours_before()) is not None:
            fields["initial_hours"] = hours
        smallest = self.size.minimum if isinstance(self.size, Invest) else self.size
        return Status(**fields) if smallest else PypsaStatus(**fields)

    def _refuse_other_commitment(self) -> None:
        asset = self.asset
        if asset.has("p_nom_mod") and asset.number("p_nom_mod") != self.size:
            asset.refuse("p_nom_mod", "is not supported with committable; declare each module as a unit of its own.")
        if self.size is None or (isinstance(self.size, Invest) and self.size.maximum is None):
            attribute = "p_nom" if self.size is None else "p_nom_max"
            asset.refuse(attribute, "must be finite with committable, as there is no default big-M; give a limit.")
        if isinstance(self.size, Invest) and np.any(asset["p_min_pu"] < 0):
            asset.refuse("p_min_pu", "below 0 is not supported for a unit that is both committable and extendable.")
        for attribute in ("start_up_cost", "shut_down_cost"):
            if np.any(asset[attribute] < 0):
                asset.refuse(attribute, "is negative, and PyPSA would earn it without switching; give 0 or more.")

    def _hours_of(self, count: float) -> Value:
        """How long that many snapshots last, from each one on. Past the end, the last one repeats."""
        hours = self.translation.horizon.hours
        if (hours == hours[0]).all():
            return float(count * hours[0])
        starts = np.arange(len(hours))
        ends = np.minimum(starts + int(min(count, len(hours))), len(hours))
        elapsed = np.concatenate([[0.0], np.cumsum(hours)])
        return np.asarray(elapsed[ends] - elapsed[starts] + (count - (ends - starts)) * hours[-1])

    def _hours_before(self) -> float | None:
        """The time in the earlier state that holds the unit in it for as many snapshots as PyPSA does."""
        state = "up" if self._was_on() else "down"
        least, served = self.asset.number(f"min_{state}_time"), self.asset.number(f"{state}_time_before")
        first = int(self._alive().argmax())
        held = least - served - first
        if served <= 0 or held <= 0 or not self._alive().any():
            return None
        if first and self._was_on():
            self.asset.refuse("up_time_before", "holds a unit on that is not built yet; set it to 0.")
        whole, left = (np.ravel(self._hours_of(count)) for count in (least, held))
        return float(whole[first % len(whole)] - left[first % len(left)])

    def floors(self) -> dict[str, Any]:
        """The fields of a `PypsaSwitching`, if PyPSA's ramp rows demand more next to a switch than p_min_pu does."""
        if not self.asset.flag("committable") or not isinstance(self.size, float):
            return {}
        lowest = np.broadcast_to(self.asset["p_min_pu"] * self.share, self._shape) * self.size
        lowest_before = np.roll(lowest, 1, axis=-1)
        rate_before = self._rate_before()
        lowest_before[:, 0] = np.inf if rate_before is None else rate_before
        fields = {}
        for direction in self._ramped():
            running, switching = self._limits(direction)
            with np.errstate(invalid="ignore"):  # No row gives NaN, which is no floor.
                floor = np.broadcast_to((switching - running) * self.size, self._shape)
            if np.any(floor > (lowest if direction == "down" else lowest_before)):
                fields["start_min" if direction == "down" else "stop_min"] = self.translation.set_points(floor)
        if fields and min(lowest.min(), lowest_before.min()) < 0:
            self.asset.refuse("p_min_pu", "below 0 is not supported for a committable unit with these ramp limits.")
        return fields

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.translation.horizon.probability), len(self.translation.snapshots)
