"""Turn the nodes of a document into the arguments of declarations, guided by the types of their fields."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from flowstore.components import Element
from flowstore.declare.arrays import Floats
from flowstore.declare.fields import branch_of
from flowstore.errors import InputError
from flowstore.io.document import Node, scalar
from flowstore.io.registry import Registry, defined_subclasses
from flowstore.io.system_file.error_lines import inside
from flowstore.io.system_file.field_types import TYPE_KEY, FieldType, fields_of, key_of
from flowstore.io.system_file.steps import ISO_STAMP
from flowstore.io.system_file.units import DeclaredUnits
from flowstore.io.tables import ColumnReference, Steps, TableReference
from flowstore.io.text import shown
from flowstore.io.urdb import URDB_KEY, read_tariff
from flowstore.library import Tariff

Model = TypeVar("Model", bound=BaseModel)

_NUMERIC = (int, float, type(None))
_NUMBER = FieldType((float,))
_TABLE_NAME = re.compile(r"\.(csv|tsv|xlsx|parquet)$", re.IGNORECASE)


class Tables(Protocol):
    """Where references lead."""

    def index(self, reference: TableReference, zone: str | None) -> pd.DatetimeIndex:
        """The time column of a table."""

    def span(self, reference: TableReference, zone: str | None) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The start of its first row and the end of its last."""

    def values(self, reference: ColumnReference, *runs: Steps, unit: str = "") -> Floats:
        """A column, for the steps of all the runs and for use in a unit."""

    def path(self, file: str) -> Path:
        """Where a file lies."""


@dataclass(frozen=True)
class Decoder:
    """Reads values for one timeline.

    Attributes:
        tables: Resolves references.
        registry: Resolves the `type` of components.
        runs: The steps of each period, by its year; without periods there is one.
        check: Refuses a list that does not fit the timeline.
        units: Those that hold for the values.
    """

    tables: Tables
    registry: Registry
    runs: dict[str, Steps] = field(default_factory=dict)
    check: Callable[[Floats], object] | None = None
    units: DeclaredUnits = field(default_factory=DeclaredUnits)

    def component(self, name: str, node: Node) -> Element:
        """One entry under `components`."""
        entries = mapping(node, "such as {type: Bus}")
        if TYPE_KEY not in entries:
            raise InputError("is missing; name the kind of component, such as Bus or Storage.", field=TYPE_KEY)
        if "name" in entries and entries["name"].text != name:
            raise InputError("differs from the component's key, which is its name; remove it.", field="name")
        with inside(TYPE_KEY, entries[TYPE_KEY]):
            kind = self.registry.find(entries[TYPE_KEY].text)
        return construct(kind, self.fields(kind, without(entries, TYPE_KEY)) | {"name": name})

    def fields(self, model: type[BaseModel], entries: dict[str, Node]) -> dict[str, Any]:
        """The arguments for a declaration. Unknown keys are left for it to refuse."""
        known = {key_of(name): (name, field_type) for name, field_type in fields_of(model).items()}
        inner = replace(self, units=self.units.within(entries))
        fields: dict[str, Any] = {}
        for key, node in entries.items():
            if key.isdecimal() and not node.text and node.value is None:
                problem = f"has a number that is cut at the comma before {key}; write it like 1234.5, without a comma."
                raise InputError(problem, line=node.line)
            if key not in known:
                fields[key] = None
                continue
            name, field_type = known[key]
            with inside(name, node):
                fields[name] = inner.value(node, field_type)
        return fields

    def value(self, node: Node, field_type: FieldType) -> Any:
        """Any value."""
        if Tariff in field_type.models and isinstance(node.value, str):
            raise InputError(f"is text; to read a rate from a file, write {{{URDB_KEY}: {shown(node.text)}}}.")
        if not isinstance(node.value, dict | list):
            return _scalar(node, field_type)
        if field_type.series and not _suits_a_model(node, field_type):
            values = self._series(node, list(self.runs.values()), field_type)
            if self.check and isinstance(node.value, list) and field_type.series != "figure":
                self.check(values)
            return values
        if isinstance(node.value, list):
            return list(
                self._each(dict(enumerate(node.value)), lambda i, item: self.value(item, field_type.item(i))).values()
            )
        if field_type.models:
            return self._declaration(node.value, field_type.models)
        if "file" in node.value and field_type.takes_number:
            raise InputError("takes a single number, so it cannot come from a table.")
        return self._each(node.value, lambda key, entry: self._under(key).value(entry, field_type.entry))

    def _under(self, key: str) -> "Decoder":
        return replace(self, units=self.units.under(key))

    def _each(self, nodes: dict[Any, Node], read: Callable[[Any, Node], Any]) -> dict[Any, Any]:
        values = {}
        for key, node in nodes.items():
            with inside(key, node):
                values[key] = read(key, node)
        return values

    def _declaration(self, entries: dict[str, Node], models: list[type[BaseModel]]) -> Any:
        if Tariff in models and URDB_KEY in entries:
            return self._tariff_from_file(entries)
        if TYPE_KEY not in entries:
            best = max(models, key=lambda model: len(entries.keys() & model.model_fields.keys()))
            return self.fields(best, entries)
        with inside(TYPE_KEY, entries[TYPE_KEY]):
            kind = self._subclass(entries[TYPE_KEY].text, models)
        return construct(kind, self.fields(kind, without(entries, TYPE_KEY)))

    def _tariff_from_file(self, entries: dict[str, Node]) -> Tariff:
        with inside(URDB_KEY, entries[URDB_KEY]):
            if not entries[URDB_KEY].text:
                raise InputError("should be the name of a JSON file beside the system file.")
        path = self.tables.path(entries[URDB_KEY].text)
        return read_tariff(path, self.fields(Tariff, without(entries, URDB_KEY)))

    def _subclass(self, name: str, models: list[type[BaseModel]]) -> type[BaseModel]:
        if any(issubclass(model, Element) for model in models):
            return self.registry.find(name)
        self.registry.available()  # installed packages may define it
        if matching := [kind for model in models for kind in defined_subclasses(model, name)]:
            return matching[0]
        raise InputError(f"{shown(name)} is no kind of {models[0].__name__}; remove `type`, or define that class.")

    def _series(self, node: Node, runs: list[Steps], field_type: FieldType) -> Any:
        form = field_type.series
        if isinstance(node.value, list):
            return _numbers(node)
        if not isinstance(node.value, dict):
            return _scalar(node, _NUMBER)
        if node.value.keys() & {"file", "column"}:
            if form == "figure" or not runs:
                raise InputError("cannot come from a table here; write the number or numbers.")
            # A level in kWh is no energy that was mistaken for a rate.
            as_they_are = {} if field_type.may_be_rate else {"values": "rates"}
            reference = construct(ColumnReference, as_they_are | self.fields(ColumnReference, node.value))
            return self.tables.values(reference, *runs, unit=self.units.of_field(field_type.unit))
        if (branch := branch_of(node.value)) is None:
            points = self._each(node.value, lambda _, point: self._series(point, runs, field_type))
            return {_step(key, runs): point for key, point in points.items()} if form == "set-points" else points

        def part(key: str, inner: Node) -> Any:
            return self._series(
                inner, [self.runs[key]] if branch == "period" and key in self.runs else runs, field_type
            )

        with inside(branch, node.value[branch]):
            return {branch: self._each(mapping(node.value[branch], f"from each {branch} to its value"), part)}


