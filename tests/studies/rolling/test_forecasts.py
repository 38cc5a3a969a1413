import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import flowstore as fs
from flowstore.cli import app
from flowstore.library import Battery, Grid

TIME = pd.date_range("2026-03-28", periods=72, freq="h", tz="Europe/Berlin")


def market(price, demand=0.0, grid=None, **storage):
    flow = fs.Flow("power", size=1)
    return fs.System(pd.date_range("2026-01-30", periods=len(price), freq="12h"), currency="EUR").add(
        fs.Bus("power"),
        fs.Sink("house", fs.Flow("power", fixed=demand)),
        Grid("grid", "power", buy_price=price, **(grid or {"sell_price": price})),
        fs.Storage("store", charge=flow, discharge=flow, **{"capacity": 12} | storage),
    )


def site(seed, change_from=None):
    data = np.random.default_rng(seed).uniform(0.1, 1, (3, len(TIME)))
    if change_from is not None:
        data[:, change_from:] = np.random.default_rng(99).uniform(0.1, 1, data[:, change_from:].shape)
    price, demand, sun = data
    unit = fs.Flow("power", size=1, relative_min=0.3, cost=0.6, status=fs.Status(start_cost=0.1, min_uptime=2))
    return fs.System(TIME).add(
        fs.Bus("power", surplus_cost=1),
        fs.Sink("house", fs.Flow("power", fixed=3 * demand)),
        fs.Source("pv", fs.Flow("power", size=2, relative_max=sun)),
        fs.Source("engine", unit),
        Grid("grid", "power", buy_price=price, peak_cost=0.5),
        Battery("battery", "power", power=1, hours=3, round_trip_efficiency=0.8),
        fs.Reserve("reserve", direction="up", providers=["battery"], price=0.1 * price, duration=0.5),
    )


def test_a_perfect_forecast_gives_the_plain_result():
    plain = fs.rolling(site(0), "1D", "6h")
    for options in ({"forecast": site(0)}, {"forecast": site(1), "known": "31h"}):
        result = fs.rolling(site(0), "1D", "6h", **options)
        assert result.objective == pytest.approx(plain.objective)
        assert np.allclose(result.table("deviations"), 0, atol=1e-7)


@pytest.mark.parametrize("forecast", ["1D", site(1)], ids=["lag", "system"])
def test_later_values_change_nothing_before_them(forecast):
    one, other = (fs.rolling(site(0, change), "1D", "6h", forecast=forecast) for change in (None, 33))
    assert np.allclose(one.flows[:33], other.flows[:33], atol=1e-6)
    assert np.allclose(one.table("planned_flows")[:47], other.table("planned_flows")[:47], atol=1e-6)


def test_a_lag_never_reads_the_window_itself():
    result = fs.rolling(market([1, 5, 4, 2, 1, 3], eta_charge=0.999), "1D", "1D", forecast="1D")
    assert result.flows["store.charge"].tolist()[:3] == pytest.approx([0, 0, 1])


def test_a_deviation_pays_the_imbalance_price():
    actual, expected = (market([1, 5], [0, demand], {"imbalance_price": 2}) for demand in (0.25, 1))
    result = fs.rolling(actual, 2, forecast=lambda start: expected.replace())
    assert result.table("deviations")["store.discharge"].tolist() == pytest.approx([0, -0.75])
    assert result.objective == pytest.approx(12)
    result = fs.rolling(expected, 2, forecast=actual)
    assert result.objective == pytest.approx(12 * (0.25 + 0.75 * (5 + 2)))
    assert result.bill["imbalance"].sum() == pytest.approx(18)


def test_prices_are_the_real_ones_at_a_limit():
    actual, expected = (market(p, grid={"sell_price": p, "buy_limit": 1, "sell_limit": 1}) for p in ([2, 7], [1, 5]))
    assert fs.rolling(actual, 2, forecast=expected).statistics["revenue"].item() == pytest.approx(60)


def test_a_budget_is_paced_or_warned_of():
    system = market([1, 2, 1, 3, 1, 4, 1, 9], max_cycles_per_year=365 / 4)  # One cycle in all.
    spent = fs.rolling(system, "1D")
    assert spent.objective == pytest.approx(-12)
    assert any("max_cycles_per_year ran out" in text and "pace" in text for text in spent.warnings)
    assert fs.rolling(system, "1D", pace=True).objective == pytest.approx(-3 * (1 + 2 + 3 + 8))
    assert fs.rolling(system, "1D", pace=True, forecast=system).objective == pytest.approx(-42)
    assert fs.rolling(system, "1D", pace=system.solve()).objective == pytest.approx(-12 * 8)


def test_a_share_gives_way_to_demand():
    system = fs.System(4).add(
        fs.Bus("heat"),
        fs.Sink("house", fs.Flow("heat", fixed=[3, 3, 1, 1])),
        fs.Source("gas", fs.Flow("heat", cost=1, total_max=8)),
    )
    assert fs.rolling(system, 2, pace=True).objective == pytest.approx(8)


def test_the_share_of_hindsight_is_saved_and_reported(tmp_path):
    fs.save(market([1, 5, 1, 3, 4, 2]), tmp_path / "actual" / "system.yaml")
    fs.save(market([1, 5] * 3), tmp_path / "expected" / "system.yaml")
    arguments = f"solve {tmp_path}/actual/system.yaml --window 1D --forecast {tmp_path}/expected/system.yaml"
    arguments += f" --hindsight --json -o {tmp_path}/r.nc --report {tmp_path}/r.html"
    assert json.loads(CliRunner().invoke(app, arguments.split()).stdout)["currency"] == "EUR"
    result = fs.load_result(tmp_path / "r.nc")
    assert result.hindsight.loc["total"].tolist() == pytest.approx([84, 48, 48 / 84])
    assert result.hindsight["on_forecast"].tolist() == pytest.approx([72, -24, 48])
    assert result.table("planned_flows")["store.charge"].tolist() == pytest.approx([1, 0] * 3)
    assert "57%" in (tmp_path / "r.html").read_text()


def test_sweeps_and_appraisals_take_only_profiles_from_a_forecast(tmp_path):
    actual, expected = market([1, 5, 4, 2]), market([1, 5] * 2)
    found = fs.sweep(actual, {"store.capacity": [6, 12]}, window=2, forecast=expected, workers=1, store=tmp_path)
    assert found.table["objective"].tolist() == pytest.approx([-12, -24])
    appraisal = fs.appraise(actual, "store", window=2, forecast=expected, calendar_fade=0.02, hindsight=True)
    assert appraisal.result.hindsight.loc["total", "on_forecast"] == pytest.approx(24)


def test_a_misfit_is_refused_by_component_and_field():
    with pytest.raises(fs.InputError) as caught:
        fs.rolling(market([1, 2]), 1, forecast=market([1, 2], capacity=3))
    assert (caught.value.component, caught.value.field) == ("store", "capacity")
