"""Each form of table gives the values of the clean one, or an error that names the place and the way out."""

import datetime
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from flowstore.errors import InputError
from flowstore.io.tables import ColumnReference, Steps, TableReader, TableReference

HOURS = pd.date_range("2026-01-13", periods=3, freq="h")
PRICES = [1234.5, -2, 0.25]
CLEAN = "time,price\n2026-01-13 00:00,1234.5\n2026-01-13 01:00,-2\n2026-01-13 02:00,0.25\n"
HEAD, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, index=HOURS, column="price", hours=1.0, file="data.csv", **options):
        if content is not None:
            (tmp_path / file).write_bytes(content if isinstance(content, bytes) else content.encode())
        reference = ColumnReference(file=file, column=column, **options)
        return TableReader(tmp_path).values(reference, Steps(index, np.full(len(index), hours))).tolist()

    return read


@pytest.fixture
def index(tmp_path):
    def index(content, **options):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        return TableReader(tmp_path).index(TableReference(file="data.csv", **options))

    return index


def table(stamps, values=PRICES, head="time,price", separator=","):
    return "\n".join([head, *(f"{stamp}{separator}{value}" for stamp, value in zip(stamps, values, strict=True))])


def stamped(form, head="time,price"):
    return table([f'"{stamp:{form}}"' for stamp in HOURS], head=head)


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows code page": ("Preise für März in €\n" + CLEAN).encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", " | "),
    "separator line": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "quoted decimal commas": table(HOURS, ['"1234,5"', -2, '"0,25"']),
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands apostrophes": CLEAN.replace("1234", "1’234"),
    "typographic minus": CLEAN.replace(",-2", ",−2"),
    "negative in brackets": CLEAN.replace(",-2", ",(2)"),
    "currency": table(HOURS, ["$1234.5", "-$2", "$0.25"]),
    "exponents": table(HOURS, ["1.2345E+03", "-2e0", "25e-2"]),
    "title": "Prices, day ahead\n\n" + CLEAN,
    "title with commas over semicolons": "Prices, day ahead\nSource: a, b, c\n" + GERMAN,
    "export details": "Exported,2026-05-01\nMeter,12345\nprice,fixed\n\n" + CLEAN,
    "units": HEAD + ",EUR/MWh\n" + BODY,
    "units in brackets": HEAD + "[-],[EUR]\n" + BODY,
    "groups above names": "when,market\n" + CLEAN,
    "empty rows": "\n\n" + HEAD + "\n" + ROWS[0] + ",\n  \n" + ROWS[1] + ROWS[2] + ",\n\n",
    "comments": "# made today\n" + HEAD + ROWS[0] + "# meter changed\n" + ROWS[1] + ROWS[2],
    "total and note": CLEAN + "Total,1232.75\n\nSource: the exchange\n",
    "header case and spaces": " Time , PRICE \n" + BODY,
    "unit in the header": "time,Price [EUR/MWh]\n" + BODY,
    "a remark behind the unit": "time,Price [EUR/MWh] original resolution\n" + BODY,
    "unnamed time column": ",price\n" + BODY,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "time column last": table(PRICES, HOURS, head="price,time"),
    "reverse order": HEAD + "".join(reversed(ROWS)),
    "covers more": HEAD + "2026-01-12 23:00,n/a\n" + BODY + "2026-01-13 03:00,9\n",
    "iso with T and seconds": stamped("%Y-%m-%dT%H:%M:%S.000"),
    "utc": stamped("%Y-%m-%dT%H:%MZ"),
    "day first": stamped("%d/%m/%Y %H:%M"),
    "dotted": stamped("%d.%m.%y %H:%M"),
    "month first": table(["1/13/2026 12:00 AM", "1/13/2026 1:00 AM", "1/13/2026 2:00 AM"]),
    "month names": stamped("%d-%b-%Y %H:%M"),
    "weekday and month name": stamped("%a, %B %d, %Y %H:%M"),
    "midnight without a time": table(["13.01.2026", "13.01.2026 01:00", "13.01.2026 02:00"]),
    "date and time apart": table([f"13.01.2026,{h}:00" for h in range(3)], head="Date,Time,price"),
    "date and hour number": table([f"2026-01-13,{h}" for h in range(3)], head="date,hour,price"),
    "date, from and to": table([f"13.01.2026,0{h}:00,0{h + 1}:00" for h in range(3)], head="Datum,von,bis,price"),
    "end and start": table([f"{t + pd.Timedelta('1h')},{t}" for t in HOURS], head="End date,Start date,price"),
    "intervals": table([f"13.01.2026 0{h}:00 - 13.01.2026 0{h + 1}:00" for h in range(3)], head="MTU (CET/CEST),price"),
    "short intervals": table([f"2026-01-13 0{h}:00-0{h + 1}:00" for h in range(3)]),
    "intervals apart": table([f"2026-01-13,0{h}:00 – 0{h + 1}:00" for h in range(3)], head="day,period,price"),
    "times of day alone": table(["00:00", "01:00", "02:00"]),
    "spreadsheet days": table([46035, 46035.041667, 46035.083333]),
    "seconds since 1970": table([1768262400 + 3600 * h for h in range(3)]),
    "compact": table([2026011300, 2026011301, 2026011302]),
    "step numbers": table([1, 2, 3], head="timestep,price"),
    "step numbers called time": table([0, 1, 2]),
    "step numbers in reverse": table([3, 2, 1], PRICES[::-1], head="timestep,price"),
    "one column with decimal commas": "price\n1234,5\n-2\n0,25\n",
}