def construct(model: type[Model], fields: dict[str, Any]) -> Model:
    """Make a declaration; its errors name only the field, as the caller knows what it belongs to."""
    try:
        return model(**fields)
    except InputError as error:
        error.component = None
        raise
    except ValidationError as error:  # a third party's plain pydantic model
        first = error.errors()[0]
        raise InputError(first["msg"], field=".".join(map(str, first["loc"]))) from None


def mapping(node: Node, example: str) -> dict[str, Node]:
    """The entries of a node that must be a mapping."""
    if not isinstance(node.value, dict):
        found = "a list" if isinstance(node.value, list) else shown(node.text) if node.text else "empty"
        raise InputError(f"should be a mapping {example}, but is {found}.", line=node.line)
    return node.value


def without(entries: dict[str, Node], *keys: str) -> dict[str, Node]:
    """Entries less some keys."""
    return {key: node for key, node in entries.items() if key not in keys}


def _suits_a_model(node: Node, field_type: FieldType) -> bool:
    keys = node.value.keys() if isinstance(node.value, dict) else None
    return keys is not None and any(keys - {TYPE_KEY} <= model.model_fields.keys() for model in field_type.models)


def _scalar(node: Node, field_type: FieldType) -> Any:
    value = node.value
    if value is None and (field_type.takes_none or not node.text):
        return None
    if field_type.takes_text and not (field_type.takes_number or bool in field_type.types):
        return node.text  # names such as 2030, 007 or true
    if set(field_type.types) == {str, int, type(None)}:
        return value if type(value) is int and str(value) == node.text else node.text  # a position, or a name
    if isinstance(value, str) and field_type.takes_number and not field_type.takes_text:
        number = scalar(value.strip().replace("−", "-"))
        if type(number) in (int, float):
            value = number
        elif field_type.series and _TABLE_NAME.search(value):
            raise InputError(f"is the name of a table; to read from it, write {{file: {shown(value)}, column: NAME}}.")
        elif re.match(r"[-+]?\d", value) and (
            _plain_form(value) or all(kind in _NUMERIC or kind in field_type.models for kind in field_type.types)
        ):
            problem = f"should be a plain number such as 1234.5, without a unit or a comma, but is {shown(value)}."
            raise InputError(problem + _plain_form(value))
    is_count = int in field_type.types and float not in field_type.types
    return int(value) if is_count and isinstance(value, float) and value.is_integer() else value


def _plain_form(text: str) -> str:
    """How to write a share or a length of time that was given with its unit."""
    parts = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?(%|min|h)", text)
    if not parts:
        return ""
    kind, per_unit = {"%": ("a share", 100), "min": ("hours", 60), "h": ("hours", 1)}[parts[2]]
    return f" As {kind}, that is {float(parts[1]) / per_unit:g}."


def _numbers(node: Node) -> Any:
    values = []
    for position, item in enumerate(node.value):
        value = _numbers(item) if isinstance(item.value, list) else item.value
        if isinstance(value, str | dict | None):
            value = scalar(item.text)
            if type(value) not in (int, float):
                found = "a mapping" if isinstance(item.value, dict) else shown(item.text)
                raise InputError(f"should hold only numbers, but value {position + 1} is {found}.", line=item.line)
        values.append(value)
    try:
        return np.array(values, dtype=float)
    except ValueError:
        raise InputError("should hold only numbers, one per step.") from None


def _step(key: str, runs: list[Steps]) -> Any:
    """The key of a set point: a name, a position, a number or a stamp."""
    index = runs[0].index if runs else pd.Index([])
    if index.inferred_type == "string" and key in index:
        return key
    if type(number := scalar(key)) in (int, float):
        return number
    with suppress(ValueError):
        if isinstance(index, pd.TimedeltaIndex):
            return pd.Timedelta(key)
        if ISO_STAMP.fullmatch(key):
            return pd.Timestamp(key)
    if isinstance(index, pd.DatetimeIndex):
        raise InputError(f"has a set point at {shown(key)}; write a stamp like 2026-01-31 13:00, or a position.")
    return key
