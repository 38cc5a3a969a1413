"""A PyPSA network as typed values with their defaults, cleared of all that has no effect."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowstore.declare import limits
from flowstore.declare.arrays import Bools, Floats
from flowstore.declare.curves import Points
from flowstore.io.pypsa.attributes import KINDS, KNOWN_VERSION, Kind
from flowstore.io.pypsa.files import ComponentTable, NetworkTables, read_tables
from flowstore.io.pypsa.refusals import Refusals
from flowstore.io.pypsa.snapshots import Snapshots, read_snapshots

Value = float | Floats
"""A number, or an array that broadcasts to (scenario, snapshot)."""

_WORDS = {"true": 1.0, "false": 0.0, "": math.nan, "na": math.nan, "n/a": math.nan}
_LARGEST = 1e18
_LIMIT = re.compile(r"[pes]_nom(_max)?|e_sum_m..|max_hours|max_growth|lifetime|constant|ramp_limit_.+|v_ang_max|[xr]")
"""The attributes that can mean something when they are infinite."""
_PIECEWISE = {
    "Generator": "(capital|marginal)_cost|efficiency",
    "Link": r"(capital|marginal)_cost|efficiency\d*",
    "Process": r"(capital|marginal)_cost|rate\d+",
    **dict.fromkeys(("Store", "StorageUnit"), "(capital|marginal)_cost"),
    **dict.fromkeys(("Line", "Transformer"), "capital_cost"),
}


@dataclass(eq=False)
class Asset:
    """One PyPSA component; `asset[attribute]` gives a numeric attribute or its default.

    Attributes:
        values: The numbers and switches that are given.
        texts: The texts that are given.
        series: The attributes that are given as time series.
        curves: The points of the attributes that are piecewise, in order.
    """

    kind: Kind
    name: str
    refusals: Refusals
    values: dict[str, Value] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)
    series: set[str] = field(default_factory=set)
    curves: dict[str, Points] = field(default_factory=dict)

    def __getitem__(self, attribute: str) -> Value:
        value = self.values.get(attribute)
        return float(self.kind.default(attribute) or 0) if value is None else value

    def number(self, attribute: str) -> float:
        """An attribute that has to be the same in all scenarios."""
        value = self[attribute]
        if isinstance(value, np.ndarray):
            self.refuse(attribute, "differs between scenarios, which is not supported; give one value.")
            return float(value.flat[0])
        return value

    def flag(self, attribute: str) -> bool:
        """A boolean attribute."""
        return bool(self.number(attribute))

    def text(self, attribute: str) -> str:
        """A text attribute."""
        return self.texts.get(attribute) or str(self.kind.default(attribute) or "")

    def has(self, attribute: str) -> bool:
        """Whether the attribute differs from its default."""
        return attribute in self.values

    def refuse(self, attribute: str, problem: str) -> None:
        """Note that the network cannot be read because of this attribute."""
        self.refusals.add(self.kind.title, attribute, problem, self.name)

    @property
    def ports(self) -> dict[str, str]:
        """The attributes that name a bus → that bus."""
        ports = [attribute for attribute in self.texts if re.fullmatch(r"bus\d*", attribute)]
        return {port: self.texts[port] for port in sorted(ports, key=lambda port: (len(port), port))}


@dataclass(frozen=True)
class Network:
    """The active components by kind, and what they share. `version` is that of the PyPSA that wrote it, if known."""

    version: tuple[int, ...]
    snapshots: Snapshots
    scenarios: dict[str, float]
    meta: Any
    assets: dict[str, list[Asset]]
    refusals: Refusals
    warnings: list[str]

    def alive(self, asset: Asset) -> Bools:
        """Marks the snapshots in which an asset exists."""
        period = self.snapshots.period
        if period is None:
            return np.ones(len(self.snapshots), dtype=bool)
        built = asset.number("build_year")
        return (built <= period) & (period < built + asset.number("lifetime"))


def parse_network(path: Path) -> Network:
    """Read a network; what is wrong with it is noted in its `refusals`."""
    tables = read_tables(path)
    snapshots = read_snapshots(tables.snapshots, tables.periods)
    count = sum(len(table.names) for table in tables.components.values())
    limits.CELLS.check(len(snapshots) * max(len(tables.scenarios), 1) * count, "the network")
    refusals = Refusals()
    version = tuple(map(int, re.findall(r"\d{1,9}", str(tables.settings.get("pypsa_version", "")))[:2]))
    _refuse_unknown(tables, refusals)
    warnings = _skip_own_columns(tables, version, refusals)
    own_columns = {"carriers": _carrier_attributes(tables), "buses": _bus_limits(tables)}
    assets = {}
    for label, kind in KINDS.items():
        table = tables.components[label]
        kind = Kind(kind.title, dict.fromkeys(own_columns.get(label, ()), math.nan) | kind.static, kind.varying)
        found = _assets(kind, table, len(snapshots), refusals)
        assets[label] = [asset for asset in found if not asset.has("active") or asset.flag("active")]
    return Network(version, snapshots, tables.scenarios, tables.meta, assets, refusals, warnings)


def _carrier_attributes(tables: NetworkTables) -> set[str]:
    """The user's own columns of carriers that a global constraint names."""
    named = tables.components["global_constraints"].static.get("carrier_attribute", np.array([]))
    return set(map(str, named.flat)) & set(tables.components["carriers"].static)


