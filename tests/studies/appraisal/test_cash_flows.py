import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import DemandCharge, Grid, Tariff
from flowstore.studies.appraisal import finance
from tests.studies.appraisal.office import PER_KWH, battery, present, priced, site


def test_every_figure_of_a_given_battery():
    system = site(battery(capacity=priced(100, annual_cost=3)), currency="EUR")
    case = fs.appraise(system, ["battery"], years=15, discount_rate=0.05, escalation=0.02)
    flows = [-30_000, *(7000 * 1.02**year for year in range(15))]
    assert (case.capex, case.saving, case.payback) == pytest.approx((30_000, 7000, 30 / 7))
    assert case.saving_by_kind.to_dict() == pytest.approx({"energy": 7300, "running costs": -300})
    assert case.cash_flows["net"].tolist() == pytest.approx(flows)
    assert case.npv == pytest.approx(present(flows))
    assert present(flows, case.irr) == pytest.approx(0, abs=1e-6)
    assert case.discounted_payback == pytest.approx(4 - present(flows[:5]) / (flows[5] / 1.05**5))
    spent = [30_000, *((300 + 3650) * 1.02**year for year in range(15))]
    assert case.lcos == pytest.approx(present(spent) / present([0] + [36_500] * 15))
    assert case.baseline.objective == pytest.approx(365 * 120 * 0.4)
    assert "battery" not in case.baseline.sizes
    assert case.warnings == []
    assert json.loads(json.dumps(case.to_dict(), allow_nan=False))["cash_flows"]["net"] == pytest.approx(flows)
    assert pickle.loads(pickle.dumps(case)).npv == case.npv
    shown = " ".join(repr(case).split())
    assert shown.startswith("battery: worth it")
    assert "Purchase price 30,000 EUR Saving 7,000 EUR per year Payback 4.3 years" in shown


def test_the_examples_of_numpy_financial():
    assert finance.discounted(np.array([-40_000.0, 5000, 8000, 12_000, 30_000]), 0.08).sum() == pytest.approx(
        3065.22267
    )
    for flows, rate in [
        ([-100, 39, 59, 55, 20], 0.28095),
        ([-100, 0, 0, 74], -0.0955),
        ([-100, 100, 0, -7], -0.0833),
        ([-5, 10.5, 1, -8, 1], 0.0886),
    ]:
        assert finance.rates_of_return(np.array(flows, dtype=float))[0] == pytest.approx(rate, abs=5e-5)


@pytest.mark.parametrize(
    ("life", "renewed", "left"),
    [(10, [10], 0.5), (5, [5, 10], 0), (6.5, [7, 13], 4.5 / 6.5), (20, [], 0.25), (math.inf, [], 1)],
)
def test_renewals_fall_in_the_year_in_which_a_life_ends(life, renewed, left):
    renewals, residual = finance.renewals(life, 15)
    assert (renewals.tolist(), residual) == ([year in renewed for year in range(16)], pytest.approx(left))


def test_it_is_bought_again_without_the_incentive_and_what_is_left_has_a_value():
    case = fs.appraise(site(battery(lifetime=10)), "battery", incentive_share=0.3, incentive_sum=1000)
    flows = [-20_000] + [7300 - 30_000 * (year == 10) for year in range(1, 16)]
    flows[-1] += 15_000
    assert case.cash_flows["net"].tolist() == pytest.approx(flows)
    assert (case.capex, case.incentive, case.payback) == pytest.approx((30_000, 10_000, 20_000 / 7300))


def test_where_there_is_no_figure():
    useless = fs.appraise(site(battery(), price=0.2), "battery")
    assert (useless.payback, useless.discounted_payback, useless.irr) == (None, None, None)
    assert useless.npv == pytest.approx(-30_000)
    assert repr(useless).startswith("battery: not worth it")
    unbuilt = fs.appraise(site(battery(None), price=(0.2, 0.21)), "battery", incentive_sum=500, calendar_fade=0.02)
    assert (unbuilt.capex, unbuilt.npv, unbuilt.payback, unbuilt.irr, unbuilt.lcos) == (0, 0, None, None, None)
    assert "nothing worth buying" in repr(unbuilt)


