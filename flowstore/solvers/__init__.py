"""A model in, a solution or a diagnosis out. Nothing here knows a component."""

from flowstore.solvers.diagnosis import Breach, Give, conflict, ray
from flowstore.solvers.from_linopy import problem_of
from flowstore.solvers.problem import Method, NoOptimumError, Problem, Progress, Settings, Solution
from flowstore.solvers.scaling import Scaling
from flowstore.solvers.solve import solve

__all__ = [
    "Breach",
    "Give",
    "Method",
    "NoOptimumError",
    "Problem",
    "Progress",
    "Scaling",
    "Settings",
    "Solution",
    "conflict",
    "problem_of",
    "ray",
    "solve",
]
