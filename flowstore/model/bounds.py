"""The bounds of variables, and which declared field set each."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal

import numpy as np
from linopy import Variable

from flowstore.declare.arrays import Bools, Floats, Ints

Side = Literal["lower", "upper"]


class Firmness(Enum):
    """How late a limit gives way when a conflict is explained; the value is the penalty for a unit of it."""

    TARGET = 1.0
    """What the user aims for, such as a final level or a cap on emissions."""
    DUTY = 1e2
    """What has to be served, such as a demand."""
    EQUIPMENT = 1e4
    """What the hardware can do."""
    LAW = np.inf
    """What holds by physics or by definition."""


@dataclass(frozen=True)
class Reason:
    """The field behind a bound or a block of rows."""

    field: str
    firmness: Firmness


@dataclass(frozen=True)
class Covered:
    """Bounds that lie behind tighter but softer ones, and so count again where those give way."""

    side: Side
    columns: Ints
    limits: Floats
    reason: Reason


class Bounds:
    """Tightens the bounds of one linopy variable in place. They start open."""

    def __init__(self, variable: Variable) -> None:
        self.name = variable.name
        self.first, self.end = variable.range
        self.reasons = [Reason("", Firmness.LAW)]
        self.covered: list[Covered] = []
        self.values: dict[Side, Floats] = {}
        self.codes: dict[Side, Ints] = {}
        sides: tuple[Side, Side] = ("lower", "upper")
        for side in sides:
            stored = variable.data[side].variable
            stored.data = own = np.array(stored.data, dtype=float, order="C")
            self.values[side] = own.reshape(-1)
            self.codes[side] = np.zeros(own.size, dtype=np.uint8)

    def tighten(self, side: Side, columns: Ints, limits: Floats, reason: Reason) -> None:
        """Apply the limits that are at least as tight as those in force. NaN is no limit."""
        cells = columns - self.first
        current = self.values[side][cells]
        tighter = limits >= current if side == "lower" else limits <= current
        if reason.firmness is not Firmness.LAW:
            tighter &= limits != current  # On a tie, giving way on the newer limit would not help.
        if reason not in self.reasons:
            self.reasons.append(reason)
        codes = self.codes[side][cells]
        for code, earlier in enumerate(self.reasons):
            if earlier.firmness.value > reason.firmness.value:
                self._cover(side, columns, current, earlier, where=(codes == code) & tighter)
            elif earlier.firmness.value < reason.firmness.value:
                self._cover(side, columns, limits, reason, where=(codes == code) & ~tighter)
        self.values[side][cells[tighter]] = limits[tighter]
        self.codes[side][cells[tighter]] = self.reasons.index(reason)

    def _cover(self, side: Side, columns: Ints, limits: Floats, reason: Reason, *, where: Bools) -> None:
        if (where := where & np.isfinite(limits)).any():
            self.covered.append(Covered(side, columns[where], limits[where], reason))

    def reason(self, side: Side, column: int) -> Reason:
        """Why a variable has this bound."""
        return self.reasons[int(self.codes[side][column - self.first])]

    def penalties(self, side: Side) -> Floats:
        """The penalty for giving way on each bound."""
        return np.array([reason.firmness.value for reason in self.reasons])[self.codes[side]]
