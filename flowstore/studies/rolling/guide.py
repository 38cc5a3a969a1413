"""Read what the user tells each window of the time after it: what to leave in store, or what that is worth."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flowstore.components import Storage
from flowstore.components.storage.audit import levels_before
from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.declare.fields import ProfileValue
from flowstore.errors import InputError, suggestion
from flowstore.model import Audit, Batch
from flowstore.results import Result
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align

Source = Result | Mapping[str, ProfileValue] | pd.DataFrame

_ROUNDING = 1e-5
_NOISE = 1e-9
"""The share of the highest price below which a value is only the trace that an interior point leaves."""


@dataclass(frozen=True)
class Guide:
    """Arrays over storages, scenarios and steps, which are NaN where nothing is known.

    Attributes:
        worth: What a unit that is left at the end of the step is worth, before weights.
        level: The level at the end of the step.
        level_before: That at its start.
        firm: For each storage, whether its levels are targets. If not, they only break ties.
        pace: Whether budgets are spread over their time, or the earlier result whose use of them is followed.
        warnings: What the user should know.
    """

    worth: Floats
    level: Floats
    level_before: Floats
    firm: Bools
    pace: bool | Result
    warnings: list[str]


def guide_of(
    storages: Batch[Storage], end_values: Source | None, end_levels: Source | None, pace: bool | Result
) -> Guide:
    """Put what the user gave on the storages' own steps."""
    shape = len(storages), len(storages.horizon.probability), len(storages.horizon.stamps)
    worth, level, level_before = np.full((3, *shape), np.nan)
    if pace is True:
        pace = next((each for each in (end_levels, end_values) if isinstance(each, Result)), True)
    guide = Guide(worth, level, level_before, np.zeros(len(storages), dtype=bool), pace, [])
    guided: set[str] = set()
    for field, source in {"end_values": end_values, "end_levels": end_levels}.items():
        if source is not None:
            try:
                if isinstance(source, Result):
                    names = _read_result(guide, storages, source, as_values=field == "end_values")
                else:
                    names = _read_profiles(guide, storages, source, as_values=field == "end_values")
            except InputError as error:
                raise InputError(error.problem, component=error.component, field=field) from None
            for name in guided.intersection(names):
                raise InputError("has both end_values and end_levels; keep one.", component=name)
            guided.update(names)
            guide.firm[storages.labels.isin(names)] = field == "end_levels"
    return guide


def _read_profiles(guide: Guide, storages: Batch[Storage], profiles: object, *, as_values: bool) -> list[str]:
    if not isinstance(profiles, Mapping | pd.DataFrame):
        raise InputError(f"should be a Result, or map storages to profiles, but is a {type(profiles).__name__}.")
    names = [str(name) for name in profiles]
    for name, (_, profile) in zip(names, profiles.items(), strict=True):
        if name not in storages.labels:
            raise InputError(f"names {name!r}, which is no storage. {suggestion(name, storages.labels)}")
        try:
            values = align(profile, storages.horizon, gaps=True)
        except (InputError, TypeError, ValueError) as error:
            problem = error.problem if isinstance(error, InputError) else "should be a number or a series of numbers."
            raise InputError(problem, component=name) from None
        (guide.worth if as_values else guide.level)[storages.labels.get_loc(name)] = values
    return names


