"""Address a field by a dotted path, and make a changed copy of a system."""

from collections.abc import Iterator, Mapping
from typing import Any

from flowstore.components import Element
from flowstore.declare.nesting import Keys, changed, children
from flowstore.errors import InputError, suggestion
from flowstore.system import Origin, System

COMPONENTS = "components"


def keys_of(system: System, path: object) -> Keys:
    """The way from the top of a system file to a field. A name may hold dots, so the longest that fits is taken."""
    if not isinstance(path, str):
        raise InputError(f"A path is text, such as 'battery.capacity', but one is {path!r}.")
    components = system.components
    roots: list[tuple[Keys, Any, str]] = [
        ((COMPONENTS, name), components[name], rest) for name, rest in _splits(path) if name in components and rest
    ]
    head, _, rest = path.partition(".")
    if head in ("time", "risk", "scenarios") and rest:
        roots.append(((head,), getattr(system, head), rest))
    errors = []
    for root, value, rest in roots:
        try:
            return (*root, *_keys_within(value, rest, str(root[-1])))
        except InputError as error:
            errors.append(error.problem)
    if path in components:
        errors.append(f"names a component, but no field. {suggestion('', type(components[path]).model_fields)}")
    raise InputError(errors[0] if errors else f"names no component. {suggestion(head, components)}", component=path)


def changed_system(system: System, changes: Mapping[Keys, Any]) -> System:
    """A copy with the changes made all at once, so that fields which must agree can change together."""
    whole = {**dict(system.setting), "scenarios": system.scenarios, COMPONENTS: system.components}
    try:
        new = changed(whole, changes)
    except InputError as error:
        for name, rest in _splits((error.field or "").removeprefix(f"{COMPONENTS}.")):
            if name in system.components and any(keys[:2] == (COMPONENTS, name) for keys in changes):
                raise InputError(error.problem, component=name, field=rest or None) from None
        raise
    components = new.pop(COMPONENTS).values()
    result = System(**new | {"scenarios": new["scenarios"] or None}).add(*components)
    result.origin = Origin(warnings=system.origin.warnings)
    return result


def _splits(path: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a path in two, the longest head first."""
    parts = path.split(".")
    return ((".".join(parts[:cut]), ".".join(parts[cut:])) for cut in range(len(parts), 0, -1))


def _keys_within(value: Any, path: str, place: str) -> Keys:
    if not path:
        return ()
    ways: dict[str, Keys] = _shortcuts(value) | {str(key): (key,) for key in children(value)}
    for head, rest in _splits(path):
        if head in ways:
            if isinstance(value, Element) and head == "name":
                raise InputError("cannot change, since results are joined by name.")
            for key in ways[head]:
                value = children(value)[key]
            return (*ways[head], *_keys_within(value, rest, f"{place}.{head}")) if rest else ways[head]
    if isinstance(value, Mapping):
        return (path,)
    if not ways:
        held = "not set" if value is None else "given as a plain value"
        raise InputError(f"leads into {place}, which is {held}. Declare it with its fields first, or vary it whole.")
    head = path.partition(".")[0]
    raise InputError(f"{place} has no field {head!r}. {suggestion(head, ways)}")


def _shortcuts(value: object) -> dict[str, Keys]:
    """Flows go by their labels in results too: `grid.cost` for `grid.flow.cost`, and `boiler.heat.size`."""
    ways: dict[str, Keys] = {}
    for port in value.ports() if isinstance(value, Element) else ():
        keys = tuple(int(key) if key.isdecimal() else key for key in port.field.split("."))
        if not port.field or keys[0] not in children(value):
            continue
        if suffix := port.label.removeprefix(children(value)["name"]).removeprefix("."):
            ways[suffix] = keys
        else:
            ways |= {field: (*keys, field) for field in type(port.flow).model_fields}
    return ways
