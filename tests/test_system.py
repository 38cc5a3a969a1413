"""What must hold for any system, tried on random ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowstore as fs
from tests.systems import load, source, storage, system

quick = settings(max_examples=6, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)


def village(seed, *, repeat=1, unit=1.0, size=lambda number: number, loss=0.02, extra=0.0, order=1):
    random = np.random.default_rng(seed)

    def profile(low, high):
        return np.repeat(random.uniform(low, high, 6), repeat)

    def flow(high):
        return fs.Flow("power", size=size(random.uniform(1, high) * unit))

    hours = profile(0.25, 3) / repeat
    parts = [
        source("grid", cost=profile(1, 50) / unit),
        source("pv", size=size(8 * unit), relative_max=profile(0, 1)),
        load((profile(1, 6) + extra) * unit),
        storage(
            charge=flow(5),
            discharge=flow(5),
            capacity=size(10 * unit),
            eta_charge=profile(0.7, 1),
            eta_discharge=profile(0.7, 1),
            loss_per_hour=loss,
            relative_min=0.1,
            initial=random.uniform(2, 9) * unit,
            cyclic=bool(seed % 2),
            inflow=profile(0, 1) * unit,
        ),
    ]
    return system(fs.Timeline(hours=hours, weight=profile(1, 3)), *parts[::order])


def cost(seed, **changes):
    return village(seed, **changes).solve().objective


@quick
@given(seeds)
def test_energy_is_conserved(seed):
    declared = village(seed, loss=0)
    battery, result = declared.components["battery"], declared.solve()
    flows, hours = result.flows, declared.time.hours
    entered = (flows["grid"] + flows["pv"] + battery.inflow) @ hours
    lost = flows["battery.charge"] * (1 - battery.eta_charge) + flows["battery.discharge"] * (
        1 / battery.eta_discharge - 1
    )
    left = (flows["load"] + lost + result.table("spills")["battery"]) @ hours
    assert entered - left == pytest.approx(result.levels["battery"].iloc[-1] - battery.initial, abs=1e-6)


@quick
@given(seeds)
def test_a_pinned_investment_equals_the_fixed_size(seed):
    assert cost(seed, size=lambda number: fs.Invest(minimum=number, maximum=number)) == pytest.approx(
        cost(seed), abs=1e-6
    )


@quick
@given(seeds)
def test_splitting_lossless_steps_keeps_the_optimum(seed):
    assert cost(seed, loss=0, repeat=2) == pytest.approx(cost(seed, loss=0), abs=1e-6)


@quick
@given(seeds, st.sampled_from([1e-3, 1e3, 1e6]))
def test_order_and_units_do_not_matter(seed, unit):
    assert cost(seed, order=-1, unit=unit) == pytest.approx(cost(seed), rel=1e-6, abs=1e-6)


@quick
@given(seeds, st.integers(0, 5))
def test_a_price_lies_between_the_finite_differences(seed, step):
    declared, nudge = village(seed), 1e-3 * (np.arange(6) == step)
    result, amount = declared.solve(), nudge @ (declared.time.hours * declared.time.weight)
    below, above = (
        (result.objective - cost(seed, extra=-nudge)) / amount,
        (cost(seed, extra=nudge) - result.objective) / amount,
    )
    assert below - 1e-5 <= result.prices["power"].iloc[step] <= above + 1e-5