def _read_result(guide: Guide, storages: Batch[Storage], plan: Result, *, as_values: bool) -> list[str]:
    planned = plan.assembly.batch(Storage)
    shared = storages.labels.isin(planned.labels)
    if not shared.any():
        raise InputError("is a result that has none of this system's storages; give them the same names.")
    guide.warnings.extend(
        f"{name}: is not in the earlier result, so nothing guides it." for name in storages.labels[~shared]
    )
    own, theirs = storages.horizon, planned.horizon
    cells = np.ix_(planned.labels.get_indexer(storages.labels[shared]), matching_scenarios(own, theirs))

    def picked(series: Floats) -> Floats:
        return np.asarray(series.reshape(len(planned), len(theirs.probability), -1)[cells])

    read = Audit(plan.dataset, theirs)
    level, before = picked(read.series("levels", planned.labels)), picked(levels_before(planned, read))
    values = picked(_storage_values(plan, planned.labels)) if as_values else None
    kept = 1 - picked(planned.profile("loss_per_hour").to_numpy())

    for steps, starts, their_steps, their_starts in matching_periods(own, theirs):
        lengths = theirs.hours[their_steps]
        here = np.ix_(np.flatnonzero(shared), np.arange(len(own.probability)), steps)
        for table, moments, side in ((guide.level_before, starts, 1), (guide.level, starts + own.hours[steps], -1)):
            inside = np.searchsorted(their_starts, moments + side * _ROUNDING) - 1
            share, step = ((moments - their_starts[inside]) / lengths[inside]).clip(0, 1), their_steps[inside]
            table[here] = before[..., step] * (1 - share) + level[..., step] * share
        if values is not None:
            # A unit left at the end of a step is worth what remains of it at the end of the plan's next step.
            inside = np.searchsorted(their_starts, starts + _ROUNDING) - 1
            hours = (their_starts[inside] + lengths[inside] - starts).clip(min=0)
            step = their_steps[inside]
            guide.worth[here[0], here[1], here[2] - 1] = values[..., step] * kept[..., step] ** hours
    return list(storages.labels[shared])


def _storage_values(plan: Result, labels: pd.Index) -> Floats:
    values = plan.storage_values.reindex(columns=labels).to_numpy().T
    if np.isnan(values).all():
        raise InputError("is a result without storage values; solve it to its optimum, or use end_levels.")
    dearest = np.nan_to_num(np.abs(plan.prices.to_numpy())).max(initial=0.0)
    return np.where(np.abs(values) < _NOISE * dearest, 0.0, values)


def matching_scenarios(own: Horizon, theirs: Horizon) -> Ints:
    if theirs.scenarios.empty:
        return np.zeros(len(own.probability), dtype=int)
    if own.scenarios.empty or not own.scenarios.isin(theirs.scenarios).all():
        raise InputError(f"is a result for the scenarios {list(theirs.scenarios)}; use one for this system's, or none.")
    return theirs.scenarios.get_indexer(own.scenarios)


def matching_periods(own: Horizon, theirs: Horizon) -> Iterator[tuple[Ints, Floats, Ints, Floats]]:
    """For each period, the steps of both horizons and the hours at which they begin, on one clock."""
    if own.periods.empty != theirs.periods.empty or not own.periods.isin(theirs.periods).all():
        raise InputError(f"is a result for the periods {list(theirs.periods)}, but these are {list(own.periods)}.")
    for period, their_period in enumerate(theirs.periods.get_indexer(own.periods) if len(own.periods) else [0]):
        steps, their_steps = np.flatnonzero(own.period == period), np.flatnonzero(theirs.period == their_period)
        stamps, their_stamps = own.stamps[steps], theirs.stamps[their_steps]
        if isinstance(stamps, pd.DatetimeIndex) and isinstance(their_stamps, pd.DatetimeIndex):
            if (stamps.tz is None) != (their_stamps.tz is None):
                raise InputError("and the timeline differ in that only one has a time zone; give both or neither one.")
            starts, their_starts = (
                np.asarray((each - stamps[0]) / pd.Timedelta(hours=1)) for each in (stamps, their_stamps)
            )
        else:
            starts, their_starts = own.elapsed[steps], theirs.elapsed[their_steps]
            starts, their_starts = starts - starts[0], their_starts - their_starts[0]
        # An hour's grace, since the length of a plan's last day or week is a guess on a daylight-saving day.
        their_end = their_starts[-1] + theirs.hours[their_steps[-1]] + (theirs.hours[their_steps[-1]] >= 23)
        outside = (starts < their_starts[0] - _ROUNDING) | (starts > their_end - _ROUNDING)
        if outside.any():
            when = own.describe(steps[outside.argmax()]).split(" in scenario")[0]
            raise InputError(f"is a result that does not cover {when}; solve one for the whole of this timeline.")
        yield steps, starts, their_steps, their_starts
