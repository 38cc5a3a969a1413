"""Ways of telling the time that are easy to overlook: each is read, or named in a message whose advice reads it."""

# ruff: noqa: E501  # One line for each case.

import re
import warnings

import pandas as pd
import pytest
import yaml

import flowstore as fs

BERLIN, NEW_YORK = "Europe/Berlin", "America/New_York"
HOURS = ",".join(map(str, range(1, 25)))


def steps(count, step="1h", start="2024-01-15", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def lines(head, rows, foot=""):
    return "\n".join([head, *rows, foot])


def day(number):
    return ",".join(str(100 * number + hour) for hour in range(1, 25))


def hourly(head, form="%F %H:%M", start="2024-01-15", foot=""):
    """The value of each row is its hour."""
    return lines(head, [f"{stamp:{form}},{stamp.hour}" for stamp in steps(8, start=start)], foot)


def read(folder, content, time, **options):
    (folder / "data.csv").write_text(content, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        series = fs.read_series(folder / "data.csv", time, **options)
    return series.round(9).tolist(), " ".join(str(warning.message) for warning in caught)


AT_THREE, IN_BERLIN = steps(2, start="2024-01-15 03:00"), steps(2, start="2024-01-15 03:00", zone=BERLIN)
SPRING = steps(3, start="2024-03-10", zone=NEW_YORK)
QUARTERS = ",".join(f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 15))
# name: table, timeline, options, the right values
READ = {
    "an end in Swedish": (hourly("Sluttid,kW"), AT_THREE, {}, [4, 5]),
    "to, but no end": (hourly("Time (converted to local),kW"), AT_THREE, {}, [3, 4]),
    "UTC within a word": (hourly("HourUTC,kW"), IN_BERLIN, {}, [2, 3]),
    "UTC within a word in capitals": (hourly("HOURUTC,kW"), IN_BERLIN, {}, [2, 3]),
    "a zone by name": (hourly("Time (Europe/London),kW"), IN_BERLIN, {}, [2, 3]),
    "a zone by name, on a timeline without": (hourly("Time (Europe/London),kW"), AT_THREE, {}, [3, 4]),
    "the timeline's abbreviation": (hourly("Time (CET),kW"), IN_BERLIN, {}, [3, 4]),
    "day and month apart from the time": (hourly("Datum,Zeit,kW", "%d.%m.,%H:%M"), AT_THREE, {"typical_year": True}, [3, 4]),
    "no year in ISO": (hourly("DATE,kW", "%m-%dT%T"), AT_THREE, {"typical_year": True}, [3, 4]),
    "parts with their ranges": (hourly("Month (1-12),Day (1-31),Hour (0-23),kW", "%m,%d,%H"), AT_THREE, {"typical_year": True}, [3, 4]),
    "padded cells": (hourly("# STN,YYYYMMDD,   HH,    T", "  260,%Y%m%d,   %H"), AT_THREE, {"column": "T"}, [3, 4]),
    "a dated last line": (hourly("time,kW", foot="Generated,2024-02-01 10:00"), AT_THREE, {}, [3, 4]),
    "hours as 0h-1h": (lines("Date,Hour,kW", [f"2024-01-15,{h}h-{h + 1}h,{h}" for h in range(24)]), AT_THREE, {}, [3, 4]),
    "half hours called HH": (lines("Date,HH,kW", [f"2024-01-15,{n},{n}" for n in range(1, 49)]), steps(2, "30min"), {}, [1, 2]),
    "midnight closes its date": (lines("Datum,Zeit,kW", [f"{d}.01.2024,{h % 24:02}:00,{100 * d + h}" for d in (14, 15) for h in range(1, 25)]), steps(2, start="2024-01-14 23:00"), {}, [1424, 1501]),
    "two rows a day, newest first": (lines("Date,Time,kW", [f"2024-01-{d},{h}:00,{100 * d + h}" for d in (16, 15) for h in (18, 0)]), fs.Timeline(steps(2, "18h"), hours=[18, 6]), {}, [1500, 1518]),
    "minutes without a header": ("".join(f"2024;1;15;{n // 4};{n % 4 * 15};{n}\n" for n in range(96)), steps(2, "15min"), {}, [0, 1]),
    "day, month and year without a header": ("".join(f"{d};1;2024;{h};{100 * d + h}\n" for d in (14, 15) for h in range(24)), AT_THREE, {}, [1503, 1504]),
    "hour 25 where autumn repeats one": (lines("Date,HE,kW", [f"11/03/2024,{h},{n}" for n, h in enumerate([1, 2, 25, *range(3, 25)])]), steps(25, start="2024-11-03", zone=NEW_YORK), {}, list(range(25))),
    "spring without hour 2": (lines("Date,HE,kW", [f"03/10/2024,{h},{h}" for h in range(1, 25) if h != 2]), SPRING, {}, [1, 3, 4]),
    "spring with a zero in hour 2": (lines("Date,HE,kW", [f"03/10/2024,{h},{h * (h != 2)}" for h in range(1, 25)]), SPRING, {}, [1, 3, 4]),
    "columns as 0100": (lines("Date," + ",".join(f"{h:02}00" for h in range(1, 25)), [f"2024-01-15,{day(1)}"]), AT_THREE, {}, [104, 105]),
    "days of a month in the title": (lines(f"Load in January 2024, exported 2024-03-02\nDay,{HOURS}", [f"{d},{day(d)}" for d in range(1, 32)]), AT_THREE, {}, [1504, 1505]),
    "days of a numbered month": (lines(f"Monat,01.2024\n\nTag,{HOURS}", [f"{d}.,{day(d)}" for d in (14, 15)]), AT_THREE, {}, [1504, 1505]),
    "zones on a date in the title": (lines(f"Prices for 15.01.2024\nZone,{HOURS}", [f"DE,{day(1)}", f"FR,{day(2)}"]), AT_THREE, {"where": {"Zone": "FR"}}, [204, 205]),
    "nodes on a date in the title": (lines("Prices\n01/15/2024\n\nNode," + ",".join(f"HE {h}" for h in range(1, 25)), [f"A,{day(1)}"]), AT_THREE, {}, [104, 105]),
}  # fmt: skip
ADVISED = {
    "ends by a title": ("Times are interval ending\n\n" + hourly("time,kW"), AT_THREE, {}, [4, 5]),
    "UTC in a column": (hourly("time,zone,kW", "%F %T,UTC"), IN_BERLIN, {}, [2, 3]),
    "the last days of months": (lines("Date,kWh", ["2024-01-31,744", "2024-02-29,1392", "2024-03-31,2232", "2024-04-30,720"]), steps(2, "MS", "2024-02"), {"values": "amounts", "resample": "mean"}, [2, 3]),
    "days without a year": (lines("Day,kW", ["Jan 16,1", "Jan 15,2"]), steps(2, "D"), {}, [2, 1]),
    "seconds since 1970": (lines("ts,kW", ["1705280400,1", "1705276800,2"]), steps(2), {"column": "kW"}, [2, 1]),
    "spreadsheet days": (lines("Hours,kW", ["45306.041667,1", "45306,2"]), steps(2), {"column": "kW"}, [2, 1]),
    "months and days under any name": (lines("m,d,h,kW", [f"{m},15,{h},{100 * m + h}" for m in (7, 1) for h in range(24)]), AT_THREE, {}, [103, 104]),
    "day rows of energy, by a title": (lines(f"Consumption in kWh\n\nDate,Meter,{QUARTERS}", ["2024-01-15,7" + ",2,1" * 48]), steps(2, "15min"), {}, [8, 4]),
    "day rows of energy, by their total": (lines(f"Date,{QUARTERS},Total kWh", ["2024-01-15" + ",2,1" * 48 + ",144"]), steps(2, "15min"), {}, [8, 4]),
    "hours under any name": (lines("Date,No,kW", [f"2024-01-{d},{h},{100 * d + h}" for d in (14, 15) for h in range(1, 25)]), AT_THREE, {"column": "kW"}, [1504, 1505]),
}  # fmt: skip


@pytest.mark.parametrize("case", READ)
def test_is_read(tmp_path, case):
    content, time, options, right = READ[case]
    assert read(tmp_path, content, time, **options) == (right, "")


@pytest.mark.parametrize("case", ADVISED)
def test_is_read_by_the_first_advice(tmp_path, case):
    content, time, options, right = ADVISED[case]
    try:
        message = read(tmp_path, content, time, **options)[1]
    except fs.InputError as error:
        message = str(error)
    advice = yaml.safe_load(re.search(r"[Ss]et `(.*?)`", message)[1])
    assert read(tmp_path, content, time, **options, **advice) == (right, "")


def test_dates_of_an_unknown_form_are_not_passed_over(tmp_path):
    content, months = lines("Month,kW", ["02/2024,2", "01/2024,1"]), steps(2, "MS", "2024")
    assert "`time_column: 'Month'`" in read(tmp_path, content, months)[1]
    assert read(tmp_path, content, months, time_column="Month", time_format="%m/%Y") == ([1, 2], "")
    assert read(tmp_path, content, months, by_position=True) == read(tmp_path, content, 2) == ([2, 1], "")


def test_an_abbreviation_of_another_zone_is_named(tmp_path):
    assert 'to "-05:00"' in read(tmp_path, hourly("Time (EST),kW"), IN_BERLIN)[1]


def test_a_gas_day_runs_into_the_next_date(tmp_path):
    clocks = [f"{(6 + hour) % 24:02}:00" for hour in range(24)]
    wide = lines(f"Date,{','.join(clocks)}", [f"2024-01-{d},{day(d)}" for d in (14, 15)])
    long = lines("Date,Time,kW", [f"2024-01-{d},{c},{100 * d + n}" for d in (14, 15) for n, c in enumerate(clocks, 1)])
    for content in (wide, long):
        values, warning = read(tmp_path, content, steps(2, start="2024-01-15 05:00"))
        assert (values, "next day" in warning) == ([1424, 1501], True)


def test_two_series_under_one_date_are_no_two_days(tmp_path):
    content = lines("Date,Time,Meter,kW", [f"2024-01-15,{h:02}:00,{meter},1" for meter in "AB" for h in range(24)])
    with pytest.raises(fs.InputError, match="`where"):
        read(tmp_path, content, AT_THREE)


@pytest.mark.parametrize(
    ("fixed", "first", "count", "warns"),
    [
        ("{file: data.csv}", 1401, 48, False),
        ("{file: data.csv, column: '7'}", 1407, 2, False),
        ("{file: ./data.csv, column: 24}", 1424, 2, False),
        ("[5, 6]", 5, 2, True),
    ],
)
def test_columns_1_to_24_give_a_timeline_of_hours_only_if_they_are_read_so(tmp_path, fixed, first, count, warns):
    (tmp_path / "data.csv").write_text(lines(f"date,{HOURS}", [f"2024-01-{d},{day(d)}" for d in (14, 15)]))
    components = f"{{b: {{type: Bus}}, x: {{type: Sink, flow: {{bus: b, fixed: {fixed}}}}}}}"
    (tmp_path / "system.yaml").write_text(f"time: {{file: data.csv}}\ncomponents: {components}")
    system = fs.load(tmp_path / "system.yaml")
    assert (system.components["x"].flow.fixed[0], len(system.time.index)) == (first, count)
    assert any("a step for each row" in warning for warning in system.origin.warnings) == warns


def test_one_column_of_day_rows_on_hourly_steps_is_questioned(tmp_path):
    content = lines(f"date,{HOURS}", [f"2024-01-{d},{day(d)}" for d in (14, 15, 16)])
    with pytest.raises(fs.InputError, match="leave `column` out"):
        read(tmp_path, content, steps(2), column="2")
