import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore.io.system_file.schema import schema
from flowstore.library import Battery, DemandCharge, EnergyPrice, Grid, Tariff, Tier

JANUARY = pd.date_range("2026-01-01", periods=31, freq="D")
QUARTER = pd.date_range("2026-01-01", periods=3, freq="MS")
FALLING = [Tier(2, up_to=100), Tier(1)]


def site(time, load, *others, scenarios=None, **grid):
    parts = fs.Bus("power"), fs.Sink("load", fs.Flow("power", fixed=load)), Grid("grid", "power", **grid)
    return fs.System(time, scenarios=scenarios).add(*parts, *others)


def test_long_steps_are_cut_at_the_edges_of_windows_and_holidays_are_sundays():
    energy = [EnergyPrice(3, when="Jan, Mon to Fri, 4:30pm - 9pm", name="peak"), EnergyPrice(1)]
    result = site(JANUARY, 2, tariff=Tariff(energy=energy, holidays=["01-01", "2026-01-19"], fixed={"day": 1})).solve()
    hours = (22 - 2) * 4.5
    assert result.bill.loc["2026-01"].to_dict() == pytest.approx(
        {"peak": 2 * 3 * hours, "energy": 2 * (744 - hours), "fixed": 31}
    )
    assert result.warnings == []


def test_the_clock_is_the_tariffs_and_the_repeated_hour_counts_twice():
    time = pd.date_range("2026-11-01 04:00", periods=6, freq="h", tz="UTC")  # From midnight in New York.
    energy = [EnergyPrice(1, when="1-2"), EnergyPrice(0)]
    tariff = Tariff(energy=energy, demand=DemandCharge(100, interval=1), timezone="America/New_York")
    result = site(time, [1, 2, 8, 1, 1, 1], tariff=tariff).solve()
    assert result.objective == pytest.approx(2 + 8 + 800)
    assert result.billed_peaks["time"].tolist() == [time[2]]
    assert "read in UTC" in site(time, 1, tariff=Tariff(energy=energy)).check()[0]


def test_each_demand_charge_has_its_window_interval_and_past_peak():
    time = pd.date_range("2026-01-05 15:00", periods=8, freq="15min")
    charges = [
        DemandCharge(1, name="quarter"),
        DemandCharge(10, name="half", interval=0.5),
        DemandCharge(100, name="evening", when="16-21"),
        DemandCharge(1000, name="set", past_peaks={"2026-01": 11}),
    ]
    result = site(time, [1, 9, 7, 1, 2, 3, 2, 2], tariff=Tariff(demand=charges)).solve()
    assert result.billed_peaks["billed"].tolist() == pytest.approx([9, 5, 3, 11])
    assert result.to_dict()["billed_peaks"]["time"] == [*(time[i].isoformat() for i in (1, 0, 5)), None]
    assert result.objective == pytest.approx(9 + 50 + 300 + 11000)


@pytest.mark.parametrize(
    ("fields", "billed"),
    [
        ({"lookback": 1}, [10, 5, 1]),  # Not 2.5: a ratchet remembers measured peaks, not billed ones.
        ({"lookback_months": [2, 12], "past_peaks": {"2025-12": 8, "2025-11": 99}}, [10, 4, 4]),
        ({"minimum": 6}, [10, 6, 6]),
    ],
)
def test_ratchets(fields, billed):
    result = site(QUARTER, [10, 1, 1], tariff=Tariff(demand=DemandCharge([1, 2, *[3] * 10], ratchet=0.5, **fields)))
    assert result.solve().bill["demand"].tolist() == pytest.approx(np.multiply(billed, [1, 2, 3]))


def test_a_part_of_a_month_pays_its_share_but_the_whole_peak():
    tariff = Tariff(
        energy=EnergyPrice(tiers=[Tier(2, up_to=310), Tier(1)]), demand=5, fixed=62, minimum={"year": 37200}
    )
    result = site(JANUARY[:2], 1, tariff=tariff).solve()
    assert result.bill.iloc[0].to_dict() == pytest.approx({"energy": 68, "demand": 5, "fixed": 4, "minimum": 123})
    assert "6.452% of the month 2026-01" in result.warnings[0]


def test_scenarios_periods_and_a_grid_without_a_tariff():
    time = fs.Timeline(QUARTER[:2], periods=[2030, 2035])
    tariff = Tariff(energy={"period": {2030: 1, 2035: 2}}, demand={"scenario": {"low": 10, "high": 20}})
    gas = fs.Bus("gas"), fs.Sink("stove", fs.Flow("gas", fixed=1)), Grid("mains", "gas", buy_price=3, peak_cost=7)
    result = site(time, 1, *gas, scenarios={"low": 0.25, "high": 0.75}, tariff=tariff, buy_price=0.5).solve()
    assert result.bill.index.names == ["scenario", "period", "grid", "month"]
    assert result.bill.loc["high", 2035, "grid", "2026-02"].tolist() == pytest.approx([672 * 2.5, 20])
    assert result.bill.loc["low", 2030, "mains", "2026-01"].tolist() == pytest.approx([744 * 3, 7])
    assert result.costs["grid"].to_dict() == pytest.approx({"energy_charge": 5 * 3 * 1416, "demand_charge": 350})


def test_a_bill_without_dates_has_one_row():
    result = site(3, [1, 4, 2], buy_price=2, peak_cost=[5, 0, 5], peak_period=None).solve()
    assert result.to_dict()["bill"] == {"month": ["all"], "energy": [14], "demand": [10]}