def test_a_payback_that_a_renewal_undoes_is_told():
    case = fs.appraise(site(battery(lifetime=6)), "battery")
    assert "turns negative again in year 6" in " ".join(case.warnings)
    assert "bought again before it, in year 3" in fs.appraise(site(battery(lifetime=3)), "battery").warnings[0]


def test_chosen_sizes_of_others_count_with_their_difference():
    # The sun of the first half is worth having for the second only with a battery: 10 kW more at 500.
    pv = fs.Source("pv", fs.Flow("power", size=priced(price=500), relative_max=[1, 0]))
    case = fs.appraise(site(battery(None), pv, price=0.3), "battery")
    assert case.purchases["size"].to_dict() == pytest.approx({"battery capacity": 120, "pv": 10})
    assert (case.capex, case.saving) == pytest.approx((120 * 300 + 10 * 500, 365 * 120 * 0.3))
    # Over one lifetime at the same rate, the NPV is the yearly gain of the optimiser, capitalised.
    assert case.npv == pytest.approx(present([0] + [case.baseline.objective - case.result.objective] * 15))


def test_each_kind_of_price_goes_where_it_belongs():
    plan = priced(100, lifetime=10, fixed_overnight_cost=2000, fixed_cost=500, cost=1, effects={"CO2": 0.1})
    case = fs.appraise(site(battery(capacity=plan), fs.Effect("CO2", price=80)), "battery")
    assert case.capex == pytest.approx(30_000 + 2000 + 500 + 800)
    assert case.cash_flows["replacement"][10] == pytest.approx(-32_000)
    assert case.saving_by_kind.to_dict() == pytest.approx({"energy": 7300, "running costs": -100})
    assert all(any(word in each for each in case.warnings) for word in ("`cost`", "fixed_overnight_cost"))


def test_wear_is_paid_once():
    # 365 cycles of 2,190 last six years. The wear of 5,000 a year is what buying it again costs.
    ageing = fs.Ageing(cycle_life={1.0: 2190}, replacement_cost=300)
    bought = fs.appraise(site(battery(ageing=ageing)), "battery", years=12)
    assert bought.result.costs["battery", "ageing"] == pytest.approx(5000)
    assert bought.cash_flows["net"].tolist() == pytest.approx([-30_000, *[7300] * 5, 7300 - 30_000, *[7300] * 6])
    unpriced = fs.appraise(site(battery(capacity=100, ageing=ageing)), "battery")
    assert unpriced.saving_by_kind.to_dict() == pytest.approx({"energy": 7300, "wear": -5000})
    assert "has no price" in unpriced.warnings[0]
    assert repr(unpriced).startswith("battery: saves money, with no purchase price")
    assert "no purchase price" in repr(unpriced).partition("Life")[2]


def test_a_short_horizon_is_scaled_and_a_months_peak_is_paid_twelve_times():
    system = fs.System(pd.date_range("2026-03-02", periods=2, freq="12h")).add(
        fs.Bus("power"),
        fs.Sink("office", fs.Flow("power", fixed=[0, 10])),
        Grid("grid", "power", buy_price=[0.1, 0.3], peak_cost=20),
        battery(capacity=priced(48, annual_cost=1)),
    )
    case = fs.appraise(system, "battery")
    expected = {"energy": 48 * PER_KWH, "demand charges": 4 * 20 * 12, "running costs": -48}
    assert case.saving_by_kind.to_dict() == pytest.approx(expected)
    assert "only 24 h" in case.warnings[0]


def test_each_demand_charge_of_a_tariff_counts_as_often_as_it_is_billed():
    demand = [DemandCharge(20), DemandCharge(1, per="day"), DemandCharge(50, per="year")]
    system = fs.System(pd.date_range("2026-03-02", periods=2, freq="12h")).add(
        fs.Bus("power"),
        fs.Sink("office", fs.Flow("power", fixed=[0, 10])),
        Grid("grid", "power", tariff=Tariff(energy=0.2, demand=demand, fixed=99)),
        battery(48),
    )
    saving = fs.appraise(system, "battery").saving_by_kind.to_dict()
    assert saving == pytest.approx({"demand charges": 4 * (20 * 12 + 365 + 50)})


