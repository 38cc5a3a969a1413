"""What the library's storages have in common: where their level starts and ends."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, Field

from flowstore import Component, Flow, InputError, Invest, Storage
from flowstore.extend import Name, Share, Sizing
from flowstore.library.bases.units import Fraction


def _rising(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] >= window[1]:
        raise ValueError(f"runs from {window[0]:g} to {window[1]:g}; put the lowest level first, the highest second.")
    return window


class LibraryStorage(Component):
    """A component that stands for one `Storage` of the same name."""

    bus: Name = Field(kw_only=False)
    """The bus that it charges from and discharges to."""
    usable_window: Annotated[tuple[Fraction, Fraction], AfterValidator(_rising)] = (0.0, 1.0)
    """The lowest and the highest level. [share of capacity]"""
    relative_initial: Fraction | None = None
    """The level before the first step. Default: free if cyclic, else the lowest level. [share of capacity]"""
    cyclic: bool = True
    """End at the level from before the first step, so that no energy comes for free."""
    per_period: bool | None = None
    """Start and end so in each investment period, instead of carrying the level over. Default: if it is cyclic."""
    loss_per_hour: Share = 0.0
    """The share of the level that is lost in an hour. [1/h]"""

    field_names: ClassVar[Mapping[str, str]] = {
        "charge.bus": "bus",
        "discharge.bus": "bus",
        "relative_min": "usable_window",
        "relative_max": "usable_window",
    }

    def storage(self, capacity: Sizing, **fields: Any) -> Storage:
        """The storage that it stands for, with the fields above filled in."""
        lowest, highest = self.usable_window
        shared = {"relative_min": lowest, "relative_max": highest, "loss_per_hour": self.loss_per_hour}
        ends = {"relative_initial": self._first_share(), "cyclic": self.cyclic, "per_period": self._restarts}
        fields = shared | ends | fields
        return Storage(self.name, capacity=capacity, **fields)

    def _flows(self, power: Sizing, charge_power: Sizing = None, **discharge: Any) -> dict[str, Any]:
        """Both flows at one power, which an `Invest` pays for once, unless the charge has its own."""
        tied = charge_power is None and isinstance(power, Invest)
        charge = Flow(self.bus, size=power if charge_power is None and not tied else charge_power)
        return {"charge": charge, "discharge": Flow(self.bus, size=power, **discharge), "symmetric": tied}

    @property
    def _restarts(self) -> bool:
        """A period's steps recur in each of its years, so a level that is carried over would be used as often."""
        return self.cyclic if self.per_period is None else self.per_period

    def _first_share(self) -> float | None:
        lowest, highest = self.usable_window
        share = (lowest or None) if self.relative_initial is None and not self.cyclic else self.relative_initial
        if self.cyclic and share is not None and not lowest <= share <= highest:
            problem = (
                f"is {share:g}, outside the usable window of {lowest:g} to {highest:g}, so the level cannot return to "
                "it; move it inside, or set cyclic to false."
            )
            raise InputError(problem, field="relative_initial")
        return share
