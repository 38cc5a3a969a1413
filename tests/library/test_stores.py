import pytest

import flowstore as fs
from flowstore.library import HydrogenStorage, PumpedHydro, Reservoir, ThermalStorage
from tests.library.systems import demand, market, supply

KWH_PER_M3_AND_KELVIN = 4186 / 3600


def tank(**fields):
    return ThermalStorage("tank", "power", **{"hot_temperature": 90, "cold_temperature": 50, "unit": "kW"} | fields)


@pytest.mark.parametrize(("unit", "scale"), [("kW", 1), ("MW", 1e-3)])
def test_a_tanks_capacity_follows_from_volume_and_temperatures(unit, scale):
    result = market([0, 1], tank(volume=3, unit=unit)).solve()
    assert result.objective == pytest.approx(-3 * 40 * KWH_PER_M3_AND_KELVIN * scale)


def test_a_chosen_volume_is_paid_limited_and_counted_per_cubic_metre():
    volume = fs.Invest(cost=10, module=2, maximum=5, existing=1, effects={"steel": 7})
    result = market([0, 1], tank(volume=volume), fs.Effect("steel")).solve()
    assert result.details("tank")["volume"] == pytest.approx(5)
    assert result.objective == pytest.approx(4 * 10 - 5 * 40 * KWH_PER_M3_AND_KELVIN)
    assert result.effects["steel"] == pytest.approx(28)


def test_a_unit_that_contradicts_the_bus_is_refused():
    system = market([0, 1], tank(volume=3)).replace(fs.Bus("power", unit="MW"))
    with pytest.raises(fs.InputError, match="tank: unit: is kW, but its bus is in MW"):
        system.solve()


def test_hydrogens_three_sizes_are_chosen_apart():
    sizes = {part: fs.Invest(cost=1) for part in ("electrolyser", "tank", "turbine")}
    store = HydrogenStorage("h2", "power", **sizes, electrolyser_efficiency=0.8, turbine_efficiency=0.5)
    system = fs.System(5).add(*supply("power", [1, 1, 1, 1, 99]), demand("power", [0, 0, 0, 0, 8]), store)
    result = system.solve()
    assert [result.details("h2")[part] for part in sizes] == pytest.approx([16 / 0.8 / 4, 8 / 0.5, 8])
    assert result.objective == pytest.approx(5 + 16 + 8 + 20)


def test_pumped_hydro_from_volume_and_head():
    plant = PumpedHydro(
        "p", "power", volume=1e6, head=360, unit="MW", turbine_power=2000, pump_efficiency=0.8, turbine_efficiency=0.9
    )
    lifted = 1e9 * 9.81 * 360 / 3.6e9  # m·g·h in MWh
    assert market([1, 10], plant).solve().objective == pytest.approx(lifted / 0.8 - 10 * lifted * 0.9)


def test_a_reversible_machine_is_paid_once():
    plant = PumpedHydro("p", "power", capacity=6, turbine_power=fs.Invest(cost=1))
    assert market([0, 10], plant).solve().objective == pytest.approx(6 - 60)


def test_an_exclusive_plant_names_the_maximum_that_it_needs():
    plant = PumpedHydro("p", "power", volume=fs.Invest(cost=1), head=9, unit="kW", turbine_power=fs.Invest(cost=1))
    with pytest.raises(fs.InputError, match=r"^p: volume\.maximum: is needed"):
        market([0, 10], plant).solve()


def lake(name, **fields):
    return Reservoir(name, "power", **{"capacity": 0, "turbine_power": 100, "cyclic": False} | fields)


def test_a_reservoir_keeps_water_for_the_dear_hour_and_spills_the_rest():
    result = market([1, 5], lake("lake", capacity=4, inflow=[10, 0], turbine_power=5, spill_cost=2)).solve()
    assert result.objective == pytest.approx(-5 - 4 * 5 + 2)
    assert list(result.details("lake")["spill"]) == pytest.approx([1, 0])
    assert result.storage_values["lake"].iloc[1] == pytest.approx(5)


def test_a_river_in_cubic_metres_a_second():
    result = market([1], lake("lake", river=10, head=100, unit="MW", turbine_efficiency=0.9)).solve()
    assert result.flows["lake.discharge"].item() == pytest.approx(10 * 1000 * 9.81 * 100 * 0.9 / 1e6)


@pytest.mark.parametrize("scenarios", [None, {"a": 0.5, "b": 0.5}])
def test_what_is_turbined_and_spilled_runs_down_a_cascade_by_head(scenarios):
    system = fs.System(1, scenarios=scenarios).add(
        *market([1]).components.values(),
        lake("low", head=200, upstream="middle"),
        lake("top", head=100, inflow=10, turbine_power=4),
        lake("side", head=25, inflow=1),
        lake("middle", head=50, turbine_power=1, upstream=["top", "side"]),
    )
    result = system.solve()
    flows = result.flows.iloc[0]
    assert flows["middle.arrival"] == pytest.approx(10 / 2 + 1 * 2)
    assert flows["low.discharge"] == pytest.approx(7 * 4)
    assert result.details("middle")["spill"].iloc[0] == pytest.approx(6)
    assert result.objective == pytest.approx(-(4 + 1 + 1 + 28))
    assert not result.warnings


def test_water_upstream_is_worth_both_turbines():
    upper = lake("upper", capacity=10, relative_initial=0.5)
    result = market([3], upper, lake("lower", upstream="upper")).solve()
    assert result.storage_values.iloc[0].to_dict() == pytest.approx({"upper": 6, "lower": 3})


@pytest.mark.parametrize(
    ("lakes", "problem"),
    [
        ([lake("a", upstream="b")], "no Reservoir"),
        ([lake("a", upstream="a")], "circle"),
        ([lake("a", upstream="b"), lake("b", upstream="a")], "circle"),
        ([lake("a"), lake("b", upstream="a"), lake("c", upstream="a")], "only one way"),
        ([lake("a", head=5), lake("b", upstream="a")], "only one of the two has a head"),
    ],
)
def test_a_cascade_that_would_make_water_is_refused(lakes, problem):
    with pytest.raises(fs.InputError, match=f"upstream: .*{problem}"):
        market([1], *lakes).solve()


@pytest.mark.parametrize(
    ("declare", "field"),
    [
        (lambda: tank(volume=1, hot_temperature=40), "hot_temperature"),
        (lambda: tank(volume=1, specific_heat=4.2), "specific_heat"),
        (lambda: lake("a", volume=5), "volume"),
        (lambda: lake("a", river=5, head=10), "unit"),
        (lambda: lake("a", final_value=5, cyclic=True), "final_value"),
    ],
)
def test_errors_name_the_users_field(declare, field):
    with pytest.raises(fs.InputError) as caught:
        declare()
    assert caught.value.field == field
