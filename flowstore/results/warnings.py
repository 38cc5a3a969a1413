"""Warnings about what is legal but usually a mistake, and that concern the system as a whole."""

from collections.abc import Iterator

import numpy as np

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.fields import numbers_in
from flowstore.model import Model
from flowstore.patterns.invest import Invest, unit_costs
from flowstore.results.bill import has_tariff
from flowstore.results.locating import locate
from flowstore.results.numbers import money
from flowstore.solvers import Problem, Scaling, Solution

OUT_OF_SCALE = 5
"""How many times the most that a unit could earn its cost may be before a mistake is more likely than not."""
LARGE_COEFFICIENT, SMALL_COEFFICIENT, LARGE_NUMBER = 2e6, 1e-12, 1e12


def system_warnings(
    assembly: Assembly, model: Model, problem: Problem, solution: Solution, is_finished: bool
) -> Iterator[str]:
    """Each warning as text. `is_finished` says that the solver proved the gap that was asked for."""
    yield from solution.warnings
    if not is_finished:
        yield _unproven(solution)
    if np.isnan(solution.row_duals).any():
        yield "Prices and storage values are not known for this solution."
    yield from _costs_out_of_scale(assembly)
    yield from _strain(model, problem)


def _unproven(solution: Solution) -> str:
    proof = "at an unknown distance from the optimum"
    if np.isfinite(solution.gap):
        amount = money(solution.gap * abs(solution.objective))
        proof = f"within {100 * solution.gap:.2g}% of the optimum, so at most {amount} too high"
    if solution.status == "time_limit":
        cause, more = "The time limit was reached", "Raise time_limit for more."
    else:
        cause, more = "The search ended before the optimum was proven", "For more, give a smaller gap or a time_limit."
    return f"{cause}. This solution keeps all limits, and its cost is {proof}. {more}"


def _costs_out_of_scale(assembly: Assembly) -> Iterator[str]:
    """Catch a yearly or overnight cost that was given as `cost` on a short horizon, or one in other units."""
    horizon, flows = assembly.horizon, assembly.flows
    sized = [
        plans for plans in (flows.parts("size", Invest), assembly.batch(Storage).parts("capacity", Invest)) if plans
    ]
    if not sized or has_tariff(assembly) or flows.having("peak_cost"):  # Then the costs of flows are not all it earns.
        return
    hours = horizon.hours @ horizon.cost_weight
    dearest = max(np.nanmax(np.abs(numbers_in(cost))) for flow in flows for cost in (flow.cost, flow.cost_curve or 0))
    for plans in sized:
        for label, cost in zip(plans.labels, unit_costs(plans), strict=True):
            if cost > OUT_OF_SCALE * dearest * hours > 0:
                yield (
                    f"{label}: a unit of size costs {cost:,.6g} for a horizon of {hours:,.6g} h, in which the dearest "
                    f"flow comes to only {dearest * hours:,.6g}. For a yearly or purchase price use annual_cost or "
                    "overnight_cost, and check the units."
                )


def _strain(model: Model, problem: Problem) -> Iterator[str]:
    """Units do not matter, as the solver gets the problem scaled; what is out of proportion within it does."""
    scaled = Scaling.of(problem).applied_to(problem)
    matrix, advice = (
        scaled.matrix,
        "so far from the numbers beside it that it strains the solver. Give a realistic one.",
    )
    sizes = np.abs(matrix.data)
    # A tiny share of a size, such as the sun at dawn, is harmless when the solver rounds it to zero.
    tiny = np.flatnonzero(sizes <= SMALL_COEFFICIENT)
    tiny = tiny[(problem.step[matrix.indices[tiny]] >= 0) & (sizes[tiny] > 0)]
    for entries in (np.flatnonzero(sizes >= LARGE_COEFFICIENT), tiny):
        if entries.size:
            (place,) = locate(model, "row", np.searchsorted(matrix.indptr, entries[:1], side="right") - 1)
            owner, size = place.label or place.block, abs(problem.matrix.data[entries[0]])
            yield f"{owner}: the rows {place.block} have a coefficient of {size:.3g}, {advice}"
    for what, field in (("cost", "cost"), ("limit", "lower"), ("limit", "upper")):
        numbers = getattr(scaled, field)
        huge = np.flatnonzero(
            np.isfinite(numbers) & (np.abs(numbers) >= LARGE_NUMBER) & (problem.lower < problem.upper)
        )
        if huge.size:
            (place,) = locate(model, "column", huge[:1])
            yield f"{place.label or place.block}: has a {what} of {getattr(problem, field)[huge[0]]:.3g}, {advice}"
