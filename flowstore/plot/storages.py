"""A storage's level, flows, price and water value, on one time axis."""

from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from flowstore.components import Storage
from flowstore.components.storage.audit import levels_before
from flowstore.declare.arrays import Floats
from flowstore.model import Audit
from flowstore.plot import style
from flowstore.plot.result_view import Reading, Store, titled
from flowstore.plot.style import Spec
from flowstore.plot.time_axis import Step, Window
from flowstore.results import Result


def storage(
    result: Result,
    name: str,
    *,
    start: Step = None,
    end: Step = None,
    scenario: str | None = None,
    period: int | None = None,
) -> go.Figure:
    """A storage's level, its flows, and its water value against the price at its bus.

    For a composite, flows and prices are those at the buses outside it. The default period is the first of its life.
    """
    reading = Reading(result)
    horizon, store = reading.horizon, reading.store(name)
    alone = reading.assembly.batch(Storage).where(lambda each: each.name == store.storage.name)
    if period is None and len(horizon.periods):
        period = horizon.periods[alone.lives[0].argmax()]
    window = Window.of(horizon, start, end, scenario, period)
    if not alone.lives[0, horizon.period[window.steps[0]]]:
        return style.blank(f"Operation of {name}", f"It does not exist in period {period}.")

    level = np.nan_to_num(reading.rows("levels")[store.storage.name])
    before = levels_before(alone, Audit(result.dataset, horizon))
    levels = np.append(window.cut(before)[0], window.cut(level))
    buses = list(dict.fromkeys(contact.bus for contact in store.contacts))
    unit = reading.level_unit(store.storage)
    inflow = window.cut((alone.profile("inflow") * alone.alive).to_numpy())
    traces = [
        *_level(window, levels, result.sizes.get(store.storage.name)),
        *_flows(reading, store, window, inflow),
        *_values(reading, store, window, buses),
    ]
    return style.figure(
        traces,
        f"Operation of {name}",
        window.notes,
        xaxis=window.axis(anchor="y3"),
        yaxis=style.axis(titled("Level", unit), domain=(0.68, 1), rangemode="tozero"),
        yaxis2=style.axis(titled("In and out", reading.rate_unit(*buses)), domain=(0.34, 0.62)),
        yaxis3=style.axis(
            titled("Value", reading.price_unit(reading.amount_unit(*buses))), domain=(0, 0.28), rangemode="tozero"
        ),
        hovermode="x unified",
        hoversubplots="axis",
        height=600,
    )


def _level(window: Window, levels: Floats, capacity: float | None) -> list[Spec]:
    """A level is reached at the end of its step, and moves evenly towards it."""
    line = {"color": style.GREEN, "width": 1.5}
    fill = {"fill": "tozeroy", "fillcolor": style.faded(style.GREEN, 0.18)}
    traces = [window.line("level", levels[1:], style.GREEN, y=levels, line=line, **fill)]
    if capacity is not None:
        dotted = {"color": style.MUTED, "width": 1, "dash": "dot"}
        ends = {"x": window.edges[[0, -1]], "y": np.full(2, capacity)}
        traces.append(window.line("capacity", levels[1:], style.MUTED, line=dotted, hoverinfo="skip", **ends))
    return traces


def _flows(reading: Reading, store: Store, window: Window, inflow: Floats) -> list[Spec]:
    """As in a balance, what leaves the storage is above zero."""
    rates = np.reshape([window.cut(reading.into_bus(each)) for each in store.contacts], (-1, len(window.steps)))
    traces = [
        window.area("discharge", rates.clip(min=0).sum(axis=0), style.RED, "out", yaxis="y2"),
        window.area("charge", rates.clip(max=0).sum(axis=0), style.BLUE, "in", yaxis="y2"),
    ]
    if inflow.any():
        spill = np.nan_to_num(window.cut(reading.rows("spills")[store.storage.name]))
        traces.append(window.area("inflow", -inflow, style.faded(style.BLUE, 0.4), "in", yaxis="y2"))
        traces.append(window.area("spill", spill, style.PALE, "out", yaxis="y2"))
    for contact, colour in zip(store.terminals, cycle((style.VIOLET, style.SLATE))):
        rate, stack = -window.cut(reading.into_bus(contact)), "in" if contact.port.feeds else "out"
        traces.append(window.area(contact.port.label, rate, style.faded(colour, 0.6), stack, yaxis="y2"))
    return traces[:2] + [trace for trace in traces[2:] if trace["y"].any()]


def _values(reading: Reading, store: Store, window: Window, buses: list[str]) -> list[Spec]:
    value = window.cut(reading.rows("storage_values")[store.storage.name])
    traces = [window.line("water value", value, style.AMBER, yaxis="y3")]
    traces[0]["line"]["width"] = 3  # It often equals the price, which is drawn over it.
    for bus, colour in zip(buses, cycle((style.INK, style.VIOLET, style.SLATE))):
        price = window.cut(reading.rows("prices")[bus])
        traces.append(window.line(f"price at {bus}" if buses[1:] else "price", price, colour, yaxis="y3"))
    return traces
