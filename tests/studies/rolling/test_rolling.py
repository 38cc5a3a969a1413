"""What carries over from window to window, checked by arithmetic."""

import math
import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore import Bus, Flow, Sink, Source, Status, Storage
from flowstore.studies.rolling import window as solving
from flowstore.studies.rolling.spans import spans_of
from flowstore.time.horizon import Horizon


def supplied(demand, *components, backup=100, time=None, **setting):
    system = fs.System(time if time is not None else len(demand), **setting)
    system.add(Bus("power"), Sink("demand", Flow("power", fixed=demand)), *components)
    return system if backup is None else system.add(Source("backup", Flow("power", cost=backup)))


def store(charge=None, discharge=None, **fields):
    return Storage("store", charge=Flow("power", size=charge), discharge=Flow("power", size=discharge), **fields)


def reservoir(**fields):
    return Storage("store", charge=None, discharge=Flow("power"), **fields)


def column(table, label="store"):
    return table[label].tolist()


def test_a_level_loses_once_in_each_step():
    system = supplied([0] * 4, store(0, 0, capacity=100, initial=100, loss_per_hour=0.1))
    before = pickle.loads(pickle.dumps(system))
    result = fs.rolling(system, window=2)
    assert column(result.levels) == pytest.approx([90, 81, 72.9, 65.61])
    assert (result.status, result.method, result.gap) == ("optimal", "rolling", math.inf)
    assert system == before


@pytest.mark.parametrize("lookahead", [0, 1])
def test_a_budget_is_spent_once(lookahead):
    system = supplied([5] * 4, Source("cheap", Flow("power", cost=1, total_max=10)))
    assert fs.rolling(system, 2, lookahead).objective == pytest.approx(1010)


def test_a_cap_on_an_effect_is_spent_once():
    system = supplied([5] * 4, fs.Effect("co2", maximum=30), Source("coal", Flow("power", cost=1, effects={"co2": 2})))
    result = fs.rolling(system, 2)
    assert (result.objective, result.effects["co2"]) == pytest.approx((15 + 5 * 100, 30))


@pytest.mark.parametrize(("kind", "capacity"), [(reservoir, 10), (store, 10), (store, None)])
def test_water_is_not_spilled_on_a_tie(kind, capacity):
    result = fs.rolling(supplied([2] * 4, kind(capacity=capacity, inflow=[10, 0, 0, 0])), 2)
    assert result.objective == pytest.approx(0)
    assert column(result.levels) == pytest.approx([8, 6, 4, 2])
    assert column(result.prices, "power") == pytest.approx([0] * 4)  # The tie break leaves no trace in the prices.


def test_free_power_is_stored_rather_than_curtailed():
    sun = Source("pv", Flow("power", size=5, relative_max=[1, 1, 0, 0]))
    assert fs.rolling(supplied([1] * 4, sun, store(capacity=10, eta_charge=0.9)), 2).objective == pytest.approx(0)


def test_a_window_knows_only_its_lookahead():
    system = supplied([0, 0, 0, 4], store(capacity=4), backup=[1, 2, 5, 9])
    assert [fs.rolling(system, 2, lookahead).objective for lookahead in (1, 2)] == pytest.approx([20, 4])
    assert fs.rolling(system, 4).gap == 0


def test_prices_and_storage_values_are_those_of_each_window():
    system = supplied([3] * 4, store(capacity=10, eta_charge=0.5), backup=[1, 9, 2, 9])
    result = fs.rolling(system, 2)
    assert column(result.prices, "power") == pytest.approx([1, 2, 2, 4])
    assert column(result.storage_values) == pytest.approx([2, 2, 4, 4])


def test_a_state_and_its_minimum_time_carry_over():
    unit = Flow("power", size=10, relative_min=0.5, cost=1, status=Status(start_cost=7, min_uptime=4))
    result = fs.rolling(supplied([0, 8, 0, 0, 0, 0], Source("unit", unit), Sink("dump", Flow("power"))), 2)
    assert column(result.flows, "unit") == pytest.approx([0, 8, 5, 5, 5, 0])
    assert result.objective == pytest.approx(7 + 23)


def test_a_ramp_carries_over():
    unit = Flow("power", size=10, cost=1, ramp_up=0.2, initial_rate=0)
    assert column(fs.rolling(supplied([10] * 4, Source("unit", unit)), 1).flows, "unit") == pytest.approx([2, 4, 6, 8])


def test_a_peak_that_is_paid_is_free_until_its_period_ends():
    # Raising the peak costs 150 and saves 100 a step, so it pays only where a window has two steps above it.
    time = pd.date_range("2026-01-31 20:00", periods=6, freq="h")
    grid = Source("grid", Flow("power", peak_cost=150, peak_period="month"))
    result = fs.rolling(supplied([5, 5, 5, 0, 5, 0], grid, time=time), 2)
    assert column(result.flows, "grid") == pytest.approx([5, 5, 5, 0, 0, 0])
    assert result.objective == pytest.approx(5 * 150 + 5 * 100)


def test_exclusivity_holds_in_each_window():
    battery = store(10, 10, capacity=1, eta_charge=0.5, exclusive=True)
    result = fs.rolling(supplied([0] * 4, battery, backup=-1), 2)
    assert result.objective == pytest.approx(-2)


