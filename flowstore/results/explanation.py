"""Say in the user's words why a system has no optimum."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from flowstore import solvers
from flowstore.arrays import Bools, Floats
from flowstore.components.assembly import Assembly
from flowstore.errors import Finding, FlowstoreError, InfeasibleError, SolverError, UnboundedError
from flowstore.model import Firmness, Model
from flowstore.model.bounds import Reason, Side
from flowstore.results.locating import Place, blocks, locate
from flowstore.solvers import Breach, Give, NoOptimumError, Problem, Settings

MOST_NAMED = 5
"""How many missed limits, and how many that stand in the way, a message names."""

_GIVEN_AS_IS = {
    "fixed",
    "level",
    "final_min",
    "final_max",
    "size",
    "capacity",
    "minimum",
    "maximum",
    "total_min",
    "total_max",
    "period_minimum",
    "period_maximum",
}
"""Fields whose limit in the model is the very number that the user wrote."""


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
            return _endless(assembly, model, solvers.ray(problem, settings))
        give = penalties(model)
        give.lower[settled] = give.upper[settled] = Firmness.LAW.value
        breaches = solvers.conflict(problem, give, settings)
        breaches = [breach for breach in breaches if breach.kind == "row" or not settled[breach.index]]
        return _conflict(assembly, model, problem, breaches)
    except SolverError as error:
        if failure.reason == "unbounded":
            return UnboundedError(f"The cost falls without end, but the cause could not be found: {error}")
        return InfeasibleError(f"The system has no solution, but the cause could not be found: {error}")


def _row_reason(model: Model, block: str) -> Reason:
    return model.row_reasons.get(block, Reason(block, Firmness.TARGET))


def _column_reason(model: Model, place: Place, side: Side) -> Reason:
    bounds = model.bounds_of(place.number)
    return (
        bounds.reason(side, place.number)
        if bounds
        else Reason(f"the {side} bound of {place.block}", Firmness.EQUIPMENT)
    )


def penalties(model: Model) -> Give:
    """The firmness of each limit, as the penalty for giving way on it."""
    columns, variables = blocks(model, "column")
    rows, constraints = blocks(model, "row")

    def of_columns(side: Side) -> Floats:
        by_label = np.full(max(variable.range[1] for _, variable in variables), Firmness.EQUIPMENT.value)
        for bounds in model.bounds:
            by_label[bounds.first : bounds.end] = bounds.penalties(side)
        return by_label[columns]

    of_rows = np.zeros(len(rows))
    for name, block in constraints:
        of_rows[(rows >= block.range[0]) & (rows < block.range[1])] = _row_reason(model, name).firmness.value
    return Give(of_columns("lower"), of_columns("upper"), of_rows, of_rows)


@dataclass(frozen=True)
class _Limit:
    """One declared limit in all the steps in which it is part of a conflict."""

    label: str
    reason: Reason
    kind: Literal["row", "column"]
    side: Side
    missed: bool


@dataclass(frozen=True)
class _Instance:
    cell: int | None
    value: float
    amount: float


def _conflict(assembly: Assembly, model: Model, problem: Problem, breaches: list[Breach]) -> InfeasibleError:
    values = {
        ("column", "lower"): problem.lower,
        ("column", "upper"): problem.upper,
        ("row", "lower"): problem.row_lower,
        ("row", "upper"): problem.row_upper,
    }
    places = {
        kind: iter(
            locate(model, kind, np.array([breach.index for breach in breaches if breach.kind == kind], dtype=int))
        )
        for kind in ("row", "column")
    }
    limits: dict[_Limit, list[_Instance]] = defaultdict(list)
    for breach in breaches:
        place = next(places[breach.kind])
        reason = _row_reason(model, place.block) if breach.kind == "row" else _column_reason(model, place, breach.side)
        if breach.amount or reason.firmness is not Firmness.LAW:
            limit = _Limit(place.label, reason, breach.kind, breach.side, missed=breach.amount > 0)
            limits[limit].append(
                _Instance(place.cell, float(values[breach.kind, breach.side][breach.index]), breach.amount)
            )

    missed = [_finding(assembly, limit, found) for limit, found in limits.items() if limit.missed]
    if not missed:
        return InfeasibleError(
            "The system has no solution, though only by about the solver's tolerance. Loosen a tight limit."
        )
    told = {(limit.label, limit.reason) for limit in limits if limit.missed}
    in_the_way = [
        _finding(assembly, limit, found, subject=missed[0].component if len(missed) == 1 else "")
        for limit, found in limits.items()
        if (limit.label, limit.reason) not in told
    ]
    lines = _first_few(missed)
    if in_the_way and len(missed) == 1:
        lines[0] += "; " + "; ".join(_first_few(in_the_way))
    elif in_the_way:
        lines.append("In the way: " + "; ".join(_first_few(in_the_way)))
    return InfeasibleError("\n  ".join(["The system has no solution.", *lines]), [*missed, *in_the_way])


def _first_few(findings: list[Finding]) -> list[str]:
    rest = len(findings) - MOST_NAMED
    return [finding.text for finding in findings[:MOST_NAMED]] + [f"and {rest} more, listed in `findings`"] * (rest > 0)


def _finding(assembly: Assembly, limit: _Limit, instances: list[_Instance], subject: str = "") -> Finding:
    own_field = limit.reason.field or "a limit of zero"
    component, field = assembly.as_declared(limit.label, own_field)
    worst = max(instances, key=lambda instance: instance.amount)
    cells = sorted({instance.cell for instance in instances if instance.cell is not None})
    quoted = own_field.split(".")[-1] in _GIVEN_AS_IS and field.split(".")[-1] == own_field.split(".")[-1]
    has_number = limit.kind == "column" or (quoted and not cells and own_field not in ("size", "capacity"))
    if limit.missed:
        text = f"{component}: " * bool(component) + _missed(limit, field, worst, quoted, has_number)
        if worst.cell is not None:
            preposition = "by" if own_field in ("final_min", "level", "cyclic") else "at"
            text += f" {preposition} {assembly.horizon.describe(worst.cell)}"
        if limit.label in assembly.ports and own_field == "fixed":
            text += f" on the bus {assembly.ports[limit.label][1].flow.bus!r}"
        if cells[1:]:
            text += f" (the worst of {len(cells):,} steps, the first being {assembly.horizon.describe(cells[0])})"
    else:
        who = limit.label.removeprefix(f"{subject}.") if subject else limit.label
        text = _in_the_way(who or "the system", own_field if quoted else field, instances, quoted, has_number)
    return Finding(component, field, tuple(assembly.horizon.index[cells]), worst.amount, text)


def _missed(limit: _Limit, field: str, worst: _Instance, quoted: bool, has_number: bool) -> str:
    if not has_number:
        return f"{field} is missed by {worst.amount:.6g}"
    wanted = f"{field} {'is' if quoted else 'sets a limit of'} {worst.value + 0.0:.6g}"
    if limit.side == "lower":
        return f"{wanted}, but at most {_rounded(worst.value - worst.amount, worst.value)} can be reached"
    return f"{wanted}, but it takes at least {_rounded(worst.value + worst.amount, worst.value)}"


def _rounded(number: float, scale: float) -> str:
    return f"{0.0 if abs(number) < 1e-9 * max(1.0, abs(scale)) else number:.6g}"


def _in_the_way(who: str, field: str, instances: list[_Instance], quoted: bool, has_number: bool) -> str:
    field = field.removeprefix("flow.")
    if not has_number:
        return f"{who} is held back by {field}"
    low, high = (pick(instance.value for instance in instances) + 0.0 for pick in (min, max))
    number = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
    if field == "fixed":
        return f"{who} is fixed at {number}"
    return f"{who} is at its {field} of {number}" if quoted else f"{who} is held at {number} by {field}"


def _endless(assembly: Assembly, model: Model, direction: Floats) -> UnboundedError:
    growing: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place in locate(model, "column", np.flatnonzero(direction)):
        growing[place.label, place.block] += [] if place.cell is None else [place.cell]
    findings = []
    for (label, block), cells in sorted(growing.items(), key=lambda item: bool(item[1])):
        what, field = _WHAT_GROWS.get(block, (block, block))
        component, field = assembly.as_declared(label, field)
        when = f", first at {assembly.horizon.describe(min(cells))}" if cells else ""
        text = f"{label}: its {what} grows without end{when}" if label else f"{what} grows without end{when}"
        findings.append(Finding(component, field, tuple(assembly.horizon.index[sorted(cells)]), np.inf, text))
    advice = "Give one of these a size or a maximum, or check the signs of their costs."
    return UnboundedError("\n  ".join(["The cost falls without end.", *_first_few(findings), advice]), findings)


_WHAT_GROWS = {
    "flow_rate": ("rate", "size"),
    "flow_size_new": ("size", "size.maximum"),
    "storage_level": ("level", "capacity"),
    "storage_capacity_new": ("capacity", "capacity.maximum"),
    "reserve_offer": ("offer", "providers"),
}
