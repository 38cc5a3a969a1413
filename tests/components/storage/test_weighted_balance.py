"""Energy that appears because weights count a storage's two directions differently."""

import pytest

import flowstore as fs
from flowstore.library import Battery, Store

DECADES = fs.Timeline(hours=[12, 12], weight=365, periods=[2030, 2040])


def town(time, *components, demand=1, cost=0.3, **setting):
    supply = fs.Source("grid", fs.Flow("power", cost=cost))
    house = fs.Sink("house", fs.Flow("power", fixed=demand))
    return fs.System(time, **setting).add(fs.Bus("power"), supply, house, *components).solve()


def lake(**fields):
    return fs.Storage("lake", charge=None, discharge=fs.Flow("power"), **fields)


def test_a_cyclic_library_storage_wraps_in_each_period():
    result = town(DECADES.replace(periods=[2025, 2030, 2040]), Battery("battery", "power", capacity=24, power=5))
    assert (result.objective, result.warnings) == (pytest.approx(25 * 8760 * 0.3), [])


def test_one_that_is_not_cyclic_carries_over():
    battery = Battery("battery", "power", capacity=1, cyclic=False)
    result = town(fs.Timeline(1, periods=[2030, 2031]), battery, cost=[1, 9])
    assert (result.objective, result.warnings) == (pytest.approx(2), [])


@pytest.mark.parametrize(
    ("storage", "fix"),
    [
        (Battery("b", "power", capacity=24, per_period=False), "set per_period to true"),
        (Battery("b", "power", capacity=24, cyclic=False), "set cyclic and per_period to true"),
        (Store("b", "power", e_nom=24, e_cyclic=True), "set e_cyclic_per_period to true"),
    ],
)
def test_a_level_that_supplies_the_next_decade_warns_though_both_weigh_the_same(storage, fix):
    (warning,) = town(DECADES, storage, cost={"period": {2030: 1, 2040: 9}}).warnings
    assert f"b: an amount of {24 * 3650 - 24:,} comes from nowhere" in warning
    assert fix in warning


def test_unequal_step_weights_warn():
    time = fs.Timeline(hours=[12] * 4, weight=[5, 5, 360, 360])
    (warning,) = town(time, Battery("battery", "power", capacity=24, power=5)).warnings
    assert f"{24 * (360 - 5):,} comes from nowhere" in warning
    assert "one weight" in warning


@pytest.mark.parametrize("period", [fs.Period(2030, years=10), fs.Period(2030, weight=10)])
def test_an_initial_level_that_is_used_each_year_warns_with_the_expected_amount(period):
    demand, scenarios = {"scenario": {"dry": 5, "wet": 0}}, {"dry": 0.2, "wet": 0.8}
    result = town(fs.Timeline(1, periods=[period]), lake(capacity=5, initial=5), demand=demand, scenarios=scenarios)
    assert result.warnings[0].startswith("lake: an amount of 9 comes")  # 0.2 × (50 − 5)


@pytest.mark.parametrize(
    ("time", "storage"),
    [
        (fs.Timeline(2), lake(initial=5)),
        (fs.Timeline(2, weight=0.5), lake(initial=5)),
        (fs.Timeline(2, periods=[2030, 2031], discount_rate=0.1), lake(initial=5, per_period=True)),
        (fs.Timeline(2, weight=365), lake(inflow=[2, 0])),
        (DECADES, Battery("b", "power", capacity=9, relative_initial=0.5, loss_per_hour=0.01, build_year=2040)),
    ],
)
def test_what_only_gives_what_it_has_does_not_warn(time, storage):
    result = town(time, storage, cost=[1, 9])
    assert result.statistics["throughput"].iloc[0] > 0
    assert not result.warnings


def test_a_final_value_carries_the_weight_of_its_period_alone():
    time = fs.Timeline(1, weight=7, periods=[fs.Period(2030, years=10)])
    assert town(time, lake(inflow=1, final_value=3), demand=0).objective == pytest.approx(-30)


def test_an_initial_level_beyond_the_capacity_warns_too():
    (warning,) = town(fs.Timeline(1, weight=10), Store("b", "power", e_nom=1, e_initial=5), demand=5).warnings
    assert "an amount of 45 comes from nowhere" in warning
    assert "set e_cyclic to true" in warning