def test_quadratic_costs_are_evened_out_within_a_window():
    system = supplied([0, 4, 0, 8], store(), Source("unit", Flow("power", quadratic_cost=1)), backup=None)
    assert column(fs.rolling(system, 2).flows, "unit") == pytest.approx([2, 2, 4, 4], abs=1e-4)


def test_a_third_partys_state_carries_over():
    class Tally(fs.Component):
        """Lets a flow run only while a count of all that it has given stays within 7."""

        @classmethod
        def contribute(cls, batch, model):
            count = model.add_variable("tally", batch.coords)
            fs.patterns.basic_bounds(model, count, 0, 7)
            given = model.rate(["cheap"], batch.labels)
            model.add_rows("tally_sum", count - count.shift(time=1).fillna(0) - given == 0)
            late = model.add_variable("late", [batch.labels, batch.coords[-1][2:]])
            model.add_rows("tally_late", late - count.isel(time=slice(2, None)) == 0)
            model.add_series("tally", count)

    result = fs.rolling(supplied([3] * 4, Source("cheap", Flow("power")), Tally("tally")), 1)
    assert column(result.table("tally"), "tally") == pytest.approx([3, 6, 7, 7])


def test_scenarios_roll_side_by_side():
    water = reservoir(capacity=10, inflow={"scenario": {"wet": [8, 0, 0, 0], "dry": [4, 0, 0, 0]}})
    result = fs.rolling(supplied([2] * 4, water, scenarios={"wet": 0.75, "dry": 0.25}), 2)
    assert result.objective == pytest.approx(0.25 * 400)


def test_each_period_begins_a_window_and_closes_its_own_cycle():
    time = fs.Timeline(3, periods=[2030, 2031])
    battery = store(1, 9, capacity=9, cyclic=True, per_period=True)
    result = fs.rolling(supplied([1, 0, 0], battery, backup=[9, 9, 1], time=time), 2)
    assert column(result.levels) == pytest.approx([0, 0, 1] * 2)
    assert result.objective == pytest.approx(2)


def test_risk_is_refused():
    system = supplied([1], scenarios={"a": 0.5, "b": 0.5}, risk=fs.Risk(level=0.5, weight=0.5))
    with pytest.raises(fs.InputError, match="risk: weighs the cost of the whole horizon"):
        fs.rolling(system, 1)


def test_noise_from_one_window_does_not_fail_the_next(monkeypatch):
    solve = solving.solvers.solve

    def noisy(problem, settings):
        solution = solve(problem, settings)
        solution.values[:] += 2e-7 * (solution.values != 0)
        return solution

    monkeypatch.setattr(solving.solvers, "solve", noisy)
    system = supplied([5] * 6, Source("cheap", Flow("power", cost=1, total_max=10)), store(0, 0, capacity=3, initial=3))
    result = fs.rolling(system, 2)
    assert result.objective == pytest.approx(2010)
    assert result.levels["store"].max() == 3


def test_a_window_is_as_large_in_a_long_horizon_as_in_a_short_one(monkeypatch):
    solve, shapes = solving.solvers.solve, []
    monkeypatch.setattr(solving.solvers, "solve", lambda p, s: shapes.append(p.matrix.shape) or solve(p, s))

    def largest(days):
        shapes.clear()
        grid = Source("grid", Flow("power", cost=1, total_max=days, peak_cost=1, peak_period="day"))
        time = pd.date_range("2026-01-01", periods=4 * days, freq="6h")
        fs.rolling(supplied([1, 2, 3, 4] * days, grid, store(1, 1, capacity=9, cyclic=True), time=time), 4, 4)
        return max(shapes)

    assert largest(4) == largest(12)


def test_progress_names_each_window():
    seen = []
    fs.rolling(supplied([1] * 3), 2, progress=seen.append)
    assert list(dict.fromkeys(report.phase for report in seen)) == ["window 1 of 2", "window 2 of 2"]


def test_a_day_follows_the_local_clock_and_hours_do_not():
    for start, odd in (("2026-03-28", 23), ("2026-10-24", 25)):
        time = pd.date_range(start, periods=48 + odd, freq="h", tz="Europe/Berlin")
        horizon = Horizon.of(fs.Timeline(time))
        spans = spans_of(horizon, "1D", "1 day")
        assert [(span.stop - span.start, span.end - span.stop) for span in spans] == [(24, odd), (odd, 24), (24, 0)]
        for length in ("24h", timedelta(hours=24), 24, "24", np.int64(24)):
            assert [span.start for span in spans_of(horizon, length, 0)][:3] == [0, 24, 48]


def test_a_duration_counts_the_hours_of_uneven_steps():
    horizon = Horizon.of(fs.Timeline(hours=[1, 1, 6, 0.5, 0.5, 1]))
    assert [(span.start, span.end) for span in spans_of(horizon, "2h", "30min")] == [(0, 3), (2, 4), (3, 6)]


@pytest.mark.parametrize("window", [0, -1, 1.5, True, "", "soon", "1M", "1.5", None, timedelta(hours=-1)])
def test_a_bad_window_is_refused(window):
    with pytest.raises(fs.InputError, match="window: should be"):
        spans_of(Horizon.of(fs.Timeline(1)), window, 0)
