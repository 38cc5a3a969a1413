"""What is done about a window without a solution: find out whether a target is to blame, and explain."""

from dataclasses import replace

import numpy as np

from flowstore import solvers
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Ints
from flowstore.errors import FlowstoreError, Solved
from flowstore.model import Firmness, Model
from flowstore.model.bounds import Reason
from flowstore.results import Result, explain
from flowstore.results.failures.conflicts import penalties
from flowstore.results.from_solution import read_dataset
from flowstore.solvers import NoOptimumError, Settings, Solution
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.state import Past, Window
from flowstore.time.horizon import Horizon
from flowstore.time.series import step_name


def dates(horizon: Horizon, start: int, stop: int) -> str:
    """Name a stretch of steps."""
    first, last = (step_name(horizon.stamps[step]) for step in (start, stop - 1))
    period = "" if horizon.periods.empty else f" of period {horizon.periods[horizon.period[stop - 1]]}"
    return f"from {first} to {last}{period}"


def misses_only_targets(model: Model, window: Window, settings: Settings) -> bool:
    """Whether the window has a solution without the levels and the least totals that are aimed for."""
    give, problem, target = penalties(model), window.problem, Firmness.TARGET.value
    eased = replace(
        problem,
        cost=np.zeros_like(problem.cost),
        lower=np.where(give.lower[window.columns] == target, -np.inf, problem.lower),
        upper=np.where(give.upper[window.columns] == target, np.inf, problem.upper),
        row_lower=np.where(give.row_lower[window.rows] == target, -np.inf, problem.row_lower),
        hessian=None,
        tie_break=None,
    )
    try:
        solvers.solve(eased, settings)
    except NoOptimumError:
        return False
    return True


def blame_cyclic(model: Model, past: Past, wraps: Ints) -> None:
    """Record that the last levels which earlier windows have pinned are held by `cyclic`."""
    pinned = wraps[(past.bounds.lower[wraps] == past.bounds.upper[wraps])]
    labels = model.linopy.variables.label_index.vlabels[pinned]
    if pinned.size and (bounds := model.bounds_of(int(labels[0]))):
        for side, values in bounds.values.items():
            values[labels - bounds.first] = -np.inf if side == "lower" else np.inf  # So that the reason holds on a tie.
            bounds.tighten(side, labels, past.bounds.lower[pinned], Reason("cyclic", Firmness.TARGET))


def explained(
    failure: NoOptimumError, assembly: Assembly, model: Model, past: Past, window: Window, settings: Settings
) -> FlowstoreError:
    """The ordinary explanation, of the whole problem with the past settled and the later rows and costs left out."""
    whole, settled = past.layout.problem, past.settled()
    rows, columns = np.zeros(whole.row_lower.size, dtype=bool), np.zeros(whole.cost.size, dtype=bool)
    rows[window.rows] = columns[window.columns] = True
    cost = np.zeros_like(whole.cost)
    cost[window.columns] = window.problem.cost
    lower, upper = past.bounds.lower, past.bounds.upper
    problem = replace(
        whole,
        cost=cost,
        lower=np.where(settled, past.values, np.where(columns, lower, np.minimum(lower, upper))),
        upper=np.where(settled, past.values, upper),
        integer=whole.integer & columns,
        row_lower=np.where(rows, whole.row_lower, -np.inf),
        row_upper=np.where(rows, whole.row_upper, np.inf),
        pairs=past.layout.pairs(window.span.start, window.span.end),
    )
    return explain(failure, assembly, model, problem, settings, settled)


def dated(error: FlowstoreError, assembly: Assembly, model: Model, past: Past, span: Span) -> FlowstoreError:
    """The error, with the window's dates in its message and the steps before it as `solved`."""
    horizon = assembly.horizon
    looking = f", looking ahead to {step_name(horizon.stamps[span.end - 1])}," if span.end > span.stop else ""
    before = f", after {span.start:,} solved {'step' if span.start == 1 else 'steps'}" if span.start else ""
    error.args = (f"The window {dates(horizon, span.start, span.stop)}{looking} failed{before}. {error}",)

    solution = Solution("time_limit", np.nan, np.inf, past.values, past.row_duals, past.column_duals, "rolling")
    unfinished = Result("", np.nan, np.inf, "", [], read_dataset(assembly, model, solution), assembly=assembly)
    done = np.tile(np.arange(len(horizon.stamps)) < span.start, len(horizon.probability))
    names = "flows", "levels", "prices", "storage_values"
    tables = {name: unfinished.table(name).loc[done] for name in names}
    error.solved = Solved(**tables, failed=horizon.stamps[span.start : span.stop])
    return error
