import json

import jsonschema
import pytest

import flowstore as fs
from flowstore.components import Exclusion
from flowstore.io.system_file.schema import schema
from flowstore.library import Battery, Boiler
from flowstore.results.audit import audit
from tests.systems import load, source, system


def site(demand, flows="abc", unit=1.0, time=None, **fields):
    """Plants of size 4, 5 and 6 at costs of 1, 2 and 3, and a backup at 10."""
    plants = [
        source(name, **{"size": (4 + i) * unit, "cost": 1 + i} | fields.get(name, {})) for i, name in enumerate("abc")
    ]
    rest = source("backup", cost=10), load([each * unit for each in demand]), Exclusion("one", list(flows))
    return system(time or len(demand), *plants, *rest)


@pytest.mark.parametrize(("switched", "unit"), [("", 1e-6), ("", 1e9), ("b", 1), ("abc", 1)])
def test_only_one_flow_runs(switched, unit):
    result = site([3, 5, 6], unit=unit, **{name: {"status": fs.Status()} for name in switched}).solve()
    assert result.objective == pytest.approx((3 + 10 + 18) * unit)


def test_a_flow_that_cannot_run_excludes_nothing():
    assert site([6, 6], "ab", a={"relative_max": [0, 1]}).solve().objective == pytest.approx((10 + 3) + (4 + 6))


def test_a_flow_that_is_gone_excludes_nothing():
    ageing = site([6], time=fs.Timeline(1, periods=[fs.Period(2030, years=1), fs.Period(2031)]))
    gone = fs.Source("c", fs.Flow("power", size=6, cost=3), lifetime=1)
    assert ageing.replace(gone).solve().objective == pytest.approx(18 + 20)


def test_the_two_ways_of_a_link_with_an_open_size():
    """Both ways at once would burn the paid-for supply."""
    link = fs.Link("cable", "power", "far", size=fs.Invest(maximum=4), efficiency=0.5, two_way=True)
    burning = system(1, fs.Bus("far"), link, source("paid", size=9, cost=-1))
    assert burning.solve().objective == pytest.approx(-3)
    assert burning.add(Exclusion("one way", ["cable", "cable.back"])).solve().objective == pytest.approx(0)


def test_a_converters_size_limits_its_other_flows():
    boilers = (
        Boiler("small", "gas", "power", size=4, efficiency=0.8),
        Boiler("large", "gas", "power", size=6, efficiency={0.5: 0.6, 1: 0.5}),
    )
    rest = fs.Bus("gas"), fs.Source("well", fs.Flow("gas", cost=1)), source("backup", cost=10), load([4, 6])
    result = system(2, *boilers, *rest, Exclusion("one fuel", ["small.fuel", "large.fuel"])).solve()
    assert result.objective == pytest.approx(4 / 0.8 + 6 / 0.5)


def test_a_batterys_capacity_limits_its_flows():
    """Its 2 of power are of use only if the grid can stay off."""
    battery = Battery("battery", "power", capacity=fs.Invest(maximum=4, cost=0.1), hours=2)
    rest = source("grid", size=9, cost=[1, 5, 5]), load([0, 2, 3]), Exclusion("island", ["battery.discharge", "grid"])
    assert system(3, battery, *rest).solve().objective == pytest.approx(0.4 + 2 + 15)


def test_a_flow_that_is_excluded_offers_no_reserve():
    up = fs.Reserve("up", direction="up", providers=["b"], price=0.1)
    with pytest.raises(fs.InputError, match=r"a call could start 'b' while 'one' rules that out.*status"):
        site([3]).add(up).build()
    assert site([3], b={"status": fs.Status()}).add(up).solve().objective == pytest.approx(3)
    assert site([3]).add(up.replace(direction="down")).solve().objective == pytest.approx(3)


def test_rolling_and_files(tmp_path):
    plants = site([3, 5, 6])
    fs.save(plants, tmp_path / "site.yaml")
    assert fs.load(tmp_path / "site.yaml") == plants
    fs.save(fs.rolling(plants, 1), tmp_path / "result.nc")
    assert fs.load_result(tmp_path / "result.nc").objective == pytest.approx(31)


def test_a_conflict_names_the_exclusion():
    plants = system(1, source("a", size=4), source("b", size=4), load(6), Exclusion("one", ["a", "b"]))
    with pytest.raises(fs.InfeasibleError, match=r"at most 4 can be reached.*one lets only one of a, b run") as caught:
        plants.solve()
    assert ("one", "flows") in [(finding.component, finding.field) for finding in caught.value.findings]


def test_the_audit_finds_two_flows_that_run():
    result = site([6], "ac").solve()
    with pytest.raises(fs.SolverError, match="one: the number of flows that run"):
        audit(site([6], "ab").assembly, result.dataset, result.objective)


@pytest.mark.parametrize(
    ("flows", "fields", "message"),
    [
        (["a", "backupp"], {}, "is no flow. Did you mean 'backup'"),
        (["a", "backup"], {}, "'backup', which has no limit"),
        ("ab", {"a": {"relative_min": -1}}, "'a', which may run backwards"),
        ("aa", {}, "'a' twice"),
    ],
)
def test_bad_flows_are_refused(flows, fields, message):
    with pytest.raises(fs.InputError, match=f"one: flows: .*{message}"):
        site([1], flows, **fields).build()


def test_a_sweep_keeps_an_exclusion():
    found = fs.sweep(site([6], "ab"), {"backup.flow.cost": [10, 2.5]}, workers=1)
    assert found.table["objective"].tolist() == pytest.approx([4 + 2 * 3, 4 + 2 * 2.5])


def test_the_schema_knows_exclusions_running_limits_and_delays(tmp_path):
    declared = site([3, 5], a={"status": fs.Status(max_uptime=1, max_starts_per_day=2)})
    bus = declared.components["a"].flow.bus
    fs.save(declared.add(fs.Bus("far"), fs.Link("pipe", bus, "far", delay=1)), path := tmp_path / "system.json")
    content, rules = json.loads(path.read_text()), jsonschema.Draft202012Validator(schema())
    assert rules.is_valid(content)
    content["components"]["pipe"]["delays"] = 1
    assert not rules.is_valid(content)
