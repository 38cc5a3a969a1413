import pandas as pd
import pytest

import flowstore as fs
from tests.components.markets import battery, cyclic_battery_lp, market, walk


def reserve(direction="up", name="fcr", **fields):
    paid = {} if "requirement" in fields else {"price": 1}
    return fs.Reserve(name, **{"direction": direction, "providers": ["battery"], "duration": 1, **paid, **fields})


def resting(level, **fields):
    """A battery that neither charges nor discharges."""
    return battery(initial=level, level=level, exclusive=True, **fields)


def offers(result, label="fcr.battery"):
    return result.table("reserve_offers")[label].tolist()


def plant(name, cost, size=10, **fields):
    return fs.Source(name, fs.Flow("power", size=size, cost=cost, **fields))


def island(demand, *components, time=None, **setting):
    house = fs.Sink("house", fs.Flow("power", fixed=demand))
    return fs.System(len(demand) if time is None else time, **setting).add(fs.Bus("power"), house, *components)


def test_an_offer_needs_power_and_energy_after_efficiency():
    cases = ("up", 2, 3 * 0.8 / 2), ("down", 2, 5 / 0.5 / 2), ("symmetric", 2, 1.2), ("up", 0.1, 7), ("down", 0, 7)
    system = market([0], time=fs.Timeline(hours=[2]))
    for i, (direction, duration, _) in enumerate(cases):
        system.add(
            resting(4, name=f"b{i}", power=7, eta_charge=0.5, eta_discharge=0.8, relative_min=0.1, relative_max=0.9),
            reserve(direction, f"r{i}", duration=duration, price=3, providers=f"b{i}"),
        )
    result = system.solve()
    assert result.reserves.to_numpy().tolist() == [pytest.approx([offer, 3, 6 * offer]) for *_, offer in cases]
    assert result.objective == pytest.approx(-6 * sum(offer for *_, offer in cases))


def test_the_energy_is_there_at_both_ends_of_a_step():
    result = market([0, 0], battery(initial=2, level=[6, 3]), reserve(), reserve("down", "neg")).solve()
    assert offers(result) == pytest.approx([2, 3])
    assert offers(result, "neg.battery") == pytest.approx([4, 4])


def test_a_charging_storage_can_stop_and_turn_round():
    storage = battery(power=4, initial=5, level=[8], exclusive=True)
    result = market([0], storage, reserve(duration=0), reserve("down", "neg", duration=0)).solve()
    assert result.table("reserve_offers").iloc[0].tolist() == pytest.approx([3 + 4, 4 - 3])


def test_products_share_power_and_energy():
    # a + b ≤ 5 and 4·a + b ≤ 8
    products = reserve(name="a", price=2, duration=4), reserve("symmetric", "b", price=1, duration=1)
    result = market([0], resting(8, power=5, capacity=20), *products).solve()
    assert result.table("reserve_offers").iloc[0].tolist() == pytest.approx([1, 4])


def test_one_flow_of_a_storage_offers_alone_and_shares_with_the_whole():
    storage = battery(power=4, initial=5, level=[8], exclusive=True)
    products = reserve(name="a", price=2, duration=0, providers="battery.discharge"), reserve(duration=0)
    assert market([0], storage, *products).solve().table("reserve_offers").iloc[0].tolist() == pytest.approx([4, 3])
    turbine_only = market([0], resting(1, eta_discharge=0.5), reserve(providers="battery.discharge"))
    assert turbine_only.solve().objective == pytest.approx(-0.5)


def test_a_taper_limits_the_headroom():
    storage = resting(8, charge_taper=fs.Taper({0.5: 1, 1: 0}), discharge_taper=fs.Taper({0: 0, 1: 1}))
    result = market([0], storage, reserve(duration=0), reserve("down", "neg", duration=0)).solve()
    assert result.table("reserve_offers").iloc[0].tolist() == pytest.approx([8, 4])


@pytest.mark.parametrize("capacity", [10, fs.Invest(minimum=10, cost=9)])
def test_an_initial_level_below_the_window_backs_nothing_and_breaks_nothing(capacity):
    result = market([0, 0], battery(capacity=capacity, relative_min=0.2, level=[5, 5]), reserve()).solve()
    assert offers(result) == pytest.approx([0, 3])
    assert not result.warnings


def test_a_warning_where_the_chosen_capacity_decides_whether_the_initial_level_backs_an_offer():
    storage = battery(capacity=fs.Invest(cost=1), relative_min=0.2, initial=5)
    assert "offers no up reserve in its first step" in market([0], storage, reserve()).check()[0]


def test_a_limit_that_rises_binds_only_from_the_end_of_its_step():
    storage = battery(initial=3, relative_min=[0, 0.6], level=[3, 10])
    assert offers(market([0, 0], storage, reserve()).solve()) == pytest.approx([3, 3])


