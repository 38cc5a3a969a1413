"""What is done about a window without a solution: find out whether a target is to blame, and explain."""

from dataclasses import replace

import numpy as np

from flowstore import solvers
from flowstore.components import Reserve
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Ints
from flowstore.errors import FlowstoreError, InfeasibleError, Solved
from flowstore.model import Firmness, Model
from flowstore.model.bounds import Reason
from flowstore.results import Result, explain
from flowstore.results.from_solution import read_dataset
from flowstore.solvers import NoOptimumError, Problem, Settings, Solution
from flowstore.studies.rolling.decisions import Decisions, Window
from flowstore.studies.rolling.positions import rows_named
from flowstore.studies.rolling.spans import Span
from flowstore.studies.rolling.variants import as_own_horizon, without_costs
from flowstore.time.horizon import Horizon
from flowstore.time.series import step_name


def dates(horizon: Horizon, start: int, stop: int) -> str:
    """Name a stretch of steps."""
    first, last = (step_name(horizon.stamps[step]) for step in (start, stop - 1))
    period = "" if horizon.periods.empty else f" of period {horizon.periods[horizon.period[stop - 1]]}"
    return f"from {first} to {last}{period}"


def has_solution(problem: Problem, span: Span, settings: Settings) -> bool:
    """Whether anything keeps all limits of a window's problem."""
    try:
        solvers.solve(without_costs(as_own_horizon(problem, span)), settings)
    except NoOptimumError:
        return False
    return True


def blame_blocks(model: Model, decided: Decisions, window: Window, settings: Settings) -> None:
    """Let an explanation name the blocks of reserves, if all that is wrong is what earlier windows have offered."""
    begun = np.isin(window.rows, rows_named(model, "reserve_block"))
    begun &= decided.layout.row_first[window.rows] < window.span.start
    problem = window.problem
    released = replace(
        problem,
        row_lower=np.where(begun, -np.inf, problem.row_lower),
        row_upper=np.where(begun, np.inf, problem.row_upper),
    )
    if begun.any() and has_solution(released, window.span, settings):
        model.row_reasons["reserve_block"] = Reason("block", Firmness.TARGET)


def blame_cyclic(model: Model, decided: Decisions, wraps: Ints) -> None:
    """Record that the last levels which earlier windows have pinned are held by `cyclic`."""
    pinned = wraps[(decided.bounds.lower[wraps] == decided.bounds.upper[wraps])]
    labels = model.linopy.variables.label_index.vlabels[pinned]
    if pinned.size and (bounds := model.bounds_of(int(labels[0]))):
        for side, values in bounds.values.items():
            values[labels - bounds.first] = -np.inf if side == "lower" else np.inf  # So that the reason holds on a tie.
            bounds.tighten(side, labels, decided.bounds.lower[pinned], Reason("cyclic", Firmness.TARGET))


def explained(
    failure: NoOptimumError, assembly: Assembly, model: Model, decided: Decisions, window: Window, settings: Settings
) -> FlowstoreError:
    """The ordinary explanation, of the whole problem with the past settled and the later rows and costs left out."""
    whole, settled = decided.layout.problem, decided.settled()
    rows, columns = np.zeros(whole.row_lower.size, dtype=bool), np.zeros(whole.cost.size, dtype=bool)
    rows[window.rows] = columns[window.columns] = True
    cost = np.zeros_like(whole.cost)
    cost[window.columns] = window.problem.cost
    lower, upper = decided.bounds.lower, decided.bounds.upper
    problem = replace(
        whole,
        cost=cost,
        lower=np.where(settled, decided.values, np.where(columns, lower, np.minimum(lower, upper))),
        upper=np.where(settled, decided.values, upper),
        integer=whole.integer & columns,
        row_lower=np.where(rows, whole.row_lower, -np.inf),
        row_upper=np.where(rows, whole.row_upper, np.inf),
        pairs=decided.layout.pairs(window.span.start, window.span.end),
    )
    error = explain(failure, assembly, model, problem, settings, settled)
    return _with_reserves_named(error, assembly) if isinstance(error, InfeasibleError) else error


def _with_reserves_named(error: InfeasibleError, assembly: Assembly) -> InfeasibleError:
    """A block's rows are labelled by the offer; the field belongs to the reserve."""
    owners = {f"{each.name}.{provider}": each for each in assembly.batch(Reserve) for provider in each.providers}
    findings, advice = [], {}
    for finding in error.findings:
        reserve = owners.get(finding.component) if finding.field == "block" else None
        findings.append(replace(finding, component=reserve.name) if reserve else finding)
        if reserve:
            advice[reserve.name] = (
                f"{reserve.name}: an earlier window has made an offer for a block of {reserve.block:g} h, whose end it "
                "did not see. Let the windows end where the blocks do, or look ahead by a block."
            )
    return InfeasibleError("\n  ".join([str(error), *advice.values()]), findings)


def dated(error: FlowstoreError, assembly: Assembly, model: Model, decided: Decisions, span: Span) -> FlowstoreError:
    """The error, with the window's dates in its message and the steps before it as `solved`."""
    horizon = assembly.horizon
    looking = f", looking ahead to {step_name(horizon.stamps[span.end - 1])}," if span.end > span.stop else ""
    before = f", after {span.start:,} solved {'step' if span.start == 1 else 'steps'}" if span.start else ""
    error.args = (f"The window {dates(horizon, span.start, span.stop)}{looking} failed{before}. {error}",)

    solution = Solution(
        "time_limit", np.nan, np.inf, decided.values, decided.row_duals, decided.column_duals, "rolling"
    )
    unfinished = Result("", np.nan, np.inf, "", [], read_dataset(assembly, model, solution), assembly=assembly)
    done = np.tile(np.arange(len(horizon.stamps)) < span.start, len(horizon.probability))
    names = "flows", "levels", "prices", "storage_values"
    tables = {name: unfinished.table(name).loc[done] for name in names}
    error.solved = Solved(**tables, failed=horizon.stamps[span.start : span.stop])
    return error
