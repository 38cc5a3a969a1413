"""A column in another unit than its bus is named with the `scale` that converts it."""

# ruff: noqa: E501  # One line for each case.

import re
import warnings

import pandas as pd
import pytest
import yaml

import flowstore as fs
from flowstore.declare.nesting import children

QUARTERS = pd.date_range("2024-01-15", periods=4, freq="15min")
SINK = "{type: Sink, flow: {bus: b, fixed: REF}}", "flow.fixed"
SOURCE = "{type: Source, flow: {bus: b, cost: REF}}", "flow.cost"
STORAGE = "{type: Storage, charge: {bus: b}, discharge: {bus: b}, capacity: 9e9, level: REF}", "level"
GRID = "{type: Grid, bus: b, buy_price: {period: {2030: REF}}}", "buy_price.period.2030"
BOILER = "{type: Boiler, fuel_bus: gas, heat_bus: b, efficiency: 0.9, cost: REF}", "cost"
EMITTER = "{type: Source, flow: {bus: b, effects: {co2: REF}}}", "flow.effects.co2"
RESERVE = "{type: Reserve, direction: up, providers: [s], price: REF}", "price"
SOLAR = "{type: Source, flow: {bus: b, size: 5, relative_max: REF}}", "flow.relative_max"
BURNER = "{type: Sink, flow: {bus: gas, fixed: REF}}", "flow.fixed"


