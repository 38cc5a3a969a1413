"""Finished points on disk: one JSON file for each, named after all that went into it."""

import inspect
import json
from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from flowstore.declare.nesting import Keys
from flowstore.io.atomic import atomic_file, check_writable
from flowstore.results.result import Result, series_over_time
from flowstore.studies.rolling.forecast import ForecastFor
from flowstore.studies.sweep.task import FAILED, Outcome, Task
from flowstore.system import System


class PointStore:
    """A changed input gives other names, so that a stale point is never read and none has to be deleted."""

    def __init__(self, folder: Path, task: Task) -> None:
        check_writable(folder, is_folder=True)
        system = task.system
        declared = system.time, system.scenarios, system.risk, system.components
        self._folder = folder
        settings = {**task.settings, "options": sorted((task.settings["options"] or {}).items())}
        self._shared = _fingerprint((version("flowstore"), declared, settings, task.series))

    def read(self, changes: Mapping[Keys, Any]) -> Outcome | None:
        """The stored outcome; None if there is none, or if its file is damaged."""
        try:
            return Outcome(**json.loads(self._file(changes).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, changes: Mapping[Keys, Any], outcome: Outcome) -> None:
        """Keep an outcome, unless another try could end differently."""
        if outcome.status not in (FAILED, "time_limit", "feasible"):
            with atomic_file(self._file(changes)) as staged:
                staged.write_text(json.dumps(asdict(outcome)), encoding="utf-8")

    def _file(self, changes: Mapping[Keys, Any]) -> Path:
        # All changes are made at once, so their order means nothing, but for scenarios that they add.
        ordered = sorted(changes.items(), key=lambda change: "" if change[0][0] == "scenarios" else repr(change[0]))
        return self._folder / f"{_fingerprint((self._shared, [(repr(keys), new) for keys, new in ordered]))}.json"


def _fingerprint(value: object) -> str:
    from dask.tokenize import tokenize

    return tokenize(_canonical(value))


def _canonical(value: object) -> object:
    """A form that is the same for equal declarations, in any process.

    Mappings keep their order, which Dask would ignore: that of the scenarios says what each row of an array means.
    """
    if isinstance(value, ForecastFor):
        return _canonical(value.forecast)
    if isinstance(value, System):
        return _canonical((value.time, value.scenarios, value.components))
    if isinstance(value, Result):
        return _canonical(
            (value.flows.index, {name: value.table(name).to_dict("list") for name in series_over_time(value)})
        )
    if isinstance(value, BaseModel):
        return [_code(kind) for kind in type(value).__mro__ if issubclass(kind, BaseModel)], _canonical(dict(value))
    if isinstance(value, Mapping):
        return "mapping", [(repr(key), _canonical(inner)) for key, inner in value.items()]
    if isinstance(value, list | tuple):
        return [_canonical(inner) for inner in value]
    if isinstance(value, pd.Series):
        return value.to_numpy(), _canonical(value.index)
    if isinstance(value, pd.Index):
        kind = str(value.dtype), repr(getattr(value, "freq", None))  # The frequency tells how long the last step is.
        return value.names, kind, pd.util.hash_pandas_object(value, index=False).to_numpy()
    return repr(float(value)) if isinstance(value, Real) else value


@cache
def _code(kind: type) -> str:
    """The equations of a third party's component are input too, as far as its source can be read."""
    name = f"{kind.__module__}.{kind.__qualname__}"
    if kind.__module__.partition(".")[0] in ("flowstore", "pydantic"):
        return name
    try:
        return inspect.getsource(kind)
    except (OSError, TypeError):  # A class in a notebook has no source, though its methods have.
        return name + "".join(_source(getattr(kind, member, None)) for member in vars(kind))


def _source(member: Any) -> str:
    try:
        return inspect.getsource(member) if inspect.isroutine(member) else ""
    except (OSError, TypeError):
        return ""
