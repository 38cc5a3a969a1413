"""The tables of a PyPSA network, as they stand in a netCDF file or a folder of CSV files."""

import json
import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from flowstore.declare import limits
from flowstore.errors import InputError
from flowstore.io.pypsa.attributes import IDLE_KINDS, KINDS, is_idle
from flowstore.io.text import check_file, decode


@dataclass
class ComponentTable:
    """All components of one kind.

    Attributes:
        names: Their names.
        static: Attribute → cells by scenario and component.
        series: Attribute → component → cells by scenario and snapshot.
        piecewise: Attribute → component → the name of each axis of its curve → cells by point.
    """

    names: list[str] = field(default_factory=list)
    static: dict[str, NDArray[Any]] = field(default_factory=dict)
    series: dict[str, dict[str, NDArray[Any]]] = field(default_factory=dict)
    piecewise: dict[str, dict[str, dict[str, NDArray[Any]]]] = field(default_factory=dict)


@dataclass
class NetworkTables:
    """A whole network. The first column of `snapshots` and of `periods` is the table's index."""

    settings: dict[str, Any]
    meta: Any
    snapshots: pd.DataFrame
    periods: pd.DataFrame
    scenarios: dict[str, float]
    components: defaultdict[str, ComponentTable]


def is_network(path: str | Path) -> bool:
    """Whether the path is a PyPSA network: a netCDF file or a folder of CSV files."""
    path = Path(path)
    if path.is_dir():
        return (path / "buses.csv").is_file()
    if not path.is_file():
        return False
    try:
        with netCDF4.Dataset(path.resolve()) as dataset:
            return "buses_i" in dataset.variables
    except OSError:
        return False


def read_tables(path: Path) -> NetworkTables:
    """Read everything but results, which can be most of a solved network."""
    if not is_network(path):
        raise InputError("this is no PyPSA network: give a netCDF file with buses, or a folder with a buses.csv.")
    if path.is_dir():
        return _read_folder(path)
    try:
        with netCDF4.Dataset(path.resolve()) as dataset:
            return _read_netcdf(dataset)
    except (OSError, RuntimeError, KeyError, ValueError) as error:
        raise InputError(f"the netCDF file is damaged ({error}); export it from PyPSA again.") from error


def _is_needed(kind: str, attribute: str) -> bool:
    return kind in KINDS and (KINDS[kind].default(attribute) is not None or not is_idle(attribute))


def _read_netcdf(dataset: netCDF4.Dataset) -> NetworkTables:
    variables = dataset.variables
    attributes = {name: dataset.getncattr(name) for name in dataset.ncattrs()}
    kinds = [name[:-2] for name in variables if name.endswith("_i") and name in dataset.dimensions]
    kinds = [kind for kind in kinds if "_t_" not in kind and "_pw_" not in kind and kind not in IDLE_KINDS]
    scenarios = {}
    if "scenario_weight" in variables:
        scenarios = dict(zip(_names(variables["scenario"]), _cells(variables["scenario_weight"]).tolist(), strict=True))
    return NetworkTables(
        settings={name[len("network_") :]: value for name, value in attributes.items() if name.startswith("network_")},
        meta=_parse_meta(attributes.get("meta", "{}")),
        snapshots=_netcdf_frame(variables, "snapshots"),
        periods=_netcdf_frame(variables, "investment_periods"),
        scenarios=scenarios,
        components=defaultdict(ComponentTable, {kind: _netcdf_table(variables, kind) for kind in kinds}),
    )


def _netcdf_table(variables: dict[str, Any], kind: str) -> ComponentTable:
    table = ComponentTable(_names(variables[f"{kind}_i"]))
    for label, variable in variables.items():
        if not label.startswith(f"{kind}_") or label in variable.dimensions:
            continue
        attribute = label[len(kind) + 1 :]
        if attribute.startswith("pw_"):
            axes, cells = f"{label}_attr_i", _arranged(variable, f"{label}_i", f"{label}_attr_i", "breakpoint")
            curves = (dict(zip(_names(variables[axes]), own, strict=True)) for own in cells)
            table.piecewise[attribute[3:]] = dict(zip(_names(variables[f"{label}_i"]), curves, strict=True))
        elif "snapshots" in variable.dimensions:
            if _is_needed(kind, attribute := attribute.removeprefix("t_")):
                cells = _arranged(variable, f"{label}_i", "scenario", "snapshots")
                table.series[attribute] = dict(zip(_names(variables[f"{label}_i"]), cells, strict=True))
        elif f"{kind}_i" in variable.dimensions and _is_needed(kind, attribute):
            table.static[attribute] = _arranged(variable, "scenario", f"{kind}_i")
    return table


def _netcdf_frame(variables: dict[str, Any], index: str) -> pd.DataFrame:
    labels = [label for label, variable in variables.items() if variable.dimensions == (index,)]
    labels.sort(key=lambda label: label != index)
    return pd.DataFrame({label.removeprefix(f"{index}_"): _decoded(variables[label]) for label in labels})


def _decoded(variable: Any) -> NDArray[Any]:
    cells = _cells(variable)
    if " since " not in getattr(variable, "units", ""):
        return cells
    clock = {name: variable.getncattr(name) for name in ("units", "calendar") if name in variable.ncattrs()}
    return np.asarray(xr.decode_cf(xr.Dataset({"stamps": ("step", cells, clock)}))["stamps"])


