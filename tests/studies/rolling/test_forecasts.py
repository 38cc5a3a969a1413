import json
import pickle

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import flowstore as fs
from flowstore.cli import app
from flowstore.extend import Port
from flowstore.library import Grid, Reservoir
from flowstore.studies.rolling.forecast.settlement import Settlement

HOURS = pd.date_range("2026-01-01", periods=6, freq="h")


def market(price, demand=0.0, grid=None, **storage):
    flow = fs.Flow("power", size=1)
    return fs.System(pd.date_range("2026-01-30", periods=len(price), freq="12h"), currency="EUR").add(
        fs.Bus("power"),
        fs.Sink("house", fs.Flow("power", fixed=demand)),
        Grid("grid", "power", buy_price=price, **(grid or {"sell_price": price})),
        fs.Storage("store", charge=flow, discharge=flow, **{"capacity": 12} | storage),
    )


def site(data, *, switches=False):
    """With a profile of every kind, each a row of numbers from 0.1 to 1. Switches are slow to build."""
    each = iter(data).__next__
    tank = fs.Storage(
        "tank",
        charge=fs.Flow("power", size=1.2),
        discharge=fs.Flow("power", size=2, relative_max=each()),
        capacity=10,
        initial=7.5,
        final_min=5.5,
        relative_min=0.5,
        relative_max=0.9 + 0.1 * each(),
        loss_per_hour=0.3 * each() ** 2,
        eta_charge=0.8 + 0.2 * each(),
        inflow=0.2 * each(),
        exclusive=switches,
    )
    status = {"relative_min": 0.3 * each(), "status": fs.Status(start_cost=0.1 * each())} if switches else {}
    reserve = fs.Reserve("reserve", direction="up", providers=["tank"], price=0.1 * each(), duration=0.5)
    return fs.System(HOURS).add(
        fs.Bus("power", surplus_cost=1, shortage_cost=20),
        fs.Bus("heat"),
        fs.Effect("co2", maximum=12),
        fs.Sink("house", fs.Flow("heat", fixed=6 * each())),
        fs.Converter("pump", inputs=[fs.Flow("power")], outputs=[fs.Flow("heat")], factors={"heat": 2 + each()}),
        fs.Source("engine", fs.Flow("power", size=1, cost=each(), **status)),
        Grid("grid", "power", buy_price=each(), peak_cost=0.2, effects={"co2": each()}, imbalance_price=0.1 * each()),
        *[reserve] * switches,
        tank,
    )


def drawn(seed):
    return np.random.default_rng(seed).uniform(0.1, 0.6, (14, 6))


def test_a_perfect_forecast_gives_the_plain_result():
    plain = fs.rolling(site(drawn(0)), 2, 1)
    result = fs.rolling(site(drawn(0)), 2, 1, forecast=site(drawn(1)), known=3)
    assert result.objective == pytest.approx(plain.objective)
    assert np.allclose(result.table("deviations"), 0, atol=1e-7)


@pytest.mark.parametrize(("form", "known", "lookahead"), [("system", 1, 1), ("lag", 0, 0), ("function", 0, 0)])
def test_later_values_change_nothing_before_them(form, known, lookahead):
    def run(actual):
        def issued(start):  # The last value that has been seen persists.
            return site(np.tile(actual[:, [start.hour - 1]], 6) if start.hour else drawn(1))

        forecast = {"system": site(drawn(1), switches=True), "lag": 2, "function": issued}[form]
        return fs.rolling(
            site(actual, switches=form == "system"), 3, lookahead, forecast=forecast, known=known, pace=True
        )

    later = np.where(np.arange(6) == (1 if form == "lag" else 2 + 2 * lookahead), 1.0, drawn(2))  # One step is extreme.
    one, other = run(drawn(0)), run(np.where(np.arange(6) < 1, drawn(0), later))
    assert np.allclose(one.table("planned_flows")[:3], other.table("planned_flows")[:3], atol=1e-6)
    assert np.allclose(one.flows[:1], other.flows[:1], atol=1e-6)
    assert not np.allclose(one.flows[1:2], other.flows[1:2], atol=1e-3)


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


class Errand(fs.Component):
    """Runs in one step, whichever."""

    def ports(self):
        yield Port(self.name, fs.Flow("power", size=1), feeds=False)

    @classmethod
    def contribute(cls, batch, model):
        model.add_rows("errand_done", model.rate(batch.labels).sum("time") == 1)


