"""Solve one point, and boil its result down to plain data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from flowstore.declare.nesting import Keys, children
from flowstore.errors import FlowstoreError, InfeasibleError, InputError, UnboundedError
from flowstore.patterns.invest import Invest
from flowstore.results import Result
from flowstore.studies.paths import COMPONENTS, changed_system
from flowstore.studies.rolling import rolling
from flowstore.system import System

FAILED, INVALID = "failed", "invalid"
_STATUSES = {InfeasibleError: "infeasible", UnboundedError: "unbounded", InputError: INVALID}
_INVESTMENT_COSTS = {"cost", "annual_cost", "overnight_cost", "fixed_cost", "fixed_overnight_cost"}


@dataclass(frozen=True)
class Outcome:
    """What came of one point.

    Attributes:
        status: That of its result, or "infeasible", "unbounded", "invalid" or "failed".
        reason: Why there is no result.
        figures: For each of the result's totals, the name of its dimension and a number for each label.
        series: The same for the series that were asked for, with a flat list for each label.
    """

    status: str
    reason: str = ""
    objective: float = np.nan
    gap: float = np.nan
    warnings: str = ""
    figures: dict[str, tuple[str, dict[str, float]]] = field(default_factory=dict)
    series: dict[str, tuple[str, dict[str, list[float]]]] = field(default_factory=dict)

    @classmethod
    def of_error(cls, error: BaseException) -> "Outcome":
        if not isinstance(error, FlowstoreError):
            return cls(FAILED, f"{type(error).__name__}: {error}")
        return cls(next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), FAILED), str(error))


@dataclass(frozen=True)
class Task:
    """All that the points of a sweep share."""

    system: System
    settings: Mapping[str, Any]
    series: tuple[str, ...]

    def solve(self, changes: Mapping[Keys, Any]) -> Outcome:
        try:
            system = changed_system(self.system, changes)
            result = rolling(system, **self.settings) if "window" in self.settings else system.solve(**self.settings)
            series = {name: _series(result, name) for name in self.series if name in result.dataset}
            warnings = "\n".join([*_dropped_costs(self.system, changes), *result.warnings])
            return Outcome(result.status, "", result.objective, result.gap, warnings, _figures(result), series)
        except Exception as error:  # Whatever goes wrong at one point, in a third party's code too, spares the others.
            return Outcome.of_error(error)


def _dropped_costs(system: System, changes: Mapping[Keys, Any]) -> Iterator[str]:
    """A number in place of an `Invest` is a size that costs nothing, which makes the largest look best."""
    for (root, *keys), new in changes.items():
        old: Any = system.components if root == COMPONENTS else None
        for key in keys:
            old = children(old).get(key)
        if isinstance(old, Invest) and isinstance(new, Real) and old.model_fields_set & _INVESTMENT_COSTS:
            yield (
                f"{keys[0]}: {'.'.join(map(str, keys[1:]))} is a number in place of an Invest, so the objective leaves "
                f"out what it costs. To count that, vary {'.'.join(map(str, keys))}.size."
            )


def _figures(result: Result) -> dict[str, tuple[str, dict[str, float]]]:
    horizon, flows = result.assembly.horizon, result.flows
    amounts = np.outer(horizon.probability, horizon.hours * horizon.total_weight).ravel() @ flows.to_numpy()
    figures: dict[str, tuple[str, Any]] = {
        "sizes": ("asset", result.sizes),
        "effects": ("effect", result.effects),
        "costs": ("label", result.costs.groupby(level="label", sort=False).sum()),
        "amounts": ("flow", dict(zip(flows.columns, amounts, strict=True))),
        **{str(name): ("storage", column) for name, column in result.statistics.items()},
    }
    return {
        name: (dim, {str(label): float(number) for label, number in numbers.items()})
        for name, (dim, numbers) in figures.items()
    }


def _series(result: Result, name: str) -> tuple[str, dict[str, list[float]]]:
    table = result.table(name)
    if not table.index.equals(result.assembly.horizon.index):
        raise InputError(f"names {name!r}, which does not vary in time; leave it out.", field="series")
    return str(result.dataset[name].dims[0]), {str(label): column.tolist() for label, column in table.items()}
