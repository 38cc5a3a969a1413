"""What the library's storages have in common: where their level starts and ends."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field

from flowstore import Component, InputError, Invest, Storage
from flowstore.extend import Audit, Batch, Model, Name, Number, Share, Sizing, Within

Fraction = Annotated[Number, Within(0, 1)]
PositiveFraction = Annotated[Number, Within(0, 1, open_below=True)]


def _rising(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] >= window[1]:
        raise ValueError(f"runs from {window[0]:g} to {window[1]:g}; put the lowest level first, the highest second.")
    return window


class Vessel(Component):
    """A component that stands for one `Storage` of the same name."""

    bus: Name = Field(kw_only=False)
    """The bus that it charges from and discharges to."""
    usable_window: Annotated[tuple[Fraction, Fraction], AfterValidator(_rising)] = (0.0, 1.0)
    """The lowest and the highest level. [share of capacity]"""
    relative_initial: Fraction | None = None
    """The level before the first step. Default: free if cyclic, else the lowest level. [share of capacity]"""
    cyclic: bool = True
    """End at the level from before the first step, so that no energy comes for free."""
    per_period: bool = False
    """Start and end so in each investment period, instead of carrying the level over."""
    loss_per_hour: Share = 0.0
    """The share of the level that is lost in an hour. [1/h]"""

    field_names: ClassVar[Mapping[str, str]] = {
        "charge.bus": "bus",
        "discharge.bus": "bus",
        "relative_min": "usable_window",
        "relative_max": "usable_window",
        "initial": "relative_initial",
    }

    def storage(self, capacity: Sizing, **fields: Any) -> Storage:
        """The storage that it stands for, with the fields above filled in."""
        lowest, highest = self.usable_window
        shared = {"relative_min": lowest, "relative_max": highest, "loss_per_hour": self.loss_per_hour}
        ends = {"initial": self._initial(capacity), "cyclic": self.cyclic, "per_period": self.per_period}
        fields = shared | ends | fields
        storage = Storage(self.name, capacity=capacity, **fields)
        if storage.exclusive and not _has_highest_rates(storage):
            problem = "is needed to keep charge and discharge apart; give the largest possible size."
            raise InputError(problem, field="capacity.maximum")
        return storage

    def _initial(self, capacity: Sizing) -> float | None:
        lowest, highest = self.usable_window
        share = lowest if self.relative_initial is None and not self.cyclic else self.relative_initial
        if share is not None and not lowest <= share <= highest:
            problem = f"is {share:g}, outside the usable window of {lowest:g} to {highest:g}; move it inside."
            raise InputError(problem, field="relative_initial")
        if not share:
            return share
        if capacity is None:
            raise InputError("is a share of the capacity, but that is unlimited; give one.", field="relative_initial")
        if not isinstance(capacity, Invest):
            return share * capacity
        if capacity.minimum == capacity.maximum and not capacity.optional:
            return share * (capacity.existing + capacity.minimum)
        if not self.cyclic:
            problem = f"is needed to start at {share:g} of a capacity that is yet to be chosen"
            raise InputError(f"{problem}; set it, or give the capacity as a number.", field="cyclic")
        return None

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """A share of a chosen capacity is no number. The last level is held to it, and `cyclic` does the rest."""
        started = batch.having("relative_initial").having("cyclic")
        if started and (sized := started.where(model.size(started.labels).is_open)):
            rows = model.level(sized.labels) - sized.numbers("relative_initial") * model.size(sized.labels).total == 0
            model.add_rows("relative_initial", rows, where=sized.series(_last_steps(sized)))

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        if started := batch.having("relative_initial").having("cyclic"):
            due = started.profile("relative_initial").to_numpy() * audit.sizes(started.labels)
            level = audit.series("levels", started.labels)
            audit.equal(started, "relative_initial", level, due, where=_last_steps(started))


def _last_steps(vessels: Batch[Vessel]) -> np.ndarray:
    alive = vessels.alive.to_numpy()
    restarts = vessels.profile("per_period").to_numpy().astype(bool) & vessels.horizon.period_starts
    return np.asarray(alive & np.roll(vessels.first_step.to_numpy() | restarts | ~alive, -1, axis=-1))


def _has_highest_rates(storage: Storage) -> bool:
    if _is_limited(storage.capacity) or not (storage.charge and storage.discharge):
        return True
    charge_follows = storage.symmetric or storage.duration is not None
    return _is_limited(storage.discharge.size) and (charge_follows or _is_limited(storage.charge.size))


def _is_limited(size: Sizing) -> bool:
    return (size.maximum if isinstance(size, Invest) else size) is not None
