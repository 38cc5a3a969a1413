"""`tariff: {urdb: rate.json}` in a system file."""

from pathlib import Path
from typing import Any

from flowstore.errors import InputError
from flowstore.io.text import check_file
from flowstore.library import Tariff

URDB_KEY = "urdb"


def read_tariff(path: Path, fields: dict[str, Any]) -> Tariff:
    """The rate in a file, with further fields of a `Tariff` in place of its own."""
    try:
        check_file(path)
        tariff = Tariff.from_urdb(path, unit=fields.get("unit") or "kW")
    except InputError as error:
        where = "".join(f"{part}: " for part in (path.name, error.line and f"line {error.line}", error.field) if part)
        raise InputError(where + error.problem, field=URDB_KEY) from None
    try:
        return tariff.replace(**fields)
    except InputError as error:
        raise InputError(error.problem, field=error.field) from None
