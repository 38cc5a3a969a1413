"""What a declared field accepts, worked out from its type, so that files need no code for any one class."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, WithJsonSchema

from flowstore.declare.describing import description_and_unit

MARKER = "x-flowstore"
TYPE_KEY = "type"


def key_of(field: str) -> str:
    """The key of a field in a file, where `type` is taken: it names the class."""
    return f"{field}_" if field == TYPE_KEY else field


@dataclass(frozen=True)
class FieldType:
    """What a field accepts: the alternatives of its type.

    Attributes:
        types: Each member of the union, without annotations.
        series: "profile", "set-points" or "figure" if it accepts one.
        unit: That of the field, if it names one.
    """

    types: tuple[Any, ...] = (Any,)
    series: str | None = None
    unit: str = ""

    @classmethod
    def of(cls, annotation: Any, metadata: Iterable[Any] = (), unit: str = "") -> "FieldType":
        """Take a type apart."""
        members = list(_members(annotation, tuple(metadata)))
        markers = [member for member in members if isinstance(member, str)]
        return cls(tuple(member for member in members if not isinstance(member, str)), next(iter(markers), None), unit)

    @cached_property
    def models(self) -> list[type[BaseModel]]:
        """The declarations among the alternatives."""
        return [kind for kind in self.types if isinstance(kind, type) and issubclass(kind, BaseModel)]

    @cached_property
    def takes_text(self) -> bool:
        """Whether a name fits."""
        return str in self.types

    @cached_property
    def takes_number(self) -> bool:
        """Whether a number fits."""
        return bool(self.series) or float in self.types or int in self.types

    @property
    def may_be_rate(self) -> bool:
        """Whether it is a rate or a share of one, or may be."""
        return self.unit in ("", "rate", "share of size", "share of rating")

    @cached_property
    def takes_none(self) -> bool:
        """Whether it may be left empty."""
        return NoneType in self.types

    @cached_property
    def entry(self) -> "FieldType":
        """What the values of a mapping are."""
        mappings = self._containers(Mapping)
        return FieldType.of(get_args(mappings[0])[-1], unit=self.unit) if mappings else FieldType()

    def item(self, position: int) -> "FieldType":
        """What an item of a list is."""
        return self._items[min(position, len(self._items) - 1)]

    @cached_property
    def _items(self) -> list["FieldType"]:
        lists = [kind for kind in self._containers(Iterable) if kind not in self._containers(Mapping)]
        return [FieldType.of(item) for item in get_args(lists[0]) if item is not ...] if lists else [FieldType()]

    def _containers(self, base: type) -> list[Any]:
        generic = [kind for kind in self.types if isinstance(get_origin(kind), type) and get_args(kind)]
        return [kind for kind in generic if issubclass(get_origin(kind), base)]


@cache
def fields_of(model: type[BaseModel]) -> dict[str, FieldType]:
    """What each field of a declaration accepts."""
    model.model_rebuild()  # resolves forward references
    return {
        name: FieldType.of(field.annotation, field.metadata, description_and_unit(field)[1])
        for name, field in model.model_fields.items()
    }


def _members(annotation: Any, metadata: tuple[Any, ...]) -> Iterator[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    schemas = [item.json_schema or {} for item in metadata if isinstance(item, WithJsonSchema)]
    if markers := [schema[MARKER] for schema in schemas if MARKER in schema]:
        yield markers[0]
    elif origin is Annotated:
        yield from _members(arguments[0], arguments[1:])
    elif origin in (Union, UnionType):
        for argument in arguments:
            yield from _members(argument, ())
    elif origin is Literal:
        yield from map(type, arguments)
    elif hasattr(annotation, "__value__"):  # a `type` statement
        yield from _members(annotation.__value__, ())
    else:
        yield annotation
