"""The types of declared fields: numbers, profiles, set points and figures, and their ranges."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetCoreSchemaHandler,
    PlainValidator,
    StringConstraints,
    WithJsonSchema,
)
from pydantic_core import CoreSchema, core_schema

from flowstore.declare.arrays import Floats

BRANCHES = ("scenario", "period")
"""The keys under which a mapping gives one value per scenario or per period."""

ProfileValue: TypeAlias = float | Sequence[float] | np.ndarray[Any, Any] | pd.Series | xr.DataArray | Mapping[Any, Any]


class FrozenDict(dict[Any, Any]):
    """A dict that refuses changes and, unlike a mapping proxy, can be sent to another process."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("A declaration is frozen; use replace() to get a changed copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict[Any, Any]]]:
        return FrozenDict, (dict(self),)


def branch_of(value: object) -> str | None:
    """Whether a value is given per "scenario", per "period", or neither."""
    if isinstance(value, Mapping) and len(value) == 1 and (key := next(iter(value))) in BRANCHES:
        return str(key)
    return None


def numbers_in(value: ProfileValue) -> Floats:
    """Every number of a declared profile, in no particular order."""
    if isinstance(value, Mapping):
        return np.concatenate([np.empty(0), *map(numbers_in, value.values())])
    return np.asarray(value, dtype=float).ravel()


def mapped(value: ProfileValue, function: Callable[[Any], Any]) -> ProfileValue:
    """Apply a numpy function to every number of a declared profile, keeping its form."""
    if isinstance(value, Mapping):
        return {key: mapped(inner, function) for key, inner in value.items()}
    result: ProfileValue = function(value)
    return result


def _number(value: object) -> float:
    if isinstance(value, np.ndarray | xr.DataArray) and value.ndim == 0 and value.dtype.kind in "iuf":
        value = value.item()  # What `demand.max()` gives for a DataArray.
    if isinstance(value, bool) or not isinstance(value, Real):
        shown = repr(value) if len(repr(value)) <= 60 else f"a {type(value).__name__}"
        raise ValueError(f"should be a single number, but is {shown}.")
    try:
        return float(value)
    except OverflowError:
        raise ValueError("is too large to be a number here; use a smaller one.") from None


def _floats(values: Any) -> Floats:
    try:
        if isinstance(values, pd.Series):
            values = values.to_numpy(na_value=np.nan) if values.hasnans else values.to_numpy()
        given = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        if given.dtype.kind not in "biufO" or (given.dtype == object and any(isinstance(v, str) for v in given.flat)):
            raise TypeError
        floats = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("should hold only numbers, one per step.") from None
    floats.flags.writeable = False
    return floats


def _branches(value: Mapping[Any, Any], branch: str, leaf: Any) -> FrozenDict:
    if not isinstance(value[branch], Mapping):
        raise ValueError(f"needs a mapping under {branch!r}, from each {branch} to its value.")
    key = _year if branch == "period" else str
    return FrozenDict({branch: FrozenDict({key(name): leaf(inner) for name, inner in value[branch].items()})})


def _year(key: object) -> int:
    if not str(key).isdecimal():
        raise ValueError(f"names the period {key!r}, but a period is named by its year.")
    return int(str(key))


def _profile(value: object) -> ProfileValue:
    """Take a private copy, so that later changes to the user's data cannot reach the declaration."""
    if isinstance(value, pd.Series):
        return pd.Series(_floats(value), index=value.index, name=value.name, copy=False)
    if isinstance(value, xr.DataArray):
        return value.copy(data=_floats(value.to_numpy()))
    if isinstance(value, pd.DataFrame):
        raise ValueError("is a table; pick one of its columns.")
    if isinstance(value, Mapping):
        if branch := branch_of(value):
            return _branches(value, branch, _profile)
        raise ValueError("should be a number or a series; a mapping needs the single key 'scenario' or 'period'.")
    if isinstance(value, np.ndarray | pd.Index | list | tuple | range):
        floats = _floats(value)
        return floats if floats.ndim else float(floats)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"should be a number or a series of numbers, but is {repr(value)[:60]}.")
    return _number(value)


