"""The steps that a plot shows, and where they lie on its time axis."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError, suggestion
from flowstore.plot.style import NUMBER, PALE, Spec, axis, text
from flowstore.time.horizon import Horizon
from flowstore.time.series import step_name

Step = str | int | date | timedelta | np.datetime64 | None
"""The label of a step, or a text such as "2026-07" that covers several."""

_MOST_TICKS = 8


def scenario_position(horizon: Horizon, scenario: str | None) -> int:
    """The position of a scenario; that of the first for None."""
    return _position("scenario", scenario, list(horizon.scenarios))


def period_position(horizon: Horizon, period: int | None) -> int:
    """The position of a period; that of the first for None."""
    return _position("period", period, list(horizon.periods))


def _position(kind: str, wanted: object, known: list[object]) -> int:
    names = list(map(str, known))
    if wanted is not None and str(wanted) not in names:
        fix = suggestion(str(wanted), names) if names else f"It has no {kind}s; leave `{kind}` out."
        raise InputError(f"The result has no {kind} {wanted!r}. {fix}")
    return 0 if wanted is None else names.index(str(wanted))


def shares(horizon: Horizon, scenario: str | None, period: int | None) -> tuple[Floats, Floats, list[str]]:
    """For totals: how much each scenario and each period counts, and that in words. None stands for all of them."""
    of_scenario, of_period, notes = horizon.probability, np.ones(len(horizon.years)), []
    if scenario is not None:
        of_scenario = np.eye(len(of_scenario))[scenario_position(horizon, scenario)]
    if period is not None:
        of_period = np.eye(len(of_period))[period_position(horizon, period)]
    if len(horizon.scenarios):
        notes.append("expected over all scenarios" if scenario is None else f"scenario {scenario}")
    if len(horizon.periods):
        notes.append("all periods" if period is None else f"period {period}")
    return of_scenario, of_period, notes


@dataclass(frozen=True, eq=False)
class ShownSteps:
    """Consecutive steps of one period, in one scenario.

    Attributes:
        horizon: All steps.
        scenario: The position of the scenario.
        steps: The positions of the steps.
    """

    horizon: Horizon
    scenario: int
    steps: Ints

    @classmethod
    def of(cls, horizon: Horizon, start: Step, end: Step, scenario: str | None, period: int | None) -> Self:
        """Select steps as the user asked."""
        steps = np.flatnonzero(horizon.period == period_position(horizon, period))
        stamps = horizon.stamps[steps]
        span = f"The steps run from {step_name(stamps[0])} to {step_name(stamps[-1])}."
        try:
            # One at a time, as pandas refuses a time with a zone next to one without.
            first = stamps.slice_locs(start=_label(start, stamps))[0]
            steps = steps[first : stamps.slice_locs(end=_label(end, stamps))[1]]
        except (TypeError, ValueError, KeyError):
            raise InputError(f"start={start!r} and end={end!r} do not name steps. {span}") from None
        if not steps.size:
            raise InputError(f"No step lies between start={start!r} and end={end!r}. {span}")
        return cls(horizon, scenario_position(horizon, scenario), steps)

    def cut(self, values: Floats) -> Floats:
        """These steps of values in the shape of the horizon."""
        return np.asarray(values.reshape(len(self.horizon.probability), -1)[self.scenario, self.steps])

    @cached_property
    def stamps(self) -> pd.Index:
        """The label of each step."""
        return self.horizon.stamps[self.steps]

    @cached_property
    def hours(self) -> Floats:
        """The length of each step."""
        return self.horizon.hours[self.steps]

    @cached_property
    def elapsed(self) -> Floats:
        """Hours from the start of the period to the start of each step, and to the end of the last."""
        earlier = self.horizon.period[: self.steps[0]] == self.horizon.period[self.steps[0]]
        return np.cumsum([self.horizon.hours[: self.steps[0]][earlier].sum(), *self.hours])

    @property
    def notes(self) -> list[str]:
        """Which scenario and period these are."""
        horizon = self.horizon
        return [
            f"scenario {horizon.scenarios[self.scenario]}" if len(horizon.scenarios) else "",
            f"period {horizon.periods[horizon.period[self.steps[0]]]}" if len(horizon.periods) else "",
        ]

    @cached_property
    def _jumps(self) -> Ints:
        """The steps that do not begin where the one before them ends, such as the first of a typical day."""
        if isinstance(self.stamps, pd.DatetimeIndex | pd.TimedeltaIndex):
            gaps = (self.stamps.to_series().diff() / pd.Timedelta(hours=1)).to_numpy()[1:]
        elif self.stamps.dtype.kind in "iuf":
            gaps = np.diff(self.stamps.to_numpy(dtype=float))
        else:
            gaps = np.full(len(self.stamps) - 1, np.nan)
        return np.flatnonzero(~np.isclose(gaps, self.hours[:-1], rtol=1e-3)) + 1

    @cached_property
    def edges(self) -> NDArray[Any]:
        """Where on the axis each step begins, and where the last one ends."""
        if isinstance(self.stamps, pd.DatetimeIndex) and not self._jumps.size:
            end = self.stamps[-1] + pd.Timedelta(milliseconds=round(self.hours[-1] * 3.6e6))
            return _on_the_clock(pd.DatetimeIndex(self.stamps.as_unit("ms").append(pd.DatetimeIndex([end]))))
        if self.stamps.dtype.kind in "iuf" and not self._jumps.size and (self.horizon.hours == 1).all():
            return np.asarray(self.elapsed - self.elapsed[0] + self.stamps[0])
        return self.elapsed

    def axis(self, **settings: Any) -> Spec:
        """The time axis. Steps whose stamps jump are laid end to end, under ticks that name them."""
        settings |= {"showgrid": False, "ticks": "outside", "tickcolor": PALE, "zeroline": False}
        if self.edges.dtype.kind == "M":
            zone = getattr(self.stamps, "tz", None)
            return axis(f"Time in {zone}" if zone else "", type="date", hoverformat="%a %-d %b %Y, %H:%M", **settings)
        if not self._jumps.size or isinstance(self.stamps, pd.RangeIndex):
            return axis("Hours", type="linear", **settings)
        starts = np.append(0, self._jumps) if self._jumps.size > 1 else np.arange(len(self.steps))
        ticks = starts[:: -(-len(starts) // _MOST_TICKS)]
        names = [text(step_name(stamp)) for stamp in self.stamps[ticks]]
        return axis("Steps, end to end", type="linear", tickvals=self.edges[ticks], ticktext=names, **settings)

    def line(self, name: str, values: Floats, colour: str, **settings: Any) -> Spec:
        """A trace that holds each value through its step."""
        x, y = self.edges, np.append(values, values[-1])
        if np.isnan(values).any():  # Each step needs both its ends, or the one before a gap is not drawn.
            x, y = np.repeat(x, 2)[1:-1], np.repeat(values, 2)
        return {
            "type": "scatter",
            "mode": "lines",
            "name": text(name, 40),
            "x": x,
            "y": y,
            "yhoverformat": NUMBER,
            "line": {"shape": "hv", "color": colour, "width": 1.2},
        } | settings

    def area(self, name: str, values: Floats, colour: str, stack: str, **settings: Any) -> Spec:
        """The same, filled and stacked on the others of its stack."""
        edge = {"shape": "hv", "color": colour, "width": 0}
        return self.line(name, values, colour, stackgroup=stack, fillcolor=colour, line=edge, **settings)


def _label(step: Step, stamps: pd.Index) -> Any:
    """A day covers all its steps, and a time without a zone is read on the timeline's clock."""
    if isinstance(step, str) and stamps.dtype.kind in "iuf":
        return float(step)
    if not isinstance(stamps, pd.DatetimeIndex) or not isinstance(step, date | np.datetime64):
        return step
    if isinstance(step, datetime) and step.tzinfo and stamps.tz:
        return pd.Timestamp(step).tz_convert(stamps.tz)
    return str(step)


def _on_the_clock(moments: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Plotly knows no zones, so it gets local times. An hour that comes twice is drawn at half the width each time."""
    clock = moments.tz_localize(None).as_unit("ms").to_numpy().astype("int64")
    real = moments.as_unit("ms").astype("int64").to_numpy()
    is_new = np.append(True, clock[1:] > np.maximum.accumulate(clock)[:-1])
    in_order = is_new & (clock <= np.minimum.accumulate(clock[::-1])[::-1])
    if not in_order[[0, -1]].all():  # The steps begin or end within that hour.
        return np.asarray(real - real[0] + clock[0]).astype("datetime64[ms]")
    return np.asarray(np.interp(real, real[in_order], clock[in_order])).round().astype("int64").astype("datetime64[ms]")
