from dataclasses import replace

import numpy as np
import pytest

import flowstore as fs
from flowstore.solvers import Settings, solve
from flowstore.solvers.methods import choice, interior_point, whole_sizes
from flowstore.solvers.optimality import duality_gap
from tests.solvers.methods.test_methods import reference
from tests.solvers.plants import random_plant
from tests.solvers.problems import INF, small
from tests.systems import load, source, system


@pytest.mark.parametrize("penalty", [5, 1e15])
def test_the_gap_is_what_the_wrong_merit_order_wastes_whatever_else_costs(penalty):
    problem = small([1, 3, penalty], [(10, [1, 1, 1], 10)], upper=[4, INF, INF])
    assert duality_gap(problem, np.array([4.0, 6, 0]), np.array([3.0])) == 0
    assert duality_gap(problem, np.array([0.0, 10, 0]), np.array([3.0])) == pytest.approx(4 * (3 - 1))


def test_a_solver_that_is_wrong_about_the_optimum_is_found_out(monkeypatch):
    honest = choice.solve_direct

    def without_the_first_plant(problem, run):
        return honest(replace(problem, upper=np.append(0.0, problem.upper[1:])), run)

    monkeypatch.setattr(choice, "solve_direct", without_the_first_plant)
    result = system(1, source("cheap", size=4, cost=1), source("dear", cost=3), load(10)).solve()
    assert (result.status, result.objective, result.gap) == ("feasible", 30, pytest.approx(8 / 30))
    assert "within 27% of the optimum, so at most 8.00 too high. For more, give a smaller gap" in result.warnings[0]


def test_a_false_bound_of_the_interior_point_prunes_nothing(monkeypatch):
    def boastful(problem, run):
        found = interior_point.estimate(problem, run)
        return replace(found, row_duals=2 * found.row_duals)

    monkeypatch.setattr(whole_sizes, "estimate", boastful)
    problem = random_plant(1, 24, modules=True)
    assert solve(problem, Settings(method="sizes-first")).objective == pytest.approx(reference(problem))


def test_a_huge_penalty_counts_in_full_where_it_is_paid():
    result = system(1, source("grid", size=4, cost=0.1), source("shed", cost=1e9), load(5)).solve()
    assert (result.objective, result.prices["power"].item()) == (pytest.approx(1e9 + 0.4, abs=1e-3), 1e9)


@pytest.mark.parametrize("method", ["direct", "sizes-first"])
def test_among_equal_optima_a_storage_moves_the_least(method):
    """Only one step is dear, so one cycle is worth making."""
    cost = np.where(np.arange(800) == 500, 2.0, 1.0)
    battery = fs.library.Battery("battery", "power", capacity=3, power=3)
    result = system(800, source("grid", cost=cost), load(5), battery).solve(method=method)
    assert result.statistics["throughput"]["battery"] == pytest.approx(3)
