"""Choose between the two candidates of stamps such as 01/02/2026: the day first, or the month."""

from collections.abc import Callable

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.io.tables.times.stamps import Stamps
from flowstore.io.tables.times.ticks import DAY


def plain_order(candidates: list[Stamps]) -> Stamps:
    """The only candidate, or the only one that runs through the days without a jump."""
    even = list(filter(_is_evenly_spaced, candidates))
    if len(candidates) > 1 and len(even) != 1:
        raise _unclear_order(candidates)
    return (even or candidates)[0]


def values_in_fitting_order(
    candidates: list[Stamps], read: Callable[[Stamps], Floats], start: int, *, fills_gaps: bool
) -> Floats:
    """The values by the candidate that fits a timeline. If none does, the error of the one nearest its start."""
    even = list(filter(_is_evenly_spaced, candidates))
    uneven = [stamps for stamps in candidates if stamps not in even]
    faults = []
    # Where gaps are filled, even months of nothing between the days would fit.
    for group in (even or uneven,) if fills_gaps else (even, uneven):
        fitting = []
        for stamps in sorted(group, key=lambda stamps: abs(int(stamps.ticks[0]) - start)):
            try:
                fitting.append(read(stamps))
            except InputError as fault:
                faults.append(fault)
        if fitting and not np.array_equal(fitting[0], fitting[-1]):
            raise _unclear_order(candidates)
        if fitting:
            return fitting[0]
    raise faults[0]


def _is_evenly_spaced(stamps: Stamps) -> bool:
    return bool(np.diff(stamps.ticks).max(initial=0) < DAY)


def _unclear_order(candidates: list[Stamps]) -> InputError:
    table, column = candidates[0].table, candidates[0].columns.main
    dayfirst, monthfirst = (stamps.index[np.argsort(stamps.rows)] for stamps in candidates)
    row = int(np.argmax(dayfirst != monthfirst)) if len(dayfirst) == len(monthfirst) else 0
    problem = f"{table.text(column, row)} may have the day or the month first. Set `dayfirst` to true or false."
    return table.error(problem, column, row)
