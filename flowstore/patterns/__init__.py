"""The patterns from which components are modelled."""

from flowstore.patterns.bounds import basic_bounds, bounds_with_state, scaled_bounds
from flowstore.patterns.invest import investment
from flowstore.patterns.piecewise import piecewise

__all__ = ["basic_bounds", "bounds_with_state", "investment", "piecewise", "scaled_bounds"]
