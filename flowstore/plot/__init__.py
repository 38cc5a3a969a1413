"""Plotly figures of a result, a system or an appraisal.

A plot over time shows one scenario and one period: the first, unless `scenario` and `period` choose others. `start` and
`end` are labels of steps, both included, as in `result.flows.loc[start:end]`.
"""

from flowstore.plot.balances import balance
from flowstore.plot.business_case import bills, cash_flow
from flowstore.plot.cost_bars import costs
from flowstore.plot.durations import duration
from flowstore.plot.graphs import graph, mermaid
from flowstore.plot.heatmaps import heatmap
from flowstore.plot.sankeys import sankey
from flowstore.plot.storages import storage

__all__ = ["balance", "bills", "cash_flow", "costs", "duration", "graph", "heatmap", "mermaid", "sankey", "storage"]
