"""A result in a few lines, for a terminal or a notebook."""

import math
from dataclasses import dataclass
from html import escape
from io import StringIO
from typing import TYPE_CHECKING

from flowstore.errors import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

    from flowstore.results.result import Result

MOST_ROWS = 12


@dataclass(frozen=True)
class _Section:
    header: list[str]
    rows: list[list[str]]


def number(value: float) -> str:
    """Four or more significant digits, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "–"
    if abs(value) < 1e-9:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}"


def _headline(result: "Result") -> str:
    gap = f", gap {result.gap:.2%}" if 5e-5 < result.gap < math.inf else ""
    scope = " window by window" if result.method == "rolling" else ""
    return f"Total cost {number(result.objective)} ({result.status.replace('_', ' ')}{scope}{gap})"


def _sections(result: "Result") -> list[_Section]:
    costs = result.costs.sort_values(key=abs, ascending=False, kind="stable")
    tables = {
        ("Size", ""): {label: [size] for label, size in result.sizes.items()},
        ("Cost", ""): {
            f"{label} ({kind.replace('_', ' ')})": [cost]
            for (label, kind), cost in zip(costs.index, costs, strict=True)
            if abs(cost) > 1e-9
        },
        ("Effect", ""): {name: [total] for name, total in result.effects.items()},
        ("Storage", "Throughput", "Full cycles", "Losses", "Revenue"): {
            str(name): list(row)
            for name, row in result.statistics[["throughput", "full_cycles", "losses", "revenue"]].iterrows()
        },
        ("Ageing", "Life used (%)"): {
            str(name): [100 * used]
            for name, used in result.statistics.get("life_used", {}).items()
            if not math.isnan(used)
        },
        ("Reserve", "Mean offer", "Mean price", "Revenue"): {
            f"{reserve} ({provider})": list(row) for (reserve, provider), *row in result.reserves.itertuples()
        },
    }
    sections = []
    for header, table in tables.items():
        rows = [[printable(label), *map(number, values)] for label, values in table.items()]
        if rows[MOST_ROWS:]:
            rows[MOST_ROWS - 1 :] = [[f"and {len(rows) - MOST_ROWS + 1} more", *[""] * (len(header) - 1)]]
        sections += [_Section(list(header), rows)] * bool(rows)
    return sections


def _warnings(result: "Result") -> list[str]:
    rest = len(result.warnings) - MOST_ROWS
    return [*map(printable, result.warnings[:MOST_ROWS])] + [f"and {rest} more"] * (rest > 0)


def as_rich(result: "Result") -> "RenderableType":
    """For rich to print. Names go in as `Text`, so that brackets in them are not read as markup."""
    from rich import box
    from rich.console import Group
    from rich.table import Column, Table
    from rich.text import Text

    parts: list[RenderableType] = [Text(_headline(result), style="bold")]
    for section in _sections(result):
        first, *others = section.header
        columns = [Column(first, overflow="fold"), *(Column(name, justify="right", no_wrap=True) for name in others)]
        table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for row in section.rows:
            table.add_row(*map(Text, row))
        parts += [Text(), table]
    for warning in _warnings(result):
        parts += [Text(), Text.assemble(("Warning: ", "yellow"), warning)]
    return Group(*parts)


def as_text(result: "Result") -> str:
    """Plain text."""
    from rich.console import Console

    text = StringIO()
    Console(file=text, width=100, color_system=None, force_jupyter=False).print(as_rich(result))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def as_html(result: "Result") -> str:
    """For a notebook."""

    def row(tag: str, cells: list[str]) -> str:
        sides = ["left", *["right"] * (len(cells) - 1)]
        return (
            "<tr>"
            + "".join(
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            + "</tr>"
        )

    tables = [
        f"<table>{row('th', section.header)}{''.join(row('td', cells) for cells in section.rows)}</table>"
        for section in _sections(result)
    ]
    warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in _warnings(result))
    layout = "display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start"
    return (
        f'<div><p><b>{escape(_headline(result))}</b></p><div style="{layout}">{"".join(tables)}</div>{warnings}</div>'
    )
