"""The best solution and the best bound so far, and the linear solves of the whole problem that lead to them."""

import math
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.solvers.algebra import FINEST_GAP, against, better, bound_of, is_feasible, open_integers, pinned
from flowstore.solvers.methods.exclusivity import Switches
from flowstore.solvers.methods.pieces import TimeAxis
from flowstore.solvers.methods.windows.schedule import core_length, fractional, made_whole
from flowstore.solvers.methods.windows.search import STEPS_AROUND_AN_OVERLAP, Searcher
from flowstore.solvers.optimality import checked_bound, unfinished
from flowstore.solvers.problem import NoOptimumError, Problem, Solution, Status
from flowstore.solvers.run import OutOfTimeError, Run, Solver

_HELD_SHARE_FOR_ALL = 0.5
"""Once this share of the switches is held, all are: each later one that is missed would cost a whole solve."""
_METHOD = "windows"


class Incumbent:
    """Linear solves leave out the switches of pairs, except near the steps in which they have had to be held.

    Attributes:
        has_states: Whether there are other integers than those switches.
        has_curves: Whether any of those switches keeps segments in order, rather than two flows apart.
    """

    def __init__(self, problem: Problem, run: Run, linear: Solver) -> None:
        self.problem, self.run, self._linear = problem, run, linear
        self._switches = Switches(problem)
        self._held = self._switches.entangled.copy()
        states = open_integers(problem)
        states[self._switches.columns[~self._held]] = False
        self.has_states = bool(states.any())
        self.has_curves = bool((self._switches.pairs[:, 0] == self._switches.columns).any())
        # Where an overlap pays by itself, as buying to sell dearer does, only the switch's rows may bound it.
        self._held |= problem.cost[self._switches.pairs[:, :2]].sum(axis=1) < 0
        self.best: Solution | None = None
        self._bound = -math.inf

    @property
    def gap(self) -> float:
        return math.inf if self.best is None else against(self.best, self._bound).gap

    @property
    def is_proven(self) -> bool:
        return self.gap <= max(self.run.gap, FINEST_GAP)

    def outcome(self, unproven: Status) -> Solution:
        assert self.best is not None
        return replace(against(self.best, self._bound), status="optimal" if self.is_proven else unproven)

    def offer(self, candidate: Solution, bound: float = -math.inf) -> None:
        self.best, self._bound = better(candidate, self.best), max(self._bound, bound)
        self.run.report("proving in windows", self.best.objective, self.gap)

    def relax(self) -> Solution:
        """The optimum without integers, which bounds the cost, and is the answer if only switches were left out."""
        problem = self.problem
        linear = replace(problem, integer=np.zeros_like(problem.integer))
        try:
            relaxed = self._solve(linear, self.run)
        except NoOptimumError as error:
            if error.reason == "infeasible" or self._held.all():
                raise
            self._held[:] = True
            relaxed = self._solve(linear, self.run)
        is_solved = relaxed.status == "optimal"
        self._bound = checked_bound(problem, relaxed) if is_solved else bound_of(relaxed)
        if not fractional(problem, relaxed.values).any() and not (self.has_states and is_solved):
            relaxed.values[problem.integer] = np.round(relaxed.values[problem.integer])
            self.best, self._bound = relaxed, bound_of(relaxed)  # The door checks this one's duals.
        if not is_solved:
            raise self.run.out_of_time()
        return relaxed

    def settle(self, axis: TimeAxis, values: Floats, prices: Floats, searcher: Searcher, overdraft: float) -> None:
        """Make the integers whole, hold them, and solve the rest, which also moves the sizes."""
        problem, switches = self.problem, self._switches
        # A start has to see ahead. The switches of a curve do not, and there are many in each step.
        margin = core_length(axis) // (6 if self.has_curves and not self.has_states else 2)
        while True:
            self._held |= switches.near(fractional(problem, values)[switches.columns], STEPS_AROUND_AN_OVERLAP)
            if self._held.size and self._held.mean() > _HELD_SHARE_FOR_ALL:
                self._held[:] = True
            whole = made_whole(axis, values, prices, searcher, overdraft, margin)
            if whole is None:
                if not searcher.run.seconds_left:
                    raise self.run.out_of_time()
                return None
            whole = np.where(problem.integer, np.round(whole), whole)
            is_held = problem.integer.copy()
            is_held[switches.columns] = self._held
            try:
                found = self._solve(pinned(problem, is_held, whole), self.run.with_grace().quietly())
                is_whole = not fractional(problem, found.values).any()
                if found.status != "optimal" or not (is_whole or searcher.run.seconds_left):
                    raise self.run.out_of_time()
            except OutOfTimeError:
                if is_feasible(problem, whole):
                    self.offer(unfinished(problem, whole, None, _METHOD))
                raise
            if is_whole:
                return self.offer(replace(found, method=_METHOD))
            values = found.values

    def _solve(self, problem: Problem, run: Run) -> Solution:
        """A switch that was left out and cannot be set to suit the solution comes back as a half."""
        solution, unsuited = self._switches.solve(problem, self._held, run, self._linear)
        solution.values[self._switches.columns[unsuited]] = 0.5
        return solution
