"""Paths, grids, failures and resuming, in one process."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import flowstore as fs
from flowstore import Flow, Invest, Source
from flowstore.cli import app
from flowstore.studies.paths import changed_system, keys_of
from flowstore.studies.sweep.task import Outcome, Task
from tests.studies.rolling.test_rolling import store, supplied


def shifting(demand=(0, 4), time=None):
    """Costs 36 − 8·capacity, up to a capacity of 4."""
    return supplied(demand, store(capacity=1), backup=[1, 9], time=time)


@pytest.fixture
def solved(monkeypatch):
    """The changes that were really solved."""
    calls, solve = [], Task.solve
    monkeypatch.setattr(Task, "solve", lambda task, changes: calls.append(changes) or solve(task, changes))
    return calls


def plant():
    return supplied(
        [1],
        store(3, capacity=5, initial=5),
        Source("pv", Flow("power", size=Invest(annual_cost=70))),
        Source("pv.roof", Flow("power", effects={"co2.eq": 1})),
        fs.Converter("boiler", inputs=[Flow("power")], outputs=[Flow("heat")]),
    )


@pytest.mark.parametrize(
    ("path", "read"),
    [
        ("store.charge.size", lambda parts: parts["store"].charge.size),
        ("pv.flow.size.annual_cost", lambda parts: parts["pv"].flow.size.annual_cost),
        ("pv.cost", lambda parts: parts["pv"].flow.cost),
        ("pv.roof.cost", lambda parts: parts["pv.roof"].flow.cost),
        ("pv.roof.effects.co2.eq", lambda parts: parts["pv.roof"].flow.effects["co2.eq"]),
        ("boiler.heat.size", lambda parts: parts["boiler"].outputs[0].size),
        ("boiler.inputs.0.size", lambda parts: parts["boiler"].inputs[0].size),
        ("boiler.factors.heat", lambda parts: parts["boiler"].factors["heat"]),
    ],
)
def test_a_path_reaches_its_field(path, read):
    system = plant()
    assert read(changed_system(system, {keys_of(system, path): 7}).components) == 7
    assert system == plant()


def test_fields_that_must_agree_change_together():
    system = plant()
    changes = {keys_of(system, "store.capacity"): 2, keys_of(system, "store.initial"): 1}
    assert changed_system(system, changes).components["store"].initial == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stor.capacity": [1]}, "names no component. Did you mean 'store'"),
        ({"store.capcity": [1]}, "store has no field 'capcity'. Did you mean 'capacity'"),
        ({"store": [1]}, "names a component, but no field"),
        ({"store.name": ["x"]}, "cannot change"),
        ({"store.capacity.cost": [1]}, "store.capacity, which is given as a plain value"),
        ({"pv.status.start_cost": [1]}, "which is not set"),
        ({"pv.size": [1], "pv.size.cost": [1]}, "is also set by 'pv.size'"),
        ({"store.capacity": 5}, "needs a list of values"),
        ({"store.capacity": []}, "needs a list of values"),
        ({"store.capacity": [5, 5.0]}, "twice"),
        ({"pv.roof.size": [-1, -2]}, "No point .* pv.roof: flow.size: should be at least 0"),
        ({"store.capacity": range(10**5), "pv.cost": range(10**5)}, "FLOWSTORE_MAX_POINTS"),
        ([], "needs a grid"),
    ],
)
def test_bad_changes_are_refused_before_any_solve(changes, message, solved):
    with pytest.raises(fs.InputError, match=message):
        fs.sweep(plant(), changes, workers=1)
    assert not solved


def test_a_grid_gives_a_dataset_and_a_table(tmp_path):
    time = pd.date_range("2026-01-01", periods=2, freq="h", tz="Europe/Berlin")
    grid = {"store.capacity": np.array([1, 3]), "backup.cost": {"=steep": [1, 9], "flat": 2}}
    found = fs.sweep(shifting(time=time), grid, series=["levels"], workers=1)
    assert found.dataset["objective"].dims == ("store.capacity", "backup.cost")
    assert found.dataset["objective"].to_numpy() == pytest.approx(np.array([[28, 8], [12, 8]]))
    assert found.dataset["levels"].loc[3, "=steep", "store"].to_numpy() == pytest.approx([3, 0])
    row = found.table.iloc[2]
    assert row[["store.capacity", "backup.cost", "status"]].tolist() == [3, "=steep", "optimal"]
    assert row[["sizes: store", "costs: backup", "amounts: backup", "full_cycles: store"]].tolist() == pytest.approx(
        [3, 12, 4, 1]
    )

    for name in ("sweep.csv", "sweep.xlsx", "sweep.nc"):
        found.save(tmp_path / name)
    assert pd.read_csv(tmp_path / "sweep.csv")["backup.cost"][0] == "'=steep"
    assert pd.read_excel(tmp_path / "sweep.xlsx")["objective"].tolist() == pytest.approx([28, 8, 12, 8])
    assert xr.load_dataset(tmp_path / "sweep.nc")["levels"].to_numpy() == pytest.approx(
        found.dataset["levels"].to_numpy()
    )


def test_a_failed_point_is_a_row_with_its_reason():
    points = [{"backup.size": 1}, {"store.capacity": -1}, {"store.capacity": Invest(cost=1)}]
    table = fs.sweep(shifting(), points, workers=1).table
    assert table["status"].tolist() == ["infeasible", "invalid", "optimal"]
    assert "demand" in table["reason"][0]
    assert "store: capacity: should be at least 0" in table["reason"][1]
    assert table["objective"].tolist() == pytest.approx([np.nan, np.nan, 8], nan_ok=True)


def test_a_misspelt_series_is_refused_before_any_solve(solved):
    with pytest.raises(fs.InputError, match="Did you mean 'levels'"):
        fs.sweep(shifting(), {"store.capacity": [1]}, series=["level"])
    assert not solved


def test_points_can_roll():
    assert fs.sweep(shifting(), pd.DataFrame({"store.capacity": [4]}), window=1).table["objective"][0] == pytest.approx(
        36
    )


def test_a_rerun_solves_only_what_is_new_or_damaged(tmp_path, solved):
    def run(capacities, system=None, **arguments):
        solved.clear()
        found = fs.sweep(system or shifting(), {"store.capacity": capacities}, store=tmp_path, workers=1, **arguments)
        return found.table["objective"].tolist(), len(solved)

    def interrupt(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run([1, 2], progress=interrupt)
    assert run([2, 1.0]) == (pytest.approx([20, 28]), 1)
    assert run([1, 2]) == (pytest.approx([28, 20]), 0)
    next(tmp_path.iterdir()).write_text('{"status": "opt')
    assert run([1, 2]) == (pytest.approx([28, 20]), 1)
    assert run([1], shifting(demand=(0, 5))) == (pytest.approx([37]), 1)
    assert run([1], gap=0.01)[1] == 1


def test_the_command_sweeps_a_file(tmp_path):
    fs.save(shifting(), tmp_path / "system.yaml")
    (tmp_path / "points.yaml").write_text("- {'backup.size': 1}\n")

    def run(*arguments):
        return CliRunner().invoke(app, ["sweep", str(tmp_path / "system.yaml"), "--workers", "1", *arguments])

    rows = json.loads(run("--vary", "store.capacity=0.1:0.3:0.2", "--json").stdout)
    assert [(row["store.capacity"], row["objective"]) for row in rows] == [
        (0.1, pytest.approx(35.2)),
        (0.3, pytest.approx(33.6)),
    ]
    failed = run("--points", str(tmp_path / "points.yaml"), "--output", str(tmp_path / "out.csv"))
    assert (failed.exit_code, pd.read_csv(tmp_path / "out.csv")["status"][0]) == (0, "infeasible")
    assert "No result at point=0, backup.size=1" in failed.stderr
    for bad in ([], ["--vary", "store.capacity"], ["--vary", "store.capacity=3:1:1"], ["--points", "absent.yaml"]):
        assert run(*bad).exit_code == 2


def test_the_command_does_not_write_over_its_input(tmp_path):
    saved = str(tmp_path / "result.nc")
    fs.save(shifting().solve(), saved)
    run = CliRunner().invoke(app, ["sweep", saved, "--vary", "store.capacity=2", "--output", saved])
    assert (run.exit_code, fs.load(saved)) == (2, shifting())


def test_a_number_in_place_of_an_investment_warns_that_its_cost_is_gone():
    system = supplied((0, 4), store(capacity=Invest(cost=3)), backup=[1, 9])
    points = [{"store.capacity": 2}, {"store.capacity.minimum": 2, "store.capacity.maximum": 2}]
    found = fs.sweep(system, points, workers=1)
    assert found.table["objective"].tolist() == pytest.approx([20, 26])
    assert ["leaves out what it costs" in text for text in found.table["warnings"]] == [True, False]
    assert "Warning: At point=0, store.capacity=2: store: capacity is a number" in repr(found)


def test_a_store_tells_the_order_of_scenarios_apart(tmp_path):
    for scenarios, cost in (({"dry": 0.1, "wet": 0.9}, 1.9), ({"wet": 0.9, "dry": 0.1}, 9.1)):
        system = supplied(np.array([[10.0], [1.0]]), time=1, scenarios=scenarios)
        assert fs.sweep(system, {"backup.cost": [1]}, store=tmp_path).table["objective"][0] == pytest.approx(cost)


def test_a_store_tells_days_from_24_hours(tmp_path):
    for step, hours in (("D", 49), ("24h", 48)):
        system = supplied(1, time=pd.date_range("2026-10-24", periods=2, freq=step, tz="Europe/Berlin"))
        assert fs.sweep(system, {"backup.cost": [1]}, store=tmp_path).table["objective"][0] == pytest.approx(hours)


def test_a_store_ignores_the_order_of_paths(tmp_path, solved):
    grid = {"store.capacity": [1], "backup.size": [9]}
    for changes in (grid, dict(reversed(grid.items()))):
        fs.sweep(shifting(), changes, store=tmp_path)
    assert len(solved) == 1


def test_a_point_that_ran_out_of_time_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(Task, "solve", lambda task, changes: Outcome("time_limit", objective=1.0))
    assert fs.sweep(shifting(), {"store.capacity": [1]}, store=tmp_path).table["status"][0] == "time_limit"
    assert not list(tmp_path.iterdir())
