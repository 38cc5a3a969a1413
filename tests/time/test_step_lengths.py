"""Steps that follow the calendar, the last one too."""

import pandas as pd
import pytest

import flowstore as fs

BERLIN = {"tz": "Europe/Berlin"}
CALENDARS = [
    (pd.date_range("2026-01-01", periods=12, freq="MS"), 8760),
    (pd.date_range("2026-01-01", periods=2, freq="MS"), 59 * 24),
    (pd.date_range("2026-01-31", periods=12, freq="ME"), 8760),
    (pd.date_range("2026-01-01", periods=3, freq="QS", **BERLIN), 273 * 24 - 1),
    (pd.date_range("2026-01-01", periods=3, freq="YS"), 2 * 8760 + 8784),
    (pd.date_range("2026-10-23", periods=3, freq="D", **BERLIN), 73),
    (pd.date_range("2026-03-16", periods=2, freq="W-MON", **BERLIN), 2 * 168 - 1),
]


def horizon(time):
    return fs.System(time).assembly.horizon


@pytest.mark.parametrize(("stamps", "hours"), CALENDARS)
def test_the_last_step_follows_the_calendar_with_or_without_a_frequency(stamps, hours):
    for time in (stamps, pd.DatetimeIndex(list(stamps))):
        assert (horizon(time).hours.sum(), horizon(time).warnings) == (hours, ())


def test_other_ways_to_give_a_calendar():
    assert horizon(pd.period_range("2026-01", periods=2, freq="M")).hours.tolist() == [744, 672]
    assert horizon(pd.date_range("2026-01-01", periods=24, freq="SMS")).hours.sum() == 8760


def test_a_frequency_in_hours_does_not_follow_it():
    assert horizon(pd.date_range("2026-10-23", periods=3, freq="24h", **BERLIN)).hours.sum() == 72


def test_a_missing_month_warns():
    assert "uneven" in horizon(CALENDARS[0][0].delete(5)).warnings[0]


def test_the_repeated_hour_is_no_day():
    twice = pd.to_datetime(["2026-10-25 00:00Z", "2026-10-25 01:00Z"]).tz_convert("Europe/Berlin")
    assert horizon(twice).hours.tolist() == [1, 1]


@pytest.mark.parametrize(
    "stamps", [*(stamps for stamps, _ in CALENDARS), pd.date_range("2026", periods=26, freq="SMS")]
)
def test_a_calendar_survives_saving(stamps, tmp_path):
    system = fs.System(stamps).add(fs.Bus("power"))
    fs.save(system, tmp_path / "system.yaml")
    assert fs.load(tmp_path / "system.yaml") == system
