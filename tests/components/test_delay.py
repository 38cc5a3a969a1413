import numpy as np
import pytest

import flowstore as fs
from flowstore.library import Grid, Reservoir
from flowstore.results.audit import audit
from flowstore.system import problem_of
from tests.systems import load, source, system


def piped(time, sent, *, setting=None, **link):
    """What is sent is given, and the far end takes all."""
    ends = source("well", fixed=sent), fs.Bus("far"), fs.Sink("town", fs.Flow("far"))
    return system(time, *ends, fs.Link("pipe", "power", "far", **link), **setting or {})


def served(demand, *, supply=None, **link):
    """A town is served through the pipe at 1, or else at 10."""
    town = fs.Bus("far", shortage_cost=10), fs.Sink("town", fs.Flow("far", fixed=demand))
    return system(len(demand), source("well", cost=1, **supply or {}), *town, fs.Link("pipe", "power", "far", **link))


@pytest.mark.parametrize(
    ("hours", "link", "arrival"),
    [
        ([1, 1, 1], {"delay": 1}, [0, 2, 4]),
        ([1, 1, 1], {"delay": 0.25}, [1.5, 3.5, 7]),
        ([1, 1, 1], {"delay": 5}, [0, 0, 0]),
        ([1, 1, 1], {"delay": 4, "cyclic_delay": True}, [8, 2, 4]),
        ([1, 1, 1], {"delay": 3, "cyclic_delay": True}, [2, 4, 8]),
        ([1, 2, 0.5], {"delay": 1, "cyclic_delay": True}, [6, 3, 4]),
        ([1, 1, 1], {"delay": 1, "efficiency": [0.5, 0.25, 1]}, [0, 1, 1]),
    ],
)
def test_what_is_sent_arrives_later(hours, link, arrival):
    result = piped(fs.Timeline(hours=hours), [2, 4, 8], **link).solve()
    assert result.flows["pipe.arrival"].tolist() == pytest.approx(arrival)
    assert any("never arrives" in warning for warning in result.warnings) == ("cyclic_delay" not in link)


def test_steps_that_are_no_round_number_leave_no_slivers():
    model = piped(fs.Timeline(3000, hours=1 / 12), 1, delay=1 / 3).build()
    assert problem_of(model).matrix.nnz == 4 * 3000 + (3000 + 2996)  # Two balances, and the arrivals.


def test_each_period_and_scenario_wraps_on_its_own():
    time = fs.Timeline(2, periods=[fs.Period(2030), fs.Period(2040)])
    sent = {"scenario": {"a": {"period": {2030: [1, 2], 2040: [3, 4]}}, "b": [5, 6]}}
    result = piped(time, sent, setting={"scenarios": {"a": 0.5, "b": 0.5}}, delay=1, cyclic_delay=True).solve()
    assert result.flows["pipe.arrival"].tolist() == pytest.approx([2, 1, 4, 3, 6, 5, 6, 5])


@pytest.mark.parametrize(("weight", "warns"), [([1, 1, 100], True), (100, False)])
def test_a_delay_between_steps_of_different_weight_is_warned_of(weight, warns):
    time = fs.Timeline(3, weight=weight)
    for label, delayed in (("pipe", piped(time, 1, delay=1)), ("low", lakes(time, delay=1))):
        words = f"{label}: what arrives at step 2 is sent in a step of another weight"
        assert any(warning.startswith(words) for warning in delayed.check()) == warns


def test_the_way_back_is_delayed_too():
    link = fs.Link("pipe", "far", "power", two_way=True, delay=1, efficiency=0.5)
    far = fs.Bus("far"), fs.Sink("town", fs.Flow("far", fixed=[0, 3]))
    result = system(2, source("well", cost=[1, 9]), *far, link).solve()
    assert result.flows["pipe.back"].tolist() == pytest.approx([6, 0])
    assert result.prices["far"].iloc[1] == pytest.approx(2)


def test_a_grid_knows_how_much_can_arrive():
    """Selling above the buying price needs a limit on what is sold, which the pipe's size gives."""
    pipe = fs.Bus("far"), fs.Link("pipe", "power", "far", size=4, delay=1, efficiency=0.5)
    model = system(2, source("well"), *pipe, Grid("grid", bus="far", buy_price=1)).build()
    assert model.net_draw("far", ["grid.buy", "grid.sell"])[0].tolist() == [-2, -2]


