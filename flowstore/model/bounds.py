"""The bounds of variables, and which declared field set each."""

from dataclasses import dataclass
from enum import Enum
from typing import Literal

import numpy as np
from linopy import Variable

from flowstore.arrays import Floats, Ints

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


class Bounds:
    """Tightens the bounds of one linopy variable in place. They start open."""

    def __init__(self, variable: Variable) -> None:
        self.name = variable.name
        self.first, self.end = variable.range
        self.reasons = [Reason("", Firmness.LAW)]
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
        self.values[side][cells[tighter]] = limits[tighter]
        self.codes[side][cells[tighter]] = self.reasons.index(reason)

    def reason(self, side: Side, column: int) -> Reason:
        """Why a variable has this bound."""
        return self.reasons[int(self.codes[side][column - self.first])]

    def penalties(self, side: Side) -> Floats:
        """The penalty for giving way on each bound."""
        return np.array([reason.firmness.value for reason in self.reasons])[self.codes[side]]
