"""A headline, a few small tables and warnings, drawn for a terminal or a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from io import StringIO
from typing import TYPE_CHECKING

from flowstore.errors import printable

if TYPE_CHECKING:
    from rich.console import RenderableType


@dataclass(frozen=True)
class Section:
    """A table whose first `text_columns` hold words, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True)
class Display:
    """Users' names stay text in each form. A table or a list of warnings is cut after `most_rows`."""

    headline: str
    sections: Sequence[Section]
    warnings: Sequence[str] = ()
    most_rows: int = 12
    note: str = ""

    def as_rich(self) -> "RenderableType":
        """For rich to print. Names go in as `Text`, so that brackets in them are not read as markup."""
        from rich import box
        from rich.console import Group
        from rich.table import Column, Table
        from rich.text import Text

        parts: list[RenderableType] = [Text(printable(self.headline), style="bold")]
        parts += [Text(printable(self.note))] * bool(self.note)
        for section in self.sections:
            columns = [
                Column(Text(name), overflow="fold")
                if i < section.text_columns
                else Column(Text(name), justify="right", no_wrap=True)
                for i, name in enumerate(map(printable, section.header))
            ]
            table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for row in self._shortened(section.rows):
                table.add_row(*map(Text, row))
            parts += [Text(), table]
        for (warning,) in self._shortened([[warning] for warning in self.warnings]):
            parts += [Text(), Text.assemble(("Warning: ", "yellow"), warning)]
        return Group(*parts)

    def as_text(self) -> str:
        """Plain text."""
        from rich.console import Console

        text = StringIO()
        Console(file=text, width=100, color_system=None, force_jupyter=False).print(self.as_rich())
        return "\n".join(line.rstrip() for line in text.getvalue().splitlines())

    def as_html(self) -> str:
        """For a notebook."""
        tables = "".join(
            f"<table>{_html_row('th', section.header, section)}"
            f"{''.join(_html_row('td', cells, section) for cells in self._shortened(section.rows))}</table>"
            for section in self.sections
        )
        shown = self._shortened([[warning] for warning in self.warnings])
        warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for (warning,) in shown)
        layout = "display:flex;flex-wrap:wrap;gap:2em;align-items:flex-start"
        opening = f"<b>{escape(self.headline)}</b>" + f"<br>{escape(self.note)}" * bool(self.note)
        return f'<div><p>{opening}</p><div style="{layout}">{tables}</div>{warnings}</div>'

    def _shortened(self, rows: Sequence[Sequence[str]]) -> list[list[str]]:
        kept = len(rows) if len(rows) <= self.most_rows else self.most_rows - 1
        rest = [[f"and {len(rows) - kept} more", *[""] * (len(rows[0]) - 1)]] if rows[kept:] else []
        return [list(map(printable, row)) for row in rows[:kept]] + rest


class Displayed(ABC):
    """What shows as a `Display` when it is printed, in a terminal or a notebook."""

    @abstractmethod
    def _display(self) -> Display: ...

    def __rich__(self) -> "RenderableType":
        return self._display().as_rich()

    def __repr__(self) -> str:
        return self._display().as_text()

    def _repr_html_(self) -> str:
        return self._display().as_html()


def _html_row(tag: str, cells: Sequence[str], section: Section) -> str:
    sides = ["left" if i < section.text_columns else "right" for i in range(len(cells))]
    drawn = (
        f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>' for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(drawn)}</tr>"
