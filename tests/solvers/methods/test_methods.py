"""Every method against plain HiGHS as scipy ships it, on seeded random systems."""

import _thread
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array, diags_array

from flowstore.solvers import NoOptimumError, Settings, solve
from flowstore.solvers.backends import piqp_call
from flowstore.solvers.methods import choice, interior_point, sizes_first, structure
from tests.solvers.plants import Builder, arbitrage, random_plant, weather
from tests.solvers.problems import INF

METHODS = ["auto", "direct", "sizes-first"]
SIZES_FIRST = Settings(method="sizes-first")


def reference(problem):
    found = milp(
        problem.cost,
        integrality=problem.integer,
        bounds=Bounds(problem.lower, problem.upper),
        constraints=LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper),
        options={"mip_rel_gap": 1e-9},
    )
    assert found.success
    return found.fun


def assert_feasible(problem, values):
    activity = problem.matrix @ values
    assert np.all((problem.row_lower - 1e-5 <= activity) & (activity <= problem.row_upper + 1e-5))
    assert np.all((problem.lower - 1e-5 <= values) & (values <= problem.upper + 1e-5))
    assert np.array_equal(values[problem.integer], np.round(values[problem.integer]))


def assert_duals_prove_it(problem, solution):
    """The Karush-Kuhn-Tucker conditions, which make the duals those of the full problem."""
    slope = problem.cost + (0 if problem.hessian is None else problem.hessian @ solution.values)
    assert slope - problem.matrix.T @ solution.row_duals == pytest.approx(solution.column_duals, abs=1e-3)
    for duals, values, lower, upper in [
        (solution.row_duals, problem.matrix @ solution.values, problem.row_lower, problem.row_upper),
        (solution.column_duals, solution.values, problem.lower, problem.upper),
    ]:
        assert values[duals > 1e-5] == pytest.approx(lower[duals > 1e-5], abs=1e-3)
        assert values[duals < -1e-5] == pytest.approx(upper[duals < -1e-5], abs=1e-3)


@pytest.mark.parametrize("seed", range(12))
def test_every_method_finds_the_same_optimum(seed):
    problem = random_plant(seed, 48, modules=seed % 4 == 1, exclusive=seed % 4 == 2)
    expected = reference(problem)
    for method in METHODS:
        solution = solve(problem, Settings(method=method, gap=1e-7))
        assert solution.objective == pytest.approx(expected, rel=1e-6)
        assert problem.cost @ solution.values == pytest.approx(expected, rel=1e-6)
        assert solution.gap <= 1e-7
        assert_feasible(problem, solution.values)
        if not problem.integer.any():
            assert_duals_prove_it(problem, solution)


@pytest.mark.parametrize(("quantity", "money"), [(1e-3, 1e3), (1e3, 1e-3), (1e4, 1e2)])
def test_units_do_not_matter(quantity, money):
    solution = solve(random_plant(3, quantity=quantity, money=money), SIZES_FIRST)
    assert solution.method == "sizes-first"
    assert solution.objective == pytest.approx(reference(random_plant(3)) * quantity * money, rel=1e-6)


def test_auto_picks_by_structure():
    assert solve(random_plant(0, 24), Settings()).method == "direct"
    assert solve(random_plant(0, 400), Settings()).method == "sizes-first"


def test_an_unbuilt_asset_is_proven_not_to_pay_by_the_estimate(monkeypatch):
    monkeypatch.setattr(sizes_first, "_MOST_ROWS_TO_PIVOT_THROUGH", 0)
    monkeypatch.setattr(structure, "PIECE_STEPS", 24)
    problem = random_plant(1, 96)
    solution = solve(problem, SIZES_FIRST)
    assert (solution.values[problem.step < 0] == 0).any()
    assert solution.objective == pytest.approx(reference(problem), rel=1e-7)
    assert_duals_prove_it(problem, solution)


@pytest.mark.parametrize("factor", [0.0, 0.5, 3.0])
def test_a_wrong_estimate_does_not_change_the_answer(monkeypatch, factor):
    def misleading(problem, run):
        found = interior_point.estimate(problem, run)
        values = np.clip(found.values * factor, problem.lower, problem.upper)
        return replace(found, values=values, row_duals=found.row_duals * factor)

    monkeypatch.setattr(sizes_first, "estimate", misleading)
    monkeypatch.setattr(sizes_first, "_MOST_ROWS_TO_PIVOT_THROUGH", 0)
    problem = random_plant(1)
    solution = solve(problem, SIZES_FIRST)
    assert solution.objective == pytest.approx(reference(problem), rel=1e-7)
    assert_duals_prove_it(problem, solution)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("reason", "maximum", "revenue"), [("infeasible", 4, 0), ("unbounded", INF, 1)])
