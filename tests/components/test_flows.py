import itertools

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from tests.systems import load, source, storage, system

BACKUP = source("backup", cost=10)
TEN = [10, fs.Invest(minimum=10, maximum=10), fs.Invest(existing=4, minimum=6, maximum=6)]


def test_totals_count_hours_and_weight():
    time = fs.Timeline(hours=[2, 1], weight=3)
    result = system(
        time, source("cheap", cost=1, total_max=12), source("dear", cost=20, total_min=3), BACKUP, load(5)
    ).solve()
    assert result.objective == pytest.approx(12 + 60 + 10 * (45 - 15))


def test_quadratic_costs_meet_at_equal_marginal_cost():
    result = system(fs.Timeline(hours=[2]), source("plant", quadratic_cost=1), BACKUP, load(8)).solve()
    assert result.flows["plant"].tolist() == pytest.approx([5], abs=1e-4)
    assert result.objective == pytest.approx(2 * (25 + 30))


def test_peaks_follow_the_local_calendar():
    stamps = pd.date_range("2026-01-31 22:00", periods=4, freq="h", tz="Europe/Berlin")
    for period in ("month", "MS"):
        grid = source("grid", peak_cost=10, peak_period=period)
        assert system(stamps, grid, load([1, 3, 7, 2])).solve().objective == pytest.approx(30 + 70)


@pytest.mark.parametrize("size", TEN)
def test_ramps_start_from_the_initial_rate(size):
    plant = source("plant", size=size, cost=1, ramp_up=0.2, ramp_down=0.5, initial_rate=1)
    assert system(4, plant, BACKUP, load([9, 9, 9, 1])).solve().flows["plant"].tolist() == pytest.approx([3, 5, 6, 1])


@pytest.mark.parametrize("size", TEN)
def test_a_ramp_does_not_lock_a_unit_out_of_starting_or_stopping(size):
    plant = source("plant", size=size, cost=1, relative_min=0.5, ramp_up=0.1, ramp_down=0.1, status=fs.Status())
    result = system(5, plant, BACKUP, load([0, 9, 9, 9, 0])).solve()
    assert result.flows["plant"].tolist() == pytest.approx([0, 5, 6, 5, 0])


def test_start_and_stop_limits_hold_without_ramps():
    plant = source("plant", size=10, cost=1, status=fs.Status(start_limit=0.3, stop_limit=0.4), relative_min=0.1)
    assert system(4, plant, BACKUP, load([9, 9, 9, 0])).solve().flows["plant"].tolist() == pytest.approx([3, 9, 4, 0])


def test_status_on_a_sized_flow_ties_the_minimum_to_the_chosen_size():
    # At size 8 it cannot serve the 2, which costs 8 + 8 + 20; at size 4 it can, which costs 4 + 6 + 40.
    plant = source("plant", size=fs.Invest(cost=1, maximum=100), cost=1, relative_min=0.5, status=fs.Status())
    result = system(2, plant, BACKUP, load([8, 2])).solve()
    assert (result.objective, result.sizes["plant"]) == pytest.approx((36, 8))
    assert result.table("on")["plant"].tolist() == [1, 0]


def cheapest_schedule(hours, margin, status):
    """Try every on/off schedule of a unit that earns `margin` per hour while on."""
    best = np.inf
    for schedule in itertools.product([False, True], repeat=len(hours)):
        state, held, cost = status.initially_on, status.initial_hours, 0.0
        for on, length, gain in zip(schedule, hours, margin, strict=True):
            if on != state:
                too_soon = held < (status.min_uptime if state else status.min_downtime)
                cost += np.inf if too_soon else status.start_cost if on else status.stop_cost
                state, held = on, 0.0
            held += length
            cost += on * length * (status.running_cost - gain)
        best = min(best, cost)
    return best


@pytest.mark.parametrize("seed", range(8))
def test_commitment_matches_trying_every_schedule(seed):
    random = np.random.default_rng(seed)
    hours, margin = random.choice([0.5, 1, 2], 8), random.uniform(-10, 12, 8)
    numbers = dict(
        zip(
            ["start_cost", "stop_cost", "running_cost", "min_uptime", "min_downtime", "initial_hours"],
            random.integers(0, 5, 6),
            strict=True,
        )
    )
    status = fs.Status(initially_on=bool(seed % 2), **numbers)
    unit = source("unit", size=1, relative_min=1, status=status)
    result = system(fs.Timeline(hours=hours), unit, fs.Sink("sale", fs.Flow("power", cost=-margin))).solve()
    assert result.objective == pytest.approx(cheapest_schedule(hours, margin, status), abs=1e-6)


@pytest.mark.parametrize(
    ("plan", "size", "cost"),
    [
        (fs.Invest(cost=1, existing=3), 5, 2),
        (fs.Invest(cost=1, existing=3, maximum=1), 4, 1 + 10),
        (fs.Invest(cost=1, fixed_cost=100), 5, 105),
        (fs.Invest(cost=1, fixed_cost=100, optional=True, maximum=9), 0, 50),
        (fs.Invest(cost=1, minimum=8, optional=True, maximum=9), 8, 8),
        (fs.Invest(cost=7, minimum=8, optional=True, maximum=9), 0, 50),
        (fs.Invest(cost=1, module=3), 6, 6),
        (fs.Invest(annual_cost=8760, cost=1), 5, 10),
        (fs.Invest(overnight_cost=8760, lifetime=2, discount_rate=0.1), 5, 5 / (1 / 1.1 + 1 / 1.21)),
    ],
)
def test_investment(plan, size, cost):
    result = system(1, source("plant", size=plan), BACKUP, load(5)).solve()
    assert (result.sizes["plant"], result.objective) == pytest.approx((size, cost))


def test_effects_are_priced_and_include_what_is_built():
    plant = source("plant", size=fs.Invest(effects={"co2": 3}), effects={"co2": [1, 2]})
    result = system(2, plant, load(2), fs.Effect("co2", price=5)).solve()
    assert result.effects == pytest.approx({"co2": 6 + 6})
    assert result.costs["co2", "price"] == pytest.approx(60)


def test_a_converter_keeps_its_proportions():
    flows = {"inputs": [fs.Flow("gas")], "outputs": [fs.Flow("power"), fs.Flow("heat")]}
    chp = fs.Converter("chp", **flows, factors={"gas": 2, "power": [1, 0.5], "heat": [0, 1]})
    result = system(2, fs.Bus("gas", shortage_cost=1), fs.Bus("heat", surplus_cost=0), chp, load(3)).solve()
    assert result.flows[["chp.gas", "chp.heat"]].to_numpy().ravel() == pytest.approx([6, 0, 12, 6])


@pytest.mark.parametrize(("duration", "capacity", "power"), [(3, 12, 4), ((1, 3), 8, 4), ((0.5, 1), 8, 8)])
def test_duration_and_symmetry_tie_the_sizes(duration, capacity, power):
    battery = storage(
        capacity=fs.Invest(cost=1),
        discharge=fs.Flow("power", size=fs.Invest(cost=1)),
        duration=duration,
        symmetric=True,
    )
    result = system(4, source("grid", cost=[0, 0, 99, 99]), load([0, 0, 4, 4]), battery).solve()
    assert result.sizes == pytest.approx({"battery": capacity, "battery.charge": power, "battery.discharge": power})


def test_what_is_left_has_a_value():
    result = system(2, source("grid", cost=[2, 5]), storage(capacity=10, final_value=3)).solve()
    assert result.costs.to_dict() == pytest.approx({("grid", "cost"): 20, ("battery", "final_value"): -30})
