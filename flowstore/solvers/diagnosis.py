"""Why a problem has no optimum: the limits in conflict, or the direction in which the cost falls for ever."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import SolverError
from flowstore.solvers.algebra import TOLERANCE
from flowstore.solvers.methods.choice import solve_by_method, solve_with_highs
from flowstore.solvers.methods.direct import directions
from flowstore.solvers.problem import NoOptimumError, Problem, Settings, Solution
from flowstore.solvers.run import Run
from flowstore.solvers.scaling import Scaling

# The least breach need not be proven to the last digit to be worth telling.
_GAP = 1e-2


@dataclass(frozen=True)
class Give:
    """The penalty per scaled unit by which each side of each limit is relaxed; infinity makes that side hard."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True)
class Breach:
    """A limit that had to give by `amount`; with an amount of 0, one that holds but stands in the way."""

    kind: Literal["row", "column"]
    index: int
    side: Literal["lower", "upper"]
    amount: float


def conflict(problem: Problem, give: Give, settings: Settings) -> list[Breach]:
    """The cheapest way to relax the problem until it has a solution; empty if it has one as it is.

    Limits that gave come first, by their penalty. Those in the way follow: first the ones that could have given, then
    the hard ones, each by the size of their dual. If the hard limits conflict among themselves, all may give.
    """
    run = _run(settings)
    scaling = Scaling.of(problem)
    breaches = run.execute(lambda: _conflict(scaling.applied_to(problem), give, run))
    units = {"row": scaling.rows, "column": scaling.columns}
    return [replace(each, amount=each.amount * float(units[each.kind][each.index])) for each in breaches]


def ray(problem: Problem, settings: Settings) -> Floats:
    """A direction with few non-zeros, the largest of size 1, along which the cost falls without end."""
    run = _run(settings)
    scaling = Scaling.of(problem)
    direction = run.execute(lambda: _ray(scaling.applied_to(problem), run)) * scaling.columns
    return direction / float(np.abs(direction).max())


def _run(settings: Settings) -> Run:
    return Run(Settings(gap=_GAP, time_limit=settings.time_limit, progress=settings.progress))


def _conflict(problem: Problem, give: Give, run: Run) -> list[Breach]:
    run.report("explaining")
    try:
        return _Elastic(problem, give).breaches(run)
    except NoOptimumError:
        return _Elastic(problem, _softened(problem, give)).breaches(run)


def _softened(problem: Problem, give: Give) -> Give:
    """Hard limits become merely dear."""
    sides = (give.lower, give.upper, give.row_lower, give.row_upper)
    dear = 100 * max(1.0, *(float(side[np.isfinite(side)].max(initial=0.0)) for side in sides))
    lower, upper, row_lower, row_upper = (np.minimum(side, dear) for side in sides)
    # A binary that leaves [0, 1] would undo its rows at almost no penalty.
    hard = problem.integer & (np.ceil(problem.lower) <= np.floor(problem.upper))
    return Give(np.where(hard, give.lower, lower), np.where(hard, give.upper, upper), row_lower, row_upper)


