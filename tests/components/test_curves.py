"""Curves by load and by size, against arithmetic and against a model that picks one straight piece by a binary."""

import json
import re
from itertools import pairwise

import jsonschema
import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore.io.system_file.schema import schema
from flowstore.library import CHP, Battery, Boiler, HeatPump, HydrogenStorage, ThermalStorage
from tests.reference.plain_milp import Programme
from tests.systems import load, source, storage, system

FUEL = {0.2: 0.4, 0.5: 0.6, 1.0: 1.4}
A7_W35 = {"source_temperature": 7, "sink_temperature": 35}
INVERTER = {0.1: 0.8, 0.5: 0.96, 1.0: 0.9}


def engine(curve=FUEL, name="engine", factors=None, **flow):
    output = fs.Flow("power", **{"size": 100} | flow)
    return fs.Converter(name, inputs=[fs.Flow("gas")], outputs=[output], curves={"gas": curve}, factors=factors or {})


def fuelled(time, *components, price=1, **setting):
    return system(time, fs.Bus("gas"), fs.Source("well", fs.Flow("gas", cost=price)), *components, **setting)


def battery(**fields):
    flow = fs.Flow("power", size=10)
    return storage(
        **{"charge": flow, "discharge": flow, "charge_curve": INVERTER, "discharge_curve": INVERTER} | fields
    )


def one_piece(programme, pieces, may_be_off=False):
    """A variable for each coordinate of a point on one of some straight pieces."""
    chosen, weights = {}, {}
    for piece in pieces:
        chosen[pick := programme.binary()] = 1
        own = {programme.variable(): point for point in piece}
        programme.equal(dict.fromkeys(own, 1) | {pick: -1}, 0)
        weights |= own
    (programme.at_most if may_be_off else programme.equal)(chosen, 1)
    coordinates = [programme.variable(-np.inf) for _ in pieces[0][0]]
    for i, column in enumerate(coordinates):
        programme.equal({weight: point[i] for weight, point in weights.items()} | {column: -1}, 0)
    return coordinates


@pytest.mark.parametrize(
    ("price", "size"), [(1, 100), (0, fs.Invest(size=100)), (-1, fs.Invest(maximum=150, existing=20, cost=9))]
)
def test_a_converter_stays_on_its_curve_whatever_its_fuel_costs(price, size):
    result = fuelled(5, engine(size=size), load([0, 10, 35, 75, 100]), price=price).solve()
    assert result.flows["engine.gas"].tolist() == pytest.approx([0, 20, 50, 100, 140])


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_curves_hold_in_any_unit(unit):
    result = fuelled(2, engine(size=100 * unit), load([10 * unit, 75 * unit])).solve()
    assert result.objective / unit == pytest.approx(120)


@pytest.mark.parametrize("size", [100, fs.Invest(maximum=300, cost=1)])
def test_a_point_at_no_load_is_drawn_only_while_on(size):
    unit = engine({0: 0.1, 1: 2.1}, size=size, status=fs.Status(min_uptime=2))
    result = fuelled(3, unit, load([100, 0, 0])).solve()
    assert result.flows["engine.gas"].tolist() == pytest.approx([210, 10, 0])


def test_factors_scale_a_curve_in_each_step_and_scenario():
    unit = engine(factors={"power": {"scenario": {"a": [1, 2], "b": 4}}})
    result = fuelled(2, unit, load(50), scenarios={"a": 0.5, "b": 0.5}).solve()
    assert result.flows["engine.gas"].tolist() == pytest.approx([60, 30, 15, 15])


def test_a_curve_is_gone_with_its_component():
    old = engine({0: 0.1, 0.5: 0.6, 1: 1.4}, status=fs.Status()).replace(lifetime=10)
    time = fs.Timeline(1, periods=[fs.Period(2030, years=10), fs.Period(2040, years=10)])
    new = engine(name="new", relative_min=0.2).replace(build_year=2040)
    result = fuelled(time, old, new, load(50)).solve()
    assert result.flows[["engine.gas", "new.gas"]].to_numpy() == pytest.approx(np.diag([60, 60]))


@pytest.mark.parametrize("size", [100, fs.Invest(minimum=100, maximum=101, cost=1000)])
def test_forbidden_ranges_leave_their_ends(size):
    plant = source("plant", size=size, forbidden=[(0, 0.2), (0.4, 0.6), (0.6, 1)])
    result = system(6, plant, source("dear", cost=1), load([10, 20, 50, 60, 99, 100])).solve()
    assert result.flows["plant"].tolist() == pytest.approx([0, 20, 40, 60, 60, 100])


