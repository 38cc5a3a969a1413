import linopy
import numpy as np
import pandas as pd
import pytest

from flowstore.errors import InputError
from flowstore.solvers import NoOptimumError, Settings, problem_of, solve

NO_PAIRS = np.empty((0, 3), dtype=int)
TIME = pd.RangeIndex(3, name="time")


@pytest.fixture
def model():
    with linopy.options as options:
        options.set_value(semantics="v1")
        yield linopy.Model(sparse=True)


def supply(model, **size):
    """Demand of 1, 2 and 3.5 from a plant whose size costs 10, at 1 a unit."""
    new = model.add_variables(lower=0, name="new", **size)
    rate = model.add_variables(lower=0, coords=[TIME], name="rate")
    model.add_constraints(rate == pd.Series([1, 2, 3.5], TIME), name="demand")
    model.add_constraints(rate - new <= 0, name="size")
    model.add_objective(10 * new + rate.sum())
    return problem_of(model, offset=5, pairs=NO_PAIRS)


def test_labels_become_positions(model):
    unit = pd.Index(["a", "b"], name="unit")
    mask = pd.DataFrame([[True, False, True], [True, True, True]], unit, TIME)
    model.add_variables(name="size")
    model.add_variables(coords=[unit, TIME], mask=mask, name="rate")
    problem = problem_of(model, offset=0, pairs=np.array([[3, 6, -1]]), tie_break=np.arange(5.0))
    assert problem.step.tolist() == [-1, 0, 2, 0, 1, 2]
    assert problem.pairs.tolist() == [[2, 5, -1]]
    assert problem.tie_break.tolist() == [0, 1, 3, 4, 0, 0]


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize(("integer", "objective", "last_price"), [(False, 46.5, 11), (True, 51.5, 1)])
def test_solvers_agree_with_arithmetic(model, solver, integer, objective, last_price):
    pytest.importorskip({"highs": "highspy", "scip": "pyscipopt"}[solver])
    solution = solve(supply(model, integer=integer), Settings(solver=solver, time_limit=60), model)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(objective))
    assert solution.row_duals[:3] == pytest.approx([1, 1, last_price])


def test_another_solver_reports_infeasibility(model):
    pytest.importorskip("pyscipopt")
    with pytest.raises(NoOptimumError, match="infeasible"):
        solve(supply(model, upper=3), Settings(solver="scip"), model)


def test_another_solver_refuses_a_misspelt_option(model):
    pytest.importorskip("pyscipopt")
    with pytest.raises(InputError, match="options"):
        solve(supply(model), Settings(solver="scip", options={"limits/gab": 0.1}), model)


@pytest.mark.parametrize(
    ("words", "change"),
    [
        ("maximised", lambda model, x: model.add_objective(x.sum(), sense="max")),
        ("scaled objective", lambda model, x: model.add_objective(x.sum(), scaling=2)),
        ("scaled rows", lambda model, x: model.add_constraints(x >= 1, scaling=2)),
        ("scaled variables", lambda model, x: model.add_variables(scaling=2)),
        ("SOS", lambda model, x: model.add_sos_constraints(x, sos_type=1, sos_dim="time")),
        ("semi-continuous", lambda model, x: model.add_variables(lower=1, upper=2, semi_continuous=True)),
        (
            "indicator",
            lambda model, x: model.add_indicator_constraints(
                model.add_variables(coords=[TIME], binary=True), 1, x <= 1
            ),
        ),
    ],
)
def test_what_would_be_ignored_is_refused(model, words, change):
    change(model, model.add_variables(lower=0, upper=5, coords=[TIME], name="x"))
    with pytest.raises(InputError, match=words):
        problem_of(model, offset=0, pairs=NO_PAIRS)
