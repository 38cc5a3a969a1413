"""Units that are not built, peaks under weights, and converters that only draw."""

import pandas as pd
import pytest

import flowstore as fs
from flowstore import Bus, Flow, Invest, Sink, Source, Status

RUNNING = Status(initially_on=True, stop_cost=7, running_cost=20)


def house(*components, time=2, **grid):
    demand = Sink("house", Flow("power", fixed=5))
    return fs.System(time).add(Bus("power"), demand, Source("grid", Flow("power", cost=1, **grid)), *components)


def engine(size, status, **fields):
    return Source("engine", Flow("power", size=size, relative_min=0.5, cost=1, status=status, **fields))


@pytest.mark.parametrize(
    ("size", "status"),
    [
        (Invest(cost=100, minimum=5, maximum=10, optional=True), RUNNING),
        (Invest(cost=100, minimum=5, maximum=10, optional=True), Status(running_cost=-3)),
        (Invest(cost=100, module=5, maximum=10), Status(running_cost=-3)),
        (Invest(cost=100, maximum=10), RUNNING.replace(min_uptime=5, initial_hours=1)),
        (0, RUNNING),
    ],
)
def test_a_unit_that_is_not_built_has_no_state(size, status):
    ramps = {"ramp_down": 0.1, "initial_rate": 4} if status.initially_on else {}
    system = house(engine(size, status, **ramps))
    result = system.solve()
    assert (result.objective, result.table("on")["engine"].tolist()) == (pytest.approx(10), [0, 0])
    assert fs.rolling(fs.fix_sizes(system, result), 1).objective == pytest.approx(10)


def test_one_that_is_built_has():
    size = Invest(cost=-10, minimum=5, maximum=5, optional=True)
    assert house(engine(size, RUNNING)).solve().objective == pytest.approx(10 - 50 + 7)
    bound = RUNNING.replace(min_uptime=2, initial_hours=1)
    assert house(engine(size, bound)).solve().objective == pytest.approx(10 - 50 + 20 + 7)


def test_a_vanishing_size_that_earns_warns():
    (warning,) = house(engine(Invest(cost=9, maximum=10), Status(running_cost=-3))).solve().warnings
    assert "minimum" in warning


def test_a_unit_that_is_on_may_idle():
    idle = Source("engine", Flow("power", size=5, cost=[0, 9, 0], status=Status(start_cost=2)))
    result = house(idle, time=3).solve()
    assert (result.objective, result.table("on")["engine"].tolist()) == (pytest.approx(2 + 5), [1, 1, 1])


MONTHS = pd.date_range("2026-01-01", periods=12, freq="MS")


@pytest.mark.parametrize(
    ("time", "unit", "paid"),
    [
        (fs.Timeline(MONTHS[:1], hours=24, weight=365), "month", "1 month,"),
        (fs.Timeline(MONTHS[::3], hours=24, weight=91.25), "month", "4 months"),
        (fs.Timeline(MONTHS, hours=24, weight=365 / 12), "day", "12 days"),
        (fs.Timeline(MONTHS, weight=0.1), "month", "12 months"),
        (fs.Timeline(MONTHS, hours=24, weight=365 / 12), "month", None),
        (fs.Timeline(MONTHS[:1], hours=24, weight=365, periods=[2030, 2040]), "year", None),
        (fs.Timeline(MONTHS[:1], hours=24, weight=365), None, None),
        (fs.Timeline(pd.date_range("2026-10-25", periods=25, freq="h", tz="Europe/Berlin")), "day", None),
    ],
)
def test_peaks_that_are_paid_for_another_span_than_energy_warn(time, unit, paid):
    warnings = house(time=time, peak_cost=1, peak_period=unit).check()
    assert [f"grid: peak_cost is paid for {paid}" in warning for warning in warnings] == [True] * bool(paid)


@pytest.mark.parametrize(("inputs", "cost"), [(["heat", "power"], 10 + 20), (["heat"], 10)])
def test_a_converter_may_only_draw(inputs, cost, tmp_path):
    factors = {"power": 0.1} if "power" in inputs else {}
    tower = fs.Converter("tower", inputs=[Flow(bus) for bus in inputs], outputs=[], factors=factors)
    fs.save(house(Bus("heat"), Source("waste", Flow("heat", fixed=100)), tower), tmp_path / "system.yaml")
    assert fs.load(tmp_path / "system.yaml").solve().objective == pytest.approx(cost)


def test_steps_of_one_peak_price_share_a_peak_and_those_of_none_are_free():
    grid = fs.Source("grid", fs.Flow("power", peak_cost=[10, 10, 0, 3, 3, 10]))
    site = fs.System(6).add(fs.Bus("power"), grid, fs.Sink("load", fs.Flow("power", fixed=[1, 2, 9, 5, 4, 3])))
    assert site.solve().objective == pytest.approx(10 * 3 + 3 * 5)
    drifting = fs.Source("grid", fs.Flow("power", peak_cost=list(range(1, 25))))
    assert "24 peaks are paid" in fs.System(24).add(fs.Bus("power"), drifting).check()[-1]
