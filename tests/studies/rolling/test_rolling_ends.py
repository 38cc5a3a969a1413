"""Limits of the whole horizon, guidance from an earlier result, and failed windows."""

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore import Flow, Sink, Source
from flowstore.library import ElectricVehicle, Trip
from tests.studies.rolling.test_rolling import column, reservoir, store, supplied


@pytest.mark.parametrize("power", [2, fs.Invest(minimum=2, maximum=2)])
def test_a_final_level_stays_within_reach(power):
    result = fs.rolling(supplied([0] * 6, store(power, capacity=10, final_min=9), backup=[5, 4, 3, 2, 1, 1]), 2)
    assert column(result.levels) == pytest.approx([0, 1, 3, 5, 7, 9])
    assert not result.warnings


def test_a_later_set_point_stays_within_reach_despite_losses():
    battery = store(4, capacity=20, loss_per_hour=0.5, level={3: 7})
    assert column(fs.rolling(supplied([0] * 5, battery), 1).levels) == pytest.approx([0, 4, 6, 7, 3.5])


def test_a_final_value_counts_only_at_the_very_end():
    result = fs.rolling(supplied([0] * 4, store(1, capacity=10, final_value=5), backup=1), 2)
    assert result.objective == pytest.approx(2 * (1 - 5))


def test_cyclic_holds_for_the_horizon_and_not_for_each_window():
    result = fs.rolling(supplied([3, 3, 0, 0], store(2, capacity=9, initial=6, cyclic=True), backup=[9, 8, 1, 1]), 2)
    assert column(result.levels) == pytest.approx([3, 2, 4, 6])


def test_the_first_window_takes_what_it_needs_and_the_end_pays_it_back():
    result = fs.rolling(supplied([2, 1, 0, 0, 0, 0], store(1, capacity=9, cyclic=True), backup=[9, 9, 4, 3, 2, 1]), 2)
    assert column(result.levels) == pytest.approx([1, 0, 0, 1, 2, 3])
    assert result.objective == pytest.approx(3 + 2 + 1)


def test_a_least_total_stays_within_reach():
    duty = Source("duty", Flow("power", size=5, cost=[3, 2, 2, 2], total_min=12))
    result = fs.rolling(supplied([5] * 4, duty, backup=1), 2)
    assert column(result.flows, "duty") == pytest.approx([0, 2, 5, 5])
    assert not result.warnings


def test_windows_are_joined_if_bounds_cannot_foresee_that_a_target_is_missed():
    duty = Source("duty", Flow("power", cost=2, effects={"jobs": 1}))
    result = fs.rolling(supplied([5] * 8, duty, fs.Effect("jobs", minimum=15), backup=1), 2)
    assert result.objective == pytest.approx(15 * 2 + 25)
    assert "from step 4 to step 7 were solved as one" in result.warnings[0]


def test_a_cyclic_level_is_regained_from_a_supply_that_ends_early():
    gas = Source("gas", Flow("power", size=9, relative_max=[1, 1, 0, 0, 0, 0], cost=1))
    result = fs.rolling(supplied([2, 2, 0, 0, 0, 0], gas, store(capacity=9, initial=4, cyclic=True), backup=None), 2)
    assert (result.objective, result.levels["store"].iloc[-1]) == pytest.approx((4, 4))


def seasons(time=8, prices=(1, 1, 1, 1, 9, 9, 9, 9), **fields):
    return supplied(1, store(2, capacity=20, **fields), backup=prices, time=time)


@pytest.mark.parametrize("guide", ["end_values", "end_levels"])
@pytest.mark.parametrize(("lookahead", "fields"), [(1, {}), (0, {"loss_per_hour": 0.02, "eta_charge": 0.9})])
def test_a_plan_brings_the_optimum_back(guide, lookahead, fields):
    system = seasons(**fields)
    plan = system.solve()
    assert fs.rolling(system, 2, lookahead, **{guide: plan}).objective == pytest.approx(plan.objective)


