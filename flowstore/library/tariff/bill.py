"""The bill, from the rates at the meter by plain arithmetic."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from flowstore.library.tariff.calendar import Month
from flowstore.library.tariff.charges import DEMAND, FEED_IN, FIXED, MINIMUM, BillLine, Charges, Peak


def billed_peaks(charges: Charges, bought: np.ndarray) -> tuple[dict[Peak, float], dict[Peak, float]]:
    """Each peak as it is measured, and as it is billed."""
    measured = {peak: max(float((peak.readings @ bought).max()), peak.already) for peak in charges.peaks}
    billed = {
        peak: max(rate, peak.floor, *(peak.ratchet * measured[other] for other in peak.earlier))
        for peak, rate in measured.items()
    }
    return measured, billed


def net_amounts(charges: Charges, bought: np.ndarray, sold: np.ndarray) -> dict[BillLine, float]:
    """The energy of each line. Under net metering a surplus is negative, and lowers the line that it is carried to."""
    amounts: dict[BillLine, float] = defaultdict(float)
    net = bought - sold if charges.tariff.is_net_metered else bought
    for energy in charges.energies:
        for line in energy.lines:
            amounts[line] += float((line.amounts @ (sold if energy.kind == FEED_IN else net))[0])
            if line.carried_to:
                amounts[line.carried_to] += min(amounts[line], 0.0)
    return amounts


def in_tiers(amount: float, ends: np.ndarray) -> np.ndarray:
    """How much of an amount lies in each tier."""
    return np.diff(ends.clip(max=amount), prepend=0.0)


def bill(charges: Charges, bought: np.ndarray, sold: np.ndarray) -> Iterator[dict[str, Any]]:
    """Each item, with its period, month, charge, kind and cost; one for a peak also with peak, time and billed."""
    totals: dict[Month, float] = defaultdict(float)

    def item(month: Month, charge: str, kind: str, cost: float) -> dict[str, Any]:
        totals[month] += cost
        return {"period": month.period, "month": month.name, "charge": charge, "kind": kind, "cost": cost}

    measured, billed = billed_peaks(charges, bought)
    amounts = net_amounts(charges, bought, sold)
    for energy in charges.energies:
        total = sum(max(amounts[line], 0.0) for line in energy.lines)
        tiers = in_tiers(total, energy.ends(billed[energy.peak] if energy.peak else 0.0))
        for line in energy.lines:
            share = max(amounts[line], 0.0) / total if total else 0.0
            yield item(energy.month, line.name, energy.kind, share * (line.prices @ tiers))
            if line.payout:
                yield item(energy.month, "feed_in", FEED_IN, line.payout * min(amounts[line], 0.0))
    for peak in charges.peaks:
        if peak.name:
            readings = peak.readings @ bought
            # A shaved peak is reached many times, give or take the solver's rounding.
            reached = np.flatnonzero(readings >= measured[peak] * (1 - 1e-9))
            time = peak.times[reached[0]] if reached.size and measured[peak] else None
            found = {"peak": measured[peak], "time": time, "billed": billed[peak]}
            yield item(peak.month, peak.name, DEMAND, peak.prices @ in_tiers(billed[peak], peak.ends)) | found
    for month, cost in charges.fixed.items() if charges.tariff.fixed else ():
        yield item(month, "fixed", FIXED, cost)
    for months, least in charges.minimums:
        yield item(months[-1], "minimum", MINIMUM, max(least - sum(totals[month] for month in months), 0.0))
