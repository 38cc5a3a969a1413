"""What PyPSA's Store and StorageUnit share: costs, sizing, boundary modes and the way to the bus."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from flowstore import Bus, Component, Converter, Flow, Invest, Storage
from flowstore.extend import (
    Batch,
    Element,
    FieldError,
    Horizon,
    Model,
    Name,
    NonNegative,
    NonNegativeProfile,
    Number,
    Profile,
    ResultTables,
    SetPoints,
    Within,
    as_set_points,
    is_curve,
)
from flowstore.library.pypsa.curves import CapitalCost, average_costs

Values: TypeAlias = float | NDArray[np.float64]

NAN_IS_NONE = BeforeValidator(lambda value: None if isinstance(value, float) and math.isnan(value) else value)
"""PyPSA spells "not given" as NaN."""


def _with_endless_gaps(points: Any) -> Any:
    """PyPSA leaves a step free with NaN, which no profile may hold; infinity stands in for it."""
    if isinstance(points, Mapping):
        return {key: _with_endless_gaps(inner) for key, inner in points.items()}
    try:
        return np.fmin(points, np.inf) if np.isnan(points).any() else points
    except (TypeError, ValueError):
        return points  # The field's own check says what is wrong with it.


OptionalSize = Annotated[NonNegative | None, NAN_IS_NONE]
OptionalSetPoints = Annotated[SetPoints | None, BeforeValidator(_with_endless_gaps), NAN_IS_NONE]
PositiveProfile = Annotated[Profile, Within(0, open_below=True)]
Loss = Annotated[Profile, Within(highest=1)]


class _WideStorage(Storage):
    """The one `Storage`, with the ranges that PyPSA allows."""

    eta_charge: NonNegativeProfile = 1.0
    eta_discharge: PositiveProfile = 1.0
    loss_per_hour: Loss = 0.0
    initial_gain: Profile = 0.0

    def _initial_as_gain(self, horizon: Horizon) -> Values:
        return self.profile("initial_gain", horizon)


class Boundary(NamedTuple):
    """PyPSA's three switches for where a level begins, and what they come to."""

    cyclic: bool
    cyclic_per_period: bool
    initial_per_period: bool

    def restarts(self, horizon: Horizon) -> bool:
        """Whether each period stands alone."""
        return not horizon.periods.empty and (self.cyclic_per_period or self.initial_per_period)

    def wraps(self, horizon: Horizon) -> bool:
        """Whether the level begins where it ends. A switch per period overrules the one for the horizon."""
        return self.cyclic_per_period if self.restarts(horizon) else self.cyclic

    def first_steps(self, horizon: Horizon, alive: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The steps that begin from the initial level, given those in which the storage exists."""
        first = horizon.period_starts if self.restarts(horizon) else np.cumsum(alive) == 1
        return alive & first & (not self.wraps(horizon))


def nominal_size(attribute: Callable[[str], Any], nominal: str, times_paid: float) -> Invest | float | None:
    """The size that PyPSA's attributes describe, with None for those that are not given.

    `times_paid` is the sum of the weights of the periods in which the asset exists. Raises `FieldError`.
    """
    given: float | None = attribute(nominal)
    pinned, least, most = (attribute(f"{nominal}_{suffix}") for suffix in ("set", "min", "max"))
    if not attribute(f"{nominal}_extendable"):
        if pinned not in (None, given):
            raise FieldError(f"{nominal}_set", f"pins an extendable size; set {nominal}_extendable, or use {nominal}.")
        return given
    most = math.inf if most is None else most
    if is_curve(curve := attribute("capital_cost")):
        most = min(most, max(curve))
    if least > most:
        raise FieldError(f"{nominal}_min", f"is {least:g}, above the {nominal}_max of {most:g}; lower it.")
    if pinned is not None and not least <= pinned <= most:
        raise FieldError(f"{nominal}_set", f"is {pinned:g}; keep it between {nominal}_min and {nominal}_max.")
    if pinned is not None:
        least = most = pinned
    limits = {"minimum": (least, 0), "maximum": (most, math.inf), "module": (attribute(f"{nominal}_mod"), 0)}
    given_limits = {field: value for field, (value, default) in limits.items() if value != default}
    return Invest(**_costs(attribute, times_paid) | given_limits)


def _costs(attribute: Callable[[str], Any], times_paid: float) -> dict[str, Any]:
    """An overnight cost takes the place of the capital cost; unlike it, the fixed O&M cost is not scaled to a year."""
    overnight, rate, lifetime = attribute("overnight_cost"), attribute("discount_rate"), attribute("lifetime")
    if is_curve(curve := attribute("capital_cost")):  # It takes the place of fom_cost too.
        if overnight is not None:
            raise FieldError("overnight_cost", "cannot stand beside a curve of capital_cost; remove one of them.")
        return {"cost": average_costs(curve, times_paid)}
    if overnight is None:
        return {"cost": (attribute("capital_cost") + attribute("fom_cost")) * times_paid}
    if rate is None:
        raise FieldError("discount_rate", "is needed to turn overnight_cost into a yearly cost; give 0 for none.")
    return {
        "cost": attribute("fom_cost") * times_paid,
        "overnight_cost": overnight,
        "discount_rate": rate,
        "lifetime": lifetime or math.inf,
    }


def relative_limit(size: Invest | float | None, share: Values) -> Values:
    """Any share of an unlimited size is unlimited, so only its sign is left."""
    return share if size is not None else np.sign(share)


class PypsaStorage(Component):
    """The fields and the behaviour common to both."""

    bus: Name = Field(kw_only=False)
    """The bus that it charges from and discharges to."""
    type: str = ""
    """A label; it has no effect."""
    carrier: str = ""
    """A label; it has no effect."""
    p_set: OptionalSetPoints = None
    """The net dispatch, in every step or in some; NaN leaves a step free. [rate]"""
    q_set: Profile = 0.0
    """Has no effect, since reactive power belongs to the AC power flow. [rate]"""
    sign: Number = 1.0
    """What the bus receives per unit of net dispatch. [1]"""
    marginal_cost_storage: Profile = 0.0
    """Paid on the level. [money/(amount·h)]"""
    capital_cost: CapitalCost = 0.0
    """Paid on an extendable size, once for the horizon or for each period; may be PyPSA's curve. [money/unit]"""
    overnight_cost: Annotated[Number | None, NAN_IS_NONE] = None
    """The purchase price. Its annuity, scaled to the horizon, takes the place of capital_cost. [money/unit]"""
    discount_rate: Annotated[Annotated[Number, Within(0, 1)] | None, NAN_IS_NONE] = None
    """The interest on overnight_cost; 0 spreads it evenly over the lifetime. [1/year]"""
    fom_cost: Number = 0.0
    """Fixed operation and maintenance, paid as capital_cost is and on top of it. [money/unit]"""
    standing_loss: Loss = 0.0
    """The share of the level that is lost in an hour, the initial level included. [1/h]"""
    active: bool = True
    """False leaves it out of the model."""
    build_year: int | None = 0
    """It exists in the periods that begin in this year or later, until its lifetime is over. [year]"""

    _nominal: ClassVar[str]
    _sized_part: ClassVar[str]
    """What follows its name in the label of the nominal size."""
    _initial: ClassVar[str]
    _level_set: ClassVar[str]
    _switches: ClassVar[tuple[str, str, str]]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        size = self._size(1.0)
        if is_curve(getattr(self, "marginal_cost", None)) and not (isinstance(size, float) and size):
            raise FieldError("marginal_cost", f"is a curve, which needs a fixed {self._nominal} above 0, as in PyPSA.")
        return self

    @abstractmethod
    def _own_fields(self, horizon: Horizon, bus: str, size: Invest | float | None) -> dict[str, Any]:
        """The flows, the capacity and whatever else this kind says about its `Storage`."""

    def _is_behind_converter(self) -> bool:
        return self.sign != 1

    def compose(self, horizon: Horizon) -> Iterable[Element]:
        if not self.active:
            return
        bus = f"{self.name}.inner" if self._is_behind_converter() else self.bus
        fields = self._own_fields(horizon, bus, self._size(float(horizon.period_weight @ self.lives(horizon))))
        yield _WideStorage(
            self.name,
            loss_per_hour=self.standing_loss,
            holding_cost=self.marginal_cost_storage,
            level=self._set_points(self._level_set, horizon),
            cyclic=self._boundary.wraps(horizon),
            per_period=self._boundary.restarts(horizon),
            **fields | self._start(horizon, fields),
        )
        if bus != self.bus:
            yield Bus(bus)
            yield Converter(
                f"{self.name}.connection",
                inputs=[Flow(bus, name="p", relative_min=-1, fixed=self._set_points("p_set", horizon))],
                outputs=[Flow(self.bus, name="bus", relative_min=-1)],
                factors={"bus": self.sign},
            )

    def with_sizes(self, sizes: Mapping[str, float]) -> Self:
        if not (self.active and getattr(self, f"{self._nominal}_extendable")):
            return self
        size, module = sizes[self.name + self._sized_part], getattr(self, f"{self._nominal}_mod")
        size = round(size / module) * module if module else size
        return self.replace(**{f"{self._nominal}_{suffix}": size for suffix in ("set", "min", "max")})

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """Nothing but warnings: the parts make the model."""
        for storage in batch.having("active"):
            model.warnings += [f"{storage.name}: {warning}" for warning in storage._warnings(model.horizon)]

    def _warnings(self, horizon: Horizon) -> Iterator[str]:
        cyclic, *per_period = self._switches
        if is_curve(self.capital_cost) and self.fom_cost:
            yield "fom_cost is ignored, as in PyPSA, since capital_cost is a curve. Add it there."
        if self._boundary.wraps(horizon) and np.any(self._values(self._initial, horizon)):
            yield f"{self._initial} is ignored, as in PyPSA, since the level is cyclic. A Storage would keep both."
        if horizon.periods.empty:
            yield from (f"{name} has no effect, as there are no periods." for name in per_period if getattr(self, name))
        elif self._boundary.cyclic and self._boundary.restarts(horizon):
            yield f"{cyclic} is ignored, as in PyPSA, since each period stands alone."

    @property
    def _boundary(self) -> Boundary:
        return Boundary(*(getattr(self, switch) for switch in self._switches))

    def _size(self, times_paid: float) -> Invest | float | None:
        return nominal_size(partial(getattr, self), self._nominal, times_paid)

    def _values(self, field: str, horizon: Horizon) -> Values:
        value = getattr(self, field)
        return value if isinstance(value, float) else self.profile(field, horizon)

    def _points(self, field: str, horizon: Horizon) -> NDArray[np.float64]:
        """Set points in the shape of the horizon, and NaN in the steps without one."""
        if getattr(self, field) is None:
            return np.full(horizon.shape, np.nan)
        points = self.profile(field, horizon, gaps=True, endless=True)
        return np.where(points == np.inf, np.nan, points)

    def _set_points(self, field: str, horizon: Horizon) -> Any:
        return None if getattr(self, field) is None else as_set_points(self._points(field, horizon), horizon)

    def _start(self, horizon: Horizon, fields: Mapping[str, Any]) -> dict[str, Any]:
        """PyPSA lets the initial level exceed the capacity. Where it may, it arrives as a gain in the first step."""
        initial, capacity = self._values(self._initial, horizon), fields["capacity"]
        if self._boundary.wraps(horizon) or not np.any(initial):
            return {}
        room = capacity.minimum if isinstance(capacity, Invest) else math.inf if capacity is None else capacity
        if np.min(initial) >= 0 and np.max(initial) <= room:
            return {"initial": getattr(self, self._initial)}
        initial = self.profile(self._initial, horizon)
        first = self._boundary.first_steps(horizon, self.lives(horizon)[horizon.period])
        kept = (1 - self._values("standing_loss", horizon)) ** horizon.hours
        gain = first * initial
        return {"fixed_loss": fields.get("fixed_loss", 0.0) - gain * kept / horizon.hours, "initial_gain": gain}

    def _series(self, result: ResultTables, table: str, part: str = "", missing: float = 0.0) -> "pd.Series[float]":
        """A column of a result, which an inactive storage does not have."""
        frame = result.table(table) if table in result.dataset else result.flows[[]]
        label = f"{self.name}.{part}" if part else self.name
        return frame[label] if label in frame else pd.Series(missing, frame.index, name=label)

    def _duals(self, result: ResultTables) -> dict[str, "pd.Series[float]"]:
        """With PyPSA's signs: how the cost changes when a limit rises by one."""
        rise = 0.0 - self._series(result, "level_shadow_prices", missing=np.nan)
        pinned = ~np.isnan(self._points(self._level_set, result.assembly.horizon)).ravel()
        return {
            "mu_upper": rise.mask(pinned, 0.0).clip(upper=0),
            "mu_lower": rise.mask(pinned, 0.0).clip(lower=0),
            f"mu_{self._level_set}": rise.where(pinned, 0.0),
            "mu_energy_balance": self._series(result, "storage_values", missing=np.nan),
        }

    def _optimal_size(self, result: ResultTables) -> float:
        return result.sizes.get(self.name + self._sized_part, math.inf if self.active else 0.0)
