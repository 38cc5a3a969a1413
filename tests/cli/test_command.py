import json
import os
import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest
from typer.testing import CliRunner

import flowstore as fs
from flowstore.cli import app
from flowstore.cli.terminal import progress_line
from flowstore.solvers import Progress

# The 7.2 of the second step take 10 from the grid in the first, at 10 each.
SYSTEM = """
time: {start: 2026-01-01, step: 1h, steps: 2}
components:
  power: {type: Bus}
  grid: {type: Source, flow: {bus: power, cost: [10, 100]}}
  load: {type: Sink, flow: {bus: power, fixed: [0, 7.2]}}
  "[red]battery":
    type: Storage
    charge: {bus: power}
    discharge: {bus: power}
    capacity: 20
    eta_charge: 0.9
    eta_discharge: 0.8
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(line, system=SYSTEM):
        (tmp_path / "system.yaml").write_text(system)
        return CliRunner().invoke(app, line.split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    return run


def objective(outcome):
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)["objective"]


def test_the_summary_keeps_names_as_text(run):
    outcome = run("solve system.yaml")
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert "Total cost 100" in outcome.stdout
    assert "[red]battery" in outcome.stdout


def test_json_is_all_that_is_printed(run):
    assert objective(run("solve system.yaml --json --gap 1e-4 --time-limit 60 --method direct")) == pytest.approx(100)


def test_outputs(run, tmp_path):
    assert run("solve system.yaml --output out.v2 --report pages/report.html").exit_code == 0
    assert pd.read_csv("out.v2/flows.csv")["grid"].tolist() == pytest.approx([10, 0])
    assert "<html" in (tmp_path / "pages/report.html").read_text(encoding="utf-8")
    assert run("solve system.yaml --output run.nc").exit_code == 0
    assert objective(run("solve run.nc --json")) == pytest.approx(100)


def test_rolling_sees_only_its_window(run):
    assert objective(run("solve system.yaml --json --window 1")) == pytest.approx(720)
    assert objective(run("solve system.yaml --json --window 1h --lookahead 1")) == pytest.approx(100)


def test_rolling_follows_a_plan(run):
    sized = SYSTEM.replace("capacity: 20", "capacity: {cost: 1}")
    run("solve system.yaml -o plan.nc", sized)
    assert "--sizes-from" in run("solve system.yaml --window 1", sized).stderr
    outcome = run("solve system.yaml --json --window 1 --sizes-from plan.nc --end-levels plan.nc", sized)
    assert json.loads(outcome.stdout)["flows"]["grid"] == pytest.approx([10, 0])


@pytest.mark.parametrize("command", ["solve system.yaml --output out", "check system.yaml", "convert system.yaml out"])
def test_bad_input_is_one_line_and_leaves_nothing(run, tmp_path, command):
    outcome = run(command, SYSTEM.replace("0.9", "90"))
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith("Error: system.yaml, line 12: [red]battery: eta_charge: ")
    assert outcome.stderr.count("\n") == 1
    assert os.listdir(tmp_path) == ["system.yaml"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("line", "mention"),
    [
        ("solve gone.yaml", "no such file"),
        ("solve system.yaml --method fast", "sizes-first"),
        ("solve system.yaml --solver nobody", "nobody"),
        ("solve system.yaml --gap -1", "gap"),
        ("solve system.yaml --lookahead 2", "--window"),
        ("solve system.yaml --window 2 --method direct", "--method"),
        ("solve system.yaml --output system.yaml", "not a folder"),
        ("solve system.yaml --report system.yaml", "input itself"),
        ("solve system.yaml --output run.parquet", ".xlsx"),
        ("solve system.yaml --output run.html", "--report"),
        ("convert system.yaml system.yaml", "name another"),
        ("convert . .", "name another"),
        ("components Storge", "Did you mean 'Storage'"),
    ],
)
def test_bad_arguments(run, line, mention):
    outcome = run(line)
    assert outcome.exit_code == 2
    assert mention in outcome.stderr


def test_no_solution_exits_with_1(run):
    outcome = run("solve system.yaml", SYSTEM.replace("cost: [10, 100]", "size: 1"))
    assert outcome.exit_code == 1
    assert "grid" in outcome.stderr


def test_a_name_cannot_steer_the_terminal(run):
    outcome = run("check system.yaml", SYSTEM + '  "\\e[2J": {type: Nothing}')
    assert "\x1b" not in outcome.stderr
    assert r"\x1b[2J" in outcome.stderr


def test_ctrl_c_ends_with_a_message(run, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr(fs.System, "solve", interrupt)
    outcome = run("solve system.yaml")
    assert (outcome.exit_code, outcome.stderr) == (1, "Interrupted: stopped by Ctrl-C.\n")


def test_check_warns_and_passes(run):
    outcome = run("check system.yaml", SYSTEM + "  heat: {type: Bus}")
    assert outcome.exit_code == 0
    assert "is valid" in outcome.stdout
    assert "heat" in outcome.stderr


def test_convert_gives_a_file_with_a_table(run):
    assert run("convert system.yaml out").exit_code == 0
    assert pd.read_csv("out/system.profiles.csv")["grid.flow.cost"].tolist() == [10, 100]
    assert objective(run("solve out/system.yaml --json")) == pytest.approx(100)
    assert objective(run("solve out --json")) == pytest.approx(100)
    assert "This is a table" in run("solve out/system.profiles.csv").stderr


def test_listings(run):
    assert run("--version").stdout == f"flowstore {version('flowstore')}\n"
    assert "Storage" in json.loads(run("schema").stdout)["$defs"]
    assert all(word in run("components Storage Invest").stdout for word in ("eta_charge", "annual_cost", "years"))


def test_progress_shows_only_on_a_terminal(capsys, monkeypatch):
    with progress_line() as progress:
        assert progress is None
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress_line() as progress:
        progress(Progress("branching", 1, objective=5, gap=0.25))
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "branching, cost 5, gap 25.0000%" in printed.err


def test_help_does_not_import_the_modelling_stack():
    command = [sys.executable, "-X", "importtime", "-m", "flowstore", "solve", "--help"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "xarray", "linopy", "highspy"}


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_a_billion_steps_are_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "system.yaml").write_text(SYSTEM.replace("steps: 2", "steps: 1000000000"))
    capped = f'ulimit -v 2000000 && exec "{sys.executable}" -m flowstore solve system.yaml'
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    outcome = subprocess.run(["sh", "-c", capped], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert outcome.returncode == 2
    assert "FLOWSTORE_MAX_STEPS" in outcome.stderr
