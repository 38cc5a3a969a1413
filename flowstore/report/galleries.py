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
from flowstore.plot.result_view import Reading
from flowstore.plot.style import text
from flowstore.report.figure_data import TITLE_HEIGHT, Pack

MOST_PLOTS = 24
MOST_BYTES = 1_500_000
"""A gallery takes no further plot once its numbers fill this much of the page."""
FEWEST_PLOTS = 3
MOST_BUSES_DRAWN = 2000
HOURS_FOR_HEATMAPS = 7 * 24


@dataclass(frozen=True)
class Plot:
    """A figure on the page, by its position in the pack."""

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


def galleries(reading: Reading, pack: Pack) -> list[Gallery]:
    """Draw the plots into the pack: in each gallery, what moves most energy comes first."""
    result, horizon = reading.result, reading.horizon
    cases = [
        {"scenario": scenario, "period": period}
        for period, scenario in product(list(horizon.periods) or [None], list(horizon.scenarios) or [None])
    ]

    def for_each(draw: Callable[..., go.Figure], subjects: Sequence[Any]) -> list[Callable[[], go.Figure]]:
        return [partial(draw, result, subject, **case) for case in cases for subject in subjects]

    moved = {label: float(np.nansum(np.abs(rate) * horizon.hours)) for label, rate in reading.rows("flows").items()}
    buses = _ranked({bus: sum(moved[each.port.label] for each in ends) for bus, ends in reading.contacts.items()})
    buses = [bus for bus in buses if isinstance(reading.buses[bus].declared, Bus)] or buses
    stores = _ranked({name: sum(moved[c.port.label] for c in each.contacts) for name, each in reading.stores.items()})
    levels = [reading.stores[name].storage.name if name in reading.assembly.ports else name for name in stores]
    flows = [label for label in _ranked(moved) if _varies(reading.rows("flows")[label])]
    is_long = np.bincount(horizon.period, horizon.hours).min() >= HOURS_FOR_HEATMAPS and horizon.hours.min() < 24

    def duration_at(_: object, bus: str, **case: Any) -> go.Figure:
        labels = _ranked({each.port.label: moved[each.port.label] for each in reading.contacts[bus]})[:8]
        return plot.duration(result, labels, **case).update_layout(title_text=text(f"Flows at {bus}"))

    plans: list[tuple[str, str, str, Sequence[Callable[[], go.Figure]]]] = [
        ("costs", "Costs", "", [partial(plot.costs, result)]),
        (
            "flows",
            "Energy flows",
            "",
            [partial(plot.sankey, result)],
        ),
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
            for_each(plot.storage, stores),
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
        ("system", "The system", "", [partial(plot.graph, result)] if len(reading.buses) <= MOST_BUSES_DRAWN else []),
    ]
    return [gallery for plan in plans if (gallery := gallery_of(pack, *plan)).plots]


def _ranked(amounts: dict[str, float]) -> list[str]:
    """The names with an amount, largest first."""
    rounding = negligible_size(list(amounts.values()))
    return sorted((name for name, amount in amounts.items() if amount > rounding), key=lambda name: -amounts[name])


def _varies(rate: Floats) -> bool:
    return bool(np.ptp(rate) > negligible_size(rate))


def gallery_of(
    pack: Pack, key: str, heading: str, caption: str, drawings: Sequence[Callable[[], go.Figure]]
) -> Gallery:
    """Draw plots into the pack, until the gallery is full."""
    plots: list[Plot] = []
    full_at = pack.size + MOST_BYTES
    waiting = deque(drawings)
    while waiting and len(plots) < (MOST_PLOTS if pack.size < full_at else FEWEST_PLOTS):
        figure = waiting.popleft()()
        if not figure.data and drawings[1:]:  # Such as a storage in a period before it is built.
            continue
        layout = figure.layout
        title, notes = unescape(layout.title.text), unescape(layout.title.subtitle.text)
        plots.append(
            Plot(pack.add(figure), title, notes, layout.height - TITLE_HEIGHT, layout.hovermode == "x unified")
        )
    return Gallery(key, heading, caption, plots, len(waiting))
