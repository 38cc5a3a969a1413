"""Series sorted from their highest value to their lowest."""

from collections.abc import Iterable

import numpy as np
import plotly.graph_objects as go

from flowstore.errors import InputError
from flowstore.plot import style
from flowstore.plot.result_view import Reading
from flowstore.plot.time_axis import Step, Window
from flowstore.results import Result

_DASHES = ("solid", "dot", "dash", "dashdot")


def duration(
    result: Result,
    labels: str | Iterable[str],
    *,
    table: str | None = None,
    start: Step = None,
    end: Step = None,
    scenario: str | None = None,
    period: int | None = None,
) -> go.Figure:
    """For how many hours each flow's rate, storage's level or bus's price is at or above a value.

    A step counts with its length and its weight. `table` takes the labels from another series of the result.
    """
    reading = Reading(result)
    series = {label: reading.series(label, table) for label in ([labels] if isinstance(labels, str) else labels)}
    if not series:
        raise InputError("There are no labels to draw; name at least one flow, storage or bus.")
    window = Window.of(reading.horizon, start, end, scenario, period)
    hours = window.hours * reading.horizon.weight[window.steps]
    owners = [reading.declared_names.get(label, label) for label in series]
    colours = style.colours(reading.assembly, owners)
    traces = []
    for i, (label, each) in enumerate(series.items()):
        dash = _DASHES[owners[:i].count(owners[i]) % len(_DASHES)]
        values = window.cut(each.values)
        counts = np.isfinite(values) & (hours > 0)
        falling, position = np.unique(0.0 - values[counts], return_inverse=True)
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": style.text(label, 40),
                "x": np.append(0.0, np.bincount(position, hours[counts]).cumsum()),
                "y": 0.0 - np.append(falling, falling[-1:]),
                "yhoverformat": style.NUMBER,
                "line": {"shape": "hv", "color": colours[owners[i]], "width": 2, "dash": dash},
            }
        )
    return style.figure(
        traces,
        "Duration curves" if traces[1:] else f"Duration curve of {next(iter(series))}",
        window.notes,
        xaxis=style.axis("Hours at or above the value", showgrid=False, zeroline=False, hoverformat=",.6~r"),
        yaxis=style.axis(", ".join(dict.fromkeys(each.quantity for each in series.values())), rangemode="tozero"),
        showlegend=True,
    )
