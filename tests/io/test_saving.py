"""Saving and then loading gives the same system or result."""

import datetime
import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

import flowstore as fs

SEEDED = settings(derandomize=True, deadline=None, database=None)
AUTUMN = pd.date_range("2026-10-25 01:00", periods=3, freq="h", tz="Europe/Berlin")
TIMELINES = [
    fs.Timeline(3),
    fs.Timeline(hours=[0.25, 2, 12], weight=[1, 365, 2]),
    fs.Timeline(AUTUMN),
    fs.Timeline(AUTUMN.tz_convert("America/New_York")),
    fs.Timeline(AUTUMN.tz_convert(datetime.timezone(-datetime.timedelta(hours=3.5)))),
    fs.Timeline(pd.to_datetime(["2026-03-29 00:00", "2026-03-29 01:00", "2026-03-29 03:00"]), hours=1),
    fs.Timeline(pd.to_timedelta([0, 1, 5], unit="h")),
    fs.Timeline(["no", "2030", "night"]),
    fs.Timeline([5, 7, 8]),
    fs.Timeline(AUTUMN, periods=[2030, 2040], discount_rate=0.05),
    fs.Timeline(periods=[fs.Period(2030, AUTUMN, weight=3), fs.Period(2035, fs.Timeline(AUTUMN[:2], weight=[2, 3]))]),
]
AWKWARD = [
    "no",
    "1e3",
    "=cmd",
    "a/b",
    " a: \xa0#b ",
    "<<",
    "null",
    "🔋",
    "file",
    "time",
    "a\nb",
    "\0",
    "scenario",
    "a\u0308ä",
]


def village(time, names=("power", "grid", "house", "battery"), scenarios=None, cost=None):
    bus, grid, house, battery = names
    system = fs.System(time, scenarios=scenarios)
    shape = system.assembly.horizon.shape
    demand = np.arange(np.prod(shape)).reshape(shape) / 7
    return system.add(
        fs.Bus(bus, carrier=bus),
        fs.Source(grid, fs.Flow(bus, cost=1 + demand if cost is None else np.resize(cost, shape))),
        fs.Sink(house, fs.Flow(bus, fixed=demand)),
        fs.Storage(battery, charge=fs.Flow(bus), discharge=fs.Flow(bus), capacity=fs.Invest(cost=0.1), level={}),
    )


@settings(SEEDED, max_examples=30)
@given(
    time=st.sampled_from(TIMELINES),
    names=st.lists(st.sampled_from(AWKWARD) | st.text(min_size=1), min_size=6, max_size=6, unique=True),
    has_scenarios=st.booleans(),
    cost=st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.just(1.234), min_size=1, max_size=6),
    suffix=st.sampled_from([".yaml", ".json"]),
)
def test_a_system_survives(tmp_path_factory, time, names, has_scenarios, cost, suffix):
    system = village(time, names[:4], {names[4]: 0.25, names[5]: 0.75} if has_scenarios else None, cost)
    path = tmp_path_factory.mktemp("system") / f"system{suffix}"
    fs.save(system, path)
    assert fs.load(path) == system


@pytest.mark.parametrize("case", range(len(TIMELINES)))
def test_a_result_survives(tmp_path, case):
    scenarios = {"trocken ☀": 0.5, "2030": 0.5} if case % 2 else None
    result = village(TIMELINES[case], (AWKWARD * 2)[case : case + 4], scenarios).solve()
    fs.save(result, tmp_path / "run.nc")
    loaded = fs.load_result(tmp_path / "run.nc")
    assert loaded == result
    assert json.dumps(loaded.to_dict()) == json.dumps(result.to_dict())
    assert fs.load(tmp_path / "run.nc").assembly == result.assembly


def test_every_form_of_profile_survives(tmp_path):
    longer = pd.Series(range(5), pd.date_range(AUTUMN[0], periods=5, freq="h"))
    by_period = xr.DataArray([3, 4], coords={"period": [2030, 2040]})
    flow = fs.Flow(
        "power",
        size=9,
        cost=longer,
        relative_max=xr.DataArray([0.5, 1], coords={"scenario": ["a", "b"]}),
        ramp_up=np.inf,
        total_max=by_period,
        fixed={"period": {2030: longer, 2040: {AUTUMN[1]: 2, 0: 1}}},
        status=fs.Status(start_cost={"scenario": {"a": 1, "b": 2}}),
    )
    system = fs.System(TIMELINES[-2], scenarios={"a": 0.5, "b": 0.5}, risk=fs.Risk(level=0.9, weight=0.5))
    system.add(fs.Bus("power"), fs.Source("plant", flow, lifetime=np.inf))
    for name in ("system.yaml", "system.json"):
        fs.save(system, tmp_path / name)
        assert fs.load(tmp_path / name) == system


