"""A flow, and the pieces that attach to it."""

from flowstore.components.flow.flow import Flow
from flowstore.components.flow.status import Status

__all__ = ["Flow", "Status"]
