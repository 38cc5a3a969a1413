"""Limits on the size of input, so that a typing error cannot exhaust memory."""

import math
import os
import sys
from dataclasses import dataclass

from flowstore.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A ceiling that the user can raise through an environment variable."""

    variable: str
    default: int
    unit: str

    @property
    def value(self) -> float:
        """The ceiling in force."""
        text = os.environ.get(self.variable, str(self.default))
        try:
            ceiling = float(text)
        except ValueError:
            ceiling = math.nan
        if not ceiling > 0:
            raise InputError(f"{self.variable} is {text!r}; set it to a positive number of {self.unit}.")
        return ceiling

    def check(self, amount: float, what: str) -> None:
        """Refuse `what` if its `amount` is over the ceiling."""
        if amount > self.value:
            raise InputError(
                f"{what} has {amount:,} {self.unit}, over the limit of {self.value:,.0f}. "
                f"If that is meant, raise the limit with the environment variable {self.variable}."
            )


STEPS = Limit("FLOWSTORE_MAX_STEPS", 5_000_000, "steps")
CELLS = Limit("FLOWSTORE_MAX_CELLS", 50_000_000, "steps × scenarios × components")
FILE_BYTES = Limit("FLOWSTORE_MAX_FILE_BYTES", 500_000_000, "bytes")
UNPACKED_BYTES = Limit("FLOWSTORE_MAX_UNPACKED_BYTES", 1_000_000_000, "bytes when unpacked")
POINTS = Limit("FLOWSTORE_MAX_POINTS", 200_000, "points")
NESTING = Limit("FLOWSTORE_MAX_NESTING", 50, "levels of nesting")
VALUES = Limit("FLOWSTORE_MAX_VALUES", 10_000_000, "values with its aliases expanded")


def spare_address_space() -> None:
    """Under `ulimit -v`, keep Arrow, which pandas uses for text, from reserving a gigabyte that it never fills."""
    if sys.platform != "win32":
        import resource

        if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
            os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
            if (arrow := sys.modules.get("pyarrow")) and os.environ["ARROW_DEFAULT_MEMORY_POOL"] == "system":
                arrow.set_memory_pool(arrow.system_memory_pool())  # it has read the variable already
