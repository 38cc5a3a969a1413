"""Solve a system at many points of a grid or a list of changes."""

from flowstore.studies.sweep.gathering import Sweep
from flowstore.studies.sweep.running import sweep

__all__ = ["Sweep", "sweep"]
