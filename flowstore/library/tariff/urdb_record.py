"""Read one record of the US Utility Rate Database, and check the form of its fields.

The database's web service and its bulk download spell the same fields differently, and both have changed over time.
"""

import json
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from flowstore import InputError

_SPELLINGS = {
    "energyratestrux": "energyratestructure",
    "demandratestrux": "demandratestructure",
    "flatdemandstrux": "flatdemandstructure",
    "coincidentratestrux": "coincidentratestructure",
    "energyweekdaysched": "energyweekdayschedule",
    "energyweekendsched": "energyweekendschedule",
    "demandweekdaysched": "demandweekdayschedule",
    "demandweekendsched": "demandweekendschedule",
    "flatdemandunits": "flatdemandunit",
    "demandrateunits": "demandrateunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "ratename": "name",
    "utilityname": "utility",
}
_NO_LIMIT = 1e12
"""Limits of this many kWh or kW stand for none."""


@dataclass(frozen=True)
class Record:
    """A rate's fields that have a value, in the spelling of the web service."""

    rate: dict[str, Any]

    def optional(self, field: str) -> float:
        """A number that is 0 if it is left out."""
        return _number(self.rate.get(field, 0), field)

    def table(self, field: str, shape: tuple[int, ...]) -> np.ndarray:
        """Numbers by month, or by month and hour."""
        if field not in self.rate:
            raise InputError("is missing, so it is not known when the rates apply.", field=field)
        try:
            table = np.array(self.rate[field], dtype=float)
        except (TypeError, ValueError, OverflowError):
            table = np.empty(0)
        if table.shape != shape or not np.isfinite(table).all():
            raise InputError(f"should hold {' × '.join(map(str, shape))} numbers.", field=field)
        return table

    def schedule(self, field: str, shape: tuple[int, ...], periods: list[Any]) -> np.ndarray:
        """A table that names periods of use."""
        table = self.table(field, shape)
        for period in np.setdiff1d(table, [i for i, tiers in enumerate(periods) if tiers]):
            raise InputError(f"names the period {period:g}, which has no rate; periods count from 0.", field=field)
        return table.astype(int)

    def structure(self, field: str) -> list[list[dict[str, Any]]]:
        """The tiers of each period, with `adj` added to `rate`."""
        periods = self.rate.get(field, [])
        if isinstance(periods, list):  # The bulk download wraps the tiers of a period in a mapping with one key.
            periods = [next(iter(own.values()), []) if isinstance(own, dict) else own for own in periods]
        if not isinstance(periods, list) or not all(
            isinstance(own, list) and all(isinstance(tier, dict) for tier in own) for own in periods
        ):
            raise InputError("should list the periods, and in each its tiers.", field=field)

        def read(tier: dict[str, Any], path: str) -> dict[str, Any]:
            given = {key.lower(): value for key, value in tier.items() if value not in (None, "")}
            rate, adj, sell, most = (
                _number(given.get(key, 0), f"{path}.{key}") for key in ("rate", "adj", "sell", "max")
            )
            most = most if "max" in given and most < _NO_LIMIT else math.inf
            return {"rate": rate + adj, "sell": sell, "max": most, "unit": given.get("unit"), "path": path}

        return [[read(tier, f"{field}.{p}.{t}") for t, tier in enumerate(own)] for p, own in enumerate(periods)]

    def schedules(self, kind: str, periods: list[Any]) -> list[np.ndarray]:
        """The period of each month and hour, on weekdays and on weekends."""
        if len(periods) == 1 and f"{kind}weekdayschedule" not in self.rate:
            return [np.zeros((12, 24), dtype=int)] * 2
        return [self.schedule(f"{kind}{days}schedule", (12, 24), periods) for days in ("weekday", "weekend")]


def read_record(path: str | PathLike[str]) -> Record:
    """The one rate in a JSON file."""
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}. Save the rate as JSON, and name that.") from None
    except (ValueError, RecursionError) as error:
        problem = f"This is not valid JSON: {getattr(error, 'msg', error)}."
        raise InputError(problem, line=getattr(error, "lineno", None)) from None
    return Record(_only_rate(content))


def _only_rate(content: Any) -> dict[str, Any]:
    if isinstance(content, dict):
        if "error" in content:
            raise InputError("This is an error message of the database, not a rate; download it again.")
        content = content.get("items", content.get("urdb_response", content))
    rates = content if isinstance(content, list) else [content]
    if len(rates) != 1:
        raise InputError(f"The file holds {len(rates)} rates; keep the one that applies.")
    given = rates[0].items() if isinstance(rates[0], dict) else ()
    return {_SPELLINGS.get(key.lower(), key.lower()): value for key, value in given if value not in (None, "", [])}


def _number(value: Any, field: str) -> float:
    try:
        if not isinstance(value, bool) and not math.isnan(number := float(value)):
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"should be a number, but is {repr(value)[:60]}.", field=field)
