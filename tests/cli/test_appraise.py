import json

import pytest
from typer.testing import CliRunner

from flowstore.cli import app
from tests.studies.appraisal.office import present

SYSTEM = """\
time: {index: 2, hours: 12, weight: 365}
currency: EUR
appraisal: {components: battery, years: 10, discount_rate: 0.08}
components:
  power: {type: Bus, unit: kW}
  office: {type: Sink, flow: {bus: power, fixed: 10}}
  grid: {type: Source, flow: {bus: power, cost: [0.1, 0.3]}}
  battery:
    type: Battery
    bus: power
    capacity: {size: 100, overnight_cost: 300, lifetime: 10, discount_rate: 0.05}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "system.yaml").write_text(SYSTEM)
    (tmp_path / "before.yaml").write_text(SYSTEM.partition("  battery:")[0].replace("0.3]", "0.4]"))
    (tmp_path / "wrong.yaml").write_text(SYSTEM.replace("years: 10", "yeras: 10"))
    return lambda command: CliRunner().invoke(app, command)


def test_the_files_terms_count_unless_an_option_is_given(run):
    assert json.loads(run("appraise system.yaml --json").stdout)["npv"] == pytest.approx(
        present([-30_000] + [7300] * 10, 0.08)
    )
    changed = json.loads(run("appraise system.yaml battery --years 20 --discount-rate 0 --json").stdout)
    assert changed["npv"] == pytest.approx(20 * 7300 - 60_000)


def test_the_summary_and_the_report(run, tmp_path):
    assert "7,300 EUR per year" in run("appraise . battery --years 15 --report r.html").stdout
    assert "Net present value" in (tmp_path / "r.html").read_text("utf-8")


def test_a_baseline_from_a_file_or_a_saved_result(run):
    run("solve before.yaml -o before.nc")
    for baseline in ("before.yaml", "before.nc"):
        saving = json.loads(run(f"appraise system.yaml --baseline {baseline} --json").stdout)["saving"]
        assert saving == pytest.approx(7300 + 365 * 120 * 0.1)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("wrong.yaml", "line 3: appraisal.yeras: Terms has no such field. Did you mean 'years'?"),
        ("system.yaml batery", "Did you mean 'battery'?"),
        ("system.yaml --lookahead 2", "--lookahead needs --window"),
        ("system.yaml --baseline before.yaml --report before.yaml", "the input itself"),
    ],
)
def test_bad_input(run, command, words):
    outcome = run(f"appraise {command}")
    assert outcome.exit_code == 2
    assert words in outcome.stderr