def _set_points(value: object) -> ProfileValue:
    if not isinstance(value, Mapping):
        return _profile(value)
    if branch := branch_of(value):
        return _branches(value, branch, _set_points)
    if not all(isinstance(point, Real) or getattr(point, "ndim", None) == 0 for point in value.values()):
        raise ValueError("maps steps to numbers; to vary it by scenario, write {'scenario': {name: values, ...}}.")
    return FrozenDict({step: _number(point) for step, point in value.items()})


def _figure(value: object) -> ProfileValue:
    if isinstance(value, xr.DataArray) and value.dims and set(value.dims) <= set(BRANCHES):
        return _profile(value)
    if not isinstance(value, Mapping):
        if math.isnan(number := _number(value)):
            raise ValueError("has no value (NaN); give a number, or leave it out.")
        return number
    if branch := branch_of(value):
        return _branches(value, branch, _figure)
    return _branches({"period": value}, "period", _figure)


def _none_if_endless(value: object) -> float | None:
    return None if value is None or (number := _number(value)) == math.inf else number


@dataclass(frozen=True)
class Within:
    """The range of a number or of every number in a profile: `Annotated[Profile, Within(0, 1)]`."""

    lowest: float = -math.inf
    highest: float = math.inf
    open_below: bool = False

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self._check, handler(source))

    def _check(self, value: ProfileValue | None) -> ProfileValue | None:
        if value is None or (isinstance(value, float) and self.lowest < value <= self.highest):
            return value
        numbers = numbers_in(value)
        too_low = numbers <= self.lowest if self.open_below else numbers < self.lowest
        outside = numbers[too_low | (numbers > self.highest)]
        if outside.size:
            limits = [f"{'above' if self.open_below else 'at least'} {self.lowest:g}"] * (self.lowest > -math.inf)
            limits += [f"at most {self.highest:g}"] * (self.highest < math.inf)
            percent = self.highest == 1 and 1 < outside[0] <= 100
            hint = f" For {outside[0]:g} %, write {outside[0] / 100:g}." if percent else ""
            raise ValueError(f"should be {' and '.join(limits)}, but is {outside[0]:g}.{hint}")
        return value


Name = Annotated[str, StringConstraints(min_length=1)]

Number = Annotated[float, BeforeValidator(_number)]
NonNegative = Annotated[Number, Within(0)]
Positive = Annotated[Number, Within(0, open_below=True)]
Fraction = Annotated[Number, Within(0, 1)]
Ceiling = Annotated[float | None, BeforeValidator(_none_if_endless), Within(0)]
"""An upper limit, where infinity and None both mean that there is none."""
Years = Annotated[float, Field(allow_inf_nan=True, ge=0), BeforeValidator(_number)]
"""A lifetime, which may be infinite."""

Profile = Annotated[ProfileValue, PlainValidator(_profile), WithJsonSchema({"x-flowstore": "profile"})]
"""A number, a sequence, a Series, a DataArray, or `{"scenario": {name: profile}}` or `{"period": {year: profile}}`."""

SetPoints = Annotated[ProfileValue, PlainValidator(_set_points), WithJsonSchema({"x-flowstore": "set-points"})]
"""A profile, or a mapping from some steps (stamps or positions) to values."""

Figure = Annotated[ProfileValue, PlainValidator(_figure), WithJsonSchema({"x-flowstore": "figure"})]
"""A number that may differ by scenario or period, but not by step. `{2030: 5}` is short for a value per period."""

NonNegativeProfile = Annotated[Profile, Within(0)]
Share = Annotated[Profile, Within(0, 1)]
Efficiency = Annotated[Profile, Within(0, 1, open_below=True)]
NamedProfiles = Annotated[Mapping[Name, Profile], AfterValidator(FrozenDict)]
"""A profile for each of some names, such as those of effects."""
