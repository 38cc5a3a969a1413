"""The options of a reference, alone and together; and that the advice in each message gives the right numbers."""

# ruff: noqa: E501  # One line for each case.

import re
import warnings

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

import flowstore as fs
from flowstore.io.system_file.schema import schema
from flowstore.io.tables.description import describe
from flowstore.io.tables.reference import ColumnReference

BERLIN = "Europe/Berlin"


def steps(count, step="1h", start="2024-01-15", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


def table(head, stamps, *columns):
    return "\n".join([head, *(",".join(map(str, row)) for row in zip(stamps, *columns, strict=True))]) + "\n"


@pytest.fixture
def read(tmp_path):
    """Gives the values and the warnings."""

    def read(content, time=None, **options):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            series = fs.read_series(tmp_path / "data.csv", time, **options)
        return series.round(9).tolist(), " ".join(str(warning.message) for warning in caught)

    return read


@pytest.fixture
def load(tmp_path):
    def load(content, component, time="{start: 2024-01-15, step: 15min, steps: 8}"):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        others = "b: {type: Bus}, s: {type: Source, flow: {bus: b}}"
        (tmp_path / "system.yaml").write_text(f"time: {time}\ncomponents: {{{others}, x: {component}}}")
        return fs.load(tmp_path / "system.yaml")

    return load


def thinned(first, last):
    stamps = steps(96, "15min").delete(range(first + 1, last, 2))
    return table("time,kWh", stamps, [1] * len(stamps))


QUARTERS = steps(8, "15min")
KWH = table("time,Energy [kWh]", QUARTERS, [1, 2, 1, 0, 2, 2, 3, 1])
KW = [4, 8, 4, 0, 8, 8, 12, 4]
COUNTER = table("time,Meter [kWh]", steps(5, "30min"), [900, 901, 903, 903, 907])
HOLES = table("time,kW", steps(6).delete(2), [1, 2, "n/a", 5, 6])
LONG = table("time,node,kind,price", steps(2).repeat(4), "AABB" * 2, "xy" * 4, range(8))
JANUARY = table("Month,Day,Hour,W", [1] * 3, [15] * 3, range(3), [5, 6, 7])
SUMMER = steps(2, start="2024-07-01 12:00", zone=BERLIN)
NINJA = table("time,local_time,pv", steps(4, start="2024-07-01 10:00"), steps(4, start="2024-07-01 11:00"), range(4))
SPRING = steps(4, start="2024-03-31")

# name: table, timeline, options, the right values
ADVISED = {
    "kWh per quarter": (KWH, QUARTERS, {}, KW),
    "kWh on hours": (KWH, steps(2), {}, [4, 8]),
    "kWh averaged": (KWH, steps(2), {"resample": "mean"}, [4, 8]),
    "kWh summed over half hours": (KWH, steps(4, "30min"), {"resample": "sum"}, [6, 2, 8, 8]),
    "Wh scaled": (KWH.replace("kWh", "Wh"), steps(2), {"scale": 0.001}, [0.004, 0.008]),
    "kWh in a column of units": (table("time,usage,unit", QUARTERS, [1, 2] * 4, ["kWh"] * 8), steps(2), {}, [6, 6]),
    "kWh in a title": ("Einheit,kWh\n\n" + KWH.replace(" [kWh]", ""), steps(2), {}, [4, 8]),
    "kWh in a row of units": (KWH.replace(" [kWh]", "\n,kWh"), QUARTERS, {}, KW),
    "kWh in a name": (KWH.replace("Energy [kWh]", "import_kwh"), QUARTERS, {}, KW),
    "kWh per day": (table("day,kWh", steps(3, "D"), [24, 72, 48]), steps(4, "12h"), {}, [1, 1, 3, 3]),
    "kWh by position": ("kWh\n1\n2\n1\n", QUARTERS[:3], {}, [4, 8, 4]),
    "amounts summed": (KWH, steps(2), {"values": "amounts", "resample": "sum"}, [4, 8]),
    "a counter": (COUNTER, steps(2), {}, [3, 4]),
    "a counter taken for amounts": (COUNTER, steps(2), {"values": "amounts", "resample": "mean"}, [3, 4]),
    "such a one without a unit": (COUNTER.replace(" [kWh]", ""), steps(4, "30min"), {"values": "amounts"}, [2, 4, 0, 8]),
    "kWh at a price": (KWH.replace("Energy", "Energy at day price"), QUARTERS, {}, KW),
    "kWh at a price, in a name": (KWH.replace("Energy [kWh]", "load_low_price_kwh"), QUARTERS, {}, KW),
    "every second row lacks for a while": (thinned(20, 60), steps(23), {"values": "amounts", "resample": "mean"}, [4] * 23),
    "every second row lacks at first": (thinned(0, 40), steps(23), {"values": "amounts", "resample": "mean", "scale": 2}, [8] * 23),
    "every second row lacks at last": (thinned(40, 96), steps(23), {"resample": "sum"}, [4] * 23),
    "every second end lacks": (thinned(20, 60).replace("time", "end"), steps(23), {"values": "amounts", "resample": "mean"}, [4] * 23),
    "an hourly counter": (table("time,kWh", steps(3), [900, 903, 907]), steps(2), {}, [3, 4]),
    "a counter with a gap": (COUNTER.replace("903\n", "\n", 1), steps(2), {"values": "readings", "resample": "mean"}, [2, 5]),
    "a counter that is reset": (table("time,kWh", steps(4), [7, 9, 0, 4]), steps(3), {"values": "readings"}, [2, 3, 4]),
    "a counter that drops out": (table("time,kWh", steps(5), [900, 901, 0, 903, 904]), steps(4), {"values": "readings"}, [1] * 4),
    "days of two meters": (table(f"date,id,{','.join(map(str, range(1, 25)))}", ["2024-01-15"] * 2, [7, 8], *([h, 0] for h in range(24))), steps(2), {}, [0, 1]),
    "holes": (HOLES, steps(6), {}, [1, 2, 3, 4, 5, 6]),
    "ends": (table("time,kW", steps(4)[1:], [1, 2, 3]), steps(3), {}, [1, 2, 3]),
    "ends of a whole day": (table("time,kW", steps(25)[1:], range(24)), steps(4)[2:], {}, [2, 3]),
    "long": (LONG, steps(2), {}, [0, 4]),
    "long, by number": (table("time,id,price", steps(2).repeat(2), [7, 8] * 2, range(4)), steps(2), {"column": "price"}, [0, 2]),
    "a log of two sensors": (table("entity_id,state,at", "abab", [1, 9, 2, 9], steps(4, "30min")), steps(2), {"resample": "mean"}, [1, 2]),
    "another year": (table("time,kW", steps(3, start="2019-01-15"), [1, 2, 3]), steps(2), {}, [1, 2]),
    "no year": (JANUARY, steps(2), {}, [5, 6]),
    "local time of elsewhere": (NINJA, SUMMER, {}, [0, 1]),
    "utc in a title": ("Times in UTC\n" + table("time,pv", steps(4, start="2024-07-01 10:00"), range(4)), SUMMER, {}, [0, 1]),
    "ends in spring": (table("time,kW", steps(5, start=SPRING[0])[[1, 2, 4]], [1, 2, 3]), steps(3, start=SPRING[0], zone=BERLIN), {}, [1, 2, 3]),
    "standard time": (table("time,kW", SPRING, [1, 2, 3, 4]), steps(4, start=SPRING[0], zone=BERLIN), {}, [1, 2, 3, 4]),
    "standard time at night": (table("time,pv", steps(5, start=SPRING[0]), [0, 0, 0, 0, 4]), steps(4, start=SPRING[0], zone=BERLIN), {}, [0] * 4),
    "standard time in autumn": (table("time,kW", steps(5, start="2024-10-27"), range(5)), steps(4, start="2024-10-27 01:00", zone=BERLIN), {}, [0, 1, 2, 3]),
    "a typical year in summer": (table("Month,Day,Hour,W", [7] * 24, [1] * 24, range(24), range(24)), SUMMER, {}, [11, 12]),
}  # fmt: skip


@pytest.mark.parametrize("case", ADVISED)
def test_following_the_advice_gives_the_right_numbers(read, case):
    content, time, options, right = ADVISED[case]
    for attempt in range(5):
        try:
            values, message = read(content, time, **options)
        except fs.InputError as error:
            values, message = None, str(error)
        assert message or attempt, "The first reading must not be silent."
        first = re.split(r"; or |If not|If the rows hold|, or `by_position", message)[0]
        advice = re.findall(r"`(\w+: [^`]+)`", first.replace("`fill` to `interpolate`", "`fill: interpolate`"))
        changed = dict(options)
        for option in map(yaml.safe_load, advice):
            changed |= {"where": options.get("where", {}) | option["where"]} if "where" in option else option
        if changed == options:
            break
        options = changed
    assert values == right, message


@pytest.mark.parametrize(
    ("time", "options", "right"),
    [
        (QUARTERS, {"scale": 4}, KW),
        (QUARTERS, {"scale": 4000}, [1000 * value for value in KW]),
        (steps(2), {"resample": "sum"}, [4, 8]),
        (steps(4, "30min"), {"resample": "sum", "scale": 2}, [6, 2, 8, 8]),
        (QUARTERS[:2], {"values": "rates"}, [1, 2]),
    ],
)
def test_a_plain_conversion_needs_no_warning(read, time, options, right):
    assert read(KWH, time, **options) == (right, "")


@pytest.mark.parametrize(
    "name",
    ["Price [EUR/kWh]", "eur_per_mwh", "spot_price_mwh", "Strompreis kWh", "Load [kWh/h]", "kW", "shop_kWh.flow.fixed"],
)
def test_other_units_are_no_energy(read, name):
    assert read(KWH.replace("Energy [kWh]", name), QUARTERS)[1] == ""


def test_only_a_rate_is_warned_of_and_the_result_says_so(load):
    sink = load(KWH, "{type: Sink, flow: {bus: b, fixed: {file: data.csv}}}")
    assert "`values: amounts`" in sink.solve().warnings[0]
    ports = "charge: {bus: b, size: 99}, discharge: {bus: b, size: 99}"
    assert not load(KWH, f"{{type: Storage, {ports}, capacity: 9, level: {{file: data.csv}}}}").origin.warnings


@pytest.mark.parametrize(
    ("fill", "right"), [("interpolate", [1, 2, 3, 4, 5, 6]), ("previous", [1, 2, 2, 2, 5, 6]), (0, [1, 2, 0, 0, 5, 6])]
)
def test_fill(read, fill, right):
    for time in (steps(6), None):
        values, warning = read(HOLES, time, fill=fill)
        assert values == right
        assert re.search(r"data.csv.*2 missing values in 1 gap; the longest is 2 h, from 2024-01-15 02:00", warning)
    assert read(HOLES, steps(2), fill=fill) == ([1, 2], "")
    assert read("kW\n1\n2\n-\nn/a\n5\n6\n", 6, fill=fill)[0] == right
    assert read(HOLES, steps(2, "3h"), fill=fill, resample="sum")[0] == [sum(right[:3]), sum(right[3:])]


def test_fill_neither_extrapolates_nor_hides_a_faulty_number(read):
    with pytest.raises(fs.InputError, match=r"ends here.*`fill` to a number"):
        read(HOLES, steps(7), fill="interpolate")
    assert read(HOLES, steps(8, start="2024-01-14 23:00"), fill=9)[0] == [9, 1, 2, 9, 9, 5, 6, 9]
    with pytest.raises(fs.InputError, match=r"'4\.0\.1'\. Correct"):
        read(HOLES.replace("n/a", "4.0.1"), steps(6), fill=0)
    with pytest.raises(fs.InputError, match="resample"):
        read(HOLES, steps(12, "30min"), fill="interpolate")


def test_a_number_stands_for_a_cell(read):
    content = KWH.replace(",3\n", ",\n")
    assert read(content, QUARTERS, values="amounts", fill=5, scale=2)[0][-2:] == [40, 8]


def test_logs(read):
    times = pd.Timestamp("2024-01-14 23:10") + pd.to_timedelta([0, 80, 95, 230], unit="min")
    log = table("time,state", times, [4, 8, "unavailable", 2])
    assert read(log, steps(5), fill="previous", resample="mean")[0] == [6, 8, 8, 2, 2]
    assert read(table("time,state", steps(6)[[0, 3, 5]], [1, 2, 3]), steps(7), fill="previous")[0] == [
        1,
        1,
        1,
        2,
        2,
        3,
        3,
    ]
    counter = table("time,kWh", steps(7)[[0, 1, 2, 5, 6]], [10, 11, 13, 19, 20])
    assert read(counter, steps(6), values="readings", fill="previous")[0] == [1, 2, 0, 0, 6, 1]
    assert read(counter, steps(6), values="readings", fill="interpolate")[0] == [1, 2, 2, 2, 2, 1]


def test_readings_without_stamps_or_a_timeline(read):
    assert read("kWh\n5\n6\n8\n", QUARTERS[:2], values="readings") == ([4, 8], "")
    assert read(COUNTER, values="readings") == ([2, 4, 0, 8], "")


def test_the_resolution_may_change_within_a_table(read):
    stamps = steps(24).append(steps(96, "15min", "2024-01-16"))
    content = table("time,kWh", stamps, [4] * 24 + [1] * 96)
    assert read(content, steps(48), values="amounts", resample="mean") == ([4] * 48, "")
    ends = table("end,kWh", [*stamps[1:], "2024-01-17 00:00:00"], [4] * 24 + [1] * 96)
    assert read(ends, steps(48), values="amounts", resample="mean") == ([4] * 48, "")
    short = table("from,to,kWh", stamps[22:26], stamps[23:27], [4, 4, 1, 1])
    assert read(short, values="amounts") == ([4] * 4, "")


def test_missing_rows_outside_the_timeline_do_not_matter(read):
    assert read(thinned(20, 60), steps(2), values="amounts", resample="mean") == ([4, 4], "")


GAPPY = table("time,kWh", QUARTERS.delete(3), [1, 2, 3, 5, 6, 7, 8])


@pytest.mark.parametrize("options", ["", ", fill: interpolate", ", fill: interpolate, resample: mean"])
def test_a_timeline_from_a_table_with_gaps_says_how_to_make_it_even(load, options):
    sink = "{type: Sink, flow: {bus: b, fixed: {file: data.csv, values: amounts%s}}}"
    try:
        told = " ".join(load(GAPPY, sink % options, "{file: data.csv}").check())
    except fs.InputError as error:
        told = str(error)
    step = re.search("`(step: .*?)` beside the `file`", told)[1]
    system = load(GAPPY, sink % ", fill: interpolate", f"{{file: data.csv, {step}}}")
    assert system.components["x"].flow.fixed.tolist() == [4, 8, 12, 16, 20, 24, 28, 32]
    assert ["filled 1 missing" in warning for warning in system.check()] == [True]


@pytest.mark.parametrize(
    ("stamps", "head", "keys", "hours"),
    [
        (QUARTERS + pd.Timedelta("15min"), "end", "step: 1h", [1, 1]),
        (SPRING.delete(2), "time", f"step: 30min, timezone: {BERLIN}", [0.5] * 6),
        (steps(5, "D", "2024-03-30").delete(3), "day", f"step: 1d, timezone: {BERLIN}", [24, 23, 24, 24, 24]),
        (steps(5, "MS", "2024-01-01").delete(1), "month", "step: 1month", [744, 696, 744, 720, 744]),
    ],
)
def test_a_step_divides_the_span_of_a_table(load, stamps, head, keys, hours):
    content = table(f"{head},kW", stamps, range(len(stamps)))
    horizon = load(content, "{type: Sink, flow: {bus: b}}", f"{{file: data.csv, {keys}}}").assembly.horizon
    assert (horizon.hours.tolist(), horizon.warnings) == (hours, ())


def test_a_step_that_leaves_a_rest_is_refused_with_a_timeline_that_fits(load):
    sink = "{type: Sink, flow: {bus: b, fixed: {file: data.csv, values: amounts, resample: mean}}}"
    with pytest.raises(fs.InputError, match="does not divide") as refusal:
        load(KWH, sink, "{file: data.csv, step: 45min}")
    keys = re.search("`(start: .*?)`", str(refusal.value))[1]
    assert load(KWH, sink, f"{{{keys}}}").components["x"].flow.fixed == pytest.approx([16 / 3, 16 / 3])


def test_amounts_of_months_and_of_long_days(read):
    months = steps(4, "MS", "2024-01-01")
    assert read(table("month,kWh", months[:3], [744, 696, 744]), values="amounts")[0] == [1, 1, 1]
    assert read(table("month,kWh", months[1:], [744, 696, 744]), values="amounts", stamps="end")[0] == [1, 1, 1]
    assert read(table("month,kWh", steps(4, "MS", "2024-01-01"), [744, 696, 744, 720]), values="amounts")[0] == [1] * 4
    days = table("day,kWh", steps(2, "D", "2024-10-26"), [24, 25])
    assert read(days, values="amounts", timezone=BERLIN)[0] == [1, 1]


def test_a_typical_year_wraps_and_repeats_28_february(read):
    year = steps(8760, start="2023-01-01")
    stamps = [f"{stamp.replace(year=2005 + stamp.month):%Y%m%d:%H%M}" for stamp in year]
    values, warning = read(
        table("time(UTC),G", stamps, range(8760)), steps(8784, start="2024", zone=BERLIN), typical_year=True
    )
    assert (values, warning) == ([8759, *range(59 * 24), *range(58 * 24, 8759)], "")


def test_a_local_year_keeps_its_times_of_day_in_another(read):
    local = steps(8760, start="2023-01-01", zone=BERLIN)
    time = steps(8784, start="2024", zone=BERLIN)
    values = pd.Series(read(table("time,kW", local.tz_localize(None), local.hour), time, typical_year=True)[0], time)
    assert values[values != time.hour].to_dict() == {pd.Timestamp("2024-03-26 02:00", tz=BERLIN): 1}
    with pytest.raises(fs.InputError, match="more than one year"):
        read(table("day,kW", steps(800, "D"), range(800)), steps(2, "D"), typical_year=True)


def test_dates_in_parts_go_in_order_but_not_silently_on_other_days(read):
    assert read(JANUARY, steps(3)) == read(JANUARY, 3) == ([5, 6, 7], "")
    dated = table("time,W", steps(3, start="2019-01-15"), [5, 6, 7])
    assert read(dated, steps(3), by_position=True) == ([5, 6, 7], "")
    for content, options in ((JANUARY, {}), (JANUARY, {"by_position": True}), (dated, {"by_position": True})):
        assert re.search(
            r"15 January 00:00 lies on 01 July.*`typical_year", read(content, steps(3, start="2024-07"), **options)[1]
        )


def test_a_row_for_each_step_hides_no_shift(read):
    head = "Source,Time Zone\nNSRDB,0\nYear,Month,Day,Hour,GHI"
    content = table(head, [2024] * 3, [1] * 3, [15] * 3, range(3), [5, 6, 7])
    assert "00:00 lies on 14 January 23:00" in read(content, steps(3, zone=BERLIN))[1]
    assert "03:00 lies on 15 January 02:00" in read(content.replace("15,2,", "15,3,"), steps(3))[1]
    year = steps(8760, start="2023")
    standard = table("Month,Day,Hour,W", year.month, year.day, year.hour, range(8760))
    assert read(standard, steps(8760, start="2023", zone=BERLIN)) == (list(range(8760)), "")


def test_positions_and_names_that_are_numbers(read, load):
    assert read(table("time,a,a", steps(2), [1, 2], [3, 4]), column=3, time_column=1) == ([3, 4], "")
    assert read("5,7\n6,8\n", column=2) == ([7, 8], "")
    assert read("2030,2040\n6,8\n", column=2040) == ([8], "")
    values, warning = read(table("time,1,2", steps(2), [1, 2], [3, 4]), column=2)
    assert (values, "taken as a name" in warning) == ([3, 4], True)
    for name in ("007", "1.50", "true", "2030"):
        content = table(f"time,x,{name}", QUARTERS, KW[::-1], KW)
        system = load(content, f"{{type: Sink, flow: {{bus: b, fixed: {{file: data.csv, column: {name}}}}}}}")
        assert system.components["x"].flow.fixed.tolist() == KW


def test_tables_side_by_side(read):
    content = "from;kW;from;kW\n15.01.2024 00:00;1;15.01.2024 00:00;7\n15.01.2024 01:00;2;16.01.2024 00:00;8\n15.01.2024 02:00;3;;\n"
    assert read(content, time_column=3, column=4) == ([7, 8], "")
    with pytest.raises(fs.InputError, match="time stamps: 1, 3"):
        read(content, column=2)


@pytest.mark.parametrize("head", ["time,kW", "time,price", "\nPrices of the day\ntime,price"])
def test_a_second_table_is_cut_off_aloud(read, head):
    content = table("time,kW", steps(3), [1, 2, 3]) + table(head, steps(3), [7, 8, 9])
    values, warning = read(content, steps(3))
    row = int(re.search(r"second table.*`header_row: (\d+)`", warning)[1])
    assert (values, read(content, steps(3), header_row=row)) == ([1, 2, 3], ([7, 8, 9], ""))
    with pytest.raises(fs.InputError, match=r"no column 'other'.*second table"):
        read(content, column="other")


def test_the_timeline_is_in_its_own_zone_and_may_come_from_a_long_table(load):
    content = LONG.replace("time", "time (UTC)")
    time = "{file: data.csv, timezone: Europe/Berlin, where: {node: B, kind: y}}"
    system = load(content, "{type: Sink, flow: {bus: b, fixed: {file: data.csv}}}", time)
    assert system.time.index[0].isoformat() == "2024-01-15T01:00:00+01:00"
    assert system.components["x"].flow.fixed.tolist() == [3, 7]


def test_a_series_has_the_starts_and_the_name(tmp_path):
    (tmp_path / "data.csv").write_text(KWH.replace("time", "End"))
    series = fs.read_series(tmp_path / "data.csv", values="amounts", timezone=BERLIN)
    starts = (QUARTERS - pd.Timedelta("15min")).tz_localize(BERLIN).rename("time")
    pd.testing.assert_series_equal(
        series, pd.Series(np.array(KW, float), starts, name="Energy [kWh]"), check_freq=False
    )


def test_a_typical_year_serves_each_period(read):
    time = fs.Timeline(periods=[fs.Period(year, steps(2, start=f"{year}-01-15 01:00")) for year in (2030, 2040)])
    assert read(JANUARY, time, typical_year=True) == ([6, 7, 6, 7], "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fill": "linear"}, "fill: should be interpolate, previous or a number"),
        ({"fill": True}, "fill: should be"),
        ({"column": 0}, "position from 1 to 4"),
        ({"column": 1.5}, "column: should be a column's name"),
        ({"where": {"node": "C"}}, "No row holds 'C'.*'A', 'B'"),
        ({"where": "A"}, "where: should give a value"),
        ({"colum": "x"}, "Did you mean 'column'"),
        ({"resample": "mean"}, "pass them as `time`"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(fs.InputError, match=message):
        read(LONG, **options)


def test_lists_of_values_in_a_system_file_and_its_schema(load):
    content = table("time,rate,kW", QUARTERS.repeat(2), ["007", "out", "1.50", "out"] * 4, range(16))
    sink = "{type: Sink, flow: {bus: b, fixed: {file: data.csv, column: 3, where: {rate: ['007', 1.50]}, fill: 0}}}"
    assert load(content, sink).components["x"].flow.fixed.tolist() == list(range(0, 16, 2))
    jsonschema.Draft202012Validator(schema()).validate(
        {"time": {"steps": 8}, "components": {"x": yaml.safe_load(sink)}}
    )


def test_filling_is_limited(read, monkeypatch):
    monkeypatch.setenv("FLOWSTORE_MAX_STEPS", "100")
    content = table("time,kW", [*steps(3, "s"), "2024-01-15 01:00"], range(4))
    with pytest.raises(fs.InputError, match="FLOWSTORE_MAX_STEPS"):
        read(content, steps(1), fill="interpolate", resample="mean")


@pytest.mark.parametrize("code", [-999, -9999, -999.9, -9900, 9999, 99999])
def test_a_code_for_missing_values_is_named_and_the_advice_fills_it(read, code):
    content = table("time,kW", steps(4), [10, code, 30, 2000])
    values, warning = read(content, steps(4))
    assert values == [10, code, 30, 2000]
    advice = yaml.safe_load(re.search("`(missing: .*?)`", warning)[1])
    with pytest.raises(fs.InputError, match=r"row 3.*stands for a missing value.*fill"):
        read(content, steps(4), **advice)
    values, warning = read(content, steps(4), fill="interpolate", **advice)
    assert values == [10, 20, 30, 2000]
    assert "filled 1 missing value" in warning
    assert read(content, steps(4), missing=[]) == ([10, code, 30, 2000], "")


@pytest.mark.parametrize("values", [[800, 999, 1200], [-700, -999, 400], [20, 99.99, 30], [9999, 9999, 9999]])
def test_nines_that_fit_their_column_are_numbers(read, values):
    assert read(table("time,price", steps(3), values), steps(3)) == (values, "")


def test_codes_are_taken_out_before_readings_become_rates(read):
    content = table("time,kWh", steps(5), [100, -999, 120, 99999, 160])
    assert "`missing: [99999, -999]`" in read(table("time,kW", steps(4), [1, -999, 2, 99999]))[1]
    assert read(content, steps(4), values="readings", missing=[-999, 99999], fill="interpolate")[0] == [10, 10, 20, 20]


def test_inspect_suggests_a_reference_without_the_codes(read, tmp_path):
    content = table("time,kW", steps(3), [1, -9999, 3])
    read(content)
    options = yaml.safe_load(describe(ColumnReference(file=str(tmp_path / "data.csv"))).reference)
    del options["file"]
    assert read(content, steps(3), **options)[0] == [1, 2, 3]


@pytest.mark.parametrize(("zone", "expected"), [("", [1, 2]), (f", timezone: {BERLIN}", [0, 1])])
def test_a_file_in_utc_beside_one_without_a_zone_asks_for_the_timelines(tmp_path, zone, expected):
    (tmp_path / "pv.csv").write_text(table("time,P", steps(3, zone="UTC"), [0, 1, 2]))
    (tmp_path / "load.csv").write_text(table("time,kW", steps(3), [5, 5, 5]))
    (tmp_path / "system.yaml").write_text(f"""
    time: {{start: 2024-01-15 01:00, step: 1h, steps: 2{zone}}}
    components:
      b: {{type: Bus}}
      grid: {{type: Source, flow: {{bus: b}}}}
      pv: {{type: Source, flow: {{bus: b, fixed: {{file: pv.csv}}}}}}
      load: {{type: Sink, flow: {{bus: b, fixed: {{file: load.csv}}}}}}
    """)
    result = fs.load(tmp_path / "system.yaml").solve()
    assert result.flows["pv"].tolist() == expected
    assert any("load.csv names a zone" in warning for warning in result.warnings) == (not zone)


def test_inspect_takes_units_from_a_legend_below_the_data(read, tmp_path):
    legend = "\nP: PV system power (W)\nT2m: 2-m air temperature (degree Celsius)\n"
    read(table("time,P,T2m", steps(3), [1, 2, 3], [4, 5, 6]) + legend, column="P")
    columns = describe(ColumnReference(file=str(tmp_path / "data.csv"))).columns
    assert [column[1:3] for column in columns] == [("P", "W"), ("T2m", "degree Celsius")]