@pytest.mark.parametrize("form", SAME)
def test_form_reads_as_the_clean_table(read, form):
    assert read(SAME[form]) == PRICES


REFUSED = {
    "n/a": (CLEAN.replace("-2\n", "n/a\n"), "row 3, column 'price'.*'n/a'"),
    "n/a in the first row": ("price\nn/a\n1\n2\n", "row 2, column 'price'.*'n/a'"),
    "word in the first row": ("step,price\n1,about 5\n2,1\n3,2\n", "row 2, column 'price'.*'about 5'"),
    "empty cell": (CLEAN.replace(",0.25", ","), "row 4, column 'price'.*empty"),
    "short row": (CLEAN.replace(",-2", ""), "row 3, column 'price'.*empty"),
    "row below a title": ('"Two\nlines"\n\n' + CLEAN.replace("-2\n", "#DIV/0!\n"), "row 6, column 'price'"),
    "duplicate": (CLEAN + ROWS[1], "row 5, column 'time'.*duplicate of row 3"),
    "gap": (HEAD + ROWS[0] + ROWS[2], "row 3, column 'time'.*no row for 2026-01-13 01:00"),
    "too short": (HEAD + ROWS[0] + ROWS[1], "row 3.*no row for 2026-01-13 02:00"),
    "another year": (CLEAN.replace("2026", "2025"), "row 2, column 'time'.*runs from 2025.*by_position"),
    "finer": (table(pd.date_range(HOURS[0], periods=12, freq="15min"), range(12)), "every 15 min.*resample"),
    "coarser": (table(pd.date_range(HOURS[0], periods=3, freq="2h")), "every 2 h.*resample"),
    "bad stamp": (CLEAN.replace("13 01", "32 01"), "row 3, column 'time'.*time_format"),
    "bad first stamp": (CLEAN.replace("2026-01-13 00:00", "soon"), "row 2, column 'time'"),
    "unknown form of stamp": (stamped("%Y%m%d_%Hh%M"), "row 2, column 'time'.*time_format"),
    "offset against a plain timeline": (stamped("%Y-%m-%d %H:%M+01:00"), "timezone"),
    "point or thousands": (table(HOURS, ["1.234", 2, 3], "time;price", ";"), "row 2, column 'price'.*decimal"),
    "comma or thousands": ("price\n1,234\n2\n3\n", "row 2.*decimal"),
    "unquoted decimal commas": (CLEAN.replace(".", ","), "row 2.*more cells"),
    "mixed units": (table(HOURS, ["1 kW", "2 MW", "3 kW"]), "row 3.*one unit"),
    "per cent": (table(HOURS, ["1%", "2%", "3%"]), "scale: 0.01"),
    "missing column": (CLEAN.replace("price", "prize"), "no column 'price'. Did you mean 'prize'"),
    "doubled column": ("price,price\n1,2\n1,2\n1,2\n", "columns 1 and 2"),
    "two time columns": (table([f"{t},2020-01-01" for t in HOURS], head="a,b,price"), "time_column"),
    "wrong length": ("price\n1\n2\n", "2 rows.*3 steps"),
    "header alone": (HEAD, "no rows"),
    "empty": ("", "no rows"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(50), "save the table as"),
    "broken workbook": (b"PK\x03\x04 and no more", "no readable xlsx"),
    "broken parquet": (b"PAR1 and no more", "no readable Parquet"),
    "no file": (None, "no such file"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_fault_is_named_with_its_place(read, fault):
    content, message = REFUSED[fault]
    with pytest.raises(InputError, match=f"^data.csv.*{message}"):
        read(content)


def test_options_settle_what_is_refused(read):
    assert read(REFUSED["another year"][0], by_position=True, scale=2) == [2469, -4, 0.5]
    assert read(REFUSED["unknown form of stamp"][0], time_format="%Y%m%d_%Hh%M") == PRICES
    assert read(REFUSED["point or thousands"][0], decimal=",") == [1234, 2, 3]
    assert read(REFUSED["point or thousands"][0], decimal=".") == [1.234, 2, 3]
    assert read(REFUSED["two time columns"][0], time_column="a") == PRICES
    assert read(REFUSED["offset against a plain timeline"][0], timezone="Europe/Berlin") == PRICES
    assert read("Years\n2030 2040\n1 4\n2 5\n3 6\n", column="2040", separator=" ", header_row=2) == [4, 5, 6]


def test_other_columns_show_the_decimal_mark(read):
    assert read("price;other\n1.234;0,5\n2;1\n3;1\n") == [1234, 2, 3]
    assert read("price;other\n1.234;0.5\n2;1\n3;1\n") == [1.234, 2, 3]
    assert read("price,other\n1.234,1\n2,1\n3,1\n") == [1.234, 2, 3]


@pytest.mark.parametrize(("content", "value"), [('a,b\n"1,234",1', 1234), ("a;b\n1,234;1", 1.234)])
def test_the_separator_suggests_the_mark_aloud(tmp_path, content, value):
    (tmp_path / "data.csv").write_text(content)
    reader = TableReader(tmp_path)
    assert reader.values(ColumnReference(file="data.csv", column="a"), Steps(pd.RangeIndex(1), np.ones(1))) == [value]
    confirming, other = re.findall(r'`decimal: "(.)"`', reader.warnings[0])
    for mark, right in ((confirming, value), (other, 1235.234 - value)):
        reader, reference = TableReader(tmp_path), ColumnReference(file="data.csv", column="a", decimal=mark)
        assert reader.values(reference, Steps(pd.RangeIndex(1), np.ones(1))) == pytest.approx([right])
        assert not reader.warnings


@pytest.mark.parametrize(
    ("name", "page"), [("Wärme", "cp1252"), ("ciepło", "cp1250"), ("цена", "cp1251"), ("価格", "cp932")]
)
def test_the_name_asked_for_settles_the_code_page(read, name, page):
    assert read(CLEAN.replace("price", name).encode(page), column=name) == PRICES


def test_columns_named_by_numbers_or_not_at_all(read):
    assert read(CLEAN.replace("price", "2030"), column="2030") == PRICES
    assert read("2030,2040\n1,4\n2,5\n3,6\n", column="2040") == [4, 5, 6]
    assert read(CLEAN, column=None) == read(BODY, column=None) == read("1234.5\n-2\n.25", column=None) == PRICES
    assert read(SAME["step numbers"], column=None) == PRICES
    with pytest.raises(InputError, match="`column`: 'a', 'b'"):
        read("a,b\n1,2\n5,6\n7,8\n", column=None)


def test_stamps_need_a_dated_timeline(read):
    with pytest.raises(InputError, match=r"timeline has none.*by_position"):
        read(CLEAN, pd.RangeIndex(3))


def test_resampling_keeps_the_mean_or_the_sum(read):
    quarters = REFUSED["finer"][0]
    assert read(quarters, resample="mean") == [1.5, 5.5, 9.5]
    assert read(quarters, resample="sum") == [6, 22, 38]
    assert read(REFUSED["coarser"][0], resample="mean") == [1234.5, 1234.5, -2]
    assert read(REFUSED["coarser"][0], resample="sum") == [617.25, 617.25, -1]
    with pytest.raises(InputError, match="no row for 2026-01-13 01:15"):
        read(quarters.replace("2026-01-13 01:15:00,5\n", ""), resample="mean")


def test_day_and_month_are_told_apart_or_asked_for(read, index):
    one_day = table([f"01/02/2026 0{h}:00" for h in range(3)])
    with pytest.raises(InputError, match=r"row 2, column 'time'.*dayfirst"):
        index(one_day)
    assert index(one_day, dayfirst=True)[0] == pd.Timestamp("2026-02-01")
    assert index(one_day, dayfirst=False)[0] == pd.Timestamp("2026-01-02")
    assert read(one_day, pd.date_range("2026-01-02", periods=3, freq="h")) == PRICES
    over_midnight = table(["02/01/2026 23:00", "02/02/2026 00:00", "02/02/2026 01:00"])
    assert index(over_midnight)[0] == pd.Timestamp("2026-02-01 23:00")


def test_offsets_give_the_same_instants(read, index):
    utc = HOURS.tz_localize("UTC")
    assert read(table(utc.tz_convert("Asia/Kolkata")), utc) == PRICES
    assert read(table(utc.tz_convert("America/New_York")), utc) == PRICES
    assert index(table(utc.tz_convert("Asia/Kolkata")))[0].isoformat() == "2026-01-13T05:30:00+05:30"
    assert read(CLEAN.replace("time", "time (UTC)"), utc) == PRICES
    with pytest.raises(InputError, match="timezone"):
        read(CLEAN, utc)


@pytest.mark.parametrize("start", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("order", [1, -1])
def test_local_time_across_a_change_of_the_clocks(read, index, start, order):
    local = pd.date_range(start, periods=5, freq="h", tz="Europe/Berlin")
    content = table(local.strftime("%d.%m.%Y %H:%M")[::order], range(5)[::order])
    assert read(content, local.tz_convert("UTC"), timezone="Europe/Berlin") == [0, 1, 2, 3, 4]
    assert index(content, timezone="Europe/Berlin").tolist() == local.tolist()
    assert index(table(local[::order], range(5))).tolist() == local.tolist()
    with pytest.raises(InputError, match=r"row \d.*timezone"):
        index(content)


def test_the_zone_in_an_exchange_header_overrules_the_default(tmp_path):
    (tmp_path / "data.csv").write_text(SAME["intervals"])
    index = TableReader(tmp_path).index(TableReference(file="data.csv"), "UTC")
    assert index[0] == pd.Timestamp("2026-01-12 23:00Z")


def test_the_skipped_hour_may_stand_only_if_it_is_empty(index):
    stamps = [f"29.03.2026 0{h}:00 - 29.03.2026 0{h + 1}:00" for h in (1, 2, 3)]
    assert index(table(stamps, [1, "", 3]), timezone="Europe/Berlin").hour.tolist() == [1, 3]
    with pytest.raises(InputError, match=r"row 3.*does not exist"):
        index(table(stamps), timezone="Europe/Berlin")
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        index(table(stamps), timezone="Berlin")


def test_an_empty_spring_hour_points_to_the_timezone(read):
    hours = pd.date_range("2026-03-29 01:00", periods=3, freq="h")
    with pytest.raises(InputError, match=r"row 3.*empty cell.*`timezone"):
        read(table(hours, [1, "", 3]), hours)


def save_workbook(path, **sheets):
    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_workbook_sheets(read, tmp_path):
    rows = [
        ["Prices"],
        [],
        [None, "Time", "Price"],
        *([None, t, v] for t, v in zip(HOURS, [1.234, "2,5", 3], strict=True)),
    ]
    apart = [["date", "time", "price"], *([HOURS[0].date(), datetime.time(h), h] for h in range(3))]
    save_workbook(tmp_path / "one.xlsx", notes=[["Read me"], ["later"]], data=rows)
    save_workbook(tmp_path / "two.xlsx", a=rows, b=apart)
    assert read(None, file="one.xlsx") == [1.234, 2.5, 3]
    assert read(None, file="two.xlsx", sheet="B") == [0, 1, 2]
    with pytest.raises(InputError, match=r"'a', 'b'.*`sheet`"):
        read(None, file="two.xlsx")
    with pytest.raises(InputError, match="no sheet 'c'"):
        read(None, file="two.xlsx", sheet="c")


@pytest.mark.parametrize("stamps", [HOURS, HOURS.tz_localize("Europe/Berlin"), HOURS.astype(str)])
def test_parquet(read, tmp_path, stamps):
    frame = pd.DataFrame({"price": PRICES, "gap": [1, None, 3], "list": [[1], [2], [3]]}, index=stamps)
    frame.to_parquet(tmp_path / "data.parquet")
    assert read(None, pd.DatetimeIndex(stamps), file="data.parquet") == PRICES
    with pytest.raises(InputError, match="row 2, column 'gap'"):
        read(None, pd.DatetimeIndex(stamps), "gap", file="data.parquet")


def test_size_limits_can_be_raised(read, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000))
    monkeypatch.setenv("FLOWSTORE_MAX_UNPACKED_BYTES", "10000")
    with pytest.raises(InputError, match=r"20,000 bytes.*FLOWSTORE_MAX_UNPACKED_BYTES"):
        read(None, file="big.xlsx")
    monkeypatch.setenv("FLOWSTORE_MAX_FILE_BYTES", "10")
    with pytest.raises(InputError, match="FLOWSTORE_MAX_FILE_BYTES"):
        read(CLEAN)
    monkeypatch.setenv("FLOWSTORE_MAX_FILE_BYTES", "1000")
    assert read(CLEAN) == PRICES


def test_a_file_is_read_once(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n1,2\n")
    reader, steps = TableReader(tmp_path), Steps(pd.RangeIndex(1), np.ones(1))
    assert reader.values(ColumnReference(file="data.csv", column="a"), steps) == [1]
    (tmp_path / "data.csv").unlink()
    assert reader.values(ColumnReference(file="data.csv", column="b"), steps) == [2]
