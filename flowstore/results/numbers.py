"""Numbers as they are shown: without the solver's rounding, with few digits, and with their units."""

import math

import numpy as np
from numpy.typing import ArrayLike

from flowstore.declare.arrays import Floats
from flowstore.results.units import joined


def without_noise(values: ArrayLike, beside: ArrayLike = 0.0, *, share: float = 1e-9) -> Floats:
    """Zero for what is no more than a `share` of the largest of these values and of those `beside` them."""
    numbers = np.asarray(values, dtype=float)
    largest = max(np.nan_to_num(np.abs(each), posinf=0.0).max(initial=0.0) for each in (numbers, np.asarray(beside)))
    return np.where(np.abs(numbers) <= share * largest, 0.0, numbers)


def number(value: float) -> str:
    """Four digits or the nearest whole number, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 999.9 else f"{value + 0.0:.4g}"


def money(value: float, largest: float = 0.0) -> str:
    """A sum, with cents unless it, or the largest that it stands among, is far above them."""
    if largest >= 1e4 and 100 <= abs(value) < math.inf:
        return number(round(value))
    return f"{value:,.2f}" if 0.1 <= abs(value) < 1e5 else number(value)


def quantity(value: float, unit: str, largest: float | None = None) -> str:
    """A number with its unit; money, if it comes with the `largest` sum that it stands among."""
    return joined(number(value) if largest is None else money(value, largest), unit if math.isfinite(value) else "")
