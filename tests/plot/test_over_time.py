"""Balances, storages, heat maps and duration curves, against arithmetic."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import flowstore as fs
from tests.plot.systems import Hydrogen, arbitrage, futures


def traces(figure):
    return {trace.name: trace for trace in figure.data}


def stacks(figure):
    return {(trace.name, trace.stackgroup): list(trace.y[:-1].round(6)) for trace in figure.data if trace.stackgroup}


def following(time, demand):
    """A grid that meets a demand at a price of 1."""
    return (
        fs.System(time)
        .add(
            fs.Bus("power"), fs.Source("grid", fs.Flow("power", cost=1)), fs.Sink("use", fs.Flow("power", fixed=demand))
        )
        .solve()
    )


def test_tiny_units_are_not_rounded_away():
    figure = fs.plot.balance(arbitrage(2, [1e-12, 9e-12], capacity=0).solve(), "power")
    assert_allclose(traces(figure)["price"].y[:-1], [1e-12, 9e-12])


@pytest.fixture(scope="module")
def uneven():
    """The battery fills in two cheap hours and empties in four dear ones."""
    return arbitrage(fs.Timeline(hours=[2, 4]), [1, 9], capacity=3, initial=1).solve()


@pytest.fixture(scope="module")
def branching():
    return futures().solve()


def test_a_rate_holds_through_its_step(uneven):
    figure = fs.plot.balance(uneven, "power")
    assert stacks(figure) == {
        ("grid", "supply"): [2, 0.25],
        ("house", "use"): [-1, -1],
        ("battery", "supply"): [0, 0.75],
        ("battery", "use"): [-1, 0],
    }
    assert {(tuple(trace.x), trace.line.shape) for trace in figure.data} == {((0, 2, 6), "hv")}
    assert_allclose(traces(figure)["price"].y, [1, 9, 9])


def test_a_level_belongs_to_the_end_of_its_step(uneven):
    drawn = traces(fs.plot.storage(uneven, "battery"))
    assert (list(drawn["level"].x), list(drawn["level"].y)) == ([0, 2, 6], pytest.approx([1, 3, 0]))
    assert drawn["water value"].y[1] == pytest.approx(9)
    later = traces(fs.plot.storage(uneven, "battery", start=1))["level"]
    assert (list(later.x), list(later.y)) == ([2, 6], pytest.approx([3, 0]))


def test_a_cyclic_level_starts_where_it_ends():
    result = arbitrage(2, [9, 1], capacity=1, cyclic=True).solve()
    assert_allclose(traces(fs.plot.storage(result, "battery"))["level"].y, [1, 0, 1])


def test_links_and_lines_count_at_both_ends():
    result = (
        fs.System(1)
        .add(
            *map(fs.Bus, "abc"),
            fs.Source("plant", fs.Flow("b", cost=1)),
            fs.Line("line", "a", "b", size=10, reactance=1),
            fs.Link("link", "c", "a", size=10, efficiency=0.5, two_way=True),
            fs.Sink("use", fs.Flow("c", fixed=2)),
        )
        .solve()
    )
    assert stacks(fs.plot.balance(result, "a")) == {("line", "supply"): [4], ("link", "use"): [-4]}
    assert stacks(fs.plot.balance(result, "c")) == {("link", "supply"): [2], ("use", "use"): [-2]}


def test_a_composite_has_the_users_name_and_its_outer_flows():
    result = arbitrage(2, [1, 90], capacity=0).add(Hydrogen("h2", bus="power")).solve()
    outside = stacks(fs.plot.balance(result, "power"))
    assert (outside["h2", "use"], outside["h2", "supply"]) == ([-2, 0], [0, 1])
    assert stacks(fs.plot.balance(result, "h2.gas"))["h2.tank", "use"] == [-1, 0]
    assert stacks(fs.plot.storage(result, "h2")) == {("discharge", "out"): [0, 1], ("charge", "in"): [-2, 0]}
    assert_allclose(fs.plot.heatmap(result, "h2").data[0].z[:2, 0], [1, 0])


def test_small_flows_are_summed_and_the_balance_still_holds():
    sinks = [fs.Sink(f"use {i}", fs.Flow("power", fixed=i)) for i in range(1, 21)]
    result = fs.System(1).add(fs.Bus("power", shortage_cost=1), *sinks).solve()
    drawn = stacks(fs.plot.balance(result, "power"))
    assert (drawn["power.shortage", "supply"], drawn["12 others", "use"]) == ([210], [-78])
    assert np.sum(list(drawn.values())) == 0


def test_a_step_without_a_price_leaves_a_gap_of_its_own_width():
    price = traces(fs.plot.balance(following(fs.Timeline(3, weight=[1, 0, 1]), 1), "power"))["price"]
    assert_allclose([price.x, price.y], [[0, 1, 1, 2, 2, 3], [1, 1, np.nan, np.nan, 1, 1]])


def test_scenario_and_period_are_chosen_and_named(branching):
    figure = fs.plot.balance(branching, "power", scenario="wild", period=2040)
    assert stacks(figure)["battery", "supply"] == [0, 1, 0, 1]
    assert figure.layout.title.subtitle.text == "scenario wild · period 2040"
    assert fs.plot.balance(branching, "power").layout.title.subtitle.text == "scenario calm · period 2030"
    assert_allclose(traces(fs.plot.balance(branching, "power", scenario="wild"))["price"].y, [1, 5, 1, 9, 9])


def test_a_storage_is_shown_in_a_period_in_which_it_exists(branching):
    assert "period 2040" in fs.plot.storage(branching, "battery").layout.title.subtitle.text
    assert "does not exist" in fs.plot.storage(branching, "battery", period=2030).layout.annotations[0].text


def test_the_hour_that_comes_twice_never_runs_backwards():
    time = pd.date_range("2026-10-25", periods=25 * 4, freq="15min", tz="Europe/Berlin")
    result = following(time, np.arange(100.0))
    x = fs.plot.balance(result, "power").data[0].x
    assert (np.diff(x) > np.timedelta64(0)).all()
    assert list(x[[8, 16, 100]]) == list(pd.to_datetime(["2026-10-25 02:00", "2026-10-25 03:00", "2026-10-26 00:00"]))
    cells = fs.plot.heatmap(result, "use").data[0].z
    assert_allclose(cells[[7, 8, 12], 0], [7, (8 + 12) / 2, 16])


def test_the_hour_that_is_skipped_is_blank():
    time = pd.date_range("2026-03-29", periods=23, freq="h", tz="Europe/Berlin")
    cells = fs.plot.heatmap(following(time, np.arange(23.0)), "use").data[0].z
    assert_allclose(cells[:, 0], [0, 1, np.nan, *range(2, 23)])


def test_a_long_step_fills_its_hours_of_each_day():
    cells = fs.plot.heatmap(following(fs.Timeline(hours=[0.5, 29.5]), [4, 2]), "use").data[0].z
    assert_allclose(cells[:, 0], [4] + [2] * 47)
    assert_allclose(cells[:, 1], [2] * 12 + [np.nan] * 36)


def test_typical_days_lie_end_to_end_under_their_dates():
    stamps = pd.DatetimeIndex([f"2026-{month}-15 {hour}:00" for month in (1, 5, 9) for hour in (0, 12)])
    result = following(fs.Timeline(stamps, hours=12), 1)
    axis = fs.plot.balance(result, "power").layout.xaxis
    assert (list(axis.tickvals), axis.ticktext[1][:10]) == ([0, 24, 48], "2026-05-15")
    assert list(fs.plot.heatmap(result, "use").data[0].x) == ["2026-01-15", "2026-05-15", "2026-09-15"]


def test_start_and_end_take_days_and_times_on_the_local_clock():
    result = following(pd.date_range("2026-07-01", periods=72, freq="h", tz="Asia/Kolkata"), np.arange(72.0))
    for start, end in [
        ("2026-07-02", "2026-07-02"),
        (date(2026, 7, 2), date(2026, 7, 2)),
        (pd.Timestamp("2026-07-02"), pd.Timestamp("2026-07-02 23:00")),
        (pd.Timestamp("2026-07-01 18:30", tz="UTC"), "2026-07-02"),
    ]:
        assert stacks(fs.plot.balance(result, "power", start=start, end=end))["grid", "supply"] == list(range(24, 48))


def test_duration_counts_hours_and_weights():
    result = following(fs.Timeline(hours=[1, 2, 3, 4], weight=[10, 1, 1, 0]), [5, 7, 5, 99])
    curve = fs.plot.duration(result, "use").data[0]
    assert (list(curve.x), list(curve.y)) == ([0, 2, 15], [7, 5, 5])


def test_other_series_are_drawn_by_their_table(uneven):
    assert fs.plot.duration(uneven, ["battery"], table="storage_values").data[0].y[0] == pytest.approx(9)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda result: fs.plot.balance(result, "powr"), "no bus 'powr'.*'power'"),
        (lambda result: fs.plot.storage(result, "grid"), "no storage 'grid'"),
        (lambda result: fs.plot.heatmap(result, "gird"), "'gird'.*'grid'"),
        (lambda result: fs.plot.heatmap(result, "grid", table="sizes"), "no series 'sizes' over time"),
        (lambda result: fs.plot.duration(result, []), "no labels"),
        (lambda result: fs.plot.balance(result, "power", scenario="dry"), "has no scenarios"),
        (lambda result: fs.plot.balance(result, "power", start=7), "No step lies between.*run from"),
        (lambda result: fs.plot.balance(result, "power", start="2026-01-01"), "do not name steps"),
        (lambda result: fs.plot.costs(futures()), "needs a Result"),
    ],
)
def test_a_mistake_is_named(uneven, draw, message):
    with pytest.raises(fs.InputError, match=message):
        draw(uneven)
