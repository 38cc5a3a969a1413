"""The variables, rows and costs of demand charges."""

import numpy as np
from linopy import LinearExpression

from flowstore.library.tariff.bill import in_tiers
from flowstore.library.tariff.charges import DEMAND, Peak
from flowstore.library.tariff.tariff_model import Axis, TariffModel, next_is_cheaper
from flowstore.patterns import basic_bounds, piecewise


def add_peaks(shared: TariffModel) -> LinearExpression:
    """reading ≤ peak, and billed ≥ peak, floor and ratchet·earlier peak."""
    peaks = shared.peaks
    capped = {energy.peak: "a tier depends on the peak" for energy in shared.energies if energy.peak}
    capped |= {peak: "a demand charge is negative" for peak in peaks.items if (peak.prices < 0).any()}

    def highest(peak: Peak) -> float:
        meter = shared.meter[peak]
        return meter.bounded(meter.highest_peaks[peak], "buy_limit", capped[peak]) if peak in capped else np.inf

    measured = shared.variable("peak", peaks, peaks.each(lambda peak: peak.already))
    readings = Axis("reading", ((peak, i) for peak in peaks.items for i in range(peak.readings.shape[0])))
    rates = shared.of_rates([(shared.meter[peak], peak.readings, 0) for peak in peaks.items], readings.coords)
    own = readings.sums(measured, peaks, ((reading, reading[0], 1.0) for reading in readings.items))
    shared.require("below_peak", rates - own <= 0)

    limits = peaks.each(lambda peak: peak.floor), peaks.each(highest)
    if not any(peak.earlier for peak in peaks.items):
        basic_bounds(shared.model, measured, *limits)
        return measured
    billed = shared.variable("billed_peak", peaks, *limits)
    pairs = Axis("pair", ((peak, other) for peak in peaks.items for other in (peak, *peak.earlier)))
    shares = (((peak, other), other, 1.0 if other is peak else peak.ratchet) for peak, other in pairs.items)
    later = pairs.sums(billed, peaks, ((pair, pair[0], 1.0) for pair in pairs.items))
    shared.require("ratchet", later - pairs.sums(measured, peaks, shares) >= 0)
    return billed


def add_demand_charges(shared: TariffModel, billed: LinearExpression) -> None:
    """Σ price·(the part of the billed peak in each tier)."""
    peaks = shared.peaks
    plain = [peak for peak in peaks.items if len(peak.prices) == 1]
    shared.charge(DEMAND, billed * peaks.each(lambda peak: peak.prices[0]), peaks, plain)

    def longest(peak: Peak) -> np.ndarray:
        if not next_is_cheaper(peak.prices).any():
            return np.diff(peak.ends, prepend=0.0)
        meter = shared.meter[peak]
        most = meter.bounded(meter.highest_peaks[peak], "buy_limit", "a demand charge falls from tier to tier")
        return in_tiers(most, peak.ends)

    if tiered := Axis("peak", (peak for peak in peaks.items if len(peak.prices) > 1)):
        ordered = tiered.by_tier(lambda peak: next_is_cheaper(peak.prices))
        x = tiered.picked(billed, peaks)
        tiers = piecewise(shared.model, "tariff_demand_tier", x, tiered.by_tier(longest), ordered)
        shared.charge(DEMAND, (tiers * tiered.by_tier(lambda peak: peak.prices)).sum("tier"), tiered, tiered.items)
