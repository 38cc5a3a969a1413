"""Components from elsewhere work in files and in the schema with no code for them."""

import json
import sys
from typing import Literal

import jsonschema
import pytest
import yaml

import flowstore as fs
from flowstore.declare.declaration import Declaration
from flowstore.declare.fields import Profile
from flowstore.io.registry import Registry
from flowstore.io.system_file.schema import schema

MODULE = '''
import flowstore as fs
from flowstore.declare.fields import Profile

class Windmill(fs.Component):
    """Turns wind into power."""
    bus: str
    wind: Profile
    """What it yields. [kW]"""

    def compose(self, horizon):
        return [fs.Source(self.name, fs.Flow(self.bus, fixed=self.wind))]
'''
FILE = """
time: {steps: 2}
components:
  2030: {type: Bus, surplus_cost: 3}
  mill: {type: Windmill, bus: 2030, wind: [1, 4]}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    def install(points):
        (tmp_path / "mills.py").write_text(MODULE)
        (info := tmp_path / "mills-1.dist-info").mkdir()
        (info / "METADATA").write_text("Name: mills\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[flowstore.components]\n{points}\n")
        monkeypatch.syspath_prepend(tmp_path)

    (tmp_path / "system.yaml").write_text(FILE)
    yield install
    sys.modules.pop("mills", None)


def test_an_entry_point_brings_a_kind_into_files_results_and_the_schema(tmp_path, install):
    install("Windmill = mills:Windmill\nBroken = gone:Nothing")
    result = fs.load(tmp_path / "system.yaml").solve()
    assert result.objective == pytest.approx(15)
    fs.save(result, tmp_path / "run.nc")
    assert fs.load_result(tmp_path / "run.nc") == result
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(FILE))), schema())
    with pytest.raises(fs.InputError, match="mills registers 'Broken', which cannot be loaded"):
        Registry().find("Broken")


def test_a_file_cannot_import_a_module(tmp_path, install):
    install("")
    (tmp_path / "mills.py").rename(tmp_path / "unregistered_mills.py")
    (tmp_path / "system.yaml").write_text(FILE.replace("Windmill", "unregistered_mills.Windmill"))
    with pytest.raises(fs.InputError, match="install its package"):
        fs.load(tmp_path / "system.yaml")
    assert "unregistered_mills" not in sys.modules


class Stage(Declaration):
    share: Profile
    mode: Literal["1", "eco"] = "1"


class MeteredFlow(fs.Flow):
    meter: str = ""


class Sink(fs.Component):
    """Has the name of a built-in kind, a field called type, and fields of every shape."""

    type: str
    stages: dict[str, list[Stage]]
    curve: tuple[tuple[float, str], ...]
    inner: fs.Component

    def compose(self, horizon):
        return [self.inner]


def test_a_class_of_the_running_program_survives(tmp_path):
    inner = fs.Sink("own.part", MeteredFlow("power", meter="007"))
    own = Sink("own", type="1e3", stages={"file": [Stage(share=[1, 2], mode="1")]}, curve=((0.5, "5"),), inner=inner)
    system = fs.System(2).add(fs.Bus("power"), own)
    fs.save(system, tmp_path / "system.yaml")
    assert fs.load(tmp_path / "system.yaml") == system


VALID = """
x-note: anything
time: {start: '2026-01-01', step: 1h, steps: 2, periods: [2030, {year: 2040, time: {file: a.csv, sheet: b}}]}
scenarios: {wet: 0.5, dry: 0.5}
components:
  power: {type: Bus}
  lake:
    type: Storage
    charge: null
    discharge: {bus: power, size: {annual_cost: 3}, cost: {scenario: {wet: [1, 2], dry: {file: a.csv, column: b}}}}
    level: {'2026-01-01': 3}
    initial: {period: {'2030': 1}}
"""


@pytest.mark.parametrize(
    "slip",
    [("Storage", "Storge"), ("annual_cost", "anual_cost"), ("column", "colum"), ("charge: null", ""), ("steps", "n")],
)
def test_the_schema_accepts_a_file_and_marks_a_slip(slip):
    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(schema(), allow_nan=False)))
    validator.validate(yaml.safe_load(VALID))
    assert not validator.is_valid(yaml.safe_load(VALID.replace(*slip, 1)))
