import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import Grid, Tariff
from tests.studies.appraisal.office import battery, present, site


def test_the_bars_sum_the_cash_flows_and_the_line_ends_at_the_npv():
    behind, ahead, line = fs.plot.cash_flow(fs.appraise(site(battery()), "battery", years=15)).data
    assert [*behind.y, *ahead.y] == pytest.approx([-30_000 + 7300 * year for year in range(16)])
    assert (list(behind.x), line.y[-1]) == ([0, 1, 2, 3, 4], pytest.approx(present([-30_000] + [7300] * 15)))


@pytest.mark.parametrize(
    "grid",
    [
        Grid("grid", "power", tariff=Tariff(energy=0.2, demand=5)),
        Grid("grid", "power", buy_price=0.2, peak_cost=5),
        fs.Source("grid", fs.Flow("power", cost=0.2, peak_cost=5, peak_period="month")),
    ],
    ids=["tariff", "grid", "source"],
)
def test_the_expected_bill_of_each_month_before_and_after(grid):
    demand = {"scenario": {"low": [0, 10, 0, 10], "high": [0, 20, 0, 20]}}
    system = fs.System(pd.date_range("2026-01-31", periods=4, freq="12h"), scenarios={"low": 0.75, "high": 0.25})
    system.add(fs.Bus("power"), fs.Sink("office", fs.Flow("power", fixed=demand)), grid, battery(24))
    figure = fs.plot.bills(fs.appraise(system, "battery"))
    before, after = (sum(bar.y for bar in figure.data if side * bar.x[0] > 0) for side in (-1, 1))
    assert list(figure.layout.xaxis.ticktext) == ["Jan 2026", "Feb 2026"]
    assert before == pytest.approx([12.5 * (12 * 0.2 + 5)] * 2)
    assert after == pytest.approx(before - 2 * 5)


def test_a_result_is_no_appraisal():
    with pytest.raises(fs.InputError, match="needs an Appraisal"):
        fs.plot.bills(site().solve())
