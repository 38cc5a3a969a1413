"""The variables, rows and costs of tariffs. The peaks, lines and tiers of all grids and scenarios lie end to end."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from linopy import LinearExpression
from scipy.sparse import coo_array, csr_array, vstack

from flowstore import InputError
from flowstore.extend import Firmness, Model, weighted_sums
from flowstore.library.tariff.bill import billed_peaks, in_tiers, net_amounts
from flowstore.library.tariff.calendar import Month
from flowstore.library.tariff.charges import DEMAND, ENERGY, FEED_IN, FIXED, MINIMUM, Charges, Energy, Line, Peak
from flowstore.patterns import basic_bounds, piecewise

Item = TypeVar("Item", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Meter:
    """One grid in one scenario.

    Attributes:
        grid, scenario: Their positions.
        bought, sold: The least and the most that those rates can be in each step.
    """

    name: str
    grid: int
    scenario: int
    charges: Charges
    bought: tuple[np.ndarray, np.ndarray]
    sold: tuple[np.ndarray, np.ndarray]

    @cached_property
    def highest_peaks(self) -> tuple[dict[Peak, float], dict[Peak, float]]:
        """The most that each peak can be, as measured and as billed."""
        return billed_peaks(self.charges, self.bought[1])

    @cached_property
    def amounts(self) -> dict[Line, tuple[float, float]]:
        """The least and the most that the energy of each line can be."""
        return self._ranges(self.bought, self.sold)

    @cached_property
    def reach(self) -> dict[Line, tuple[float, float]]:
        """The same for any part of the month, as a rolling horizon sees it, and with room for rounding."""
        bought, sold = ((np.zeros(most.size), most * (1 + 1e-6)) for _, most in (self.bought, self.sold))
        return self._ranges(bought, sold)

    def _ranges(self, bought: Sequence[np.ndarray], sold: Sequence[np.ndarray]) -> dict[Line, tuple[float, float]]:
        sold = sold[::-1] if self.charges.tariff.is_net_metered else sold
        least, most = (net_amounts(self.charges, *rates) for rates in zip(bought, sold, strict=True))
        return {line: (least[line], most[line]) for line in least}

    def bounded(self, most: float, limit: str, why: str) -> float:
        """Pass a big-M on, if it is one."""
        if np.isinf(most):
            problem = f"is needed, as {why}, and nothing else bounds the meter; give the connection's size."
            raise InputError(problem, component=self.name, field=limit)
        return most


class _Axis(Generic[Item]):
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
        self, values: LinearExpression, of: "_Axis[Any]", terms: Iterable[tuple[Item, Any, float]]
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

    def picked(self, values: LinearExpression, of: "_Axis[Any]") -> LinearExpression:
        """The values that its own items have on another axis; zero for those that are not on it."""
        return self.sums(values, of, ((item, item, 1.0) for item in self.items if item in of.position))


class _Equations:
    def __init__(self, model: Model, meters: Sequence[Meter], rates: LinearExpression) -> None:
        self.model, self.meters, self.rates = model, meters, rates
        self.bills = _Axis("bill", ((meter, month) for meter in meters for month in meter.charges.calendar.months))
        self.peaks = _Axis("peak", (peak for meter in meters for peak in meter.charges.peaks))
        self.energies = [energy for meter in meters for energy in meter.charges.energies]
        self.energy_of = {line: energy for energy in self.energies for line in energy.lines}
        self.lines = _Axis("line", self.energy_of)
        self.meter: dict[Any, Meter] = {
            item: meter for meter in meters for item in (*meter.charges.peaks, *meter.charges.energies)
        }
        self.meter |= {line: self.meter[energy] for line, energy in self.energy_of.items()}
        self.costs: dict[str, list[LinearExpression]] = defaultdict(list)

    def _variable(self, name: str, axis: _Axis[Any], lower: Any = 0.0, upper: Any = None) -> LinearExpression:
        variable = self.model.add_variable(f"tariff_{name}", axis.coords)
        basic_bounds(self.model, variable, lower, upper)
        return variable

    def _require(self, name: str, rows: Any, where: xr.DataArray | None = None) -> None:
        self.model.add_rows(f"tariff_{name}", rows, where=where, field="tariff", firmness=Firmness.LAW)

    def _charge(self, kind: str, cost: LinearExpression, axis: _Axis[Any], items: Iterable[Any]) -> None:
        """Put what some items of an axis cost on the bills of their months."""
        terms = [((self.meter[item], self.energy_of.get(item, item).month), item, 1.0) for item in items]
        if terms:
            self.costs[kind].append(self.bills.sums(cost, axis, terms))

    def _of_rates(self, blocks: Sequence[tuple[Meter, csr_array, int]], coords: list[pd.Index]) -> LinearExpression:
        """Stack matrices that apply to the steps of a meter's purchases (0) or exports (1)."""
        steps, scenarios = len(self.model.horizon.stamps), len(self.model.horizon.probability)
        stacked = vstack([matrix for _, matrix, _ in blocks], format="coo")
        firsts = [((2 * meter.grid + side) * scenarios + meter.scenario) * steps for meter, _, side in blocks]
        first = np.repeat(firsts, [matrix.shape[0] for _, matrix, _ in blocks])
        cells = stacked.row, first[stacked.row] + stacked.col
        matrix = coo_array((stacked.data, cells), shape=(stacked.shape[0], self.rates.const.size))
        return weighted_sums(matrix, self.rates, coords)

    def billed_peaks(self) -> LinearExpression:
        """reading ≤ peak, and billed ≥ peak, floor and ratchet·earlier peak."""
        peaks = self.peaks
        capped = {energy.peak: "a tier depends on the peak" for energy in self.energies if energy.peak}
        capped |= {peak: "a demand charge is negative" for peak in peaks.items if (peak.prices < 0).any()}

        def highest(peak: Peak) -> float:
            meter = self.meter[peak]
            return meter.bounded(meter.highest_peaks[1][peak], "buy_limit", capped[peak]) if peak in capped else np.inf

        measured = self._variable("peak", peaks, peaks.each(lambda peak: peak.already))
        readings = _Axis("reading", ((peak, i) for peak in peaks.items for i in range(peak.readings.shape[0])))
        rates = self._of_rates([(self.meter[peak], peak.readings, 0) for peak in peaks.items], readings.coords)
        own = readings.sums(measured, peaks, ((reading, reading[0], 1.0) for reading in readings.items))
        self._require("below_peak", rates - own <= 0)

        limits = peaks.each(lambda peak: peak.floor), peaks.each(highest)
        if not any(peak.earlier for peak in peaks.items):
            basic_bounds(self.model, measured, *limits)
            return measured
        billed = self._variable("billed_peak", peaks, *limits)
        pairs = _Axis("pair", ((peak, other) for peak in peaks.items for other in (peak, *peak.earlier)))
        shares = (((peak, other), other, 1.0 if other is peak else peak.ratchet) for peak, other in pairs.items)
        later = pairs.sums(billed, peaks, ((pair, pair[0], 1.0) for pair in pairs.items))
        self._require("ratchet", later - pairs.sums(measured, peaks, shares) >= 0)
        return billed

    def demand_charges(self, billed: LinearExpression) -> None:
        """Σ price·(the part of the billed peak in each tier)."""
        peaks = self.peaks
        plain = [peak for peak in peaks.items if len(peak.prices) == 1]
        self._charge(DEMAND, billed * peaks.each(lambda peak: peak.prices[0]), peaks, plain)

        def longest(peak: Peak) -> np.ndarray:
            if not _falls(peak.prices).any():
                return np.diff(peak.ends, prepend=0.0)
            meter = self.meter[peak]
            most = meter.bounded(meter.highest_peaks[1][peak], "buy_limit", "a demand charge falls from tier to tier")
            return in_tiers(most, peak.ends)

        if tiered := _Axis("peak", (peak for peak in peaks.items if len(peak.prices) > 1)):
            ordered = tiered.by_tier(lambda peak: _falls(peak.prices))
            x = tiered.picked(billed, peaks)
            tiers = piecewise(self.model, "tariff_demand_tier", x, tiered.by_tier(longest), ordered)
            self._charge(DEMAND, (tiers * tiered.by_tier(lambda peak: peak.prices)).sum("tier"), tiered, tiered.items)

    def amounts(self) -> LinearExpression:
        """The energy that each line bills. It is a variable only where rows need it, as each is a long sum."""
        lines, energy_of = self.lines, self.energy_of
        netted = _Axis("line", (line for line in lines.items if self._is_netted(line)))
        own = [(self.meter[line], line.amounts, int(energy_of[line].kind == FEED_IN)) for line in lines.items]
        amounts = self._of_rates(own, lines.coords)
        if netted:
            exports = self._of_rates([(self.meter[line], line.amounts, 1) for line in netted.items], netted.coords)
            amounts = amounts - lines.picked(exports, netted)
        needed = lines.each(
            lambda line: len(line.prices) > 1 or line in netted.position or bool(self.meter[line].charges.minimums)
        )
        if needed.any():
            summed = self.model.add_variable("tariff_amount", lines.coords, where=needed)
            self._require("amount_sum", summed - amounts == 0, needed)
            direct = lines.sums(amounts, lines, ((line, line, 1.0) for line in np.array(lines.items)[~needed]))
            amounts = summed + direct
        if netted:
            net = netted.picked(amounts, lines)
            amounts = amounts + lines.picked(self._net_of_surplus(netted, net) - net, netted)
        return amounts

    def _is_netted(self, line: Line) -> bool:
        return self.meter[line].charges.tariff.is_net_metered and bool(self.meter[line].sold[1].any())

    def _net_of_surplus(self, lines: _Axis[Line], net: LinearExpression) -> LinearExpression:
        """due − surplus = bought − sold − the surplus that is carried in, with only one of the two above 0."""
        worth: dict[Line, float] = {}
        for line in reversed(lines.items):
            later = line.carried_to
            worth[line] = max(worth[later], later.prices.max()) if later else line.payout

        def is_tempting(line: Line) -> bool:
            """Whether it could pay to be billed for energy, and to keep the credit for it."""
            meter = self.meter[line]
            is_free = line.carried_to is not None and meter.charges.minimums  # Under a minimum it costs nothing.
            return worth[line] > min(line.prices.min(), 0.0 if is_free else np.inf) and meter.reach[line][0] < 0

        def most(line: Line, limit: str) -> float:
            least, most = self.meter[line].reach[line]
            amount = max(most if limit == "buy_limit" else -least, 0.0)
            why = "a surplus of net metering can be worth more than energy costs"
            return self.meter[line].bounded(amount, limit, why) if is_tempting(line) else amount

        most_due, most_surplus = lines.each(lambda x: most(x, "buy_limit")), lines.each(lambda x: most(x, "sell_limit"))
        tempting = lines.each(is_tempting)
        due = self._variable("due", lines)
        surplus = self._variable("surplus", lines, upper=most_surplus.where(tempting | (most_surplus == 0)))
        carried = lines.sums(surplus, lines, ((x.carried_to, x, 1.0) for x in lines.items if x.carried_to))
        self._require("netting", due - surplus - net + carried == 0)
        if tempting.any():
            owing = self.model.add_variable("tariff_owing", lines.coords, where=tempting, binary=True)
            self._require("due_mode", due - most_due.where(tempting, 0.0) * owing <= 0, tempting)
            self._require("surplus_mode", surplus - most_surplus.where(tempting, 0.0) * (1 - owing) <= 0, tempting)
        self._charge(FEED_IN, surplus * lines.each(lambda line: -line.payout), lines, lines.items)
        return due

    def energy_charges(self, amounts: LinearExpression, billed: LinearExpression | None) -> None:
        """Σ price·(the part of each line in each tier), where the parts add up to the lines and to the tiers."""
        plain = [line for line in self.lines.items if len(line.prices) == 1]
        self._charge_lines(amounts * self.lines.each(lambda line: line.prices[0]), self.lines, plain)
        energies = _Axis("energy", (energy for energy in self.energies if len(energy.up_to) > 1))
        if not energies:
            return
        lines = _Axis("line", (line for energy in energies.items for line in energy.lines))
        members = [(self.energy_of[line], line, 1.0) for line in lines.items]
        amounts = lines.picked(amounts, self.lines)
        longest = energies.by_tier(self._longest_tiers)
        widths = None if billed is None else self._widths(energies, longest, billed)
        ordered = energies.by_tier(lambda energy: _falls(energy.prices))
        total = energies.sums(amounts, lines, members)
        tiers = piecewise(self.model, "tariff_energy_tier", total, longest, ordered, widths)

        exists = lines.by_tier(lambda line: np.ones(len(line.prices), dtype=bool))
        parts = self.model.add_variable("tariff_part", [*lines.coords, longest.indexes["tier"]], where=exists)
        basic_bounds(self.model, parts, 0.0)
        self._require("parts_of_line", parts.sum("tier") - amounts == 0)
        self._require("parts_of_tier", energies.sums(parts, lines, members) - tiers == 0)
        least = lines.each(self._least_share)
        if least.any():
            of_line = lines.sums(tiers, energies, ((line, energy, 1.0) for energy, line, _ in members))
            self._require("least_share", parts - least * of_line >= 0, exists & (least > 0))
        self._charge_lines((parts * lines.by_tier(lambda line: line.prices)).sum("tier"), lines, lines.items)

    def _charge_lines(self, cost: LinearExpression, axis: _Axis[Line], lines: Sequence[Line]) -> None:
        for kind in (ENERGY, FEED_IN):
            self._charge(kind, cost, axis, (line for line in lines if self.energy_of[line].kind == kind))

    def _least_share(self, line: Line) -> float:
        """Of the month's energy. Where nothing at the bus can vary, it is the share itself."""
        energy, amounts = self.energy_of[line], self.meter[line].amounts
        if not energy.depends_on_shares or (least := amounts[line][0]) <= 0:
            return 0.0
        return least / (least + sum(max(amounts[x][1], 0.0) for x in energy.lines if x is not line))

    def _knots(self, energy: Energy) -> np.ndarray:
        """The billed peaks, from 0 to the highest, between which the ends of all tiers are linear."""
        if energy.peak is None:
            return np.zeros(1)
        highest = self.meter[energy].highest_peaks[1][energy.peak]
        per_peak = energy.up_to_per_peak[np.isfinite(energy.up_to_per_peak) & (energy.up_to_per_peak > 0)]
        crossings = np.divide.outer(energy.up_to, per_peak).ravel()
        knots = np.unique([0.0, *crossings[crossings < highest], highest])
        slopes = np.diff([energy.ends(knot)[:-1] for knot in knots], axis=0) / np.diff(knots)[:, None]
        bends = ~np.isclose(slopes[1:], slopes[:-1], rtol=0, atol=1e-9 * per_peak.max(initial=0)).all(axis=1)
        return np.unique([0.0, *knots[1:-1][bends], highest])

    def _widths_at_knots(self, energy: Energy) -> np.ndarray:
        """Of all tiers but the last."""
        return np.diff([energy.ends(knot)[:-1] for knot in self._knots(energy)], prepend=0.0)

    def _longest_tiers(self, energy: Energy) -> np.ndarray:
        meter, most = self.meter[energy], np.inf
        if _falls(energy.prices).any():
            most = sum(max(meter.reach[line][1], 0.0) for line in energy.lines)
            limit = "buy_limit" if energy.kind == ENERGY else "sell_limit"
            meter.bounded(most, limit, "the tariff gets better from tier to tier")
        if energy.peak is None:
            return in_tiers(most, energy.ends(0.0))
        return np.append(self._widths_at_knots(energy).max(axis=0), most)

    def _widths(
        self, energies: _Axis[Energy], longest: xr.DataArray, billed: LinearExpression
    ) -> LinearExpression | None:
        """Those of tiers in kWh per kW are a piecewise linear function of the billed peak."""
        varying = _Axis("energy", (energy for energy in energies.items if len(self._knots(energy)) > 1))
        if not varying:
            return None
        peaks = varying.sums(billed, self.peaks, ((energy, energy.peak, 1.0) for energy in varying.items))
        lengths = varying.by_tier(lambda energy: np.diff(self._knots(energy)), "piece")
        pieces = piecewise(self.model, "tariff_peak_piece", peaks, lengths, lengths > 0)
        at_zero = longest.where(np.isfinite(longest), 0.0)
        slopes = np.zeros((*lengths.shape, longest.shape[1]))
        for i, energy in enumerate(varying.items):
            widths = self._widths_at_knots(energy)
            rises = np.diff(widths, axis=0) / np.diff(self._knots(energy))[:, None]
            slopes[i, : len(rises), : widths.shape[1]] = rises
            at_zero[energies.position[energy], : widths.shape[1]] = widths[0]
        slope = xr.DataArray(slopes, coords=[*lengths.indexes.values(), longest.indexes["tier"]])
        return energies.picked((pieces * slope).sum("piece"), varying) + at_zero

    def fixed_and_minimum_charges(self) -> None:
        """The charges of some months + what tops them up ≥ the minimum."""
        bills = self.bills
        fixed = bills.each(lambda bill: float(bill[0].charges.fixed[bill[1]]))
        self.costs[FIXED].append(bills.sums(self.costs[ENERGY][0], bills, ()) + fixed)
        least: dict[tuple[Meter, tuple[Month, ...], int], float] = {
            (meter, tuple(months), i): amount
            for meter in self.meters
            for i, (months, amount) in enumerate(meter.charges.minimums)
        }
        if minimums := _Axis("minimum", least):
            top_up = self._variable("top_up", minimums)
            self.costs[MINIMUM].append(bills.sums(top_up, minimums, (((x[0], x[1][-1]), x, 1.0) for x in least)))
            charged = _total(cost for kind, costs in self.costs.items() if kind != MINIMUM for cost in costs)
            paid = minimums.sums(charged, bills, ((x, (x[0], month), 1.0) for x in least for month in x[1]))
            within = ((x, y, 1.0) for x in least for y in least if x[0] is y[0] and y[2] <= x[2] and {*y[1]} <= {*x[1]})
            self._require("minimum", paid + minimums.sums(top_up, minimums, within) >= minimums.each(least.get))

    def book(self, grids: pd.Index) -> None:
        """Enter each kind of cost in the ledger."""
        horizon = self.model.horizon
        shape = len(grids), len(horizon.probability), len(horizon.years)
        cells = np.array([(meter.grid, meter.scenario, month.period) for meter, month in self.bills.items]).T
        places = np.ravel_multi_index(tuple(cells), shape), np.arange(len(self.bills))
        matrix = coo_array((horizon.period_weight[cells[2]], places), shape=(np.prod(shape), len(self.bills)))
        coords = [grids, *horizon.scenario_coords, horizon.period_coord]
        for kind in (ENERGY, DEMAND, FEED_IN, FIXED, MINIMUM):
            if self.costs[kind]:
                self.model.add_cost(kind, weighted_sums(matrix, _total(self.costs[kind]), coords))


def _falls(prices: np.ndarray) -> np.ndarray:
    """For each tier, whether the next one is cheaper at any time."""
    return np.append((np.diff(np.atleast_2d(prices)) < 0).any(axis=0), False)


def _total(expressions: Iterable[LinearExpression]) -> LinearExpression:
    first, *others = expressions
    return sum(others, first)


def add_tariffs(model: Model, grids: pd.Index, meters: Sequence[Meter], rates: LinearExpression) -> None:
    """`rates` has what each grid buys and then what it sells."""
    equations = _Equations(model, meters, rates)
    billed = equations.billed_peaks() if equations.peaks else None
    equations.energy_charges(equations.amounts(), billed)
    if billed is not None:
        equations.demand_charges(billed)
    equations.fixed_and_minimum_charges()
    equations.book(grids)