def test_a_long_uneven_timeline_goes_into_the_table(tmp_path):
    system = village(pd.date_range("2026-10-24", periods=60, freq="h", tz="Europe/Berlin").delete(5))
    fs.save(system, tmp_path / "system.yaml")
    assert "time: {file: system.profiles.csv, timezone: Europe/Berlin}" in (tmp_path / "system.yaml").read_text()
    assert fs.load(tmp_path / "system.yaml") == system


def test_a_zone_from_dateutil_keeps_its_name(tmp_path):
    fs.save(village(AUTUMN.tz_convert("dateutil/Asia/Tokyo")), tmp_path / "system.yaml")
    assert fs.load(tmp_path / "system.yaml") == village(AUTUMN.tz_convert("Asia/Tokyo"))


def test_format_1_always_opens():
    path = Path(__file__).parent / "fixtures" / "format_1.nc"
    # Demand of 3.6 or 7.2 takes 5 or 10 from the grid at 10 each, in two periods; the battery holds 9 at 1 each.
    objective = 2 * 10 * (5 + 10) / 2 + 9
    result = fs.load_result(path)
    assert result.objective == pytest.approx(objective)
    assert result.sizes == pytest.approx({"battery": 9})
    assert result.effects == pytest.approx({"co2": 30})
    assert result.flows.loc[("kalt ❄", 2031, AUTUMN[2]), "Wärmepumpe"] == pytest.approx(7.2)
    assert fs.load(path).solve().objective == pytest.approx(objective)


def test_a_result_of_format_1_keeps_what_it_was_solved_with(tmp_path):
    path = Path(__file__).parent / "fixtures" / "format_1_periods.nc"
    # April lasts as long as March, and the battery carries 100 from the year at 1 into the year at 3.
    objective = (744 + 672 + 744 + 2 * 744) * (1 + 3) - 100 * (3 - 1)
    result, system = fs.load_result(path), fs.load(path)
    assert [system.components[name].per_period for name in ("battery", "told")] == [False, True]
    assert result.assembly == system.assembly
    assert (result.objective, system.solve().objective) == pytest.approx((objective, objective))
    fs.save(result, tmp_path / "again.nc")
    assert fs.load_result(tmp_path / "again.nc") == result


def test_a_system_file_of_format_1_opens_and_is_solved_by_the_defaults(tmp_path):
    result = fs.load(Path(__file__).parent / "fixtures" / "format_1_system.yaml").solve()
    assert result.objective == pytest.approx((744 + 672 + 744 + 2 * 720) * (1 + 3))
    fs.save(result, tmp_path / "run.nc")
    assert fs.load_result(tmp_path / "run.nc") == result


@pytest.fixture(scope="module")
def result():
    return village(AUTUMN, ("power", "=cmd", "time", "battery")).solve()


def test_a_newer_format_is_refused(tmp_path, result):
    fs.save(result, tmp_path / "run.nc")
    with netCDF4.Dataset(tmp_path / "run.nc", "a") as file:
        file.flowstore_format = 3
    for load in (fs.load, fs.load_result):
        with pytest.raises(fs.InputError, match="format 3, from a newer flowstore"):
            load(tmp_path / "run.nc")


def test_a_failed_save_leaves_the_old_file(tmp_path, result, monkeypatch):
    def fill_the_disk(dataset, path, **options):
        path.write_bytes(b"half")
        raise RuntimeError("NetCDF: HDF error")

    fs.save(result, tmp_path / "run.nc")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    with pytest.raises(fs.FlowstoreError, match="disk may be full"):
        fs.save(result, tmp_path / "run.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    assert fs.load_result(tmp_path / "run.nc") == result


def test_exports(tmp_path, result):
    for name in ("out", "run.xlsx", "run.csv", "run.json"):
        fs.save(result, tmp_path / name)
    flows = pd.read_csv(tmp_path / "out" / "flows.csv")
    assert list(flows)[:2] == ["time", "'=cmd"]
    assert flows["time"][2] == "2026-10-25 02:00:00+01:00"
    assert flows["time.1"].tolist() == pytest.approx([0, 1 / 7, 2 / 7])
    assert pd.read_csv(tmp_path / "run.csv")["flows: time"].tolist() == pytest.approx([0, 1 / 7, 2 / 7])
    assert json.loads((tmp_path / "run.json").read_text())["objective"] == result.objective
    cells = [cell for sheet in load_workbook(tmp_path / "run.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=cmd"} == {"s"}


def test_wrong_uses_are_refused(tmp_path, result):
    for item, name, message in [(result, "a.pkl", r"\.nc"), (village(3), "a.nc", r"\.yaml"), ("a.nc", "b", "System")]:
        with pytest.raises(fs.InputError, match=message):
            fs.save(item, tmp_path / name)
    fs.save(village(3), tmp_path / "a.yaml")
    with pytest.raises(fs.InputError, match="no saved result"):
        fs.load_result(tmp_path / "a.yaml")