def test_a_third_partys_shiftable_load_keeps_to_the_plan():
    actual, expected = (market(price, capacity=0).add(Errand("task")) for price in ([3, 1], [1, 2]))
    result = fs.rolling(actual, 2, forecast=expected)
    assert result.flows["task"].tolist() == pytest.approx([1, 0])
    assert not any("hindsight" in text for text in result.warnings)


def test_only_what_cannot_be_held_is_spilled():
    """The plan spills into the lower lake, but less water comes."""

    def cascade(inflow):
        lake = {"capacity": 10, "turbine_power": 1, "cyclic": False}
        return fs.System(2).add(
            fs.Bus("power"),
            Grid("grid", "power", buy_price=9, sell_price=1),
            Reservoir("upper", "power", inflow=inflow, **lake),
            Reservoir("lower", "power", upstream=["upper"], **lake),
        )

    result = fs.rolling(cascade([6, 13]), 2, forecast=cascade([15, 1]))
    assert result.levels.to_numpy().ravel() == pytest.approx([5, 0, 10, 7])


def test_hindsight_goes_back_no_further_than_it_must():
    actual, expected = (market([1, 1, 5, 2, 1, 1], [0, 0, 1, last, 0, 0], {"buy_limit": 1}) for last in (1.5, 1))
    result = fs.rolling(actual, 6, forecast=expected)
    assert result.flows["store.discharge"].tolist()[2:4] == pytest.approx([0.5, 0.5])
    assert any("from 2026-01-31 00:00 to 2026-01-31 12:00 were settled with hind" in text for text in result.warnings)


def test_a_cyclic_start_that_cannot_be_returned_to_is_chosen_again():
    """The plan starts full and refills at the end, when the real demand leaves the grid no room for that."""
    actual, expected = (market([5, 1], [1, last], {"buy_limit": 1}, cyclic=True) for last in (1, 0))
    result = fs.rolling(actual, 1, 1, forecast=expected)
    assert result.objective == pytest.approx(12 * (5 + 1))
    assert result.table("planned_flows")["store.discharge"].iloc[0] == pytest.approx(1)


def test_a_peak_that_is_yet_to_come_is_not_used_before_it():
    """The grid is the cheaper source up to the planned peak of 1, and the engine above it until it is at its limit."""
    grid, engine = {"peak_cost": 100, "peak_period": None}, fs.Source("engine", fs.Flow("power", size=1, cost=2))
    actual, expected = (market([1] * 4, need, grid, capacity=0).add(engine) for need in ([2, 4, 2, 2], 2.0))
    result = fs.rolling(actual, 3, 1, forecast=expected)
    assert result.flows["grid.buy"].tolist() == pytest.approx([1, 3, 2, 2])


def engine_site(price, demand, engine, **grid):
    return fs.System(pd.date_range("2026-01-31 12:00", periods=len(price), freq="h")).add(
        fs.Bus("power"),
        fs.Sink("house", fs.Flow("power", fixed=demand)),
        Grid("grid", "power", buy_price=price, **grid),
        fs.Source("engine", fs.Flow("power", size=4, cost=5, **engine)),
    )


@pytest.mark.parametrize("grid", [{}, {"effects": {"co2": 1}}], ids=["stepwise", "a budget ends"])
def test_a_ramp_is_begun_for_a_price_that_then_fails_to_come(grid):
    """A unit in the second step loses 1, and is expected to allow one more in the third, which gains 4."""
    actual, expected = (
        engine_site(price, 9, {"ramp_up": 0.25}, **grid).add(fs.Effect("co2", maximum=99))
        for price in ([0, 3.5, 3], [0.5, 4, 9])
    )
    result = fs.rolling(actual, 3, forecast=expected)
    assert result.table("planned_flows")["engine"].tolist() == pytest.approx([0, 1, 2])
    assert result.flows["engine"].tolist() == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("engine", [{}, {"ramp_up": 0.2, "ramp_down": 0.3}])
def test_ramps_and_rising_peaks_are_settled_as_by_a_solve_for_each_step(monkeypatch, engine):
    def drawn_site(seed, most):
        price, demand = np.random.default_rng(seed).uniform([[2], [5]], [[7], [most]], (2, 24))
        return engine_site(price, demand, engine, peak_cost=3, sell_price=price / 2)

    def run():
        return fs.rolling(drawn_site(0, 12), 8, 2, forecast=drawn_site(1, 8))

    alone, settle_as_one = [], Settlement.settle_as_one
    monkeypatch.setattr(Settlement, "settle_as_one", lambda *given: alone.append(settle_as_one(*given)))
    fast = run()
    assert len(alone) <= 2  # In the last step of each month, its peak does not count as paid.
    monkeypatch.setattr(Settlement, "_settle_many", lambda *_: False)
    slow = run()
    assert np.allclose(fast.flows, slow.flows)
    assert np.allclose(fast.prices, slow.prices, atol=0)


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


