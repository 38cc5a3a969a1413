"""The business case, and its summary."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from flowstore.components.setting import Terms
from flowstore.results import Result
from flowstore.results.display import Display, Displayed, Section
from flowstore.results.numbers import money, quantity
from flowstore.results.summary import hindsight_section, is_proven, largest_cost, verdict
from flowstore.results.units import Units, joined


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Appraisal(Displayed):
    """A system against its baseline, before taxes. With scenarios, figures are those of the expected cash flows.

    Attributes:
        result: The solve with the components.
        baseline: The solve without them.
        terms: The years, rates, incentives and fade that were used.
        purchases: What to buy beyond what the baseline buys: size, unit, price, and life in years.
        capex: The purchase price, paid in year 0.
        incentive: What comes back in year 0.
        saving: The first year's operating cost avoided, less running costs.
        saving_by_kind: The same split into energy, demand charges, reserves and so on.
        cash_flows: For each year from 0: capex, incentive, saving, replacement and residual_value, with payments
            negative; their sum, net; and cumulative, discounted and cumulative_discounted.
        npv: The net present value.
        irr: The internal rate of return; None if there is none.
        payback: The capex less the incentive ÷ the saving, in years; None if nothing is saved.
        discounted_payback: When the discounted cash flows have made up for year 0; None if not within the years.
        lcos: The levelised cost of storage, charging included, per amount delivered; None if none is delivered.
        lcos_unit: The unit of that amount.
        health: The share of its capacity that each fading storage has in each year.
        scenarios: For each: probability, saving, npv, irr, payback and discounted_payback.
        warnings: What the user should know, of both solves too.
    """

    result: Result
    baseline: Result
    terms: Terms
    purchases: pd.DataFrame
    capex: float
    incentive: float
    saving: float
    saving_by_kind: pd.Series
    cash_flows: pd.DataFrame
    npv: float
    irr: float | None
    payback: float | None
    discounted_payback: float | None
    lcos: float | None
    lcos_unit: str
    health: pd.DataFrame
    scenarios: pd.DataFrame
    warnings: list[str]

    @property
    def npv_range(self) -> tuple[float, float]:
        """The lowest and the highest NPV of any scenario; without scenarios, the NPV twice."""
        npvs = [self.npv] if self.scenarios.empty else self.scenarios["npv"].tolist()
        return min(npvs), max(npvs)

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, ready for JSON, without the two results. What is not known is None."""
        figures = ("capex", "incentive", "saving", "npv", "irr", "payback", "discounted_payback", "lcos")
        return {
            "currency": self.result.assembly.setting.currency,
            "terms": {name: list(value) if isinstance(value, tuple) else value for name, value in self.terms},
            **{name: getattr(self, name) for name in figures},
            "saving_by_kind": self.saving_by_kind.to_dict(),
            **{name: _plain(getattr(self, name)).to_dict("index") for name in ("purchases", "scenarios")},
            **{name: getattr(self, name).reset_index().to_dict("list") for name in ("cash_flows", "health")},
            "warnings": list(self.warnings),
        }

    def _display(self) -> Display:
        return _summary(self)


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna() & (table != math.inf), None)


def has_cash_flows(appraisal: Appraisal) -> bool:
    """Whether anything is bought or saved at all."""
    return bool(appraisal.cash_flows.to_numpy().any())


def answer(appraisal: Appraisal) -> str:
    """Whether to buy, in a few words."""
    names = ", ".join(appraisal.terms.components)
    if not has_cash_flows(appraisal):
        return joined(names and f"{names}:", "nothing worth buying at these prices")
    lowest, highest = appraisal.npv_range
    words = "worth it" if appraisal.npv > 0 else "not worth it"
    if appraisal.npv > 0 and not appraisal.purchases["price"].any():
        words = "saves money, with no purchase price counted"
    doubt = " on average, but it depends on the scenario" * (lowest < 0 < highest)
    return joined(names and f"{names}:", words + doubt)


def in_years(years: float | None, otherwise: str = "never") -> str:
    """A payback or a life."""
    if years is None or not math.isfinite(years):
        return otherwise
    return f"{years:.1f} years" if years % 1 else f"{years:,.0f} year{'s' * (years != 1)}"


def percent(share: float | None) -> str:
    """A rate."""
    return "none" if share is None or math.isnan(share) else f"{100 * share:,.1f}".removesuffix(".0") + "%"


def assumptions(appraisal: Appraisal) -> list[str]:
    """What the figures rest on, in a few phrases."""
    terms, way = appraisal.terms, "rise" if appraisal.terms.escalation > 0 else "fall"
    phrases = [f"{in_years(terms.years)} at a discount rate of {100 * terms.discount_rate:g}%"]
    phrases += [f"energy prices {way} by {100 * abs(terms.escalation):g}% a year"] * bool(terms.escalation)
    phrases += [f"{name} fades to {health.min():.0%} of its capacity" for name, health in appraisal.health.items()]
    phrases += ["operated with perfect foresight"] * (appraisal.result.method != "rolling")
    phrases += ["operated on a forecast"] * ("planned_flows" in appraisal.result.dataset)
    return [*phrases, "before taxes"]


def _summary(appraisal: Appraisal) -> Display:
    units, result = Units(appraisal.result.assembly), appraisal.result
    currency, yearly = units.currency, joined(units.currency, "per year")
    largest = max(largest_cost(result), abs(appraisal.capex))
    lcos = quantity(appraisal.lcos or 0.0, units.price_unit(appraisal.lcos_unit))
    figures = [
        ["Purchase price", quantity(appraisal.capex, currency, largest)],
        *[["Incentive", quantity(appraisal.incentive, currency, largest)]] * bool(appraisal.incentive),
        ["Saving" if appraisal.saving >= 0 else "Extra cost", quantity(abs(appraisal.saving), yearly, largest)],
        ["Payback", in_years(appraisal.payback)],
        ["Discounted payback", in_years(appraisal.discounted_payback, f"not in {in_years(appraisal.terms.years)}")],
        ["Net present value", quantity(appraisal.npv, currency, largest)],
        ["Internal rate of return", percent(appraisal.irr)],
        *[["Levelised cost of storage", lcos]] * (appraisal.lcos is not None),
    ]
    bought = [
        [
            str(name),
            quantity(size, unit),
            quantity(price, currency, largest) if price else "no purchase price",
            in_years(life, ""),
        ]
        for name, size, unit, price, life in appraisal.purchases.itertuples()
    ]
    scenarios = [
        [
            str(name),
            percent(probability),
            quantity(saving, yearly, largest),
            in_years(payback),
            quantity(npv, currency, largest),
        ]
        for name, probability, saving, npv, _, payback, _ in appraisal.scenarios.itertuples()
    ]
    sections = [
        Section(("Buy", "Size", "Price", "Life"), bought),
        Section(("Business case", ""), figures),
        Section(
            ("Saving", yearly), [[str(kind), money(each, largest)] for kind, each in appraisal.saving_by_kind.items()]
        ),
        Section(("Scenario", "Probability", "Saving", "Payback", "Net present value"), scenarios),
        hindsight_section(result),
    ]
    notes = [f"Over {'; '.join(assumptions(appraisal))}.", *[f"{verdict(result)}."] * (not is_proven(result))]
    shown = [section for section in sections if section.rows and has_cash_flows(appraisal)]
    return Display(answer(appraisal), shown, appraisal.warnings, note=" ".join(notes))