def test_a_cost_curve_adds_to_the_cost():
    # It costs 600 at 10, 2000 at 50 and 7000 at 100. Its cheap middle is not to be had without the dear start.
    plant = source("plant", size=100, cost=1, cost_curve={0.1: 60, 0.5: 40, 1: 70})
    result = system(fs.Timeline(3, hours=2), plant, source("other", cost=51), load([10, 20, 80])).solve()
    assert result.flows["plant"].tolist() == pytest.approx([0, 20, 50])
    assert result.objective == pytest.approx(2 * (510 + 970 + 2050 + 30 * 51))
    assert result.table("flow_shadow_prices")["plant"].isna().all()


def test_a_convex_cost_has_no_binary():
    built = system(2, source("plant", size=100, cost_curve={0.5: 10, 1: 20}), load([40, 75]))
    assert not (model := built.build()).linopy.binaries
    assert built.solve(model).prices["power"].tolist() == pytest.approx([10, 30])


@pytest.mark.parametrize("price", [1, 0])
def test_a_convex_converter_is_solved_without_binaries(price):
    """HiGHS refuses a quadratic cost beside any binary."""
    unit = engine({0.25: 0.25, 0.5: 0.6, 0.75: 1.1, 1: 2})
    built = fuelled(3, unit, source("other", quadratic_cost=1, fixed=1), load([11, 41, 61]), price=price)
    assert built.solve().flows["engine.gas"].tolist() == pytest.approx([10, 46, 80])


@pytest.mark.parametrize("seed", range(2))
def test_an_engine_and_a_battery_against_an_independent_model(seed):
    random = np.random.default_rng(seed)
    prices, gas, demand = random.uniform(-2, 6, 6), random.uniform(-1, 3, 6), random.uniform(0, 100, 6)
    unit = engine(relative_min=0.2, status=fs.Status(), forbidden=[(0.6, 0.8)])
    store = battery(capacity=12, eta_charge=0.9, eta_discharge=0.95, exclusive=True)
    result = fuelled(6, unit, store, source("grid", cost=prices), load(demand), price=gas).solve(gap=0)

    programme, before = Programme(), None
    charging = [(0, 0, 0), (-1, 0.8, 0), (-5, 4.8, 0), (-10, 9, 0)]
    discharging = [(0, 0, 0), (1, 0, 1 / 0.8), (5, 0, 5 / 0.96), (10, 0, 10 / 0.9)]
    for price, gas_price, wanted in zip(prices, gas, demand, strict=True):
        pieces = [[(20, 40), (50, 60)], [(50, 60), (60, 76)], [(80, 108), (100, 140)]]
        power, fuel = one_piece(programme, pieces, may_be_off=True)
        fed, put_in, taken_out = one_piece(programme, [*pairwise(charging), *pairwise(discharging)])
        level = programme.variable(0, 12)
        programme.equal({fuel: 1, programme.variable(cost=gas_price): -1}, 0)
        programme.equal({power: 1, fed: 1, programme.variable(cost=price): 1}, wanted)
        programme.equal({level: 1, put_in: -0.9, taken_out: 1 / 0.95} | ({before: -1} if before else {}), 0)
        before = level
    assert result.objective == pytest.approx(programme.minimum())


def test_cycles_and_ageing_count_what_leaves_the_store():
    # Half a cycle takes 0.625 out of the store, and at a low load 0.5 of that arrives.
    ageing = fs.Ageing(cycle_life={1: 1000}, replacement_cost=100)
    store = battery(capacity=1.25, initial=1.25, max_cycles_per_day=0.5, ageing=ageing)
    result = system(
        1, store, storage("plain", capacity=1, max_cycles_per_day=1), source("grid", cost=1), load(3)
    ).solve()
    assert result.flows["battery.discharge"].item() == pytest.approx(0.5)
    assert result.statistics.loc["battery", "full_cycles"] == pytest.approx(0.5)
    assert result.costs["battery", "ageing"] == pytest.approx(0.625 / 2 * 100 / 1000)


def test_an_exclusive_storage_can_fill_in_one_step_at_its_worst_efficiency():
    result = system(1, battery(capacity=0.4, exclusive=True, final_min=0.4), source("grid", cost=1)).solve()
    assert result.objective == pytest.approx(0.5)


def test_a_reserve_is_backed_for_the_steepest_piece():
    reserve = fs.Reserve("up", direction="up", providers=["battery"], price=1, duration=1)
    store = battery(capacity=5, initial=5, discharge_curve={0.1: 0.8, 1: 0.96})
    assert system(1, store, reserve).solve().objective == pytest.approx(-4)


