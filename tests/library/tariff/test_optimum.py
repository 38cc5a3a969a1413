"""Random tariffs with a battery, against a bill that is written anew here and a search over all its levels."""

import itertools

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import Battery, DemandCharge, EnergyPrice, Grid, Tariff, Tier

DAYS = np.array([31, 28])
TIME = fs.Timeline(pd.date_range("2026-01-31", periods=4, freq="12h"), weight=DAYS.repeat(2))
KINDS = ["tiers", "per peak", "nested", "uneven", "feed-in", "month", "year", "minimum"]


class Case:
    """Two months of one night and one day each."""

    def __init__(self, kind, seed):
        random = np.random.default_rng([seed, KINDS.index(kind)])
        self.kind, self.load = kind, random.integers(-5 if kind in ("feed-in", "month", "year") else 4, 10, 4)
        steps = random.uniform(-0.04, 0.04, (2 if kind == "uneven" else 1, 2))
        steps = -abs(steps) if kind in ("per peak", "nested") else steps
        self.prices = random.uniform(0.1, 0.3, (2, 1)) + np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)
        self.limits = {
            "per peak": [(None, 300), (None, 550)],
            "nested": [(3000, 400), (5000, 600)],
        }.get(kind, [(2000, None), (4500, None)])
        self.demand, self.on_peak, self.ratchet = random.uniform(1, 30, 2), random.uniform(0, 9), random.uniform(0.6, 1)
        self.feed_in = random.uniform(0, 0.3)
        self.minimum = random.uniform(900, 1500) if kind == "minimum" else -np.inf

    def system(self, scale=1.0):
        def tiers(prices):
            limits = [*self.limits, (None, None)]
            return [
                Tier(price / scale, up_to=most and most * scale, up_to_per_peak=hours)
                for price, (most, hours) in zip(prices, limits, strict=True)
            ]

        low, high = self.demand / scale
        tariff = Tariff(
            energy=[EnergyPrice(tiers=tiers(self.prices[0]), when="0-12"), EnergyPrice(tiers=tiers(self.prices[1]))],
            demand=[
                DemandCharge(tiers=[Tier(low, up_to=6 * scale), Tier(high)], ratchet=self.ratchet),
                DemandCharge(self.on_peak / scale, when="12-24"),
            ],
            feed_in=self.feed_in / scale,
            netting=self.kind if self.kind in ("month", "year") else None,
            fixed={"day": 2},
            **({"minimum": self.minimum} if self.kind == "minimum" else {}),
        )
        charge, discharge = (fs.Flow("power", size=4 * scale) for _ in range(2))
        return fs.System(TIME).add(
            fs.Bus("power"),
            fs.Sink("load", fs.Flow("power", fixed=self.load * scale, relative_min=-1)),
            fs.Storage("battery", charge=charge, discharge=discharge, capacity=48 * scale, initial=0),
            Grid("grid", "power", tariff=tariff, sell_limit=20 * scale),
        )

    def bill(self, net):
        """For rates of the shape (cases, 4)."""
        total, credit, last_peak = 0, 0, 0
        for month, rates in enumerate(np.split(net, 2, axis=1)):
            peak = rates.max(axis=1).clip(min=0)
            billed, last_peak = np.maximum(peak, self.ratchet * last_peak), peak
            energy = rates * 12 * DAYS[month] - credit
            bought, surplus = energy.clip(min=0), (-energy).clip(min=0)
            cost = 2 * DAYS[month] + self.on_peak * rates[:, 1].clip(min=0)
            cost += self.demand[0] * billed.clip(max=6) + self.demand[1] * (billed - 6).clip(min=0)
            if self.kind == "year" and month == 0:
                credit = surplus
            else:
                cost -= self.feed_in * surplus.sum(axis=1)
            amount, below = bought.sum(axis=1), 0
            for prices, (most, hours) in zip(self.prices.T, [*self.limits, (None, None)], strict=True):
                end = np.minimum(amount, np.minimum(most or np.inf, billed * hours if hours else np.inf))
                cost += (end - below) * (bought @ prices) / np.maximum(amount, 1e-30)
                below = end
            total += np.maximum(cost, self.minimum)
        return total

    def best(self):
        levels = np.array(list(itertools.product(np.linspace(0, 4, 9), repeat=4)))
        return self.bill(self.load + np.diff(levels, prepend=0)).min()

    def bill_of(self, result, scale=1.0):
        return self.bill((result.flows["grid.buy"] - result.flows["grid.sell"]).to_numpy()[None] / scale)[0]


@pytest.mark.parametrize(("kind", "scale"), list(zip(KINDS, itertools.cycle([1, 1e6, 1e-3]), strict=False)))
def test_the_optimum_is_the_lowest_bill(kind, scale):
    case = Case(kind, seed=2)
    result = case.system(scale).solve(gap=1e-9)
    assert result.objective == pytest.approx(case.bill_of(result, scale))
    assert result.objective == pytest.approx(result.bill.sum().sum()) == result.costs.sum()
    assert result.objective - result.gap * abs(result.objective) <= case.best() + 1e-4
    assert (result.status == "optimal") == (kind != "uneven")
    assert any("lower bound" in warning for warning in result.warnings) == (kind == "uneven")
    assert not any("search ended" in warning for warning in result.warnings)


@pytest.mark.parametrize("kind", ["nested", "year", "minimum"])
def test_a_rolling_horizon_pays_the_bill(kind):
    case = Case(kind, seed=1)
    result = fs.rolling(case.system(), window=1, lookahead=1)
    assert result.objective == pytest.approx(case.bill_of(result))


@pytest.mark.parametrize("exclusive", [True, False])
@pytest.mark.parametrize("sized", [True, False])
def test_energy_that_a_minimum_bill_makes_free_is_not_wasted(exclusive, sized):
    time = pd.date_range("2026-01-01", "2026-02-28 23:00", freq="h")
    is_january = time.month == 1
    load = np.where(is_january, 10, 100) + 20 * (time.hour == 17)
    capacity = fs.Invest(cost=1, maximum=500) if sized else 40
    system = fs.System(time).add(
        fs.Bus("power"),
        fs.Sink("site", fs.Flow("power", fixed=load)),
        Grid("grid", "power", tariff=Tariff(energy=0.1, demand=10, minimum={"month": 3000})),
        Battery("battery", "power", capacity=capacity, power=20, round_trip_efficiency=0.81, exclusive=exclusive),
    )
    result = system.solve()
    assert result.method != "windows"
    assert result.bill.iloc[0].sum() == pytest.approx(3000)
    assert np.minimum(result.flows["battery.charge"], result.flows["battery.discharge"]).max() < 1e-6
