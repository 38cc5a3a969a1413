"""What the page says first: the cost and the sizes."""

import math
from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from flowstore.components import Component
from flowstore.errors import counted
from flowstore.patterns.invest import Invest
from flowstore.plot.result_view import ResultView
from flowstore.plot.style import number
from flowstore.results import Result
from flowstore.results.cost_kinds import INVESTMENT_KINDS
from flowstore.results.ledger import booked_costs, money_paid
from flowstore.results.numbers import without_noise
from flowstore.results.sizes import SizeLine, size_lines
from flowstore.results.summary import notable_costs


@dataclass(frozen=True)
class RemarkedSize:
    """A size, and how it came about."""

    line: SizeLine
    remark: str


def scope(view: ResultView) -> list[str]:
    """What was modelled, in a few phrases."""
    horizon = view.horizon
    stamps, shortest, longest = horizon.stamps, horizon.hours.min(), horizon.hours.max()
    length = _length(shortest) if math.isclose(shortest, longest) else f"{_length(shortest)} to {_length(longest)}"
    phrases = [f"{counted(len(stamps), 'step')} of {length}"]
    if len(horizon.periods):
        phrases.insert(0, f"Periods {', '.join(map(str, horizon.periods))}")
    elif isinstance(stamps, pd.DatetimeIndex):
        phrases.insert(0, " to ".join(dict.fromkeys(f"{stamp.day} {stamp:%b %Y}" for stamp in stamps[[0, -1]])))
    if (horizon.weight != 1).any():
        phrases[-1] += f", weighted to {number(float(horizon.hours @ horizon.weight))} h"
    if len(horizon.scenarios):
        phrases.append(f"totals are expected values over {counted(len(horizon.scenarios), 'scenario')}")
    return [*phrases, counted(sum(isinstance(each, Component) for each in view.assembly.components), "component")]


def _length(hours: float) -> str:
    return f"{hours * 60:.4g} min" if hours < 1 else f"{hours:.4g} h"


def cost_parts(result: Result) -> dict[str, float]:
    """What was built, what was paid and what was earned. They make up the total, so one alone is left out."""
    parts: dict[str, float] = defaultdict(float)
    for line in notable_costs(result):
        if line.kind in INVESTMENT_KINDS or line.is_risk_premium:
            parts[line.words.capitalize()] += line.amount
        else:
            parts["Operation" if line.amount > 0 else "Revenue"] += abs(line.amount)
    in_order = sorted(parts, key=lambda name: (name == "Risk premium", name == "Revenue", name == "Operation"))
    parts = {name: parts[name] for name in in_order if parts[name]}
    return parts if len(parts) > 1 else {}


def cost_splits(view: ResultView) -> dict[str, list[tuple[str, str, float]]]:
    """What is paid in each scenario and in each period, with a remark. A risk premium belongs to none of them."""
    dataset, horizon = view.result.dataset, view.horizon
    amounts = without_noise(money_paid(dataset, horizon), booked_costs(dataset, horizon))
    scenarios = zip(horizon.scenarios, horizon.probability, amounts.sum(axis=1), strict=False)
    periods = zip(horizon.periods, horizon.years, horizon.probability @ amounts, strict=False)
    return {
        "Cost by scenario": [(name, f"probability {number(100 * share)}%", cost) for name, share, cost in scenarios],
        "Cost by period": [
            (str(year), f"{years:g} year{'s' * int(years != 1)}", cost) for year, years, cost in periods
        ],
    }


def sizes(result: Result) -> list[RemarkedSize]:
    """Every size; the largest first, if there are many."""
    plans = result.assembly.plans
    found = [
        RemarkedSize(
            line, _remark(line, [plans[label] for label in line.labels if label in plans]) if line.is_chosen else ""
        )
        for line in size_lines(result)
    ]
    return sorted(found, key=lambda size: -size.line.value) if len(found) > 12 else found


def _remark(line: SizeLine, plans: list[Invest]) -> str:
    if not line.new:
        return "not extended" if line.value else "not built"
    for plan in plans:
        for limit, words in ((plan.maximum, "at its maximum"), (plan.minimum, "at its minimum")):
            if limit and math.isclose(line.value - plan.existing, limit, rel_tol=1e-6):
                return words
    return f"{number(line.new)} new" if line.new < line.value else ""