def test_a_converters_reserve_leaves_room_in_its_other_flows():
    # At a load of 50 it draws 60 of 92, and each further unit takes up to 2.
    unit = engine().replace(inputs=[fs.Flow("gas", size=92)])
    reserve = fs.Reserve("up", direction="up", providers=["engine.power"], price=1)
    assert fuelled(1, unit, reserve, load(50)).solve().objective == pytest.approx(60 - 16)


@pytest.mark.parametrize(("demand", "cost"), [(5, 15), (55, 65), (150, 150)])
def test_economies_of_scale(demand, cost):
    plan = fs.Invest(cost={10: 3, 100: 1}, maximum=200, existing=7)
    built = system(1, source("plant", size=plan), load(demand + 7))
    result = built.solve()
    assert result.objective == pytest.approx(cost)
    fixed = fs.fix_sizes(built, result)
    assert not (model := fixed.build()).linopy.binaries
    assert fixed.solve(model).objective == pytest.approx(cost)


@pytest.mark.parametrize(("other", "size"), [(0.9, 0), (1.3, 100)])
def test_a_size_that_pays_only_when_large(other, size):
    plan = fs.Invest(cost={10: 3, 100: 1}, minimum=5, maximum=100, optional=True, fixed_cost=20)
    result = system(1, source("plant", size=plan), source("other", cost=other), load(100)).solve()
    assert (result.sizes["plant"], result.objective) == pytest.approx((size, min(100 * other, 120)))


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"annual_cost": {10: 8000, 100: 40_000}}, "annual_cost rises steeply.*costs per unit"),
        ({"cost": {2030: 3, 2040: 2}}, "cost has the years of periods as its points"),
        ({"cost": {10: 30, 20: 10}}, "less in all at a size of 20 than at 10"),
    ],
)
def test_a_curve_by_size_that_means_something_else_is_noticed(plan, words):
    plant = source("plant", size=fs.Invest(maximum=100, **plan))
    (warning,) = system(fs.Timeline(1, periods=[2030, 2040]), plant, load(1)).check()
    assert re.search(words, warning)


def test_efficiencies_in_place_of_a_converters_rates_are_noticed():
    (warning,) = fuelled(1, engine({0.5: 0.9, 1: 0.85}), load(1)).check()
    assert warning.startswith("engine: draws less gas at a higher load")


def test_a_tanks_price_is_by_volume():
    plan = fs.Invest(size=550, overnight_cost={100: 400, 1000: 130}, annual_cost=2, lifetime=10, discount_rate=0)
    tank = ThermalStorage("tank", "power", volume=plan, hot_temperature=90, cold_temperature=50, unit="kW")
    assert system(fs.Timeline(1, hours=8760), tank).solve().objective == pytest.approx(85_000 / 10 + 1100)


def test_plants_meet_their_datasheets():
    """Each plant has a bus of its own for its main output."""
    efficiencies = {"electric_efficiency": {0.5: 0.25, 1: 0.4}, "thermal_efficiency": {0.5: 0.6, 0.75: 0.52, 1: 0.5}}

    def chp(name, **changes):
        return CHP(name, "gas", f"{name}_bus", "heat", size=100, min_load=0.5, **efficiencies | changes)

    demands = [
        (Boiler("b", "gas", "b_bus", size=100, efficiency={0: 0, 0.3: 1.05, 0.8: 0.96}), [0, 21, 80, 96]),
        (HeatPump("p", "gas", "p_bus", size=10, rated_cop=4, cop_curve={0.5: 1.25, 1: 1}, **A7_W35), [0, 0, 5, 10]),
        (chp("c"), [0, 50, 75, 100]),
        (chp("d", thermal_efficiency=[0.5, 0.5, 0.5, 0.4]), [0, 0, 50, 100]),
        (chp("e", electric_efficiency=0.4), [0, 0, 50, 100]),
    ]
    built = fuelled(4, fs.Bus("heat", surplus_cost=0))
    for plant, demand in demands:
        built.add(plant, fs.Bus(bus := f"{plant.name}_bus"), fs.Sink(f"{plant.name}_use", fs.Flow(bus, fixed=demand)))
    flows = built.solve().flows
    for label, rates in {
        "b.fuel": [0, 20, 80 / 0.96, 100],
        "p.power": [0, 0, 1, 2.5],
        "c.fuel": [0, 200, 225, 250],
        "c.heat": [0, 120, 117, 125],
        "d.heat": [0, 0, 100, 100],
        "e.heat": [0, 0, 75, 125],
    }.items():
        assert flows[label].tolist() == pytest.approx(rates), label


