"""Numbers such as -999 that a file writes where it has no value."""

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.io.tables.layout.numbers import read_numbers
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.reference import ColumnReference

_NINES = [float("9" * whole + "." + "9" * places) for whole in range(2, 10) for places in range(4)]
_USUAL = np.array([*_NINES, *(-nines for nines in _NINES), -9900, -32768, 32767, 65535])


def coded_rows(table: Table, column: int, reference: ColumnReference) -> Bools:
    """Which rows hold a code that `missing` names."""
    if reference.missing is None:
        return np.zeros(len(table.rows), dtype=bool)
    return _among(read_numbers(table, column, reference.decimal), np.atleast_1d(reference.missing))


def likely_codes(table: Table, numbers: Floats) -> list[float]:
    """The usual codes that lie far outside the other numbers, or are the only negative ones."""
    is_usual = _among(numbers, _USUAL)
    if not is_usual.any():
        return []
    found, others = np.unique(numbers[is_usual]), numbers[~is_usual & np.isfinite(numbers)]
    if not others.size:
        stands_out = (found < 0) | (table.is_epw and len(found) == 1)
    else:
        least, most = float(others.min()), float(others.max())  # Python's floats overflow without a warning.
        reach = max(most - least, abs(most), abs(least))
        stands_out = (found > most + reach) | (found < (0 if least >= 0 else least - reach))
        # Prices often end in nines.
        stands_out &= (found < 0) | (found >= 999) | table.is_epw
    return [code for code in _USUAL.tolist() if _among(found[stands_out], np.array([code])).any()]


def spelled_codes(codes: list[float]) -> str:
    """As the value of `missing`."""
    listed = ", ".join(f"{code:.15g}" for code in codes)
    return listed if len(codes) == 1 else f"[{listed}]"


def warn_of_codes(table: Table, column: int, numbers: Floats) -> None:
    """They may be real, as a price at its cap is, so they are left as they are."""
    if codes := likely_codes(table, numbers):
        rows, spelled = np.flatnonzero(_among(numbers, np.array(codes))), spelled_codes(codes)
        table.warn(
            f"{spelled} looks like a code for a missing value, but was read as a number, in {len(rows):,} of "
            f"{len(numbers):,} rows. If it is a code, set `missing: {spelled}` and a `fill`; if not, `missing: []`.",
            column,
            int(rows[0]),
        )


def _among(numbers: Floats, codes: Floats) -> Bools:
    """A Parquet file may hold -999.9 in single precision."""
    with np.errstate(over="ignore"):
        return np.isin(numbers, np.append(codes, codes[codes % 1 != 0].astype(np.float32)))