class _Elastic:
    """The problem with a penalised slack column for each side of a limit that may give, and no other cost.

    The slack of a column is a copy of that column, so that bounds stay bounds. Limits are numbered through both
    sides of all columns and rows: lower sides of columns, of rows, then the upper sides likewise.
    """

    def __init__(self, problem: Problem, give: Give) -> None:
        self.problem = problem
        self.columns = problem.cost.size
        self.limit = np.concatenate([problem.lower, problem.row_lower, problem.upper, problem.row_upper])
        self.penalty = np.concatenate([give.lower, give.row_lower, give.upper, give.row_upper])
        self.half = self.limit.size // 2
        self.soft = np.flatnonzero(np.isfinite(self.penalty) & np.isfinite(self.limit))
        self.crossing = self._uncross()

    def breaches(self, run: Run) -> list[Breach]:
        solution = _solve_relaxed(self._relaxed(), run.quietly())
        amount = self.crossing.copy()
        amount[self.soft] += solution.values[self.columns :]
        gave = np.flatnonzero(amount > TOLERANCE)
        if not gave.size:
            return []
        gave = gave[np.argsort(-amount[gave] * self.penalty[gave], kind="stable")]
        found = [self._breach(limit, float(amount[limit])) for limit in gave.tolist()]
        return found + [self._breach(limit, 0.0) for limit in self._in_the_way(solution, amount).tolist()]

    def _uncross(self) -> Floats:
        """Where a lower limit lies above the upper one, move the cheaper of the two; return by how much."""
        lower, upper = self.limit[: self.half], self.limit[self.half :]
        crossed = np.flatnonzero(lower > upper)
        moved = np.where(self.penalty[crossed] <= self.penalty[crossed + self.half], crossed, crossed + self.half)
        amount = np.zeros_like(self.limit)
        amount[moved] = lower[crossed] - upper[crossed]
        self.limit[moved] = self.limit[(moved + self.half) % self.limit.size]
        return amount

    def _relaxed(self) -> Problem:
        problem, count = self.problem, self.soft.size
        place = self.soft % self.half
        outward = np.where(self.soft < self.half, -1.0, 1.0)
        pick = csr_array((outward, (place, np.arange(count))), shape=(self.half, count))
        slack = problem.matrix @ pick[: self.columns] - pick[self.columns :]
        lower, row_lower, upper, row_upper = np.split(self.limit, [self.columns, self.half, self.half + self.columns])
        is_integer = np.append(problem.integer, np.zeros_like(problem.row_lower, dtype=bool))
        return Problem(
            cost=np.append(np.zeros(self.columns), self.penalty[self.soft]),
            lower=np.append(lower, np.zeros(count)),
            upper=np.append(upper, np.full(count, np.inf)),
            integer=np.append(problem.integer, is_integer[place]),
            matrix=csr_array(hstack([problem.matrix, slack])),
            row_lower=row_lower,
            row_upper=row_upper,
            step=np.append(problem.step, np.zeros(count, dtype=int)),
            pairs=problem.pairs,
        )

    def _in_the_way(self, solution: Solution, amount: Floats) -> Ints:
        duals = np.nan_to_num(np.append(solution.column_duals[: self.columns], solution.row_duals))
        pressure = np.concatenate([duals, -duals])
        crossed = np.flatnonzero(self.crossing)
        pressure[(crossed + self.half) % self.limit.size] = np.inf
        # An integer is fixed for the duals, so it has one even where it is not at a limit.
        values = np.tile(np.append(solution.values[: self.columns], np.full(self.half - self.columns, np.nan)), 2)
        loose = np.abs(values - self.limit) > 1e-6 * (1 + np.abs(values))
        loose[np.isinf(pressure)] = False
        zero = TOLERANCE * min(1.0, float(self.penalty[self.soft].min(initial=1.0)))
        limits = np.flatnonzero((pressure > zero) & (amount <= TOLERANCE) & np.isfinite(self.limit) & ~loose)
        return limits[np.lexsort((-pressure[limits], np.isinf(self.penalty[limits])))]

    def _breach(self, limit: int, amount: float) -> Breach:
        place = int(limit % self.half)
        side: Literal["lower", "upper"] = "lower" if limit < self.half else "upper"
        if place < self.columns:
            return Breach("column", place, side, amount)
        return Breach("row", place - self.columns, side, amount)


def _solve_relaxed(problem: Problem, run: Run) -> Solution:
    """A conflict that remains without integers is quicker to find, and its duals tell more."""
    linear = replace(problem, integer=np.zeros_like(problem.integer), pairs=problem.pairs[:0])
    solution = solve_by_method(linear, run)
    if problem.integer.any() and solution.objective <= TOLERANCE:
        return solve_with_highs(problem, run)
    return solution


def _ray(problem: Problem, run: Run) -> Floats:
    """The direction of least total movement that lowers the cost by one unit; a vertex, and so sparse."""
    run.report("explaining")
    cone = directions(problem)
    rising, falling = np.flatnonzero(cone.upper > 0), np.flatnonzero(cone.lower < 0)
    count = rising.size + falling.size
    signs = np.repeat([1.0, -1.0], [rising.size, falling.size])
    moved = np.append(rising, falling)
    moves = csr_array((signs, (moved, np.arange(count))), shape=(problem.cost.size, count))
    gain = problem.cost @ moves
    steepest = -float(gain.min(initial=0.0)) or 1.0
    search = Problem(
        cost=np.ones(count),
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        integer=np.zeros(count, dtype=bool),
        matrix=csr_array(vstack([cone.matrix @ moves, csr_array(gain[None, :] / steepest)])),
        row_lower=np.append(cone.row_lower, -np.inf),
        row_upper=np.append(cone.row_upper, -1.0),
        step=problem.step[moved],
    )
    try:
        direction: Floats = moves @ solve_by_method(search, run.quietly()).values
    except NoOptimumError:
        raise SolverError("No direction was found in which the cost falls without end.") from None
    direction /= np.abs(direction).max()
    return np.where(np.abs(direction) > 1e-9, direction, 0.0)
