"""Say in the user's words why a system has no optimum."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from flowstore import solvers
from flowstore.components import Exclusion, Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Bools, Floats
from flowstore.errors import Finding, FlowstoreError, InfeasibleError, SolverError, UnboundedError
from flowstore.model import Model
from flowstore.results.failures.conflicts import Instance, Limit, limits_in_conflict
from flowstore.results.locating import locate
from flowstore.solvers import NoOptimumError, Problem, Settings
from flowstore.time.profiles import align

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
        return _conflict(assembly, model, limits_in_conflict(model, problem, settings, settled))
    except SolverError as error:
        if failure.reason == "unbounded":
            return UnboundedError(f"The cost falls without end, but the cause could not be found: {error}")
        return InfeasibleError(f"The system has no solution, but the cause could not be found: {error}")


def _conflict(assembly: Assembly, model: Model, limits: dict[Limit, list[Instance]]) -> InfeasibleError:
    missed = [_finding(assembly, model, limit, found) for limit, found in limits.items() if limit.missed]
    if not missed:
        return InfeasibleError(
            "The system has no solution, though only by about the solver's tolerance. Loosen a tight limit."
        )
    told = {(limit.label, limit.reason) for limit in limits if limit.missed}
    # That a chosen size limits its flow goes without saying, once the limit on that size is named.
    capped = {(limit.label, limit.reason.field.removesuffix(".maximum")) for limit in limits if limit.kind == "column"}
    in_the_way = [
        _finding(assembly, model, limit, found, subject=missed[0].component if len(missed) == 1 else "")
        for limit, found in limits.items()
        if (limit.label, limit.reason) not in told
        and not (limit.kind == "row" and (limit.label, limit.reason.field) in capped)
    ]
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


def _finding(assembly: Assembly, model: Model, limit: Limit, instances: list[Instance], subject: str = "") -> Finding:
    own_field = limit.reason.field or "a limit of zero"
    component, field = assembly.as_declared(limit.label, own_field)
    most = max(instance.amount for instance in instances)
    worst = min((each for each in instances if each.amount >= most * (1 - 1e-9)), key=lambda each: each.cell or 0)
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
        if remarks := [*_other_steps(assembly, worst, cells), *_total(assembly, limit, instances)]:
            text += f" ({'; '.join(remarks)})"
    else:
        who = limit.label.removeprefix(f"{subject}.") if subject else limit.label
        text = _in_the_way(who or "the system", own_field if quoted else field, instances, quoted, has_number)
        if own_field == "status" and cells and limit.label in assembly.ports:
            text = f"{who} is either off or {_when_on(assembly, model, limit.label, cells)}"
        elif (part := assembly.parts.get(limit.label)) and isinstance(part.element, Exclusion):
            text = f"{who} lets only one of {', '.join(part.element.flows)} run"
        elif own_field in ("size", "capacity") and not has_number and limit.label in model.sizes:
            largest = model.sizes[limit.label].largest
            text += f", which is at most {largest:.6g}" * bool(np.isfinite(largest))
    return Finding(component, field, tuple(assembly.horizon.index[cells]), worst.amount, text)


def _other_steps(assembly: Assembly, worst: Instance, cells: list[int]) -> Iterator[str]:
    if cells[1:] and worst.cell == cells[0]:
        yield f"the first and worst of {len(cells):,} steps"
    elif cells[1:]:
        yield f"the worst of {len(cells):,} steps, the first being {assembly.horizon.describe(cells[0])}"


def _total(assembly: Assembly, limit: Limit, instances: list[Instance]) -> Iterator[str]:
    """With a storage, the step in which a rate is missed may be one of many; only the amount is certain."""
    if limit.kind == "column" and limit.label in assembly.ports and assembly.batch(Storage):
        hours = np.tile(assembly.horizon.hours, len(assembly.horizon.probability))
        if amount := sum(each.amount * hours[each.cell] for each in instances if each.cell is not None):
            yield f"an amount of {amount:.6g} in all, which storage may spread over other steps"


def _missed(limit: Limit, field: str, worst: Instance, quoted: bool, has_number: bool) -> str:
    if not has_number:
        return f"{field} is missed by {worst.amount:.6g}"
    wanted = f"{field} {'is' if quoted else 'sets a limit of'} {worst.value + 0.0:.6g}"
    if limit.side == "lower":
        return f"{wanted}, but at most {_rounded(worst.value - worst.amount, worst.value)} can be reached"
    return f"{wanted}, but it takes at least {_rounded(worst.value + worst.amount, worst.value)}"


def _rounded(number: float, scale: float) -> str:
    return f"{0.0 if abs(number) < 1e-9 * abs(scale) else number:.6g}"


def _in_the_way(who: str, field: str, instances: list[Instance], quoted: bool, has_number: bool) -> str:
    field = field.removeprefix("flow.")
    if not has_number:
        return f"{who} is held back by {field}"
    number = _span(min(instance.value for instance in instances), max(instance.value for instance in instances))
    if field == "fixed":
        return f"{who} is fixed at {number}"
    return f"{who} is at its {field} of {number}" if quoted else f"{who} is held at {number} by {field}"


def _when_on(assembly: Assembly, model: Model, label: str, cells: list[int]) -> str:
    """The range of a flow with a status, in the steps of a conflict."""
    flow, size = assembly.ports[label][1].flow, model.sizes[label]
    lowest, highest = (
        align(share, assembly.horizon).ravel()[cells] for share in (flow.relative_min, flow.relative_max)
    )
    if size.smallest == size.largest:
        return f"runs at {_span(lowest.min() * size.largest, highest.max() * size.largest)}"
    return f"runs at {_span(lowest.min(), highest.max())} times its size, which is {_span(size.smallest, size.largest)}"


def _span(low: float, high: float) -> str:
    return f"{low + 0.0:.6g}" if low == high else f"{low + 0.0:.6g} to {high + 0.0:.6g}"


def _endless(assembly: Assembly, model: Model, direction: Floats) -> UnboundedError:
    growing: dict[tuple[str, str], list[int]] = defaultdict(list)
    for place in locate(model, "column", np.flatnonzero(direction)):
        growing[place.label, place.block] += [] if place.cell is None else [place.cell]
    findings = []
    named = {label for label, block in growing if block in _WHAT_GROWS}
    for (label, block), cells in sorted(growing.items(), key=lambda item: bool(item[1])):
        if label in named and block not in _WHAT_GROWS:
            continue  # A peak or a count of modules only follows.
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
