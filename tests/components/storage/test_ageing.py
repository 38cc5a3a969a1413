import numpy as np
import pytest
import rainflow

import flowstore as fs
from tests.components.markets import battery, cyclic_battery_lp, market, walk

# A cycle of depth 0.5 uses 1/4000 of the life and a full one 1/1000: wear = depth² / 1000.
# At 20,000 a life, the first half costs 10 per unit cycled and the second half 30.
SQUARE = fs.Ageing(cycle_life={0.5: 4000, 1.0: 1000}, replacement_cost=20_000)


def following(levels, ageing=SQUARE, time=None, **fields):
    return market([0] * len(levels), battery(ageing=ageing, level=levels, **fields), time=time).solve()


@pytest.mark.parametrize(("spread", "depth", "wear"), [(9, 0, 0), (20, 5, 50), (31, 10, 200)])
def test_a_cycle_goes_as_deep_as_the_spread_pays_for(spread, depth, wear):
    result = market([0, spread], battery(ageing=SQUARE)).solve()
    assert result.levels["battery"].tolist() == pytest.approx([depth, 0])
    assert result.objective == pytest.approx(wear - spread * depth)
    assert result.costs["battery", "ageing"] == pytest.approx(wear)
    assert result.statistics.loc["battery", "life_used"] == pytest.approx((depth / 10) ** 2 / 1000)


def test_a_small_cycle_inside_a_deep_one_is_priced_as_a_small_one():
    result = following([10, 5, 10, 0])  # Pricing by the level would charge the upper half twice: 350.
    assert result.objective == pytest.approx(200 + 50)
    assert result.table("wear")["battery"].sum() == pytest.approx(1 / 1000 + 1 / 4000)


def test_a_swing_that_does_not_return_is_half_a_cycle_unless_the_storage_is_cyclic():
    cases = {
        "down": ({"level": [0, 0, 0], "initial": 5}, 25),
        "up": ({"level": [10, 10, 10], "initial": 5}, 25),
        "open": ({"level": [10, 0, 5], "initial": 5}, 25 + 100 + 25),
        "pinned loop": ({"level": [10, 0, 5], "initial": 5, "cyclic": True}, 200),
        "free loop": ({"level": [10, 0, 5], "cyclic": True}, 200),
    }
    result = market([0] * 3, *(battery(name, ageing=SQUARE, **fields) for name, (fields, _) in cases.items())).solve()
    for name, (_, cost) in cases.items():
        assert result.costs[name, "ageing"] == pytest.approx(cost)
        assert result.statistics.loc[name, "life_used"] * 200_000 == pytest.approx(cost)


def test_a_typical_day_wears_as_often_as_it_counts():
    result = following([10, 0], time=fs.Timeline(hours=[2, 22], weight=365), cyclic=True)
    assert result.objective == pytest.approx(365 * 200)
    assert result.statistics.loc["battery", "life_used"] == pytest.approx(0.365)


def test_each_cycle_takes_the_weight_of_its_own_steps():
    result = following([10, 0, 5, 0], time=fs.Timeline(4, weight=[3, 3, 7, 7]))
    assert result.objective == pytest.approx(3 * 200 + 7 * 50)
    assert result.statistics.loc["battery", "life_used"] == pytest.approx(3 / 1000 + 7 / 4000)


def test_the_modelled_cost_approaches_the_counted_one():
    ageings = {str(count): SQUARE.replace(segments=count, replacement_cost=10_000) for count in (1, 2, 4, 8, 32)}
    storages = (battery(name, power=3, ageing=ageing, initial=4) for name, ageing in ageings.items())
    result, errors = market(walk(96), *storages).solve(), []
    for name in ageings:
        cycles = rainflow.count_cycles([0.4, *(result.levels[name] / 10)])
        counted = sum(count * depth**2 / 1000 for depth, count in cycles)
        assert result.statistics.loc[name, "life_used"] == pytest.approx(counted)
        errors.append(result.costs[name, "ageing"] / (counted * 100_000) - 1)
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 0.1
    assert 0 <= errors[-1] < 0.005


