"""Two solved systems side by side: the difference between them, year by year."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from flowstore.components.setting import Terms
from flowstore.declare.arrays import Floats
from flowstore.results import Result
from flowstore.results.cost_kinds import RUNNING_COSTS
from flowstore.results.numbers import without_noise
from flowstore.studies.appraisal import finance
from flowstore.studies.appraisal.accounts import Accounts, Purchase
from flowstore.studies.appraisal.appraisal import Appraisal
from flowstore.studies.appraisal.baseline import labels_of
from flowstore.studies.appraisal.fade import Fade
from flowstore.studies.appraisal.lcos import StoringPlant


class Comparison:
    """All that differs counts, so a battery that makes more PV worth having pays for that PV too.

    Attributes:
        terms: Those of the appraisal.
        baseline: The solve without the components.
        ours, theirs: The accounts of the system and of the baseline.
        health: The share of its capacity that each fading storage has at the start of each year.
    """

    def __init__(self, terms: Terms, result: Result, baseline: Result, fade: Fade, *, is_moot: bool) -> None:
        """`is_moot` says that nothing was built, so that the two solves differ only within their gaps."""
        losses = fade.yearly(result)
        self.terms, self.baseline = terms, baseline
        self.ours, self.theirs = Accounts(result, fade.lives(losses)), Accounts(result if is_moot else baseline, {})
        for label in labels_of(result.assembly, terms.components) if is_moot else ():
            self.theirs.purchases.pop(label, None)
        self.health = pd.DataFrame(index=pd.RangeIndex(1, terms.years + 1, name="year"))
        for name, loss in losses.items():
            life = self.ours.purchases[self.ours.cells[name]].life if name in self.ours.cells else math.inf
            self.health[name] = (1 - loss * finance.ages(life, terms.years)).clip(min=0)
        self._plant = StoringPlant(result.assembly, terms.components, baseline)
        self._probability = result.assembly.horizon.probability
        self._before, self._after = self.theirs.operation(), self.ours.operation()
        self._turnover = float(self._before.abs().sum().max() + self._after.abs().sum().max())

    @cached_property
    def avoided(self) -> float:
        """The operating cost that the first year avoids."""
        return float((self._before.sum() - self._after.sum()) @ self._probability)

    def figures(self, result: Result) -> Floats:
        """A year's operation: its expected cost, what the storing plant pays and delivers, and each scenario's cost."""
        operation = self.ours.operation(result)
        paid, delivered = self._plant.year(result)
        own = operation[operation.index.isin(self._plant.labels, level="label")].sum() @ self._probability
        return np.array([operation.sum() @ self._probability, paid + own, delivered, *operation.sum()])

    def appraisal(self, figures: Floats, warnings: Sequence[str]) -> Appraisal:
        """`figures` has those of `figures` for each year."""
        terms, horizon = self.terms, self.ours.result.assembly.horizon
        running = _running(self.ours.purchases.values()) - _running(self.theirs.purchases.values())
        savings = without_noise(self._before.sum().to_numpy() - figures[:, 3:] - running, self._turnover)
        expected = self._table(savings @ self._probability)
        # The operation of a scenario that does not count was not optimised.
        by_scenario = {
            name: {"probability": probability, **_measures(self._table(saving))}
            for name, probability, saving in zip(horizon.scenarios, self._probability, savings.T, strict=False)
            if probability
        }
        return Appraisal(
            result=self.ours.result,
            baseline=self.baseline,
            terms=terms,
            purchases=self._purchases(),
            capex=0.0 - float(expected["capex"][0]),
            incentive=float(expected["incentive"][0]),
            saving_by_kind=self._saving_by_kind(running),
            cash_flows=expected,
            **_measures(expected),  # type: ignore[arg-type]
            lcos=self._lcos(figures[:, 1], figures[:, 2]),
            lcos_unit=self._plant.unit,
            health=self.health,
            scenarios=pd.DataFrame.from_dict(by_scenario, orient="index", dtype=float).rename_axis("scenario"),
            warnings=[*warnings, *_doubts(expected)],
        )

    def _escalated(self, yearly: Floats) -> Floats:
        return np.append(0.0, yearly * (1 + self.terms.escalation) ** np.arange(self.terms.years))

    def _equipment(self, purchases: Collection[Purchase]) -> Floats:
        """The flows of buying it, of buying it again, and of what is left of it, for each year."""
        flows = np.zeros((3, self.terms.years + 1))
        for purchase in purchases:
            renewals, left = finance.renewals(purchase.life, self.terms.years)
            flows[0, 0] -= purchase.capex
            flows[1] -= purchase.price * renewals
            flows[2, -1] += purchase.price * left
        return flows

    def _table(self, savings: Floats) -> pd.DataFrame:
        terms = self.terms
        ours, theirs = (self._equipment(each.purchases.values()) for each in (self.ours, self.theirs))
        capex, replacement, residual = without_noise(ours - theirs, ours)
        incentive = (terms.incentive_sum - terms.incentive_share * capex) * (capex < 0)
        columns = {"capex": capex, "incentive": incentive, "saving": self._escalated(savings)}
        table = pd.DataFrame(columns | {"replacement": replacement, "residual_value": residual}).rename_axis("year")
        net = table.sum(axis=1).to_numpy()
        today = finance.discounted(net, terms.discount_rate)
        return table.assign(net=net, cumulative=net.cumsum(), discounted=today, cumulative_discounted=today.cumsum())

    def _saving_by_kind(self, running: float) -> pd.Series:
        before, after = ((each @ self._probability).groupby(level="kind").sum() for each in (self._before, self._after))
        saving = before.sub(after, fill_value=0.0).sub(pd.Series({RUNNING_COSTS: running}), fill_value=0.0)
        kept: pd.Series = saving[without_noise(saving, self._turnover) != 0]
        return kept.sort_values(ascending=False).rename("saving").rename_axis("kind")

    def _purchases(self) -> pd.DataFrame:
        """The sizes of what is appraised, and of whatever else is bought in another size than in the baseline."""
        own = labels_of(self.ours.result.assembly, self.terms.components)
        ours, theirs = (accounts.shopping_list() for accounts in (self.ours, self.theirs))
        both = ours.combine_first(theirs).reindex(list(dict.fromkeys([*ours.index, *theirs.index])))
        for column in ("size", "price"):
            more = ours[column].sub(theirs[column], fill_value=0.0).reindex(both.index)
            both[column] = more.where(more.abs() > 1e-6 * both[column].abs(), 0.0)
        is_own = both.pop("label").isin(own)
        return pd.concat([both[is_own], both[~is_own & (both["price"] != 0)]])

    def _lcos(self, paid: Floats, delivered: Floats) -> float | None:
        """What the storing plant costs in all ÷ what it delivers, both discounted. Incentives are left out."""
        purchases = [each for label, each in self.ours.purchases.items() if label in self._plant.labels]
        spent = self._escalated(paid + _running(purchases)) - self._equipment(purchases).sum(axis=0)
        cost, amount = finance.discounted(np.array([spent, np.append(0, delivered)]), self.terms.discount_rate).sum(1)
        is_used = without_noise(delivered[0], self.ours.result.flows) > 0
        return float(cost / amount) if is_used and math.isfinite(cost) else None


def _running(purchases: Collection[Purchase]) -> float:
    return sum(purchase.running for purchase in purchases)


def _measures(table: pd.DataFrame) -> dict[str, float | None]:
    net, saving = table["net"].to_numpy(), float(table["saving"][1])
    return {
        "saving": saving,
        "npv": float(table["discounted"].sum()),
        "irr": next(iter(finance.rates_of_return(net)), None),
        "payback": finance.payback(-float(net[0]), saving),
        "discounted_payback": finance.break_even(table["discounted"].to_numpy()),
    }


def _doubts(table: pd.DataFrame) -> list[str]:
    """Where one figure does not tell the whole of these cash flows."""
    doubts, total = [], without_noise(table["cumulative_discounted"])
    if (rates := finance.rates_of_return(table["net"].to_numpy()))[1:]:
        listed = " and ".join(f"{rate:.1%}" for rate in rates)
        doubts.append(f"The cash flows have several rates of return, {listed}. The IRR is the first; go by the NPV.")
    renewed, payback = np.flatnonzero(table["replacement"] < 0), _measures(table)["payback"]
    if payback and renewed.size and payback > renewed[0]:
        doubts.append(f"The payback leaves out that equipment is bought again before it, in year {renewed[0]}.")
    for year in np.flatnonzero((total[:-1] > 0) & (total[1:] < 0))[:1] + 1:
        doubts.append(f"The discounted cash flow turns negative again in year {year}, which no payback shows.")
    return doubts
