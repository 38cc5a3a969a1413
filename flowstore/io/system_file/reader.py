"""Read a system file."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from flowstore.components.setting import Setting
from flowstore.declare import limits
from flowstore.errors import InputError, suggestion
from flowstore.io.document import Node, read_document
from flowstore.io.registry import Registry
from flowstore.io.system_file.decoder import Decoder, Tables, construct, mapping, without
from flowstore.io.system_file.error_lines import inside, locate
from flowstore.io.system_file.peaks import lost_peaks
from flowstore.io.system_file.time import TimeReader
from flowstore.io.system_file.units import DeclaredUnits
from flowstore.io.tables import Steps, TableReader
from flowstore.system import Origin, System, system_of
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align

_KEYS = [*Setting.model_fields, "components"]


def read_system_file(path: Path) -> System:
    """The system that a YAML or JSON file declares."""
    root, warnings = read_document(path)
    tables = TableReader(path.parent, _column_references(root))
    where = partial(locate, root, str(path))
    try:
        system = read_system(root, tables)
        system.graph  # noqa: B018  # Finds unknown buses now, and is kept for the solve.
        of_peaks = dict.fromkeys(lost_peaks(system, tables.averaged))
        system.origin = Origin(where, (*of_peaks, *warnings, *tables.warnings))
    except InputError as error:
        where(error)
        raise
    return system


def read_system(root: Node, tables: Tables) -> System:
    """The system that a document declares."""
    entries = _top_level(root)
    registry = Registry()
    with inside("time", entries["time"]):
        time = TimeReader(tables, registry).timeline(entries["time"])
    fields = Decoder(tables, registry).fields(Setting, without(entries, "time", "components"))
    setting = construct(Setting, fields | {"time": time})
    horizon = Horizon.of(time, setting.scenarios)
    with inside("components", entries["components"]):
        components = mapping(entries["components"], "from each name to its component")
        limits.CELLS.check(len(components) * int(np.prod(horizon.shape)), "The system")
    check, units = partial(align, horizon=horizon, endless=True), DeclaredUnits.of(components, setting.currency)
    decoder = Decoder(tables, registry, _runs(horizon, entries["time"]), check, units)
    system = system_of(setting)
    for name, node in components.items():
        try:
            system.add(decoder.component(name, node))
        except InputError as error:
            error.component = name
            error.line = error.line or (None if name else node.line)
            raise
    return system


def _top_level(root: Node) -> dict[str, Node]:
    if not isinstance(root.value, dict):
        raise InputError("This is no system file: one holds a mapping with the keys `time` and `components`.")
    entries = {key: node for key, node in root.value.items() if not key.startswith("x-") and key != "$schema"}
    for key in (key for key in entries if key not in _KEYS):
        problem = f"A system file has no such key. {suggestion(key, _KEYS)} Keys of your own must start with `x-`."
        raise InputError(problem, field=key, line=entries[key].line)
    for key in (key for key in ("time", "components") if key not in entries):
        raise InputError("is missing; a system file needs `time` and `components`.", field=key)
    return entries


def _column_references(node: Node, key: str = "") -> Iterator[tuple[str, str | int | None]]:
    """The `file` and the `column` of each reference to a table, apart from those of timelines."""
    if isinstance(node.value, list) and node.value and isinstance(node.value[0].value, dict):
        for item in node.value:
            yield from _column_references(item)
    elif isinstance(node.value, dict):
        if key != "time" and (file := node.value.get("file")) and file.text:
            column = node.value.get("column", Node(None, 0))
            yield file.text, column.value if column.value is None or type(column.value) is int else column.text
        for inner_key, inner in node.value.items():
            yield from _column_references(inner, inner_key)


def _runs(horizon: Horizon, time: Node) -> dict[str, Steps]:
    named = time.value.get("timezone") if isinstance(time.value, dict) else None
    zone = named.text if named and named.value is not None else None
    return Steps.by_period(horizon, zone)
