import pickle

import numpy as np
import pandas as pd
import pydantic
import pytest
import xarray as xr

import flowstore as fs
from flowstore.declare.describing import description_and_unit
from tests.systems import OPEN, load, source, storage, system

HOURS = pd.date_range("2026-03-29", periods=4, freq="h", tz="Europe/Berlin")  # The clocks jump after the second.
CLASSES = [fs.Timeline, fs.Period, fs.Risk, fs.Bus, fs.Flow, fs.Invest, fs.Status, fs.Effect]
CLASSES += [fs.Source, fs.Sink, fs.Converter, fs.Storage, fs.Link, fs.Line]


@pytest.mark.parametrize("kind", CLASSES)
def test_every_field_is_described_and_every_quantity_has_a_unit(kind):
    for name, field in kind.model_fields.items():
        description, unit = description_and_unit(field)
        assert description, name
        assert unit or "float" not in str(field.annotation), name


def test_a_declaration_is_frozen_and_keeps_its_own_copy_of_data():
    prices, effects = np.array([1.0, 2.0]), {"co2": 1}
    flow = fs.Flow("power", cost=prices, effects=effects)
    prices[0], effects["co2"] = 99, 99
    assert (flow.cost[0], flow.effects["co2"]) == (1, 1)
    with pytest.raises(pydantic.ValidationError):
        flow.cost = 3
    with pytest.raises(ValueError, match="read-only"):
        flow.cost[0] = 3
    for owner in (flow, fs.library.Grid("grid", "power", buy_price=1)):
        with pytest.raises(TypeError, match="frozen"):
            owner.effects["co2"] = 3


def test_declarations_with_arrays_compare_by_value_and_travel():
    one = system(2, source("grid", cost=[1, 2], effects={"co2": 1}), load(pd.Series([3, 4])))
    assert pickle.loads(pickle.dumps(one)) == one
    assert one == one.replace(load([3, 4]))
    assert one != one.replace(load([3, 5]))


@pytest.mark.parametrize(
    ("declare", "words"),
    [
        (lambda: fs.Flow("power", size=-1), ["size", "at least 0"]),
        (lambda: fs.Flow("power", size="5"), ["size", "number"]),
        (lambda: fs.Flow("power", size=True), ["size", "number"]),
        (lambda: fs.Flow("power", size=np.nan), ["size"]),
        (lambda: fs.Flow("power", cost=["a"]), ["cost", "numbers"]),
        (lambda: fs.Flow("power", fixed=[1, -1]), ["fixed", "relative_min"]),
        (lambda: fs.Flow("power", 5), ["by position"]),
        (lambda: fs.Flow("power", relative_max=[0.5, 1]), ["relative_max", "set size"]),
        (lambda: fs.Flow("power", ramp_up=0.1), ["size", "ramp_up"]),
        (lambda: fs.Flow("power", peak_period="fortnight"), ["peak_period", "month"]),
        (
            lambda: fs.Source("pv", {"bus": "power", "size": {"anual_cost": 1}}),
            ["pv", "flow.size.anual_cost", "annual"],
        ),
        (lambda: fs.Source("pv"), ["pv", "flow", "missing"]),
        (lambda: fs.Invest(overnight_cost=5, lifetime=10), ["discount_rate"]),
        (lambda: fs.Invest(optional=True, fixed_cost=1), ["maximum"]),
        (lambda: fs.Invest(minimum=3, maximum=2), ["minimum"]),
        (lambda: storage(capacity=5, initial=6), ["battery", "initial"]),
        (lambda: storage(eta_discharge=0), ["eta_discharge", "above 0"]),
        (lambda: storage(discharge=fs.Flow("power", relative_min=-1), eta_discharge=0.9), ["discharge.relative_min"]),
        (lambda: fs.Converter("c", inputs=[OPEN], outputs=[OPEN]), ["both called", "name"]),
        (lambda: fs.Converter("c", inputs=[OPEN], outputs=[fs.Flow("heat")], factors={"haet": 1}), ["'heat'?"]),
        (lambda: fs.System(HOURS[::-1]), ["sort"]),
        (lambda: fs.System(HOURS[[0, 0]]), ["twice"]),
        (lambda: fs.System(["2026-01-01 00:00", "2026-01-01 00:15"]), ["to_datetime"]),
        (lambda: fs.System(10**9), ["FLOWSTORE_MAX_STEPS"]),
        (lambda: fs.System(2, scenarios={"a": 0.5, "b": 0.6}), ["scenarios", "1.1"]),
        (
            lambda: system(2, storage(capacity=6, duration=2, discharge=fs.Flow("power", size=2))).check(),
            ["battery", "duration"],
        ),
        (lambda: system(2, storage(exclusive=True)).check(), ["battery", "exclusive", "maximum"]),
        (lambda: system(2, source("unit", size=fs.Invest(), status=fs.Status())).check(), ["unit", "size.maximum"]),
        (
            lambda: system(2, source("a"), source("gas", effects={"c02": 1}), fs.Effect("co2")).check(),
            ["gas", "'co2'?"],
        ),
        (lambda: system(2, source("grid", peak_cost=1, peak_period="month")).check(), ["grid", "peak_period", "dates"]),
    ],
)
def test_bad_input_is_named(declare, words):
    with pytest.raises(fs.InputError) as caught:
        declare()
    for word in words:
        assert word in str(caught.value)


