import re
from pathlib import Path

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


def test_what_is_not_understood_is_said(run):
    Path("data.csv").write_text("a,b,kW\n2024-07-01 11:00,2024-07-02 11:00,1\n")
    outcome = run("inspect data.csv")
    assert ("not understood" in outcome.stdout, "`time_column`" in outcome.stderr) == (True, True)
    for line, message in (("none.csv", "no such file"), ("pv.csv UTC", "NAME=VALUE"), ("pv.csv fill=x", "fill: ")):
        outcome = run(f"inspect {line}")
        assert (outcome.exit_code, message in outcome.stderr) == (2, True)
