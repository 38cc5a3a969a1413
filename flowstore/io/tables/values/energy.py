"""Columns of energy: turn amounts and a meter's readings into rates, and notice where that was forgotten."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.io.tables.layout.table import Table
from flowstore.io.tables.layout.units import ENERGY, POWER, unit_of
from flowstore.io.tables.reference import ColumnReference
from flowstore.io.tables.times.ticks import DAY, HOUR, STEADY_ROWS, duration
from flowstore.io.tables.values.intervals import Intervals

_COUNTER_NAME = re.compile(r"stand\b|reading|counter|index|cumul|register", re.IGNORECASE)


def energy_kind(table: Table, column: int, numbers: Floats) -> str | None:
    """The `values` that suit a column whose unit is an energy."""
    unit = unit_of(table, column)
    if not re.fullmatch(rf"{ENERGY}(el|th)?(/(?!h$|hr$|a$|yr?$).*)?", unit, re.IGNORECASE):
        return None
    return "readings" if _is_counter(table.name(column), numbers) else "amounts"


def _is_counter(name: str, numbers: Floats) -> bool:
    """A counter hardly ever falls."""
    known = numbers[np.isfinite(numbers)]
    known = known if len(known) < 2 or known[0] <= known[-1] else known[::-1]
    rises = np.diff(known)
    if len(known) < 3 or (rises < 0).sum() > len(rises) // 1000 or not rises.any():
        return False
    return bool((rises > 0).sum() > 200 or np.ptp(known) < known[0] / 100 or _COUNTER_NAME.search(name))


def values_fix(table: Table, column: int, numbers: Floats) -> str:
    """What must go with `resample: mean` for a column of energy."""
    if kind := energy_kind(table, column, numbers):
        return f" As the column is in {unit_of(table, column)}, also set `values: {kind}`, which makes a rate of it."
    return "" if unit_of(table, column) else " If each row holds an energy and not a power, also set `values: amounts`."


def warn_of_energy(
    table: Table, column: int, numbers: Floats, reference: ColumnReference, row_hours: Floats, step_hours: Floats
) -> None:
    """Warn where an energy is taken for a rate, unless its hours make them equal or `scale` converts it."""
    if reference.values == "amounts" and _is_counter(table.name(column), numbers):
        table.warn(
            "The column keeps rising as a meter's counter does, but each number was taken as the energy of its row. "
            "If it is a counter, set `values: readings`.",
            column,
        )
    kind = None if reference.values else energy_kind(table, column, numbers)
    hours = np.unique(step_hours if reference.resample == "sum" else row_hours)
    if kind is None or not len(hours) or (kind == "amounts" and _converts(reference.scale, hours)):
        return
    what = (
        "seems to be a meter's counter"
        if kind == "readings"
        else f"holds {unit_of(table, column)} per {duration(np.median(row_hours) * HOUR)}"
    )
    fix = " with `resample: mean`" if reference.resample == "sum" else ""
    fix += ", and keep `scale` only for the unit" if reference.scale != 1 else ""
    table.warn(
        f"The column {what}, but is used as a rate per hour. Set `values: {kind}`{fix}; "
        "or `values: rates` to take the numbers as they are.",
        column,
    )


def warn_of_power(table: Table, column: int, reference: ColumnReference, row_hours: Floats, step_hours: Floats) -> None:
    """Warn where a power is taken for an energy, unless that changes nothing or `scale` makes up for it."""
    unit = unit_of(table, column)
    if not re.fullmatch(POWER, unit, re.IGNORECASE) or not _is_power_of_ten(reference.scale):
        return
    if reference.values == "amounts" and not np.allclose(row_hours, 1):
        table.warn(
            f"The column is in {unit}, but was divided by the hours of its rows. "
            "Set `values: rates`, unless the header is wrong.",
            column,
        )
    elif reference.resample == "sum" and not reference.values and not np.allclose(row_hours, step_hours[0]):
        table.warn(
            f"The column is in {unit}, but was added up or split as an energy would be. "
            "Set `resample: mean`; or `values: rates` to keep the sum.",
            column,
        )


def thinned_rows(amounts: Intervals) -> Iterator[tuple[Intervals, int]]:
    """Each run of longer rows that may rather lack some, with the length of the rows beside it.

    A real change of resolution does not go back, and the amounts grow with their rows.
    """
    firsts = np.flatnonzero(np.diff(amounts.lengths, prepend=0))
    edges = pairwise([*firsts, len(amounts.rows)])
    runs = [amounts.take(slice(first, last)) for first, last in edges if last - first >= STEADY_ROWS - 1]
    for place, run in enumerate(runs):
        beside = runs[max(place - 1, 0) : place + 2]
        finer = [other for other in beside if run.lengths[0] >= 1.5 * other.lengths[0]]
        if len(finer) == 2 or (finer and not _grows_with_rows(finer[0], run)):
            yield run, int(finer[0].lengths[0])


def _grows_with_rows(short: Intervals, long: Intervals) -> bool:
    """Whether the amounts in the week around a change are nearer to growing with their rows than to staying."""
    change = max(short.starts[0], long.starts[0])
    reach = max(7 * DAY, STEADY_ROWS * long.lengths[0])
    of_short, of_long = (np.abs(run.values[abs(run.starts - change) <= reach]) for run in (short, long))
    of_short, of_long = of_short[~np.isnan(of_short)], of_long[~np.isnan(of_long)]
    if not len(of_short) or not len(of_long):
        return False
    return bool(of_long.mean() >= of_short.mean() * math.sqrt(long.lengths[0] / short.lengths[0]))


def scale_per_row(table: Table, column: int, numbers: Floats, reference: ColumnReference, hours: Floats) -> float:
    """The part of `scale` that turns an amount into a rate, as 4 does for quarter hours."""
    is_by_scale = not reference.values and energy_kind(table, column, numbers) and len(np.unique(hours)) == 1
    return float(1 / hours[0]) if is_by_scale and _converts(reference.scale, hours[:1]) else 1.0


def _converts(scale: float, hours: Floats) -> bool:
    if np.allclose(hours, 1) or np.allclose(abs(scale) * hours, 1, rtol=1e-2):
        return True
    # A change of unit may go with it, but is no conversion alone.
    return len(hours) == 1 and _is_power_of_ten(scale * hours[0]) and not _is_power_of_ten(scale)


def _is_power_of_ten(number: float) -> bool:
    return 0 < abs(number) < math.inf and abs(math.log10(abs(number)) - round(math.log10(abs(number)))) < 0.005


def from_amounts(amounts: Intervals) -> Intervals:
    """Each amount, spread over its row."""
    return replace(amounts, values=amounts.values * (HOUR / amounts.lengths))


def from_readings(readings: Intervals, fill: str | float | None) -> Intervals:
    """The rate between each two readings, which were taken at the starts. Where the counter falls, there is none."""
    readings = readings if fill is None else readings.take(~_dropouts(readings.values))
    earlier, later = readings.take(slice(-1)), readings.take(slice(1, None))
    is_gap = later.starts > earlier.ends
    starts = np.maximum(earlier.starts, later.starts - earlier.lengths) if fill == "previous" else earlier.starts
    rates = (later.values - earlier.values) * (HOUR / (later.starts - starts))
    rows = np.where(np.isnan(earlier.values), earlier.rows, later.rows)
    between = Intervals(starts, later.starts, earlier.lengths, rates, rows, is_gap & (fill == "interpolate"))
    return between.take(~(rates < 0) & (~is_gap | (fill in ("interpolate", "previous"))))


def _dropouts(readings: Floats) -> Bools:
    """Where a counter shows one low value, such as 0, and then goes on from where it was."""
    is_new = np.diff(readings, prepend=np.nan) != 0
    levels = readings[is_new]
    is_dropout = np.zeros(len(levels), dtype=bool)
    is_dropout[1:-1] = (levels[1:-1] < levels[:-2]) & (levels[2:] >= levels[:-2])
    return np.asarray(is_dropout[np.cumsum(is_new) - 1])
