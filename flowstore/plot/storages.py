"""A storage's level, flows, price and water value, on one time axis."""

from itertools import cycle

import numpy as np
import plotly.graph_objects as go

from flowstore.components import Storage
from flowstore.components.storage.audit import levels_before
from flowstore.declare.arrays import Floats
from flowstore.model import Audit
from flowstore.plot import style
from flowstore.plot.result_view import ResultView, StorageGroup
from flowstore.plot.style import Spec
from flowstore.plot.time_axis import ShownSteps, Step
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
    view = ResultView(result)
    horizon, group = view.horizon, view.storage(name)
    alone = view.assembly.batch(Storage).where(lambda each: each.name == group.storage.name)
    if period is None and len(horizon.periods):
        period = horizon.periods[alone.lives[0].argmax()]
    shown = ShownSteps.of(horizon, start, end, scenario, period)
    if not alone.lives[0, horizon.period[shown.steps[0]]]:
        return style.blank(f"Operation of {name}", f"It does not exist in period {period}.")

    level = np.nan_to_num(view.rows("levels")[group.storage.name])
    before = levels_before(alone, Audit(result.dataset, horizon))
    levels = np.append(shown.cut(before)[0], shown.cut(level))
    buses = list(dict.fromkeys(flow_end.bus for flow_end in group.ends))
    unit = view.units.level_unit(group.storage)
    inflow = shown.cut((alone.profile("inflow") * alone.alive).to_numpy())
    traces = [
        *_level(shown, levels, result.sizes.get(group.storage.name)),
        *_flows(view, group, shown, inflow),
        *_values(view, group, shown, buses),
    ]
    return style.figure(
        traces,
        f"Operation of {name}",
        shown.notes,
        xaxis=shown.axis(anchor="y3"),
        yaxis=style.axis(style.titled("Level", unit), domain=(0.68, 1), rangemode="tozero"),
        yaxis2=style.axis(style.titled("In and out", view.units.rate_unit(*buses)), domain=(0.34, 0.62)),
        yaxis3=style.axis(
            style.titled("Value", view.units.price_unit(view.units.amount_unit(*buses))),
            domain=(0, 0.28),
            rangemode="tozero",
        ),
        hovermode="x unified",
        hoversubplots="axis",
        height=600,
    )


def _level(shown: ShownSteps, levels: Floats, capacity: float | None) -> list[Spec]:
    """A level is reached at the end of its step, and moves evenly towards it."""
    line = {"color": style.GREEN, "width": 1.5}
    fill = {"fill": "tozeroy", "fillcolor": style.faded(style.GREEN, 0.18)}
    traces = [shown.line("level", levels[1:], style.GREEN, y=levels, line=line, **fill)]
    if capacity is not None:
        dotted = {"color": style.MUTED, "width": 1, "dash": "dot"}
        ends = {"x": shown.edges[[0, -1]], "y": np.full(2, capacity)}
        traces.append(shown.line("capacity", levels[1:], style.MUTED, line=dotted, hoverinfo="skip", **ends))
    return traces


def _flows(view: ResultView, group: StorageGroup, shown: ShownSteps, inflow: Floats) -> list[Spec]:
    """As in a balance, what leaves the storage is above zero."""
    rates = np.reshape([shown.cut(view.into_bus(each)) for each in group.ends], (-1, len(shown.steps)))
    traces = [
        shown.area("discharge", rates.clip(min=0).sum(axis=0), style.RED, "out", yaxis="y2"),
        shown.area("charge", rates.clip(max=0).sum(axis=0), style.BLUE, "in", yaxis="y2"),
    ]
    if inflow.any():
        spill = np.nan_to_num(shown.cut(view.rows("spills")[group.storage.name]))
        traces.append(shown.area("inflow", -inflow, style.faded(style.BLUE, 0.4), "in", yaxis="y2"))
        traces.append(shown.area("spill", spill, style.PALE, "out", yaxis="y2"))
    for flow_end, colour in zip(group.terminals, cycle((style.VIOLET, style.SLATE))):
        rate, stack = -shown.cut(view.into_bus(flow_end)), "in" if flow_end.port.feeds else "out"
        traces.append(shown.area(flow_end.port.label, rate, style.faded(colour, 0.6), stack, yaxis="y2"))
    return traces[:2] + [trace for trace in traces[2:] if trace["y"].any()]


def _values(view: ResultView, group: StorageGroup, shown: ShownSteps, buses: list[str]) -> list[Spec]:
    value = shown.cut(view.rows("storage_values")[group.storage.name])
    traces = [shown.line("water value", value, style.AMBER, yaxis="y3")]
    traces[0]["line"]["width"] = 3  # It often equals the price, which is drawn over it.
    for bus, colour in zip(buses, cycle((style.INK, style.VIOLET, style.SLATE))):
        price = shown.cut(view.rows("prices")[bus])
        traces.append(shown.line(f"price at {bus}" if buses[1:] else "price", price, colour, yaxis="y3"))
    return traces
