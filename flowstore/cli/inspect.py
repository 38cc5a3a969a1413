"""`flowstore inspect`."""

from typing import Annotated, Any

import typer

import flowstore as fs
from flowstore.cli.terminal import tell
from flowstore.errors import printable


def inspect(
    file: Annotated[str, typer.Argument(help="A CSV, TSV, xlsx or Parquet file.", show_default=False)],
    options: Annotated[
        list[str] | None,
        typer.Argument(
            help="Options of a table reference, such as timezone=Europe/Berlin, column=3 or where.Zone=North.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Show what is understood of a table, and a timeline and a reference to paste into a system file."""
    from flowstore.io.tables import ColumnReference
    from flowstore.io.tables.description import COLUMN_HEADINGS, describe

    try:
        reference = ColumnReference(**_fields(file, options or []))
    except fs.InputError as error:
        error.component = None
        raise
    found = describe(reference)
    lines = [f"{name:<11}{fact}" for name, fact in found.facts.items()]
    lines += ["", *_aligned([COLUMN_HEADINGS, *found.columns])] if found.columns else ["", "No column holds numbers."]
    if found.reference:
        lines += ["", *found.additions] if found.additions else []
        lines += ["", "In a system file:", *[f"  time: {found.time}"] * bool(found.time), f"  {found.reference}"]
    print(printable("\n".join(lines)))
    for warning in found.warnings:
        tell("Warning", warning, "yellow")


def _fields(file: str, options: list[str]) -> dict[str, Any]:
    from flowstore.io.document import scalar

    fields: dict[str, Any] = {"file": file}
    for option in options:
        name, equals, text = option.partition("=")
        if not equals or name == "where":
            raise fs.InputError(f"Write {option!r} as NAME=VALUE, such as timezone=UTC or where.Zone=North.")
        if name.startswith("where."):
            fields["where"] = fields.get("where", {}) | {name.removeprefix("where."): text}
        else:
            fields[name] = text if name in ("sheet", "timezone", "encoding", "separator", "decimal") else scalar(text)
    return fields


def _aligned(rows: list[tuple[str, ...]]) -> list[str]:
    """Words to the left, and numbers to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < 3 else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
