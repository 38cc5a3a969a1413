"""Find the columns of a table that say when a row applies."""

import operator
import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from flowstore.io.tables.layout.cells import YEARLESS_STAMP, Kind, folded, holds, month_number, tidy
from flowstore.io.tables.layout.headers import starts_with_date
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table

_TIME_NAME = re.compile(
    r"(utc|local)?(time|date|datetime|timestamp|snapshots?|zeit|datum|zeitstempel|mtu)([(\[].*|utc)?"
)
_DATE_NAME = re.compile(r".*(date|datum|day|yyyymmdd).*|data|fecha")
_COMPACT_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d)?)?$"
_END_WORD = re.compile(
    r"\b(end(ing|ed)?|\w*(?<!leg)ende|(?<!ed )(?<!ive )to|until|till?|(zeit|datum)?bis|stop|fin|fine|hasta|tot|he)\b"
    r"|\b(eind|slut|koniec|päätty|ende?(time|date|zeit|datum))|(interval|period|hour|time|date)end(ing|time)?\b"
)
_START_WORD = re.compile(r"\b(from|von|ab|van|d[ée]but|desde|inicio)\b|start|begin")
_HOUR_NAME = re.compile(
    r"(delivery|opr|operating|trad(e|ing)|local)?(hour|hr|he|hh|stunde|heure|hora|ora|uur|godzina)"
    r"(end(ing)?|beginning|ofday|number)?([(\[].*)?"
)
_PERIOD_NAME = re.compile(
    r"(settlement|trading|delivery|opr)?(period[oe]?|interval)(id|no|number)?([(\[].*)?"
    r"|sp|isp|ptu|timecode|viertelstunde|quarter-?hour|half-?hour"
)
_CLOCK_NAME = re.compile(r"(start|end)?time|uhrzeit|hhmm")
_MINUTE_NAME = re.compile(r"minutes?|min")
_PART_NAMES = tuple(
    re.compile(rf"({names})([(\[].*)?")
    for names in (
        "year|yr|yyyy|jahr|année|año|anno",
        "month(ofyear)?|mon?|mm|monat|mois|mes|mese",
        "day(ofmonth)?|dy|dd|tag|jour|d[ií]a|giorno",
    )
)
_STEP_NAME = re.compile(r"(time)?(step)?|t|hour|index|snapshot")
SPREADSHEET_DAYS = (25_000, 80_000)  # the years 1968 to 2119


@dataclass(frozen=True)
class TimeColumns:
    """The columns that say when a row applies; any may be absent.

    Attributes:
        date: Dates or whole stamps; of a date in parts, the day.
        clock: Times of day, or the numbers of hours or periods.
        minute: The minute, or the number of an interval within the hour.
        month: The month of a date in parts.
        year: Its year.
        end: The ends of the intervals that `clock` or `date` starts.
        has_year: Whether the dates say the year.
    """

    date: int | None
    clock: int | None = None
    minute: int | None = None
    month: int | None = None
    year: int | None = None
    end: int | None = None
    has_year: bool = True

    @property
    def main(self) -> int:
        """The column that messages name."""
        return self.date if self.date is not None else self.clock or 0

    @property
    def used(self) -> list[int]:
        """All the columns that make the stamp."""
        return sorted(
            {column for column in (self.date, self.clock, self.minute, self.month, self.year) if column is not None}
        )

    @property
    def is_loose(self) -> bool:
        """Whether the rows may also be taken in their order, as their dates are in parts or have no year."""
        return self.month is not None or not self.has_year


def find_time_columns(table: Table, name: str | int | None, edge: str | None = None) -> TimeColumns | None:
    """The time columns of a table, if it has any. Where rows have a start and an end, `edge` chooses."""
    named = None if name is None else table.find(name)
    stamps, clocks = _varying(table, table.columns_of[Kind.STAMP]), table.columns_of[Kind.CLOCK]
    if named is not None and (table.kinds[named] is Kind.CLOCK or (stamps and _may_number_a_day(table, named))):
        clocks, stamps = [named], [column for column in stamps if column < named][-1:] or stamps
    elif named is not None:
        stamps, clocks = [named], [column for column in clocks if column > named] or clocks
    parts = date_in_parts(table)
    if parts and (not stamps or named in parts.used):
        return replace(parts, clock=_at_edge(table, clocks, edge)[0]) if clocks else parts
    dates = _at_edge(table, stamps, edge) or _yearless(table) or _named_as_time(table)
    if not clocks and not any(has_times(table, column) for column in dates):
        dates = [column for column in stamps if has_times(table, column)] or dates
    date = _preferred(table, dates) if len(dates) > 1 else next(iter(dates), None)
    clock = next(iter(_at_edge(table, clocks, edge)), None)
    if date is None and clock is None:
        return None
    if date is not None and clock is None:
        clock = next((column for column in _numbering(table) if column != date and _repeats(table, date, column)), None)
    start = clock if clock is not None and table.kinds[clock] is Kind.CLOCK else date
    end = (start or 0) + 1
    has_end = end < table.width and table.kinds[end] is table.kinds[end - 1] and names_end(table, [end])
    return TimeColumns(
        date,
        clock,
        _within_hour(table, clock),
        end=end if has_end else None,
        has_year=date not in _yearless(table),
    )