def test_a_year_that_touches_thirteen_months_pays_twelve():
    system = fs.System(pd.date_range("2026-01-15", periods=730, freq="12h")).add(
        fs.Bus("power"),
        fs.Sink("office", fs.Flow("power", fixed=[0, 10] * 365)),
        fs.Source("grid", fs.Flow("power", peak_cost=20, peak_period="month")),
        battery(48),
    )
    case = fs.appraise(system, "battery")
    assert case.saving == pytest.approx(4 * 20 * 12)
    assert "billing periods" in case.warnings[0]


@pytest.mark.parametrize(("days", "counted"), [(366, 366), (730, 365)])
def test_whole_years_are_not_stretched(days, counted):
    case = fs.appraise(site(battery(), time=fs.Timeline(2, hours=12, weight=days)), "battery")
    assert (case.saving, case.warnings) == (pytest.approx(counted * 20), [])


def test_scenarios_give_a_range_and_risk_is_no_cash():
    price = {"scenario": {"calm": [0.1, 0.15], "wild": [0.1, 0.5]}}
    setting = {"scenarios": {"calm": 0.75, "wild": 0.25}, "risk": fs.Risk(level=0.75, weight=0.5)}
    case = fs.appraise(site(battery(), price=price, **setting), "battery")
    calm, wild = (present([-30_000] + [36_500 * spread] * 15) for spread in (0.05, 0.4))
    assert case.npv_range == pytest.approx((calm, wild))
    assert case.npv == pytest.approx(0.75 * calm + 0.25 * wild)
    assert "depends on the scenario" in repr(case)


def test_a_rolling_horizon():
    system = site(battery(120, hours=12, cyclic=False))
    assert fs.appraise(system, "battery", window=1).saving == 0  # It never sees the dear step coming.
    system = site(battery(None, hours=12, cyclic=False))
    case = fs.appraise(system, "battery", years=2, window=1, end_values={"battery": [0.2, 0]}, calendar_fade=0.1)
    assert case.cash_flows["saving"].tolist() == pytest.approx([0, 120 * PER_KWH, 108 * PER_KWH])
    assert "with foresight" in case.warnings[0]
    assert "not proven optimal" in " ".join(repr(case).split())


def test_a_store_that_starts_full_for_free_is_told():
    case = fs.appraise(site(battery(cyclic=False, relative_initial=1), time=fs.Timeline(2, hours=12)), "battery")
    assert "ends 100 kWh lower than it starts" in " ".join(case.warnings)


def test_a_tiny_unit_of_money():
    scale = 1e-12
    system = site(battery(capacity=priced(100, 300 * scale)), price=np.array([0.1, 0.3]) * scale)
    case = fs.appraise(system, "battery")
    assert (case.npv / scale, case.payback) == pytest.approx((present([-30_000] + [7300] * 15), 300 / 73))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"components": "batery"}, "Did you mean 'battery'"),
        ({"components": "battery.charge"}, "a part of 'battery'"),
        ({"components": "power"}, "a Bus"),
        ({"components": None}, "^Name what is to be appraised. Choose from .*'battery'.*appraise FILE NAME"),
        ({"years": 0}, "years"),
        ({"years": 2.5}, "years"),
        ({"discount_rate": 5}, "write 0.05"),
        ({"end_of_life": 1}, "end_of_life: should be below 1"),
        ({"cycle_fade": {"batery": 0.1}}, "cycle_fade: names 'batery'"),
        ({"escalaton": 0.1}, "Did you mean 'escalation'"),
        ({"lookahead": 3}, "lookahead: needs a `window`"),
        ({"baseline": site(time=2)}, "baseline: has other steps"),
        ({"baseline": site(currency="USD")}, "baseline: is in USD"),
        ({"system": site(battery(), time=fs.Timeline(2, periods=[2030]))}, "time: periods: cannot be appraised"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, words):
    with pytest.raises(fs.InputError, match=words):
        fs.appraise(**{"system": site(battery(), currency="EUR"), "components": "battery"} | arguments)


def test_charging_costs_its_energy_price_though_it_meets_a_limit():
    system = site(battery(capacity=100)).replace(fs.Source("grid", fs.Flow("power", size=15, cost=[0.1, 0.3])))
    case = fs.appraise(system, "battery")
    assert case.result.prices["power"].tolist() == pytest.approx([0.3, 0.3])
    assert case.lcos == pytest.approx(0.1)
