"""Reserve products, and the headroom and the energy behind what is offered."""

from flowstore.components.reserves.earnings import reserve_earnings
from flowstore.components.reserves.reserve import Reserve

__all__ = ["Reserve", "reserve_earnings"]
