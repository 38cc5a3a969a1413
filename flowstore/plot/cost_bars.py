"""The objective, by component and kind of cost."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from flowstore.model.ledger import COST
from flowstore.plot import style
from flowstore.plot.reading import Reading
from flowstore.plot.window import shares
from flowstore.results import Result
from flowstore.results.summary import number

MOST_BARS = 14
_WORDS = {"cost": "operation", "price": "priced effect", "fixed_cost": "fixed investment"}


def costs(result: Result, *, scenario: str | None = None, period: int | None = None) -> go.Figure:
    """A bar for each component, split by kind of cost; revenue points left. The bars sum to the objective.

    `scenario` and `period` narrow it down to one. Of more than fourteen components, the smallest are summed.
    """
    reading = Reading(result)
    of_scenario, of_period, notes = shares(reading.horizon, scenario, period)
    ledger = result.dataset["ledger"]
    amounts = ledger.to_numpy().reshape(len(ledger), len(of_scenario), len(of_period)) @ of_period @ of_scenario
    counts = (ledger["account"].to_numpy() == COST) & (np.abs(amounts) > 1e-9)
    if not counts.any():
        return style.blank("Costs", "Nothing costs or earns anything.")
    kinds = [_words(kind, amount) for kind, amount in zip(ledger["kind"].to_numpy(), amounts, strict=True)]
    names = [reading.declared_names.get(label, label) for label in ledger["label"].to_numpy()]
    entries = pd.DataFrame({"name": names, "kind": kinds, "amount": amounts})[counts]
    table = entries.pivot_table("amount", "name", "kind", aggfunc="sum", fill_value=0.0, sort=False)
    table = table.iloc[np.argsort(-table.abs().sum(axis=1).to_numpy(), kind="stable")]
    rest = table.iloc[MOST_BARS - 1 :] if len(table) > MOST_BARS else table.iloc[:0]
    table = table.drop(rest.index)
    table = table.iloc[np.argsort(-table.sum(axis=1).to_numpy(), kind="stable")]
    if len(rest):
        table = pd.concat([table, rest.sum().to_frame(f"{len(rest)} others").T])

    rows = np.arange(len(table))
    usual = {"operation": style.BLUE, "investment": style.VIOLET, "revenue": style.GREEN}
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
        {"text": number(total), "y": row, "x": 1, "xref": "paper", "xanchor": "left", "xshift": 4, "showarrow": False}
        for row, total in enumerate(table.sum(axis=1))
    ]
    ticks = [style.text(name, 28) for name in table.index]
    return style.figure(
        bars,
        "Costs",
        [f"{number(table.to_numpy().sum())} in all", *notes],
        barmode="relative",
        bargap=0.35,
        showlegend=True,
        annotations=totals,
        xaxis=style.axis(zerolinecolor=style.MUTED),
        yaxis=style.axis(
            tickvals=rows,
            ticktext=ticks,
            range=(len(rows) - 0.5, -0.5),
            showgrid=False,
            zeroline=False,
            ticklabelstandoff=6,
        ),
        margin={"l": 56, "r": 20 + 7 * max(len(str(total["text"])) for total in totals), "t": 70, "b": 30},
        height=160 + 34 * len(rows),
    )


def _words(kind: str, amount: float) -> str:
    return "revenue" if kind == "cost" and amount < 0 else _WORDS.get(kind, kind.replace("_", " "))
