"""A result's costs as cash: what is bought, for how long, and what a year of operation costs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flowstore.components import Effect, Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats
from flowstore.model.ledger import COST
from flowstore.results import Result
from flowstore.results.cost_kinds import INVESTMENT_KINDS, cost_kind
from flowstore.results.ledger import RISK_PREMIUM, booked
from flowstore.results.sizes import size_lines
from flowstore.results.units import years_in
from flowstore.studies.appraisal.per_year import in_a_year


@dataclass(frozen=True)
class Purchase:
    """What the `Invest` of one size comes to.

    Attributes:
        price: Paid in year 0, and again whenever its life ends.
        once: Paid in year 0 alone.
        running: Paid in each year.
        life: In years.
    """

    price: float
    once: float
    running: float
    life: float

    @property
    def capex(self) -> float:
        """All that is paid in year 0."""
        return self.price + self.once


class Accounts:
    """The cash side of a result.

    Attributes:
        result: The result.
        purchases: By the label of their size.
        cells: For each storage that is bought, the label of the purchase that wears out with it.
    """

    def __init__(self, result: Result, lives: Mapping[str, float]) -> None:
        """`lives` has the years after which fade ends the life of some storages."""
        self.result, assembly = result, result.assembly
        years, sizes = years_in(assembly.horizon), result.sizes
        self._new = {label: line.new for line in size_lines(result) for label in line.labels}
        self.cells = {
            storage.name: label
            for storage in assembly.batch(Storage)
            if (label := priced_cells(assembly, storage)) and self._new[label]
        }
        used = result.statistics.get("life_used", pd.Series()).dropna() / years
        worn_out = {
            label: min(lives.get(name, math.inf), 1 / used[name] if used.get(name) else math.inf)
            for name, label in self.cells.items()
        }
        embodied: dict[str, float] = defaultdict(float)
        for _, label, paid in _priced_effects_of_building(result):
            embodied[label] += float(paid @ assembly.horizon.probability)
        self.purchases = {}
        for label, plan in assembly.plans.items():
            if label in sizes:
                new = sizes[label] - plan.existing if self._new[label] else 0.0
                is_built = bool(new) or not plan.optional
                per_horizon, annual, overnight = plan.costs_at(new)
                self.purchases[label] = Purchase(
                    price=overnight * new + plan.fixed_overnight_cost * is_built,
                    once=plan.fixed_cost * is_built + embodied[label],
                    running=(annual + per_horizon / years) * new,
                    life=min(plan.lifetime or math.inf, worn_out.get(label, math.inf)),
                )

    def operation(self, result: Result | None = None) -> pd.DataFrame:
        """A year's costs by label and kind, with a column for each scenario; perhaps of the same equipment, aged.

        The wear of what is bought is left out, since it is paid for by buying it again.
        """
        result = result or self.result
        assembly, ledger = self.result.assembly, _ledger(result, COST)
        for effect, _, paid in _priced_effects_of_building(result):
            ledger[effect, "price"] = ledger.get((effect, "price"), 0.0) - paid
        for name, label in self.cells.items():
            if (name, "ageing") in ledger:
                ledger[name, "ageing"] = ledger[name, "ageing"] * (1 - self._new[label] / self.result.sizes[label])
        keys = [
            (label, kind)
            for label, kind in ledger
            if not (kind in INVESTMENT_KINDS and label in self.purchases) and (COST, label, kind) != RISK_PREMIUM
        ]
        yearly = [in_a_year(result, *key, ledger[key]) for key in keys]
        named = [(label, cost_kind(assembly, label, kind)) for label, kind in keys]
        index = pd.MultiIndex.from_tuples(named, names=["label", "kind"])
        return pd.DataFrame(np.reshape(yearly, (len(keys), len(assembly.horizon.probability))), index)

    def shopping_list(self) -> pd.DataFrame:
        """For each size: what of it is new, its unit, its price, the life of what has a price, and its first label."""
        rows = {}
        for line in size_lines(self.result):
            bought = [self.purchases[label] for label in line.labels if label in self.purchases]
            price, life = sum(each.capex for each in bought), min((e.life for e in bought if e.price), default=math.nan)
            rows[line.name] = line.new if bought else line.value, line.unit, price, life, line.labels[0]
        table = pd.DataFrame(
            list(rows.values()), pd.Index(list(rows), name="item"), ["size", "unit", "price", "life", "label"]
        )
        return table.astype(dict.fromkeys(("size", "price", "life"), float))

    def warnings(self) -> Iterator[str]:
        """Prices that are no purchase prices."""
        for label, plan in self.result.assembly.plans.items():
            if plan.cost and self._new.get(label):
                yield (
                    f"{label}: the `cost` of its Invest is paid for each horizon, so it counts among the running "
                    "costs. Give a purchase price as overnight_cost."
                )


def priced_cells(assembly: Assembly, storage: Storage) -> str | None:
    """The size whose price buys a storage's capacity: its own, or that of the power to which it is tied."""
    for label in [storage.name, *[f"{storage.name}.discharge"] * isinstance(storage.duration, float)]:
        if (plan := assembly.plans.get(label)) and (plan.overnight_cost or plan.fixed_overnight_cost):
            return label
    return None


def _ledger(result: Result, account: str) -> dict[tuple[str, str], Floats]:
    """By label and kind, for each scenario."""
    entries = booked(result.dataset, result.assembly.horizon)
    return {(label, kind): amounts[:, 0] for (owner, label, kind), amounts in entries.items() if owner == account}


def _priced_effects_of_building(result: Result) -> Iterator[tuple[str, str, Floats]]:
    """The effect, the size and the cost in each scenario. It arises once, but is booked in the effect's price."""
    for effect in result.assembly.batch(Effect).having("price"):
        for (label, kind), amounts in _ledger(result, effect.name).items():
            if kind == "investment" and label in result.assembly.plans:
                yield effect.name, label, amounts * effect.profile("price", result.assembly.horizon)[..., 0]
