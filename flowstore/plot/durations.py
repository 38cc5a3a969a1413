"""Series sorted from their highest value to their lowest."""

from collections.abc import Iterable

import numpy as np
import plotly.graph_objects as go

from flowstore.errors import InputError
from flowstore.plot import style
from flowstore.plot.result_view import ResultView
from flowstore.plot.series import series_of
from flowstore.plot.time_axis import ShownSteps, Step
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
    view = ResultView(result)
    series = {label: series_of(view, label, table) for label in ([labels] if isinstance(labels, str) else labels)}
    if not series:
        raise InputError("There are no labels to draw; name at least one flow, storage or bus.")
    shown = ShownSteps.of(view.horizon, start, end, scenario, period)
    hours = shown.hours * view.horizon.weight[shown.steps]
    owners = [view.declared_names.get(label, label) for label in series]
    colours = style.colours(view.assembly, owners)
    traces = []
    for i, (label, each) in enumerate(series.items()):
        dash = _DASHES[owners[:i].count(owners[i]) % len(_DASHES)]
        values = shown.cut(each.values)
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
        shown.notes,
        xaxis=style.axis("Hours at or above the value", showgrid=False, zeroline=False, hoverformat=",.6~r"),
        yaxis=style.axis(", ".join(dict.fromkeys(each.axis_title for each in series.values())), rangemode="tozero"),
        showlegend=True,
    )
