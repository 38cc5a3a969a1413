"""The methods on flowstore's own models."""

import numpy as np
import pytest

import flowstore as fs
from flowstore.solvers.methods.structure import is_meshed
from flowstore.system import problem_of
from tests.solvers.plants import weather

STEPS = 36


def random_system(seed):
    """An island with sizes to find; the seed decides on shedding, a market, a cap, modules, periods and scenarios."""
    random = np.random.default_rng(seed)
    sun, wind, demand, price = weather(random, STEPS)
    shedding, market, gas, modules, periods, scenarios, exclusive = random.random(7) < 0.4

    def invest(cost, **more):
        return fs.Invest(annual_cost=cost * random.uniform(0.5, 2), **more)

    system = fs.System(
        fs.Timeline(range(STEPS), periods=[2030, 2040] if periods else ()),
        scenarios={"calm": 0.3, "windy": 0.7} if scenarios else None,
        risk=fs.Risk(level=0.8, weight=0.5) if scenarios and seed % 2 else None,
    )
    gusts = {"scenario": {"calm": 0.6 * wind, "windy": wind}} if scenarios else wind
    system.add(
        fs.Bus("power", shortage_cost=2000 if shedding else None),
        fs.Sink("load", fs.Flow("power", fixed=demand)),
        fs.Source("wind", fs.Flow("power", size=invest(1e5, module=50 if modules else None), relative_max=gusts)),
        fs.Source("pv", fs.Flow("power", size=invest(5e4), relative_max=sun)),
        fs.Storage(
            "battery",
            charge=fs.Flow("power", size=fs.Invest()),
            discharge=fs.Flow("power", size=invest(2e4)),
            capacity=invest(1e4, maximum=3000),
            symmetric=True,
            duration=(1, 6),
            eta_charge=0.95,
            eta_discharge=0.9,
            cyclic=True,
            exclusive=bool(exclusive),
        ),
    )
    if market:
        system.add(fs.Source("market", fs.Flow("power", size=40, relative_min=-1, cost=price)))
    if gas:
        flow = fs.Flow("power", size=invest(5e4), cost=70, effects={"co2": 0.4}, ramp_up=0.3, ramp_down=0.3)
        system.add(fs.Effect("co2", maximum=0.05 * demand.sum()), fs.Source("gas", flow))
    return system


@pytest.mark.parametrize("seed", range(8))
def test_every_method_gives_the_same_objective(seed):
    system = random_system(seed)
    model = system.build()
    direct, sizes_first = (system.solve(model, method=method, gap=1e-7) for method in ("direct", "sizes-first"))
    assert sizes_first.objective == pytest.approx(direct.objective, rel=1e-6)


@pytest.mark.parametrize("shortage_cost", [None, 2000])
def test_each_freely_sized_asset_earns_its_cost(shortage_cost):
    sun, wind, demand, _ = weather(np.random.default_rng(2), 720)
    costs = {"wind": 9000, "pv": 3000, "battery": 900}
    system = fs.System(range(720)).add(
        fs.Bus("power", shortage_cost=shortage_cost),
        fs.Sink("load", fs.Flow("power", fixed=demand)),
        fs.Source("wind", fs.Flow("power", size=fs.Invest(cost=costs["wind"]), relative_max=wind)),
        fs.Source("pv", fs.Flow("power", size=fs.Invest(cost=costs["pv"]), relative_max=sun)),
        fs.Storage(
            "battery",
            charge=fs.Flow("power"),
            discharge=fs.Flow("power"),
            capacity=fs.Invest(cost=costs["battery"]),
            eta_charge=0.9,
            cyclic=True,
        ),
    )
    result = system.solve()
    flows = result.flows.assign(battery=result.flows["battery.discharge"] - result.flows["battery.charge"])
    assert result.method == "sizes-first"
    for name, cost in costs.items():
        assert result.sizes[name] > 1
        assert flows[name] @ result.prices["power"] == pytest.approx(cost * result.sizes[name], rel=1e-6)


def test_a_meshed_grid_has_the_same_optimum_by_interior_point():
    random, side, steps = np.random.default_rng(0), 9, 18
    system = fs.System(range(steps))
    for node in range(side * side):
        bus = f"bus{node}"
        system.add(
            fs.Bus(bus),
            fs.Sink(f"load{node}", fs.Flow(bus, fixed=random.uniform(10, 50, steps))),
            fs.Source(f"plant{node}", fs.Flow(bus, size=100, cost=random.uniform(20, 100))),
        )
        for other in [node - 1] * (node % side > 0) + [node - side] * (node >= side):
            system.add(fs.Line(f"{node}-{other}", bus, f"bus{other}", reactance=random.uniform(0.1, 1), size=20))
    model = system.build()
    assert is_meshed(problem_of(model))
    assert system.solve(model).objective == pytest.approx(system.solve(model, method="direct").objective)


def test_an_equation_whose_terms_are_huge():
    """Three parts of gas at 1 balance one part of wood at 5."""
    demand = np.random.default_rng(0).uniform(1e5, 1e6, 200)
    system = fs.System(200).add(
        fs.Bus("power"),
        fs.Source("gas", fs.Flow("power", cost=1, effects={"carbon": 7e4 / 3})),
        fs.Source("wood", fs.Flow("power", cost=5, effects={"carbon": -7e4})),
        fs.Sink("load", fs.Flow("power", fixed=demand)),
        fs.Effect("carbon", minimum=0, maximum=0),
    )
    result = system.solve()
    assert result.objective == pytest.approx(2 * demand.sum())
    assert result.prices["power"].to_numpy() == pytest.approx(2)
