import json

import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import DemandCharge, EnergyPrice, Grid, Tariff, Tier

OFF, ON = [0] * 24, [0] * 16 + [1] * 5 + [0] * 3
WEEKDAYS, WEEKENDS = [OFF] * 5 + [ON] * 4 + [OFF] * 3, [OFF] * 12


@pytest.fixture
def read(tmp_path):
    def read(rate, **options):
        (tmp_path / "rate.json").write_text(json.dumps(rate))
        return Tariff.from_urdb(tmp_path / "rate.json", **options)

    return read


def test_both_spellings_give_the_same_tariff(read):
    periods = [[{"rate": 0}], [{"rate": 8, "adj": 2, "max": 1e38}]]
    service = {
        "demandratestructure": periods,
        "demandweekdayschedule": WEEKDAYS,
        "demandweekendschedule": WEEKENDS,
        "demandwindow": 30,
        "fixedmonthlycharge": 9,
        "annualmincharge": 50,
        "usenetmetering": True,
    }
    download = {
        "demandRateStrux": [{"demandRateTiers": tiers} for tiers in periods],
        "demandWeekdaySched": WEEKDAYS,
        "demandWeekendSched": WEEKENDS,
        "demandWindow": 30,
        "fixedChargeFirstMeter": 9,
        "minCharge": 50,
        "minChargeUnits": "$/year",
        "dgRules": "Net Metering",
    }
    charge = DemandCharge(10, when="jun-sep weekdays 16-21", name="demand period 1", interval=0.5)
    expected = Tariff(demand=charge, fixed=9, minimum={"year": 50}, netting="year", unit="kW")
    assert read({"items": [service]}) == read(download) == expected


def test_steps_in_kwh_within_a_block_of_kwh_per_kw(read):
    limits = [(200, "kWh/kW"), (3000, "kWh"), (None, "kWh"), (400, "kWh/kW"), (None, "kWh/kW")]
    tiers = [{"rate": 9 - i, "max": most, "unit": unit} for i, (most, unit) in enumerate(limits)]
    expected = [Tier(8, up_to=3000, up_to_per_peak=200), Tier(7, up_to_per_peak=200), Tier(6, up_to_per_peak=400)]
    assert read({"energyratestructure": [tiers]}).energy == (EnergyPrice(tiers=[*expected, Tier(5)]),)


def test_units(read):
    tiers = [{"rate": 0.25, "max": 500, "unit": "kWh daily", "sell": 0.125}, {"rate": 0.5, "sell": 0.125}]
    tariff = read(
        {"energyratestructure": [tiers], "flatdemandstructure": [[{"rate": 7.457}]], "flatdemandunit": "hp"}, unit="MW"
    )
    assert tariff.energy == (EnergyPrice(tiers=[Tier(250, up_to=0.5, daily=True), Tier(500)]),)
    assert tariff.feed_in == (EnergyPrice(125),)
    assert tariff.demand[0].price == pytest.approx(10_000, rel=1e-6)


def test_seasons_of_flat_demand_are_one_charge_with_one_ratchet(read):
    rate = {
        "flatdemandstructure": [[{"rate": 1}], [{"rate": 3, "max": 50}, {"rate": 2}]],
        "flatdemandmonths": [0] * 11 + [1],
        "lookbackpercent": 0.8,
        "lookbackmonths": [False] * 6 + [True] * 2 + [False] * 4,
    }
    tiers = [Tier([1] * 11 + [3], up_to=50), Tier([1] * 11 + [2])]
    assert read(rate).demand == (DemandCharge(tiers=tiers, name="flat demand", ratchet=0.8, lookback_months=[7, 8]),)


def test_a_system_file_names_a_rate_and_warns_of_what_cannot_apply(read, tmp_path):
    rate = {
        "energyratestructure": [[{"rate": 2}]],
        "demandReactPwrCharge": 1,
        "coincidentratestructure": [[{"rate": 3}]],
    }
    read(rate)
    text = """
    time: {start: 2026-01-01, step: 1D, steps: 31}
    components:
      power: {type: Bus, unit: kW}
      load: {type: Sink, flow: {bus: power, fixed: 1}}
      grid: {type: Grid, bus: power, tariff: {urdb: rate.json, fixed: 12}}
    """
    (tmp_path / "system.yaml").write_text(text)
    result = fs.load(tmp_path / "system.yaml").solve()
    assert result.objective == pytest.approx(1500)
    reactive, coincident = result.warnings
    assert "reactive power" in reactive
    assert "utility's own peak" in coincident
    (tmp_path / "system.yaml").write_text(text.replace("kW", "MW"))
    with pytest.raises(fs.InputError, match=r"tariff\.unit: is kW, but the bus is in MW"):
        fs.load(tmp_path / "system.yaml").check()
    fs.save(result, tmp_path / "result.nc")
    (tmp_path / "rate.json").unlink()
    assert fs.load_result(tmp_path / "result.nc") == result
    with pytest.raises(fs.InputError, match=r"line 6: grid: tariff\.urdb: rate\.json: There is no such file"):
        fs.load(tmp_path / "system.yaml")


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ({"items": [{}, {}]}, "holds 2 rates"),
        ({"name": "x"}, "states no charge"),
        ({"energyratestructure": [[{"rate": "n/a"}]]}, r"energyratestructure\.0\.0\.rate: should be a number"),
        ({"energyratestructure": [[{"rate": 1, "unit": "therm"}]]}, "unknown unit 'therm'"),
        ({"energyratestructure": [[{"rate": 1}]], "energyweekdayschedule": WEEKDAYS}, "period 1, which has no rate"),
    ],
)
def test_faults_are_named(read, rate, words):
    with pytest.raises(fs.InputError, match=words):
        read(rate)


SEASONS = [[0] * 24] + [[1] * 24] * 11


@pytest.mark.parametrize(
    ("schedule", "flat", "expected", "warning"),
    [
        (SEASONS, 0, 2 * 100 + 5 * 80, None),
        (SEASONS, 1, 3 * 100 + 6 * 80, None),
        ([ON] * 12, 0, 2 * (100 + 80) + 5 * (50 + 40), "own hours"),
        ([ON] * 12, 1, 100 + 80 + 2 * (100 + 10) + 5 * (50 + 10), "flat demand charge alone"),
    ],
)
def test_a_ratchet_with_demand_periods(read, schedule, flat, expected, warning):
    rate = {
        "flatdemandstructure": [[{"rate": flat}]],
        "demandratestructure": [[{"rate": 2}], [{"rate": 5}]],
        "demandweekdayschedule": schedule,
        "demandweekendschedule": schedule,
        "lookbackpercent": 0.8,
        "lookbackrange": 11,
    }
    time = pd.date_range("2026-01-01", "2026-02-28 23:00", freq="h")
    load = [100] + [10] * 16 + [50] + [10] * (len(time) - 18)
    grid = Grid("grid", "power", tariff=read(rate))
    result = fs.System(time).add(fs.Bus("power"), fs.Sink("load", fs.Flow("power", fixed=load)), grid).solve()
    assert result.objective == pytest.approx(expected)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)
