import pytest

import flowstore as fs
from flowstore import Flow, Invest, Source, Status, Storage
from flowstore.library import Battery, ElectricVehicle, Grid, PumpedHydro, Reservoir, StorageUnit


def plant(**fields):
    return Source("x", Flow("power", **{"size": 5} | fields))


def lake(**fields):
    return Storage("x", charge=None, discharge=Flow("power"), **fields)


def warnings(*components, time=1):
    return fs.System(time).add(fs.Bus("power"), fs.Sink("dump", Flow("power")), *components).check()


@pytest.mark.parametrize(
    ("component", "field"),
    [
        (lake(spill_cost=[1]), "spill_cost"),
        (lake(eta_charge=0.9), "eta_charge"),
        (lake(per_period=True), "per_period"),
        (lake(lifetime=10), "lifetime"),
        (lake().replace(discharge=Flow("power", name="out")), "discharge.name"),
        (plant(name="coal"), "flow.name"),
        (plant(initial_rate=0, ramp_up=None), "flow.initial_rate"),
        (plant(status=Status(initial_hours=2)), "flow.status.initial_hours"),
        (plant(size=Invest(annual_cost=1, lifetime=20)), "flow.size.lifetime"),
        (Reservoir("x", "power", capacity=1, turbine_power=1, spill_cost=1), "spill_cost"),
        (PumpedHydro("x", "power", capacity=1, turbine_power=1, head=100), "head"),
        (StorageUnit("x", "power", p_nom=1, spill_cost=1), "spill_cost"),
        (ElectricVehicle("x", "power", capacity=1, charge_power=1, wear_cost=1), "wear_cost"),
        (Grid("x", "power", buy_price=1, peak_period="year"), "peak_period"),
    ],
)
def test_a_field_without_effect_warns(component, field):
    (warning,) = warnings(component)
    assert warning.startswith(f"x: {field} has no effect")


def test_fields_with_an_effect_do_not():
    components = [
        lake(spill_cost=1, inflow=0, per_period=True, lifetime=10),
        lake(spill_cost=0, eta_charge=1),
        plant(initial_rate=1, ramp_down=0.1),
        plant(initial_rate=1, status=Status(initially_on=True, stop_limit=0.1, initial_hours=1, min_uptime=2)),
        plant(size=Invest(annual_cost=1, lifetime=20)).replace(build_year=2030),
        Battery("x", "power", capacity=Invest(overnight_cost=1, lifetime=20, discount_rate=0, maximum=1)),
        fs.Converter("x", inputs=[Flow("power", name="in")], outputs=[Flow("power", name="out")]),
    ]
    named = [each.replace(name=f"x{i}") for i, each in enumerate(components)]
    assert not warnings(*named, time=fs.Timeline(1, periods=[2030]))
