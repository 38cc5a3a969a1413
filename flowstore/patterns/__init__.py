"""The four patterns from which components are modelled."""

from flowstore.patterns.bounds import basic_bounds, bounds_with_state, scaled_bounds
from flowstore.patterns.invest import investment

__all__ = ["basic_bounds", "bounds_with_state", "investment", "scaled_bounds"]
