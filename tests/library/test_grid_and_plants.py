import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import CHP, Battery, Boiler, Grid, HeatPump
from tests.library.systems import demand, market, supply


def site(net_demand, *components, time=None, **fields):
    load = fs.Sink("site", fs.Flow("power", relative_min=-1, fixed=net_demand))
    grid = Grid("grid", "power", **fields)
    return fs.System(len(net_demand) if time is None else time).add(fs.Bus("power"), load, grid, *components)


def test_a_grid_buys_sells_and_counts_effects():
    result = site([3, -2], fs.Effect("co2"), buy_price=10, sell_price=[1, 4], effects={"co2": 0.5}).solve()
    assert result.objective == pytest.approx(30 - 8)
    assert result.effects["co2"] == pytest.approx(1.5)


def test_the_peak_is_paid_each_month():
    time = pd.date_range("2026-01-31 22:00", periods=4, freq="h")
    assert site([1, 5, 2, 3], time=time, buy_price=0, peak_cost=10).solve().objective == pytest.approx(80)


def test_one_meter_does_not_resell_what_it_buys():
    system = site([3, -2, 1], buy_price=1, sell_price=[5, 5, 0], buy_limit=10, sell_limit=10)
    result = system.solve()
    assert result.objective == pytest.approx(3 - 10 + 1)
    assert not result.warnings
    result = system.replace(system.components["grid"].replace(exclusive=False)).solve()
    assert result.objective == pytest.approx((10 - 35) + (8 - 50) + 1)
    assert "grid: buys and sells at once in 2 steps" in result.warnings[0]


def test_a_battery_may_resell_in_another_step():
    battery = Battery("battery", "power", capacity=4)
    assert site(
        [0, 0], battery, buy_price=1, sell_price=5, buy_limit=9, sell_limit=9
    ).solve().objective == pytest.approx(-16)


def test_selling_above_the_purchase_price_needs_limits():
    with pytest.raises(fs.InputError, match=r"grid: buy_limit: is needed.* at step 1"):
        site([1, 1], buy_price=3, sell_price=[1, 5]).solve()


def test_a_limit_that_is_in_the_way_has_the_users_name():
    with pytest.raises(fs.InfeasibleError) as caught:
        site([7], buy_price=1, buy_limit=5).solve()
    assert ("grid", "buy_limit") in [(finding.component, finding.field) for finding in caught.value.findings]


def heating(heat, *plants):
    return market([1] * len(heat), fs.Bus("heat"), demand("heat", heat), *plants)


def pump(**fields):
    return HeatPump("pump", "power", "heat", **{"source_temperature": 0, "sink_temperature": 35} | fields)


def test_the_cop_uses_kelvin_and_guards_small_lifts():
    result = heating([1, 1, 1], pump(source_temperature=[-5, 34, 40], carnot_share=0.5)).solve()
    cop = [0.5 * 308.15 / 40, 0.5 * 308.15 / 15, 0.5 * 308.15 / 15]
    assert list(1 / result.flows["pump.power"]) == pytest.approx(cop)
    assert list(result.table("cop")["pump"]) == pytest.approx(cop)


def test_the_rated_cop_holds_at_its_temperatures():
    result = heating([1, 1], pump(source_temperature=[7, -7], sink_temperature=[35, 55], rated_cop=4.5)).solve()
    assert list(1 / result.flows["pump.power"]) == pytest.approx([4.5, 4.5 * (28 / 308.15) * (328.15 / 62)])


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({}, "rated_cop"),
        ({"rated_cop": 40}, "rated_cop"),
        ({"rated_cop": 4, "source_temperature": 280}, "source_temperature"),
        ({"rated_cop": 4, "source_temperature": 35, "sink_temperature": 7}, "sink_temperature"),
        ({"rated_cop": 4, "source_temperature": [1, 2]}, "source_temperature"),
        ({"rated_cop": 4, "min_load": 0.2}, "size"),
        ({"rated_cop": 4, "min_load": 0.2, "size": fs.Invest()}, "size.maximum"),
    ],
)
def test_errors_name_the_users_field(fields, field):
    with pytest.raises(fs.InputError) as caught:
        heating([1], pump(**fields)).solve()
    assert (caught.value.component, caught.value.field) == ("pump", field)


def test_a_boiler_is_sized_by_its_heat():
    boiler = Boiler("boiler", "gas", "heat", efficiency=0.8, size=fs.Invest(cost=3))
    result = heating([4, 8], boiler, *supply("gas", 2)).solve()
    assert result.objective == pytest.approx(3 * 8 + 2 * 12 / 0.8)


def test_a_chp_is_off_below_its_least_load():
    chp = CHP("chp", "gas", "power", "heat", electric_efficiency=0.4, thermal_efficiency=0.5, size=8, min_load=0.5)
    backup = Boiler("boiler", "gas", "heat", efficiency=1)
    result = heating([4, 5, 12], chp, backup, *supply("gas", 0.1)).solve()
    assert list(result.flows["chp.power"]) == pytest.approx([0, 4, 8])
    assert result.objective == pytest.approx(0.1 * (4 + 10 + 20 + 2) - 12)