def test_a_requirement_is_priced_at_what_it_displaces():
    time = fs.Timeline(hours=[2, 3], weight=5)
    product = reserve(requirement=4, providers="cheap")
    result = island([5, 9], plant("cheap", 10), plant("dear", 30), product, time=time).solve()
    assert result.flows["cheap"].tolist() == pytest.approx([5, 6])
    assert offers(result, "fcr.cheap") == pytest.approx([4, 4])
    assert result.table("reserve_prices")["fcr"].tolist() == pytest.approx([0, 20])
    assert result.details("fcr")["revenue"] == pytest.approx({"cheap": 4 * 20 * 3 * 5})
    assert result.to_dict()["reserves"]["fcr"]["cheap"]["revenue"] == pytest.approx(1200)
    assert "fcr (cheap)" in repr(result)


def test_with_a_price_the_requirement_is_a_floor():
    product = reserve(requirement=4, price=3, providers="cheap")
    result = island([5, 9], plant("cheap", 10), plant("dear", 30), product).solve()
    assert offers(result, "fcr.cheap") == pytest.approx([5, 4])
    assert result.table("reserve_prices")["fcr"].tolist() == pytest.approx([3, 20])


def test_a_block_has_one_offer_and_one_price():
    product = reserve(requirement=[4, 1, 2, 2], providers="cheap", block=2)
    result = island([5, 9, 5, 5], plant("cheap", 10), plant("dear", 30), product).solve()
    assert offers(result, "fcr.cheap") == pytest.approx([4, 4, 2, 2])
    assert result.table("reserve_prices")["fcr"].tolist() == pytest.approx([10, 10, 0, 0])


@pytest.mark.parametrize(
    ("time", "block", "expected"),
    [
        (6, 4, [3, 3, 3, 3, 1, 1]),
        (pd.date_range("2026-01-01 02:00", periods=6, freq="h"), 4, [5, 5, 1, 1, 1, 1]),
        (pd.date_range("2026-03-29", periods=6, freq="h", tz="Europe/Berlin"), 4, [4, 4, 4, 1, 1, 1]),
        (pd.date_range("2026-10-25", periods=6, freq="h", tz="Europe/Berlin"), 4, [2, 2, 2, 2, 2, 1]),
        (pd.date_range("2026-10-25", periods=6, freq="h", tz="Europe/Berlin"), 1, [6, 5, 4, 3, 2, 1]),
        (fs.Timeline(hours=[3, 3, 2, 8, 2, 2]), 4, [4, 4, 4, 3, 1, 1]),
    ],
)
def test_blocks_follow_the_local_clock(time, block, expected):
    product = reserve(providers="gas", block=block)
    result = island([4, 5, 6, 7, 8, 9], plant("gas", 0), product, time=time).solve()
    assert offers(result, "fcr.gas") == pytest.approx(expected)


def test_a_sink_offers_up_by_drawing_less_and_a_fixed_flow_offers_nothing():
    pump = fs.Sink("pump", fs.Flow("power", size=10, relative_min=0.2, cost=-5, fixed={1: 7}))
    assert offers(market([0, 0], pump, reserve(providers="pump")).solve(), "fcr.pump") == pytest.approx([8, 0])


def test_a_two_way_flow_offers_its_whole_range():
    storage = battery(charge=None, discharge=fs.Flow("power", size=4, relative_min=-0.5), initial=5, level=[4])
    assert offers(market([0], storage, reserve("down")).solve()) == pytest.approx([1 + 2])


@pytest.mark.parametrize("size", [10, fs.Invest(cost=100, minimum=10, maximum=50)])
def test_only_a_running_unit_offers(size):
    gas = plant("gas", 0, size, relative_min=0.4, status=fs.Status())
    result = island([0, 7], gas, reserve(providers="gas"), reserve("down", "neg", providers="gas")).solve()
    assert result.table("reserve_offers").to_numpy().tolist() == [pytest.approx([0, 0]), pytest.approx([3, 3])]


def test_a_converter_is_limited_by_all_its_flows():
    fuel = fs.Flow("gas", size=20, relative_min=0.25, status=fs.Status())
    engine = fs.Converter("engine", inputs=[fuel], outputs=[fs.Flow("power")], factors={"power": [0.4, 0.4, 0]})
    products = reserve(providers="engine.power"), reserve("down", "neg", providers="engine.power")
    result = island([0, 3, 0], fs.Bus("gas"), fs.Source("well", fs.Flow("gas")), engine, *products).solve()
    assert offers(result, "fcr.engine.power") == pytest.approx([0, 5, 0])
    assert offers(result, "neg.engine.power") == pytest.approx([0, 1, 0])


def test_a_composite_offers_under_its_own_name():
    pack = fs.library.Battery("battery", bus="power", capacity=10, power=8, cyclic=True)
    assert market([0], pack, reserve("symmetric")).solve().objective == pytest.approx(-5)


