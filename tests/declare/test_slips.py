"""What users pass without a thought either works or is answered in plain words."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import flowstore as fs
from tests.systems import OPEN, load, source, storage, system

AUTUMN = pd.date_range("2026-10-25", periods=5, freq="h", tz="Europe/Berlin")


def test_an_array_without_dimensions_is_a_number():
    peak = xr.DataArray([1, 5]).max()
    assert storage(capacity=peak, initial=peak, level={0: np.array(2.0)}) == storage(
        capacity=5, initial=5, level={0: 2}
    )


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: storage().model_copy(update={"capacty": 5}), "battery: capacty.*'capacity'"),
        (lambda: storage().model_copy(update={"eta_charge": 95}), "battery: eta_charge"),
        (lambda: storage(initial=np.nan), "battery: initial.*leave it out"),
        (lambda: storage(discharge=OPEN.replace(size=2), capacity=5, duration=4), "duration.*capacity of 8.*is 5"),
        (lambda: storage(discharge=OPEN.replace(size=2), capacity=5, duration=(1, 2)), "duration.*capacity of 4"),
        (lambda: storage("b", OPEN.replace(size=1), OPEN.replace(size=2), symmetric=True), "symmetric.*of 1.*of 2"),
        (lambda: fs.Converter("pump", inputs=OPEN, outputs=[fs.Flow("heat")]), "pump: inputs: should be a list"),
        (lambda: system(1, source("sun"), fs.Effect("green", minimum=1)).check(), "green: minimum.*nothing adds"),
        (lambda: fs.System(pd.Series(range(5), AUTUMN)), "pass its index"),
        (lambda: system(2, storage(level=[np.nan, 1])).check(), "level.*NaN.*a mapping from some steps"),
        (lambda: system(AUTUMN, storage(level={"2026-10-25 02:00": 1})).check(), "daylight saving.*UTC offset"),
        (lambda: system(AUTUMN[:2].tz_localize(None), storage(level={AUTUMN[0]: 1})).check(), "no time zone"),
    ],
)
def test_a_slip_is_named(declare, words):
    with pytest.raises(fs.InputError, match=words):
        declare()


def test_a_field_without_effect_is_warned_of():
    plan = fs.Invest(cost=350, lifetime=15, discount_rate=0.04)
    first, second = system(AUTUMN, source("grid", peak_period="month"), storage(capacity=plan)).check()
    assert first.startswith("grid: flow.peak_period has no effect without peak_cost")
    assert second.startswith("battery: capacity.discount_rate has no effect without overnight_cost")
    assert system(AUTUMN, source("grid", peak_period="month", peak_cost=0), load(1)).check() == []


def test_numbers_that_look_like_hours_are_warned_of():
    assert "Set `hours`" in system([0, 0.25, 0.5], source("grid"), load(1)).check()[0]
    assert system([1, 2, 3], source("grid"), load(1)).check() == []


def test_rounding_does_not_break_the_duration_of_large_given_sizes():
    lake = storage(discharge=OPEN.replace(size=1e8), capacity=1.1e8, duration=1.1)  # The product is off by 1.5e-8.
    assert system(1, lake).check() == []


def test_a_price_of_nothing_has_no_sign():
    assert not np.signbit(system(2, source("sun"), load(1)).solve().prices["power"]).any()


def test_a_net_zero_cap_in_small_units_passes_the_audit():
    demand = np.random.default_rng(2).uniform(1e5, 1e6, 200)
    gas, wood = source("gas", cost=1, effects={"co2": 7e4 / 3}), source("wood", cost=5, effects={"co2": -7e4})
    result = system(200, gas, wood, load(demand), fs.Effect("co2", maximum=0)).solve()
    assert result.objective == pytest.approx(demand.sum() * (0.75 * 1 + 0.25 * 5))


def test_a_dimension_is_no_table():
    result = fs.System(1).add(fs.Bus("power"), fs.Source("grid", fs.Flow("power"))).solve()
    with pytest.raises(fs.InputError, match="Did you mean 'flows'"):
        result.table("flow")


def test_a_library_component_is_pointed_to():
    with pytest.raises(AttributeError, match=r"flowstore\.library\.Battery"):
        fs.Battery("battery", "power", capacity=1)
