"""Search many small mixed-integer problems side by side, and count the effort without a clock."""

import itertools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.methods.exclusivity import Switches
from flowstore.solvers.methods.integers import effort_of
from flowstore.solvers.problem import Problem
from flowstore.solvers.run import Run

# On a few hundred binaries these take HiGHS longer than the search that they are meant to shorten.
_LEAN = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
STEPS_AROUND_AN_OVERLAP = 8
_MOST_SWITCHES_WORTH_PICKING = 0.3
_ENTRIES_OF_A_FEW_DAYS = 10_000
_MORE_NODES_FOR_A_FIRST_SOLUTION = 20


@dataclass(frozen=True)
class Task:
    """A window, a solution of it if one is known, and when to stop once there is one."""

    problem: Problem
    start: Floats | None
    allowance: float
    nodes: int
    seconds: float


@dataclass(frozen=True)
class Finding:
    """A window's best solution, if there is one, and a bound on its optimum."""

    values: Floats | None
    objective: float
    bound: float
    effort: float
    was_rushed: bool = False


class Searcher:
    """Holds how hard windows are searched.

    Attributes:
        allowance: The gap, in money, at which a window is done.
        nodes: The nodes after which it is done anyway.
        effort: What all searches so far have taken.
        was_rushed: Whether the time limit has cut any of them short.
    """

    def __init__(self, run: Run, allowance: float, nodes: int) -> None:
        self.run, self.allowance, self.nodes, self.effort = run, allowance, nodes, 0.0
        self.was_rushed = False

    def search(self, windows: Sequence[tuple[Problem, Floats | None]], still_to_come: int = 0) -> list[Finding]:
        """Under a time limit, each window gets half of its share of what is left."""
        seconds = self.run.seconds_left * self.run.workers / max(len(windows) + still_to_come, 1) / 2
        tasks = [Task(problem, start, self.allowance, self.nodes, seconds) for problem, start in windows]
        findings = self.run.each(_searched, tasks)
        self.effort += sum(finding.effort for finding in findings)
        self.was_rushed |= any(finding.was_rushed for finding in findings)
        return findings


def _searched(task: Task, run: Run) -> Finding:
    """HiGHS would branch on switches that bind nothing, so they are made whole only near where one is missed."""
    problem, until = task.problem, time.monotonic() + task.seconds
    switches = Switches(replace(problem, pairs=problem.pairs[problem.integer[problem.pairs[:, 2]]]))
    needed, bound, effort = switches.entangled, -math.inf, 0.0
    for attempt in itertools.count():
        integer = problem.integer.copy()
        integer[switches.columns] = needed
        found = _searched_as_it_stands(replace(task, problem=replace(problem, integer=integer)), run, until)
        bound, effort = max(bound, found.bound), effort + found.effort
        if found.values is None:
            return replace(found, bound=bound, effort=effort)
        values, unsuited = switches.set_to_suit(found.values, needed)
        if not unsuited.any():
            break
        needed = needed | switches.near(unsuited, STEPS_AROUND_AN_OVERLAP)
        if attempt or needed.mean() > _MOST_SWITCHES_WORTH_PICKING:
            needed = np.ones_like(needed)
    return replace(found, values=values, bound=bound, effort=effort)


def _searched_as_it_stands(task: Task, run: Run, until: float) -> Finding:
    problem = task.problem
    if not run.seconds_left:
        return Finding(None, math.inf, -math.inf, 0.0)
    highs = Highs(problem, run, **_LEAN, mip_max_nodes=_MORE_NODES_FOR_A_FIRST_SOLUTION * task.nodes)
    highs.configure(mip_rel_gap=0.0, mip_abs_gap=task.allowance)
    if task.start is not None and problem.integer.any():
        highs.start_from(task.start)
    outcome = highs.solve(lambda nodes, gap: nodes >= task.nodes or time.monotonic() > until)
    info = highs.core.getInfo()
    # A window's linear solves grow faster than its length.
    effort = effort_of(problem, max(info.mip_node_count, 0)) * max(problem.matrix.nnz / _ENTRIES_OF_A_FEW_DAYS, 1.0)
    effort *= problem.integer.any()
    if outcome in ("no optimum", "failed") or not highs.has_solution:
        return Finding(None, math.inf, -math.inf, effort)
    bound = info.mip_dual_bound if problem.integer.any() else highs.objective if outcome == "optimal" else -math.inf
    values = np.where(problem.integer, np.round(highs.values), highs.values)
    return Finding(values, highs.objective, bound, effort, time.monotonic() > until)
