"""A limit on a storage's charge or discharge that depends on its level."""

from typing import Literal

from pydantic import Field

from flowstore.components.storage.curves import Curve
from flowstore.declaration import Declaration


class Taper(Declaration):
    """The highest rate at each level: straight between the points, flat beyond them, and kept all through a step."""

    points: Curve = Field(kw_only=False)
    """The highest rate at some levels, such as {0.8: 1, 1.0: 0.2}. [share of capacity → share of `relative_to`]"""
    relative_to: Literal["size", "capacity"] = "size"
    """Whether the rates are shares of the flow's size, or of the capacity per hour (C-rates)."""
