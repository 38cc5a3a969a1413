import _thread
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csc_array

from flowstore.errors import InputError, SolverError
from flowstore.solvers import NoOptimumError, Settings, solve
from tests.solvers.problems import INF, market_split, small

MERIT_ORDER = small([1, 3], [(10, [1, 1], 10)], upper=[4, INF], offset=100)


def test_a_linear_problem_has_values_and_duals():
    solution = solve(MERIT_ORDER, Settings())
    assert (solution.status, solution.objective, solution.gap) == ("optimal", 100 + 4 + 18, 0)
    assert solution.values == pytest.approx([4, 6])
    assert solution.row_duals == pytest.approx([3])
    assert solution.column_duals == pytest.approx([-2, 0])


def test_a_quadratic_cost_is_half_the_hessian():
    problem = small([0, 4], [(10, [1, 1], 10)], hessian=csc_array(np.diag([2.0, 0.0])))
    solution = solve(problem, Settings())
    assert solution.values == pytest.approx([2, 8], abs=1e-5)
    assert solution.objective == pytest.approx(4 + 32)


def commitment(big):
    """Demand of 5 from a unit at 1 that costs 100 to run, or from a backup at 50."""
    rows = [(5, [1, 1, 0], 5), (-INF, [1, 0, -big], 0)]
    return small([1, 50, 100], rows, upper=[INF, INF, 1], integer=[0, 0, 1])


def test_duals_of_an_integer_problem_are_those_with_the_integers_fixed():
    assert solve(commitment(10), Settings()).row_duals[0] == pytest.approx(1)


@pytest.mark.parametrize("presolve", ["on", "off"])
@pytest.mark.parametrize("big", [1e7, 1e9, 1e12])
def test_a_huge_bound_does_not_let_a_unit_run_that_is_off(big, presolve):
    solution = solve(commitment(big), Settings(options={"presolve": presolve}))
    assert solution.objective == pytest.approx(105)
    assert solution.values == pytest.approx([5, 0, 1])


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(
    ("reason", "cost", "rows"),
    [
        ("infeasible", [1, 1], [(-INF, [1, 1], -1)]),
        ("infeasible", [1, 1], [(5, [0, 0], 5)]),
        ("infeasible", [], [(5, [], 5)]),
        ("infeasible", [-1, 0, 0], [(3, [0, 1, 1], INF), (-INF, [0, 1, 1], 2)]),
        ("unbounded", [-2, 1], [(0, [1, -1], 0)]),
        ("unbounded", [-1], []),
    ],
)
def test_infeasible_is_told_from_unbounded(reason, cost, rows, integer):
    with pytest.raises(NoOptimumError, match=reason):
        solve(small(cost, rows, integer=integer), Settings())


def test_a_problem_without_columns_costs_its_constant():
    assert solve(small([], [(0, [], 0)], offset=7), Settings()).objective == 7


def test_quadratic_with_integers_is_refused():
    with pytest.raises(SolverError, match="quadratic cost together with integer"):
        solve(small([1], integer=True, hessian=csc_array([[2.0]])), Settings())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "sizes_first"}, "Did you mean 'sizes-first'"),
        ({"gap": -1}, "gap"),
        ({"gap": "1%"}, "gap"),
        ({"gap": float("nan")}, "gap"),
        ({"time_limit": 0}, "time_limit"),
        ({"time_limit": True}, "time_limit"),
        ({"solver": "HiGHS"}, "Did you mean 'highs'"),
        ({"options": ["presolve"]}, "options"),
        ({"options": {"presolv": "off"}}, "Did you mean 'presolve'"),
        ({"options": {"presolve": "maybe"}}, "does not accept"),
        ({"options": {"threads": 1.5}}, "type int"),
        ({"options": {"mip_rel_gap": -1}}, "does not accept"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        solve(MERIT_ORDER, Settings(**settings))


def test_the_number_of_threads_may_change_between_solves():
    assert [solve(MERIT_ORDER, Settings(options={"threads": count})).objective for count in (1, 2)] == [122, 122]


def test_a_time_limit_gives_the_best_solution_with_its_gap():
    problem = market_split()
    solution = solve(problem, Settings(time_limit=0.5))
    assert solution.status == "time_limit"
    assert solution.gap > 0
    assert problem.matrix @ solution.values == pytest.approx(problem.row_lower)


def test_a_time_limit_before_any_solution_is_an_error():
    problem = market_split()
    problem.upper[~problem.integer] = 0
    with pytest.raises(SolverError, match="time limit"):
        solve(problem, Settings(time_limit=1e-9))


def test_ctrl_c_stops_the_solver():
    def press_ctrl_c(progress):
        if progress.phase == "branching":
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        solve(market_split(), Settings(progress=press_ctrl_c))
    assert "flowstore-solver" not in [thread.name for thread in threading.enumerate()]


def test_solves_may_run_side_by_side_off_the_main_thread():
    with ThreadPoolExecutor(2) as pool:
        assert [found.objective for found in pool.map(solve, [MERIT_ORDER] * 4, [Settings()] * 4)] == [122] * 4


@pytest.mark.parametrize(("wish", "values"), [([1, 0, -9], [0, 10, 0]), ([0, 1, -9], [10, 0, 0])])
def test_the_second_cost_decides_ties_only(wish, values):
    problem = small([2, 2, 3], [(10, [1, 1, 1], 10)], tie_break=np.array(wish, dtype=float))
    solution = solve(problem, Settings())
    assert solution.values == pytest.approx(values)
    assert solution.row_duals == pytest.approx([2])
