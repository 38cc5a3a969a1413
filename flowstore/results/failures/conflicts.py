"""Find the declared limits that are in conflict, by letting them give way in the order of their firmness."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from flowstore import solvers
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.model import Firmness, Model
from flowstore.model.bounds import Reason, Side
from flowstore.results.locating import Place, blocks, locate
from flowstore.solvers import Give, Problem, Settings

DELAY = "delay"
"""The one field that is named although its rows are physics."""


@dataclass(frozen=True)
class Limit:
    """One declared limit that is part of a conflict: it is either missed, or holds but stands in the way."""

    label: str
    reason: Reason
    kind: Literal["row", "column"]
    side: Side
    missed: bool


@dataclass(frozen=True)
class Instance:
    """A limit in one step, or over the horizon: its value, and by how much it is missed."""

    cell: int | None
    value: float
    amount: float


def limits_in_conflict(
    model: Model, problem: Problem, settings: Settings, settled: Bools
) -> dict[Limit, list[Instance]]:
    """Those that are missed come first. The bounds of `settled` columns neither give way nor are named."""
    give, rows = penalties(model), problem.row_lower.size
    # A unit of size serves every step. It should still give way later than the demands of all those steps.
    sizes = (problem.step < 0) & (give.upper == Firmness.EQUIPMENT.value)
    give.upper[sizes] *= max(1.0, len(model.horizon.index) / 10)
    # Wishing for a larger charger is more use than wishing for one while the car is away, or for sun at night.
    give.upper[(problem.upper == 0) & (give.upper == Firmness.EQUIPMENT.value)] *= 3
    give.lower[settled] = give.upper[settled] = Firmness.LAW.value
    problem, give, covered_columns, covered_reasons = _with_covered_bounds(model, problem, give, settled)
    breaches = [
        breach
        for breach in solvers.conflict(problem, give, settings)
        if breach.kind == "row" or not settled[breach.index]
    ]
    indices = np.array([breach.index for breach in breaches], dtype=int)
    of_row = np.array([breach.kind == "row" for breach in breaches], dtype=bool)
    covered = of_row & (indices >= rows)
    indices[covered], of_row[covered] = covered_columns[indices[covered] - rows], False
    row_places, column_places = (
        iter(locate(model, "row", indices[of_row])),
        iter(locate(model, "column", indices[~of_row])),
    )
    values = {
        ("column", "lower"): problem.lower,
        ("column", "upper"): problem.upper,
        ("row", "lower"): problem.row_lower,
        ("row", "upper"): problem.row_upper,
    }

    limits: dict[Limit, list[Instance]] = defaultdict(list)
    for breach, is_row, is_covered in zip(breaches, of_row, covered, strict=True):
        place = next(row_places if is_row else column_places)
        if is_covered:
            reason = covered_reasons[breach.index - rows]
        else:
            reason = _row_reason(model, place.block) if is_row else _column_reason(model, place, breach.side)
        if breach.amount or reason.firmness is not Firmness.LAW or reason.field == DELAY:
            limit = Limit(place.label, reason, "row" if is_row else "column", breach.side, missed=breach.amount > 0)
            value = float(values[breach.kind, breach.side][breach.index])
            limits[limit].append(Instance(place.cell, value, breach.amount))
    return limits


def _with_covered_bounds(
    model: Model, problem: Problem, give: Give, settled: Bools
) -> tuple[Problem, Give, Ints, list[Reason]]:
    """Add a row for each covered bound, so that a demand that gives way stops at zero and a level at the capacity.

    The column and the reason of each new row come last.
    """
    labels, _ = blocks(model, "column")
    columns, lower, upper = [np.empty(0, dtype=int)], [problem.row_lower], [problem.row_upper]
    reasons: list[Reason] = []
    for covered in (covered for bounds in model.bounds for covered in bounds.covered):
        positions = np.searchsorted(labels, covered.columns)
        limits = covered.limits[~settled[positions]]
        columns.append(positions[~settled[positions]])
        lower.append(limits if covered.side == "lower" else np.full_like(limits, -np.inf))
        upper.append(limits if covered.side == "upper" else np.full_like(limits, np.inf))
        reasons += [covered.reason] * limits.size
    limited = np.concatenate(columns)
    matrix = sparse.vstack([problem.matrix, sparse.eye_array(labels.size, format="csr")[limited]], format="csr")
    firmness = np.append(give.row_lower, [reason.firmness.value for reason in reasons])
    problem = replace(problem, matrix=matrix, row_lower=np.concatenate(lower), row_upper=np.concatenate(upper))
    return problem, replace(give, row_lower=firmness, row_upper=firmness), limited, reasons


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
