import re
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import flowstore as fs
from flowstore.cli import app

PAGE = (Path(__file__).parents[2] / "docs/how-to/exports.md").read_text(encoding="utf-8")
SYSTEM = """
time: {start: 2024-07-01 11:00, step: 1h, steps: 2, timezone: Europe/Berlin}
components:
  b: {type: Bus}
  grid: {type: Source, flow: {bus: b}}
  load: {type: Sink, flow: {bus: b, fixed: REFERENCE}}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in re.findall(r'title="(.+?)"\n(.*?)```', PAGE, re.DOTALL):
        Path(name).write_text(text, encoding="utf-8")
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_the_page_shows_what_is_printed(run):
    printed = run("inspect meter.csv").stdout
    assert f"$ flowstore inspect meter.csv\n{printed}```" in PAGE
    assert re.search(r"Verbrauch \[kWh\] +kWh +0.5 +1.25 +4.25 +1\n", printed)


def test_check_prints_the_warnings_of_tables(run):
    assert "filled 2 missing values" in run("check house.yaml").stderr


LONG = "time,it's,kW\n" + "".join(f"2024-07-01 {h}:00,a: {n},{h * n}\n" for h in (11, 12) for n in (1, 2))


@pytest.mark.parametrize(
    ("content", "options", "right"),
    [
        (LONG, "", [11, 12]),
        (LONG.replace(": ", ""), "where.2=a2 timezone=+02:00", [22, 24]),
        ("time,Counter [kWh]\n2024-07-01 11:00,5\n2024-07-01 12:00,7\n2024-07-01 13:00,10\n", "", [2, 3]),
        ("Month,Day,Hour,W\n7,1,0,0\n7,1,10,3\n7,1,11,4\n7,1,12,5\n", "timezone=+01:00", [3, 4]),
        ("time,a,a\n2024-07-01 11:00,1,2\n2024-07-01 12:00,3,4\n", "column=3", [2, 4]),
        ("at,state\n2024-07-01 11:00,2\n2024-07-01 11:07,2\n2024-07-01 11:30,4\n", "", [3, 4]),
        ("kW\n1\n5\n", "", [1, 5]),
    ],
)
def test_the_printed_reference_gives_the_right_numbers(run, content, options, right):
    Path("data.csv").write_text(content)
    reference = run(f"inspect data.csv {options}").stdout.splitlines()[-1]
    Path("system.yaml").write_text(SYSTEM.replace("REFERENCE", reference))
    assert fs.load("system.yaml").components["load"].flow.fixed.tolist() == pytest.approx(right)


def rows(head, start, step, values):
    stamps = pd.date_range(start, periods=len(values), freq=step)
    return "\n".join([head, *(f"{stamp};{value}" for stamp, value in zip(stamps, values, strict=True) if value)])


def pasted(printed, time=None, addition=""):
    """The load and the warnings of a system that is made of what was printed."""
    own_time, reference = printed.splitlines()[-2:]
    body = SYSTEM.split("\n", 2)[2].replace("Bus", "Bus, unit: kW")
    reference = f"{reference[:-1]}{addition}}}"
    Path("system.yaml").write_text(f"{time or own_time.strip()}\n{body.replace('REFERENCE', reference)}")
    system = fs.load("system.yaml")
    return system.components["load"].flow.fixed.tolist(), [
        text for text in system.origin.warnings if "fill" not in text
    ]


@pytest.mark.parametrize(
    ("content", "right"),
    [
        (rows("bis;kWh", "2024-01-15 00:15", "15min", ["1,500", "1,000", "", "2,000", "1,000"]), [6, 4, 6, 8, 4]),
        (rows("time;kW", "2024-01-15 06:00", "6h", [1, 2, 3, 4]), [1, 2, 3, 4]),
        (rows("time;Counter [kWh]", "2024-01-15", "30min", [5, 6, 8]), [2, 4]),
        (rows("end;Counter [kWh]", "2024-01-15", "30min", [5, 6, 8]), [2, 4]),
        (rows("time;kW", "2024-01-15 00:00+02:00", "1h", [1, 2]), [1, 2]),
        (rows("month;kWh", "2024-01-01", "MS", [744, 696, 744]), [1, 1, 1]),
        (rows("month;kWh", "2024-01-31", "ME", [744, 696, 744]), [1, 1, 1]),
        ("at,kW\n2024-07-01 10:58,2\n2024-07-01 11:05,5\n2024-07-01 11:15,3\n2024-07-01 11:28,3\n", [4, 3]),
    ],
)
def test_the_printed_timeline_covers_the_table(run, content, right):
    Path("data.csv").write_text(content)
    assert pasted(run("inspect data.csv").stdout) == (pytest.approx(right), [])


def test_the_advice_on_a_zone_is_for_the_command(run):
    Path("data.csv").write_text("time,kW\n" + "".join(f"2024-10-27 0{h}:00,{n}\n" for n, h in enumerate("01223")))
    outcome = run("inspect data.csv")
    time, told = outcome.stdout.splitlines()[-2].strip().replace("}", ", timezone: Europe/Berlin}"), outcome.stderr
    assert pasted(outcome.stdout, time) == ([0, 1, 2, 3, 4], [])
    assert "under `time`" not in told
    assert pasted(run("inspect data.csv " + re.search(r"timezone=[\w/]+", told)[0]).stdout) == ([0, 1, 2, 3, 4], [])


def test_the_additions_convert_the_unit_and_the_year(run):
    printed = run("inspect pv.csv").stdout
    addition = "".join(f", {option}" for option in re.findall(r"(?:in kW|another year), add `(.*)`", printed))
    assert pasted(printed, SYSTEM.splitlines()[1], addition) == ([1, 1.5], [])


def test_what_is_not_understood_is_said(run):
    Path("data.csv").write_text("a,b,kW\n2024-07-01 11:00,2024-07-02 11:00,1\n")
    outcome = run("inspect data.csv")
    assert ("not understood" in outcome.stdout, "`time_column`" in outcome.stderr) == (True, True)
    for line, message in (("none.csv", "no such file"), ("pv.csv UTC", "NAME=VALUE"), ("pv.csv fill=x", "fill: ")):
        outcome = run(f"inspect {line}")
        assert (outcome.exit_code, message in outcome.stderr) == (2, True)
