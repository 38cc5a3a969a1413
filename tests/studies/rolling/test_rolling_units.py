"""Rolling, fixing sizes and warning go alike in any units."""

import re

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore import Flow, Invest, Sink, Source
from flowstore.library import Battery, ElectricVehicle, Grid, Trip

UNITS = [(1e-8, 1e6), (1e6, 1e-9)]


def site(rate, money):
    """Its storage ages, its car needs joined windows, its budget runs out, and three things are worth a warning."""
    random, price = np.random.default_rng(1), money / rate
    ageing = fs.Ageing(cycle_life={0.5: 4000, 1.0: 1000}, replacement_cost=300 * price)
    capacity = Invest(cost=0.1 * price, maximum=7 * rate)
    trip = Trip("06:00", "07:00", energy=15 * rate)
    return fs.System(pd.date_range("2026-01-01", periods=8, freq="h")).add(
        fs.Bus("power"),
        Sink("house", Flow("power", fixed=random.uniform(1, 2, 8) * rate)),
        Grid("grid", "power", buy_price=random.uniform(1, 9, 8) * price, buy_limit=5 * rate, peak_cost=price),
        Source("gas", Flow("power", size=rate, cost=random.uniform(0.1, 0.9, 8) * price, total_max=2.5 * rate)),
        Source("spare", Flow("power", size=Invest(cost=20 * price, fixed_cost=money), cost=50 * price)),
        Battery("battery", "power", capacity=capacity, power=2 * rate, round_trip_efficiency=0.81, ageing=ageing),
        ElectricVehicle("car", "power", capacity=20 * rate, charge_power=11 * rate, cyclic=False, trips=[trip]),
    )


def outcome(rate, money):
    system = site(rate, money)
    plan = system.solve()
    result = fs.rolling(fs.fix_sizes(system, plan), 2, end_levels={"battery": {1: 7 * rate, 3: 0}})
    numbers = [result.objective / money, result.sizes["battery"] / rate, result.statistics["life_used"]["battery"]]
    return numbers, [re.sub(r"\d[\d.,e+-]*", "#", warning) for warning in (*plan.warnings, *result.warnings)]


@pytest.fixture(scope="module")
def ordinary():
    return outcome(1, 1)


@pytest.mark.parametrize(("rate", "money"), UNITS)
def test_the_same_site_in_other_units(ordinary, rate, money):
    numbers, warnings = outcome(rate, money)
    assert numbers == pytest.approx(ordinary[0], rel=1e-5)
    assert warnings == ordinary[1]


@pytest.mark.parametrize("rate", [1e-12, 1e6])
def test_sizes_that_contradict_each_other_are_refused_in_any_units(rate):
    flows = {"charge": Flow("power", size=rate), "discharge": Flow("power", size=2 * rate)}
    for fields in ({"symmetric": True}, {"duration": 1, "capacity": rate}):
        with pytest.raises(fs.InputError, match="leave one"):
            fs.Storage("store", **flows, **fields)
