"""What enters and leaves a bus, step by step."""

from collections import defaultdict

import numpy as np
import plotly.graph_objects as go

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, suggestion
from flowstore.plot import style
from flowstore.plot.result_view import ResultView
from flowstore.plot.time_axis import ShownSteps, Step
from flowstore.results import Result

MOST_NAMES = 10


def balance(
    result: Result,
    bus: str,
    *,
    start: Step = None,
    end: Step = None,
    scenario: str | None = None,
    period: int | None = None,
) -> go.Figure:
    """A bus's supply stacked above zero and its use below, with its price underneath.

    Of more than ten components, the smallest are summed.
    """
    view = ResultView(result)
    if bus not in view.buses:
        raise InputError(f"The result has no bus {bus!r}. {suggestion(str(bus), view.buses)}")
    shown = ShownSteps.of(view.horizon, start, end, scenario, period)
    rates: dict[str, Floats] = defaultdict(lambda: np.zeros((2, len(shown.steps))))
    for flow_end in view.ends[bus]:
        rate = shown.cut(view.into_bus(flow_end))
        rates[view.name_at_bus(flow_end)] += [rate.clip(min=0), rate.clip(max=0)]
    noise = 1e-9 * max((np.abs(rate).max() for rate in rates.values()), default=0.0)
    running = [name for name, rate in rates.items() if np.abs(rate).max() > noise]
    if not running:
        return style.blank(f"Balance of {bus}", "Nothing flows here in these steps.")

    # What runs most lies next to the axis, so that the rest has an even floor.
    running.sort(key=lambda name: -(np.abs(rates[name]) @ shown.hours).max())
    named = running if len(running) <= MOST_NAMES else running[: MOST_NAMES - 1]
    colours = style.colours(view.assembly, named)
    layers = [(name, rates[name], colours[name]) for name in named]
    if rest := running[len(named) :]:
        layers.append((f"{len(rest)} others", np.sum([rates[name] for name in rest], axis=0), style.PALE))

    traces = []
    for group, (name, both, colour) in enumerate(layers):
        sides = [side for side in zip(("supply", "use"), both, strict=True) if np.abs(side[1]).max() > noise]
        for i, (stack, rate) in enumerate(sides):
            traces.append(shown.area(name, rate, colour, stack, legendgroup=str(group), showlegend=i == 0))
    layout = {"xaxis": shown.axis(), "yaxis": style.axis(style.titled("Use and supply", view.units.rate_unit(bus)))}
    if np.isfinite(price := shown.cut(view.rows("prices")[bus])).any():
        traces.append(shown.line("price", price, style.INK, yaxis="y2"))
        layout["xaxis"]["anchor"], layout["yaxis"]["domain"] = "y2", (0.3, 1)
        layout["yaxis2"] = style.axis(
            style.titled("Price", view.units.price_unit(view.units.amount_unit(bus))),
            domain=(0, 0.23),
            nticks=4,
            rangemode="tozero",
        )
    return style.figure(
        traces, f"Balance of {bus}", shown.notes, hovermode="x unified", hoversubplots="axis", height=500, **layout
    )
