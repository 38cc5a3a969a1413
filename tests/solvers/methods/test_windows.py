"""Windows against a search of the whole by scipy, on random systems that are cut far finer than real ones."""

from dataclasses import replace

import numpy as np
import pytest

from flowstore.solvers import NoOptimumError, Settings, solve
from flowstore.solvers.methods import choice, integers, last_resort, structure
from flowstore.solvers.methods.windows import billing_periods, rounds, schedule
from flowstore.solvers.run import Run
from tests.solvers.methods.test_methods import assert_feasible, reference
from tests.solvers.plants import INF, Builder, weather
from tests.solvers.problems import market_split

FEATURES = ["plain", "sized", "budget", "starts", "ramps", "exclusive", "modules", "scenarios", "no shortage"]


def committed(seed, features, steps=36):
    """Units with a least load, a start cost and a minimum time, and a cyclic store."""
    random = np.random.default_rng(seed)
    plant = Builder(steps)
    capacity = plant.size(8, upper=200) if {"sized", "modules"} & set(features) else plant.size(0, lower=70, upper=70)
    if "modules" in features:
        plant.require(0, [(1, capacity), (-45, plant.size(30, integer=True))], 0)
    for _ in range(2 if "scenarios" in features else 1):
        *_, demand, price = weather(random, steps)
        supply = []
        for size, uptime in ((80, 2), (60, 1)):
            rate, on = plant.add(price * random.uniform(0.2, 1)), plant.add(20, upper=1, integer=True)
            start = plant.add(random.uniform(100, 400), upper=1)
            plant.require(-INF, [(1, rate), (-size, on)], 0)
            plant.require(0, [(1, rate), (-0.6 * size, on)], INF)
            plant.require(0, [(1, start[1:]), (-1, on[1:]), (1, on[:-1])], INF)
            plant.require(
                -INF, [*((1, start[k : steps - uptime + k + 1]) for k in range(uptime)), (-1, on[uptime - 1 :])], 0
            )
            supply.append((1, rate))
        if "ramps" in features:
            plant.require(-45, [(1, rate[1:]), (-1, rate[:-1])], 45)
        if "budget" in features:
            plant.require(-INF, [(1, rate)], 25 * steps, summed=True)
        if "starts" in features:
            plant.require(-INF, [(1, start)], 1, summed=True)
        if "no shortage" not in features:
            supply.append((1, plant.add(150)))
        flows = plant.add(upper=50), plant.add(upper=50), plant.sized(capacity)
        supply += plant.store(*flows, 0.9, 0.99, exclusive_below=50 if "exclusive" in features else None)
        plant.require(demand * 0.8, supply, demand * 0.8)
    return plant.problem()


@pytest.fixture
def fine(monkeypatch):
    monkeypatch.setattr(rounds, "_FEWEST_STEPS", 10)
    monkeypatch.setattr(schedule, "_SHORTEST_CORE", 3)
    monkeypatch.setattr(structure, "_FEWEST_STEPS_OF_A_BUDGET", 10)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_bound_of_the_windows_holds(feature, fine, monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_ENTRIES_OF_A_WHOLE_SEARCH", {"easy": 0, "hard": 0})
    problem = committed(FEATURES.index(feature), [feature], 24 if feature in ("scenarios", "starts") else 36)
    optimum, relaxed = reference(problem), reference(replace(problem, integer=problem.integer & False))
    solution = solve(problem, Settings())
    bound = solution.objective - solution.gap * abs(solution.objective)
    assert solution.method == "windows"
    assert relaxed < bound <= optimum + 1e-7 * abs(optimum) <= solution.objective + 2e-7 * abs(optimum)
    assert (solution.status == "optimal") == (solution.gap <= 1e-6)
    assert_feasible(problem, solution.values)


def test_a_gap_that_is_asked_for_is_reached(fine, monkeypatch):
    monkeypatch.setattr(rounds, "PATIENCE", 0)
    monkeypatch.setattr(rounds, "_MOST_ENTRIES_OF_A_WHOLE_SEARCH", {"easy": 0, "hard": 0})
    problem = committed(1, ["sized", "budget"])
    assert solve(problem, Settings()).status == "feasible"
    solution = solve(problem, Settings(gap=1e-6))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(reference(problem)))


def test_the_number_of_threads_does_not_change_the_answer(fine):
    one, two = (solve(committed(3, ["ramps"]), Settings(gap=0.02, options={"threads": count})) for count in (1, 3))
    assert np.array_equal(one.values, two.values)


def test_a_schedule_that_only_the_relaxation_has_is_infeasible(fine):
    plant = Builder(30)
    rate, on = plant.add(1), plant.add(upper=1, integer=True)
    plant.require(0, [(1, rate), (-10, on)], 0)
    plant.require(np.where(np.arange(30) == 17, 5, 10), [(1, rate)], np.where(np.arange(30) == 17, 5, 10))
    with pytest.raises(NoOptimumError, match="infeasible"):
        solve(plant.problem(), Settings())