@pytest.mark.parametrize("sized", [False, True])
def test_against_an_lp_that_fills_segments_and_pays_on_the_way_down(sized):
    price, hours = walk(30, seed=3), [1, 0.5, 2] * 10
    lp = cyclic_battery_lp(price, hours, power=3, eta=0.9)
    for t in range(30):
        lp.equal([(("e", t), -1), *((("part", j, t), 1) for j in range(4))], 0)
        for j in range(4):
            lp.at_most([(("part", j, t), 1), ("E", -0.25)], 0)
            lp.at_most([(("part", j, (t - 1) % 30), 1), (("part", j, t), -1), (("out", j, t), -1)], 0)
            lp.cost["out", j, t] = 20 * (((j + 1) / 4) ** 2 - (j / 4) ** 2) * 4
    if sized:
        lp.cost["E"] = 15
    else:
        lp.equal([("E", 1)], 10)
    fields = {"eta_charge": 0.9, "eta_discharge": 0.9, "cyclic": True, "capacity": fs.Invest(cost=15) if sized else 10}
    storage = battery(power=3, ageing=SQUARE.replace(segments=4), **fields)
    result = market(price, storage, time=fs.Timeline(hours=hours)).solve()
    assert result.objective == pytest.approx(lp.minimum())
    assert result.objective < 0


def test_periods_scenarios_and_lifetimes():
    ageing = SQUARE.replace(replacement_cost={2030: 1, 2040: 20_000, 2050: 1})
    system = market(
        {"scenario": {"calm": [0, 20], "wild": [0, 40]}},
        battery(ageing=ageing, build_year=2040, lifetime=10, cyclic=True),
        time=fs.Timeline(2, periods=[2030, 2040, 2050]),
        scenarios={"calm": 0.75, "wild": 0.25},
    )
    result = system.solve()
    assert result.objective == pytest.approx(10 * (0.75 * (50 - 100) + 0.25 * (200 - 400)))
    assert result.statistics.loc["battery", "life_used"] == pytest.approx(10 * (0.75 / 4000 + 0.25 / 1000))


def test_storages_with_different_curves_and_without_one_share_a_system():
    flat = fs.Ageing(cycle_life={1: 1000}, replacement_cost=15_000)
    counted_only = SQUARE.replace(replacement_cost=0)
    storages = battery("a", ageing=SQUARE), battery("b"), battery("c", ageing=flat), battery("d", ageing=counted_only)
    result = market([0, 20], *storages).solve()
    assert result.objective == pytest.approx(-50 - 200 - 50 - 200)
    assert result.statistics["life_used"].tolist() == pytest.approx([1 / 4000, np.nan, 1e-3, 1e-3], nan_ok=True)
    assert "Life used" in repr(result)


def test_a_storage_that_is_not_built_uses_no_life():
    result = market([0, 20], battery(ageing=SQUARE, capacity=fs.Invest(cost=100))).solve()
    assert result.objective == pytest.approx(0)
    assert result.statistics.loc["battery", "life_used"] == 0


def test_a_curve_that_is_not_convex_is_evened_out_with_a_warning():
    result = following([5, 0], fs.Ageing(cycle_life={0.5: 1250, 1: 1000}, replacement_cost=1000))
    assert result.objective == pytest.approx(5)
    assert result.statistics.loc["battery", "life_used"] == pytest.approx(1 / 1250)
    assert any("not convex" in warning and "38%" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("cycle_life", "message"),
    [
        ({}, "no points"),
        ({80: 3000}, "write 0.8"),
        ({0: 5, 1: 3}, "of 0"),
        ({0.2: 100, 1: 4000}, "more cycles at a depth of 1"),
        ({"0.5": 9, 0.5: 8}, "two points"),
        ({"deep": 9}, "number"),
    ],
)
def test_bad_curves_are_refused(cycle_life, message):
    with pytest.raises(fs.InputError, match=f"battery: ageing.cycle_life.*{message}"):
        battery(ageing={"cycle_life": cycle_life, "replacement_cost": 1})


def test_ageing_needs_a_capacity():
    with pytest.raises(fs.InputError, match="battery: ageing: refers to the capacity"):
        battery(ageing=SQUARE, capacity=None)
