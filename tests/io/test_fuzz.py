"""Whatever a file holds, only InputError comes out of the readers."""

import copy
import io
import json
import os
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flowstore as fs
from flowstore.io.tables import ColumnReference, Steps, TableReader, TableReference
from flowstore.io.tables.description import describe

FUZZ = settings(derandomize=True, deadline=None, database=None, max_examples=int(os.environ.get("FUZZ_EXAMPLES", 60)))
HOURS = pd.date_range("2026-03-29", periods=3, freq="h")
TABLE = "time,price\n" + "".join(f"{stamp},1.5\n" for stamp in HOURS)
SYSTEM = {
    "time": {"start": "2026-03-29", "step": "1h", "steps": 3, "weight": 2, "periods": [2030, {"year": 2040}]},
    "scenarios": {"a": 1},
    "components": {
        "power": {"type": "Bus"},
        "grid": {"type": "Source", "flow": {"bus": "power", "cost": {"file": "data.csv", "column": "price"}}},
        "tank": {
            "type": "Storage",
            "charge": {"bus": "power", "size": {"cost": 1}, "fixed": {"0": 1}},
            "discharge": {"bus": "power", "cost": {"scenario": {"a": [1, 2, 3]}}, "effects": {}},
            "initial": {"2030": 0, "2040": 0},
        },
    },
}
CELLS = [
    *(
        "",
        "time",
        "date",
        "hour",
        "price",
        "step",
        "Total",
        "n/a",
        "# x",
        '"',
        "1",
        "24",
        "1.234",
        "1,5",
        "-inf",
        "1e999",
    ),
    *("20260329:0110", "00 - 01", "03/29 01:00", "02:00 DST", "2026-03-29 00:00", "2026-10-25 02:00", "25", "3", "0"),
    *("5 kW", "46035", "1768262400", "2026011300", "02:00", "24:00", "01/02/2026", "29.03.2026 02:00", "0000-01-01"),
    *("9999-12-31", "2026-03-29", "2026-03-29 01:00", "2026-03-29T00:00+01:00", "2026-03-29 00:00+99", "5 Foo 26", "é"),
]
WORDS = [
    *("file", "data.csv", "type", "Bus", "Flow", "scenario", "period", "a", "2030", "time", "index", "hours", "steps"),
    *("start", "step", "timezone", "UTC", "Europe/Berlin", "1month", "99999999d", "2026-02-30", "0001-01-01", "name"),
    *("2026-03-29 02:00", "2026-03-29T00:00Z", "sheet", "encoding", "rot13", "time_format", "%", "header_row", "risk"),
]
words = st.sampled_from(WORDS) | st.text(max_size=4)
numbers = st.integers(-2, 4) | st.sampled_from([10**30, 1e308, -0.5, 1e-300, float("nan"), float("inf")])
values = st.recursive(
    st.none() | st.booleans() | numbers | words,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3),
    max_leaves=5,
)
table_options = st.fixed_dictionaries(
    {},
    optional={
        "timezone": st.just("Europe/Berlin"),
        "time_column": st.sampled_from(["time", "price", 1]),
        "stamps": st.sampled_from(["start", "end"]),
        "where": st.just({"price": "1"}),
        "header_row": st.integers(1, 3),
    },
)

column_options = st.fixed_dictionaries(
    {},
    optional={
        "resample": st.sampled_from(["mean", "sum"]),
        "values": st.sampled_from(["amounts", "readings"]),
        "fill": st.sampled_from(["interpolate", "previous", 0]),
        "typical_year": st.just(True),
    },
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    (folder / "data.csv").write_text(TABLE)
    return folder


@st.composite
def damaged(draw, data):
    start = draw(st.integers(0, len(data)))
    insert = draw(st.binary(max_size=4) | st.text('\t\n ,;:"{}[]&*!-#<', max_size=4).map(str.encode))
    return data[:start] + insert + data[start + draw(st.integers(0, 8)) :]


@st.composite
def grids(draw):
    kinds = draw(st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=2), min_size=1, max_size=3))
    header = draw(
        st.lists(
            st.sampled_from([*CELLS[:6], "bis", "kWh", "period", "month", "day"]),
            min_size=len(kinds),
            max_size=len(kinds),
        )
    )
    rows = [[draw(st.sampled_from(kind)) for kind in kinds] for _ in range(draw(st.integers(1, 4)))]
    separator = draw(st.sampled_from(",;\t"))
    return "\n".join(separator.join(row) for row in [header, *rows]).encode()


def binary(write):
    stream = io.BytesIO()
    write(pd.DataFrame({"price": 1.5}, index=HOURS), stream)
    return stream.getvalue()


FILES = [TABLE.encode(), binary(pd.DataFrame.to_parquet), binary(pd.DataFrame.to_excel)]


@FUZZ
@given(grids() | st.sampled_from(FILES).flatmap(damaged), table_options, column_options)
def test_tables(folder, content, options, more):
    (folder / "table").write_bytes(content)
    with suppress(fs.InputError):
        assert TableReader(folder).index(TableReference(file="table", **options)).is_monotonic_increasing
    for index, column in ((HOURS, "price"), (HOURS.tz_localize("UTC"), None), (pd.RangeIndex(3), None)):
        reference = ColumnReference(file="table", column=column, **options, **more)
        with suppress(fs.InputError):
            assert TableReader(folder).values(reference, Steps(index, np.ones(3))).shape == (3,)
    reference = ColumnReference(file=str(folder / "table"), **options, **more)
    with suppress(fs.InputError):
        assert describe(reference).facts
    with suppress(fs.InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
        assert not fs.read_series(folder / "table", **options, **more).index.has_duplicates


def mappings_in(value):
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return [value] * isinstance(value, dict) + [found for child in children for found in mappings_in(child)]


@st.composite
def altered_systems(draw):
    system = copy.deepcopy(SYSTEM)
    for _ in range(draw(st.integers(1, 2))):
        place = draw(st.just(system["time"]) | st.sampled_from(mappings_in(system)) if "time" in system else st.none())
        if isinstance(place, dict):
            key = draw(st.sampled_from([*place, "name"]) | words)
            place.pop(key, None) if draw(st.integers(0, 4)) == 0 else place.update({key: draw(values)})
    return json.dumps(system).encode()


@FUZZ
@given(altered_systems() | damaged(json.dumps(SYSTEM, indent=1).encode()))
def test_system_files(folder, content):
    path = folder / "system.yaml"
    path.write_bytes(content)
    try:
        outcome = fs.load(path)
    except fs.InputError as error:
        outcome = error.file
    assert isinstance(outcome, fs.System) or outcome == str(path)
