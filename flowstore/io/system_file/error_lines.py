"""Say where in a system file a fault lies."""

from collections.abc import Iterator
from contextlib import contextmanager

from flowstore.errors import InputError
from flowstore.io.document import Node
from flowstore.io.system_file.field_types import key_of


@contextmanager
def inside(key: object, node: Node) -> Iterator[None]:
    """Put a key before the field that an error names, and give the error a line if it has none."""
    try:
        yield
    except InputError as error:
        error.line = error.line or line_of(node, error.field)
        error.field = f"{key}.{error.field}" if error.field else str(key)
        raise


def locate(root: Node, file: str, error: InputError) -> None:
    """Fill in the file and the line of an error about a component and a field."""
    if error.file:
        return
    error.file = file
    if error.line or not isinstance(root.value, dict):
        return
    components = root.value["components"].value if "components" in root.value else None
    name = error.component or ""
    while isinstance(components, dict) and name not in components and "." in name:
        name = name.rpartition(".")[0]  # a flow or a part
    if isinstance(components, dict) and name in components:
        error.line = line_of(components[name], error.field)
    elif path := ".".join(filter(None, [error.component, error.field])):
        error.line = line_of(root, path) if path.partition(".")[0] in root.value else None


def line_of(node: Node, field: str | None) -> int:
    """The line of a dotted field, or of as much of it as is written."""
    parts = field.split(".") if field else []
    while parts and isinstance(node.value, dict | list):
        children = node.value if isinstance(node.value, dict) else {str(i): item for i, item in enumerate(node.value)}
        # A key may hold dots itself.
        keys = {key_of(".".join(parts[:count])): count for count in range(len(parts), 0, -1)}
        key = next((key for key in keys if key in children), None)
        if key is None:
            break
        node, parts = children[key], parts[keys[key] :]
    return node.line
