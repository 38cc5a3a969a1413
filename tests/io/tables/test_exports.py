"""Exports of markets, meters and weather services, over three days around each change of the clocks.

Each is written from known instants, and the value of an interval is its number, so any shift shows.
"""

# ruff: noqa: E501  # One line for each layout.

import warnings

import numpy as np
import pandas as pd
import pytest

import flowstore as fs

BERLIN, LONDON, CHICAGO, SYDNEY = "Europe/Berlin", "Europe/London", "America/Chicago", "Australia/Sydney"
EVES = {CHICAGO: ("2024-03-09", "2024-11-02"), SYDNEY: ("2024-10-05", "2024-04-06")}


class Row:
    """An interval, with the ways in which exports name it."""

    def __init__(self, start, step, number):
        self.start, self.end, self.v = start, start + step, number + 0.5
        self.utc, self.de = start.tz_convert("UTC"), f"{number},5"
        self.old_end = start.tz_localize(None) + step  # on the clock by which it began
        self.period = (start - start.normalize()) // step + 1
        self.is_second = bool(start.fold)
        self.flag = "NY"[self.is_second]
        self.to_24 = f"{self.old_end:%H:%M}".replace("00:00", "24:00")


def lines(head, line, foot=""):
    return lambda rows: "\n".join([head, *map(line, rows), foot])


def by_day(rows):
    return [[row for row in rows if row.start.date() == day] for day in sorted({row.start.date() for row in rows})]


def wide(head, labels, label_of, empty=""):
    def line(day):
        cells = {label_of(row): str(row.v) for row in day}
        return ",".join([f"{day[0].start:%Y-%m-%d}", *(cells.get(label, empty) for label in labels), "999"])

    return lambda rows: "\n".join([",".join([head, *map(str, labels), "Total"]), *map(line, by_day(rows))])


def nem12(rows):
    days = pd.Series({row.start.tz_convert("+10:00"): row.v for row in rows}).asfreq("30min")
    days = days.reindex(
        pd.date_range(days.index[0].floor("D"), days.index[-1].ceil("D"), freq="30min")[:-1], fill_value=0
    )
    text = "100,NEM12,202404120954,MDA1,RET1\n"
    for suffix, factor in (("B1", 7), ("E1", 0.5)):
        text += f"200,NMI0000000,B1E1,{suffix},{suffix},N1,METER0,KWH,30,\n"
        for day, values in days.groupby(days.index.date):
            text += f"300,{day:%Y%m%d},{','.join(map(str, values * factor))},V,,,20240412000000,\n400,1,48,A,,\n"
    return text + "900\n"


def joined_days(rows):
    return "".join(lines("Time,Price", lambda r: f"{r.start:%Y-%m-%d %H:%M},{r.v}")(day) for day in by_day(rows))


