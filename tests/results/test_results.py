import json
import pickle

import pandas as pd
import pytest

import flowstore as fs
from flowstore.results.audit import audit
from tests.plot.systems import risky
from tests.systems import load, source, storage, system


@pytest.fixture(scope="module")
def result():
    battery = storage("<b>[red]", charge=fs.Flow("power", size=10), capacity=20, eta_charge=0.9, eta_discharge=0.8)
    grid = source("grid", cost=[10, 100], effects={"co2": 2})
    return system(fs.Timeline(hours=[2, 1], weight=3), grid, load([0, 30]), battery, fs.Effect("co2")).solve()


def test_statistics(result):
    # 20 are drawn, 18 stored, 14.4 delivered, three times over.
    expected = {
        "charged": 60,
        "throughput": 43.2,
        "full_cycles": 2.7,
        "losses": 16.8,
        "spilled": 0,
        "revenue": 3 * (1440 - 200),
    }
    assert result.statistics.loc["<b>[red]"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("size", [4, fs.Invest(minimum=4, maximum=4)])
def test_shadow_prices_are_per_amount_for_fixed_and_sized_limits(size):
    time = fs.Timeline(hours=[2, 2], weight=3)
    result = system(
        time, source("grid", cost=[1, 7]), source("plant", size=size, cost=3), load([0, 9]), storage(capacity=size)
    ).solve()
    assert result.table("flow_shadow_prices")["plant"].tolist() == pytest.approx([-2, 4])
    assert result.table("level_shadow_prices")["battery"].tolist() == pytest.approx([6, -7])


def test_summaries_keep_names_as_text(result):
    assert "<b>[red]" in repr(result)
    assert "&lt;b&gt;[red]" in result._repr_html_()
    assert "5,280" in repr(result)


def test_a_result_is_plain_data_and_cannot_be_changed_through_its_tables(result):
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["effects"] == pytest.approx({"co2": 3 * 2 * 35.6})
    flows = result.flows
    flows.iloc[0, 0] = -1
    assert result.flows.iloc[0, 0] == pytest.approx(10)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({("flows", "grid"): 1}, "power: the balance"),
        ({("levels", "<b>[red]"): -1}, "storage equation"),
        ({("flows", "grid"): 1, ("flows", "load"): 1}, "load: fixed"),
        ({("flows", "grid"): 1, ("flows", "<b>[red].charge"): 1}, "charge: size"),
        ({("sizes", "<b>[red]"): 1}, "capacity"),
        ({("flows", "grid"): float("nan")}, "the balance"),
    ],
)
def test_the_audit_catches_a_corrupted_solution(result, changes, words):
    dataset = result.dataset.copy(deep=True)
    for (name, label), change in changes.items():
        dataset[name].loc[label] += change
    with pytest.raises(fs.SolverError, match=words):
        audit(result.assembly, dataset, result.objective)


def test_the_audit_catches_a_wrong_objective(result):
    assert audit(result.assembly, result.dataset, result.objective) == []
    with pytest.raises(fs.SolverError, match="objective"):
        audit(result.assembly, result.dataset, result.objective + 1)


def test_the_audit_recomputes_the_risk_premium():
    result = risky().solve()
    assert (result.costs["risk", "risk"], result.warnings) == (pytest.approx(0.5 * (8 - 3.7)), [])

    def audited(error, slack):
        dataset = result.dataset.copy(deep=True)
        dataset["ledger"][dataset["kind"].to_numpy() == "risk"] += error
        return audit(result.assembly, dataset, result.objective + error, slack=slack)

    assert audited(0.1, slack=0.2) == []
    for error, slack in ((0.1, 0.05), (-0.1, 0.2)):
        with pytest.raises(fs.SolverError, match=r"risk premium is off by 0\.1"):
            audited(error, slack)


def test_scenarios_that_do_not_count_give_a_warning():
    (warning,) = risky(weight=1).solve().warnings
    assert "only the worst 30% of outcomes count" in warning


@pytest.mark.parametrize(
    ("rows", "component"),
    [
        ("flow_ramp_up", source("plant", size=9, ramp_up=0.1, initial_rate=0)),
        ("flow_total_max", source("plant", total_max=1)),
        ("flow_below_peak", source("plant", peak_cost=1)),
        ("flow_min_uptime", source("plant", size=5, relative_min=1, status=fs.Status(min_uptime=2))),
        ("flow_rate_max", source("plant", size=fs.Invest(cost=1))),
        ("flow_size_modular", source("plant", size=fs.Invest(cost=1, module=4))),
        ("effect_maximum", source("plant", effects={"co2": 1})),
        ("storage_balance", storage(capacity=9)),
        ("conversion", fs.Converter("plant", inputs=[fs.Flow("gas")], outputs=[fs.Flow("power")])),
    ],
)
def test_the_audit_does_not_rely_on_the_models_rows(rows, component):
    declared = system(
        2, component, source("grid", cost=10), load([5, 0]), fs.Effect("co2", maximum=1), fs.Bus("gas", shortage_cost=1)
    )
    model = declared.build()
    model.linopy.remove_constraints(rows)
    with pytest.raises(fs.SolverError, match="audit"):
        declared.solve(model)


