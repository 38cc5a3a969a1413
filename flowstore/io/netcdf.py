"""A result and its system as one netCDF file.

The variables are those of `Result.dataset`, so any netCDF tool can read them. Besides, `flowstore_system` holds a
system file as JSON, whose references point at the rows of `flowstore_profiles`.
"""

import errno
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import unquote

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.declare import limits
from flowstore.declare.arrays import Floats
from flowstore.declare.nesting import changed, nested
from flowstore.errors import InputError
from flowstore.io.atomic import atomic_file
from flowstore.io.document import parse_document
from flowstore.io.system_file.encoder import encode
from flowstore.io.system_file.reader import read_system
from flowstore.io.tables import ColumnReference, Steps, TableReference, find_zone, zone_name
from flowstore.io.text import first_bytes
from flowstore.library.bases.storage import LibraryStorage
from flowstore.results import Result
from flowstore.system import System, system_of
from flowstore.time.step_lengths import step_lengths
from flowstore.time.timeline import Timeline

FORMAT = 2
_FORMAT, _SYSTEM, _PROFILES = "flowstore_format", "flowstore_system", "flowstore_profiles"


def is_netcdf(path: Path) -> bool:
    """Whether a file begins as netCDF files do."""
    return first_bytes(path).startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def is_saved_result(path: Path) -> bool:
    """Whether `write_result` wrote this file."""
    if not is_netcdf(path):
        return False
    with _opened(path) as stored:
        return _FORMAT in stored.attrs


def write_result(result: Result, path: Path) -> None:
    """Write a result with its system."""
    profiles: list[Floats] = []

    def store(title: str, values: Floats) -> dict[str, str]:
        profiles.append(values)
        return {"file": _PROFILES, "column": str(len(profiles) - 1)}

    system = system_of(result.assembly.setting, result.assembly.components)
    document = json.dumps(encode(system, store)).encode()
    stored = _converted(result.dataset, _escaped, _stored_variable)
    stored[_SYSTEM] = ("flowstore_byte", np.frombuffer(document, dtype=np.uint8))
    if profiles:
        stored[_PROFILES] = (("flowstore_profile", "flowstore_step"), np.array(profiles))
    facts = {name: getattr(result, name) for name in ("status", "objective", "gap", "method")}
    stored.attrs = {_FORMAT: FORMAT, "flowstore_version": version("flowstore"), **facts}
    stored.attrs["warnings"] = json.dumps(result.warnings)
    with atomic_file(path) as staged:
        try:
            stored.to_netcdf(staged, engine="netcdf4")
        except (RuntimeError, PermissionError) as error:  # how HDF5 reports a full disk
            raise OSError(errno.EIO, f"{getattr(error, 'strerror', error)}; the disk may be full") from error


def read_saved_system(path: Path) -> System:
    """The system of a saved result."""
    with _opened(path) as stored:
        return _system(stored)


