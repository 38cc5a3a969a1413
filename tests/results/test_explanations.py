"""An explanation names the few limits that matter, with numbers that can be true."""

import pytest

import flowstore as fs
from tests.systems import load, source, storage, system


def explained(steps, *components):
    with pytest.raises(fs.InfeasibleError) as caught:
        system(steps, *components).solve()
    return caught.value


def test_a_final_level_that_gives_way_does_not_go_below_empty():
    error = explained(1, load(9), storage(capacity=5, initial=2, final_min=1))
    missed = {finding.field: finding.amount for finding in error.findings if finding.amount}
    assert missed == pytest.approx({"flow.fixed": 7, "final_min": 1})


def test_a_demand_that_gives_way_does_not_become_a_supply():
    error = explained(1, source("grid", size=0), load(1, "lamp"), load(5, "oven"), load(2, "fan"))
    missed = {finding.component: finding.amount for finding in error.findings if finding.amount}
    assert missed == pytest.approx({"lamp": 1, "oven": 5, "fan": 2})


def test_a_set_point_that_gives_way_stops_at_the_capacity():
    error = explained(1, source("pv", fixed=9), storage(capacity=5, level=3))
    assert "pv: flow.fixed is 9, but at most 5 can be reached" in str(error)
    assert "battery: level is 3, but it takes at least 5" in str(error)
    assert "battery is at its capacity of 5" in str(error)


@pytest.mark.parametrize(
    ("size", "words"),
    [(10, "5 to 10"), (fs.Invest(minimum=8, maximum=10), "0.5 to 1 times its size, which is 8 to 10")],
)
def test_a_demand_below_the_minimum_load_is_not_blamed_on_the_size(size, words):
    error = explained(2, source("unit", size=size, relative_min=0.5, status=fs.Status()), load([1, 6]))
    assert f"unit is either off or runs at {words}" in str(error)
    assert "held back" not in str(error)


def test_a_unit_that_has_to_pause_is_named_with_its_uptime():
    error = explained(3, source("unit", size=9, relative_min=0.1, status=fs.Status(max_uptime=2)), load(5))
    assert str(error).endswith("unit is either off or runs at 0.9 to 9, and keeps its max_uptime")


@pytest.mark.parametrize(
    ("demand", "cause"), [([5, 0], "pipe is held back by delay"), ([0, 9], "well is at its size of 8")]
)
def test_a_delay_is_blamed_only_if_nothing_else_is(demand, cause):
    far = fs.Bus("far"), fs.Source("well", fs.Flow("far", size=8)), fs.Link("pipe", "far", "power", delay=1)
    assert str(explained(2, *far, load(demand))).endswith(f"'power'; {cause}")


def test_a_chosen_size_is_named_once():
    error = explained(2, source("pv", size=fs.Invest(maximum=2)), load(5))
    assert str(error).endswith("(the first and worst of 2 steps); pv is at its size.maximum of 2")


def test_the_maximum_behind_a_module_is_told():
    assert "at most 7" in str(explained(1, source("pv", size=fs.Invest(module=4, maximum=7)), load(6)))


def test_what_only_follows_an_endless_size_is_left_out():
    sale = fs.Sink("sale", fs.Flow("power", cost=-9, peak_cost=1, size=fs.Invest(cost=1, module=2)))
    with pytest.raises(fs.UnboundedError) as caught:
        system(2, source("grid"), sale).solve()
    assert {finding.field for finding in caught.value.findings} == {"flow.size", "flow.size.maximum"}


def test_demand_gives_way_before_a_size_however_long_the_horizon():
    error = explained(500, source("pv", size=fs.Invest(maximum=2)), load(5))
    assert [(finding.field, finding.amount) for finding in error.findings] == [
        ("flow.fixed", pytest.approx(3)),
        ("flow.size.maximum", 0),
    ]


def test_a_shortfall_that_storage_can_shift_is_told_as_an_amount():
    error = explained(fs.Timeline(hours=[3, 3]), source("grid", size=2), load(4), storage(capacity=50, cyclic=True))
    assert "an amount of 12 in all" in str(error)


def test_a_weak_charger_is_blamed_rather_than_the_hours_away():
    charge = fs.Flow("power", size=1, relative_max=[1, 0, 0])
    error = explained(3, source("grid"), storage("car", charge=charge, discharge=None, fixed_loss=[0, 5, 0]))
    assert (error.findings[0].field, error.findings[0].amount) == ("charge.size", pytest.approx(4))