def served(demand, time=HOURS):
    return system(time, source("grid", cost=1), load(demand)).solve().flows["load"].tolist()


def test_labelled_data_is_matched_by_label():
    longer = pd.Series(range(6), pd.date_range(HOURS[0] - pd.Timedelta("1h"), periods=6, freq="h"))
    assert served(longer[::-1].tz_convert("UTC")) == [1, 2, 3, 4]
    assert served(xr.DataArray([7, 5], coords={"time": [1, 0]}), time=2) == [5, 7]


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        (pd.Series(1.0, HOURS.delete(2)), "no value for 2026-03-29 03:00"),
        (pd.Series([1, np.nan, 1, 1], HOURS), r"NaN\) at 2026-03-29 01:00"),
        (pd.Series([1, None, 1, 1], HOURS, dtype="Int64"), r"NaN\) at 2026-03-29 01:00"),
        (pd.Series(1.0, pd.date_range(HOURS[0], periods=16, freq="15min")), "00:15.*resample"),
        (pd.Series(1.0, HOURS.tz_localize(None)), "time zone"),
        (pd.Series([1, 1, 1, 1]), "to_numpy"),
        ([1, 1, 1], "3 values for 4 steps.*04:00"),
        ([1, np.inf, 1, 1], "infinite"),
        ({"2027-01-01": 1}, "not a step"),
        ({"scenario": {"dry": 1}}, "no scenarios"),
    ],
)
def test_data_that_does_not_fit_is_refused(demand, words):
    with pytest.raises(fs.InputError, match=f"load: flow.fixed: .*{words}"):
        served(demand)


def test_sparse_set_points_leave_other_steps_free():
    battery = storage(capacity=10, level={"2026-03-29 01:00": 4, -1: 9}, holding_cost=0.1)
    result = system(HOURS, source("grid", cost=1), battery).solve()
    assert result.levels["battery"].tolist() == pytest.approx([0, 4, 4, 9])
    assert result.levels.index.equals(HOURS)


def test_step_lengths_follow_the_stamps_and_uneven_ones_warn():
    stamps = pd.to_datetime(["2026-01-01 00:00", "2026-01-01 01:00", "2026-01-01 02:00", "2026-01-01 05:00"])
    result = system(stamps, source("grid", cost=1), load(1)).solve()
    assert result.objective == pytest.approx(1 + 1 + 3 + 3)
    assert "2026-01-01 02:00" in result.warnings[0]
    assert not system(fs.Timeline(stamps, hours=[1, 1, 3, 1]), source("grid"), load(1)).check()
    assert not system(HOURS, source("grid"), load(1)).check()