def own_rows(table: Table, name: str | int | None) -> Table:
    """Of two tables side by side, the shorter ends where the stamps in its column do."""
    if name is None or len(table.columns_of[Kind.STAMP]) < 2 or not table.matches(name):
        return table
    filled = np.flatnonzero(holds(table.texts(table.find(name)), "."))
    return table.take(np.arange(filled[-1] + 1)) if len(filled) and filled[-1] + 1 < len(table.rows) else table


def names_end(table: Table, columns: list[int]) -> bool:
    """Whether the header calls these columns the end of an interval, as "Hour Ending" and "bis" do."""
    words = " ".join(words_of(name) for column in columns for name in table.names(column))
    return bool(_END_WORD.search(words)) and not _START_WORD.search(words)


def has_times(table: Table, column: int) -> bool:
    """Whether a column of stamps holds more than dates."""
    return bool(holds(table.cells(column)[:50].cast(pa.large_string()), r"\d:\d").any())


def numbers_periods(table: Table, column: int) -> bool:
    """Whether a column of numbers counts the periods of a day from 1, rather than telling the hour."""
    return column in table.called(_PERIOD_NAME)


def value_columns(table: Table, times: TimeColumns | None) -> list[int]:
    """The columns of numbers that do not tell the time."""
    if table.only_values is not None:
        return [table.only_values]
    used = times.used + _numbering(table) if times else []
    return [column for column in table.columns_of[Kind.NUMBER] if column not in used]


def step_number_columns(table: Table) -> list[int]:
    """The columns that merely number the steps, upwards or downwards."""
    unnamed = [0] if table.headers and not table.names(0) else []
    # Times of day are no numbers, and finding that out cell by cell is slow.
    columns = [column for column in unnamed + table.called(_STEP_NAME) if ":" not in table.cell(column, 0)]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = {column: np.diff(read_numbers(table, column, ".")) for column in columns}
    return [column for column, step in steps.items() if (step == 1).all() or (step == -1).all()]


