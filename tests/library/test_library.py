import ast
from pathlib import Path

import pytest

import flowstore as fs
from flowstore import library
from tests.library.systems import market

TARIFF_CLASSES = ("Tariff", "EnergyPrice", "DemandCharge", "Tier")
EVERY_KIND = """
time: {start: 2026-01-05, step: 6h, steps: 4}
components:
  power: {type: Bus, unit: kW}
  heat: {type: Bus}
  gas: {type: Bus}
  warmth: {type: Sink, flow: {bus: heat, fixed: 5}}
  fuel: {type: Grid, bus: gas, buy_price: 2}
  grid: {type: Grid, bus: power, buy_price: [2, 9, 4, 7], sell_price: 3, buy_limit: 40, sell_limit: 30, peak_cost: 1}
  battery: {type: Battery, bus: power, capacity: {cost: 1, maximum: 9}, hours: 2, usable_window: [0.1, 0.9]}
  pumped: {type: PumpedHydro, bus: power, volume: 50, head: 100, unit: kW, turbine_power: 2}
  upper: {type: Reservoir, bus: power, capacity: 9, inflow: 1, turbine_power: 2}
  lower: {type: Reservoir, bus: power, capacity: 9, turbine_power: 2, upstream: upper}
  tank: {type: ThermalStorage, bus: heat, volume: 1, hot_temperature: 60, cold_temperature: 40, unit: kW}
  hydrogen:
    {type: HydrogenStorage, bus: power, electrolyser: 1, tank: 9, turbine: 1,
     electrolyser_efficiency: 0.7, turbine_efficiency: 0.5}
  car:
    type: ElectricVehicle
    bus: power
    capacity: 50
    charge_power: 11
    trips:
      - {leave: 07:30, back: 17:30, energy: 9, days: [mon]}
      - {leave: 2026-01-05 20:00, back: 2026-01-05 21:00:00, energy: 2}
  pump: {type: HeatPump, power_bus: power, heat_bus: heat, source_temperature: 0, sink_temperature: 60, rated_cop: 4}
  boiler: {type: Boiler, fuel_bus: gas, heat_bus: heat, efficiency: 0.9}
  chp: {type: CHP, fuel_bus: gas, power_bus: power, heat_bus: heat, electric_efficiency: 0.4, thermal_efficiency: 0.5}
"""


def test_every_kind_works_from_a_file_and_survives_saving(tmp_path):
    (tmp_path / "system.yaml").write_text(EVERY_KIND)
    system = fs.load(tmp_path / "system.yaml")
    kinds = {type(component).__name__ for component in system.components.values()}
    assert set(library.__all__) - kinds == {"Store", "StorageUnit", "Trip", *TARIFF_CLASSES}
    result = system.solve()
    assert result.flows["car.charge"].sum() * 6 == pytest.approx(9 + 2)
    fs.save(result, tmp_path / "result.nc")
    fs.save(system, tmp_path / "again.yaml")
    assert fs.load_result(tmp_path / "result.nc") == result
    assert fs.load(tmp_path / "again.yaml") == system


class Depot(fs.Component):
    cells: float
    wear: fs.extend.Profile = 0.0

    field_names = {"battery.wear_cost": "wear"}  # noqa: RUF012

    def compose(self, horizon):
        yield library.Battery(f"{self.name}.battery", "power", capacity=self.cells, hours=1, wear_cost=self.wear)


def test_composites_nest_and_keep_the_users_name():
    result = market([0, 1], Depot("depot", cells=3)).solve()
    assert result.objective == pytest.approx(-3)
    assert result.details("depot")["sizes"]["depot.battery"] == 3
    with pytest.raises(fs.InputError, match=r"^depot: wear: has 3 values"):
        market([0, 1], Depot("depot", cells=3, wear=[1, 2, 3])).solve()


@pytest.mark.parametrize("path", sorted(Path(library.__file__).parent.rglob("*.py")), ids=lambda path: path.name)
def test_the_library_uses_only_public_names(path):
    public = {module.__name__: module.__all__ for module in (fs, fs.extend, fs.patterns)}
    public |= {"flowstore.components": fs.__all__, "flowstore.patterns.invest": ["Invest"]}
    public |= {"flowstore.errors": fs.__all__, "flowstore.results": ["Result"]}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("flowstore.") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.module.startswith("flowstore.library."):
            assert node.level == 0
            if node.module.split(".")[0] == "flowstore":
                assert {alias.name for alias in node.names} <= set(public.get(node.module, ())), node.module
