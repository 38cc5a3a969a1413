"""A cost that grows with the depth of each cycle."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flowstore.components.storage.curves import Curve, axes
from flowstore.declaration import Declaration, FieldError
from flowstore.fields import Figure, Within


class Ageing(Declaration):
    """Each cycle uses a share of a storage's life, the more the deeper it is, and costs that share of a new one."""

    cycle_life: Curve
    """The cycles to the end of life at each depth, such as {0.2: 30000, 1.0: 4000}. [share of capacity → cycles]"""
    replacement_cost: Annotated[Figure, Within(0)]
    """What a whole life is worth. With 0, the life used is counted but steers nothing. [money/amount]"""
    segments: Annotated[int, Field(ge=1, le=100, strict=True)] | None = None
    """The number of equal depth segments in the model. Default: one up to each depth of `cycle_life`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        depths, cycles = axes(self.cycle_life)
        if depths[0] == 0 or not cycles.all():
            raise FieldError("cycle_life", "has a depth or a number of cycles of 0; leave that point out.")
        for i in np.flatnonzero(np.diff(cycles) > 0):
            problem = f"gives more cycles at a depth of {depths[i + 1]:g} than at {depths[i]:g}"
            raise FieldError("cycle_life", f"{problem}; map each depth to the cycles that the storage lasts at it.")
        return self
