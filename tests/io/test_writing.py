import errno

import pandas as pd
import pytest
from openpyxl import load_workbook

from flowstore.errors import FlowstoreError, InputError
from flowstore.io.atomic import atomic_file, atomic_files, check_writable
from flowstore.io.spreadsheets import write_csv, write_workbook


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), FlowstoreError)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, raised):
    def write(path):
        with atomic_file(path) as staged:
            staged.write_text("half")
            raise fault

    (tmp_path / "a").write_text("old")
    for path in (tmp_path / "a", tmp_path / "new" / "b"):
        with pytest.raises(raised):
            write(path)
    assert contents(tmp_path) == {"a": "old"}


def test_an_output_folder_keeps_other_files(tmp_path):
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "a").write_text("old")
    with atomic_files(tmp_path) as staging:
        (staging / "a").write_text("new")
    assert contents(tmp_path) == {"mine": "mine", "a": "new"}


def test_a_bad_place_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        check_writable(tmp_path / "file", is_folder=True)
    with pytest.raises(InputError, match="not a regular file"):
        check_writable(tmp_path, is_folder=False)


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"=cmd": [-1.5], "name": ["@SUM(1)"], "time": [pd.Timestamp("2026-01-01", tz="UTC")]})
    write_csv(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "'=cmd,name,time\n-1.5,'@SUM(1),2026-01-01 00:00:00+00:00\n"
    write_workbook({"flows": frame}, tmp_path / "a.xlsx")
    sheet = load_workbook(tmp_path / "a.xlsx")["flows"]
    assert (sheet["A1"].value, sheet["A1"].data_type) == ("=cmd", "s")
    assert [cell.value for cell in sheet[2]] == [-1.5, "@SUM(1)", "2026-01-01 00:00:00+00:00"]