def test_periods_scenarios_and_lifetimes():
    product = reserve(requirement={"scenario": {"calm": 1, "wild": 7}}, providers=["battery", "cheap"], block=4)
    system = island(
        [10, 10],
        plant("cheap", 10),
        plant("dear", 30),
        resting(4, build_year=2035),
        product,
        time=fs.Timeline(2, periods=[2030, 2035]),
        scenarios={"calm": 0.75, "wild": 0.25},
    )
    result = system.solve()
    assert result.objective == pytest.approx(5 * 2 * (200 + 20 * (0.75 * 1 + 0.25 * (7 + 3))))
    assert result.table("reserve_prices")["fcr"].tolist() == pytest.approx([20, 20, 0, 0, 20, 20, 20, 20])
    assert result.reserves["revenue"]["fcr", "battery"] == pytest.approx(0.25 * 5 * 2 * 4 * 20)


@pytest.mark.parametrize("sized", [False, True])
def test_against_an_lp(sized):
    price, hours = walk(16, seed=4), [1, 1, 0.5, 1.5] * 4
    up_price, symmetric_price = walk(16, seed=5) / 6, walk(16, seed=6) / 10
    lp = cyclic_battery_lp(price, hours, power=100, eta=0.9)
    for t in range(16):
        up, both = ("up", t), ("both", t // 4)
        lp.cost[up] -= up_price[t] * hours[t]
        lp.cost[both] -= symmetric_price[t] * hours[t]
        for flow in "cd":
            lp.at_most([((flow, t), 1), ("P", -1)], 0)
        lp.at_most([(up, 1), (both, 1), (("d", t), 1), (("c", t), -1), ("P", -1)], 0)
        lp.at_most([(both, 1), (("c", t), 1), (("d", t), -1), ("P", -1)], 0)
        for level in (("e", t), ("e", (t - 1) % 16)):
            lp.at_most([(up, 2 / 0.9), (both, 0.5 / 0.9), (level, -1), ("E", 0.1)], 0)
            lp.at_most([(both, 0.5 * 0.9), (level, 1), ("E", -1)], 0)
    if sized:
        lp.cost["E"], lp.cost["P"] = 5, 2 * 20
        lp.at_most([("P", 1)], 30)
    else:
        lp.equal([("E", 1)], 10)
        lp.equal([("P", 1)], 4)
    sizes = {"power": fs.Invest(cost=20, maximum=30), "capacity": fs.Invest(cost=5)} if sized else {"power": 4}
    storage = battery(eta_charge=0.9, eta_discharge=0.9, cyclic=True, relative_min=0.1, symmetric=True, **sizes)
    products = (
        reserve(price=up_price, duration=2),
        reserve("symmetric", "b", price=symmetric_price, duration=0.5, block=4),
    )
    result = market(price, storage, *products, time=fs.Timeline(hours=hours)).solve()
    assert result.objective == pytest.approx(lp.minimum())
    assert result.reserves["revenue"].sum() > 0


def test_a_conflict_names_the_requirement_and_what_is_in_the_way():
    with pytest.raises(
        fs.InfeasibleError, match=r"fcr: requirement is missed by 2 at step 1.*gas is at its size of 10"
    ):
        island([5, 8], plant("gas", 0), reserve(requirement=4, providers="gas")).solve()
    with pytest.raises(fs.InfeasibleError, match=r"missed by 1 at step 0.*battery is held back by the energy behind"):
        market([0], battery(initial=3), reserve(requirement=4)).solve()


def test_an_unlimited_provider_is_named():
    with pytest.raises(fs.UnboundedError, match=r"fcr\.gas: its offer grows"):
        island([5], plant("gas", 0, None), reserve(providers="gas")).solve()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"providers": "batery"}, "providers: .*Did you mean 'battery'"),
        ({"providers": []}, "providers: is empty"),
        ({"providers": ["grid", "grid"]}, "providers: names 'grid' twice"),
        ({"providers": "boiler"}, r"providers: .*'boiler\.power'"),
        ({"providers": "pipe"}, "providers: .*only moves power"),
        ({"providers": "tank"}, "providers: .*not at one bus"),
        ({"duration": None}, "duration: is needed"),
        ({"price": None}, "price: is missing"),
        ({"price": [1, 2]}, "price: has 2 values"),
        ({"direction": "both"}, "direction: should be 'up'"),
    ],
)
def test_bad_reserves_are_refused(fields, message):
    others = (
        fs.Bus("heat"),
        fs.Converter("boiler", inputs=[fs.Flow("power")], outputs=[fs.Flow("heat")]),
        fs.Link("pipe", "power", "heat"),
        battery("tank", discharge=fs.Flow("heat")),
    )
    with pytest.raises(fs.InputError, match=f"fcr: {message}"):
        market([0], battery(), *others, reserve(**fields)).check()
