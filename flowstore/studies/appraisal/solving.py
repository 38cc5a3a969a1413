"""Solve the system, its baseline and its later years all in one way: as a whole, or window by window."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from flowstore.components.setting import Terms
from flowstore.declare.declaration import same
from flowstore.errors import InputError, suggestion
from flowstore.results import Result
from flowstore.results.sizes import is_chosen
from flowstore.studies.appraisal.hindsight import hindsight
from flowstore.studies.rolling import rolling
from flowstore.studies.rolling.arguments import RollingResult
from flowstore.studies.rolling.forecast import ForecastFor
from flowstore.studies.sizes import fix_sizes
from flowstore.system import System

_OF_THE_SOLVER = ("gap", "time_limit", "options", "progress")


def check_options(solving: Mapping[str, Any]) -> None:
    """Before any solve is spent."""
    plain, rolled = (inspect.signature(each).parameters.keys() - {"self", "model"} for each in (System.solve, rolling))
    for name in solving.keys() - (rolled if "window" in solving else plain):
        if name in plain | rolled:
            raise InputError(f"{'cannot be combined with' if name in plain else 'needs'} a `window`.", field=name)
        known = [*Terms.model_fields, "baseline", *sorted(plain | rolled)]
        raise InputError(f"`appraise` has no such argument. {suggestion(name, known)}", field=name)


def solved_like(result: Result, solving: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given, with those that the result remembers."""
    if result.method != "rolling" and "window" in solving:
        raise InputError("is given, but the result was solved as a whole; appraise its system.", field="window")
    if result.method == "rolling" and "planned_flows" not in result.dataset and solving.get("forecast") is not None:
        raise InputError("is given, but the result was run without one; appraise its system.", field="forecast")
    own: dict[str, Any] = vars(result.arguments) | {"progress": None} if isinstance(result, RollingResult) else {}
    for name in own.keys() & solving.keys() - {*_OF_THE_SOLVER}:
        before = own[name].forecast if isinstance(own[name], ForecastFor) else own[name]
        if before is not solving[name] and not same(before, solving[name]):
            raise InputError("differs from what the result was run with; leave it out.", field=name)
    return own | dict(solving)


def check_repeatable(result: Result, solving: Mapping[str, Any]) -> None:
    """A rolling result that was saved no longer knows its arguments."""
    needed = {"window": result.method == "rolling", "forecast": "planned_flows" in result.dataset}
    for name in (name for name, is_needed in needed.items() if is_needed and solving.get(name) is None):
        problem = (
            "is needed to run the baseline and later years as this saved result was; give all its arguments again."
        )
        raise InputError(problem, field=name)


def has_open_sizes(system: System) -> bool:
    """Whether a solve has any to choose."""
    assembly = system.assembly
    return any(is_chosen(assembly, label) for label in assembly.plans)


def solved(system: System, solving: Mapping[str, Any], compared: Sequence[str] = ()) -> Result:
    """With the share of hindsight of the `compared` components, if there are any."""
    if "window" not in solving:
        return system.solve(**solving)
    if has_open_sizes(system):
        shared = {name: solving[name] for name in ("gap", "options", "progress") if name in solving}
        system = fix_sizes(system, system.solve(**shared))
    return hindsight(system, components=compared, **solving) if compared else rolling(system, **solving)
