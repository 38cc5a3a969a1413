import numpy as np
import pytest

from flowstore.errors import SolverError
from flowstore.solvers import Breach, Give, Settings, conflict, ray
from tests.solvers.problems import INF, small


def explain(problem, lower=INF, upper=INF, row_lower=INF, row_upper=INF):
    columns = [np.full(problem.cost.size, side, dtype=float) for side in (lower, upper)]
    rows = [np.full(problem.row_lower.size, side, dtype=float) for side in (row_lower, row_upper)]
    return conflict(problem, Give(*columns, *rows), Settings())


# Three hours of charging at 11 must fill a level of 50; the last column has no part in it.
VAN = small([1] * 5, [(0, [1, 1, 1, -1, 0], 0)], lower=[0, 0, 0, 50, 0], upper=[11, 11, 11, 60, 1])


def test_the_cheap_limit_gives_and_the_others_stand_in_the_way():
    assert explain(VAN, lower=[INF, INF, INF, 1, INF], upper=10) == [
        Breach("column", 3, "lower", 17),
        *(Breach("column", hour, "upper", 0) for hour in range(3)),
        Breach("row", 0, "lower", 0),
    ]


def test_hard_limits_give_when_nothing_else_helps():
    assert sum(breach.amount for breach in explain(VAN)) == pytest.approx(17)


def test_crossed_bounds():
    found = explain(small([1], lower=5, upper=3), lower=10, upper=1)
    assert found == [Breach("column", 0, "upper", 2), Breach("column", 0, "lower", 0)]


def test_a_row_without_columns():
    assert explain(small([], [(4, [], 4)]), row_lower=1, row_upper=1) == [Breach("row", 0, "lower", 4)]


def test_a_conflict_that_only_integers_cause():
    rows = [(1, [1, 0], 1), (0, [1, -4], INF), (-INF, [1, -10], 0)]  # demand of 1 from a unit that runs at 4 to 10
    problem = small([0, 0], rows, upper=[INF, 1], integer=[0, 1])
    found = explain(problem, row_lower=[1, INF, INF], row_upper=[1, INF, INF])
    assert found[0] == Breach("row", 0, "lower", 1)
    assert all(breach.amount == 0 for breach in found[1:])


def test_a_feasible_problem_has_no_conflict():
    assert explain(small([1], upper=1), lower=1, upper=1) == []


@pytest.mark.parametrize("integer", [False, True])
def test_the_ray_moves_only_what_must_move(integer):
    rows = [(0, [1, 2, 0, 0], 0), (1, [0, 0, 1, -1], 1)]
    problem = small([1, 3, 0, 0], rows, lower=[0, -INF, 0, 0], integer=integer)
    assert ray(problem, Settings()) == pytest.approx([1, -0.5, 0, 0])


def test_a_bounded_problem_has_no_ray():
    with pytest.raises(SolverError, match="No direction"):
        ray(small([-1, 1], upper=[1, INF]), Settings())
