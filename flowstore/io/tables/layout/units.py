"""The unit of a column, wherever the table states it."""

import re

from flowstore.io.tables.layout.cells import Kind, folded, kind_of, split_number, tidy
from flowstore.io.tables.layout.table import Table
from flowstore.io.text import shown

ENERGY = r"(?:[kMGT]?Wh|[kMGT]J|kvarh|(?:MM|k)Btu|therms?)"
POWER = r"(?:[kMG]W|(?-i:W))"
PRICE = r"(?<![a-z])pri(?:ce|x)|(?-i:Price)|preis"

# A unit stands apart from other words, and not before a dot, as in the column `shop_kWh.flow.fixed` of a saved system.
_UNIT = re.compile(
    rf"(?:(?<![a-z])|(?=[kM]Wh))(?:[^\s_(\[]{{0,20}}/)?(?:{ENERGY}r?|{POWER})(?:el|th)?(?:/[^\s)\]]+)?"
    r"(?![a-z]|[\w/]*\.[a-z])",
    re.IGNORECASE,
)
_RATING = re.compile(rf"(?<![a-z\d])\d{{1,3}}(?:[.,]\d+)?[ _]?{POWER}(?![a-z/])", re.IGNORECASE)
_CAPACITY = re.compile(rf"(?<![\w.:,-])\d{{1,3}}(?:[.,]\d+)? ?{ENERGY}", re.IGNORECASE)
_BRACKETED = re.compile(r"\[([^\[\]]+)\]|\(([^()]+)\)")
_UNIT_NAME = re.compile(r"(units?|uom|einheit|unit[ée]|eenheid|unidad|maßeinheit)(ofmeasure(ment)?)?:?")
_QUANTITY = r"consumption|usage|load|demand|power|energ\w+|generation|\w*(?:verbrauch|leistung|arbeit|bezug)|(?-i:[PE])"
_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), plain)
    for pattern, plain in (
        ("kilo-?watt(s(?!t))?", "kW"),
        ("mega-?watt(s(?!t))?", "MW"),
        (r"(?<![a-z])watt(s(?![a-z])|(?![a-z])|(?=hour|stunde))", "W"),
        (r"(?<![a-z])([kMG]?W)(?:[-·.* ]h|[- ]?(?:hours?|stunden?))(?![a-z])", r"\1h"),
        (r"(?-i:(?<=[a-z][a-jl-z])(?=Wh?$))", " "),  # energyWh
        (r"_w$", "_W"),
        (r"(?:[ _](?:per|pro|je)[ _]?|(?-i:Per))(?=[kMG]?Wh?(?![a-z]))", "/"),
        (r"((?<![a-z])(?:eur|euro|usd|gbp|chf|ct|cents?)|[€$£]|co2)[ _/]*(?=[kMG]?Wh)", r"\1/"),
        (rf"^([a-z]*[ _-]?(?:{PRICE}))[ _]*(?=[kMG]?Wh)", r"\1/"),  # spot_price_mwh
        (rf"(?<![a-z])({_QUANTITY})/(?=[kMG]?W)", r"\1 "),  # a quantity over its unit, as on an axis
    )
]


def unit_of(table: Table, column: int) -> str:
    """A column's unit, as its header, its cells, a column of units, a legend or a title gives it; or empty."""
    names = table.names(column)
    if unit := next(filter(None, map(unit_in, names)), ""):
        return unit
    for name in names:
        if found := re.search(r"\[([^\[\]]+)\]|(?: |^)\(([^()]+)\)$", name):
            return found[1] or found[2]
    if (number := split_number(tidy(table.cell(column, 0)))) and number[1]:
        return number[1]
    if (other := _column_of_units(table, column)) is not None:
        return unit_in(table.cell(other, 0)) or table.cell(other, 0)
    for line in table.legend:
        if line.startswith(f"{table.name(column)}:") and (found := re.search(r"\(([^()]+)\)$", line)):
            return found[1]
    return _unit_in_titles(table)


def unit_in(text: str) -> str:
    """The unit of power or energy, or one per those, that a name mentions. `PV 5 kW` mentions a size, and no unit."""
    text = text[:300]
    for spelling, plain in _SPELLINGS:
        text = spelling.sub(plain, text)
    text = _RATING.sub("", text)
    places = [*(found[1] or found[2] for found in _BRACKETED.finditer(text)), text]
    return next((found[0] for place in places if (found := _UNIT.search(place))), "")


def warn_of_mixed_units(table: Table, column: int) -> None:
    """A column of units may name another one further down."""
    if (other := _column_of_units(table, column)) is None:
        return
    units = {folded(unit): unit for unit in table.texts(other).unique().to_pylist() if unit}
    if len(units) > 1:
        listed = ", ".join(map(shown, list(units.values())[:5]))
        table.warn(
            f"The rows are in different units ({listed}), but were read as if in one. "
            "Convert them, or keep those of one unit with `where`.",
            column,
        )


def _column_of_units(table: Table, column: int) -> int | None:
    is_the_value = len(table.columns_of[Kind.NUMBER]) == 1 or re.match("val|wert", table.name(column).lower())
    near = (other for other in table.columns_of[Kind.TEXT] if is_the_value or abs(other - column) == 1)
    return next((other for other in near if _UNIT_NAME.fullmatch(folded(table.name(other)))), None)


def _unit_in_titles(table: Table) -> str:
    """The one unit that the titles mention. Where there are several columns, they must speak of all."""
    units, is_alone = set(), table.only_values is not None or len(table.columns_of[Kind.NUMBER]) == 1
    for row in table.titles:
        is_of_all = _UNIT_NAME.match(folded(row[0])) or re.search(r"(?i)\b(values|werte|angaben|data) in ", row[0])
        if not is_alone and not is_of_all:
            continue
        mentioned = {unit_in(_CAPACITY.sub("", cell[:300])) for cell in row[:20]} - {""}
        if any(kind_of(cell) is Kind.NUMBER for cell in row[:20]):  # such as the size of a plant
            mentioned = {unit for unit in mentioned if not re.fullmatch(POWER, unit, re.IGNORECASE)}
        units |= mentioned
    return units.pop() if len(units) == 1 else ""
