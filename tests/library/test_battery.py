import pytest

import flowstore as fs
from flowstore.library import Battery
from tests.library.systems import market


def test_hours_are_stored_energy_and_each_way_takes_the_root_of_the_round_trip():
    battery = Battery("b", "power", power=5, hours=2, round_trip_efficiency=0.81, usable_window=(0.1, 0.9))
    result = market([1, 1, 10, 10], battery).solve()
    # 8 of the 10 are usable: 8/0.9 are bought and 8·0.9 are sold.
    assert result.objective == pytest.approx(8 / 0.9 - 72)
    assert (result.levels["b"].min(), result.levels["b"].max()) == pytest.approx((1, 9))
    details = result.details("b")
    assert (details["capacity"], details["power"], details["deliverable"]) == pytest.approx((10, 5, 7.2))
    assert details["state_of_charge"].max() == pytest.approx(0.9)


@pytest.mark.parametrize(
    "sizes",
    [
        {"capacity": fs.Invest(cost=1, maximum=8), "hours": 2},
        {"power": fs.Invest(cost=2, maximum=4), "hours": 2},
        {"capacity": fs.Invest(cost=1), "power": 4, "hours": 2},
        {"capacity": 8, "power": fs.Invest(cost=2), "hours": 2},
    ],
)
def test_either_size_follows_from_the_other_and_is_paid_once(sizes):
    result = market([0, 10], Battery("b", "power", **sizes)).solve()
    assert result.sizes == pytest.approx({"b": 8, "b.charge": 4, "b.discharge": 4})
    assert result.objective == pytest.approx(8 - 40)


def test_a_slower_charge_and_wear():
    result = market([0, 10], Battery("b", "power", capacity=9, power=5, charge_power=2, wear_cost=3)).solve()
    assert result.objective == pytest.approx(-2 * 7)


def test_without_cyclic_it_starts_at_the_bottom_of_its_window():
    battery = Battery("b", "power", capacity=10, power=20, usable_window=(0.2, 1), cyclic=False)
    assert market([10, 10], battery).solve().objective == pytest.approx(0)
    assert market([10, 10], battery.replace(relative_initial=0.5)).solve().objective == pytest.approx(-30)


@pytest.mark.parametrize("capacity", [10, fs.Invest(cost=1e-9, maximum=10)])
def test_the_first_level_is_a_share_of_a_given_or_chosen_capacity(capacity):
    battery = Battery("b", "power", capacity=capacity, power=20, usable_window=(0.2, 0.9), relative_initial=0.5)
    result = market([10, 0], battery).solve()
    assert list(result.levels["b"]) == pytest.approx([2, 5])  # A free first level would be 9.
    assert result.objective == pytest.approx(-30)


@pytest.mark.parametrize("capacity", [8, fs.Invest(cost=0, maximum=8), fs.Invest(existing=2, maximum=6)])
def test_the_first_level_is_a_share_of_a_fixed_or_chosen_capacity(capacity):
    battery = Battery("b", "power", capacity=capacity, relative_initial=0.5, cyclic=False)
    assert market([10], battery).solve().objective == pytest.approx(-40)


def test_the_first_level_holds_in_each_period():
    battery = Battery("b", "power", capacity=fs.Invest(maximum=10), relative_initial=0.5, per_period=True)
    result = market([10, 0], battery, time=fs.Timeline(2, periods=[2030, 2031])).solve()
    assert list(result.levels["b"]) == pytest.approx([0, 5, 0, 5])


def test_it_does_not_burn_energy_at_negative_prices():
    battery = Battery("b", "power", capacity=10, power=4, round_trip_efficiency=0.25)
    assert market([-1], battery).solve().objective == pytest.approx(0)
    assert market([-1], battery.replace(exclusive=False)).solve().objective == pytest.approx(-3)


def test_ageing_and_cycle_limits_reach_the_storage():
    battery = Battery("b", "power", capacity=10, power=10)
    aged = battery.replace(ageing=fs.Ageing(cycle_life={1: 100}, replacement_cost=300))
    assert market([0, 10], aged).solve().objective == pytest.approx(-10 * (10 - 3))
    assert market([0, 10], battery.replace(max_cycles_per_year=8760 / 4)).solve().objective == pytest.approx(-50)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"power": 5}, "capacity"),
        ({"capacity": 10, "power": 5, "hours": 4}, "hours"),
        ({"capacity": fs.Invest(cost=1), "hours": 4}, "capacity.maximum"),
        ({"power": fs.Invest(cost=1), "hours": 4}, "power.maximum"),
        ({"capacity": 10, "round_trip_efficiency": 90}, "round_trip_efficiency"),
        ({"capacity": 10, "usable_window": (0.9, 0.1)}, "usable_window"),
        ({"capacity": 10, "usable_window": (0.1, 0.9), "relative_initial": 1}, "relative_initial"),
        ({"capacity": 10, "wear_cost": [1, 2, 3]}, "wear_cost"),
        ({"capacity": 10, "bus": "pover"}, "bus"),
    ],
)
def test_errors_name_the_users_field(fields, field):
    with pytest.raises(fs.InputError) as caught:
        market([1, 2], Battery("b", **{"bus": "power"} | fields)).solve()
    assert (caught.value.component, caught.value.field) == ("b", field)


@pytest.mark.parametrize(("measured", "cost"), [(0.14, 0.1), (0.95, 0.5 - 7.5 * 3)])
def test_a_measured_level_may_lie_outside_the_window(measured, cost):
    battery = Battery("b", "power", capacity=10, usable_window=(0.15, 0.9), relative_initial=measured, cyclic=False)
    prices = [1, 1] if measured < 0.5 else [-1, 3]
    assert market(prices, battery).solve().objective == pytest.approx(cost)
    with pytest.raises(fs.InputError, match=r"relative_initial.*set cyclic to false"):
        market(prices, battery.replace(cyclic=True)).solve()