def test_storages_meet_their_datasheets():
    """Each has a bus of its own, is given 5 and must then give 1."""
    cells = {"hours": 2, "inverter_curve": INVERTER, "round_trip_efficiency": 0.64, "cyclic": False}
    efficiencies = {"electrolyser_efficiency": {0.5: 0.7, 1: 0.6}, "turbine_efficiency": 0.5}
    built = fs.System(2)
    for store in (
        Battery("given", "a", power=10, **cells),
        Battery("chosen", "b", power=fs.Invest(minimum=10, maximum=20, cost=100), **cells),
        HydrogenStorage("tank", "c", electrolyser=10, tank=9, turbine=1, cyclic=False, exclusive=True, **efficiencies),
    ):
        built.add(
            store, fs.Bus(store.bus), fs.Source(f"{store.bus}_net", fs.Flow(store.bus, relative_min=-1, fixed=[5, -1]))
        )
    levels = built.solve().levels[["given", "chosen", "tank"]].to_numpy()
    assert levels == pytest.approx(np.array([[3.84, 3.84, 3.5], [3.84 - 1 / 0.64, 3.84 - 1 / 0.64, 1.5]]))


def everything():
    plan = fs.Invest(size=20, cost={10: 3, 100: 1})
    return fuelled(
        pd.date_range("2026-01-01", periods=4, freq="h"),
        engine(forbidden=[(0.6, 0.7)], cost_curve={0.5: 1, 1: 2}),
        Boiler("boiler", "gas", "power", size=plan, efficiency={0.5: 0.01, 1: 0.02}),
        battery(capacity=0, exclusive=True),
        load([10, 35, 75, 100]),
    )


EVERYTHING = (20 + 50 + 100 + 140) + (10 + 35 + 125 + 200) + 30 + 70 / 9


@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_files_keep_curves(tmp_path, suffix):
    fs.save(everything(), path := tmp_path / f"system.{suffix}")
    assert fs.load(path).assembly == everything().assembly
    if suffix == "json":
        jsonschema.validate(json.loads(path.read_text(encoding="utf-8")), schema())
        fs.save(fs.load(path).solve(), tmp_path / "result.nc")
        result = fs.load_result(tmp_path / "result.nc")
        assert (result.objective, result.assembly) == (pytest.approx(EVERYTHING), everything().assembly)


def test_rolling_and_sweeps_follow_curves():
    assert fs.rolling(everything(), window=2, lookahead=1).objective == pytest.approx(EVERYTHING)
    swept = fs.sweep(fuelled(1, engine(), load(50)), {"engine.curves.gas.0.5": [0.6, 0.7]}, workers=1)
    assert swept.dataset["objective"].to_numpy() == pytest.approx([60, 70])


@pytest.mark.parametrize(
    ("unit", "demand", "words"),
    [
        (engine(), 120, "engine.power is at its size of 100"),
        (engine(relative_min=0.3, status=fs.Status()), 20, "either off or runs at 30 to 100"),
        (engine(forbidden=[(0.4, 0.6)]), 45, "engine.power is held back by .*forbidden"),
    ],
)
def test_explanations_name_the_limit(unit, demand, words):
    with pytest.raises(fs.InfeasibleError, match=words):
        fuelled(1, unit, load(demand)).solve()


