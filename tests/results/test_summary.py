import pickle
from dataclasses import replace

import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import HydrogenStorage
from flowstore.results.units import Units
from flowstore.studies.paths import changed_system
from tests.studies.appraisal.office import DAY, battery, priced, site


def shown(result):
    return " ".join(repr(result).split())


def test_every_figure_has_its_unit_and_an_annuity_its_name():
    text = shown(site(battery(power=priced(10, 100)), currency="EUR").solve())
    annuity = 31_000 * 0.05 / (1 - 1.05**-15)
    assert text.startswith(f"Total cost {10_220 + annuity:,.0f} EUR per year (optimal)")
    assert "battery capacity 100 kWh battery power 10 kW Cost EUR per year" in text
    assert f"grid (energy) 10,220 battery (annuity) {annuity:,.0f}" in text
    assert "battery 36,500 kWh 365 0 kWh 7,300 EUR" in text


def test_an_annuity_running_costs_and_what_is_paid_whole_are_told_apart():
    plan = fs.Invest(size=10, overnight_cost=50, fixed_overnight_cost=700, lifetime=2, discount_rate=0)
    text = shown(site(battery(capacity=plan.replace(annual_cost=30, cost=11, fixed_cost=90))).solve())
    assert "battery (annuity) 600 battery (running costs) 300 battery (investment) 200" in text


def test_two_machines_of_one_size_stay_two_lines():
    sizes = {"electrolyser": 5, "tank": 9, "turbine": 5, "electrolyser_efficiency": 1, "turbine_efficiency": 1}
    assert "h2 electrolyser 5 kW h2 turbine 5 kW" in shown(site(HydrogenStorage("h2", "power", **sizes)).solve())


def test_a_gain_is_not_a_negative_cost():
    text = shown(site(price=-1, time=2, currency="$").solve())
    assert text.startswith("Net gain 20.00 $ in 2 h")
    assert "Revenue $ in 2 h" in text
    assert "-" not in text


@pytest.mark.parametrize(
    ("time", "span"),
    [
        (fs.Timeline(pd.date_range("2026-01-01", "2026-03-31", tz="Europe/Berlin")), "in 90 days"),
        (DAY.replace(weight=366), "per year"),
        (DAY.replace(weight=730), "in 2 years"),
        (DAY.replace(periods=[2030, 2040], discount_rate=0.05), "in 20 years, discounted"),
    ],
)
def test_a_total_says_what_time_it_covers(time, span):
    assert Units(site(time=time).assembly).money_span == span


def test_tiny_units_are_not_rounded_away():
    text = shown(site(price=1e-12, time=2).solve())
    assert "Total cost 2e-11" in text
    assert "grid (energy) 2e-11" in text


@pytest.mark.parametrize("status", ["time_limit", "feasible"])
def test_only_an_optimum_is_called_one(status):
    assert "up to 2.00% above the optimum" in shown(replace(site().solve(), status=status, gap=0.02))


def test_the_currency_and_the_terms_stay_with_the_system(tmp_path):
    terms = fs.Terms(components="battery", years=8, cycle_fade={"battery": 1e-4})
    system = site(battery(None), currency="€", appraisal=terms)
    result = system.solve()
    fs.save(system, tmp_path / "s.yaml")
    fs.save(result, tmp_path / "r.nc")
    copies = [
        system.replace(),
        pickle.loads(pickle.dumps(system)),
        fs.load(tmp_path / "s.yaml"),
        fs.load(tmp_path / "r.nc"),
        fs.fix_sizes(system, result),
        changed_system(system, {("time", "weight"): 1}),
    ]
    assert [(each.currency, each.setting.appraisal) for each in copies] == [("€", terms)] * 6
    assert "€ per year" in shown(pickle.loads(pickle.dumps(fs.load_result(tmp_path / "r.nc"))))
    assert site(currency="€") != site(currency="$")