QUARTER_ENDS = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(15, 1441, 15)]
# name: zone, step, writer, options
EXPORTS = {
    "entso-e": (BERLIN, "1h", lines('"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"', lambda r: f'"{r.start:%d.%m.%Y %H:%M} - {r.old_end:%d.%m.%Y %H:%M}","{r.v}","EUR"'), {}),
    "entso-e in utc": (BERLIN, "15min", lines("MTU (UTC),Area,Sequence,Price (EUR/MWh)", lambda r: "\n".join(f"{r.utc:%d/%m/%Y %H:%M:%S} - {r.end.tz_convert('UTC'):%d/%m/%Y %H:%M:%S},BZN|DE-LU,Sequence {n},{r.v * n}" for n in (1, 2))), {"where": {"Sequence": "Sequence 1"}}),
    "entso-e with zone names": (BERLIN, "1h", lines("MTU (CET/CEST),Price", lambda r: f"{r.start:%d/%m/%Y %H:%M:%S (%Z)} - {r.end:%d/%m/%Y %H:%M:%S (%Z)},{r.v}"), {}),
    "smard": (BERLIN, "15min", lines("Datum;Anfang;Ende;Gesamt (Netzlast) [MWh] Originalauflösungen", lambda r: f"{r.start:%d.%m.%Y;%H:%M};{r.end:%H:%M};{str(r.v / 4).replace('.', ',')}"), {"values": "amounts"}),
    "smard in english": (BERLIN, "1h", lines("Start date;End date;Germany [€/MWh]", lambda r: f"{r.start:%b %d, %Y %I:%M %p};{r.end:%b %d, %Y %I:%M %p};{r.v}"), {}),
    "from and to, by the end": (BERLIN, "15min", lines("von;bis;kW", lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.end:%d.%m.%Y %H:%M};{r.de}"), {"stamps": "end"}),
    "nord pool": (BERLIN, "1h", lines("Elspot Prices;;\n;Hours;SE3", lambda r: f"{r.start:%d-%m-%Y;%H}\xa0-\xa0{r.old_end:%H};{r.de}"), {}),
    "omie": (BERLIN, "1h", lines("MARGINALPDBC;", lambda r: f"{r.start:%Y;%m;%d};{r.period};0;{r.v};", "*"), {"column": 6}),
    "omie in quarters": (BERLIN, "15min", lines("MARGINALPDBC;", lambda r: f"{r.start:%Y;%m;%d};{r.period};0;{r.v};", "*"), {"column": 6}),
    "gme": (BERLIN, "1h", lines("Data;Ora;PUN", lambda r: f"{r.start:%Y%m%d};{r.period};{r.de}"), {}),
    "elexon": (LONDON, "30min", lines("Settlement Date,Settlement Period,Price", lambda r: f"{r.start:%d/%m/%Y},{r.period},{r.v}"), {}),
    "elexon with starts": (LONDON, "30min", lines("SettlementDate,SettlementPeriod,StartTime,CreatedDateTime,Price", lambda r: f"{r.start:%Y-%m-%d},{r.period},{r.utc:%FT%TZ},{r.utc + pd.Timedelta('1h'):%FT%TZ},{r.v}"), {}),
    "neso": (LONDON, "30min", lines("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", lambda r: f"{r.start:%d-%b-%Y},{r.period},{r.v}".upper()), {}),
    "octopus": (LONDON, "30min", lines("Consumption (kWh), Start, End", lambda r: f"{r.v / 2}, {r.start.isoformat()}, {r.end.isoformat()}"), {"values": "amounts"}),
    "ercot day ahead": (CHICAGO, "1h", lines("Delivery Date,Hour Ending,Repeated Hour Flag,Price", lambda r: f"{r.start:%m/%d/%Y},{r.to_24},{r.flag},{r.v}"), {}),
    "ercot with the flagged row last": (CHICAGO, "1h", lambda rows: lines("DeliveryDate,HourEnding,Price,DSTFlag", lambda r: f"{r.start:%m/%d/%Y},{r.to_24},{r.v},{r.flag}")(sorted(rows, key=lambda r: not r.is_second)), {}),
    "ercot real time": (CHICAGO, "15min", lines("DeliveryDate,DeliveryHour,DeliveryInterval,Price,DSTFlag", lambda r: f"{r.start:%m/%d/%Y},{r.start.hour + 1},{r.start.minute // 15 + 1},{r.v},{r.flag}"), {}),
    "ercot load": (CHICAGO, "1h", lines("Hour Ending,COAST", lambda r: f"{r.start:%m/%d/%Y} {r.to_24}{' DST' * r.is_second},{r.v}"), {}),
    "iso new england": (CHICAGO, "1h", lines("Date,Hr_End,DA_LMP", lambda r: f"{r.start:%Y-%m-%d},{r.start.hour + 1:02}{'X' * r.is_second},{r.v}"), {}),
    "pjm": (CHICAGO, "1h", lines("datetime_beginning_utc,datetime_beginning_ept,pnode_name,lmp", lambda r: f"{r.utc:%m/%d/%Y %I:%M:%S %p},{r.start:%m/%d/%Y %I:%M:%S %p},HUB,{r.v}"), {}),
    "caiso": (CHICAGO, "1h", lambda rows: lines("INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,LMP_TYPE,MW", lambda r: "\n".join(f"{r.utc:%FT%T}-00:00,{r.end.tz_convert('UTC'):%FT%T}-00:00,{r.start:%F},{r.period},{kind},{v}" for kind, v in (("MCC", 0), ("LMP", r.v))))(rows[1::2] + rows[::2]), {"where": {"LMP_TYPE": "LMP"}, "column": "MW"}),
    "eia": (CHICAGO, "1h", lines("Data Date,Hour Number,Local Time at End of Hour,UTC Time at End of Hour,Demand (MW)", lambda r: f"{r.start:%m/%d/%Y},{r.period},{r.end:%m/%d/%Y %I:%M:%S %p},{r.end.tz_convert('UTC'):%m/%d/%Y %I:%M:%S %p},{r.v}"), {"column": "Demand"}),
    "green button": (CHICAGO, "15min", lines('Name,A B\nAddress,"1 Road, Town"\nAccount Number,123\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES', lambda r: f"Electric usage,{r.start:%F,%H:%M},{r.end - pd.Timedelta('1min'):%H:%M},{r.v / 4},kWh,$0.05,"), {"column": "USAGE", "values": "amounts"}),
    "aemo": (SYDNEY, "30min", lines("REGION,SETTLEMENTDATE,RRP", lambda r: f"NSW1,{r.end.tz_convert('+10:00'):%Y/%m/%d %T},{r.v}"), {"stamps": "end", "timezone": "+10:00"}),
    "nem12": (SYDNEY, "30min", nem12, {"values": "amounts", "where": {"suffix": "E1"}}),
    "enedis": (BERLIN, "30min", lines("Identifiant PRM;Date de debut;Date de fin;Unite\n123;01/01/2024;31/12/2024;W\nHorodate;Valeur", lambda r: f"{r.end.isoformat()};{r.v}"), {"stamps": "end"}),
    "enedis with its span in each row": (BERLIN, "30min", lines("Date de début;Date de fin;Unité;Horodate;Valeur", lambda r: f"2024-01-01 00:00:00;2025-01-01 00:00:00;W;{r.end:%F %T};{r.v}"), {"stamps": "end"}),
    "ends by the old time": (BERLIN, "15min", lines("Zeit bis;kW", lambda r: f"{r.old_end:%d.%m.%Y %H:%M};{r.de}"), {}),
    "ends by the new time": (BERLIN, "15min", lines("Intervallende;kW", lambda r: f"{r.end:%d.%m.%Y %H:%M};{r.de}"), {}),
    "hourly ends by the new time": (BERLIN, "1h", lines("period_end,kW", lambda r: f"{r.end:%F %T},{r.v}"), {}),
    "ends, newest first": (BERLIN, "15min", lambda rows: lines("End time,kW", lambda r: f"{r.end:%F %T},{r.v}")(rows[::-1]), {}),
    "midnight on the day that it ends": (BERLIN, "15min", lines("Datum;Ende;kW", lambda r: f"{r.start:%d.%m.%Y};{r.old_end:%H:%M};{r.de}"), {}),
    "a second short": (BERLIN, "15min", lines("DATE_TO;kW", lambda r: f"{r.old_end - pd.Timedelta('1s'):%d.%m.%Y %T};{r.de}"), {}),
    "24:00": (BERLIN, "15min", lines("Datum;Uhrzeit;kW", lambda r: f"{r.start:%d.%m.%Y};{r.to_24};{r.de}"), {}),
    "counter": (BERLIN, "15min", lambda rows: lines(f"Zeit;Stand [kWh]\n{rows[0].start:%d.%m.%Y %H:%M};0", lambda r: f"{r.end:%d.%m.%Y %H:%M};{(r.v + 0.5) ** 2 / 8:.4f}")(rows), {"values": "readings"}),
    "counter at the ends": (BERLIN, "15min", lambda rows: lines(f"bis;Stand [kWh]\n{rows[0].start:%d.%m.%Y %H:%M};0", lambda r: f"{r.old_end:%d.%m.%Y %H:%M};{(r.v + 0.5) ** 2 / 8:.4f}")(rows), {"values": "readings"}),
    "epex by day": (BERLIN, "1h", wide("Delivery day", ["Hour 1", "Hour 2", "Hour 3A", "Hour 3B", *(f"Hour {h}" for h in range(4, 25))], lambda r: f"Hour {r.start.hour + 1}" + "AB"[r.is_second] * (r.start.hour == 2)), {}),
    "epex padded with zeros": (BERLIN, "1h", wide("Day", ["H1", "H2", "H3A", "H3B", *(f"H{h}" for h in range(4, 25))], lambda r: f"H{r.start.hour + 1}" + "AB"[r.is_second] * (r.start.hour == 2), "0"), {"time_column": "Day"}),
    "hours with a tariff period": (BERLIN, "1h", lines("Fecha;Hora;Periodo;kW", lambda r: f"{r.start:%d/%m/%Y};{r.period};{r.start.hour // 8 + 1};{r.de}"), {}),
    "25 hours by day": (BERLIN, "1h", wide("Date", [f"HE{h:02}" for h in range(1, 26)], lambda r: f"HE{r.period:02}", "-"), {}),
    "50 periods by day": (LONDON, "30min", wide("Date", range(1, 51), lambda r: r.period), {}),
    "quarters by day": (BERLIN, "15min", wide("Datum", [*QUARTER_ENDS, *(f"{end} B" for end in QUARTER_ENDS[8:12])], lambda r: r.to_24 + " B" * r.is_second), {}),
    "ninja": (BERLIN, "1h", lines("# Units: time in UTC, local_time in Europe/Berlin, electricity in kW\ntime,local_time,electricity", lambda r: f"{r.utc:%F %H:%M},{r.start:%F %H:%M},{r.v}"), {}),
    "pvgis": (BERLIN, "1h", lines("Latitude (decimal degrees):\t45.000\nSlope: 35 deg.\n\ntime,P,Int", lambda r: f"{r.utc:%Y%m%d:%H}11,{r.v},0.0", "\nP: PV system power (W)\nPVGIS (c) European Union, 2001-2024"), {"column": "P"}),
    "nsrdb": (CHICAGO, "30min", lines("Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,1,-,-,-,30.2,-97.7,0,189,-6\nYear,Month,Day,Hour,Minute,GHI", lambda r: f"{r.utc:%Y,%m,%d,%H,%M},{r.v}"), {}),
    "tmy3": (CHICAGO, "1h", lines('722540,"AUSTIN",TX,-6.0,30.3,-97.7,189\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)', lambda r: f"{r.start.tz_convert('-06:00'):%m/%d/%Y},{r.start.tz_convert('-06:00').hour + 1:02}:00,{r.v}"), {}),
    "epw": (CHICAGO, "1h", lines("LOCATION,Austin,TX,USA,TMY3,722540,30.3,-97.7,-6.0,189\nGROUND TEMPERATURES,3,.5,,,,1.1,2.2,3.3\nDATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31", lambda r: f"1991,{r.start.tz_convert('-06:00'):%m,%d},{r.start.tz_convert('-06:00').hour + 1},0,?9?9E0,{r.v},1"), {"column": 7, "typical_year": True}),
    "pvwatts": (CHICAGO, "1h", lines('"Requested Location","austin"\n"DC System Size (kW)","4"\n\n"Month","Day","Hour","AC System Output (W)"', lambda r: f'{r.start.tz_convert("-06:00"):"%m","%d","%H"},"{r.v}"', '"Totals","","","9"'), {"typical_year": True, "timezone": "-06:00"}),
    "energyplus": (CHICAGO, "1h", lines("Date/Time,Electricity:Facility [kW](Hourly)", lambda r: f" {r.start.tz_convert('-06:00'):%m/%d}  {r.start.tz_convert('-06:00').hour + 1:02}:00:00,{r.v}"), {"typical_year": True, "timezone": "-06:00"}),
    "sam": (CHICAGO, "1h", lines("Time stamp,System power (kW)", lambda r: f'"{r.start.tz_convert("-06:00"):%b %d, %I:%M %p}",{r.v}'), {"typical_year": True, "timezone": "-06:00"}),
    "home assistant": (BERLIN, "1h", lines("entity_id,state,last_changed", lambda r: f"sensor.a,{r.v},{r.utc:%FT%T}.000Z\nsensor.b,7,{r.utc:%FT%H}:00:03.120Z"), {"where": {"entity_id": "sensor.a"}, "fill": "previous"}),
    "windows zone in a title": (BERLIN, "1h", lines("Zone;(UTC+01:00) Amsterdam, Berlin\nkW;Zeit", lambda r: f"{r.de};{r.start:%d.%m.%Y %H:%M}"), {}),
    "windows zone in the header": (BERLIN, "1h", lines("Time (UTC+01:00) Amsterdam, Berlin;kW", lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.de}"), {}),
    "fluvius": (BERLIN, "15min", lines("Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Register;Volume;Eenheid;Omschrijving", lambda r: "\n".join(f'{r.start:%d-%m-%Y;%T};{r.end:%d-%m-%Y;%T};="54";{way} {"Dag" if 7 <= r.start.hour < 22 else "Nacht"};{v};kWh;' for way, v in (("Afname", r.v / 4), ("Injectie", 0)))), {"values": "amounts", "where": {"Register": ["Afname Dag", "Afname Nacht"]}}),
    "files joined": (BERLIN, "1h", joined_days, {}),
}  # fmt: skip


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", EXPORTS)
def test_export(tmp_path, name, season):
    zone, step, write, options = EXPORTS[name]
    days = pd.date_range(EVES.get(zone, ("2024-03-30", "2024-10-26"))[season], periods=4, tz=zone)
    time = pd.date_range(days[0], days[-1], freq=step)[:-1]
    rows = [Row(start, pd.Timedelta(step), number) for number, start in enumerate(time)]
    (tmp_path / "export.csv").write_text(write(rows), encoding="utf-8")
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*keeps rising")  # as numbered values do
        series = fs.read_series(tmp_path / "export.csv", time, **options)
    np.testing.assert_allclose(series, np.arange(len(time)) + 0.5)


def by_number(head, date, numbers, form="{}"):
    return "\n".join([head, *(f"{date},{form.format(number)},{number}" for number in numbers)])


def one_day(head, date, labels):
    return f"{head},{','.join(labels)}\n{date},{','.join(map(str, range(1, len(labels) + 1)))}"


PERIODS = "SettlementDate,SettlementPeriod,Price"
TWO_HOURS = "time,kW\n2024-01-15 00:00,1\n2024-01-15 01:00,2\n"
# name: content, the first step, the step, the values
EXCERPTS = {
    "periods early in spring": (by_number(PERIODS, "2024-03-31", range(1, 7)), "2024-03-31 00:30", "30min", [2, 3]),
    "periods late in spring": (by_number(PERIODS, "2024-03-31", [45, 46]), "2024-03-31 23:00", "30min", [45, 46]),
    "periods cut short in autumn": (by_number(PERIODS, "2024-10-27", range(1, 49)), "2024-10-27 12:00", "30min", [27, 28]),
    "hours with a letter": (by_number("Date,HE,Price", "2024-01-15", range(1, 4), "HE{:02}"), "2024-01-15", "1h", [1, 2]),
    "hours behind the date": (by_number("Date (HE),Price", "01/15/2024", range(1, 25), "{:02}").replace("2024,", "2024 "), "2024-01-15", "1h", [1, 2]),
    "times without a colon": (by_number("Date,Time,kW", "2024-01-15", [0, 30, 100], "{:04}"), "2024-01-15 00:30", "30min", [30, 100]),
    "zones in a column": ("Time,Zone,MW\n2024-10-27 01:00,CET,2\n2024-10-27 01:00,CEST,1\n", "2024-10-27 00:00Z", "1h", [1, 2]),
    "a day of AM and PM": (one_day("Date", "1/15/2024", [f"{h % 12 or 12} {'AP'[h // 12]}M" for h in range(24)]), "2024-01-15 11:00", "1h", [12, 13]),
    "a day in parts": (one_day("Year,Month,Day", "2024,1,15", [f"H{h}" for h in range(1, 25)]), "2024-01-15", "1h", [1, 2]),
    "a day of hours and quarters": (one_day("Day", "2024-01-15", [f"Hour {q // 4 + 1} Q{q % 4 + 1}" for q in range(96)]), "2024-01-15 01:00", "15min", [5, 6]),
    "a day without a header": (one_day("", "2024-01-15", ["x"] * 48).partition("\n")[2], "2024-01-15 01:00", "30min", [3, 4]),
    "a summary below": (TWO_HOURS + "\nSummary\nPeak,2\n", "2024-01-15", "1h", [1, 2]),
    "a count below": (TWO_HOURS + "FTR,2\n", "2024-01-15", "1h", [1, 2]),
    "a title and no header": (TWO_HOURS.replace("time,kW", "Exported 09:30 UTC").replace("-01-", "-07-"), "2024-07-15", "1h", [1, 2]),
    "a price called SP": (TWO_HOURS.replace("kW", "SP").replace(",1", ",1.5"), "2024-01-15", "1h", [1.5, 2]),
}  # fmt: skip


@pytest.mark.parametrize("name", EXCERPTS)
def test_excerpt(tmp_path, name):
    content, start, step, values = EXCERPTS[name]
    first = pd.Timestamp(start)
    time = pd.date_range(first.tz_convert(LONDON) if first.tz else first.tz_localize(LONDON), periods=2, freq=step)
    (tmp_path / "export.csv").write_text(content, encoding="utf-8")
    with warnings.catch_warnings(action="error"):
        assert fs.read_series(tmp_path / "export.csv", time).tolist() == values


HOURS = pd.date_range("2024-01-01", periods=3, freq="h", tz=BERLIN)


def three_rows(path, head, remark="", foot=""):
    path.write_text("\n".join([head, *(f"2024-01-01 0{hour}:00,{hour + 0.5}{remark}" for hour in range(3)), foot]))
    return path


@pytest.mark.parametrize("in_title", [True, False])
@pytest.mark.parametrize("zone", ["America/New_York", "EST", "-05:00", BERLIN, "CET", "+01:00"])
def test_another_zone_in_a_title_or_a_column_is_warned_of(tmp_path, zone, in_title):
    layout = (f"Time zone: {zone}\ntime,load",) if in_title else ("time,load,timezone", f",{zone}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert fs.read_series(three_rows(tmp_path / "a.csv", *layout), HOURS, column="load").tolist() == [0.5, 1.5, 2.5]
    assert any(f"mentions {zone}" in str(each.message) for each in caught) == (zone not in (BERLIN, "CET", "+01:00"))


@pytest.mark.parametrize("layout", [("time,load", "", 'C,"END OF REPORT",5'), ("time,load,", ",estimated")])
def test_a_last_line_and_unnamed_remarks_are_no_data(tmp_path, layout):
    assert fs.read_series(three_rows(tmp_path / "a.csv", *layout), HOURS).tolist() == [0.5, 1.5, 2.5]


def test_a_reference_inherits_from_the_timeline_however_the_path_is_spelled(tmp_path):
    three_rows(tmp_path / "a.csv", "time,load")
    (tmp_path / "system.yaml").write_text(
        "time: {file: a.csv, stamps: end}\ncomponents:\n  power: {type: Bus}\n"
        "  grid: {type: Source, flow: {bus: power}}\n  site: {type: Sink, flow: {bus: power, fixed: {file: ./a.csv}}}"
    )
    assert fs.load(tmp_path / "system.yaml").solve().flows["site"].tolist() == pytest.approx([0.5, 1.5, 2.5])
