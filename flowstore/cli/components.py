"""`flowstore components`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

import flowstore as fs
from flowstore.cli.terminal import tell
from flowstore.errors import InputError, suggestion

if TYPE_CHECKING:
    from pydantic import BaseModel


def components(
    names: Annotated[
        list[str] | None, typer.Argument(help="Show only these, such as Storage or Flow.", show_default=False)
    ] = None,
) -> None:
    """List the built-in and installed kinds of component, with their fields and units."""
    from flowstore.declare.describing import own_text
    from flowstore.io.registry import Registry

    kinds, faults = Registry().available()
    for fault in faults:
        tell("Warning", fault, "yellow")
    known = _with_parts(dict(kinds))
    for name in names or ():
        if name not in known:
            raise InputError(f"There is no kind of component called {name!r}. {suggestion(name, known)}")
    console = Console()
    for name in names or known:
        summary = own_text(known[name]).partition("\n\n")[0].replace("\n", " ")
        package = known[name].__module__.partition(".")[0]
        console.print(
            Text.assemble((name, "bold"), "" if package == "flowstore" else f" (from {package})", ": ", summary)
        )
        console.print(_fields(known[name]), "")


def _with_parts(kinds: dict[str, "type[BaseModel]"]) -> dict[str, "type[BaseModel]"]:
    """Add what the fields of components hold: Flow, Invest and the like."""
    from flowstore.io.system_file.field_types import fields_of

    models = list(kinds.values())
    for model in models:
        for expected in fields_of(model).values():
            inner = [*expected.models, *expected.item(0).models, *expected.entry.models]
            models += [part for part in dict.fromkeys(inner) if part not in models]
    return kinds | {model.__name__: model for model in models[len(kinds) :] if model.__name__ not in kinds}


def _fields(model: "type[BaseModel]") -> Table:
    columns = Column("Field", no_wrap=True), *(Column(name, overflow="fold") for name in ("Unit", "Default", "Meaning"))
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in field_rows(model):
        table.add_row(*map(Text, row))
    return table


def field_rows(model: "type[BaseModel]") -> Iterator[tuple[str, str, str, str]]:
    """Each field's key in a file, unit, default and meaning."""
    from flowstore.declare.describing import described_fields
    from flowstore.io.system_file.field_types import key_of

    for field in described_fields(model):
        if field.name != "name" or not issubclass(model, fs.extend.Element):
            default = "required" if field.is_required else _written(field.default)
            yield key_of(field.name), field.unit, default, field.meaning


def _written(default: Any) -> str:
    if isinstance(default, bool):
        return str(default).lower()
    return f"{default:g}" if isinstance(default, int | float) else default if isinstance(default, str) else ""