def test_sizes_first_tells_why_there_is_no_optimum(reason, maximum, revenue, integer):
    plant = Builder(24)
    supply = plant.sized(plant.size(3, upper=maximum, integer=integer))
    plant.require(5, [(1, supply), (-1, plant.add(-revenue))], 5)
    with pytest.raises(NoOptimumError, match=reason):
        solve(plant.problem(), SIZES_FIRST)


@pytest.fixture
def children(monkeypatch):
    """Send even small problems to a process of their own, and collect those processes."""
    started = []

    class Recorded(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            started.append(self)

    monkeypatch.setattr(piqp_call, "_MOST_ENTRIES_IN_PROCESS", 0)
    monkeypatch.setattr(subprocess, "Popen", Recorded)
    return started


def test_progress_shows_the_gap_closing(children):
    problem, reports = random_plant(0), []
    solution = solve(problem, replace(SIZES_FIRST, progress=reports.append))
    gaps = [report.gap for report in reports if report.phase == "interior point" and report.gap is not None]
    assert gaps[0] > 1e-2
    assert gaps[-1] < 1e-6
    assert (solution.method, solution.objective) == ("sizes-first", pytest.approx(reference(problem)))


def test_the_time_limit_stops_the_interior_point(children, monkeypatch):
    monkeypatch.setattr("flowstore.solvers.run._LEAST_GRACE_SECONDS", 60)
    problem = random_plant(0, 2000)
    solution = solve(problem, replace(SIZES_FIRST, time_limit=0.05))
    assert solution.status == "time_limit"
    assert_feasible(problem, solution.values)
    assert all(child.returncode for child in children)


def test_ctrl_c_stops_the_interior_point(children):
    def press_ctrl_c_once(progress):
        if progress.gap is not None and not pressed:
            pressed.append(True)
            _thread.interrupt_main()

    pressed = []
    with pytest.raises(KeyboardInterrupt):
        solve(random_plant(0, 3000), replace(SIZES_FIRST, progress=press_ctrl_c_once))
    assert children[0].wait(10) != 0


def test_a_process_that_dies_leaves_the_work_to_simplex(children, monkeypatch, tmp_path):
    monkeypatch.setattr(piqp_call.piqp_worker, "__file__", str(tmp_path / "missing.py"))
    problem = random_plant(0)
    solution = solve(problem, SIZES_FIRST)
    assert (solution.method, solution.objective) == ("direct", pytest.approx(reference(problem)))
    assert "PIQP failed" in solution.warnings[0]
    assert "missing.py" in solution.warnings[0]


def test_a_path_object_in_sys_path_is_ignored_as_python_does(children, monkeypatch, tmp_path):
    monkeypatch.setattr("sys.path", [*sys.path, tmp_path])
    assert solve(random_plant(0), SIZES_FIRST).method == "sizes-first"


@pytest.mark.parametrize("steps", [6, 600])
def test_quadratic_costs_share_the_demand_by_their_margins(steps):
    """With costs of x² and 3y², x takes three quarters of the demand at a price of 2x."""
    demand = np.linspace(1e3, 1e5, steps)
    plant = Builder(steps)
    plant.require(demand, [(1, plant.add()), (1, plant.add())], demand)
    problem = replace(plant.problem(), hessian=csc_array(diags_array(np.repeat([2.0, 6.0], steps))))
    solution = solve(problem, Settings())
    assert solution.values[:steps] == pytest.approx(0.75 * demand)
    assert solution.row_duals == pytest.approx(1.5 * demand)


def test_quadratic_costs_with_storage_and_sizes():
    linear = random_plant(1, 24)
    curvature = np.where((linear.step >= 0) & (linear.cost != 0), 0.2, 0.0)
    problem = replace(linear, hessian=csc_array(diags_array(curvature)))
    solution = solve(problem, SIZES_FIRST)
    assert solution.method == "interior point"
    assert_feasible(problem, solution.values)
    assert_duals_prove_it(problem, solution)


def overlap(problem, solution):
    return solution.values[problem.pairs[:, :2]].min(axis=1).max()


def test_exclusivity_forbids_burning_energy_at_negative_prices():
    """Without room to store, 10 in and 8.1 out would earn 1.9 × 100."""
    assert solve(arbitrage([-100], capacity=0, exclusive=False), Settings()).objective == pytest.approx(-190)
    assert solve(arbitrage([-100], capacity=0), Settings()).objective == pytest.approx(0)


def test_exclusivity_that_does_not_bite_needs_no_integers():
    """A quadratic cost could not be solved with any. Buying x at 10 and selling at 50 costs x² − 40x."""
    problem = arbitrage([10, 50], eta=1, power=30, capacity=30)
    problem = replace(problem, hessian=csc_array(diags_array(np.where(problem.cost != 0, 1.0, 0.0))))
    solution = solve(problem, Settings())
    assert solution.objective == pytest.approx(-400)
    assert_feasible(problem, solution.values)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["auto", "direct"])
