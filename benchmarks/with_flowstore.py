"""One benchmark case in flowstore."""

from benchmarks.cases import WINDOW, serve
from flowstore import Bus, Converter, Flow, Invest, Sink, Source, Storage, System, load, rolling
from flowstore.solvers import Settings
from flowstore.solvers.backends.highs import Highs
from flowstore.solvers.run import Run
from flowstore.system import problem_of


def source(plant):
    size = plant.size if plant.capital is None else Invest(cost=plant.capital)
    lowest = -1 if plant.two_way else 0
    flow = Flow(plant.bus, size=size, relative_min=lowest, relative_max=plant.available, cost=plant.cost)
    return Source(plant.name, flow)


def converter(unit):
    inputs, outputs = [Flow(unit.source, size=Invest(cost=unit.capital))], [Flow(unit.target)]
    return Converter(unit.name, inputs=inputs, outputs=outputs, factors={unit.target: unit.efficiency})


def battery(unit):
    common = {"eta_charge": unit.eta, "eta_discharge": unit.eta, "loss_per_hour": unit.loss}
    if unit.capital is None:
        flow = Flow(unit.bus, size=unit.power)
        capacity = unit.hours * unit.power
        return Storage(unit.name, charge=flow, discharge=flow, capacity=capacity, exclusive=unit.exclusive, **common)
    return Storage(
        unit.name,
        charge=Flow(unit.bus, size=Invest()),
        discharge=Flow(unit.bus, size=Invest(cost=unit.capital)),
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
    return System(sketch.time).add(
        *map(Bus, sketch.buses),
        *(Sink(f"load_{bus}", Flow(bus, fixed=demand)) for bus, demand in sketch.loads.items()),
        *map(source, sketch.plants),
        *map(converter, sketch.conversions),
        *map(battery, sketch.batteries),
        *map(cavern, sketch.caverns),
    )


def work(sketch, task, method="auto"):
    system = load(sketch) if isinstance(sketch, str) else declare(sketch)
    if task == "build":
        Highs(problem_of(system.build()), Run(Settings()))
        return None
    if task == "roll":
        return rolling(system, window=WINDOW, lookahead=0).objective
    return system.solve(method=method).objective


if __name__ == "__main__":
    serve(work)