def _bus_limits(tables: NetworkTables) -> set[str]:
    return {column for column in tables.components["buses"].static if column.startswith(("nom_min_", "nom_max_"))}


def _refuse_unknown(tables: NetworkTables, refusals: Refusals) -> None:
    if str(tables.settings.get("co2_limit", "")) not in ("", "None", "nan"):
        refusals.add("Network", "co2_limit", "is not supported; use a GlobalConstraint.")
    for label, table in tables.components.items():
        if label not in KINDS:
            refusals.add(label, "", "this kind of component is unknown; remove it.", *table.names)
            continue
        kind = KINDS[label]
        for attribute, series in table.series.items():
            if series and not kind.may_vary(attribute):
                refusals.add(kind.title, attribute, "is not known as a time series; remove it.", *series)


def _skip_own_columns(tables: NetworkTables, version: tuple[int, ...], refusals: Refusals) -> list[str]:
    """Up to the known version a column of another name is the user's own, which PyPSA does not read either."""
    used, warnings = _carrier_attributes(tables) | _bus_limits(tables), []
    for label, kind in KINDS.items():
        unknown = [name for name in tables.components[label].static if name and kind.default(name) is None]
        if columns := ", ".join(name for name in unknown if name not in used):
            if version > KNOWN_VERSION:
                problem = "unknown to PyPSA {}.{}, and a later version wrote the file; remove what has no effect."
                refusals.add(kind.title, columns, problem.format(*KNOWN_VERSION))
            else:
                warnings.append(f"{label}: these columns are no attributes of PyPSA and have no effect: {columns}.")
    return warnings


def _assets(kind: Kind, table: ComponentTable, steps: int, refusals: Refusals) -> list[Asset]:
    assets = [Asset(kind, name, refusals) for name in table.names]
    by_name = {asset.name: asset for asset in assets}
    for asset in assets:
        if by_name[asset.name] is not asset or not asset.name:
            asset.refuse("name", "is empty or appears twice; give each component its own.")
    # Whether a delay wraps is read last, and only where there is one.
    for attribute, cells in sorted(table.static.items(), key=lambda column: column[0].startswith("cyclic_delay")):
        default = kind.default(attribute)
        if default is not None:
            for asset, column in zip(assets, cells.T.tolist(), strict=True):
                if isinstance(default, str):
                    _set_text(asset, attribute, column)
                elif not attribute.startswith("cyclic_delay") or asset.has(attribute.removeprefix("cyclic_")):
                    _set_static(asset, attribute, column, default)
    for attribute, series in table.series.items():
        for name, cells in series.items() if kind.may_vary(attribute) else ():
            if name not in by_name:
                refusals.add(kind.title, attribute, "is a series of no such component; remove or rename it.", name)
            elif cells.shape[-1] != steps:
                by_name[name].refuse(attribute, f"has {cells.shape[-1]} rows; give one for each of {steps} snapshots.")
            else:
                _set_series(by_name[name], attribute, cells)
    for attribute, curves in table.piecewise.items():
        for name, axes in curves.items():
            if name in by_name:
                _set_curve(by_name[name], attribute, axes)
            else:
                refusals.add(kind.title, attribute, "is a curve of no such component; remove or rename it.", name)
    return assets