@pytest.mark.parametrize(
    ("component", "words"),
    [
        (
            engine().replace(inputs=[fs.Flow("gas"), fs.Flow("gas", name="air")], factors={"air": 1e7}),
            "engine: the curve is off",
        ),
        (battery(capacity=20, initial=20, final_value=1), "battery: the storage equation is off"),
        (source("plant", size=100, forbidden=[(0, 0.2)]), "plant: forbidden is off"),
        (source("plant", size=100, cost_curve={0.1: 2, 1: 1}), "plant: the cost from cost is off"),
        (source("plant", size=fs.Invest(cost={10: 3, 100: 1}, maximum=100)), "plant: the cost from investment is off"),
    ],
)
def test_the_audit_finds_a_step_off_its_curve(component, words):
    built = fuelled(1, component, load(0.5), fs.Sink("dump", fs.Flow("power", cost=1e-3)))
    model = built.build()
    for name in [name for name in model.linopy.constraints if name.endswith(("_opened", "_filled"))]:
        model.linopy.remove_constraints(name)
    with pytest.raises(fs.SolverError, match=words):
        built.solve(model)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: engine(size=None), "curves.*give one a size"),
        (lambda: engine(size=fs.Invest()), "outputs.0.size.maximum.*is needed"),
        (lambda: engine({0: 0.1, 1: 2}), "curves.gas.*a status"),
        (lambda: engine({0: 0}), "no point above"),
        (lambda: engine({50: 1}), "For 50 %, write 0.5"),
        (lambda: engine({1: -1}), "is negative"),
        (lambda: engine(relative_max=1.1), "relative_max.*above 1"),
        (lambda: engine(relative_min=-1), "relative_min.*is negative"),
        (lambda: engine().replace(curves={"oil": FUEL}), "none of its flows"),
        (lambda: source("s", cost_curve={1: 2}), "size.*is needed"),
        (lambda: source("s", size=1, cost_curve={0: 1, 1: 2}), "point at 0"),
        (lambda: source("s", size=1, forbidden=[(0.1, 0.5), (0.4, 0.6)]), "overlap from 0.4 to 0.5"),
        (lambda: source("s", size=1, forbidden=[(0.5, 0.1)]), "lower end first"),
        (lambda: source("s", size=1, forbidden=[0.1, 0.5]), "list of ranges"),
        (lambda: battery(charge_curve=[(0.5, 0.9)]), "map each point"),
        (lambda: fs.Invest(cost={10: 3, 100: 1}), "maximum.*is needed"),
        (lambda: battery(charge=None), "charge_curve.*there is none"),
        (lambda: battery(charge_curve={0.5: 96}), "For 96 %, write 0.96"),
        (lambda: Battery("b", "power", capacity=5, inverter_curve=INVERTER), "power.*is needed"),
        (lambda: Battery("b", "power", capacity=fs.Invest(), hours=2, inverter_curve=INVERTER), "b: capacity.maximum"),
        (lambda: Boiler("b", "gas", "power", efficiency={0.5: 0.9}), "size.*is needed"),
        (lambda: HeatPump("p", "gas", "power", size=1, rated_cop=4, cop_curve={1: 4}, **A7_W35), "cop_curve.*divide"),
        (lambda: Boiler("b", "gas", "power", size=fs.Invest(), efficiency={0.5: 0.9, 1: 1}), "b: size.maximum"),
    ],
)
def test_slips_are_named(make, words):
    with pytest.raises(fs.InputError, match=words):
        fuelled(1, make(), load(0)).build()


def test_a_flow_with_a_forbidden_range_offers_no_reserve():
    reserve = fs.Reserve("up", direction="up", providers=["engine.gas"], price=1)
    with pytest.raises(fs.InputError, match="forbidden range"):
        fuelled(1, engine(forbidden=[(0.1, 0.2)]), reserve, load(0)).build()


def test_a_business_case_pays_the_price_at_the_size():
    plan = fs.Invest(
        size=55, overnight_cost={10: 300, 100: 100}, annual_cost={10: 3, 100: 1}, lifetime=10, discount_rate=0
    )
    year = system(fs.Timeline(1, hours=8760), source("pv", size=plan), source("grid", cost=1), load(1))
    case = fs.appraise(year, "pv", years=10, discount_rate=0)
    assert (case.capex, case.npv) == pytest.approx((6500, 10 * (8760 - 65) - 6500))


@pytest.mark.parametrize(
    ("effect", "size", "emitted"), [({"price": 1}, 55, 65), ({"maximum": 30}, 10, 30), ({"price": -1}, 55, 65)]
)
def test_an_effect_by_size(effect, size, emitted):
    # It emits 30 at a size of 10 and 100 at 100, so 65 at 55.
    plant = source("plant", size=fs.Invest(cost=2, effects={"co2": {10: 3, 100: 1}}, maximum=100))
    result = system(1, plant, source("other", cost=9), load(55), fs.Effect("co2", **effect)).solve()
    assert (result.sizes["plant"], result.effects["co2"]) == pytest.approx((size, emitted))


def test_a_tanks_effect_is_by_volume_and_counts_once_in_its_period(tmp_path):
    plan = fs.Invest(size=550, effects={"steel": {100: 4, 1000: 1.3}, "land": 2})
    tank = ThermalStorage("tank", "power", volume=plan, hot_temperature=90, cold_temperature=50, unit="kW")
    built = system(fs.Timeline(1, periods=[2030, 2040]), tank, fs.Effect("steel"), fs.Effect("land"))
    fs.save(built, tmp_path / "system.json")
    assert fs.load(tmp_path / "system.json").solve().effects == pytest.approx({"steel": 850, "land": 1100})
