"""Costs and effects of an investment that depend on its size."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from linopy import LinearExpression

from flowstore.declare.arrays import Floats
from flowstore.declare.curves import ROUNDING, Points, Polyline, knots_of
from flowstore.model import Batch, Model
from flowstore.patterns.piecewise import SEGMENT, by_segment, falling, piecewise

if TYPE_CHECKING:
    from flowstore.patterns.invest import Invest


class SizeSegments:
    """New sizes, cut wherever one of their curves bends."""

    def __init__(self, model: Model, name: str, plans: Batch["Invest"], years: Floats) -> None:
        """`years` are those for which each pays its yearly costs."""
        self.plans = plans
        self.knots: list[Floats] = []
        self.costs: list[Floats] = []
        ordered = []
        for label, plan, paid in zip(plans.labels, plans, years, strict=True):
            size, lines = model.sizes[label], [Polyline.per_unit(points) for points in plan._curves.values()]
            knots = knots_of(lines, size.smallest - size.existing, size.largest - size.existing)
            once, annual, overnight = np.transpose([plan.costs_at(knot) for knot in knots]) * knots
            costs = once + paid * (annual + overnight * plan.annuity)
            # An effect may be worth raising as well as lowering, so no slope of it keeps the order.
            counts_by_size = any(isinstance(per_unit, Mapping) for per_unit in plan.effects.values())
            ordered.append(falling(np.diff(costs) / np.diff(knots)) | counts_by_size)
            self.knots.append(knots)
            self.costs.append(costs)
            model.warnings += [f"{label}: {slip}" for slip in _slips(plan, set(model.horizon.periods))]
        beyond = model.variable(f"{name}_new", plans.labels) - plans.each([knots[0] for knots in self.knots])
        widths = by_segment(plans.labels, [np.diff(knots) for knots in self.knots])
        self.segments = piecewise(model, f"{name}_curve", beyond, widths, by_segment(plans.labels, ordered) > 0)

    def cost(self) -> LinearExpression:
        """What each new size costs over the horizon."""
        return self._through(self.costs)

    def effect(self, effect: str) -> LinearExpression:
        """What each new size adds to an effect."""
        lines = [Polyline.per_unit(plan.effects.get(effect, 0.0)) for plan in self.plans]
        return self._through([line(knots) for line, knots in zip(lines, self.knots, strict=True)])

    def _through(self, totals: list[Floats]) -> LinearExpression:
        """The total at the first knot, and a slope for each segment beyond it."""
        slopes = [np.diff(total) / np.diff(knots) for total, knots in zip(totals, self.knots, strict=True)]
        rise = (self.segments * by_segment(self.plans.labels, slopes)).sum(SEGMENT)
        return rise + self.plans.each([total[0] for total in totals])


def _slips(plan: "Invest", periods: set[int]) -> Iterator[str]:
    """Curves that are legal, but most likely mean something else."""
    for field, points in plan._curves.items():
        sizes = np.array([*points])
        totals = sizes * [*points.values()]
        drops = (totals[1:] < totals[:-1] * (1 - ROUNDING)) & (totals[1:] > 0)
        if periods.issuperset(points):
            yield (
                f"{field} has the years of periods as its points, but they are read as sizes. For a price that "
                "changes over time, add a component for each build_year."
            )
        elif drops.any():
            i = int(drops.argmax())
            yield f"{field} comes to less in all at a size of {sizes[i + 1]:g} than at {sizes[i]:g}. Check both points."
        elif field in ("annual_cost", "overnight_cost") and _looks_like_totals(points):
            yield f"{field} rises steeply with the size. Its points are costs per unit; divide totals by their size."


def _looks_like_totals(cost: Points) -> bool:
    """Totals grow at least with about the square root of the size, and a cost per unit hardly ever does."""
    smallest, largest = min(cost), max(cost)
    return bool(cost[largest] > cost[smallest] * (largest / smallest) ** 0.4 > 0)
