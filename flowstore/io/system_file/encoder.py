"""Turn a system into plain data, with its series set aside as columns."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel
from pydantic_core import PydanticSerializationError, to_jsonable_python

from flowstore.components import Element
from flowstore.components.setting import Setting
from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.io.registry import Registry, full_name
from flowstore.io.system_file.field_types import TYPE_KEY, FieldType, fields_of, key_of
from flowstore.io.system_file.steps import written_index
from flowstore.system import System
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align, as_set_points
from flowstore.time.series import align_to_stamps
from flowstore.time.step_lengths import step_lengths
from flowstore.time.timeline import Timeline

StoreSeries = Callable[[str, Floats], dict[str, str]]
"""Stores a series with a value for each step of all periods under a title, and gives the reference to it."""

_Path = tuple[str, ...]


def encode(system: System, store: StoreSeries) -> dict[str, Any]:
    """The content of a system file."""
    encoder = _Encoder(Horizon.of(system.time, system.scenarios), store)
    content = {"time": encoder.time(system.time, has_all_steps=not system.time.periods)}
    if system.scenarios:
        content["scenarios"] = encoder.value(system.scenarios, FieldType(), ("scenarios",))
    for name, field_type in fields_of(Setting).items():
        if name not in ("time", "scenarios") and (value := getattr(system.setting, name)) is not None:
            content[name] = encoder.value(value, field_type, (name,))
    content["components"] = {name: encoder.component(component) for name, component in system.components.items()}
    return content


class _Encoder:
    def __init__(self, horizon: Horizon, store: StoreSeries) -> None:
        self._horizon, self._store, self._registry = horizon, store, Registry()

    def time(self, time: Timeline, *, has_all_steps: bool) -> dict[str, Any]:
        if time.hours is None and isinstance(time.index, pd.DatetimeIndex):
            hours, doubt = step_lengths(time.index)
            if np.ptp(hours) and not doubt:  # A file has no place for the frequency that tells the last step.
                time = time.replace(hours=hours)
        index = time.hours.index if time.index is None and isinstance(time.hours, pd.Series) else time.index
        content = written_index(index) if isinstance(index, pd.Index) else {}
        for name in (name for name in ("hours", "weight") if name in time.model_fields_set):
            value = getattr(time, name)
            if isinstance(index, pd.Index) and np.ndim(value):
                value = align_to_stamps(value, index)
            if np.ndim(value) and has_all_steps and index is not None and len(value) > 24:
                content[name] = self._store(f"time.{name}", value)
            elif value is not None:
                content[name] = self.value(np.asarray(value), FieldType(), ("time", name))
        if time.periods:
            content["periods"] = [
                self.fields(period, ("time",), skip="time")
                | ({"time": self.time(period.time, has_all_steps=False)} if period.time else {})
                for period in time.periods
            ]
        return content | ({} if time.discount_rate is None else {"discount_rate": time.discount_rate})

    def component(self, component: Element) -> dict[str, Any]:
        return {TYPE_KEY: self._registry.name_of(type(component))} | self.fields(
            component, (component.name,), skip="name"
        )

    def fields(self, model: BaseModel, path: _Path, skip: str = "") -> dict[str, Any]:
        return {
            key_of(name): self.value(getattr(model, name), field_type, (*path, name))
            for name, field_type in fields_of(type(model)).items()
            if name in model.model_fields_set and name != skip
        }

    def value(self, value: Any, field_type: FieldType, path: _Path) -> Any:
        if isinstance(value, BaseModel):
            kind = type(value)
            name = self._registry.name_of(kind) if issubclass(kind, Element) else full_name(kind)
            return ({} if field_type.models == [kind] else {TYPE_KEY: name}) | self.fields(value, path)
        if field_type.series and field_type.series != "figure" and _holds_arrays(value):
            return self._series(value, path, gaps=field_type.series == "set-points")
        if isinstance(value, xr.DataArray) and field_type.series:
            return self.value(_by_branch(value), field_type, path)
        if isinstance(value, Mapping):
            entry = field_type if field_type.series else field_type.entry
            return {_key(key): self.value(inner, entry, (*path, str(key))) for key, inner in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            return self.value(value.tolist(), FieldType(), path)
        if isinstance(value, list | tuple | set | frozenset):
            return [self.value(item, field_type.item(i), (*path, str(i))) for i, item in enumerate(value)]
        return _scalar(value, path)

    def _series(self, value: Any, path: _Path, *, gaps: bool) -> Any:
        try:
            values = align(value, self._horizon, gaps=gaps, endless=True)
        except InputError as error:
            raise InputError(error.problem, component=path[0], field=".".join(path[1:])) from None
        if np.isnan(values).any():
            return self.value(as_set_points(values, self._horizon), FieldType(), path)
        rows = values.reshape(-1, values.shape[-1])
        if (rows == rows[0]).all():
            return self._store(".".join(path), rows[0])
        by_scenario = zip(self._horizon.scenarios, rows, strict=True)
        return {"scenario": {name: self._store(".".join((*path, name)), row) for name, row in by_scenario}}


def _holds_arrays(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(map(_holds_arrays, value.values()))
    return isinstance(value, np.ndarray | pd.Series | xr.DataArray)


def _by_branch(values: xr.DataArray) -> Any:
    if not values.dims:
        return float(values)
    branch = values.dims[0]
    return {branch: {label: _by_branch(values[i]) for i, label in enumerate(values[branch].to_numpy().tolist())}}


def _key(key: Any) -> str | int:
    return (
        int(key)
        if isinstance(key, int | np.integer)
        else str(getattr(key, "value", key) if isinstance(key, str) else key)
    )


def _scalar(value: Any, path: _Path) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            return str(value)  # JSON has no word for it
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    try:
        return to_jsonable_python(value)
    except PydanticSerializationError:
        problem = f"holds a {type(value).__name__}, which a file cannot hold; declare it as numbers, text or a Profile."
        raise InputError(problem, component=path[0], field=".".join(path[1:])) from None
