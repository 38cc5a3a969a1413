"""What each storage earns and costs, and how hard it works."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flowstore.declare.fields import numbers_in
from flowstore.plot.result_view import ResultView, StorageGroup
from flowstore.results.cost_kinds import INVESTMENT_KINDS, CostLine
from flowstore.results.numbers import without_noise
from flowstore.results.sizes import size_lines
from flowstore.results.summary import notable_costs

TRADING, RESERVES, AGEING, OPERATION = "Energy revenue", "Reserve revenue", "Ageing", "Other costs"
_REVENUES = (TRADING, RESERVES)


@dataclass(frozen=True)
class Economics:
    """One storage over the horizon.

    Attributes:
        name: As the user knows it.
        money: What it earns by kind; a cost is negative.
        net: The sum of that.
        use: Figures of its use, each with its unit.
    """

    name: str
    money: dict[str, float]
    net: float
    use: dict[str, tuple[float, str]]


def storage_economics(view: ResultView) -> list[Economics]:
    """All storages, the highest revenue first. They share their lines: the usual ones, and those that any has."""
    reserves = view.result.reserves
    costs: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for cost in notable_costs(view.result):
        costs[cost.label][_line(cost)] += cost.amount
    for (_, provider), revenue in zip(reserves.index, reserves["revenue"], strict=True):
        costs[provider][RESERVES] -= revenue
    all_costs = view.result.costs
    earnings = {name: _earnings(view, group, costs, all_costs) for name, group in view.storages.items()}
    used = [TRADING, *(line for money in earnings.values() for line in money)]
    lines = [line for line in dict.fromkeys([*_REVENUES, AGEING, OPERATION, *used]) if line in used]
    uses = _uses(view)
    return [
        Economics(name, {line: money.get(line, 0.0) for line in lines}, _net(money), uses[name])
        for name, money in sorted(
            earnings.items(), key=lambda item: -item[1].get(TRADING, 0) - item[1].get(RESERVES, 0)
        )
    ]


def _line(cost: CostLine) -> str:
    return cost.words.capitalize() if cost.kind in INVESTMENT_KINDS else AGEING if cost.kind == "ageing" else OPERATION


def _earnings(
    view: ResultView, group: StorageGroup, costs: dict[str, dict[str, float]], all_costs: pd.Series
) -> dict[str, float]:
    horizon = view.horizon
    weight = np.outer(horizon.probability, horizon.hours * horizon.cost_weight).reshape(horizon.shape)
    money: dict[str, float] = defaultdict(float)
    for flow_end in group.ends:
        money[TRADING] += (view.into_bus(flow_end) * view.rows("prices")[flow_end.bus] * weight)[weight > 0].sum()
    for label in sorted(group.labels & costs.keys()):
        for line, amount in costs[label].items():
            money[line] -= amount
    return dict(zip(money, without_noise(list(money.values()), all_costs).tolist(), strict=True))


def _net(money: dict[str, float]) -> float:
    """A freely sized storage earns exactly its cost; what the solver's tolerance leaves of that is not a profit."""
    net = sum(money.values())
    return 0.0 if abs(net) < 1e-6 * sum(map(abs, money.values())) else net


def _uses(view: ResultView) -> dict[str, dict[str, tuple[float, str]]]:
    sizes = {line.labels[0]: line.value for line in size_lines(view.result)}
    statistics = view.result.statistics
    # A car's driving is a fixed loss.
    has_own_use = any((numbers_in(group.storage.fixed_loss) > 0).any() for group in view.storages.values())
    amounts = ["throughput", "losses", "spilled"]
    statistics[amounts] = without_noise(statistics[amounts], view.result.flows)
    spills = statistics["spilled"].any()
    uses = {}
    for name, group in view.storages.items():
        row, unit = statistics.loc[group.storage.name].to_dict(), view.units.level_unit(group.storage)
        uses[name] = {
            "Capacity": (sizes.get(group.storage.name, np.nan), unit),
            "Full cycles": (row["full_cycles"] * bool(row["throughput"]), ""),
            "Discharged": (row["throughput"], unit),
            "Losses and own use" if has_own_use else "Losses": (row["losses"], unit),
        }
        if spills:
            uses[name]["Spilled"] = row["spilled"], unit
        if "life_used" in row:
            uses[name]["Life used"] = 100 * row["life_used"], "%"
    return uses