def read_result(path: Path) -> Result:
    """A saved result."""
    with _opened(path) as stored:
        assembly = _system(stored).assembly
        facts = stored.attrs
        solution = xr.decode_cf(stored.drop_vars([_SYSTEM, _PROFILES], errors="ignore"), decode_timedelta=True)
        dataset = _converted(solution, _unescaped, _restored_variable)
        if dataset["flows"].shape[1:] != assembly.horizon.shape:
            raise ValueError("its solution does not fit its timeline")
        status, method, warnings = str(facts["status"]), str(facts["method"]), json.loads(facts["warnings"])
        return Result(
            status, float(facts["objective"]), float(facts["gap"]), method, warnings, dataset, assembly=assembly
        )


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    try:
        # Nothing is read yet, so that sizes can be checked first.
        with xr.open_dataset(path.resolve(), engine="netcdf4", decode_cf=False, create_default_indexes=False) as stored:
            yield stored
    except UnicodeEncodeError:
        raise  # the path is at fault, not the file
    except (OSError, RuntimeError, ValueError, LookupError, TypeError, AttributeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file is damaged or incomplete ({reason}); write or copy it again.") from None


def _system(stored: xr.Dataset) -> System:
    if stored.attrs[_FORMAT] > FORMAT:
        raise InputError(
            f"The file has format {stored.attrs[_FORMAT]}, from a newer flowstore; this one reads up to format "
            f"{FORMAT}. Update flowstore to open it."
        )
    limits.UNPACKED_BYTES.check(stored.nbytes, "The file")
    document = parse_document(stored[_SYSTEM].to_numpy().tobytes().decode())
    profiles = _SavedProfiles(stored[_PROFILES].to_numpy() if _PROFILES in stored else np.empty(0))
    try:
        system = read_system(document, profiles)
    except InputError as error:
        error.line = None
        raise
    return _from_format_1(system) if stored.attrs[_FORMAT] == 1 else system


def _from_format_1(system: System) -> System:
    """Spell out the defaults of format 1, so that a result keeps the system that it was solved with."""
    components = tuple(system.components.values())
    carried_over = {
        (*keys, "per_period"): False
        for keys, storage in nested(components, LibraryStorage)
        if system.time.periods and storage.cyclic and storage.per_period is None
    }
    time = _with_last_gap_repeated(system.time)
    return system_of(system.setting.replace(time=time), changed(components, carried_over))


def _with_last_gap_repeated(time: Timeline) -> Timeline:
    """In format 1 the last step is as long as the one before, whatever the calendar says."""
    if any(period.time for period in time.periods):
        periods = [each.replace(time=each.time and _with_last_gap_repeated(each.time)) for each in time.periods]
        time = time.replace(periods=periods)
    if time.hours is None and isinstance(time.index, pd.DatetimeIndex) and len(time.index) > 1:
        hours, _ = step_lengths(time.index)
        if hours[-1] != hours[-2]:
            return time.replace(hours=np.append(hours[:-1], hours[-2]))
    return time


class _SavedProfiles:
    """Stands in for the tables of a system file."""

    def __init__(self, rows: Floats) -> None:
        self._rows = rows

    def index(self, reference: TableReference, zone: str | None) -> NoReturn:
        raise ValueError("its timeline refers to a table")

    span = index

    def values(self, reference: ColumnReference, *runs: Steps, unit: str = "") -> Floats:
        return np.asarray(self._rows[int(reference.column or "")])

    def path(self, file: str) -> Path:
        raise ValueError("its system refers to another file")


def _converted(dataset: xr.Dataset, rename: Any, convert: Any) -> xr.Dataset:
    def each(names: Any) -> dict[str, Any]:
        variables = {name: dataset.variables[name] for name in names}
        return {rename(name): (list(map(rename, v.dims)), *convert(v)) for name, v in variables.items()}

    return xr.Dataset(each(dataset.data_vars), each(dataset.coords))


def _escaped(name: str) -> str:
    """netCDF is strict about the names of variables, which third parties choose."""
    text = re.sub(r"[^A-Za-z0-9_]", lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)
    return f"_{text}" if re.match("_*%", text) else text  # it must not begin with a sign


def _unescaped(name: str) -> str:
    return unquote(name[1:] if re.match("_+%", name) else name)


def _stored_variable(variable: xr.Variable) -> tuple[Any, dict[str, Any]]:
    if isinstance(variable.dtype, pd.DatetimeTZDtype):
        stamps = pd.DatetimeIndex(variable.data)
        return stamps.tz_convert(None), {"timezone": zone_name(variable.dtype.tz)}
    values = variable.to_numpy()
    if values.dtype.kind not in "OU":
        return values, {}
    if all(isinstance(label, str) and "\0" not in label for label in values.flat):
        return values.astype(object if values.size else str), {}
    return np.vectorize(json.dumps, otypes=[object])(values), {"labels": "json"}


def _restored_variable(variable: xr.Variable) -> tuple[Any]:
    values = variable.to_numpy()
    if zone := variable.attrs.get("timezone"):
        return (pd.DatetimeIndex(values, tz="UTC").tz_convert(find_zone(zone)),)
    if variable.attrs.get("labels") == "json":
        return (np.array([json.loads(label) for label in values.flat], dtype=object).reshape(values.shape),)
    return (values.astype(object) if values.dtype.kind in "UT" else values,)
