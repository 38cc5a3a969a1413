"""What the page says first of an appraisal."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from flowstore import plot
from flowstore.report.figure_data import FigureData
from flowstore.report.galleries import Gallery, gallery_of
from flowstore.studies.appraisal.appraisal import Appraisal, answer, assumptions, has_cash_flows

_HEADINGS = {
    "capex": "Purchase",
    "incentive": "Incentive",
    "saving": "Saving",
    "replacement": "Bought again",
    "residual_value": "Residual value",
    "cumulative": "Cumulative",
    "cumulative_discounted": "Cumulative, discounted",
}


@dataclass(frozen=True)
class BusinessCase:
    """An appraisal's words, rows and plots."""

    answer: str
    assumptions: list[str]
    has_cash_flows: bool
    is_changing: bool
    purchases: list[Any]
    scenarios: list[Any]
    cash_flows: pd.DataFrame
    galleries: list[Gallery]


def business_case(appraisal: Appraisal, data: FigureData) -> BusinessCase:
    """Its plots go into `data`."""
    flows = appraisal.cash_flows
    plans = [("cash", "Cumulative cash flow", plot.cash_flow), ("bills", "Monthly bill before and after", plot.bills)]
    plans = plans if has_cash_flows(appraisal) else []
    return BusinessCase(
        answer(appraisal),
        assumptions(appraisal),
        has_cash_flows(appraisal),
        is_changing=flows["saving"][1:].nunique() > 1,
        purchases=list(appraisal.purchases.itertuples()),
        scenarios=list(appraisal.scenarios.itertuples()),
        cash_flows=flows[[name for name in _HEADINGS if flows[name].any()]].rename(columns=_HEADINGS),
        galleries=[gallery_of(data, key, heading, "", [partial(draw, appraisal)]) for key, heading, draw in plans],
    )
