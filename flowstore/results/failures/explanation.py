"""The error that says why a system has no optimum."""

import numpy as np

from flowstore import solvers
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Bools
from flowstore.errors import Finding, FlowstoreError, InfeasibleError, SolverError, UnboundedError
from flowstore.model import Model
from flowstore.results.failures.conflicts import DELAY, Instance, Limit, limits_in_conflict
from flowstore.results.failures.unbounded import what_grows
from flowstore.results.failures.wording import LimitInWords
from flowstore.solvers import NoOptimumError, Problem, Settings

MOST_NAMED = 5
"""How many missed limits, and how many that stand in the way, a message names."""


def explain(
    failure: NoOptimumError,
    assembly: Assembly,
    model: Model,
    problem: Problem,
    settings: Settings,
    settled: Bools | None = None,
) -> FlowstoreError:
    """The error to raise, with its findings.

    `problem` has the model's rows and columns, though maybe other bounds. Those of the `settled` columns are facts
    rather than limits, so they neither give way nor are named.
    """
    settled = np.zeros(problem.cost.size, dtype=bool) if settled is None else settled
    try:
        if failure.reason == "unbounded":
            return _unbounded(what_grows(assembly, model, solvers.ray(problem, settings)))
        return _conflict(assembly, model, limits_in_conflict(model, problem, settings, settled))
    except SolverError as error:
        if failure.reason == "unbounded":
            return UnboundedError(f"The cost falls without end, but the cause could not be found: {error}")
        return InfeasibleError(f"The system has no solution, but the cause could not be found: {error}")


def _unbounded(findings: list[Finding]) -> UnboundedError:
    advice = "Give one of these a size or a maximum, or check the signs of their costs."
    return UnboundedError("\n  ".join(["The cost falls without end.", *_first_few(findings), advice]), findings)


def _conflict(assembly: Assembly, model: Model, limits: dict[Limit, list[Instance]]) -> InfeasibleError:
    missed = [LimitInWords(assembly, model, limit, found).missed() for limit, found in limits.items() if limit.missed]
    if not missed:
        return InfeasibleError(
            "The system has no solution, though only by about the solver's tolerance. Loosen a tight limit."
        )
    told = {(limit.label, limit.reason) for limit in limits if limit.missed}
    # That a chosen size limits its flow goes without saying, once the limit on that size is named.
    capped = {(limit.label, limit.reason.field.removesuffix(".maximum")) for limit in limits if limit.kind == "column"}
    holding = [
        limit
        for limit in limits
        if (limit.label, limit.reason) not in told
        and not (limit.kind == "row" and (limit.label, limit.reason.field) in capped)
    ]
    # A delay lies on the path to whatever else is in the way, so it is to blame only if nothing else is.
    holding = [limit for limit in holding if limit.reason.field != DELAY] or holding
    subject = missed[0].component if len(missed) == 1 else ""
    in_the_way = [LimitInWords(assembly, model, limit, limits[limit]).in_the_way(subject) for limit in holding]
    in_the_way = list({finding.text: finding for finding in in_the_way}.values())
    lines = _first_few(missed)
    if in_the_way and len(missed) == 1:
        lines[0] += "; " + "; ".join(_first_few(in_the_way))
    elif in_the_way:
        lines.append("In the way: " + "; ".join(_first_few(in_the_way)))
    return InfeasibleError("\n  ".join(["The system has no solution.", *lines]), [*missed, *in_the_way])


def _first_few(findings: list[Finding]) -> list[str]:
    rest = len(findings) - MOST_NAMED
    return [finding.text for finding in findings[:MOST_NAMED]] + [f"and {rest} more, listed in `findings`"] * (rest > 0)
