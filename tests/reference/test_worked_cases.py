from pathlib import Path

import pytest
import yaml

import flowstore as fs

CASES = yaml.safe_load(Path(__file__).with_name("worked.yaml").read_text())["cases"]


def solve(case, folder):
    path = folder / "system.yaml"
    path.write_text(yaml.safe_dump(case["system"], sort_keys=False))
    return fs.load(path).solve(gap=1e-7).to_dict()


@pytest.mark.parametrize("case", [c for c in CASES if "error" not in c["expect"]], ids=lambda case: case["name"])
def test_the_answer_is_the_one_worked_out(case, tmp_path):
    expect, got = dict(case["expect"]), solve(case, tmp_path)
    for word in expect.pop("warns", []):
        assert word in " ".join(got["warnings"])
    if "objective" in expect:
        assert got["objective"] == pytest.approx(expect.pop("objective"), abs=1e-6)
    for table, columns in expect.items():
        for label, values in columns.items():
            assert got[table][label] == pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize("case", [c for c in CASES if "error" in c["expect"]], ids=lambda case: case["name"])
def test_the_error_names_the_cause(case, tmp_path):
    with pytest.raises(getattr(fs, case["expect"]["error"])) as caught:
        solve(case, tmp_path)
    for word in case["expect"]["mentions"]:
        assert word in str(caught.value)
