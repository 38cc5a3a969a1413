import pytest

import flowstore as fs
from tests.components.markets import battery, cyclic_battery_lp, market, walk

NEAR_FULL = fs.Taper({0.5: 1, 1: 0})


def test_charging_slows_down_near_full():
    # At a size of 5 the limit is 10 − level, and it holds at the end of the step too.
    result = market([0, 0, 0], battery(power=5, charge_taper=NEAR_FULL, final_value=1)).solve()
    assert result.levels["battery"].tolist() == pytest.approx([5, 7.5, 8.75])


def test_discharging_slows_down_near_empty_with_uneven_steps():
    storage = battery(power=5, initial=6, discharge_taper=fs.Taper({0: 0, 0.5: 1}))
    result = market([1, 1], storage, time=fs.Timeline(hours=[0.5, 3])).solve()
    assert result.levels["battery"].tolist() == pytest.approx([4, 1])


def test_the_limit_holds_at_the_start_of_a_step():
    storage = battery(charge_taper=fs.Taper({0: 0.1, 0.3: 1}), final_value=1)
    assert market([0, 0], storage).solve().flows["battery.charge"].tolist() == pytest.approx([1, 4])


def test_a_size_tied_by_duration_follows_the_taper():
    # To hold 9 after an hour: 9 ≤ E/2 · (1 − 9/E). Without the taper, 18 would do.
    fields = {"capacity": fs.Invest(cost=1), "duration": 2, "symmetric": True, "final_min": 9}
    result = market([0], battery(power=None, charge_taper=fs.Taper({0: 1, 1: 0}), **fields)).solve()
    assert result.sizes["battery"] == pytest.approx(27)


@pytest.mark.parametrize("sized", [False, True])
def test_against_an_lp(sized):
    price, hours = walk(24, seed=2), [1, 0.5, 2] * 8
    lp = cyclic_battery_lp(price, hours, power=4, eta=0.9)
    for t in range(24):
        for level in (("e", t), ("e", (t - 1) % 24)):
            lp.at_most([(("c", t), 1), ("E", -0.4)], 0)
            lp.at_most([(("c", t), 1), ("E", -0.7), (level, 0.5)], 0)
            lp.at_most([(("c", t), 1), ("E", -1.3), (level, 1.25)], 0)
            lp.at_most([(("d", t), 1), ("E", -0.3)], 0)
            lp.at_most([(("d", t), 1), ("E", -0.1), (level, -0.5)], 0)
    if sized:
        lp.cost["E"] = 5
    else:
        lp.equal([("E", 1)], 10)
    storage = battery(
        power=4,
        capacity=fs.Invest(cost=5) if sized else 10,
        charge_taper=fs.Taper({0.6: 0.4, 0.8: 0.3, 1: 0.05}, relative_to="capacity"),
        discharge_taper=fs.Taper({0: 0.1, 0.4: 0.3}, relative_to="capacity")
        if sized
        else fs.Taper({0: 0.25, 0.4: 0.75}),
        eta_charge=0.9,
        eta_discharge=0.9,
        cyclic=True,
    )
    result = market(price, storage, time=fs.Timeline(hours=hours)).solve()
    assert result.objective == pytest.approx(lp.minimum())
    assert result.objective < 0


def test_periods_scenarios_status_and_exclusivity():
    charge = fs.Flow("power", size=5, relative_min=0.3, status=fs.Status())
    storage = battery(
        charge=charge,
        charge_taper=NEAR_FULL,
        exclusive=True,
        build_year=2031,
        initial={"scenario": {"low": 5, "high": 8}},
        final_value=1,
    )
    system = market([0], storage, time=fs.Timeline(1, periods=[2030, 2031]), scenarios={"low": 0.5, "high": 0.5})
    assert system.solve().levels["battery"].tolist() == pytest.approx(
        [0, 7.5, 0, 8]
    )  # From 8, only 1 fits; the least is 1.5.


def test_a_conflict_names_the_taper():
    with pytest.raises(fs.InfeasibleError, match=r"final_min is 9, but at most 7\.5 .*held back by charge_taper"):
        market([0, 0], battery(power=5, charge_taper=NEAR_FULL, final_min=9)).solve()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"capacity": fs.Invest(cost=1)}, "is linear only if"),
        ({"power": fs.Invest(cost=1)}, "is linear only if"),
        ({"power": fs.Invest(cost=1), "capacity": None, "duration": 2}, "single duration and symmetric"),
        ({"power": None}, "share of charge.size"),
        ({"capacity": None}, "set capacity"),
        ({"charge": None}, "there is none"),
        ({"relative_max": 1.2}, "from empty to full"),
        ({"discharge": fs.Flow("power", size=1, relative_min=-1)}, "bypassed"),
        ({"charge_taper": {"points": {0.5: 1, 0.7: 0.2, 1: 0.1}}}, "bend upwards at the level 0.7"),
        ({"charge_taper": {"points": {0.5: 1, 0.9: 0.2}}}, "run on to the level"),
    ],
)
def test_what_is_not_linear_is_refused(fields, message):
    with pytest.raises(fs.InputError, match=f"battery: charge_taper.*{message}"):
        battery(**{"charge_taper": NEAR_FULL} | fields)


@pytest.mark.parametrize("capacity", [10, fs.Invest(minimum=6, maximum=6, existing=4)])
def test_fixed_losses_grow_with_hours_and_capacity(capacity):
    storage = battery(
        capacity=capacity, charge=None, discharge=None, initial=10, fixed_loss=0.5, relative_fixed_loss=0.1
    )
    result = market([0, 0], storage, time=fs.Timeline(hours=[1, 3], weight=7)).solve()
    assert result.levels["battery"].tolist() == pytest.approx([8.5, 4])
    assert result.statistics.loc["battery", "losses"] == pytest.approx(7 * 6)


def test_a_chosen_capacity_must_hold_its_own_loss():
    # E = 6 + 2 h · (1 + 0.1·E)
    storage = battery(
        charge=fs.Flow("power", relative_max=[1, 0]),
        capacity=fs.Invest(cost=1),
        fixed_loss=1,
        relative_fixed_loss=0.1,
        final_min=6,
    )
    assert market([0, 0], storage, time=fs.Timeline(hours=[1, 2])).solve().sizes["battery"] == pytest.approx(10)
