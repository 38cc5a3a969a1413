"""How much can pass a meter, which bounds the tiers and peaks of its tariff."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowstore import InputError
from flowstore.library.tariff.bill import billed_peaks, net_amounts
from flowstore.library.tariff.charges import BillLine, Charges, Peak


@dataclass(frozen=True, eq=False)
class Meter:
    """One grid in one scenario.

    Attributes:
        grid, scenario: Their positions.
        bought, sold: The least and the most that those rates can be in each step.
    """

    name: str
    grid: int
    scenario: int
    charges: Charges
    bought: tuple[np.ndarray, np.ndarray]
    sold: tuple[np.ndarray, np.ndarray]

    @cached_property
    def highest_peaks(self) -> dict[Peak, float]:
        """The most at which each peak can be billed."""
        return billed_peaks(self.charges, self.bought[1])[1]

    @cached_property
    def amounts(self) -> dict[BillLine, tuple[float, float]]:
        """The least and the most that the energy of each line can be."""
        return self._ranges(self.bought, self.sold)

    @cached_property
    def reach(self) -> dict[BillLine, tuple[float, float]]:
        """The same for any part of the month, as a rolling horizon sees it, and with room for rounding."""
        bought, sold = ((np.zeros(most.size), most * (1 + 1e-6)) for _, most in (self.bought, self.sold))
        return self._ranges(bought, sold)

    def _ranges(self, bought: Sequence[np.ndarray], sold: Sequence[np.ndarray]) -> dict[BillLine, tuple[float, float]]:
        sold = sold[::-1] if self.charges.tariff.is_net_metered else sold
        least, most = (net_amounts(self.charges, *rates) for rates in zip(bought, sold, strict=True))
        return {line: (least[line], most[line]) for line in least}

    def bounded(self, most: float, limit: str, why: str) -> float:
        """Pass a big-M on, if it is one."""
        if np.isinf(most):
            problem = f"is needed, as {why}, and nothing else bounds the meter; give the connection's size."
            raise InputError(problem, component=self.name, field=limit)
        return most
