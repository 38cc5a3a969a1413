"""Choose among equally cheap solutions: by the second cost, and for the least that passes through pairs."""

from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.solvers.algebra import TOLERANCE, least, objective_at, pinned
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.backends.highs_presolve import QUICK_PRESOLVE
from flowstore.solvers.methods.pieces import improved_piece_by_piece
from flowstore.solvers.methods.structure import is_large, totals
from flowstore.solvers.problem import Problem, Solution
from flowstore.solvers.run import Run

# Against a second cost scaled to 1: every pair is nudged towards rest, and one that still overlaps is pushed.
_NUDGE = 1e-4
_PUSH = 1e3
_MOST_ROUNDS = 8
_NO_DUAL = 1e-9


def break_ties(problem: Problem, solution: Solution, run: Run) -> Solution:
    """A solution of the same cost, for which the same duals hold, that is better on the second cost and on pairs."""
    if (problem.tie_break is None and not problem.pairs.size) or np.isnan(solution.column_duals).any():
        return solution
    face = _optimal_face(problem, solution)
    movable = face.lower < face.upper
    pairs = problem.pairs[movable[problem.pairs[:, 0]] | movable[problem.pairs[:, 1]]]
    cost = np.zeros_like(problem.cost) if problem.tie_break is None else problem.tie_break * movable
    could_rest = movable & (solution.values > np.maximum(face.lower, 0.0) + TOLERANCE)
    if cost @ solution.values <= least(cost, face.lower, face.upper) + TOLERANCE and not could_rest[pairs[:, :2]].any():
        return solution
    values = None
    if is_large(problem) and not cost.any():
        resting = replace(face, cost=_throughput(face, pairs))
        values = improved_piece_by_piece(resting, solution.values, np.zeros_like(face.row_lower), run.with_grace())
        if values is not None and _overlaps(pairs, values).any() and movable[problem.step < 0].any():
            values = None  # pieces cannot change a total
    if values is None:
        values = _minimise(face, cost, pairs, run)
    if values is None or objective_at(problem, values) > solution.objective + 1e-9 * (1 + abs(solution.objective)):
        return solution
    return replace(solution, values=values)


def _overlaps(pairs: Ints, values: Floats) -> Bools:
    return np.minimum(values[pairs[:, 0]], values[pairs[:, 1]]) > TOLERANCE


def _optimal_face(problem: Problem, solution: Solution) -> Problem:
    """Whatever has a dual stays where it is, so that no move changes the cost. So do integers and sizes.

    Totals may move: where a minimum bill makes a month's energy free, holding its sum would keep any waste in it.
    """
    held = (np.abs(solution.column_duals) > _NO_DUAL) | problem.integer | ((problem.step < 0) & ~totals(problem))
    if problem.hessian is not None:
        held |= np.diff(problem.hessian.indptr) > 0
    tight = np.abs(solution.row_duals) > _NO_DUAL
    activity = problem.matrix @ solution.values
    return replace(
        pinned(problem, held, solution.values),
        row_lower=np.where(tight, activity, problem.row_lower),
        row_upper=np.where(tight, activity, problem.row_upper),
        hessian=None,
        offset=0.0,
    )


def _throughput(face: Problem, pairs: Ints) -> Floats:
    cost = np.zeros_like(face.cost)
    cost[pairs[:, :2]] = 1.0
    return cost * (face.lower >= 0)


def _minimise(face: Problem, wishes: Floats, pairs: Ints, run: Run) -> Floats | None:
    cost = wishes / np.abs(wishes).max() if wishes.any() else np.zeros_like(wishes)
    one_way = face.lower >= 0
    cost += (_NUDGE if wishes.any() else 1.0) * _throughput(face, pairs)
    highs = Highs(replace(face, cost=cost), run.with_grace(), **QUICK_PRESOLVE)
    pushed = np.zeros(len(pairs), dtype=bool)
    values = None
    for _ in range(_MOST_ROUNDS):
        if highs.solve() != "optimal":
            break
        values = highs.values
        fresh = _overlaps(pairs, values) & ~pushed
        first, second = pairs[fresh, 0], pairs[fresh, 1]
        if not wishes.any() or not fresh.any():
            break
        pushed |= fresh
        smaller = np.where(values[first] < values[second], first, second)
        cost[smaller] += _PUSH * one_way[smaller]
        highs.set_cost(cost)
    return values
