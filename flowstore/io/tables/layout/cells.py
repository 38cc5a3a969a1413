"""What a cell looks like. The patterns suit both Python's `re` and Arrow's RE2."""

import re
import unicodedata
from enum import Enum
from typing import Any

import numpy as np
import pyarrow.compute as pc

from flowstore.declare.arrays import Bools

_MONTH = r"[A-Za-zäéû]{3,9}\.?"
DAY_DATE = (
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}|\d{4}年\d\d?月\d\d?日"
    rf"|\d\d?\.?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}}"
)
_DATE = rf"{DAY_DATE}|\d{{4}}-\d\d"
_CLOCK = (
    r"(?P<hour>\d\d?)[AB]?:(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d{1,9})?))?"
    r"(?: ?(?P<half>[AaPp]\.?[Mm]\.?)| ?Uhr)?"
)
_ZONE = r" ?\(?(?P<zone>Z|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z]{3,4}|\*)?\)?"
_INTERVAL_END = r"(?: ?[-–—/] ?| to | bis )\d[\d\-+–/.:, ()A-Zapm]*"
STAMP = rf"^(?:[A-Za-z]{{2,9}}\.?,? )??(?P<date>{_DATE})(?:(?:T|,? +|_){_CLOCK})?{_ZONE}(?:{_INTERVAL_END})?$"

PVGIS_STAMP = r"^(\d{4})(\d\d)(\d\d):(\d\d)[0-5]\d$"
_DAY_AND_MONTH = rf"\d\d?[-/.]\d\d?|{_MONTH} \d\d?|\d\d?\.?[- ]{_MONTH}"
YEARLESS_STAMP = rf"^({_DAY_AND_MONTH})[.,]?(?:(?: +|T)(\d\d?:\d\d.*))?$"
HOUR_SPAN = r"^(\d\d?)[ABabh]?[\s\xa0]?[-–][\s\xa0]?(\d\d?)[ABabh]?$"
INTERVAL = r"\d:\d\d\S*( \S+)?( [-–—] | to | bis )\d|^\d\d?(:\d\d|h)?[\s\xa0]?[-–]"

_MONTHS = ("jan", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai", "jun|juin", "jul|juil", "aug|aoû", "sep", "oct|okt",
           "nov", "dec|dez|déc")  # fmt: skip
_STAMP = re.compile(f"{STAMP}|{PVGIS_STAMP}", re.ASCII)
_CLOCK_ALONE = re.compile(rf"{_CLOCK}{_ZONE}(?:{_INTERVAL_END})?", re.ASCII)
_UNIT = r"(?:[€$£¥]|EUR|USD|GBP|CHF|ct)(?:/[kMG]?Wh?)?|[kMG]?Wh?|°C|%"
_DECORATED = re.compile(
    rf"(?P<lead>[-+(]?) ?(?P<before>{_UNIT})? ?(?P<sign>[-+]?)(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?)"
    rf" ?(?P<after>{_UNIT})?(?P<trail>[-)]?)",
    re.ASCII,
)
_MISSING = re.compile(r"n[/.]?[ae]\.?|nan|nat|null|none|[-–—?.]+|#[A-Z/0!?]+", re.IGNORECASE)
_SPELLED = {"true": "1", "false": "0", "inf": "inf", "-inf": "-inf"}


class Kind(Enum):
    """The kinds of cell that tell data from titles."""

    EMPTY = "empty"
    MISSING = "missing"
    NUMBER = "number"
    STAMP = "stamp"
    CLOCK = "clock"
    TEXT = "text"


VALUE_KINDS = frozenset({Kind.NUMBER, Kind.STAMP, Kind.CLOCK})


def kind_of(cell: str) -> Kind:
    """What a cell seems to hold."""
    text = tidy(cell)
    if not text:
        return Kind.EMPTY
    if len(text) > 100:
        return Kind.TEXT
    if _STAMP.match(text):
        return Kind.STAMP
    if _CLOCK_ALONE.fullmatch(text):
        return Kind.CLOCK
    if (span := re.match(HOUR_SPAN, text, re.ASCII)) and int(span[1]) < 24 and (int(span[2]) - int(span[1])) % 24 == 1:
        return Kind.CLOCK
    if split_number(text):
        return Kind.NUMBER
    return Kind.MISSING if _MISSING.fullmatch(text) else Kind.TEXT


def holds(cells: Any, pattern: str) -> Bools:
    """Which cells of an Arrow array of text hold a pattern."""
    return np.asarray(pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False))


def tidy(cell: str) -> str:
    """A cell with plain digits, spaces and signs."""
    if not cell.isascii():
        # Superscripts would otherwise pass for digits.
        cell = unicodedata.normalize("NFKC", re.sub("([²³¹⁰-⁹])", r"^\1", cell)).replace("−", "-").replace("’", "'")
    return cell.strip(" \t\n\0\ufeff\u200b")


def split_number(text: str) -> tuple[str, str] | None:
    """The signed digits and the unit of a tidy cell such as `(1,200.5)` or `12 kW`."""
    if spelled := _SPELLED.get(text.lower()):
        return spelled, ""
    parts = _DECORATED.fullmatch(text) if len(text) <= 100 else None
    signs = parts["lead"] + parts["sign"] + parts["trail"] if parts else ""
    if not parts or signs not in ("", "+", "-", "()"):
        return None
    return ("-" if signs in ("-", "()") else "") + parts["digits"], (parts["before"] or "") + (parts["after"] or "")


def month_number(name: str) -> int:
    """From 1 to 12 for the name of a month in English, German or French; else 0."""
    return next((number for number, month in enumerate(_MONTHS, 1) if re.match(month, name.lower())), 0)


def folded(name: str) -> str:
    """A column's name without the differences that people do not mean: case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", tidy(name).casefold())
