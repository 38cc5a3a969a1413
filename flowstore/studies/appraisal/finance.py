"""The arithmetic of yearly cash flows, of which the first falls today and the others at the end of their years."""

import math

import numpy as np

from flowstore.declare.arrays import Floats

_ROUNDING = 1e-6
"""A life that ends within this share of itself from the end of a year ends with that year."""


def discounted(flows: Floats, rate: float) -> Floats:
    """What each flow is worth today."""
    return flows / (1 + rate) ** np.arange(flows.shape[-1])


def rates_of_return(flows: Floats) -> list[float]:
    """Each rate at which the flows are worth nothing, the nearest to zero first."""
    roots = np.roots(flows[::-1])
    factors = roots.real[(roots.imag == 0) & (roots.real > 0)]
    return sorted((1 / factors - 1).tolist(), key=abs)


def payback(outlay: float, saving: float) -> float | None:
    """The years in which a steady saving makes up for an outlay."""
    return max(0.0, outlay) / saving if saving > 0 else None


def break_even(flows: Floats) -> float | None:
    """When their running sum first is zero again, taking a year's flow as spread over that year."""
    total = np.cumsum(flows)
    rounding = 1e-9 * np.abs(flows).max()
    if total[0] >= 0:
        return 0.0 if total[-1] > rounding else None
    for year in np.flatnonzero(total >= -rounding)[:1]:
        return float(year - total[year] / flows[year])
    return None


def ages(life: float, years: int) -> Floats:
    """The age at the start of each year of equipment that is renewed whenever its life ends."""
    elapsed = np.arange(years, dtype=float)
    return elapsed if math.isinf(life) else (elapsed - np.floor(elapsed / life + _ROUNDING) * life).clip(min=0)


def renewals(life: float, years: int) -> tuple[Floats, float]:
    """How often it is bought again in each year from 0 on, and the share of its life that is left after the last."""
    lives = np.arange(years + 1) / life
    in_all = max(math.ceil(lives[-1] - _ROUNDING) - 1, 0)
    left = in_all + 1 - lives[-1]
    return np.diff(np.floor(lives + _ROUNDING).clip(max=in_all), prepend=0), left if left > _ROUNDING else 0.0