@pytest.mark.parametrize(
    ("component", "words"),
    [
        (source("pv", size=fs.Invest(maximum=2)), "pv: size is at its maximum of 2"),
        (source("pv", size=fs.Invest(cost=900)), "pv: a unit of size costs 900"),
        (source("pv", size=fs.Invest(cost=3, fixed_cost=1)), "pv: fixed_cost is paid"),
        (source("unit", size=1e8, status=fs.Status()), "unit: the rows flow_state_max have a coefficient of 1e+08"),
        (fs.Source("late", fs.Flow("power"), build_year=2040), "late: build_year has no effect"),
    ],
)
def test_what_is_usually_a_mistake_warns(component, words):
    (warning,) = system(2, source("grid", cost=1), load(5), component).solve().warnings
    assert words in warning


def test_a_tie_does_not_burn_energy():
    ten = fs.Flow("power", size=10)
    battery = storage(charge=ten, discharge=ten, capacity=5, eta_charge=0.9, cyclic=True)
    declared = fs.System(3).add(fs.Bus("power", surplus_cost=0), source("pv", fixed=[9, 9, 0]), load(2), battery)
    assert declared.solve().warnings == []


def test_a_conflict_is_data_too():
    stamps = pd.date_range("2026-01-01", periods=3, freq="h")
    with pytest.raises(fs.InfeasibleError) as caught:
        system(
            stamps, source("grid"), storage("van", charge=fs.Flow("power", size=11), capacity=60, final_min=50)
        ).solve()
    assert (
        "van: final_min is 50, but at most 33 can be reached by 2026-01-01 02:00; charge is at its size of 11"
        in str(caught.value)
    )
    missed, in_the_way = pickle.loads(pickle.dumps(caught.value)).findings
    assert (missed.component, missed.field, missed.steps, missed.amount) == (
        "van",
        "final_min",
        (stamps[2],),
        pytest.approx(17),
    )
    assert (in_the_way.field, in_the_way.steps) == ("charge.size", tuple(stamps))


@pytest.mark.parametrize(
    ("components", "words"),
    [
        (
            [source("grid", size=3), load([1, 5])],
            "load: flow.fixed is 5, but at most 3 .* step 1 .*'power'.*grid is at its size of 3",
        ),
        ([source("grid", size=3, fixed=4), load(4)], "grid: flow.fixed is 4, but .* 3"),
        ([source("pv", size=fs.Invest(maximum=2)), load(5)], "load.*at most 2.*pv is at its size.maximum of 2"),
        (
            [source("gas", effects={"co2": 1}), load(5), fs.Effect("co2", maximum=4)],
            "co2: maximum is 4, but it takes at least 10",
        ),
        ([source("unit", size=10, relative_min=0.8, status=fs.Status()), load([9, 7])], "load.*step 1"),
        ([source("grid", size=9, ramp_up=0.1), load([0, 9])], "load.*grid is held back by ramp_up"),
        ([source("grid"), storage(capacity=4, final_min=5)], "battery: final_min is 5.*capacity of 4"),
        ([source("pv", fixed=[0, 5]), storage(capacity=4)], "pv.*capacity of 4"),
    ],
)
def test_conflicts_are_explained(components, words):
    with pytest.raises(fs.InfeasibleError, match=f"(?s){words}"):
        system(2, *components).solve()


def test_a_size_that_grows_without_end_is_named():
    with pytest.raises(fs.UnboundedError, match="pv: its size") as caught:
        system(2, source("pv", size=fs.Invest(cost=1)), fs.Sink("sale", fs.Flow("power", cost=-1))).solve()
    assert (caught.value.findings[0].component, caught.value.findings[0].field) == ("pv", "flow.size.maximum")


def test_a_tiny_demand_beside_a_large_one_must_be_served():
    hut = fs.Bus("hut"), fs.Sink("lamp", fs.Flow("hut", fixed=1e-8)), fs.Link("cable", "power", "hut")
    result = system(1, source("grid", cost=1), load(1e3), *hut).solve()
    assert result.flows["cable"].item() == pytest.approx(1e-8, abs=0, rel=1e-9)
    dataset = result.dataset.copy(deep=True)
    dataset["flows"].loc["cable"] = 0
    with pytest.raises(fs.SolverError, match="hut: the balance"):
        audit(result.assembly, dataset, result.objective)
