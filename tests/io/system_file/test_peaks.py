"""A charge on peaks that were averaged away gives a warning, whose advice restores them."""

import re

import pandas as pd
import pytest

import flowstore as fs

AVERAGED = "{file: meter.csv, column: kWh, values: amounts, resample: mean}"
TARIFF = "{type: Grid, bus: power, tariff: {energy: 0, demand: %s}}"
PEAK_COST = "{type: Source, flow: {bus: power, peak_cost: 10}}"


@pytest.fixture
def load(tmp_path):
    """Quarter hours of 4, 4, 4, 20, 4, 4, 4 and 4 kW, so hours of 8 and 4 kW."""
    stamps = pd.date_range("2024-01-15", periods=8, freq="15min")
    rows = (f"{stamp},{5 if number == 3 else 1},2,{number}" for number, stamp in enumerate(stamps))
    (tmp_path / "meter.csv").write_text("\n".join(["time,kWh,flat,price", *rows]))

    def load(grid, demand=AVERAGED, time="step: 1h, steps: 2", bus="power", heater="gas"):
        (tmp_path / "system.yaml").write_text(f"""
        time: {{start: 2024-01-15, {time}}}
        scenarios: {{wet: 0.5, dry: 0.5}}
        components:
          power: {{type: Bus}}
          heat: {{type: Bus}}
          gas: {{type: Bus}}
          grid: {grid}
          well: {{type: Source, flow: {{bus: gas}}}}
          heater: {{type: Boiler, fuel_bus: {heater}, heat_bus: heat, efficiency: 1}}
          shop: {{type: Sink, flow: {{bus: {bus}, fixed: {demand}}}}}
        """)
        return fs.load(tmp_path / "system.yaml")

    return load


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        (TARIFF % 10, {}),
        (TARIFF % "{price: 10, interval: 0.25}", {}),
        (TARIFF % 10, {"demand": "{file: meter.csv, column: kWh, resample: sum}"}),
        ("{type: Grid, bus: power, buy_price: 0, peak_cost: 10}", {}),
        (TARIFF % "{tiers: [{price: 10, up_to: 50}, {price: 12}]}", {}),
        (PEAK_COST, {}),
        (PEAK_COST, {"bus": "heat", "heater": "power"}),
    ],
)
def test_following_the_advice_pays_the_real_peak(load, grid, options):
    result = load(grid, **options).solve()
    assert result.objective == pytest.approx(80)
    step, factor = re.search(r"grid: .*meter.csv.*`(step: \w+)`.*`steps` by (\d+)", result.warnings[0]).groups()
    system = load(grid, **options | {"demand": AVERAGED}, time=f"{step}, steps: {2 * int(factor)}")
    assert (system.solve().objective, system.origin.warnings) == (pytest.approx(200), ())


@pytest.mark.parametrize(
    "demand", [AVERAGED, f"{{period: {{2030: 1, 2040: {AVERAGED}}}}}", f"{{scenario: {{wet: 1, dry: {AVERAGED}}}}}"]
)
def test_an_interval_as_long_as_the_step_ends_the_warning(load, demand):
    time = "steps: 2, periods: [2030, 2040]"
    (warning,) = load(TARIFF % 10, demand, time).origin.warnings
    interval = re.search("`(interval: .*?)`", warning)[1]
    assert not load(TARIFF % f"{{price: 10, {interval}}}", demand, time).origin.warnings


@pytest.mark.parametrize(
    ("grid", "options"),
    [
        ("{type: Grid, bus: power, tariff: {energy: 1}}", {}),
        (TARIFF % 0, {}),
        (PEAK_COST, {"bus": "heat"}),
        (PEAK_COST, {"time": "step: 5min, steps: 24"}),
        (PEAK_COST, {"demand": "{file: meter.csv, column: flat, resample: mean}"}),
        (PEAK_COST.replace("10", "10, cost: {file: meter.csv, column: price, resample: mean}"), {"demand": 1}),
    ],
)
def test_no_false_alarm(load, grid, options):
    assert not load(grid, **options).origin.warnings
