import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from tests.components.markets import battery, cyclic_battery_lp, market, walk


def cycles(time, steps, storage):
    """Every pair of steps would pay for a full cycle."""
    return market(np.resize([1, 100], steps), storage, time=time).solve().statistics.loc["battery", "full_cycles"]


@pytest.mark.parametrize(
    ("time", "steps", "days"),
    [
        (48, 48, 2),
        (6, 6, 1),
        (pd.date_range("2026-01-01 18:00", periods=12, freq="h"), 12, 2),
        (pd.date_range("2026-10-25", periods=25, freq="h", tz="Europe/Berlin"), 25, 1),
        (fs.Timeline(24, weight=365), 24, 365),
        (fs.Timeline(6, periods=[2030, 2035]), 6, 10),
    ],
)
def test_each_day_has_its_own_allowance(time, steps, days):
    assert cycles(time, steps, battery(max_cycles_per_day=1.5, eta_discharge=0.8)) == pytest.approx(1.5 * days)


def test_a_step_of_several_days_has_the_allowance_of_each():
    weeks = pd.date_range("2026-01-05", periods=2, freq="7D")
    assert cycles(weeks, 2, battery(max_cycles_per_day=0.1)) == pytest.approx(0.7)


def test_a_step_across_midnight_counts_in_both_days():
    # The second step has 6 hours in the first day and 12 in the next, so the next holds two thirds of it.
    assert cycles(fs.Timeline(hours=[18, 18]), 2, battery(max_cycles_per_day=0.5)) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("time", "steps", "expected"),
    [
        (fs.Timeline(24, weight=365), 24, 73),
        (48, 48, 73 * 2 / 365),
        (pd.date_range("2020-01-01", periods=366, freq="D"), 366, 73),
        (fs.Timeline(24, weight=365, periods=[2030, 2035]), 24, 730),
    ],
)
def test_the_yearly_allowance_is_scaled_to_what_the_steps_stand_for(time, steps, expected):
    assert cycles(time, steps, battery(max_cycles_per_year=73)) == pytest.approx(expected)


def test_one_year_cannot_borrow_from_another():
    time = fs.Timeline(hours=[2190] * 8)
    result = market([0, 9, 0, 9, 0, 1, 0, 1], battery(max_cycles_per_year=1), time=time).solve()
    assert result.objective == pytest.approx(-90 - 10)


@pytest.mark.parametrize(("side", "other"), [("discharge", "charge"), ("charge", "discharge")])
def test_charging_through_a_two_way_flow_earns_no_cycles_back(side, other):
    flows = {side: fs.Flow("power", size=10, relative_min=-1), other: None}
    system = market([1, 100] * 3, battery(max_cycles_per_day=2, **flows), battery("plain", max_cycles_per_day=1))
    assert system.solve().statistics["full_cycles"].tolist() == pytest.approx([2, 1])


def test_a_sized_storage_against_an_lp():
    price, hours = walk(36, seed=1), [1, 3] * 18
    lp = cyclic_battery_lp(price, hours, power=3, eta=0.9)
    lp.cost["E"] = 8
    for day in range(3):
        lp.at_most([*((("d", t), hours[t] / 0.9) for t in range(12 * day, 12 * day + 12)), ("E", -0.4)], 0)
    fields = {"eta_charge": 0.9, "eta_discharge": 0.9, "cyclic": True, "capacity": fs.Invest(cost=8)}
    result = market(price, battery(power=3, max_cycles_per_day=0.4, **fields), time=fs.Timeline(hours=hours)).solve()
    assert result.objective == pytest.approx(lp.minimum())
    assert result.objective < 0


def test_a_conflict_names_the_limit_and_the_day():
    time = pd.date_range("2026-01-01", periods=4, freq="12h")
    system = fs.System(time).add(
        fs.Bus("power"),
        fs.Sink("house", fs.Flow("power", fixed=[0, 0, 0, 0.75])),
        battery(initial=10, max_cycles_per_day=0.5),
    )
    with pytest.raises(fs.InfeasibleError, match=r"battery: max_cycles_per_day is missed by 4.* at 2026-01-02"):
        system.solve()
