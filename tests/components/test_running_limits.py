"""A plant at a cost of 1 serves a load of 1, and a backup at 10 serves what it may not."""

import pandas as pd
import pytest

import flowstore as fs
from flowstore.results.audit import audit
from tests.systems import load, source, system


def site(time, demand=1, *more, size=1, cost=1, setting=None, **status):
    plant = source("plant", size=size, relative_min=1, cost=cost, status=fs.Status(**status))
    return system(time, plant, source("backup", cost=10), load(demand), *more, **setting or {})


def on(result):
    return result.table("on")["plant"].tolist()


@pytest.mark.parametrize(
    ("before", "states"),
    [
        ({"initial_hours": 9}, [1, 1, 0, 1, 1]),
        ({"initially_on": True, "initial_hours": 1}, [1, 0, 1, 1, 0]),
        ({"initially_on": True, "initial_hours": 9}, [0, 1, 1, 0, 1]),
    ],
)
def test_the_longest_uptime_counts_the_hours_before_the_start(before, states):
    assert on(site(5, cost=[1, 2, 3, 4, 5], max_uptime=2, **before).solve()) == states


def test_the_longest_downtime_holds_on_uneven_steps():
    """Off for 1 + 0.5 + 1 + 2 h is too long, and the short step is the cheapest to run in."""
    result = site(fs.Timeline(hours=[0.5, 0.5, 1, 2]), cost=20, max_downtime=3, initial_hours=2.5).solve()
    assert on(result) == [0, 1, 0, 0]
    assert result.objective == pytest.approx(0.5 * 20 + 3.5 * 10)


def test_a_step_longer_than_the_longest_uptime_is_warned_of():
    result = site(fs.Timeline(hours=[1, 3]), max_uptime=2).solve()
    assert on(result) == [1, 0]
    assert "plant: is never on in steps that are longer than its max_uptime" in result.warnings[0]


def test_running_hours_count_with_weights_and_in_each_scenario():
    time, setting = fs.Timeline(hours=[1, 2], weight=[5, 1]), {"scenarios": {"a": 0.5, "b": 0.5}}
    assert on(site(time, setting=setting, max_running_hours={"scenario": {"a": 4, "b": 6}}).solve()) == [0, 1, 1, 0]
    assert on(site(time, cost=20, min_running_hours=3).solve()) == [1, 0]


def test_starts_count_in_each_year_of_a_period():
    time = fs.Timeline(2, periods=[fs.Period(2030, years=10), fs.Period(2040, years=2)])
    assert on(site(time, [1, 0], max_starts=9).solve()) == [0, 0, 1, 0]


@pytest.mark.parametrize("solve", [fs.System.solve, lambda each: fs.rolling(each, 1)], ids=["whole", "rolling"])
def test_starts_are_limited_in_each_local_day(solve):
    time = pd.date_range("2026-01-01 21:00", periods=7, freq="h", tz="Asia/Tokyo")
    result = solve(site(time, [1, 0, 1, 0, 1, 0, 1], cost=range(1, 8), max_starts_per_day=1))
    assert on(result) == [1, 0, 0, 0, 1, 0, 0]


def test_a_unit_that_is_not_built_need_not_run():
    size = fs.Invest(minimum=1, maximum=1, fixed_cost=100, optional=True)
    unbuilt = site(4, size=size, max_downtime=1, min_running_hours=3)
    result = unbuilt.solve()
    assert result.objective == pytest.approx(40)
    assert fs.rolling(fs.fix_sizes(unbuilt, result), 2).objective == pytest.approx(40)


def test_effects_of_starts_and_running_hours_are_weighted_and_priced():
    effects = {"start_effects": {"co2": 3}, "running_effects": {"co2": 0.5}}
    result = site(fs.Timeline(hours=[2, 1, 1], weight=2), [1, 0, 1], fs.Effect("co2", price=1), **effects).solve()
    assert result.effects["co2"] == pytest.approx(2 * (2 * 3 + 3 * 0.5))
    assert result.objective == pytest.approx(6 + 15)


