"""One benchmark case in PyPSA. Each kind of component is added in one call."""

import numpy as np
import pandas as pd
import pypsa

from benchmarks.cases import WINDOW, serve


def table(sketch, units, field):
    """Of a profile with scenarios, the first."""
    profiles = {unit.name: np.broadcast_to(np.atleast_2d(getattr(unit, field))[0], len(sketch.time)) for unit in units}
    return pd.DataFrame(profiles, index=sketch.time)


def add(network, kind, units, **attributes):
    """An attribute is a value for all, or a function of the unit."""
    if units:
        values = {name: list(map(value, units)) if callable(value) else value for name, value in attributes.items()}
        network.add(kind, [unit.name for unit in units], capital_cost=[unit.capital or 0 for unit in units], **values)


def declare(sketch):
    network = pypsa.Network(snapshots=sketch.time)
    network.snapshot_weightings.loc[:, :] = sketch.hours[:, None]
    network.add("Bus", sketch.buses)
    for bus, demand in sketch.loads.items():
        network.add("Load", f"load_{bus}", bus=bus, p_set=pd.Series(demand, sketch.time))
    add(
        network,
        "Generator",
        sketch.plants,
        bus=lambda plant: plant.bus,
        p_nom=lambda plant: plant.size or 0,
        p_nom_extendable=lambda plant: plant.capital is not None,
        p_min_pu=lambda plant: plant.least - plant.two_way,
        committable=lambda plant: plant.least > 0,
        start_up_cost=lambda plant: plant.start_cost,
        min_up_time=lambda plant: plant.min_uptime,
        up_time_before=0,
        p_max_pu=table(sketch, sketch.plants, "available"),
        marginal_cost=table(sketch, sketch.plants, "cost"),
    )
    add(
        network,
        "Link",
        sketch.conversions,
        bus0=lambda unit: unit.source,
        bus1=lambda unit: unit.target,
        efficiency=lambda unit: unit.efficiency,
        p_nom_extendable=True,
    )
    add(
        network,
        "StorageUnit",
        sketch.batteries,
        bus=lambda unit: unit.bus,
        p_nom=lambda unit: unit.power or 0,
        p_nom_extendable=lambda unit: unit.capital is not None,
        cyclic_state_of_charge=lambda unit: unit.capital is not None,
        max_hours=lambda unit: unit.hours,
        efficiency_store=lambda unit: unit.eta,
        efficiency_dispatch=lambda unit: unit.eta,
        standing_loss=lambda unit: unit.loss,
    )
    add(network, "Store", sketch.caverns, bus=lambda unit: unit.bus, e_nom_extendable=True, e_cyclic=True)
    if sketch.scenarios:
        network.set_scenarios(sketch.scenarios)
        for plant in (plant for plant in sketch.plants if np.ndim(plant.available) == 2):
            for scenario, available in zip(sketch.scenarios, plant.available, strict=True):
                network.generators_t.p_max_pu[scenario, plant.name] = available
    return network


def work(sketch, case, solver):
    network = pypsa.Network(sketch) if isinstance(sketch, str) else declare(sketch)
    if case.task == "build":
        network.optimize.create_model(include_objective_constant=False).to_highspy(set_names=False)
        return None
    if case.task == "roll":
        network.optimize.optimize_with_rolling_horizon(horizon=WINDOW, include_objective_constant=False)
        return float((network.generators_t.p * table(sketch, sketch.plants, "cost")).sum().sum())
    options = {"solver": solver} if case.gap is None else {"mip_rel_gap": case.gap}
    network.optimize(include_objective_constant=False, solver_options=options)
    return float(network.objective)


if __name__ == "__main__":
    serve(work)
