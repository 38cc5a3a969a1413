import pandas as pd
import pytest
import xarray as xr

import flowstore as fs
from tests.systems import load, source, storage, system

DECADES = fs.Timeline(2, periods=[2030, 2040])
WEATHER = {"dry": 0.25, "wet": 0.75}


def test_periods_count_for_their_years_and_prices_stay_per_amount():
    time = fs.Timeline(periods=[fs.Period(2030, fs.Timeline(hours=[2]), years=5), fs.Period(2040, 3, weight=2)])
    result = system(time, source("grid", cost={"period": {2030: 3, 2040: [1, 2, 4]}}), load(1)).solve()
    assert result.objective == pytest.approx(5 * 2 * 3 + 2 * 7)
    assert result.prices["power"].to_dict() == pytest.approx({(2030, 0): 3, (2040, 0): 1, (2040, 1): 2, (2040, 2): 4})


def test_a_discount_rate_weighs_each_year():
    time = fs.Timeline(1, periods=[2030, 2032], discount_rate=0.1)
    assert system(time, source("grid", cost=1), load(1)).solve().objective == pytest.approx(
        sum(1.1**-y for y in range(4))
    )


def test_assets_exist_and_are_paid_for_only_while_alive():
    time = fs.Timeline(fs.Timeline(1).index, weight=8760, periods=[2030, 2040, 2050])
    plan = fs.Invest(overnight_cost=1000, lifetime=10, discount_rate=0)
    plant = fs.Source("plant", fs.Flow("power", size=plan), build_year=2035)
    old = fs.Source("old", fs.Flow("power", fixed=1), build_year=2000, lifetime=40)
    result = system(time, plant, old, source("grid", cost=1), load(2)).solve()
    assert result.flows["plant"].tolist() == pytest.approx([0, 2, 0])
    assert result.objective == pytest.approx(10 * (8760 + 2 * 100 + 2 * 8760))


@pytest.mark.parametrize(
    ("mode", "levels"),
    [
        ({"initial": 1}, [0, 3, 0, 0]),
        ({"initial": 1, "per_period": True}, [0, 0, 0, 0]),
        ({"cyclic": True}, [0, 3, 0, 3]),
        ({"cyclic": True, "per_period": True}, [0, 3, 0, 3]),
    ],
)
def test_the_level_across_periods(mode, levels):
    battery = storage(capacity=3, holding_cost=0.01, **mode)
    result = system(DECADES, source("grid", cost=[9, 1]), load([5, 0]), battery).solve()
    assert result.levels["battery"].tolist() == pytest.approx(levels)


def test_only_a_wrap_over_the_whole_horizon_moves_energy_between_periods():
    def cost(**mode):
        return (
            system(
                DECADES, source("grid", cost=[9, 9, 1, 1]), load([3, 0, 0, 0]), storage(capacity=3, cyclic=True, **mode)
            )
            .solve()
            .objective
        )

    assert (cost(), cost(per_period=True)) == pytest.approx((30, 270))


def test_a_late_storage_starts_at_its_initial_level():
    result = system(
        DECADES, source("grid", cost=1), load(1), storage(initial=2, build_year=2040, holding_cost=0.1)
    ).solve()
    assert result.levels["battery"].tolist() == pytest.approx([0, 0, 1, 0])


def test_effects_are_limited_per_year_of_a_period_and_in_total():
    plants = source("gas", cost=1, effects={"co2": 1}), source("green", cost=[2, 2, 3, 3]), load(5)
    result = system(DECADES, *plants, fs.Effect("co2", period_maximum={2040: 4}, maximum=100)).solve()
    assert result.table("yearly_effects")["co2"].to_dict() == pytest.approx({2030: 6, 2040: 4})
    assert result.effects["co2"] == pytest.approx(100)


@pytest.mark.parametrize(
    "demand",
    [
        {"scenario": {"wet": 2, "dry": [6]}},
        xr.DataArray([2, 6], coords={"scenario": ["wet", "dry"]}),
        pd.Series([2, 6], pd.MultiIndex.from_tuples([("wet", 0), ("dry", 0)], names=["scenario", "time"])),
    ],
)
def test_sizes_are_shared_and_operation_is_not(demand):
    plant = source("plant", size=fs.Invest(cost=4))
    result = system(1, plant, source("grid", cost=10), load(demand), scenarios=WEATHER).solve()
    assert (result.sizes["plant"], result.objective) == pytest.approx((2, 8 + 0.25 * 40))
    # The plant earns its cost of 4: 0.25 × 10 + 0.75 × 2.
    assert result.prices["power"].to_dict() == pytest.approx({("dry", 0): 10, ("wet", 0): 2})


@pytest.mark.parametrize(("weight", "size", "cost"), [(0.2, 2, 8 + 0.8 * 10 + 0.2 * 20), (1, 6, 24)])
def test_risk_aversion_buys_insurance(weight, size, cost):
    parts = source("plant", size=fs.Invest(cost=4)), source("grid", cost=10), load({"scenario": {"dry": 6, "wet": 2}})
    result = system(1, *parts, scenarios=WEATHER, risk=fs.Risk(level=0.5, weight=weight)).solve()
    assert (result.sizes["plant"], result.objective, result.costs.sum()) == pytest.approx((size, cost, cost))


def test_everything_at_once_has_one_row_per_scenario_period_and_step():
    stamps = pd.date_range("2026-01-31 23:00", periods=2, freq="h", tz="UTC")
    declared = system(
        fs.Timeline(stamps, periods=[2030, 2031]),
        source(
            "unit",
            size=4,
            cost=1,
            relative_min=0.5,
            ramp_up=1,
            status=fs.Status(start_cost=1, min_uptime=2),
            total_max=99,
        ),
        source("grid", cost=5, peak_cost=2, peak_period="month", effects={"co2": 1}),
        load({"scenario": {"dry": pd.Series([5, 6], stamps), "wet": 4}}),
        storage(capacity=0, exclusive=True, inflow=0.0),
        fs.Effect("co2", maximum={"scenario": {"dry": 6}}),
        scenarios=WEATHER,
    )
    result = declared.solve()
    assert result.flows.index.names == ["scenario", "period", "time"]
    assert result.objective == pytest.approx(16 + 1 + 0.25 * 2 * 3 * (5 + 2))
    assert result.to_dict()["scenario"] == ["dry"] * 4 + ["wet"] * 4


def test_a_plain_system_shows_no_trace_of_either():
    result = system(2, source("grid", cost=1), load(1), storage(capacity=1)).solve()
    assert not {"scenario", "period"} & ({*result.dataset.dims} | result.to_dict().keys())
