"""What a tariff charges on one timeline in one scenario, as plain numbers for the equations and the bill alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from flowstore import InputError
from flowstore.extend import align
from flowstore.library.tariff.calendar import Calendar, Month
from flowstore.library.tariff.tariff import DemandCharge, EnergyPrice, Tariff, Tier
from flowstore.library.tariff.times_of_use import MINUTES, SUNDAY, applies, first_to_apply

ENERGY, DEMAND, FEED_IN, FIXED, MINIMUM = "energy_charge", "demand_charge", "feed_in", "fixed_charge", "minimum_charge"
"""The kinds of cost."""


@dataclass(eq=False)
class Peak:
    """One demand charge in one calendar period.

    Attributes:
        name: That of the charge; None if it only sets the limits of tiers.
        month: The one in which it is billed.
        readings, times: As `Calendar.readings` gives them.
        ends, prices: Of each tier.
        is_monthly: Whether it is that of the month, at all hours.
        already: What it is known to reach.
        floor: The least that is billed.
        ratchet: The share that is billed at least, of each of the `earlier` peaks.
    """

    name: str | None
    month: Month
    readings: csr_array
    times: pd.DatetimeIndex
    ends: np.ndarray
    prices: np.ndarray
    is_monthly: bool
    already: float = 0.0
    floor: float = 0.0
    ratchet: float = 0.0
    earlier: list["Peak"] = field(default_factory=list)


@dataclass(eq=False)
class BillLine:
    """The energy that is bought, or fed in, at one price in one month.

    Attributes:
        amounts: What turns the rates of all steps into that energy.
        prices: For each tier; negative where they are earned.
        payout: Under net metering, what a surplus earns, unless it is `carried_to` a line of a later month.
    """

    name: str
    slices: np.ndarray
    amounts: csr_array
    prices: np.ndarray
    payout: float = 0.0
    carried_to: "BillLine | None" = None


@dataclass(eq=False)
class MonthlyEnergy:
    """A month's purchases or exports, whose lines share their tiers.

    Attributes:
        kind: ENERGY or FEED_IN.
        up_to, up_to_per_peak: The limits of each tier; infinite where there is none.
        peak: The one that the latter refer to.
    """

    kind: str
    month: Month
    lines: list[BillLine]
    up_to: np.ndarray
    up_to_per_peak: np.ndarray
    peak: Peak | None = None

    @property
    def prices(self) -> np.ndarray:
        """By line and tier."""
        return np.array([line.prices for line in self.lines])

    @property
    def depends_on_shares(self) -> bool:
        """Whether the price changes from tier to tier by more at some times than at others. That is not linear."""
        return bool(np.ptp(np.diff(self.prices), axis=0).max(initial=0) > 1e-12 * np.abs(self.prices).max())

    @property
    def rewards_peak(self) -> bool:
        """Whether a higher peak moves energy into a cheaper tier."""
        return bool((np.diff(self.prices) > 0)[:, np.isfinite(self.up_to_per_peak[:-1])].any())

    def ends(self, peak: float) -> np.ndarray:
        """Where each tier ends at this billed peak."""
        is_set = np.isfinite(self.up_to_per_peak)
        by_peak = np.where(is_set, np.where(is_set, self.up_to_per_peak, 0.0) * peak, np.inf)
        return np.maximum.accumulate(np.minimum(self.up_to, by_peak))


class Charges:
    """All of them.

    Attributes:
        peaks, energies: In the order of the tariff's lists, and then of time.
        fixed: For each month.
        minimums: Some months, and the least that they cost together; those of single months come first.
    """

    def __init__(self, tariff: Tariff, calendar: Calendar, scenario: int) -> None:
        self.tariff, self.calendar, self._scenario = tariff, calendar, scenario
        self._aligned: dict[int, np.ndarray] = {}
        self._month_of_slice = np.zeros(calendar.step.size, dtype=int)
        for position, month in enumerate(calendar.months):
            self._month_of_slice[month.slices] = position
        self.peaks = [peak for i, charge in enumerate(tariff.demand) for peak in self._peaks(charge, f"demand.{i}")]
        self.energies = list(self._energies(ENERGY, "energy", tariff.energy or (EnergyPrice(0),)))
        if tariff.is_net_metered:
            self._settle_surpluses()
        elif tariff.feed_in:
            self.energies += self._energies(FEED_IN, "feed_in", tariff.feed_in)
        self.fixed = {month: sum(self._sums("fixed", month).values()) for month in calendar.months}
        self.minimums = list(self._minimums())

    @property
    def is_exact(self) -> bool:
        """Whether linear rows and a few binaries can hold all of it."""
        return not (
            any(energy.depends_on_shares or energy.rewards_peak for energy in self.energies)
            or any((peak.prices < 0).any() for peak in self.peaks)
        )

    def most_gain_of_reselling(self) -> np.ndarray:
        """For each step, the most that the bill can fall by if one more unit is both bought and sold."""
        calendar, steps = self.calendar, len(self.calendar.horizon.stamps)
        gain = np.zeros(calendar.step.size)
        for energy in () if self.tariff.is_net_metered else self.energies:
            for line in energy.lines:
                gain[line.slices] -= line.prices.min()
        gain = np.bincount(calendar.step, gain * calendar.hours, steps) / calendar.horizon.hours
        return gain.clip(min=0) if self.minimums else gain

    def _value(self, value: Any, month: Month, path: str) -> float:
        if value is None or (isinstance(value, float) and np.isfinite(value)):
            return np.inf if value is None else value
        if isinstance(value, tuple):
            return float(value[month.name.month - 1])
        if id(value) not in self._aligned:
            try:
                aligned = align(value, self.calendar.horizon)
            except InputError as error:
                raise InputError(error.problem, field=path) from None
            self._aligned[id(value)] = np.atleast_2d(aligned)[self._scenario]
        return float(self._aligned[id(value)][self.calendar.step[month.slices[0]]])

    def _tiers(self, priced: EnergyPrice | DemandCharge, month: Month, path: str) -> np.ndarray:
        """The prices, the limits and the limits per peak."""
        if not priced.tiers:
            return np.array([[self._value(priced.price, month, f"{path}.price")], [np.inf], [np.inf]])
        names = ("price", "up_to", "up_to_per_peak")
        tiers = list(enumerate(priced.tiers))
        return np.array([[self._value(getattr(t, n), month, f"{path}.tiers.{i}.{n}") for i, t in tiers] for n in names])

    def _peaks(self, charge: DemandCharge, path: str) -> Iterator[Peak]:
        calendar, within = self.calendar, applies(charge.when, self.calendar.moments)
        past = [(pd.Timestamp(date), rate) for date, rate in charge.past_peaks.items()]
        found: list[Peak] = []

        def remembers(month: pd.Period, other: pd.Period) -> bool:
            is_recent = 0 < month.ordinal - other.ordinal <= charge.lookback
            return is_recent and (charge.lookback_months is None or other.month in charge.lookback_months)

        for span, slices in calendar.spans(charge.per):
            if not within[slices].any():
                continue
            month = calendar.months[self._month_of_slice[slices[-1]]]
            prices, ends, _ = self._tiers(charge, month, path)
            is_monthly = charge.per == "month" and bool(within[slices].all())
            readings, times = calendar.readings(slices[within[slices]], charge.interval)
            peak = Peak(charge.name, month, readings, times, np.maximum.accumulate(ends), prices, is_monthly)
            peak.already = max((rate for date, rate in past if span.start_time <= date <= span.end_time), default=0.0)
            peak.ratchet = self._value(charge.ratchet, month, f"{path}.ratchet")
            before = [rate for date, rate in past if remembers(month.name, date.to_period("M"))]
            peak.floor = max(charge.minimum, peak.ratchet * max(before, default=0.0))
            if peak.ratchet:
                same_period = (other for other in found if other.month.period == month.period)
                peak.earlier = [other for other in same_period if remembers(month.name, other.month.name)]
            found.append(peak)
        return iter(found)

    def _energies(self, kind: str, path: str, prices: Sequence[EnergyPrice]) -> Iterator[MonthlyEnergy]:
        calendar, sign = self.calendar, -1 if kind == FEED_IN else 1
        applying = first_to_apply([price.when for price in prices], calendar.moments)
        for month in calendar.months:
            used = np.unique(applying[month.slices]).tolist()
            tiers = [self._tiers(prices[i], month, f"{path}.{i}") for i in used]
            limits = [_prorated(each[1:], prices[i].all_tiers, month) for i, each in zip(used, tiers, strict=True)]
            shared, positions = _shared_tiers(limits, month, path)
            lines = []
            for i, (own, *_), position in zip(used, tiers, positions, strict=True):
                slices = month.slices[applying[month.slices] == i]
                lines.append(BillLine(prices[i].name or path, slices, calendar.amounts(slices), sign * own[position]))
            peak = self._monthly_peak(month) if np.isfinite(shared[1]).any() else None
            yield MonthlyEnergy(kind, month, lines, shared[0], shared[1], peak)

    def _monthly_peak(self, month: Month) -> Peak:
        """That of the first demand charge on all hours of the month, or else the highest step."""
        if not any(peak.month is month and peak.is_monthly for peak in self.peaks):
            readings, times = self.calendar.readings(month.slices, None)
            self.peaks.append(Peak(None, month, readings, times, np.full(1, np.inf), np.zeros(1), is_monthly=True))
        return next(peak for peak in self.peaks if peak.month is month and peak.is_monthly)

    def _settle_surpluses(self) -> None:
        """A surplus goes on to the next month's line with the same price, or else with most of the same hours."""
        tariff, moments = self.tariff, self.calendar.moments
        feed_in = tariff.feed_in or (EnergyPrice(0),)
        price_of, payout_of = (first_to_apply([p.when for p in each], moments) for each in (tariff.energy, feed_in))
        time_of_week = moments.day.clip(max=SUNDAY) * MINUTES + moments.minute

        def likeness(line: BillLine, other: BillLine) -> tuple[bool, int]:
            shared = np.intersect1d(time_of_week[line.slices], time_of_week[other.slices])
            return price_of[line.slices[0]] == price_of[other.slices[0]], shared.size

        for energy, later in zip(self.energies, [*self.energies[1:], None], strict=False):
            for line in energy.lines:
                if tariff.netting == "year" and later and later.month.year == energy.month.year:
                    line.carried_to = max((likeness(line, to), -i, to) for i, to in enumerate(later.lines))[2]
                    continue
                used = np.unique(payout_of[line.slices])
                line.payout, *others = {self._value(feed_in[i].price, energy.month, f"feed_in.{i}.price") for i in used}
                if others:
                    problem = "changes within the times of one energy price, whose surplus is one sum; align them."
                    raise InputError(problem, field="feed_in")

    def _sums(self, path: str, month: Month) -> dict[str, float]:
        counts = {"day": month.days, "month": month.share, "year": month.share / 12}
        given = getattr(self.tariff, path)
        return {span: self._value(value, month, f"{path}.{span}") * counts[span] for span, value in given.items()}

    def _minimums(self) -> Iterator[tuple[list[Month], float]]:
        sums = {month: self._sums("minimum", month) for month in self.calendar.months}
        for month, least in sums.items():
            if monthly := [amount for span, amount in least.items() if span != "year"]:
                yield [month], max(monthly)
        for year in dict.fromkeys(month.year for month in sums if "year" in self.tariff.minimum):
            months = [month for month in sums if month.year == year]
            yield months, sum(sums[month]["year"] for month in months)


def _prorated(limits: np.ndarray, tiers: Sequence[Tier], month: Month) -> np.ndarray:
    counts = np.array([month.days if tier.daily else month.share for tier in tiers])
    return np.asarray(limits * np.where(np.isfinite(limits), counts, 1.0))


def _shared_tiers(limits: list[np.ndarray], month: Month, path: str) -> tuple[np.ndarray, list[np.ndarray]]:
    """One set of limits for all prices of a month, and for each price its own tier within each shared one."""
    longest = max(limits, key=np.size)
    count = longest.shape[1]
    if all(own.shape[1] == 1 or np.array_equal(own, longest) for own in limits):
        return longest, [np.arange(count).clip(max=own.shape[1] - 1) for own in limits]
    for form in (0, 1):
        if all(np.isinf(own[1 - form]).all() for own in limits):
            ends = [np.maximum.accumulate(own[form]) for own in limits]
            every = np.unique(np.concatenate(ends))
            shared = np.full((2, every.size), np.inf)
            shared[form] = every
            return shared, [np.searchsorted(own, every) for own in ends]
    problem = f"has prices in {month.name} whose tiers differ, and mix limits with limits per peak; give all the same."
    raise InputError(problem, field=path)
