"""A result in a few lines, for a terminal or a notebook."""

import math
from collections import defaultdict
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flowstore.components import Effect, Storage
from flowstore.results.cost_kinds import CostLine, cost_lines
from flowstore.results.display import Display, Section
from flowstore.results.ledger import booked
from flowstore.results.numbers import money, number, quantity, without_noise
from flowstore.results.sizes import size_lines
from flowstore.results.units import Units, joined

if TYPE_CHECKING:
    from flowstore.results.result import Result


def largest_cost(result: "Result") -> float:
    """What says whether a result's sums are shown with cents."""
    return float(np.abs(result.costs.to_numpy()).max(initial=abs(result.objective)))


def total_cost(result: "Result") -> tuple[str, float]:
    """The objective with its name, as a gain is not a negative cost."""
    total = float(without_noise(result.objective, result.costs))
    return ("Net gain", -total) if total < 0 else ("Total cost", total)


def verdict(result: "Result") -> str:
    """How far the cost can be trusted to be the least."""
    status = result.status.replace("_", " ").capitalize()
    if result.method == "rolling":
        unfinished = "" if result.status == "optimal" else f", {status.lower()} in some windows"
        return (
            f"Rolling horizon{' on a forecast' * ('planned_flows' in result.dataset)}{unfinished}, not proven optimal"
        )
    if result.status == "optimal":
        return f"Optimal to within {result.gap:.2%}" if 5e-5 < result.gap < math.inf else "Optimal"
    bound = f"up to {result.gap:.2%} above the optimum" if math.isfinite(result.gap) else "not proven optimal"
    return f"{status}: {bound}"


def is_proven(result: "Result") -> bool:
    """Whether no solution of the whole horizon costs notably less."""
    return result.status == "optimal" and result.method != "rolling"


def notable_costs(result: "Result") -> list[CostLine]:
    """The lines of cost that are more than rounding."""
    lines = list(cost_lines(result))
    return list(compress(lines, without_noise([line.amount for line in lines])))


def _costs(result: "Result", units: Units) -> list[Section]:
    amounts: dict[str, float] = defaultdict(float)
    for line in notable_costs(result):
        part = result.assembly.part_of.get(line.label)
        name = part.element.name if part and isinstance(part.element, Storage) else line.label
        amounts[line.words if line.is_risk_premium else f"{name} ({line.words})"] += line.amount
    ranked, largest = sorted(amounts.items(), key=lambda item: -abs(item[1])), largest_cost(result)
    return [
        Section(
            (title, units.money_unit), [[name, money(abs(cost), largest)] for name, cost in ranked if sign * cost > 0]
        )
        for title, sign in (("Cost", 1), ("Revenue", -1))
    ]


def _storages(result: "Result", units: Units) -> list[Section]:
    statistics, use, ageing = result.statistics, [], []
    largest = np.abs(result.flows.to_numpy()).max(initial=0.0)
    revenues, dearest = without_noise(statistics["revenue"], result.costs), largest_cost(result)
    for storage, (_, row), revenue in zip(result.assembly.batch(Storage), statistics.iterrows(), revenues, strict=True):
        unit = units.level_unit(storage)
        throughput, losses = without_noise(row[["throughput", "losses"]], largest)
        cycles = number(row["full_cycles"] * bool(throughput))
        use.append(
            [
                storage.name,
                quantity(throughput, unit),
                cycles,
                quantity(losses, unit),
                quantity(revenue, units.currency, dearest),
            ]
        )
        if not math.isnan(used := row.get("life_used", math.nan)):
            ageing.append([storage.name, quantity(100 * used * bool(throughput), "%")])
    return [
        Section((f"Storage, {units.span}", "Throughput", "Full cycles", "Losses", "Revenue"), use),
        Section(("Ageing", f"Life used {units.span}"), ageing),
    ]


def reserve_earnings(result: "Result") -> pd.DataFrame:
    """`result.reserves` without the solver's rounding."""
    earnings = result.reserves
    beside: dict[str, ArrayLike] = {"mean_offer": result.flows, "mean_price": 0.0, "revenue": result.costs}
    return earnings.assign(**{name: without_noise(earnings[name], others) for name, others in beside.items()})


def _reserves(result: "Result", units: Units) -> Section:
    earnings = reserve_earnings(result)
    rows = [
        [f"{reserve} ({provider})", *map(quantity, row, (*units.reserve_units(provider), units.currency))]
        for (reserve, provider), *row in earnings.itertuples()
    ]
    return Section(("Reserve", "Mean offer", "Mean price", f"Revenue {units.span}"), rows)


def hindsight_rows(result: "Result") -> list[list[str]]:
    """The share of hindsight in words, the total first; nothing if the result has none."""
    if "hindsight" not in result.dataset:
        return []
    table = result.hindsight
    largest = float(table["with_foresight"].abs().max())
    rows = [
        [month, money(best, largest), money(made, largest), "–" if math.isnan(share) else f"{share:.0%}"]
        for month, best, made, share in table.itertuples()
    ]
    return [rows[-1], *rows[:-1]]


def hindsight_section(result: "Result") -> Section:
    """Those rows under their headings."""
    gain = joined("Gain", Units(result.assembly).currency)
    return Section((gain, "With foresight", "On the forecast", "Share"), hindsight_rows(result))


def effect_totals(result: "Result") -> dict[str, tuple[float, str]]:
    """The total of each effect, with its unit."""
    totals, entries = result.effects, booked(result.dataset, result.assembly.horizon)
    found = {}
    for effect in result.assembly.batch(Effect):
        terms = [amount for (account, _, _), amount in entries.items() if account == effect.name]
        found[effect.name] = float(without_noise(totals[effect.name], terms)), effect.unit or ""
    return found


def summary(result: "Result") -> Display:
    """The cost, the sizes and the warnings."""
    units, (title, total), trust = Units(result.assembly), total_cost(result), verdict(result)
    sections = [
        Section(("Size", ""), [[line.name, quantity(line.value, line.unit)] for line in size_lines(result)]),
        *_costs(result, units),
        Section(("Effect", units.span), [[name, quantity(*total)] for name, total in effect_totals(result).items()]),
        *_storages(result, units),
        _reserves(result, units),
        hindsight_section(result),
    ]
    expected = ", expected" * bool(len(result.assembly.horizon.scenarios))
    headline = (
        f"{title} {quantity(total, units.money_unit, largest_cost(result))}{expected} ({trust[0].lower()}{trust[1:]})"
    )
    return Display(headline, [section for section in sections if section.rows], result.warnings)