def test_the_audit_holds_the_equations_against_the_bill(monkeypatch):
    monkeypatch.setattr("flowstore.library.tariff.energy_rows.next_is_cheaper", lambda prices: np.zeros(2, dtype=bool))
    with pytest.raises(fs.SolverError, match="equations are off the bill by 100"):
        site(JANUARY, 1, tariff=Tariff(energy=EnergyPrice(tiers=FALLING))).solve()


def test_only_what_is_not_convex_takes_binaries_and_a_bound():
    spill = fs.Sink("spill", fs.Flow("power"))
    rising = Tariff(energy=EnergyPrice(tiers=[Tier(1, up_to=100), Tier(2)]), minimum=5)
    assert not len(site(JANUARY, 1, spill, tariff=rising).build().linopy.binaries)
    falling = Tariff(energy=EnergyPrice(tiers=FALLING))
    with pytest.raises(fs.InputError, match="grid: buy_limit: is needed, as the tariff gets better"):
        site(JANUARY, 1, spill, tariff=falling).build()
    battery = Battery("battery", "power", capacity=fs.Invest(cost=1, maximum=9), hours=2)
    assert site(JANUARY, 1, battery, tariff=falling).solve().objective == pytest.approx(844)


def test_a_window_does_not_count_on_the_rest_of_the_month():
    """Were later exports taken to be endless, or the minimum to bind, no window would see a reason to buy less."""
    tariff = Tariff(energy=3, netting="month", minimum=1000)
    engine = fs.Source("engine", fs.Flow("power", size=0.5, cost=1))
    result = fs.rolling(site(JANUARY, 1, engine, tariff=tariff), window=8)
    assert result.objective == pytest.approx(372 * (3 + 1))


def test_limits_vary_in_time_and_are_named_in_a_conflict():
    engine = fs.Source("engine", fs.Flow("power", cost=9, size=2))
    assert site(3, 3, engine, buy_price=1, buy_limit=[5, 1, 2]).solve().objective == pytest.approx(6 + 27)
    with pytest.raises(fs.InfeasibleError) as caught:
        site(QUARTER, 3, tariff=Tariff(energy=EnergyPrice(tiers=FALLING)), buy_limit=[5, 1, 4]).solve()
    assert ("grid", "buy_limit") in [(finding.component, finding.field) for finding in caught.value.findings]


SHEET = """
time: {start: 2026-01-01, step: 1D, steps: 31}
components:
  power: {type: Bus}
  load: {type: Sink, flow: {bus: power, fixed: 1}}
  grid:
    type: Grid
    bus: power
    buy_limit: [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 3]
    tariff:
      energy:
        - {price: 2, when: [weekends 0-6, holidays 0-6]}
        - tiers: [{price: 1, up_to: 10, daily: true}, {price: 1}]
      demand: {price: [9, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1], past_peaks: {2026-01: 2}}
      fixed: 7
      holidays: [01-01]
"""


def test_a_tariff_in_files_and_sweeps(tmp_path):
    (tmp_path / "system.yaml").write_text(SHEET)
    system = fs.load(tmp_path / "system.yaml")
    result = system.solve()
    assert result.objective == pytest.approx(744 + 10 * 6 + 18 + 7)
    for name in ("result.nc", "result.xlsx"):
        fs.save(result, tmp_path / name)
    assert fs.load_result(tmp_path / "result.nc").bill.equals(result.bill)
    assert pd.read_excel(tmp_path / "result.xlsx", "bill").to_dict("list") == result.to_dict()["bill"]
    swept = fs.sweep(system, {"grid.tariff.demand.0.price": [0, 100]}, workers=1, progress=False)
    assert swept.table["objective"].tolist() == pytest.approx([811, 1011])
    fs.save(system, tmp_path / "again.json")
    assert fs.load(tmp_path / "again.json") == system
    content, rules = json.loads((tmp_path / "again.json").read_text()), jsonschema.Draft202012Validator(schema())
    rules.validate(content)
    content["components"]["grid"]["tariff"] = {"urdb": "rate.json", "energy": 0.1, "fixed": 5}
    rules.validate(content)


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: Tariff(energy=EnergyPrice(1, when="mon-fri")), "no price for 00:00 on a Saturday in January"),
        (lambda: Tariff(energy=[EnergyPrice(1), EnergyPrice(2, when="jun")]), r"energy\.1: never applies"),
        (lambda: EnergyPrice(1, when="mon-fri 7-9, sat 8-12"), "'sat' out of order"),
        (lambda: EnergyPrice(1, when="4-9pm"), "am or pm at both ends"),
        (lambda: EnergyPrice(1, when="summer"), "'summer', which is no month"),
        (lambda: EnergyPrice(tiers=[Tier(1, up_to=5)]), "what lies above has no price"),
        (lambda: EnergyPrice(tiers=[Tier(1, up_to=5), Tier(2, up_to=3), Tier(1)]), "count each limit from 0"),
        (lambda: DemandCharge(1, interval=15), "15 minutes are 0.25"),
        (lambda: DemandCharge(1, ratchet=80), "For 80 %, write 0.8"),
        (lambda: Grid("grid", "power"), "buy_price: is missing"),
        (lambda: site(3, 1, tariff=Tariff(energy=1)).check(), "grid: tariff: needs to know the month"),
    ],
)
def test_slips_are_refused(declare, words):
    with pytest.raises(fs.InputError, match=words):
        declare()