def test_exclusivity_over_a_long_horizon_is_exact(seed, method):
    prices = np.abs(weather(np.random.default_rng(seed), 400)[3])
    for start in (30, 170, 330):
        prices[start : start + 4 + seed] *= -1
    problem = arbitrage(prices, capacity=20 + 40 * seed)
    solution = solve(problem, Settings(method=method, gap=1e-8))
    assert solution.objective == pytest.approx(reference(problem), rel=1e-7)
    assert overlap(problem, solution) < 1e-6
    assert_feasible(problem, solution.values)


def test_a_loose_gap_is_a_true_one():
    problem = arbitrage(weather(np.random.default_rng(0), 100)[3] - 30)
    solution = solve(problem, Settings(gap=0.2))
    assert 0 < solution.gap <= 0.2
    assert solution.objective - solution.gap * abs(solution.objective) <= reference(problem) <= solution.objective
    assert_feasible(problem, solution.values)


@pytest.mark.parametrize("method", METHODS)
def test_an_overlap_that_gains_nothing_is_left_out(method):
    plant = Builder(2)
    flows = [plant.add(upper=10), plant.add(upper=10), plant.add(upper=4)]
    plant.require(0, [*plant.store(*flows), (1, plant.add(np.array([10, 50]), -INF))], 0)
    problem = plant.problem()
    wants_both = np.where(np.arange(problem.cost.size) < 4, -1.0, 0.0)
    solution = solve(replace(problem, tie_break=wants_both), Settings(method=method))
    assert solution.objective == pytest.approx(-160)
    assert overlap(problem, solution) == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_lossless_storage_keeps_the_limits_and_duals_of_both_sides(method):
    """It can sell 3 a step, so one more unit of that limit gains 50 − 10."""
    plant = Builder(2)
    charge, discharge = plant.add(upper=1e9), plant.add(upper=3)
    plant.require(0, [*plant.store(charge, discharge, plant.add()), (1, plant.add(np.array([10, 50]), -INF))], 0)
    solution = solve(plant.problem(), Settings(method=method))
    assert solution.values[[*charge, *discharge]] == pytest.approx([3, 0, 0, 3])
    assert solution.column_duals[discharge] == pytest.approx([0, -40])


def test_penalties_and_limits_that_stand_for_never_do_not_upset_the_estimate():
    usual = random_plant(1)
    extreme = replace(usual, upper=np.minimum(usual.upper, 1e12), cost=np.where(usual.cost == 2000, 1e10, usual.cost))
    solution = solve(extreme, SIZES_FIRST)
    assert solution.method == "sizes-first"
    assert solution.objective == pytest.approx(reference(replace(extreme, upper=usual.upper)))


def test_a_quadratic_optimum_of_nothing_is_accepted():
    problem = arbitrage(np.full(400, 30.0), exclusive=False)
    problem = replace(problem, hessian=csc_array(diags_array(np.where(problem.cost != 0, 1e-3, 0.0))))
    assert solve(problem, Settings()).objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("share", "method"), [(0.5, "sizes-first"), (2.0, "direct")])
def test_a_budget_is_priced_only_if_it_binds(monkeypatch, share, method):
    """Gas at 10 goes to the steps where the alternative is dearest."""
    monkeypatch.setattr(choice, "_FEWEST_ROWS_WITH_A_BUDGET", 0)
    prices = np.linspace(20, 90, 700)
    plant = Builder(700)
    gas = plant.add(10)
    plant.require(1, [(1, gas), (1, plant.add(prices))], 1)
    plant.require(-INF, [(1, gas)], 700 * share, summed=True)
    solution = solve(plant.problem(), Settings())
    burnt = min(int(700 * share), 700)
    assert (solution.method, solution.objective) == (method, pytest.approx(10 * burnt + prices[: 700 - burnt].sum()))


def test_exclusivity_may_be_all_that_bounds_the_cost():
    problem = arbitrage([20, -100, -90, 50, 30, 60, 10, 40, 70, 20])
    problem.upper[problem.pairs[:, :2]] = INF
    solution = solve(problem, Settings())
    assert solution.objective == pytest.approx(reference(problem))
    assert_feasible(problem, solution.values)