@pytest.mark.parametrize(("cyclic", "cost"), [(False, 2 * 20 + 4 * 2), (True, 6 * 2)])
def test_what_is_under_way_carries_across_rolling_windows(cyclic, cost):
    result = fs.rolling(served([2] * 6, size=5, delay=2, cyclic_delay=cyclic), 1, 2)
    assert result.objective == pytest.approx(cost)
    assert not any("solved as one" in warning for warning in result.warnings)


def test_a_rolling_horizon_goes_back_if_the_end_cannot_send_what_the_start_took():
    result = fs.rolling(served([2] * 4, supply={"size": 1}, size=5, delay=1, cyclic_delay=True), 1, 1)
    assert result.objective == pytest.approx(4 + 40)
    assert any("solved as one" in warning for warning in result.warnings)


def test_a_rolling_horizon_goes_back_if_the_end_must_send_more_than_the_start_took():
    costly = piped(3, [2, 4, 8], delay=1, cyclic_delay=True).replace(fs.Sink("town", fs.Flow("far", cost=1)))
    assert fs.rolling(costly, 1).flows["pipe.arrival"].tolist() == pytest.approx([8, 2, 4])


def test_a_demand_before_the_first_arrival_is_explained():
    early = served([2, 2], delay=1).replace(fs.Bus("far"))
    with pytest.raises(fs.InfeasibleError, match=r"town: flow.fixed is 2, but at most 0 can be reached at step 0"):
        early.solve()


def test_the_audit_finds_an_arrival_at_the_wrong_time():
    result = piped(3, [2, 4, 8], delay=1).solve()
    with pytest.raises(fs.SolverError, match="pipe: delay is off"):
        audit(piped(3, [2, 4, 8], delay=1.5).assembly, result.dataset, result.objective)


def test_an_unknown_bus_at_the_far_end_is_named():
    with pytest.raises(fs.InputError, match="pipe: to_bus: there is no bus 'farr'"):
        system(2, source("well"), fs.Link("pipe", "power", "farr", delay=1)).build()


def test_the_balance_of_a_bus_is_drawn_with_what_arrives():
    figure = fs.plot.balance(piped(3, [2, 4, 8], delay=1).solve(), "far")
    assert next(list(trace.y)[:3] for trace in figure.data if trace.name == "pipe") == pytest.approx([0, 2, 4])


def test_files_and_sweeps_keep_the_delay(tmp_path):
    town = served([2] * 3, delay=1)
    fs.save(town, tmp_path / "town.yaml")
    assert fs.load(tmp_path / "town.yaml") == town
    fs.save(town.solve(), tmp_path / "result.nc")
    assert fs.load_result(tmp_path / "result.nc").flows["pipe.arrival"].tolist() == pytest.approx([0, 2, 2])
    assert fs.sweep(town, {"pipe.delay": [0, 1, 2]}, workers=1).table["objective"].tolist() == pytest.approx(
        [6, 24, 42]
    )


def lakes(time=3, **upper):
    """Two lakes with no room to store, above a third."""
    river = {"bus": "power", "capacity": 0, "turbine_power": 1}
    return system(
        time,
        Reservoir("low", bus="power", capacity=0, turbine_power=99, upstream=["west", "east"]),
        Reservoir("east", inflow=[10, 20, 40], **river),
        Reservoir("west", inflow=[2, 4, 8], **river, **upper),
        fs.Sink("market", fs.Flow("power", cost=-1)),
    )


@pytest.mark.parametrize(
    ("time", "upper", "from_west"),
    [
        (3, {"delay": 1}, [0, 2, 4]),
        (fs.Timeline(hours=[1, 2, 0.5]), {"delay": 1, "cyclic_delay": True}, [6, 3, 4]),
    ],
)
def test_what_a_reservoir_turbines_and_spills_arrives_later(time, upper, from_west):
    for result in (lakes(time, **upper).solve(), fs.rolling(lakes(time, **upper), 1)):
        assert result.flows["low.arrival"].tolist() == pytest.approx(np.add(from_west, [10, 20, 40]))


def test_a_delay_with_no_reservoir_below_is_warned_of():
    alone = system(2, Reservoir("lake", bus="power", capacity=1, turbine_power=1, delay=2), load(0))
    assert alone.check() == ["lake: delay has no effect, as no reservoir names it as upstream."]
