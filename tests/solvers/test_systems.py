"""The methods on flowstore's own models."""

import numpy as np
import pytest

import flowstore as fs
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
