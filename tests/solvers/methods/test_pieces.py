"""Problems that count as large, here from a few hundred rows on, against plain HiGHS."""

import _thread

import numpy as np
import pytest

import flowstore as fs
from flowstore.solvers import Settings, solve
from flowstore.solvers.backends import piqp_form
from flowstore.solvers.methods import interior_point, pieces, sizes_first, structure
from flowstore.solvers.run import ctrl_c_keeps_the_best
from tests.clusters import losing_a_busy_worker
from tests.solvers.methods.test_methods import assert_duals_prove_it, assert_feasible, reference
from tests.solvers.plants import random_plant, weather
from tests.solvers.problems import market_split


@pytest.fixture(autouse=True)
def large(monkeypatch):
    monkeypatch.setattr(structure, "_MOST_ROWS_AT_ONCE", 200)
    monkeypatch.setattr(pieces, "PIECE_STEPS", 24)
    monkeypatch.setattr(interior_point, "_FEWEST_ENTRIES_TO_PRESOLVE", 0)


def weather_years(count, wind, battery):
    winds = {f"year{k}": weather(np.random.default_rng(k), 120)[1] for k in range(count)}
    return fs.System(120, scenarios=dict.fromkeys(winds, 1 / count)).add(
        fs.Bus("power", shortage_cost=300),
        fs.Sink("town", fs.Flow("power", fixed=100)),
        fs.Source("wind", fs.Flow("power", size=wind, relative_max={"scenario": winds})),
        fs.Storage("battery", charge=fs.Flow("power"), discharge=fs.Flow("power"), capacity=battery, eta_charge=0.9),
    )


@pytest.mark.parametrize("seed", range(4))
def test_pieces_fit_together_to_the_optimum(seed, monkeypatch):
    monkeypatch.delattr(sizes_first, "_at_a_vertex")
    problem = random_plant(seed, 130)
    solution = solve(problem, Settings(method="sizes-first"))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(reference(problem), rel=1e-7))
    assert_feasible(problem, solution.values)
    assert_duals_prove_it(problem, solution)


def test_zeros_that_make_a_size_look_dense_change_nothing(monkeypatch):
    monkeypatch.setattr(piqp_form, "_LONG", 10)
    problem = random_plant(2, 130)
    assert solve(problem, Settings(method="sizes-first")).objective == pytest.approx(reference(problem), rel=1e-7)


def test_scenarios_with_given_sizes_are_solved_apart():
    system, phases = weather_years(3, 300, 200), []
    apart, whole = system.solve(progress=lambda progress: phases.append(progress.phase)), system.solve(method="direct")
    assert "solving the parts" in phases
    assert apart.objective == pytest.approx(whole.objective)
    assert apart.prices.max().item() == pytest.approx(300)


def test_a_cluster_that_loses_a_worker_gives_the_answer_of_threads(tmp_path):
    system = weather_years(6, fs.Invest(cost=2000), fs.Invest(cost=300))
    local = system.solve()
    with losing_a_busy_worker(tmp_path) as address:
        assert system.solve(client=address) == local
    assert local.objective == pytest.approx(system.solve(method="direct").objective)


def test_the_first_ctrl_c_can_keep_the_best_solution():
    def press_ctrl_c_once(progress):
        if progress.objective is not None and not pressed:
            pressed.append(True)
            _thread.interrupt_main()

    problem, pressed = market_split(), []
    with ctrl_c_keeps_the_best():
        solution = solve(problem, Settings(gap=0, progress=press_ctrl_c_once))
    assert (solution.status, solution.warnings) == ("feasible", ("The solve was stopped by Ctrl-C.",))
    assert_feasible(problem, solution.values)
