"""Find and change values within nested declarations, mappings and lists."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from flowstore.declare.declaration import Declaration
from flowstore.errors import InputError

Keys = tuple[Any, ...]
"""The way to a value: names of fields, keys of mappings and positions in lists."""

Kind = TypeVar("Kind", bound=Declaration)


def nested(value: object, kind: type[Kind], keys: Keys = ()) -> Iterator[tuple[Keys, Kind]]:
    """Each declaration of a kind within a value, the value itself included, with the way to it."""
    if isinstance(value, kind):
        yield keys, value
    for key, inner in children(value).items():
        if inner is not None and not isinstance(inner, float | int | str):
            yield from nested(inner, kind, (*keys, key))


def changed(value: Any, changes: Mapping[Keys, Any]) -> Any:
    """A copy of a declaration, a mapping or a list with some values within it replaced."""
    if () in changes:
        return changes[()]
    by_key: dict[Any, dict[Keys, Any]] = defaultdict(dict)
    for (key, *rest), new in changes.items():
        by_key[key][tuple(rest)] = new
    old, inner = children(value), {}
    for key, deeper in by_key.items():
        try:
            inner[key] = changed(old.get(key), deeper)
        except InputError as error:
            raise InputError(error.problem, field=f"{key}.{error.field or ''}".removesuffix(".")) from None
    if isinstance(value, Declaration):
        return value.replace(**inner)
    return old | inner if isinstance(value, Mapping) else tuple((old | inner).values())


def children(value: object) -> dict[Any, Any]:
    """What a declaration, a mapping or a list holds, by key; nothing for any other value."""
    if isinstance(value, Declaration):
        return {field: inner for field, inner in vars(value).items() if not field.startswith("_")}
    if isinstance(value, Mapping):
        return dict(value)
    return dict(enumerate(value)) if isinstance(value, list | tuple) else {}
