"""The unit of a column, wherever the table states it."""

import re

from flowstore.io.tables.layout.cells import Kind, folded, split_number, tidy
from flowstore.io.tables.layout.table import Table

ENERGY = r"(?:[kMGT]?Wh|[kMG]J|kvarh|MMBtu|therms?)"
# A unit stands apart from other words, and not before a dot, as in the column `shop_kWh.flow.fixed` of a saved system.
_UNIT = re.compile(
    rf"(?:(?<![a-z])|(?=[kM]Wh))(?:[^\s_(\[]{{0,20}}/)?(?:{ENERGY}r?|[kMG]W|(?-i:W))(?:/[^\s)\]]+)?(?![a-z]|\w*\.\w)",
    re.IGNORECASE,
)
_UNIT_NAME = re.compile(r"(units?|uom|einheit|unit[ée]|eenheid|unidad|maßeinheit)(ofmeasure(ment)?)?:?")


def unit_of(table: Table, column: int) -> str:
    """A column's unit, as its header, its cells, a column of units, a legend or a title gives it; or empty."""
    names = table.names(column)
    for name in names:
        if found := _UNIT.search(name):
            return found[0]
    for name in names:
        if found := re.search(r"\[([^\[\]]+)\]|(?: |^)\(([^()]+)\)$", name):
            return found[1] or found[2]
    if (number := split_number(tidy(table.cell(column, 0)))) and number[1]:
        return number[1]
    numbers = table.columns_of[Kind.NUMBER]
    is_the_value = len(numbers) == 1 or re.match("val|wert", table.name(column).lower())
    for other in table.columns_of[Kind.TEXT]:
        if (is_the_value or abs(other - column) == 1) and _UNIT_NAME.fullmatch(folded(table.name(other))):
            return table.cell(other, 0)
    for line in table.legend:
        if line.startswith(f"{table.name(column)}:") and (found := re.search(r"\(([^()]+)\)$", line)):
            return found[1]
    in_titles = {found[0] for row in table.titles for cell in row for found in _UNIT.finditer(cell)}
    return in_titles.pop() if len(in_titles) == 1 and len(numbers) == 1 else ""
