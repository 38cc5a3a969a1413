"""Put the charges of tariffs into the model, top them up to any minimum, and enter them in the ledger."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from linopy import LinearExpression
from scipy.sparse import coo_array

from flowstore.extend import Model, weighted_sums
from flowstore.library.tariff.amount_rows import add_amounts
from flowstore.library.tariff.charges import DEMAND, ENERGY, FEED_IN, FIXED, MINIMUM
from flowstore.library.tariff.demand_rows import add_demand_charges, add_peaks
from flowstore.library.tariff.energy_rows import add_energy_charges
from flowstore.library.tariff.meter import Meter
from flowstore.library.tariff.tariff_model import Axis, Bill, TariffModel


def add_tariffs(model: Model, grids: pd.Index, meters: Sequence[Meter], rates: LinearExpression) -> None:
    """`rates` has what each grid buys and then what it sells."""
    shared = TariffModel(model, meters, rates)
    billed = add_peaks(shared) if shared.peaks else None
    add_energy_charges(shared, add_amounts(shared), billed)
    if billed is not None:
        add_demand_charges(shared, billed)
    _add_fixed_charges(shared)
    _add_minimum_charges(shared)
    _book(shared, grids)


def _add_fixed_charges(shared: TariffModel) -> None:
    bills = shared.bills
    nothing = bills.sums(shared.costs[ENERGY][0], bills, ())
    shared.costs[FIXED].append(nothing + bills.each(lambda bill: float(bill.meter.charges.fixed[bill.month])))


class _Minimum(NamedTuple):
    """The least that some bills come to. Those of a meter apply in the order of their `rank`."""

    bills: tuple[Bill, ...]
    rank: int
    amount: float


def _add_minimum_charges(shared: TariffModel) -> None:
    """The charges of some months + what tops them up ≥ the minimum."""
    bills = shared.bills
    listed = [
        _Minimum(tuple(Bill(meter, month) for month in months), rank, amount)
        for meter in shared.meters
        for rank, (months, amount) in enumerate(meter.charges.minimums)
    ]
    if not (minimums := Axis("minimum", listed)):
        return
    charged = _total(cost for costs in shared.costs.values() for cost in costs)
    paid = minimums.sums(charged, bills, ((each, bill, 1.0) for each in listed for bill in each.bills))
    top_up = shared.variable("top_up", minimums)
    within = [
        (each, other, 1.0)
        for each in listed
        for other in listed
        if other.rank <= each.rank and {*other.bills} <= {*each.bills}
    ]
    shared.require("minimum", paid + minimums.sums(top_up, minimums, within) >= minimums.each(lambda each: each.amount))
    shared.costs[MINIMUM].append(bills.sums(top_up, minimums, ((each.bills[-1], each, 1.0) for each in listed)))


def _book(shared: TariffModel, grids: pd.Index) -> None:
    """Enter each kind of cost in the ledger."""
    horizon = shared.model.horizon
    shape = len(grids), len(horizon.probability), len(horizon.years)
    cells = np.array([(meter.grid, meter.scenario, month.period) for meter, month in shared.bills.items]).T
    places = np.ravel_multi_index(tuple(cells), shape), np.arange(len(shared.bills))
    matrix = coo_array((horizon.period_weight[cells[2]], places), shape=(np.prod(shape), len(shared.bills)))
    coords = [grids, *horizon.scenario_coords, horizon.period_coord]
    for kind in (ENERGY, DEMAND, FEED_IN, FIXED, MINIMUM):
        if shared.costs[kind]:
            shared.model.add_cost(kind, weighted_sums(matrix, _total(shared.costs[kind]), coords))


def _total(expressions: Iterable[LinearExpression]) -> LinearExpression:
    first, *others = expressions
    return sum(others, first)
