"""Turn a row per day, with a column per hour or shorter interval, into a row per interval."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from flowstore.declare.arrays import Bools
from flowstore.io.tables.layout.cells import DAY_DATE, Kind, holds, kind_of, month_number
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.layout.units import unit_in
from flowstore.io.tables.times.hour_numbers import period_seconds
from flowstore.io.tables.times.time_columns import date_in_parts

_NUMBERED = re.compile(
    r"(|h[her]?|hour.*?|stunde|heure|h?ora|s?p|period[eo]?|qh?|int(?:erval)?|t|v|value|wert|[kM]?Wh?)[ _.#-]*"
    r"([0-9]{1,3}) ?[abx*]?(?: ?[\[(].*[\])])?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\D{0,20}?(\d\d?)(?:(:\d\d)(?::00)?( ?[AP]M)?.*|( ?[AP]M)| ?[-–] ?\d\d?[AB]?)", re.IGNORECASE)
_QUARTER = re.compile(r"(?:hour|h) ?(\d\d?)[AB]? ?Q([1-4])", re.IGNORECASE)
_HHMM = re.compile(r"^([01]\d|2[0-4])([0-5][05])$")
_TOTAL_NAME = re.compile("total|sum|gesamt", re.IGNORECASE)
_DAY_NAME = re.compile(r"day( of month)?|dd|tag|jour|d[ií]a|giorno", re.IGNORECASE)
_OF_THE_EXPORT = re.compile(r"(export|generated|created|printed|published|updated|erstellt|stand\b).*", re.IGNORECASE)
_TITLE_DATE = re.compile(rf"(?<![\w./-])(?:{DAY_DATE})(?!\w)")
_TITLE_MONTH = re.compile(
    r"(?<![\w./-])(?:(?P<month>[^\W\d_]{3,9}|\d\d?(?=[-/.]))[-/. ]+(?P<year>(?:19|20)\d\d)"
    r"|(?P<first>(?:19|20)\d\d)[-/](?P<second>\d\d))(?![-/.]?\d)"
)


def from_day_rows(table: Table) -> Table:
    """The table with a row for each filled cell, if its columns are the intervals of a day; else the same table."""
    headers = table.headers or [["", *map(str, range(1, table.width))]]
    found = next(filter(None, (_clock_columns(row) or _numbered_columns(row) for row in headers)), None)
    if found is None or any(table.kinds[column] is Kind.STAMP for column in found[1]):
        return table
    name, labels = found
    others = [column for column in range(table.width) if column not in labels]
    dates = [column for column in others if table.kinds[column] is Kind.STAMP or _is_date_name(table.name(column))]
    is_dated = not _has_times(table, dates[0]) if dates else bool(table.headers and date_in_parts(table))
    in_title = None if is_dated or dates else _dates_by_title(table, others)
    if not is_dated and in_title is None:
        return table
    table.check_width()
    columns = [table.texts(column) for column in labels]
    spare = _spare(list(labels.values()))
    day, interval = np.nonzero(np.transpose([_has_value(*pair) for pair in zip(columns, spare, strict=True)]))
    if not len(day):
        raise table.error("The table has no values.")
    kept = [(table.name(column), table.texts(column)) for column in others if table.kinds[column] is not Kind.CLOCK]
    kept = kept if in_title is None else [("date", in_title), *kept]
    totals = [table.name(column) for column in others if _TOTAL_NAME.search(table.name(column))]
    unit = next(filter(None, map(unit_in, [table.name(next(iter(labels))), *totals])), "")
    return table.rearranged(
        [*(title for title, _ in kept), name, f"value [{unit}]" if unit else "value"],
        [
            *(cells.take(day) for _, cells in kept),
            pa.array(labels.values()).take(interval),
            pa.concat_arrays(columns).take(interval * len(table.rows) + day),
        ],
        table.rows[day],
    )


def _dates_by_title(table: Table, others: list[int]) -> Any | None:
    """Each row's date, from the one month in the titles and a column of days; without that, from their one date."""
    lines = [" ".join(row)[:300] for row in table.titles]
    text = "\n".join(_OF_THE_EXPORT.sub("", line) for line in lines)
    days = next((column for column in others if _DAY_NAME.fullmatch(table.name(column))), None)
    if days is None:
        found = set(_TITLE_DATE.findall(text))
        return pa.repeat(found.pop(), len(table.rows)) if len(found) == 1 else None
    months = {
        (parts["year"] or parts["first"], int(month) if month.isdecimal() else month_number(month))
        for parts in _TITLE_MONTH.finditer(text)
        for month in [parts["month"] or parts["second"]]
    }
    dated = [f"{year}-{month:02}" for year, month in months if 1 <= month <= 12]
    if len(dated) != 1:
        return None
    return pa.array([f"{dated[0]}-{day.rstrip('.').zfill(2)}" for day in table.texts(days).to_pylist()])


def _spare(labels: list[str]) -> list[bool]:
    """Which columns serve only the day on which the clocks go back: a repeated hour, or the 25th."""
    usual = 86_400 / (period_seconds(len(set(labels))) or 1)
    is_late = [label.isdecimal() and int(label) > usual for label in labels]
    return [label in labels[:place] or is_late[place] for place, label in enumerate(labels)]


def _has_value(cells: Any, is_spare: bool) -> Bools:
    is_zero = holds(cells, r"^0([.,]0*)?$")
    is_padded = is_spare and 2 * is_zero.sum() > len(cells)
    return holds(cells, r"\pN|^-?inf$") & ~(is_zero & is_padded)


def _has_times(table: Table, column: int) -> bool:
    return bool(holds(table.texts(column), r"[ T](0?[1-9]|[12]\d):|[ T]0?0:0?[1-9]").any())


def _is_date_name(name: str) -> bool:
    return bool(re.search("date|datum", name, re.IGNORECASE))


def _clock_columns(header: list[str]) -> tuple[str, dict[int, str]] | None:
    header = [_HHMM.sub(r"\1:\2", name) for name in header]
    found = {column: parts for column, name in enumerate(header) if (parts := _CLOCK.fullmatch(name))}
    labels = {column: f"{parts[1]}{parts[2] or ':00'}{parts[3] or parts[4] or ''}" for column, parts in found.items()}
    if not period_seconds(len(labels)) or any(kind_of(header[column]) is Kind.STAMP for column in labels):
        return None
    first, *_, last = labels
    is_midnight = re.compile(r"(0?0|24):00|12:00 ?[Aa][Mm]").fullmatch
    if is_midnight(labels[first]) or not is_midnight(labels[last]):
        return "time", labels
    return "time ending", labels | {last: "24:00"}


def _numbered_columns(header: list[str]) -> tuple[str, dict[int, str]] | None:
    found = {column: parts for column, name in enumerate(header) if (parts := _NUMBERED.fullmatch(name))}
    numbers = {column: int(parts[2]) for column, parts in found.items()}
    quarters = {column: parts for column, name in enumerate(header) if (parts := _QUARTER.fullmatch(name))}
    numbers = {column: 4 * int(parts[1]) + int(parts[2]) - 4 for column, parts in quarters.items()} or numbers
    distinct = sorted(set(numbers.values()))
    seconds = period_seconds(len(distinct))
    if not seconds or distinct[0] > 1 or distinct[-1] - distinct[0] + 1 != len(distinct):
        return None
    labels = {column: str(number - distinct[0] + 1) for column, number in numbers.items()}
    return f"period ({seconds / 60:g} min)", labels
