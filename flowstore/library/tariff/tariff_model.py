"""The peaks, lines and bills of all grids and scenarios, laid end to end along dimensions of the model."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from scipy.sparse import coo_array, csr_array, vstack

from flowstore.extend import Firmness, Model, weighted_sums
from flowstore.library.tariff.calendar import Month
from flowstore.library.tariff.meter import Meter
from flowstore.patterns import basic_bounds

Item = TypeVar("Item", bound=Hashable)


class Axis(Generic[Item]):
    """Items along one dimension of the model."""

    def __init__(self, name: str, items: Iterable[Item]) -> None:
        self.position = {item: i for i, item in enumerate(items)}
        self.items = list(self.position)
        self.coords: list[pd.Index] = [pd.RangeIndex(len(self.items), name=name)]

    def __len__(self) -> int:
        return len(self.items)

    def each(self, value: Callable[[Item], Any]) -> xr.DataArray:
        return xr.DataArray(np.array([value(item) for item in self.items]), coords=self.coords)

    def by_tier(self, values: Callable[[Item], np.ndarray], dim: str = "tier") -> xr.DataArray:
        """Padded with zeros."""
        rows = [values(item) for item in self.items]
        count = max(map(len, rows))
        padded = np.array([np.pad(row, (0, count - len(row))) for row in rows])
        return xr.DataArray(padded, coords=[*self.coords, pd.RangeIndex(count, name=dim)])

    def sums(
        self, values: LinearExpression, of: "Axis[Any]", terms: Iterable[tuple[Item, Any, float]]
    ) -> LinearExpression:
        """Each term adds a value of another axis, times a factor, to an item of this one. Further dimensions stay."""
        others = [values.indexes[dim] for dim in values.coord_dims[1:]]
        width = int(np.prod([len(index) for index in others]))
        listed = np.array([(self.position[to], of.position[taken], factor) for to, taken, factor in terms])
        rows, columns, factors = listed.reshape(-1, 3).repeat(width, axis=0).T
        within = np.tile(np.arange(width), len(listed))
        cells = rows.astype(int) * width + within, columns.astype(int) * width + within
        matrix = coo_array((factors, cells), shape=(len(self) * width, len(of) * width))
        return weighted_sums(matrix, values, [*self.coords, *others])

    def picked(self, values: LinearExpression, of: "Axis[Any]") -> LinearExpression:
        """The values that its own items have on another axis; zero for those that are not on it."""
        return self.sums(values, of, ((item, item, 1.0) for item in self.items if item in of.position))


class Bill(NamedTuple):
    """What one meter is charged in one month."""

    meter: Meter
    month: Month


class TariffModel:
    """The meters of a model, and what the equations of their charges share.

    Attributes:
        rates: What each grid buys and then what it sells.
        bills, peaks, lines: Those of all meters.
        meter: That of each peak, energy and line.
        costs: For each kind, what has been charged on each bill so far.
    """

    def __init__(self, model: Model, meters: Sequence[Meter], rates: LinearExpression) -> None:
        self.model, self.meters, self.rates = model, meters, rates
        self.bills = Axis("bill", (Bill(meter, month) for meter in meters for month in meter.charges.calendar.months))
        self.peaks = Axis("peak", (peak for meter in meters for peak in meter.charges.peaks))
        self.energies = [energy for meter in meters for energy in meter.charges.energies]
        self.energy_of = {line: energy for energy in self.energies for line in energy.lines}
        self.lines = Axis("line", self.energy_of)
        self.meter: dict[Any, Meter] = {
            item: meter for meter in meters for item in (*meter.charges.peaks, *meter.charges.energies)
        }
        self.meter |= {line: self.meter[energy] for line, energy in self.energy_of.items()}
        self.costs: dict[str, list[LinearExpression]] = defaultdict(list)

    def variable(self, name: str, axis: Axis[Any], lower: Any = 0.0, upper: Any = None) -> LinearExpression:
        """Add the variable tariff_`name`."""
        variable = self.model.add_variable(f"tariff_{name}", axis.coords)
        basic_bounds(self.model, variable, lower, upper)
        return variable

    def require(self, name: str, rows: Any, where: xr.DataArray | None = None) -> None:
        """Add the rows tariff_`name`, which never give way."""
        self.model.add_rows(f"tariff_{name}", rows, where=where, field="tariff", firmness=Firmness.LAW)

    def charge(self, kind: str, cost: LinearExpression, axis: Axis[Any], items: Iterable[Any]) -> None:
        """Put what some items of an axis cost on the bills of their months."""
        terms = [(Bill(self.meter[item], self.energy_of.get(item, item).month), item, 1.0) for item in items]
        if terms:
            self.costs[kind].append(self.bills.sums(cost, axis, terms))

    def of_rates(self, blocks: Sequence[tuple[Meter, csr_array, int]], coords: list[pd.Index]) -> LinearExpression:
        """Stack matrices that apply to the steps of a meter's purchases (0) or exports (1)."""
        steps, scenarios = len(self.model.horizon.stamps), len(self.model.horizon.probability)
        stacked = vstack([matrix for _, matrix, _ in blocks], format="coo")
        firsts = [((2 * meter.grid + side) * scenarios + meter.scenario) * steps for meter, _, side in blocks]
        first = np.repeat(firsts, [matrix.shape[0] for _, matrix, _ in blocks])
        cells = stacked.row, first[stacked.row] + stacked.col
        matrix = coo_array((stacked.data, cells), shape=(stacked.shape[0], self.rates.const.size))
        return weighted_sums(matrix, self.rates, coords)


def next_is_cheaper(prices: np.ndarray) -> np.ndarray:
    """For each tier, whether the next one is cheaper at any time."""
    return np.append((np.diff(np.atleast_2d(prices)) < 0).any(axis=0), False)
