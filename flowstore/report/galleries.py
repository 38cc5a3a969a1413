"""Which plots the page holds."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from html import unescape
from itertools import product
from typing import Any

import numpy as np
import plotly.graph_objects as go

from flowstore import plot
from flowstore.components import Bus
from flowstore.declare.arrays import Floats
from flowstore.patterns.invest import negligible_size
from flowstore.plot.result_view import ResultView
from flowstore.plot.style import text
from flowstore.report.figure_data import TITLE_HEIGHT, FigureData

MOST_PLOTS = 24
MOST_BYTES = 1_500_000
"""A gallery takes no further plot once its numbers fill this much of the page."""
FEWEST_PLOTS = 3
MOST_BUSES_DRAWN = 2000
HOURS_FOR_HEATMAPS = 7 * 24


@dataclass(frozen=True)
class Plot:
    """A figure on the page, by its position in the `FigureData`."""

    position: int
    title: str
    notes: str
    height: int
    is_over_time: bool


@dataclass(frozen=True)
class Gallery:
    """Plots of one kind, and how many more there would have been."""

    key: str
    heading: str
    caption: str
    plots: list[Plot]
    left_out: int


def galleries(view: ResultView, data: FigureData) -> list[Gallery]:
    """Draw the plots into `data`: in each gallery, what moves most energy comes first."""
    result, horizon = view.result, view.horizon
    cases = [
        {"scenario": scenario, "period": period}
        for period, scenario in product(list(horizon.periods) or [None], list(horizon.scenarios) or [None])
    ]

    def for_each(draw: Callable[..., go.Figure], subjects: Sequence[Any]) -> list[Callable[[], go.Figure]]:
        return [partial(draw, result, subject, **case) for case in cases for subject in subjects]

    moved = {label: float(np.nansum(np.abs(rate) * horizon.hours)) for label, rate in view.rows("flows").items()}
    buses = _ranked({bus: sum(moved[each.port.label] for each in ends) for bus, ends in view.ends.items()})
    buses = [bus for bus in buses if isinstance(view.buses[bus].declared, Bus)] or buses
    storages = _ranked({name: sum(moved[end.port.label] for end in each.ends) for name, each in view.storages.items()})
    levels = [view.storages[name].storage.name if name in view.assembly.ports else name for name in storages]
    flows = [label for label in _ranked(moved) if _varies(view.rows("flows")[label])]
    is_long = np.bincount(horizon.period, horizon.hours).min() >= HOURS_FOR_HEATMAPS and horizon.hours.min() < 24

    def duration_at(_: object, bus: str, **case: Any) -> go.Figure:
        labels = _ranked({each.port.label: moved[each.port.label] for each in view.ends[bus]})[:8]
        return plot.duration(result, labels, **case).update_layout(title_text=text(f"Flows at {bus}"))

    plans: list[tuple[str, str, str, Sequence[Callable[[], go.Figure]]]] = [
        ("costs", "Costs", "", [partial(plot.costs, result)]),
        ("flows", "Energy flows", "", [partial(plot.sankey, result)]),
        (
            "buses",
            "Balance of each bus",
            "Supply is stacked above zero and use below. The price is what one more unit of demand would cost.",
            for_each(plot.balance, buses),
        ),
        (
            "operation",
            "Operation of each storage",
            "The water value is what one more unit in store would be worth. A storage charges when the price lies "
            "enough below it, and discharges when the price lies enough above it.",
            for_each(plot.storage, storages),
        ),
        (
            "days",
            "Days and seasons",
            "Each column is a day, from midnight at the bottom to midnight at the top.",
            for_each(plot.heatmap, [*levels[:4], *flows[:6], *buses[:2]] if is_long else []),
        ),
        (
            "durations",
            "Duration curves",
            "The steps of each of the largest flows, sorted from the highest rate to the lowest.",
            for_each(duration_at, buses),
        ),
        ("system", "The system", "", [partial(plot.graph, result)] if len(view.buses) <= MOST_BUSES_DRAWN else []),
    ]
    return [gallery for plan in plans if (gallery := gallery_of(data, *plan)).plots]


def _ranked(amounts: dict[str, float]) -> list[str]:
    """The names with an amount, largest first."""
    rounding = negligible_size(list(amounts.values()))
    return sorted((name for name, amount in amounts.items() if amount > rounding), key=lambda name: -amounts[name])


def _varies(rate: Floats) -> bool:
    return bool(np.ptp(rate) > negligible_size(rate))


def gallery_of(
    data: FigureData, key: str, heading: str, caption: str, drawings: Sequence[Callable[[], go.Figure]]
) -> Gallery:
    """Draw plots into `data`, until the gallery is full."""
    plots: list[Plot] = []
    full_at = data.size + MOST_BYTES
    waiting = deque(drawings)
    while waiting and len(plots) < (MOST_PLOTS if data.size < full_at else FEWEST_PLOTS):
        figure = waiting.popleft()()
        if not figure.data and drawings[1:]:  # Such as a storage in a period before it is built.
            continue
        layout = figure.layout
        title, notes = unescape(layout.title.text), unescape(layout.title.subtitle.text)
        plots.append(
            Plot(data.add(figure), title, notes, layout.height - TITLE_HEIGHT, layout.hovermode == "x unified")
        )
    return Gallery(key, heading, caption, plots, len(waiting))