@pytest.mark.parametrize(("guide", "dated"), [("end_values", False), ("end_levels", True)])
def test_a_coarse_plan_guides_a_fine_horizon(guide, dated):
    fine, coarse = 8, fs.Timeline(hours=[4, 4])
    if dated:
        fine = pd.date_range("2026-03-29", periods=8, freq="h", tz="Europe/Berlin")
        coarse = fine[::4].tz_convert("UTC")
    result = fs.rolling(seasons(fine), 2, **{guide: seasons(coarse, [1, 9]).solve()})
    assert column(result.levels)[1::2] == pytest.approx([2, 4, 2, 0])
    assert result.objective == pytest.approx(8)


def test_a_plan_gives_the_start_of_a_cyclic_storage():
    system = seasons(prices=[9, 9, 9, 9, 1, 1, 1, 1], cyclic=True)
    plan = system.solve()
    result = fs.rolling(system, 2, end_levels=plan)
    assert (result.objective, result.levels["store"].iloc[-1]) == pytest.approx((8, plan.levels["store"].iloc[-1]))


def test_values_are_weighted_as_costs_are():
    system = seasons(fs.Timeline(8, weight=10))
    assert column(fs.rolling(system, 2, end_values={"store": 5}).levels)[:4:][1::2] == pytest.approx([4, 8])
    assert fs.rolling(system, 2, end_values={"store": 0.5}).levels["store"].iloc[3] == pytest.approx(0)


def test_a_level_out_of_reach_is_approached_with_a_warning():
    result = fs.rolling(seasons(), 2, end_levels={"store": {1: 7, 3: 6}})
    assert column(result.levels)[1:4:2] == pytest.approx([4, 6])
    assert result.warnings == ["store: could not reach its planned level once, and came as near as it could."]


@pytest.mark.parametrize(
    ("guides", "message"),
    [
        (lambda: {"end_values": {"stor": 1}}, "end_values: names 'stor'.*Did you mean 'store'"),
        (lambda: {"end_levels": {"store": [1, 2]}}, "store: end_levels: has 2 values for 8 steps"),
        (lambda: {"end_levels": {"store": "full"}}, "store: end_levels: should be a number"),
        (lambda: {"end_levels": 5}, "should be a Result"),
        (lambda: {"end_levels": {"store": 1}, "end_values": {"store": 1}}, "has both"),
        (lambda: {"end_levels": seasons(2, [1, 9]).solve()}, "does not cover step 2"),
        (lambda: {"end_values": supplied([1] * 8).solve()}, "none of this system's storages"),
    ],
)
def test_a_guide_that_does_not_fit_is_refused(guides, message):
    with pytest.raises(fs.InputError, match=message):
        fs.rolling(seasons(), 2, **guides())


def test_a_failed_window_names_its_dates_and_keeps_those_before():
    time = pd.date_range("2026-01-01", periods=6, freq="h")
    grid = Source("grid", Flow("power", size=5, cost=[1, 2, 3, 4, 5, 6]))
    with pytest.raises(fs.InfeasibleError) as caught:
        fs.rolling(supplied([1, 2, 3, 4, 9, 1], grid, backup=None, time=time), 2)
    error = caught.value
    assert "The window from 2026-01-01 04:00 to 2026-01-01 05:00 failed" in str(error)
    assert (error.findings[0].component, error.findings[0].amount) == ("demand", pytest.approx(4))
    assert column(error.solved.flows, "grid") == pytest.approx([1, 2, 3, 4])
    assert column(error.solved.prices, "power") == pytest.approx([1, 2, 3, 4])
    assert list(error.solved.failed) == list(time[4:])


def test_later_demand_is_not_foreseen_and_the_past_is_not_blamed():
    market = Sink("market", Flow("power", cost=-1))
    with pytest.raises(fs.InfeasibleError, match=r"demand.* is 3, but at most 0") as caught:
        fs.rolling(supplied([0, 0, 3, 0], market, reservoir(capacity=5, initial=5), backup=None), 2)
    assert all(step >= 2 for finding in caught.value.findings for step in finding.steps)


def test_a_spent_budget_is_named_as_it_was_declared():
    with pytest.raises(fs.InfeasibleError, match="total_max is 10, but it takes at least 20") as caught:
        fs.rolling(supplied([5] * 4, Source("gas", Flow("power", total_max=10)), backup=None), 2)
    assert len(caught.value.solved.flows) == 2


def test_a_final_level_that_nothing_can_reach_fails_in_the_last_window():
    with pytest.raises(fs.InfeasibleError, match=r"(?s)step 4 to step 5.*final_min is 50"):
        fs.rolling(supplied([0] * 6, store(1, capacity=50, final_min=50)), 2)