def _cells(variable: Any) -> NDArray[Any]:
    limits.CELLS.check(math.prod(variable.shape), variable.name)
    cells = variable[:]
    if np.ma.is_masked(cells):
        cells = cells.astype(float).filled(np.nan)
    return np.asarray(cells)


def _names(variable: Any) -> list[str]:
    return [str(name) for name in _cells(variable).tolist()]


def _arranged(variable: Any, *dimensions: str) -> NDArray[Any]:
    """The cells along these dimensions, of length 1 where the variable lacks one."""
    cells = _cells(variable)
    present = variable.dimensions[: cells.ndim]  # classic netCDF adds a dimension for the letters of text
    return np.asarray(xr.Variable(present, cells).set_dims(dimensions))


def _read_folder(folder: Path) -> NetworkTables:
    files = {path.stem: path for path in sorted(folder.glob("*.csv")) if not path.name.startswith(".")}
    settings, snapshots, periods = (
        _Csv(files.pop(name)).table() if name in files else pd.DataFrame()
        for name in ("network", "snapshots", "investment_periods")
    )
    components: defaultdict[str, ComponentTable] = defaultdict(ComponentTable)
    for stem, path in files.items():
        kind, _, attribute = stem.partition("-")
        if not attribute and (kind in KINDS or _lists_components(path)):
            frame = _Csv(path).table()
            components[kind].names = frame.iloc[:, 0].tolist()
            needed = [column for column in frame.columns[1:] if _is_needed(kind, column)]
            components[kind].static = {column: frame[column].to_numpy()[np.newaxis] for column in needed}
        elif kind in KINDS and attribute.endswith("-pw"):
            components[kind].piecewise[attribute[:-3]] = _Csv(path).curves()
        elif attribute and _is_needed(kind, attribute):
            components[kind].series[attribute] = _Csv(path).series()
    meta = folder / "meta.json"
    return NetworkTables(
        settings={str(name): value for name, value in settings.iloc[0].items()} if len(settings) else {},
        meta=_parse_meta(meta.read_bytes()) if meta.is_file() else {},
        snapshots=snapshots,
        periods=periods,
        scenarios={},
        components=components,
    )


def _lists_components(path: Path) -> bool:
    """Whether a table of an unknown name holds components, and not just the user's notes."""
    try:
        return path.stem not in IDLE_KINDS and not {"bus", "bus0"}.isdisjoint(_Csv(path).header)
    except InputError:
        return False


class _Csv:
    """One file of a folder. It has PyPSA's own layout: commas, decimal points, and a header in the first row."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            check_file(path)
            self._text, guessed = decode(path.read_bytes())
        except InputError as error:
            raise self._error(error.problem) from None
        if guessed:
            raise self._error("its text is in an unknown code page; save it as UTF-8.")
        self.header = [name.strip() for name in self._read(header=None, nrows=1, dtype=object, na_filter=False).iloc[0]]
        if any(separator in self.header[0] for separator in ";\t"):
            raise self._error("its columns are not separated by commas; save it so, as PyPSA does.")

    def _error(self, problem: str) -> InputError:
        return InputError(problem, file=str(self._path))

    def _read(self, **options: Any) -> pd.DataFrame:
        try:
            frame: pd.DataFrame = pd.read_csv(StringIO(self._text), low_memory=False, **options)
        except ValueError as error:
            raise self._error(f"cannot be read ({str(error).strip()}); mend it, or export it again.") from error
        return frame

    def _columns(self) -> list[str]:
        for name, count in Counter(self.header[1:]).items():
            if name and count > 1:
                raise self._error(f"the column {name!r} appears twice; remove one.")
        return self.header

    def table(self) -> pd.DataFrame:
        """Cells stay text, so that names such as NA or 007 survive."""
        frame = self._read(header=None, dtype=object, na_filter=False).iloc[1:].set_axis(self._columns(), axis=1)
        frame = frame.loc[:, ~frame.columns.duplicated()].map(str.strip).astype(object)
        return frame[(frame != "").any(axis="columns")]

    def series(self) -> dict[str, NDArray[Any]]:
        """As in PyPSA, rows are matched to snapshots by position, whatever the first column says."""
        names, frame = self._columns()[1:], self._read(index_col=0)
        if frame.shape[1] != len(names):
            raise self._error("its rows are longer than its header; name every column.")
        return dict(zip(names, frame.to_numpy().T[:, np.newaxis], strict=True))

    def curves(self) -> dict[str, dict[str, NDArray[Any]]]:
        """A column has its component in the first row, its axis in the second, and then its points."""
        found: defaultdict[str, dict[str, NDArray[Any]]] = defaultdict(dict)
        cells = self._read(header=None, dtype=object, na_filter=False).to_numpy()
        if len(cells) < 2:
            raise self._error("its second row should name the axis of each column; export it again.")
        for name, column in zip(self.header[1:], cells.T[1:], strict=True):
            found[name][column[1].strip()] = column[2:]
        return found


def _parse_meta(text: str | bytes) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the network's meta data is no valid JSON ({error}); mend or remove it.") from error
