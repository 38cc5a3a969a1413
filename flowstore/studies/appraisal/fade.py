"""Capacity that fades: the health of storages in each year, and what the system does at that health."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from flowstore.components import Storage
from flowstore.components.assembly import Assembly, Part
from flowstore.components.setting import Terms
from flowstore.declare.arrays import Floats
from flowstore.declare.fields import mapped, numbers_in
from flowstore.errors import InputError, suggestion
from flowstore.results import Result
from flowstore.results.sizes import size_lines
from flowstore.results.units import years_in
from flowstore.studies.appraisal.accounts import priced_cells
from flowstore.studies.sizes import ChosenSizes
from flowstore.system import System

TOLERANCE = 0.0025
"""The share of the first year's saving by which a year may lie off a straight line without more solves around it."""
_FIELDS = ("calendar_fade", "cycle_fade", "end_of_life")


class Fade:
    """The terms of fade, for each appraised storage that has any.

    Attributes:
        warnings: Terms that change nothing.
    """

    def __init__(self, assembly: Assembly, terms: Terms) -> None:
        parts = [part for part in assembly.parts.values() if isinstance(part.element, Storage)]
        self._storages = {
            storage.name: storage
            for storage in assembly.batch(Storage)
            if storage.capacity is not None and assembly.parts[storage.name].declared.name in terms.components
        }
        self._terms = pd.DataFrame(0.0, index=list(self._storages), columns=list(_FIELDS))
        self.warnings: list[str] = []
        for field in _FIELDS:
            value = getattr(terms, field)
            for name, share in value.items() if isinstance(value, Mapping) else [(None, value)]:
                meant = [part.element.name for part in parts if name in (None, part.element.name, part.declared.name)]
                if name and not meant:
                    fix = suggestion(name, [part.element.name for part in parts])
                    raise InputError(f"names {name!r}, which is no storage. {fix}", field=field)
                self._terms.loc[self._terms.index.isin(meant), field] = share
                if share and self._terms.index.intersection(meant).empty:
                    what = f"{name!r} is no" if name else "there is no"
                    self.warnings.append(f"{field} has no effect, as {what} appraised storage with a capacity.")
        self.warnings += self._check_ends(assembly)

    def _check_ends(self, assembly: Assembly) -> Iterator[str]:
        for name, (calendar, cycle, end) in zip(self._terms.index, self._terms.to_numpy(), strict=True):
            if end and not priced_cells(assembly, self._storages[name]):
                problem = f"has {name!r} bought again, but its capacity has no overnight_cost; give it one."
                raise InputError(problem, field="end_of_life")
            if end and not (calendar or cycle or self._storages[name].ageing):
                yield f"{name}: end_of_life has no effect without calendar_fade, cycle_fade or an Ageing."

    def yearly(self, result: Result) -> dict[str, float]:
        """The share of its capacity that each storage loses in a year that is run as in this result."""
        use, losses = result.statistics.fillna(0.0) / years_in(result.assembly.horizon), {}
        built = {line.labels[0] for line in size_lines(result) if line.value}
        for name, (calendar, cycle, end) in zip(self._terms.index, self._terms.to_numpy(), strict=True):
            by_depth = (1 - end) * use["life_used"][name] if end and "life_used" in use else 0.0
            losses[name] = calendar + (cycle * use["full_cycles"][name] if cycle else by_depth)
        return {name: float(loss) for name, loss in losses.items() if loss > 0 and name in built}

    def lives(self, losses: Mapping[str, float]) -> dict[str, float]:
        """The years after which each has come down to its end of life."""
        return {name: (1 - self._terms["end_of_life"][name]) / loss for name, loss in losses.items()}


def over_the_years(losses: Floats, when_new: Floats, solve: Callable[[Floats], Floats], scale: float) -> Floats:
    """Figures for each year, given the shares that the storages have lost by then, as (years, storages).

    Years whose losses are multiples of each other lie on one line. Its end is solved, then its middle, and so on
    while the first figure, the cost, lies off a straight line by a notable share of `scale`. The rest is interpolated.
    """
    figures = np.tile(when_new, (len(losses), 1))
    depth, lines = losses.max(axis=1, initial=0.0), defaultdict(list)
    for year in np.flatnonzero(depth > 1e-9):
        lines[tuple((losses[year] / depth[year]).round(6))].append(year)
    for years in lines.values():
        depths = np.unique([0.0, *depth[years].round(12)])
        direction = losses[years[0]] / depth[years[0]]
        known = {0: when_new, len(depths) - 1: solve(direction * depths[-1])}
        gaps = [(0, len(depths) - 1)]
        while gaps:
            low, high = gaps.pop()
            if high - low > 1:
                middle = low + 1 + int(np.abs(depths[low + 1 : high] - depths[[low, high]].mean()).argmin())
                known[middle] = solve(direction * depths[middle])
                straight = np.interp(depths[middle], depths[[low, high]], [known[low][0], known[high][0]])
                if abs(known[middle][0] - straight) > TOLERANCE * scale:
                    gaps += [(low, middle), (middle, high)]
        solved = sorted(known)
        columns = np.transpose([known[i] for i in solved])
        figures[years] = np.transpose([np.interp(depth[years], depths[solved], column) for column in columns])
    return figures


class AgedSystem(System):
    """A system with the sizes of a result, whose storages have only a share of their capacity left.

    The storages are changed where they are placed, so that any composite's do fade, whatever its own fields are.
    """

    def __init__(self, system: System, result: Result, health: Mapping[str, float]) -> None:
        super().__init__(**dict(system.setting))
        self._sizes, self._health = ChosenSizes(result), health
        self.add(*(self._sizes.fixed(component, self.setting) for component in system.components.values()))

    @cached_property
    def assembly(self) -> Assembly:
        return Assembly(self.setting, list(self.components.values()), adjust=self._aged)

    def _aged(self, part: Part) -> Part:
        element = self._sizes.fixed(part.element, self.setting)
        if isinstance(element, Storage) and element.name in self._health:
            element = _faded(element, self._sizes[element.name], self._health[element.name])
        return replace(part, element=element)


def _faded(storage: Storage, capacity: float, health: float) -> Storage:
    """Its power stays. Levels that are given as amounts are cut to what it can still hold."""
    capacity *= health
    fullest = capacity * min(numbers_in(storage.relative_max).max(), 1.0)
    levels = {
        field: mapped(value, lambda amounts: np.minimum(amounts, fullest))
        for field in ("initial", "final_min", "level")
        if (value := getattr(storage, field)) is not None
    }
    return storage.replace(capacity=capacity, duration=None, **levels)
