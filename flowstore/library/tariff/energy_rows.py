"""The costs of energy, and the variables and rows of its tiers."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from linopy import LinearExpression

from flowstore.library.tariff.bill import in_tiers
from flowstore.library.tariff.charges import ENERGY, FEED_IN, BillLine, MonthlyEnergy
from flowstore.library.tariff.tariff_model import Axis, TariffModel, next_is_cheaper
from flowstore.patterns import basic_bounds, piecewise


def add_energy_charges(shared: TariffModel, amounts: LinearExpression, billed: LinearExpression | None) -> None:
    """Σ price·(the part of each line in each tier), where the parts add up to the lines and to the tiers."""
    plain = [line for line in shared.lines.items if len(line.prices) == 1]
    _charge_lines(shared, amounts * shared.lines.each(lambda line: line.prices[0]), shared.lines, plain)
    energies = Axis("energy", (energy for energy in shared.energies if len(energy.up_to) > 1))
    if not energies:
        return
    lines = Axis("line", (line for energy in energies.items for line in energy.lines))
    members = [(shared.energy_of[line], line, 1.0) for line in lines.items]
    amounts = lines.picked(amounts, shared.lines)
    longest = energies.by_tier(partial(_longest_tiers, shared))
    widths = None if billed is None else _widths(shared, energies, longest, billed)
    ordered = energies.by_tier(lambda energy: next_is_cheaper(energy.prices))
    total = energies.sums(amounts, lines, members)
    tiers = piecewise(shared.model, "tariff_energy_tier", total, longest, ordered, widths)

    exists = lines.by_tier(lambda line: np.ones(len(line.prices), dtype=bool))
    parts = shared.model.add_variable("tariff_part", [*lines.coords, longest.indexes["tier"]], where=exists)
    basic_bounds(shared.model, parts, 0.0)
    shared.require("parts_of_line", parts.sum("tier") - amounts == 0)
    shared.require("parts_of_tier", energies.sums(parts, lines, members) - tiers == 0)
    least = lines.each(partial(_least_share, shared))
    if least.any():
        of_line = lines.sums(tiers, energies, ((line, energy, 1.0) for energy, line, _ in members))
        shared.require("least_share", parts - least * of_line >= 0, exists & (least > 0))
    _charge_lines(shared, (parts * lines.by_tier(lambda line: line.prices)).sum("tier"), lines, lines.items)


def _charge_lines(shared: TariffModel, cost: LinearExpression, axis: Axis[BillLine], lines: Sequence[BillLine]) -> None:
    for kind in (ENERGY, FEED_IN):
        shared.charge(kind, cost, axis, (line for line in lines if shared.energy_of[line].kind == kind))


def _least_share(shared: TariffModel, line: BillLine) -> float:
    """Of the month's energy. Where nothing at the bus can vary, it is the share itself."""
    energy, amounts = shared.energy_of[line], shared.meter[line].amounts
    if not energy.depends_on_shares or (least := amounts[line][0]) <= 0:
        return 0.0
    return least / (least + sum(max(amounts[x][1], 0.0) for x in energy.lines if x is not line))


def _knots(shared: TariffModel, energy: MonthlyEnergy) -> np.ndarray:
    """The billed peaks, from 0 to the highest, between which the ends of all tiers are linear."""
    if energy.peak is None:
        return np.zeros(1)
    highest = shared.meter[energy].highest_peaks[energy.peak]
    per_peak = energy.up_to_per_peak[np.isfinite(energy.up_to_per_peak) & (energy.up_to_per_peak > 0)]
    crossings = np.divide.outer(energy.up_to, per_peak).ravel()
    knots = np.unique([0.0, *crossings[crossings < highest], highest])
    slopes = np.diff([energy.ends(knot)[:-1] for knot in knots], axis=0) / np.diff(knots)[:, None]
    bends = ~np.isclose(slopes[1:], slopes[:-1], rtol=0, atol=1e-9 * per_peak.max(initial=0)).all(axis=1)
    return np.unique([0.0, *knots[1:-1][bends], highest])


def _widths_at_knots(shared: TariffModel, energy: MonthlyEnergy) -> np.ndarray:
    """Of all tiers but the last."""
    return np.diff([energy.ends(knot)[:-1] for knot in _knots(shared, energy)], prepend=0.0)


def _longest_tiers(shared: TariffModel, energy: MonthlyEnergy) -> np.ndarray:
    meter, most = shared.meter[energy], np.inf
    if next_is_cheaper(energy.prices).any():
        most = sum(max(meter.reach[line][1], 0.0) for line in energy.lines)
        limit = "buy_limit" if energy.kind == ENERGY else "sell_limit"
        meter.bounded(most, limit, "the tariff gets better from tier to tier")
    if energy.peak is None:
        return in_tiers(most, energy.ends(0.0))
    return np.append(_widths_at_knots(shared, energy).max(axis=0), most)


def _widths(
    shared: TariffModel, energies: Axis[MonthlyEnergy], longest: xr.DataArray, billed: LinearExpression
) -> LinearExpression | None:
    """Those of tiers in kWh per kW are a piecewise linear function of the billed peak."""
    varying = Axis("energy", (energy for energy in energies.items if len(_knots(shared, energy)) > 1))
    if not varying:
        return None
    peaks = varying.sums(billed, shared.peaks, ((energy, energy.peak, 1.0) for energy in varying.items))
    lengths = varying.by_tier(lambda energy: np.diff(_knots(shared, energy)), "piece")
    pieces = piecewise(shared.model, "tariff_peak_piece", peaks, lengths, lengths > 0)
    at_zero = longest.where(np.isfinite(longest), 0.0)
    slopes = np.zeros((*lengths.shape, longest.shape[1]))
    for i, energy in enumerate(varying.items):
        widths = _widths_at_knots(shared, energy)
        rises = np.diff(widths, axis=0) / np.diff(_knots(shared, energy))[:, None]
        slopes[i, : len(rises), : widths.shape[1]] = rises
        at_zero[energies.position[energy], : widths.shape[1]] = widths[0]
    slope = xr.DataArray(slopes, coords=[*lengths.indexes.values(), longest.indexes["tier"]])
    return energies.picked((pieces * slope).sum("piece"), varying) + at_zero
