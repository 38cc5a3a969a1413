"""Find the profiles of a system, compare them with a forecast's, and put others in their place."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import WithJsonSchema

from flowstore.components import Storage
from flowstore.declare.arrays import Floats
from flowstore.declare.declaration import Declaration, same
from flowstore.declare.fields import branch_of
from flowstore.declare.nesting import Keys, changed, children
from flowstore.errors import InputError
from flowstore.patterns.invest import Invest
from flowstore.system import Origin, System
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align, as_set_points

Profiles = dict[Keys, Floats]
"""Arrays over scenarios and steps, by the name of the component and the way to the field."""

_ARRAYS = np.ndarray | pd.Series | xr.DataArray
_CONTRACTS = {"tariff", "peak_cost"}
_CALENDARS = {"trips", "plugged_in", "driving", "requirement", "weighting"}
_SET_POINTS = {
    "level",
    "e_min_pu",
    "e_max_pu",
    "e_set",
    "state_of_charge_set",
    "p_set",
    "p_store_set",
    "p_dispatch_set",
}
_RULES = {
    "ramp_up",
    "ramp_down",
    "min_uptime",
    "min_downtime",
    "max_uptime",
    "max_downtime",
    "start_limit",
    "stop_limit",
}
_OF_A_STORAGE = {"relative_min", "relative_max", "fixed", "fixed_loss"}


def declared_profiles(system: System) -> dict[Keys, Any]:
    """The value of each field that could vary in time, but for those of a contract, which no forecast may change."""
    return {keys: value for keys, value, is_profile in _leaves(system.components, (), False) if is_profile}


def is_known_ahead(system: System, keys: Keys, value: object) -> bool:
    """Whether a profile is a calendar, a set point or a rule, or does not vary in time."""
    fields = _CALENDARS | _SET_POINTS | _RULES
    if isinstance(system.components[keys[0]], Storage):
        fields |= _OF_A_STORAGE
    return not (_has_series(value) and fields.isdisjoint(keys[1:]))


def aligned(keys: Keys, value: Any, horizon: Horizon) -> Floats:
    """NaN where set points leave a step out."""
    try:
        return align(value, horizon, gaps=True, endless=True).reshape(len(horizon.probability), -1)
    except InputError as error:
        raise misfit(keys, f"in the forecast, {error.problem}") from None


def misfit(keys: Keys, problem: str) -> InputError:
    """The error for one field."""
    return InputError(problem, component=keys[0], field=".".join(map(str, keys[1:])) or None)


def check_fit(system: System, forecast: System) -> None:
    """A forecast has the system's components, and differs only in their profiles. An `Invest` is the system's."""
    ours, theirs = system.components, forecast.components
    for name in (name for name in ours if name not in theirs):
        raise misfit((name,), "is missing from the forecast, which needs the same components as the system.")
    for name, component in theirs.items():
        if name not in ours:
            raise misfit((name,), "is in the forecast, but not in the system; give both the same components.")
        if type(component) is not type(ours[name]):
            kinds = type(component).__name__, type(ours[name]).__name__
            raise misfit((name,), "is a {} in the forecast, but a {} in the system; use one kind.".format(*kinds))
    own, other = ({keys: leaf for keys, *leaf in _leaves(each, (), False)} for each in (ours, theirs))
    horizons = system.assembly.horizon, forecast.assembly.horizon
    for keys in sorted(own | other, key=len):
        (value, is_profile), (guess, is_guessed) = (side.get(keys, (None, False)) for side in (own, other))
        if not ((is_profile and is_guessed) or same(value, guess) or _agree(keys, (value, guess), horizons)):
            shown = (_shown(keys, side) for side in (other, own))
            problem = "is {} in the forecast, but {} in the system. Only profiles may differ, and a tariff's may not."
            raise misfit(keys, problem.format(*shown))


def with_profiles(system: System, profiles: Profiles) -> System:
    """A copy of the same class, so that an aged system stays aged."""
    horizon = system.assembly.horizon
    changes: dict[str, dict[Keys, Any]] = defaultdict(dict)
    for (name, *keys), values in profiles.items():
        changes[name][tuple(keys)] = as_set_points(values.reshape(horizon.shape), horizon)
    copy = object.__new__(type(system))
    vars(copy).update(vars(system), _components={}, origin=Origin())
    for name, component in system.components.items():
        try:
            copy.add(changed(component, changes[name]) if name in changes else component)
        except InputError as error:
            raise InputError(error.problem, component=name, field=error.field) from None
    return copy


def _leaves(value: Any, keys: Keys, may_vary: bool) -> Iterator[tuple[Keys, Any, bool]]:
    """Each value that is not made of others, and whether it is a profile."""
    is_nest = isinstance(value, Declaration | tuple | list | Mapping) and not branch_of(value)
    if isinstance(value, Invest):
        yield keys, Invest, False
    elif is_nest:
        for key, inner in children(value).items():
            kind = _profile_kinds(type(value)).get(key, "") if isinstance(value, Declaration) else ""
            if kind == "set-points" and inner is not None:
                yield (*keys, key), inner, True
            else:
                yield from _leaves(inner, (*keys, key), bool(kind) if isinstance(value, Declaration) else may_vary)
    else:
        is_profile = may_vary and isinstance(value, float | _ARRAYS | Mapping)
        yield keys, value, is_profile and _CONTRACTS.isdisjoint(keys[1:])


@cache
def _profile_kinds(kind: type[Declaration]) -> dict[str, str]:
    """For the fields that take profiles, whether those are set points."""

    def marks(annotation: object) -> Iterator[str]:
        if isinstance(annotation, WithJsonSchema):
            yield str((annotation.json_schema or {}).get("x-flowstore"))
        for inner in get_args(annotation):
            yield from marks(inner)

    return {
        name: mark
        for name, field in kind.model_fields.items()
        for part in (field.annotation, *field.metadata)
        for mark in marks(part)
        if mark in ("profile", "set-points")
    }


def _has_series(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(map(_has_series, value.values()))
    return isinstance(value, _ARRAYS) and value.size > 1


def _agree(keys: Keys, values: tuple[Any, Any], horizons: tuple[Horizon, Horizon]) -> bool:
    """Whether two series that must not differ are the same on the forecast's steps, in whatever form they came."""
    if not any(map(_has_series, values)) or not all(isinstance(each, float | _ARRAYS | Mapping) for each in values):
        return False
    own, theirs = (aligned(keys, value, horizon) for value, horizon in zip(values, horizons, strict=True))
    if own.shape[1] != theirs.shape[1]:
        steps = horizons[0].stamps.get_indexer(horizons[1].stamps)
        own, theirs = own[:, steps[steps >= 0]], theirs[:, steps >= 0]
    return bool((own == theirs).all())


def _shown(keys: Keys, leaves: Mapping[Keys, list[Any]]) -> str:
    if keys not in leaves:
        return "given" if any(other[: len(keys)] == keys for other in leaves) else "not given"
    value = leaves[keys][0]
    if value is None or value is Invest:
        return "not given" if value is None else "an Invest"
    return "a series" if _has_series(value) else repr(value)[:40]