def test_the_command_says_what_a_forecast_can_be(tmp_path):
    fs.save(market([1, 5] * 2), tmp_path / "system.yaml")
    ran = CliRunner().invoke(app, f"solve {tmp_path}/system.yaml --window 1D --forecast yesterday".split())
    assert ran.exit_code != 0
    assert "neither a system file nor a lag" in " ".join(ran.stderr.split())


def test_sweeps_and_appraisals_take_only_profiles_from_a_forecast(tmp_path):
    actual, expected = market([1, 5, 4, 2]), market([1, 5] * 2)
    found = fs.sweep(actual, {"store.capacity": [6, 12]}, window=2, forecast=expected, workers=1, store=tmp_path)
    assert found.table["objective"].tolist() == pytest.approx([-12, -24])
    appraisal = fs.appraise(actual, "store", 2, window=2, forecast=expected, calendar_fade=0.5, hindsight=True)
    assert appraisal.result.hindsight.loc["total", "on_forecast"] == pytest.approx(24)
    assert "On the forecast" in repr(appraisal)
    assert appraisal.cash_flows["saving"].tolist() == pytest.approx([0, 24 * 365 / 2, 12 * 365 / 2])


def test_a_finished_run_is_appraised_against_a_baseline_that_is_run_alike():
    actual, expected = (market([1, 5], [0, demand], {"imbalance_price": 2}) for demand in (1, 0.25))
    run = fs.rolling(actual, 2, forecast=expected)
    appraisal = fs.appraise(run, "store")
    assert appraisal.result is run
    assert appraisal.baseline.objective == pytest.approx(12 * (5 + 0.75 * 2))
    assert appraisal.saving == pytest.approx(365 * 12 * 0.25 * (5 - 1))
    with pytest.raises(fs.InputError, match="window: differs"):
        fs.appraise(run, "store", window=1)
    sent = pickle.loads(pickle.dumps(run))
    with pytest.raises(fs.InputError, match="forecast: is needed"):
        fs.appraise(sent, "store", window=2)
    assert fs.appraise(sent, "store", baseline=appraisal.baseline).saving == pytest.approx(appraisal.saving)


def test_a_misfit_is_refused_by_component_and_field():
    with pytest.raises(fs.InputError) as caught:
        fs.rolling(market([1, 2]), 1, forecast=market([1, 2], capacity=3))
    assert (caught.value.component, caught.value.field) == ("store", "capacity")


def test_a_folder_loses_an_earlier_share_of_hindsight_but_not_a_file_of_the_user(tmp_path):
    system, table = market([1, 5] * 2), tmp_path / "hindsight.csv"
    fs.save(fs.hindsight(system, 2, forecast=system), f"{tmp_path}/")
    assert len(pd.read_csv(table)) == 2
    fs.save(plain := system.solve(), f"{tmp_path}/")
    assert pd.read_csv(table).empty
    table.write_text("my,own\n1,2\n")
    fs.save(plain, f"{tmp_path}/")
    assert table.read_text() == "my,own\n1,2\n"


@pytest.mark.parametrize("command", ["solve", "sweep --workers 1 --vary store.capacity=12"])
@pytest.mark.parametrize(
    ("flags", "objective"),
    [
        ("actual/system.yaml --forecast expected/system.yaml", -12 * (4 - 2)),
        ("actual/system.yaml --forecast expected/system.yaml --known 1D", -12 * 4),
        ("limited/system.yaml --pace", -3 * (1 + 2 + 3 + 8)),
    ],
)
def test_commands_take_a_forecast_what_is_known_and_a_pace(tmp_path, monkeypatch, command, flags, objective):
    monkeypatch.chdir(tmp_path)
    fs.save(market([1, 5, 4, 2]), "actual/system.yaml")
    fs.save(market([1, 5] * 2), "expected/system.yaml")
    fs.save(market([1, 2, 1, 3, 1, 4, 1, 9], max_cycles_per_year=365 / 4), "limited/system.yaml")
    printed = json.loads(CliRunner().invoke(app, f"{command} {flags} --window 1D --json".split()).stdout)
    assert (printed if command == "solve" else printed[0])["objective"] == pytest.approx(objective)