def test_limits_carry_across_rolling_windows():
    assert on(fs.rolling(site(7, max_uptime=2, min_downtime=2), 1)) == [1, 1, 0, 0, 1, 1, 0]
    assert on(fs.rolling(site(6, cost=20, max_downtime=2), 1)) == [0, 0, 1, 0, 0, 1]
    assert on(fs.rolling(site(4, max_running_hours=3), 1)) == [1, 1, 1, 0]
    assert sum(on(fs.rolling(site(6, cost=20, min_running_hours=4, max_uptime=2), 1))) == 4


def test_idling_to_meet_a_limit_is_warned_of():
    plant = source("plant", size=1, cost=20, status=fs.Status(min_running_hours=1))
    (warning,) = system(2, plant, source("backup", cost=10), load(1)).solve().warnings
    assert "plant: counts as running for min_running_hours while its rate is 0" in warning


@pytest.mark.parametrize("field", ["max_starts", "max_starts_per_day"])
@pytest.mark.parametrize(("starts", "warnings"), [(1, 1), (2, 0)])
def test_idling_is_warned_of_if_it_hides_a_start_too_many(field, starts, warnings):
    plant = source("plant", size=1, status=fs.Status(start_cost=1, **{field: starts}))
    found = system(3, plant, load([1, 0, 1])).solve().warnings
    assert sum(f"for {field} while its rate is 0, at step 1" in warning for warning in found) == warnings


@pytest.mark.parametrize(
    "limit", [{"max_uptime": 1}, {"max_running_hours": 2}, {"max_starts": 1}, {"max_starts_per_day": 1}]
)
def test_a_conflict_names_the_limit(limit):
    plant = source("plant", size=1, relative_min=1, status=fs.Status(**limit))
    with pytest.raises(fs.InfeasibleError, match=f"status.{next(iter(limit))}") as caught:
        system(4, plant, load([1, 1, 0, 1])).solve()
    assert "min_" not in str(caught.value)


@pytest.fixture(scope="module")
def unlimited():
    return site(4, [1, 1, 0, 1]).solve()


@pytest.mark.parametrize(
    "limit",
    [
        {"max_uptime": 2, "initially_on": True, "initial_hours": 0.5},
        {"max_downtime": 0.5},
        {"min_running_hours": 3.5},
        {"max_running_hours": 2.5},
        {"max_starts": 1},
        {"max_starts_per_day": 1},
    ],
)
def test_the_audit_finds_a_broken_limit(limit, unlimited):
    with pytest.raises(fs.SolverError, match=f"status.{next(iter(limit))} is off"):
        audit(site(4, [1, 1, 0, 1], **limit).assembly, unlimited.dataset, unlimited.objective)


def test_bad_input_names_its_field():
    with pytest.raises(fs.InputError, match="max_uptime: is 1, below min_uptime of 2"):
        fs.Status(min_uptime=2, max_uptime=1)
    with pytest.raises(fs.InputError, match=r"plant: flow.status.start_effects: there is no effect 'nox'"):
        site(2, start_effects={"nox": 1}).build()


def test_files_and_sweeps_keep_the_limits(tmp_path):
    limited = site(5, 1, fs.Effect("co2"), max_uptime=2, max_starts=2, running_effects={"co2": [1, 2, 3, 4, 5]})
    fs.save(limited, tmp_path / "site.yaml")
    assert fs.load(tmp_path / "site.yaml") == limited
    fs.save(limited.solve(), tmp_path / "result.nc")
    assert fs.load_result(tmp_path / "result.nc").assembly == limited.assembly
    swept = fs.sweep(limited, {"plant.flow.status.max_starts": [1, 2]}, workers=1)
    assert swept.table["objective"].tolist() == pytest.approx([2 + 30, 4 + 10])


def test_a_unit_that_is_not_built_neither_earns_nor_counts():
    size = fs.Invest(maximum=10, optional=True, fixed_cost=1000)
    earning = site(3, size=size, running_cost=-5).solve()
    assert on(earning) == [0, 0, 0]
    assert earning.objective == pytest.approx(3 * 10)
    counting = site(3, 1, fs.Effect("jobs", minimum=3), size=size, running_effects={"jobs": 1}).solve()
    assert counting.objective == pytest.approx(1000 + 3 * 1)
