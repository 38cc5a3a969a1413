"""One series by day and time of day."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from numpy.typing import NDArray

from flowstore.declare.arrays import Floats
from flowstore.plot import style
from flowstore.plot.result_view import ResultView
from flowstore.plot.series import series_of
from flowstore.plot.time_axis import ShownSteps, Step
from flowstore.results import Result

_DAY = 24 * 60
_CELL_MINUTES = (60, 30, 20, 15, 10, 5)
_RISING = ["#f7f9f4", "#bfe3c6", "#4fb0a5", "#2b6ca3", "#1b2a5c"]
_SIGNED = ["#a8382a", "#eba48f", "#f8f8f6", "#8fb8dd", "#1f4e8c"]


def heatmap(
    result: Result,
    label: str,
    *,
    table: str | None = None,
    start: Step = None,
    end: Step = None,
    scenario: str | None = None,
    period: int | None = None,
) -> go.Figure:
    """A flow's rate, a storage's level or a bus's price, by day and local time of day.

    `table` takes the label from another series of the result, such as "storage_values". A cell is the mean of the steps
    in it. When clocks change, the hour that is skipped is blank, and the one that comes twice is the mean of both.
    """
    view = ResultView(result)
    series = series_of(view, label, table)
    shown = ShownSteps.of(view.horizon, start, end, scenario, period)
    minutes = next((size for size in _CELL_MINUTES if size <= shown.hours.min() * 60 + 1e-6), _CELL_MINUTES[-1])
    days, cells = _cells(shown, shown.cut(series.values), minutes)
    known = cells[np.isfinite(cells)]
    is_signed = known.size and known.min() < -1e-6 * np.abs(known).max() and known.max() > 0
    is_dated, is_unbroken = days.dtype.kind == "M", (np.diff(days.astype(int)) == 1).all()
    times = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, _DAY, minutes)]
    trace = {
        "type": "heatmap",
        "x": days.astype(str) if is_dated else days,
        "y": times,
        "z": cells,
        "colorscale": _SIGNED if is_signed else _RISING,
        "zmid": 0 if is_signed else None,
        "colorbar": {
            "title": {"text": style.text(series.axis_title), "side": "right"},
            "thickness": 12,
            "outlinewidth": 0,
        },
        "hoverongaps": False,
        "hovertemplate": f"%{{x}}, %{{y}}<br>%{{z:{style.NUMBER}}}<extra></extra>",
    }
    kind = "category" if not is_unbroken or len(days) < 8 else "date" if is_dated else "linear"
    return style.figure(
        [trace],
        f"{series.quantity} of {label}, by day and hour",
        shown.notes,
        xaxis=style.axis("" if is_dated else "Day", type=kind, showgrid=False, zeroline=False),
        yaxis=style.axis("Time of day", type="category", tickvals=times[:: len(times) // 4], showgrid=False),
        height=360,
    )


def _cells(shown: ShownSteps, values: Floats, minutes: int) -> tuple[NDArray[Any], Floats]:
    """The days, and the mean of each cell by time of day and day."""
    edges = (shown.elapsed * 60).round(6)
    stamps = shown.stamps
    # Steps are cut into pieces that each lie in one cell.
    origin = edges[0] - (stamps[0].minute + stamps[0].second / 60) if isinstance(stamps, pd.DatetimeIndex) else 0.0
    cuts = np.union1d(edges, np.arange(origin, edges[-1], minutes))
    cuts = cuts[cuts >= edges[0]]
    clock, lengths = (cuts[:-1] + cuts[1:]) / 2, np.diff(cuts)
    step = np.searchsorted(edges, clock) - 1
    if isinstance(stamps, pd.DatetimeIndex):
        moments = stamps[step] + pd.to_timedelta(((clock - edges[step]) * 60_000).astype(int), unit="ms")
        clock = (moments.tz_localize(None).to_numpy() - np.datetime64(0, "D")) / np.timedelta64(1, "m")
    days, column = np.unique((clock // _DAY).astype(int), return_inverse=True)
    cell, size = (clock % _DAY // minutes).astype(int) * len(days) + column, _DAY // minutes * len(days)
    covered = np.bincount(cell, lengths * np.isfinite(values[step]), size)
    means = np.bincount(cell, lengths * np.nan_to_num(values[step]), size) / np.where(covered > 0, covered, np.nan)
    names = days.astype("datetime64[D]") if isinstance(stamps, pd.DatetimeIndex) else days + 1
    return names, means.reshape(-1, len(days))