def test_a_search_that_stalls_ends_by_itself_and_always_alike(monkeypatch):
    monkeypatch.setattr(integers, "PATIENCE", 2e5)
    first, second = (solve(market_split(), Settings()) for _ in range(2))
    assert (first.status, first.gap) == ("feasible", pytest.approx(1))
    assert np.array_equal(first.values, second.values)


def under_falling_tiers(seed, features=()):
    """Six months of ten steps, and a store to size. A peak costs 30 a unit up to 105, and 10 above."""
    random = np.random.default_rng(seed)
    plant, demand = Builder(60), random.uniform(60, 140, 60)
    bought = plant.add(random.uniform(-3, 5, 60) if "exclusive" in features else 1)
    flows = plant.add(upper=60), plant.add(upper=60), plant.sized(plant.size(40, upper=100))
    store = plant.store(*flows, 0.9, exclusive_below=60 if "exclusive" in features else None)
    plant.require(demand, [(1, bought), *store], demand)
    charges, before = [], None
    for month in np.split(bought, 6):
        peak, low, high = plant.size(0), plant.size(30, upper=105), plant.size(10)
        is_full = plant.size(0, upper=1, integer=True)
        plant.require(-INF, [(1, month), (-1, peak)], 0)
        plant.require(0, [(1, low), (1, high), (-1, peak)], 0)
        plant.require(0, [(1, low), (-105, is_full)], INF)
        plant.require(-INF, [(1, high), (-200, is_full)], 0)
        if "ratchet" in features and before is not None:
            plant.require(0, [(1, peak), (-0.9, before)], INF)
        charges, before = [*charges, (30, low), (10, high), (1e-3, peak)], peak
    if "yearly minimum" in features:
        plant.require(1000, [*charges, (1, plant.size(1))], INF)
    return plant.problem()


@pytest.fixture
def short_months(monkeypatch):
    monkeypatch.setattr(choice, "PIECE_STEPS", 10)
    monkeypatch.setattr(rounds, "_MOST_ENTRIES_OF_A_WHOLE_SEARCH", {"easy": 0, "hard": 0})


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(["plain", "exclusive", "ratchet", "yearly minimum"])))
def test_falling_tiers_on_each_months_peak_are_searched_month_by_month(seed, feature, short_months):
    problem = under_falling_tiers(seed, [feature])
    solution, optimum = solve(problem, Settings()), reference(problem)
    assert solution.method == "windows"
    assert solution.objective * (1 - solution.gap) <= optimum * (1 + 1e-7) <= solution.objective * (1 + 2e-7)
    assert solution.gap < 1 - reference(replace(problem, integer=problem.integer & False)) / optimum
    assert_feasible(problem, solution.values)


def test_a_yearly_minimum_leaves_each_tier_in_its_month():
    problem = under_falling_tiers(0, ["yearly minimum"])
    assert billing_periods(problem)[problem.integer].tolist() == [0, 10, 20, 30, 40, 50]


def test_new_prices_for_the_months_copies_of_a_size_prove_more(short_months, monkeypatch):
    monkeypatch.setattr(rounds._Rounds, "_join", lambda self: False)
    problem = under_falling_tiers(0)
    repriced = solve(problem, Settings())
    monkeypatch.setattr(rounds, "_MOST_REPRICINGS", 0)
    assert repriced.gap < solve(problem, Settings()).gap
    assert repriced.objective * (1 - repriced.gap) <= reference(problem) * (1 + 1e-7)


@pytest.mark.parametrize("shortage", [True, False])
def test_the_last_resort_keeps_all_limits_and_pays_no_more_peak_than_it_has(shortage, monkeypatch):
    def too_slow(problem, run):
        raise run.out_of_time()

    monkeypatch.setattr(last_resort, "_HEAD_START", 0)
    plant, demand = Builder(6), np.array([5.0, 9, 7, 6, 8, 5])
    rate, on, peak = plant.add(1), plant.add(upper=1, integer=True), plant.size(3, upper=1000)
    short = plant.add(50, upper=INF if shortage else 0)
    plant.require(-INF, [(1, rate), (-10, on)], 0)
    plant.require(-INF, [(1, rate), (1, short), (-1, peak)], 0)
    plant.require(demand, [(1, rate), (1, short)], demand)
    problem = plant.problem()
    solution = last_resort.solve_with_a_last_resort(problem, Run(Settings(time_limit=60)), too_slow)
    assert_feasible(problem, solution.values)
    assert (solution.status, solution.gap) == ("time_limit", INF)
    assert solution.objective == pytest.approx(3 * 9 + 40 * (50 if shortage else 1))
