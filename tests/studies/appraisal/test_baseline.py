import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import Reservoir
from tests.studies.appraisal.office import battery, present, priced, site


def reserve(*providers, **fields):
    return fs.Reserve("up", direction="up", providers=providers, duration=0, **fields)


def test_a_market_goes_with_its_only_provider():
    case = fs.appraise(site(battery(power=5), reserve("battery", price=0.01), price=0.2), "battery")
    assert case.saving_by_kind.to_dict() == pytest.approx({"reserves": 5 * 0.01 * 8760})
    assert case.warnings == []


def test_a_requirement_falls_to_the_other_providers():
    # To hold 4 ready, a cheap plant of 10 leaves 4 to the dear grid.
    plant = fs.Source("plant", fs.Flow("power", size=10, cost=0.1))
    system = site(battery(power=5), plant, reserve("battery.discharge", "plant", requirement=4), price=0.3)
    assert fs.appraise(system, "battery").saving == pytest.approx(4 * 0.2 * 8760)
    with pytest.raises(fs.InputError, match="up: requirement: has no provider in the baseline"):
        fs.appraise(system, ["battery", "plant"])


def test_a_reservoir_loses_what_came_from_upstream():
    upper = Reservoir("upper", "power", capacity=priced(100), turbine_power=10, inflow=1)
    lower = Reservoir("lower", "power", capacity=100, turbine_power=10, upstream="upper")
    case = fs.appraise(site(upper, lower), "upper")
    assert case.saving == pytest.approx(2 * 8760 * 0.3)
    assert "lower: in the baseline, upstream lacks upper" in case.warnings[0]


def test_a_chain_of_core_components_takes_its_bus_along_and_is_one_plant():
    chain = [
        fs.Converter(
            "make", inputs=[fs.Flow("power", size=priced(10, 100))], outputs=[fs.Flow("gas")], factors={"gas": 0.5}
        ),
        fs.Storage("tank", charge=fs.Flow("gas"), discharge=fs.Flow("gas"), capacity=priced(60, 10), cyclic=True),
        fs.Converter("burn", inputs=[fs.Flow("gas")], outputs=[fs.Flow("power", size=priced(5, 200))]),
    ]
    case = fs.appraise(site(fs.Bus("gas"), *chain), ["make", "tank", "burn"])
    assert (case.capex, case.saving, case.warnings) == (pytest.approx(2600), pytest.approx(365 * (18 - 12)), [])
    assert case.lcos == pytest.approx(present([2600] + [365 * 12] * 15) / present([0] + [365 * 60] * 15))


class Watch(fs.Component):
    """A third party's component that names others."""

    watched: tuple[str, ...]

    @classmethod
    def contribute(cls, batch, model):
        for watch in batch:
            model.add_cost("levy", (model.rate(list(watch.watched)) * 0.01 * 12))


def test_a_third_partys_list_of_names_and_its_own_kind_of_cost():
    case = fs.appraise(site(battery(), Watch("watch", watched=["office", "battery.charge"])), "battery")
    assert case.saving_by_kind.to_dict() == pytest.approx({"energy": 7300, "levy": -365})


def test_a_given_baseline_may_buy_something_else():
    other = fs.Source("engine", fs.Flow("power", size=priced(10, 1000, lifetime=10), cost=0.25))
    for baseline in (site(other), site(other).solve()):
        case = fs.appraise(site(battery()), baseline=baseline)
        assert case.purchases["price"].to_dict() == pytest.approx({"battery capacity": 30_000, "engine": -10_000})
        assert (case.capex, case.saving) == pytest.approx((20_000, 7300 - 365 * 120 * 0.05))
        assert case.cash_flows.loc[[10, 15], ["replacement", "residual_value"]].sum().tolist() == pytest.approx(
            [10_000, -5000]
        )


def test_a_saved_baseline_differs_only_in_what_was_changed(tmp_path):
    before = site(fs.Sink("pump", fs.Flow("power", fixed=pd.Series([1.0, 2.0]))))
    fs.save(before.solve(), tmp_path / "before.nc")
    after = before.replace(fs.Source("grid", fs.Flow("power", cost=[0.1, 0.2])))
    case = fs.appraise(after, baseline=fs.load_result(tmp_path / "before.nc"))
    assert (case.terms.components, case.warnings, case.payback) == (("grid",), [], 0)
    assert case.saving == pytest.approx(365 * 12 * 12 * 0.1)


def test_what_is_not_built_is_not_credited_with_the_gap_of_a_solve(monkeypatch):
    solve = fs.System.solve

    def poorer_baseline(system):
        return solve(system if "battery" in system.components else site(price=0.2001))

    monkeypatch.setattr(fs.System, "solve", poorer_baseline)
    case = fs.appraise(site(battery(None), price=0.2), "battery")
    assert (case.saving, case.npv, case.irr) == (0, 0, None)


def test_a_baseline_without_a_solution_says_so():
    system = site(battery(120)).replace(fs.Source("grid", fs.Flow("power", size=20, relative_max=[1, 0])))
    with pytest.raises(fs.InfeasibleError, match=r"The baseline has no solution\. Give a `baseline`") as error:
        fs.appraise(system, "battery")
    assert error.value.findings


def test_what_would_be_there_anyway_is_told():
    case = fs.appraise(site(battery(capacity=priced(40, existing=60))), ["battery", "office"])
    assert "office: has a demand of its own" in case.warnings[0]
    assert "lacks the 60 existing" in case.warnings[1]