def words_of(name: str) -> str:
    """A name such as `HourUTC` or `period_end` as words in small letters."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()


def _varying(table: Table, columns: list[int]) -> list[int]:
    """A start or an end that is the same in each row is that of the export, if another column has the stamps."""
    edges = [
        column for column in columns if names_end(table, [column]) or _START_WORD.search(words_of(table.name(column)))
    ]
    others = [column for column in columns if column not in edges]
    is_stamped = any(has_times(table, column) for column in others)
    return others if is_stamped and all(len(table.cells(column).unique()) == 1 for column in edges) else columns


def _at_edge(table: Table, columns: list[int], edge: str | None) -> list[int]:
    return [column for column in columns if names_end(table, [column]) == (edge == "end")] or columns


def _numbering(table: Table) -> list[int]:
    """The columns that number the hours of a day, and then those that number its periods."""
    # HR and SP may as well be a country and a price.
    numbered = [
        column
        for column in table.called(_HOUR_NAME) + table.called(_PERIOD_NAME)
        if re.fullmatch(r"(HE?|Hour|S?P)? ?[0-9]{1,3}|[012][0-9]00", table.cell(column, 0))
        or (table.kinds[column] is Kind.NUMBER and len(table.name(column)) > 3)
    ]
    return numbered or [
        column for column in table.called(_CLOCK_NAME) if re.fullmatch(r"[012][0-9][0-5][05]", table.cell(column, 0))
    ]


def _may_number_a_day(table: Table, column: int) -> bool:
    return column in _numbering(table) or bool(re.fullmatch("[0-9]{1,3}", table.cell(column, 0)))


def _repeats(table: Table, date: int, column: int) -> bool:
    """Periods divide a day only if a date has several."""
    return not numbers_periods(table, column) or len(table.cells(date).unique()) < len(table.rows)


def _within_hour(table: Table, hour: int | None) -> int | None:
    if hour is None or hour not in table.called(_HOUR_NAME) or table.kinds[hour] is Kind.CLOCK:
        return None
    for column in table.called(_MINUTE_NAME):
        allowed = range(0, 61, 1 if column - 1 == hour else 5)
        if np.isin(read_numbers(table, column, "."), allowed).all():
            return column
    # Intervals divide an hour only if it has several rows; else they may be those of a tariff.
    hours = table.texts(hour)[:200].to_pylist()
    is_divided = 3 * sum(map(operator.eq, hours, hours[1:])) > len(hours)
    columns = table.called(_PERIOD_NAME) if is_divided else []
    return next((column for column in columns if np.isin(read_numbers(table, column, "."), range(1, 13)).all()), None)


def date_in_parts(table: Table) -> TimeColumns | None:
    """The time columns of a table that has the year, the month and the day apart."""
    if (
        not table.headers
        and table.raw
        and all(starts_with_date(table.raw.row(row)) for row in (0, len(table.rows) - 1))
    ):
        is_minute = table.width > 5 and np.isin(read_numbers(table, 4, "."), range(0, 61, 5)).all()
        hours = table.texts(3)[:2].to_pylist()
        # Weather files name a minute, and then their sources, though they have a row for each hour.
        has_minute = is_minute and (table.kinds[5] is Kind.TEXT or hours[:1] == hours[1:])
        return TimeColumns(2, 3, 4 if has_minute else None, month=1, year=0)
    year, month, day = (next(iter(table.called(name)), None) for name in _PART_NAMES)
    if month is None or day is None or table.kinds[day] is not Kind.NUMBER:
        return _parts_by_their_numbers(table)
    clock = next(iter(_numbering(table)), None)
    return TimeColumns(day, clock, _within_hour(table, clock), month, year, has_year=year is not None)


def _parts_by_their_numbers(table: Table) -> TimeColumns | None:
    """Without known names, the first columns may hold a month, a day and perhaps a year, and then the 24 hours."""
    leading = [table.cell(column, 0) for column in range(min(table.width - 1, 4))]
    year = next((column for column, cell in enumerate(leading[:3]) if re.fullmatch(r"(19|20)\d\d", cell)), None)
    parts = [column for column in range(len(leading)) if column != year][:3]
    if len(parts) < 3 or not all(re.fullmatch("[0-9]{1,2}", leading[column]) for column in parts):
        return None
    first, second, hours = (np.unique(read_numbers(table, column, ".")).tolist() for column in parts)
    if hours not in (list(range(24)), list(range(1, 25))) or not {*first, *second} <= set(range(1, 32)):
        return None
    is_day_first = max(first) > 12 or (max(second) <= 12 and len(first) > len(second))
    day, month = parts[:2] if is_day_first else parts[1::-1]
    is_named_otherwise = table.names(month) and table.name(month)[0] not in "Mm"  # such as a season
    if is_named_otherwise or max(second if is_day_first else first) > 12:
        return None
    return TimeColumns(day, parts[2], month=month, year=year, has_year=year is not None)


def _yearless(table: Table) -> list[int]:
    """The columns with stamps such as `01/31 13:00`, or with dates such as `31.01.` under a name for dates."""
    found = []
    for column in range(min(table.width, 4)):
        cell = tidy(table.cell(column, 0))
        if parts := re.match(YEARLESS_STAMP, cell):
            is_number = table.kinds[column] is Kind.NUMBER and not cell.endswith(".")
            is_word = (word := re.search("[a-zäéû]{3,}", parts[1].lower())) and not month_number(word[0])
            is_date = _DATE_NAME.fullmatch(folded(table.name(column))) and not is_number and not is_word
            found += [column] if parts[2] or is_date else []
    return found


def _named_as_time(table: Table) -> list[int]:
    """Columns that must not be overlooked though they hold no usual stamps: unknown forms and serial numbers."""
    found = []
    for column in table.called(_TIME_NAME):
        if table.kinds[column] is Kind.TEXT:
            if re.search(r"\d{4}|\d:\d\d", table.cells(column)[0].as_py()):
                found.append(column)
        elif table.kinds[column] is Kind.NUMBER:
            values = read_numbers(table, column, None)
            values = values[~np.isnan(values)]
            if len(values) and values.min() >= SPREADSHEET_DAYS[0]:
                found.append(column)
    for column in table.called(_DATE_NAME):
        if column not in found and holds(table.texts(column), _COMPACT_DATE).all():
            found.append(column)
    return found


def _preferred(table: Table, columns: list[int]) -> int:
    for pattern in (r"utc|gmt", r"^time ?(stamp)?$", r"^start ?time$"):
        choice = [column for column in columns if re.search(pattern, words_of(table.name(column)))]
        if len(choice) == 1:
            return choice[0]
    names = ", ".join(map(table.label, columns[:5]))
    raise table.error(f"Several columns hold time stamps: {names}. Name the one to use with `time_column`.")
