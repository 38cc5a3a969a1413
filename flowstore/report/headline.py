"""What the page says first: the cost and the sizes."""

import math
from dataclasses import dataclass

import pandas as pd

from flowstore.components import Component, Effect, Storage
from flowstore.patterns.invest import Invest, Sizing
from flowstore.plot.result_view import Reading
from flowstore.plot.style import amount
from flowstore.results import Result

INVESTMENT_KINDS = ("investment", "fixed_cost")


@dataclass(frozen=True)
class Size:
    """A size, the field that declares it if its label does not tell, and how it came about."""

    label: str
    field: str
    value: float
    unit: str
    is_chosen: bool
    remark: str


def scope(reading: Reading) -> list[str]:
    """What was modelled, in a few phrases."""
    horizon = reading.horizon
    stamps, shortest, longest = horizon.stamps, horizon.hours.min(), horizon.hours.max()
    length = _length(shortest) if math.isclose(shortest, longest) else f"{_length(shortest)} to {_length(longest)}"
    phrases = [f"{_counted(len(stamps), 'step')} of {length}"]
    if len(horizon.periods):
        phrases.insert(0, f"Periods {', '.join(map(str, horizon.periods))}")
    elif isinstance(stamps, pd.DatetimeIndex):
        phrases.insert(0, " to ".join(dict.fromkeys(f"{stamp.day} {stamp:%b %Y}" for stamp in stamps[[0, -1]])))
    if (horizon.weight != 1).any():
        phrases[-1] += f", weighted to {amount(float(horizon.hours @ horizon.weight))} h"
    if len(horizon.scenarios):
        phrases.append(f"totals are expected values over {_counted(len(horizon.scenarios), 'scenario')}")
    return [*phrases, _counted(sum(isinstance(each, Component) for each in reading.assembly.components), "component")]


def _length(hours: float) -> str:
    return f"{hours * 60:.4g} min" if hours < 1 else f"{hours:.4g} h"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def verdict(result: Result) -> str:
    """How far the cost can be trusted to be the least."""
    if result.status == "optimal":
        return f"Optimal to within {result.gap:.2%}" if 5e-5 < result.gap < math.inf else "Optimal"
    bound = f"up to {result.gap:.2%} above the optimum" if math.isfinite(result.gap) else "not proven optimal"
    return f"{result.status.replace('_', ' ').capitalize()}: {bound}"


def cost_parts(result: Result) -> dict[str, float]:
    """What was built, what was paid and what was earned. They sum to the cost, so one alone is left out."""
    costs = result.costs
    invests = costs.index.get_level_values("kind").isin(INVESTMENT_KINDS)
    parts = {
        "Investment": costs[invests].sum(),
        "Operation": costs[~invests].clip(lower=0).sum(),
        "Revenue": costs[~invests].clip(upper=0).sum(),
    }
    parts = {name: value for name, value in parts.items() if abs(value) > 1e-9}
    return parts if len(parts) > 1 else {}


def cost_splits(reading: Reading) -> dict[str, list[tuple[str, str, float]]]:
    """The cost in each scenario, and the share of each period, each with a remark."""
    horizon, amounts = reading.horizon, reading.costs.sum(axis=0)
    scenarios = zip(horizon.scenarios, horizon.probability, amounts.sum(axis=1), strict=False)
    periods = zip(horizon.periods, horizon.years, horizon.probability @ amounts, strict=False)
    return {
        "Cost by scenario": [(name, f"probability {amount(100 * share)}%", cost) for name, share, cost in scenarios],
        "Cost by period": [
            (str(year), f"{years:g} year{'s' * int(years != 1)}", cost) for year, years, cost in periods
        ],
    }


def effects(reading: Reading) -> dict[str, tuple[float, str]]:
    """The total of each effect, with its unit."""
    totals = reading.result.effects
    return {effect.name: (totals[effect.name], effect.unit or "") for effect in reading.assembly.batch(Effect)}


def sizes(reading: Reading) -> list[Size]:
    """Every size; the largest first, if there are many."""
    declared: dict[str, tuple[Sizing, str]] = {
        label: (port.flow.size, reading.rate_unit(port.flow.bus)) for label, (_, port) in reading.assembly.ports.items()
    }
    declared |= {each.name: (each.capacity, reading.level_unit(each)) for each in reading.assembly.batch(Storage)}
    found = []
    for label, value in reading.result.sizes.items():
        sizing, unit = declared.get(label, (None, ""))
        remark = _remark(sizing, value) if isinstance(sizing, Invest) else ""
        field = "" if sizing is None else _field(reading, label)
        found.append(Size(label, field, value, unit, isinstance(sizing, Invest), remark))
    return sorted(found, key=lambda size: -size.value) if len(found) > 12 else found


def _field(reading: Reading, label: str) -> str:
    if label not in reading.assembly.ports:
        return "capacity"
    field = reading.assembly.as_declared(label, "size")[1]
    return "" if field.split(".")[-1] == "size" else field.replace("_", " ")


def _remark(plan: Invest, size: float) -> str:
    new = size - plan.existing
    if new <= 1e-9 * max(size, 1):
        return "not extended" if plan.existing else "not built"
    for limit, words in ((plan.maximum, "at its maximum"), (plan.minimum, "at its minimum")):
        if limit and math.isclose(new, limit, rel_tol=1e-6):
            return words
    return f"{amount(new)} new" if plan.existing else ""
