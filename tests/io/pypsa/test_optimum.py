"""Networks have PyPSA's optimum, also once they are system files."""

from pathlib import Path

import pytest

import flowstore as fs
from tests.io.pypsa.samples import SAMPLES, write_folder


@pytest.mark.parametrize("name", SAMPLES)
def test_objective(name, tmp_path):
    system = fs.load(write_folder(tmp_path / name, SAMPLES[name]["tables"]))
    fs.save(system, tmp_path / "system.yaml")
    converted = fs.load(tmp_path / "system.yaml")
    assert converted == system
    assert converted.solve(gap=1e-9).objective == pytest.approx(SAMPLES[name]["objective"], rel=1e-7)


def test_scenarios_with_periods_and_risk():
    """PyPSA 1.4 wrote this file, a random network of the differential test, and gave this objective."""
    system = fs.load(Path(__file__).with_name("scenarios.nc"))
    assert system.scenarios == {"low": 0.3, "mid": 0.5, "high": 0.2}
    assert system.risk is not None
    assert system.solve().objective == pytest.approx(-394.088283301696, rel=1e-7)


def test_an_emission_limit_reports_what_stores_give_up_too(tmp_path):
    result = fs.load(write_folder(tmp_path, SAMPLES["links"]["tables"])).solve()
    from_coal = result.flows["coal"].sum() / 0.4 * 0.35
    from_store = (500 - result.levels["gas (Store)"].iloc[-1]) * 0.2
    assert result.effects["co2"] == pytest.approx(from_coal + from_store)
    assert result.effects["co2"] == pytest.approx(21)