def test_an_unbounded_window_is_explained():
    with pytest.raises(fs.UnboundedError, match=r"(?s)step 2 to step 3.*market") as caught:
        fs.rolling(supplied([1] * 4, Sink("market", Flow("power", cost=[0, 0, 0, -200]))), 2)
    assert len(caught.value.solved.flows) == 2


def test_an_end_value_that_makes_a_window_unbounded_is_explained():
    with pytest.raises(fs.UnboundedError, match="store: its level grows without end"):
        fs.rolling(supplied([0] * 2, store(), backup=1), 1, end_values={"store": 2})


def rich_system(seed):
    random = np.random.default_rng(seed)
    time = pd.date_range("2026-01-31", periods=8, freq="6h")
    ageing = fs.Ageing(cycle_life={0.5: 4000, 1.0: 1000}, replacement_cost=300)
    battery = store(
        2, 3, capacity=20, eta_charge=0.9, loss_per_hour=0.01, cyclic=True, ageing=ageing, max_cycles_per_day=0.5
    )
    unit = Flow("power", size=4, relative_min=0.5, cost=4, ramp_up=0.1, status=fs.Status(start_cost=5, min_uptime=9))
    return supplied(
        random.uniform(1, 6, 8),
        battery,
        Source("unit", unit),
        Source("grid", Flow("power", size=5, cost=random.uniform(1, 9, 8), peak_cost=4, peak_period="day")),
        Source("gas", Flow("power", size=2, cost=5, total_min=30, total_max=40)),
        Sink("dump", Flow("power")),
        fs.Reserve("up", direction="up", providers=["store"], price=0.5, duration=1, block=12),
        time=time,
    )


def test_full_foresight_gives_the_optimum_and_less_passes_the_audit():
    system = rich_system(seed=0)
    best = system.solve().objective
    assert fs.rolling(system, 3, lookahead=8).objective == pytest.approx(best, rel=1e-5)
    assert fs.rolling(system, 1).objective > best


def behind_a_weak_connection(component):
    return supplied([0] * 7, Source("grid", Flow("power", size=4, cost=1)), component, backup=None)


def car(**fields):
    return ElectricVehicle("car", "power", **{"capacity": 50, "charge_power": 11, "cyclic": False} | fields)


@pytest.mark.parametrize("window", [1, 2, 4])
@pytest.mark.parametrize(
    "component",
    [
        store(11, 0, capacity=50, final_min=20),
        store(11, 0, capacity=50, level={5: 20}),
        car(plugged_in=[1] * 6 + [0], departure_level=0.4),
        car(plugged_in=[1] * 6 + [0], departure_level=0.4, capacity=fs.Invest(minimum=50, maximum=50)),
        car(trips=[Trip("06:00", "07:00", energy=20)]),
    ],
)
def test_windows_are_joined_for_a_level_behind_a_weak_connection(component, window):
    result = fs.rolling(behind_a_weak_connection(component), window)
    assert result.objective == pytest.approx(20)
    assert "solved as one" in result.warnings[0]


def test_later_demand_is_not_foreseen_for_a_storage_at_its_lowest_level():
    lake, market = reservoir(capacity=10, initial=10, relative_min=0.5), Sink("market", Flow("power", cost=-1))
    with pytest.raises(fs.InfeasibleError, match="demand"):
        fs.rolling(supplied([0, 0, 3, 0], market, lake, backup=None), 2)


def test_a_block_that_cannot_be_held_names_its_reserve():
    plant = Source("plant", Flow("power", size=5, relative_max=[1, 1, 0.2, 0.2]))
    reserve = fs.Reserve("afrr", direction="up", providers=["plant"], price=3, block=4)
    system = supplied([0] * 4, plant, reserve, Sink("dump", Flow("power", cost=1)), backup=None)
    with pytest.raises(fs.InfeasibleError, match=r"afrr: an earlier window .* block of 4 h") as caught:
        fs.rolling(system, 2)
    finding = caught.value.findings[0]
    assert (finding.component, finding.field, finding.amount) == ("afrr", "block", pytest.approx(4))
    assert fs.rolling(system, 2, lookahead=4).objective == pytest.approx(-12)
