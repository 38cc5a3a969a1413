"""What the report says. How it behaves in a browser is tested by `make browser-test`."""

import re
from dataclasses import replace
from html import unescape

import pytest

import flowstore as fs
from flowstore.library import Grid
from tests.plot.systems import AWKWARD, Hydrogen, arbitrage, awkward, futures, ring, risky
from tests.studies.appraisal.office import battery, priced, site


@pytest.fixture
def report(tmp_path):
    return lambda result, **settings: fs.write_report(result, tmp_path / "new" / "r.html", **settings).read_text(
        "utf-8"
    )


def words(page, section):
    html = re.search(rf'<section id="{section}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def test_the_answer_comes_first_and_then_the_economics(report):
    # All four units are bought at 1, and two of them wait in the battery.
    capacity = fs.Invest(cost=3, maximum=2)
    page = report(arbitrage(4, [1, 1, 9, 9], capacity=capacity).solve())
    assert re.findall(r'<section id="(\w+)"', page)[:3] == ["answer", "storages", "costs"]
    assert "Total cost 10.00 in 4 h Optimal Investment 6.00 in 4 h Operation 4.00" in words(page, "answer")
    assert "Chosen sizes battery capacity at its maximum 2 kWh" in words(page, "answer")


def test_revenue_is_at_the_price_of_the_bus(report):
    page = report(arbitrage(2, [1, 9], capacity=fs.Invest(cost=3, maximum=0.5)).solve())
    expected = "Energy revenue 4.00 Investment −1.50 Net 2.50 Capacity 0.5 kWh Full cycles 1 Discharged 0.5 kWh"
    assert expected in words(page, "storages")


def test_a_freely_sized_composite_earns_the_cost_of_all_its_parts(report):
    page = report(arbitrage(2, [1, 90], capacity=0).add(Hydrogen("h2", bus="power")).solve())
    assert "h2 Energy revenue 4.00 Investment −4.00 Net 0 " in words(page, "storages")


def test_ageing_and_reserves(report):
    # One full cycle of 0.5 takes a hundredth of a life worth 0.5 × 100. The offers are 1.5 and 0.5.
    ageing = fs.Ageing(cycle_life={1.0: 100}, replacement_cost=100)
    reserve = fs.Reserve("up", direction="up", providers="battery", price=0.1, duration=0)
    page = report(arbitrage(2, [1, 9], capacity=0.5, ageing=ageing).add(reserve).solve())
    assert "Energy revenue 4.00 Reserve revenue 0.20 Ageing −0.50 Net 3.70" in words(page, "storages")
    assert "Life used 1 %" in words(page, "storages")
    assert words(page, "reserves").endswith("up battery 1 kW 0.1 per kW and hour 0.20 in 2 h")


def test_scenarios_and_periods(report):
    page = report(futures().solve())
    assert "calm probability 75% 100.00 in 20 years wild probability 25% 200.00" in words(page, "answer")
    assert "2030 10 years 85.00 2040 10 years 40.00" in words(page, "answer")
    assert words(page, "operation").count("period 2040") == 2
    assert "period 2030" not in words(page, "operation")


def test_a_scenario_costs_what_is_paid_in_it(report):
    result = risky().solve()
    answer = words(report(result), "answer")
    assert "Total cost 5.85 in 1 h Optimal Operation 3.70 in 1 h Risk premium 2.15" in answer
    assert "cold probability 20% 10.00 in 1 h cool probability 30% 4.00 in 1 h mild probability 50% 1.00" in answer
    assert [sum(bar.x) for bar in fs.plot.costs(result, scenario="mild").data] == pytest.approx([1])


def test_a_result_cut_short_says_so(report):
    page = report(replace(arbitrage(2, 1).solve(), status="time_limit", gap=0.031))
    assert "Time limit: up to 3.10% above the optimum" in words(page, "answer")


def test_a_rolling_run_is_not_green(report):
    page = report(fs.rolling(arbitrage(4, 1), 2))
    assert 'class="verdict unsure">Rolling horizon' in page
    assert "Optimal" not in words(page, "answer")


def test_an_appraisal_opens_with_what_to_buy(report):
    inverter = priced(10, 100, lifetime=10)
    system = site(battery(power=inverter), currency="EUR").replace(Grid("grid", "power", buy_price=[0.1, 0.3]))
    page = report(fs.appraise(system, "battery", years=10, discount_rate=0))
    assert re.findall(r'<section id="(\w+)"', page)[:5] == ["case", "cash", "bills", "saving", "answer"]
    case = words(page, "case")
    assert "battery capacity 100 kWh 30,000 EUR 15 years battery power 10 kW 1,000 EUR 10 years Purchase" in case
    assert "Purchase price 31,000 EUR Saving 7,300 EUR per year Payback 4.2 years" in case
    assert "Net present value 52,000 EUR" in case  # 73,000 − 31,000, and a third of the cells is left.
    assert "From 17,520 EUR (left, pale) to 10,220 EUR (right) per year" in words(page, "bills")
    assert "Annuity" in words(page, "answer")


def test_where_nothing_is_bought_no_zeros_are_shown(report):
    page = report(fs.appraise(site(battery(None), price=0.2), "battery"))
    assert re.findall(r'<section id="(\w+)"', page)[:2] == ["case", "answer"]
    assert words(page, "case").startswith("battery: nothing worth buying at these prices")
    assert "Payback" not in words(page, "case")


def test_a_currency_stays_text(report):
    page = report(fs.appraise(site(battery(name=AWKWARD[1], power=10), currency=AWKWARD[0]), AWKWARD[1]))
    assert not any(name in page for name in AWKWARD[:2])
    assert AWKWARD[0] in words(page, "case")
    assert "power 10 kW no purchase price" in words(page, "case")


def test_no_storage_and_no_cost(report):
    page = report(fs.System(2).add(fs.Bus("a"), fs.Source("idle", fs.Flow("a"))).solve())
    assert re.findall(r'<section id="(\w+)"', page) == ["answer", "costs", "flows", "system"]


def test_what_is_left_out_is_counted(report, monkeypatch):
    monkeypatch.setattr("flowstore.report.galleries.MOST_PLOTS", 3)
    page = report(ring(15, steps=2).solve())
    assert "3 of 15 such plots" in words(page, "buses")
    assert all(f"store {i} " in words(page, "storages") for i in range(15))


def test_names_stay_text(report):
    page = report(awkward().solve(), title=AWKWARD[1])
    assert not any(name in page for name in AWKWARD[:3])
    assert AWKWARD[0] in words(page, "buses")
    assert AWKWARD[4] in words(page, "answer")


def test_a_folder_is_not_overwritten(tmp_path):
    with pytest.raises(fs.InputError, match="cannot be written"):
        fs.write_report(arbitrage(2, 1).solve(), tmp_path)