def write(folder, header, above=""):
    rows = "".join(f"{stamp};{value}\n" for stamp, value in zip(QUARTERS, [2, 1, 3, 2], strict=True))
    (folder / "data.csv").write_text(f"{above}time;{header}\n{rows}", encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    """Gives the first value of a field, which is 2 in the file, and the warnings."""

    def load(header, use, options, bus="kW", currency=None, above=""):
        write(tmp_path, header, above)
        component, path = use
        (tmp_path / "system.yaml").write_text(
            f"""
            time: {{start: 2024-01-15, step: 15min, steps: 4, periods: [2030]}}
            currency: {currency or "null"}
            components:
              x: {component.replace("REF", str({"file": "data.csv"} | options))}
              b: {{type: Bus, unit: {bus}}}
              s: {{type: Source, flow: {{bus: b, size: 1}}}}
              gas: {{type: Bus, unit: m3/h}}
              co2: {{type: Effect, unit: kg}}
            """,
            encoding="utf-8",
        )
        system = fs.load(tmp_path / "system.yaml")
        value = system.components["x"]
        for key in path.split("."):
            value = children(value)[int(key) if key.isdecimal() else key]
        return value[0], system.origin.warnings

    return load


@pytest.mark.parametrize(
    ("header", "use", "options", "system", "right"),
    [
        ("P [W]", SINK, {}, {}, 0.002),
        ("power_w", SINK, {}, {"bus": "MW"}, 2e-6),
        ("load_mw", SINK, {}, {}, 2000),
        ("Turbine 3 MW [kW]", SINK, {}, {"bus": "W"}, 2000),
        ("Leistung/MW", SINK, {}, {}, 2000),
        ("EUR/MWh", SOURCE, {"scale": -1}, {}, -0.002),
        ("P (W)", SINK, {"scale": 3}, {}, 0.006),
        ("P (W)", SINK, {"scale": 1000}, {}, 0.002),
        ("P (W)", SINK, {"scale": 0.001}, {"bus": "MW"}, 2e-6),
        ("P", SINK, {}, {"above": "Values in MW\n\n"}, 2000),
        ("Wh", SINK, {}, {}, 0.008),
        ("Wh", SINK, {"scale": 4}, {}, 0.008),
        ("Wh", SINK, {"scale": 4000}, {}, 0.008),
        ("Energy [MWh]", SINK, {"values": "amounts"}, {}, 8000),
        ("Heat [MJ]", SINK, {}, {}, 8 / 3.6),
        ("Level [MWh]", STORAGE, {}, {}, 2000),
        ("Price [EUR/MWh]", SOURCE, {}, {}, 0.002),
        ("Price (€ / MWh)", GRID, {"scale": 1.19}, {"currency": "EUR"}, 0.00238),
        ("price_eur_per_mwh", BOILER, {}, {}, 0.002),
        ("Preis in ct/kWh", SOURCE, {}, {}, 0.02),
        ("Preis in ct/kWh", SOURCE, {"scale": 0.001}, {}, 0.02),
        ("p/kWh", SOURCE, {}, {"bus": "MW", "currency": "GBP"}, 20),
        ("$/MWh", SOURCE, {}, {"bus": "MW", "currency": "kUSD"}, 0.002),
        ("EUR/MWh", SOURCE, {}, {"currency": "ct"}, 0.2),
        ("Intensity [gCO2eq/kWh]", EMITTER, {}, {}, 0.002),
        ("EUR/MW/h", RESERVE, {}, {}, 0.002),
    ],
)  # fmt: skip
def test_following_the_advice_converts_the_unit(load, header, use, options, system, right):
    _, told = load(header, use, options, **system)
    assert any("`scale: " in warning for warning in told)
    for warning in told:
        options = options | yaml.safe_load(re.search(r"Set `(.*?)`", warning)[1])
    assert load(header, use, options, **system) == (pytest.approx(right), ())


@pytest.mark.parametrize(
    ("header", "use", "options", "system"),
    [
        ("P [kW]", SINK, {}, {}),
        ("P [W]", SINK, {}, {"bus": "null"}),
        ("P [W]", SINK, {"scale": 1}, {}),
        ("P [W]", SINK, {"scale": 0.05}, {}),
        ("P [MW]", SINK, {"scale": 2.5e-4}, {}),
        ("P [W]", SOLAR, {}, {}),
        ("P [MW]", BURNER, {}, {}),
        ("G [W/m2]", SINK, {}, {}),
        ("Yield [W/kWp]", SINK, {}, {}),
        ("Wind 3 MW", SINK, {}, {}),
        ("P", SINK, {}, {"above": "Size (MW);4\n\n"}),
        ("P", SINK, {}, {"above": "Site with an 8 MWh battery\n\n"}),
        ("wind_MW.flow.fixed", SINK, {}, {}),
        ("MW", SOURCE, {}, {}),
        ("ct/kWh", SOURCE, {}, {"currency": "ct"}),
        ("EUR/MWh", SOURCE, {"scale": 0.1}, {}),
        ("EUR/MWh", SOURCE, {}, {"bus": "GW", "currency": "kEUR"}),
        ("t/MWh", EMITTER, {}, {}),
    ],
)
def test_no_false_alarm(load, header, use, options, system):
    assert load(header, use, options, **system) == (2 * options.get("scale", 1), ())


def read(folder, time=QUARTERS, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        series = fs.read_series(folder / "data.csv", time, **options)
    return series.iloc[0], " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "header",
    ["energyWh", "E (kW h)", "kW·h", "kWhel", "Usage (kilowatt-hours)", "Kilowattstunden", "Consumption/kWh", "Direct kWh", "Upper kWh", "kBtu"],
)  # fmt: skip
def test_an_energy_is_known_however_it_is_spelled(tmp_path, header):
    write(tmp_path, header)
    assert "`values: amounts`" in read(tmp_path)[1]


def test_a_power_is_not_silently_taken_for_an_energy(tmp_path):
    write(tmp_path, "P [kW]")
    hour = fs.Timeline(QUARTERS[:1], hours=1)
    assert "Set `resample: mean`" in read(tmp_path, hour, resample="sum")[1]
    assert read(tmp_path, hour, resample="mean") == read(tmp_path, hour, resample="sum", scale=0.25) == (2, "")
    assert "Set `values: rates`" in read(tmp_path, values="amounts")[1]


def test_a_column_of_units_may_change(tmp_path):
    (tmp_path / "data.csv").write_text("value,unit\n1,kW\n1000,W\n")
    assert "different units ('kW', 'W')" in read(tmp_path, 2)[1]


def test_the_largest_numbers_give_no_warning_of_numpy(tmp_path):
    (tmp_path / "data.csv").write_text("kW\n1.7e308\n-1.7e308\n")
    assert read(tmp_path, 2) == (1.7e308, "")
