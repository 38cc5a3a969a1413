"""One benchmark case in flowstore."""

import numpy as np

from benchmarks.cases import WINDOW, serve
from flowstore import (
    Ageing,
    Bus,
    Converter,
    Flow,
    Invest,
    Reserve,
    Sink,
    Source,
    Status,
    Storage,
    System,
    load,
    rolling,
)
from flowstore.solvers import Settings
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.run import Run
from flowstore.system import problem_of


def source(plant, scenarios):
    size = plant.size if plant.capital is None else Invest(cost=plant.capital)
    lowest = -1 if plant.two_way else plant.least
    available = plant.available
    if np.ndim(available) == 2:
        available = {"scenario": dict(zip(scenarios, available, strict=True))}
    status = Status(start_cost=plant.start_cost, min_uptime=plant.min_uptime) if plant.least else None
    flow = Flow(plant.bus, size=size, relative_min=lowest, relative_max=available, cost=plant.cost, status=status)
    return Source(plant.name, flow)


def converter(unit):
    inputs, outputs = [Flow(unit.source, size=Invest(cost=unit.capital))], [Flow(unit.target)]
    return Converter(unit.name, inputs=inputs, outputs=outputs, factors={unit.target: unit.efficiency})


def battery(unit):
    common = {
        "eta_charge": unit.eta,
        "eta_discharge": unit.eta,
        "loss_per_hour": unit.loss,
        "exclusive": unit.exclusive,
        "charge_curve": unit.curve,
        "discharge_curve": unit.curve,
    }
    if unit.aged:
        cycle_life = {0.2: 60_000, 0.4: 20_000, 0.6: 10_000, 0.8: 6000, 1.0: 4000}
        common |= {"ageing": Ageing(cycle_life=cycle_life, replacement_cost=100_000), "max_cycles_per_year": 250}
    if unit.capital is None:
        flow = Flow(unit.bus, size=unit.power)
        capacity = unit.hours * unit.power
        return Storage(unit.name, charge=flow, discharge=flow, capacity=capacity, **common)
    return Storage(
        unit.name,
        charge=Flow(unit.bus, size=Invest()),
        discharge=Flow(unit.bus, size=Invest(cost=unit.capital, maximum=unit.most_power)),
        capacity=Invest(),
        symmetric=True,
        duration=unit.hours,
        cyclic=True,
        **common,
    )


def cavern(unit):
    flow = Flow(unit.bus)
    return Storage(unit.name, charge=flow, discharge=flow, capacity=Invest(cost=unit.capital), cyclic=True)


def declare(sketch):
    scenarios = {name: 1 / len(sketch.scenarios) for name in sketch.scenarios}
    reserve = {"direction": "symmetric", "price": 6, "block": 4, "duration": 0.5}
    return System(sketch.time, scenarios=scenarios or None).add(
        *(Reserve("frequency", providers=[unit.name], **reserve) for unit in sketch.batteries if unit.aged),
        *map(Bus, sketch.buses),
        *(Sink(f"load_{bus}", Flow(bus, fixed=demand)) for bus, demand in sketch.loads.items()),
        *(source(plant, scenarios) for plant in sketch.plants),
        *map(converter, sketch.conversions),
        *map(battery, sketch.batteries),
        *map(cavern, sketch.caverns),
    )


def work(sketch, case, method):
    system = load(sketch) if isinstance(sketch, str) else declare(sketch)
    if case.task == "build":
        Highs(problem_of(system.build()), Run(Settings()))
        return None
    if case.task == "roll":
        return rolling(system, window=WINDOW, lookahead=0).objective
    return system.solve(method=method, gap=case.gap).objective


if __name__ == "__main__":
    serve(work)
