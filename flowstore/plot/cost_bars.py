"""The objective, by component and kind of cost."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from flowstore.plot import style
from flowstore.plot.result_view import ResultView
from flowstore.plot.time_axis import shares
from flowstore.results import Result
from flowstore.results.cost_kinds import ANNUITY, ENERGY, CostLine, cost_lines
from flowstore.results.ledger import booked_costs
from flowstore.results.numbers import without_noise
from flowstore.results.units import joined

MOST_BARS = 14
_ALIKE = (ENERGY, "operation"), (ANNUITY, "investment")
"""Kinds that have one colour, unless both are in a figure."""


def costs(result: Result, *, scenario: str | None = None, period: int | None = None) -> go.Figure:
    """A bar for each component, split by kind of cost; revenue points left. The bars sum to the objective.

    `scenario` and `period` narrow it down to what is paid in one, without a risk premium. Of more than fourteen
    components, the small ones are summed by type.
    """
    view = ResultView(result)
    of_scenario, of_period, notes = shares(view.horizon, scenario, period)
    is_whole = scenario is None and period is None
    lines = [line for line in cost_lines(result) if is_whole or not line.is_risk_premium]
    by_entry = booked_costs(result.dataset, view.horizon) @ of_period @ of_scenario
    amounts = np.array([by_entry[line.entry] * line.share for line in lines])
    counts = without_noise(amounts) != 0
    if not counts.any():
        return style.blank("Costs", "Nothing costs or earns anything.")
    kinds = [_words(line, amount) for line, amount in zip(lines, amounts, strict=True)]
    names = [view.declared_names.get(line.label, line.label) for line in lines]
    entries = pd.DataFrame({"name": names, "kind": kinds, "amount": amounts})[counts]
    table = entries.pivot_table("amount", "name", "kind", aggfunc="sum", fill_value=0.0, sort=False)
    bar_of = view.pooled(dict(zip(table.index, table.abs().sum(axis=1), strict=True)), MOST_BARS)
    table = table.rename(index=bar_of).groupby(level=0, sort=False).sum()
    table = table.iloc[np.argsort(-table.sum(axis=1).to_numpy(), kind="stable")]

    rows, largest = np.arange(len(table)), np.abs(table.to_numpy()).max()
    running, building = (first if first in table else other for first, other in _ALIKE)
    usual = {running: style.BLUE, building: style.VIOLET, "revenue": style.GREEN}
    spare = [colour for colour in style.PALETTE if colour not in usual.values()]
    others = [kind for kind in table if kind not in usual]
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": style.text(str(kind)),
            "x": table[kind].to_numpy(),
            "y": rows,
            "customdata": [style.text(name) for name in table.index],
            "marker": {"color": usual.get(str(kind)) or spare[others.index(kind) % len(spare)]},
            "hovertemplate": f"%{{customdata}}<br>%{{fullData.name}}: %{{x:{style.NUMBER}}}<extra></extra>",
        }
        for kind in table
    ]
    totals = [
        {
            "text": style.text(joined(style.money(abs(total), largest), view.units.currency, "earned" * (total < 0))),
            "y": row,
            "x": 1,
            "xref": "paper",
            "xanchor": "left",
            "xshift": 4,
            "showarrow": False,
        }
        for row, total in enumerate(without_noise(table.sum(axis=1), largest).tolist())
    ]
    ticks = [style.text(name, 28) for name in table.index]
    net = float(without_noise(table.to_numpy().sum(), largest))
    unit = view.units.money_unit if period is None else view.units.currency
    return style.figure(
        bars,
        "Costs",
        [joined("A net gain of" * (net < 0), style.money(abs(net), largest), unit, "in all, by component"), *notes],
        barmode="relative",
        bargap=0.35,
        showlegend=True,
        annotations=totals,
        xaxis=style.axis(unit, zerolinecolor=style.MUTED),
        yaxis=style.axis(
            tickvals=rows,
            ticktext=ticks,
            range=(len(rows) - 0.5, -0.5),
            showgrid=False,
            zeroline=False,
            ticklabelstandoff=6,
        ),
        margin={
            "l": 56,
            "r": 20 + 7 * max(len(str(total["text"])) for total in totals),
            "t": style.TOP_MARGIN,
            "b": 30,
        },
        height=170 + 34 * len(rows),
    )


def _words(line: CostLine, amount: float) -> str:
    if line.kind in ("cost", "price", "feed_in") and amount < 0:
        return "revenue"
    return "operation" if line.kind == "cost" and line.words == ENERGY else line.words
