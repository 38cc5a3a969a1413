"""One benchmark case in flixopt."""

import flixopt as fx

from benchmarks.cases import serve

AMPLE = 1e7  # flixopt wants a maximum for each size


def invest(capital, most=None):
    return fx.InvestParameters(
        minimum_size=0, maximum_size=most or AMPLE, mandatory=True, effects_of_investment_per_size={"cost": capital}
    )


def source(plant):
    status = fx.StatusParameters(effects_per_startup={"cost": plant.start_cost}, min_uptime=plant.min_uptime or None)
    flow = fx.Flow(
        "out",
        plant.bus,
        size=plant.size if plant.capital is None else invest(plant.capital),
        relative_minimum=-1 if plant.two_way else plant.least,
        status_parameters=status if plant.least else None,
        previous_flow_rate=0 if plant.least else None,
        relative_maximum=plant.available,
        effects_per_flow_hour={"cost": plant.cost},
    )
    return fx.Source(plant.name, outputs=[flow])


def converter(unit):
    return fx.LinearConverter(
        unit.name,
        inputs=[fx.Flow("in", unit.source, size=invest(unit.capital))],
        outputs=[fx.Flow("out", unit.target)],
        conversion_factors=[{"in": unit.efficiency, "out": 1}],
    )


def battery(unit):
    sized = unit.capital is not None
    return fx.Storage(
        unit.name,
        charging=fx.Flow("in", unit.bus, size=invest(0, unit.most_power) if sized else unit.power),
        discharging=fx.Flow("out", unit.bus, size=invest(unit.capital, unit.most_power) if sized else unit.power),
        capacity_in_flow_hours=invest(0) if sized else unit.hours * unit.power,
        initial_charge_state="equals_final" if sized else 0,
        eta_charge=unit.eta,
        eta_discharge=unit.eta,
        relative_loss_per_hour=unit.loss,
        prevent_simultaneous_charge_and_discharge=unit.exclusive,
        balanced=sized,
    )


def cavern(unit):
    return fx.Storage(
        unit.name,
        charging=fx.Flow("in", unit.bus),
        discharging=fx.Flow("out", unit.bus),
        capacity_in_flow_hours=invest(unit.capital),
        initial_charge_state="equals_final",
        prevent_simultaneous_charge_and_discharge=False,
    )


def build(sketch):
    system = fx.FlowSystem(sketch.time)
    system.add_elements(
        fx.Effect("cost", "", is_standard=True, is_objective=True),
        *map(fx.Bus, sketch.buses),
        *(
            fx.Sink(f"load_{bus}", inputs=[fx.Flow("in", bus, size=1, fixed_relative_profile=demand)])
            for bus, demand in sketch.loads.items()
        ),
        *map(source, sketch.plants),
        *map(converter, sketch.conversions),
        *map(battery, sketch.batteries),
        *map(cavern, sketch.caverns),
    )
    system.build_model()
    sizes = system.model.variables
    for unit in sketch.batteries:
        if unit.capital is not None:
            system.model.add_constraints(sizes[f"{unit.name}|size"] == unit.hours * sizes[f"{unit.name}(out)|size"])
    return system


def work(sketch, case, solver):
    system = build(sketch)
    if case.task == "build":
        system.model.to_highspy(set_names=False)
        return None
    options = {"solver": solver} if case.gap is None else {}
    system.solve(fx.solvers.HighsSolver(mip_gap=case.gap or 1e-6, time_limit_seconds=86_400, extra_options=options))
    return float(system.model.objective.value)


if __name__ == "__main__":
    serve(work)
