import os
import runpy
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import flowstore as fs

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch):
    """Run a script as the command line does, and forget the modules beside it afterwards."""

    def run(script, name="__main__"):
        monkeypatch.syspath_prepend(script.parent)
        try:
            return runpy.run_path(str(script), run_name=name)
        finally:
            for module in script.parent.glob("*.py"):
                sys.modules.pop(module.stem, None)

    return run


def test_the_home_is_the_same_in_python_and_as_a_file(run):
    system = fs.load(EXAMPLES / "home/system.yaml")
    assert run(EXAMPLES / "home/home.py", name="home")["system"] == system
    assert system.check() == []


USE_THE_LIBRARY = """
import json, sys
from typer.testing import CliRunner
import flowstore as fs
from flowstore.cli import app

assert "flowstore_flex" not in sys.modules
result = fs.load(sys.argv[1]).solve()
fs.save(result, "result.nc")
assert fs.load_result("result.nc") == result
listing, schema = (CliRunner().invoke(app, command).stdout for command in ("components DailyTask", "schema"))
assert "from flowstore_flex" in listing and "money/amount" in listing
assert "heat_capacity" in json.dumps(json.loads(schema))
print(result.objective)
"""


def test_an_installed_library_works_in_files_results_the_schema_and_the_listing(tmp_path):
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    install = ["-m", "pip", "install", "--quiet", *offline, "--target", tmp_path / "site", EXAMPLES / "flex_library"]
    subprocess.run([sys.executable, *install], check=True)
    used = subprocess.run(
        [sys.executable, "-c", USE_THE_LIBRARY, EXAMPLES / "flex_library/warehouse.yaml"],
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert used.returncode == 0, used.stderr
    # The freezer needs 240 in each step and can get one step ahead; the forklifts get 240 in the cheapest.
    assert float(used.stdout) == pytest.approx((480 * 0.2 + 480 * 0.1) + (240 * 0.1 + 60 * 0.2))


def test_a_task_that_cannot_be_done_pays_its_penalty(run):
    task = run(EXAMPLES / "flex_library/flowstore_flex.py", name="flex")["DailyTask"]
    system = fs.System(pd.date_range("2026-01-01", periods=4, freq="12h"), scenarios={"a": 0.5, "b": 0.5}).add(
        fs.Bus("power"),
        fs.Source("grid", fs.Flow("power", cost=1)),
        task("task", bus="power", power=1, energy=30, penalty=5),
    )
    assert system.solve().objective == pytest.approx(2 * (24 + 6 * 5))
