import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import ElectricVehicle, Trip
from tests.library.systems import market


def car(**fields):
    return ElectricVehicle("car", "power", **{"capacity": 50, "charge_power": 10} | fields)


def day(step, start="2026-01-05", days=1, **zone):
    first = pd.Timestamp(start, **zone)
    return pd.date_range(first, first + pd.DateOffset(days=days), freq=step, inclusive="left")


@pytest.mark.parametrize("capacity", [50, fs.Invest(minimum=50, maximum=50)])
@pytest.mark.parametrize("step", ["5min", "1h", "6h"])
def test_any_step_length_gives_the_same_charging(step, capacity):
    time = day(step)
    trip = Trip("07:20", "18:40", energy=30)
    vehicle = car(capacity=capacity, charge_power=5, trips=[trip], departure_level=0.8, cyclic=False, eta_charge=0.8)
    system = market(np.where(time.hour < 6, 1, 3), vehicle.replace(relative_initial=0), time=time)
    with pytest.raises(fs.InfeasibleError, match=r"car.* departure_level"):
        system.solve()  # 7⅓ h at 4 reach 29⅓ of 40.
    result = system.replace(vehicle.replace(charge_power=7.5)).solve()
    # 40/0.8 = 50 are bought: 45 before six o'clock, and 5 after.
    assert result.objective == pytest.approx(45 + 5 * 3)
    assert result.levels["car"].iloc[-1] == pytest.approx(10)


def test_it_cannot_drive_on_what_it_has_no_room_for_or_charges_afterwards():
    vehicle = car(capacity=10, charge_power=100, trips=[Trip("00:30", "02:30", energy=10)], cyclic=False)
    assert market([5, 1, 1], vehicle).solve().objective == pytest.approx(50)
    assert market([-1, 0, 1], vehicle).solve().objective == pytest.approx(-10)


def test_a_trip_within_one_step_is_charged_for_beforehand():
    vehicle = car(trips=[Trip("01:10", "01:40", energy=4)], cyclic=False)
    result = market([5, -1], vehicle).solve()
    assert list(result.flows["car.charge"]) == pytest.approx([4, 5])


def test_trips_keep_to_their_days_and_run_over_midnight():
    time = day("1h", days=7)
    trips = [
        Trip("22:00", "06:00", energy=8, days=["sun", "wed"]),
        Trip("2026-01-06 10:00", "2026-01-06 12:00", energy=3),
    ]
    result = market(np.ones(168), car(trips=trips), time=time).solve()
    assert result.objective == pytest.approx(8 + 8 + 3)  # Sunday's trip is split between the two ends of the week.
    assert result.flows["car.charge"]["2026-01-07 22:00":"2026-01-08 05:00"].max() == pytest.approx(0)


def test_times_of_day_are_local_when_clocks_change():
    time = day("1h", "2026-03-29", tz="Europe/Berlin")
    vehicle = car(capacity=500, charge_power=1, trips=[Trip("08:00", "24:00", energy=0)], cyclic=False)
    assert market(-np.ones(23), vehicle, time=time).solve().objective == pytest.approx(-7)


def test_it_feeds_back_only_if_asked_and_plugged_in_and_leaves_charged():
    vehicle = car(plugged_in=[1, 1, 0, 1], driving=[0, 0, 5, 0], departure_level=0.9, relative_initial=1)
    prices = [1, 9, 99, 1]
    assert market(prices, vehicle).solve().objective == pytest.approx(5)
    feeding = vehicle.replace(discharge_power=10, wear_cost=1)
    assert market(prices, feeding).solve().objective == pytest.approx(10 - 5 * (9 - 1))


def test_a_departure_level_without_a_departure_is_refused():
    with pytest.raises(fs.InputError, match="car: departure_level: is never due"):
        car(departure_level=0.8)


def test_a_trip_off_the_timeline_is_reported():
    vehicle = car(trips=[Trip("2025-01-05 08:00", "2025-01-05 09:00", energy=1)])
    (warning,) = market(np.ones(24), vehicle, time=day("1h")).solve().warnings
    assert "2025-01-05 08:00" in warning


@pytest.mark.parametrize(
    ("trips", "problem"),
    [
        (
            [{"leave": "08:00", "back": "12:00", "energy": 1}, {"leave": "11:00", "back": "13:00", "energy": 1}],
            "before",
        ),
        ([{"leave": "08:00", "back": "12:00", "energy": 51}], "at most 50"),
        ([{"leave": "08:00", "back": "12:00", "energy": 1, "days": ["mon"]}], "timeline has none"),
        ([{"leave": 8, "back": "12:00", "energy": 1}], "time of day"),
        ([{"leave": "08:00", "back": "2026-01-01", "energy": 1}], "time of day"),
    ],
)
def test_impossible_trips_are_refused(trips, problem):
    with pytest.raises(fs.InputError, match=f"car: trips.*{problem}"):
        market(np.ones(24), car(trips=trips)).solve()


def test_a_conflict_blames_no_schedule_that_was_not_given():
    vehicle = car(charge_power=0.1, trips=[Trip("08:00", "18:00", energy=20)])
    with pytest.raises(fs.InfeasibleError) as caught:
        market(np.ones(24), vehicle, time=day("1h")).solve()
    fields = {finding.field for finding in caught.value.findings}
    assert fields & {"trips", "charge_power"}
    assert "plugged_in" not in fields


def bought(vehicle, time):
    return fs.System(time).add(fs.Bus("power"), fs.Source("grid", fs.Flow("power", cost=1)), vehicle).solve()


def test_no_departure_is_read_from_the_next_period():
    vehicle = car(plugged_in=[0, 1], driving=[5, 0], departure_level=0.8, relative_initial=0.2, cyclic=False)
    time = fs.Timeline(2, periods=[2030, 2031])
    assert bought(vehicle.replace(per_period=True), time).objective == pytest.approx(0)
    assert bought(vehicle.replace(charge_power=50), time).objective == pytest.approx(35)


@pytest.mark.parametrize("life", [{}, {"per_period": False, "lifetime": 1}])
def test_a_departure_wraps_with_the_level(life):
    plugged_in = {"period": {2030: [0, 1], 2031: [1, 1]}}
    vehicle = car(plugged_in=plugged_in, departure_level=0.8, loss_per_hour=0.01, **life)
    assert bought(vehicle, fs.Timeline(2, periods=[2030, 2031])).levels["car"].iloc[1] == pytest.approx(40)


@pytest.mark.parametrize("capacity", [50, fs.Invest(maximum=60, minimum=50, cost=1e-3)])
@pytest.mark.parametrize("leave", ["22:00", "23:30"])
def test_a_trip_past_the_last_step_is_charged_for_in_full(leave, capacity):
    trip = Trip(f"2026-01-05 {leave}", "2026-01-06 18:00", energy=40)
    result = bought(car(trips=[trip], capacity=capacity, usable_window=(0.1, 1), cyclic=False), day("1h"))
    assert result.flows["car.charge"].sum() == pytest.approx(40)


@pytest.mark.parametrize(
    "trip", [Trip("00:00", "02:00", energy=0, departure_level=0.5), Trip("00:00", "00:30", energy=4)]
)
def test_a_trip_that_no_step_can_prepare_for_warns(trip):
    vehicle = car(trips=[trip], cyclic=False)
    assert "holds less than its trip at step 0" in bought(vehicle, 3).warnings[0]
    assert not bought(vehicle.replace(relative_initial=0.5), 3).warnings
