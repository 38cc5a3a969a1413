"""What other solvers say is checked, and what they find is kept."""

import json
import subprocess
import sys

import linopy
import numpy as np
import pytest

from flowstore.solvers import Settings, solve
from tests.solvers.methods.test_methods import assert_duals_prove_it, assert_feasible, reference
from tests.solvers.plants import random_plant
from tests.solvers.problems import market_split

each_solver = pytest.mark.parametrize(
    "solver",
    [
        pytest.param(name, marks=pytest.mark.skipif(name not in linopy.available_solvers, reason="not installed"))
        for name in ("scip", "cbc", "glpk")
    ],
)


@each_solver
@pytest.mark.parametrize("modules", [False, True])
def test_the_optimum_has_all_its_digits(solver, modules):
    problem = random_plant(2, 24, modules=modules, money=1e-7)
    solution = solve(problem, Settings(solver=solver))
    expected = reference(random_plant(2, 24, modules=modules)) * 1e-7
    assert (solution.status, solution.method) == ("optimal", solver)
    assert solution.objective == pytest.approx(expected, rel=1e-9, abs=0)
    assert_feasible(problem, solution.values)
    if not modules:
        assert_duals_prove_it(problem, solution)


@each_solver
def test_a_time_limit_keeps_the_incumbent_and_its_gap(solver):
    """The relaxation costs nothing, so the gap is the whole cost."""
    problem = market_split()
    solution = solve(problem, Settings(solver=solver, time_limit=1))
    assert (solution.status, solution.gap) == ("time_limit", pytest.approx(1))
    assert problem.matrix @ solution.values == pytest.approx(problem.row_lower)


def test_a_stop_for_another_reason_is_not_optimal():
    solution = solve(market_split(), Settings(solver="scip", options={"limits/solutions": 2}))
    assert solution.status == "feasible"
    assert not np.isclose(solution.gap, 0)


def test_a_solver_does_not_write_into_json(tmp_path):
    flows = "g: {type: Source, flow: {bus: p, cost: 2}}, d: {type: Sink, flow: {bus: p, fixed: 3}}"
    (tmp_path / "system.yaml").write_text(f"time: 1\ncomponents: {{p: {{type: Bus}}, {flows}}}")
    command = [sys.executable, "-m", "flowstore", "solve", tmp_path / "system.yaml", "--solver", "scip", "--json"]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["objective"] == 6
