import json
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest

import flowstore as fs

COMPONENTS = """
components:
  power: {type: Bus}
  grid: {type: Source, flow: {bus: power, cost: COST}}
  house: {type: Sink, flow: {bus: power, fixed: 1}}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, **tables):
        for name, content in tables.items():
            (tmp_path / f"{name}.csv").write_text(content)
        (tmp_path / "system.yaml").write_text(dedent(text), encoding="utf-8")
        return fs.load(tmp_path / "system.yaml")

    return load


def house(time, cost="1", more=""):
    return f"time: {time}{COMPONENTS.replace('COST', cost)}{more}"


def test_a_file_mirrors_the_python_names(load):
    system = load(
        """
        x-port: &port {bus: power, size: 5}
        time: {file: data.csv}
        components:
          power: {type: Bus}
          grid: {type: Source, flow: {bus: power, cost: {file: data.csv, column: price, scale: 0.5}}}
          battery:
            type: Storage
            charge: *port
            discharge: {<<: *port, cost: "2"}
            capacity: {annual_cost: 30, maximum: 20}
            loss_per_hour: 1e-4
            cyclic: yes
            duration: [1, 4]
            level: {2026-01-01 01:00: 3}
        """,
        data="time,price\n2026-01-01 00:00,10\n2026-01-01 01:00,30\n",
    )
    time = pd.date_range("2026-01-01", periods=2, freq="h")
    assert system == fs.System(time).add(
        fs.Bus("power"),
        fs.Source("grid", fs.Flow("power", cost=[5, 15])),
        fs.Storage(
            "battery",
            charge=fs.Flow("power", size=5),
            discharge=fs.Flow("power", size=5, cost=2),
            capacity=fs.Invest(annual_cost=30, maximum=20),
            loss_per_hour=0.0001,
            cyclic=True,
            duration=(1, 4),
            level={time[1]: 3},
        ),
    )


@pytest.mark.parametrize("name", ["no", "2030", "007", "1.10", "1e3", "true", "null", "2026-01-01", "nan"])
def test_names_stay_as_written(load, name):
    system = load(house("2").replace("power", name))
    assert system.components["grid"].flow.bus == system.components[name].name == name


@pytest.mark.parametrize(
    ("time", "last", "hours"),
    [
        ("3", "2", [1, 1, 1]),
        ("{steps: 2, step: 15min}", "1", [0.25, 0.25]),
        ("{start: 2026-01-01, step: 30 minutes, steps: 1}", "2026-01-01 00:00:00", [0.5]),
        ("{start: 2026-01-01, step: 1month, steps: 3}", "2026-03-01 00:00:00", [744, 672, 744]),
        ("{start: 2026-01-01, hours: [2, 12, 1]}", "2026-01-01 14:00:00", [2, 12, 1]),
        ("{start: 2026-03-29 01:00, step: 1H, steps: 2, timezone: Europe/Berlin}", "2026-03-29 03:00:00+02:00", [1, 1]),
        ("{start: 2026-01-01T00:00Z, step: 1d, steps: 2}", "2026-01-02 00:00:00+00:00", [24, 24]),
        ("{index: [2026-01-01, 2026-01-01 06:00]}", "2026-01-01 06:00:00", [6, 6]),
        ("{start: 13.01.2026 06:00, steps: 2.0}", "2026-01-13 07:00:00", [1, 1]),
        ("{index: [day, night], hours: [16, 8]}", "night", [16, 8]),
        ("{steps: 2, hours: {file: data.csv, column: hours}}", "1", [5, 7]),
    ],
)
def test_forms_of_time(load, time, last, hours):
    horizon = load(house(time), data="hours\n5\n7\n").assembly.horizon
    assert (str(horizon.stamps[-1]), horizon.hours.tolist()) == (last, hours)


def test_a_name_pasted_with_loose_accents_is_the_name_typed(load):
    text = house("2").replace("power", "Wa\u0308rme", 1).replace("power", "Wärme")
    assert "Wärme" in load(text).components


def test_tables_take_the_zone_and_the_options_of_the_timeline(load):
    local = "time;price\n25.10.2026 02:00;1.000\n25.10.2026 02:00;2.000\n"
    from_file = "{file: data.csv, timezone: Europe/Berlin, decimal: ','}"
    assert load(house(from_file, "{file: data.csv}"), data=local).solve().objective == pytest.approx(3000)
    spaced = "{start: '2026-10-25 02:00+02:00', step: 1h, steps: 2, timezone: Europe/Berlin}"
    assert load(house(spaced, "{file: data.csv, decimal: .}")).solve().objective == pytest.approx(3)


def test_periods_and_scenarios(load):
    system = load(
        house(
            "{steps: 2, periods: [2030, {year: 2040, years: 5, time: {steps: 3}}]}",
            "{scenario: {low: {file: all.csv}, high: {period: {2030: 10, 2040: {file: late.csv}}}}}",
            "scenarios: {low: 0.75, high: 0.25}\n",
        ),
        all="cost\n1\n2\n3\n4\n5\n",
        late="cost\n10\n20\n30\n",
    )
    assert system.solve().objective == pytest.approx(0.75 * (10 * 3 + 5 * 12) + 0.25 * (10 * 20 + 5 * 60))


def test_a_dated_table_serves_each_period(load):
    system = load(
        house("{start: 2026-01-01, steps: 2, periods: [2030, 2031]}", "{file: data.csv}"),
        data="time,cost\n2026-01-01 00:00,1\n2026-01-01 01:00,2\n",
    )
    assert system.components["grid"].flow.cost.tolist() == [1, 2, 1, 2]


def test_what_was_assumed_reaches_the_result(load):
    result = load(house("1", "{file: data.csv, column: a}"), data='a,b\n"1,500",1\n').solve()
    assert any("decimal" in warning for warning in result.warnings)


BATTERY = "  battery:\n    type: Storage\n    discharge: {bus: power}\n    charge:\n      bus: power\n"


@pytest.mark.parametrize(
    ("text", "line", "component", "field", "message"),
    [
        (house("2", more=BATTERY + "      sise: 5\n"), 11, "battery", "charge.sise", "Did you mean 'size'"),
        (house("2", more=BATTERY + "      size: 5 kW\n"), 11, "battery", "charge.size", "plain number"),
        (house("2", more=BATTERY + "    eta_charge: 95%\n"), 11, "battery", "eta_charge", "that is 0.95"),
        (house("2", more=BATTERY + "    duration: 15min\n"), 11, "battery", "duration", "hours, that is 0.25"),
        (house("2", "0,35"), 4, "grid", "flow", "comma before 35"),
        (house("2", "prices.csv"), 4, "grid", "flow.cost", "file: 'prices.csv', column"),
        (house("2", more=BATTERY + "    eta_charge: 95\n"), 11, "battery", "eta_charge", "0.95"),
        (house("2", more=BATTERY + "    capacity: {file: a.csv}\n"), 11, "battery", "capacity.file", "no such field"),
        (house("2", more=BATTERY.replace("bus: power\n", "bus: powr\n")), 10, "battery", "charge.bus", "'power'"),
        (house("2", more=BATTERY.replace("Storage", "storage")), 7, "battery", "type", "Did you mean 'Storage'"),
        (house("2", more=BATTERY.replace("Storage", "os.system")), 7, "battery", "type", "no kind of component"),
        (house("2", more="  heat: {}\n"), 6, "heat", "type", "missing"),
        (house("2", more="  heat:\n"), 6, "heat", None, "mapping"),
        (house("2", "[1, 2, 3]"), 4, "grid", "flow.cost", "3 values for 2 steps"),
        (house("2", "[1,\n    n/a]"), 5, "grid", "flow.cost", "value 2 is 'n/a'"),
        (house("2", "{file: gone.csv}"), 4, "grid", "flow.cost", "gone.csv: There is no such file"),
        (house("2", "{file: a.csv, colum: b}"), 4, "grid", "flow.cost.colum", "Did you mean 'column'"),
        (house("2", more="scenario: {a: 1}\n"), 6, None, "scenario", "Did you mean 'scenarios'"),
        (house("2", more="scenarios: {a: 0.5}\n"), 6, None, "scenarios", "sum to 0.5"),
        (house("{start: 2026-01-01, step: 1M, steps: 2}"), 1, None, "time.step", "1month"),
        (house("{start: 01/02/2026, steps: 2}"), 1, None, "time.start", "2026-01-31"),
        (house("{start: 2026-01-01, step: 1h}"), 1, None, "time.steps", "missing"),
        (house("{file: a.csv, steps: 2}"), 1, None, "time.steps", "one way"),
        (house("{start: 2026-01-01, steps: 1000000000}"), 1, None, "time.steps", "FLOWSTORE_MAX_STEPS"),
        ("time: 2", None, None, "components", "missing"),
        ("", None, None, None, "no system file"),
    ],
)
def test_an_error_says_where_and_how_to_mend(load, text, line, component, field, message):
    with pytest.raises(fs.InputError, match=message) as caught:
        load(text)
    error = caught.value
    assert (error.line, error.component, error.field) == (line, component, field)
    assert error.file.endswith("system.yaml")


def test_an_error_found_while_building_gives_the_line_too(load):
    system = load(house("2", more=BATTERY + "      effects: {co2: 1}\n"))
    with pytest.raises(fs.InputError, match=r"system\.yaml, line 11: battery: charge\.effects"):
        system.solve()


def test_too_many_cells_are_refused_before_tables_are_read(load, monkeypatch):
    monkeypatch.setenv("FLOWSTORE_MAX_CELLS", "5")
    with pytest.raises(fs.InputError, match="FLOWSTORE_MAX_CELLS"):
        load(house("2", "{file: gone.csv}"))


def test_json(tmp_path):
    source = {"type": "Source", "flow": {"bus": "a", "fixed": {"1": 2e-7}}}
    (tmp_path / "a.json").write_text(
        json.dumps({"time": {"steps": 2}, "components": {"a": {"type": "Bus"}, "b": source}})
    )
    assert np.isclose(fs.load(tmp_path / "a.json").components["b"].flow.fixed[1], 2e-7, atol=0)


def test_what_is_no_system(tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(50))
    (tmp_path / "empty").mkdir()
    for name, message in {"gone.yaml": "no such file", "cut.nc": "damaged", "empty": "folder"}.items():
        with pytest.raises(fs.InputError, match=f"{name}: .*{message}"):
            fs.load(tmp_path / name)