def _set_curve(asset: Asset, attribute: str, axes: dict[str, NDArray[Any]]) -> None:
    if not re.fullmatch(_PIECEWISE.get(asset.kind.title, ""), attribute) or attribute not in axes or len(axes) != 2:
        asset.refuse(attribute, "is not known as a piecewise curve; give a number.")
        return
    in_order = sorted(axes, key=lambda axis: axis == attribute)
    rows = np.array([[_number(asset, attribute, cell) for cell in axes[axis].tolist()] for axis in in_order]).T
    rows = rows[~np.isnan(rows).all(axis=1)]
    if not len(rows):
        return
    points = dict(sorted(rows.tolist()))
    if not (np.abs(rows) < _LARGEST).all() or len(points) < len(rows):
        asset.refuse(attribute, "has a point without two finite numbers, or two points in one place; mend the curve.")
    elif min(points) != 0 or len(points) < 2:
        asset.refuse(attribute, "is a curve that does not run from 0 upwards, which is not supported; begin it at 0.")
    elif attribute != "capital_cost" and max(points) != 1:
        cause = " PyPSA's netCDF export cuts all curves to the length of the first; a CSV folder keeps them whole."
        asset.refuse(attribute, "is a curve that does not end at 1; end it there." + cause * (max(points) < 1))
    else:
        asset.curves[attribute] = points


def _set_text(asset: Asset, attribute: str, by_scenario: list[Any]) -> None:
    texts = {"" if cell != cell else str(cell) for cell in by_scenario}  # an empty cell may be NaN
    if len(texts) > 1:
        asset.refuse(attribute, "differs between scenarios, which is not supported; give one value.")
    if text := max(texts):
        asset.texts[attribute] = text


def _set_static(asset: Asset, attribute: str, by_scenario: list[Any], default: float) -> None:
    if default is True and "" in by_scenario:
        asset.refuse(attribute, "is empty, which PyPSA reads as False although the default is True; write one of them.")
    numbers = [_number(asset, attribute, cell) for cell in by_scenario]
    if all(math.isnan(number) or number == default for number in numbers):
        return
    if any(abs(number) > _LARGEST and number != default for number in numbers) and not _LIMIT.fullmatch(attribute):
        asset.refuse(attribute, "is infinite or close to it; give a smaller number.")
        return
    numbers = [float(default) if math.isnan(number) else number for number in numbers]
    asset.values[attribute] = numbers[0] if len(set(numbers)) == 1 else np.array(numbers)[:, np.newaxis]


def _set_series(asset: Asset, attribute: str, cells: NDArray[Any]) -> None:
    if cells.dtype.kind in "OU":
        cells = np.array([[_number(asset, attribute, cell) for cell in row] for row in cells.tolist()])
    cells = np.asarray(cells, dtype=float)
    empty = np.isnan(cells).all(axis=1, keepdims=True)
    if empty.any() and not empty.all():  # A series that only some scenarios have is stored as NaN in the others.
        cells = np.where(empty, asset[attribute], cells)
    gaps = np.isnan(cells).any(axis=0)
    if gaps.any() and not math.isnan(float(asset.kind.default(attribute) or 0)):
        asset.refuse(attribute, f"has no value in snapshot {gaps.argmax()}; fill the gap.")
        return
    if empty.all():
        asset.values.pop(attribute, None)
        return
    asset.values[attribute] = simplest(cells)
    asset.series.add(attribute)


def _number(asset: Asset, attribute: str, cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        word = str(cell).strip().casefold()
        if word not in _WORDS:
            asset.refuse(attribute, f"is {cell!r}; give a number, with a decimal point, or True or False.")
        return _WORDS.get(word, math.nan)


def simplest(value: Value) -> Value:
    """The same value without the dimensions along which it does not vary."""
    if not isinstance(value, np.ndarray):
        return float(value)
    cells = np.atleast_2d(value)
    if len(cells) > 1 and np.array_equal(cells[1:], cells[:-1], equal_nan=True):
        cells = cells[:1]
    if (cells == cells[:, :1]).all():
        cells = cells[:, :1]
    return float(cells[0, 0]) if cells.size == 1 else cells
