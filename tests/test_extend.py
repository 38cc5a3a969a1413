import highspy
import linopy
import pytest

import flowstore as fs
from flowstore.extend import Port, Sizing
from tests.systems import load, source, storage, system


class SolarHome(fs.Component):
    """Composes, and nests a built-in composite."""

    bus: str
    demand: fs.extend.Profile
    line: Sizing = None

    field_names = {"use.flow.fixed": "demand", "line.size": "line"}  # noqa: RUF012

    def compose(self, horizon):
        inside = f"{self.name}.inside"
        yield fs.Bus(inside, surplus_cost=0)
        yield fs.Link(f"{self.name}.line", self.bus, inside, size=self.line)
        yield fs.Sink(f"{self.name}.use", fs.Flow(inside, fixed=self.demand))


class Backlog(fs.Component):
    """Contributes: work that may wait, at a fee, but must be done by the end."""

    bus: str
    work: fs.extend.Profile
    fee: float = 0.0

    def ports(self):
        return [Port(self.name, fs.Flow(self.bus), feeds=False)]

    @classmethod
    def contribute(cls, batch, model):
        waiting = model.add_variable("waiting", batch.coords)
        fs.patterns.basic_bounds(model, waiting, 0.0)
        fs.patterns.basic_bounds(
            model, waiting.isel(time=[-1]), upper=0.0, field="deadline", firmness=fs.extend.Firmness.TARGET
        )
        rows = waiting - fs.extend.previous(waiting) + model.rate(batch.labels) == batch.profile("work")
        model.add_rows("queue", rows, firmness=fs.extend.Firmness.LAW)
        model.add_cost("fee", waiting * batch.numbers("fee"))
        model.add_series("waiting", waiting)


def test_a_composite_expands_into_parts():
    result = system(2, source("grid", cost=2), SolarHome("home", bus="power", demand=[1, 3])).solve()
    assert result.objective == pytest.approx(8)
    assert result.details("home")["flows"]["home.line"].tolist() == pytest.approx([1, 3])


def test_messages_speak_of_the_composite_and_its_fields():
    with pytest.raises(fs.InputError, match=r"^home: demand: has 3 values"):
        system(2, source("grid"), SolarHome("home", bus="power", demand=[1, 2, 3])).check()
    with pytest.raises(fs.InfeasibleError) as caught:
        system(2, source("grid"), SolarHome("home", bus="power", demand=[1, 3], line=2)).solve()
    assert [(finding.component, finding.field) for finding in caught.value.findings] == [
        ("home", "demand"),
        ("home", "line"),
    ]


def test_a_component_contributes_its_own_variable_rows_cost_and_series():
    result = system(3, source("grid", cost=[9, 5, 1]), Backlog("jobs", bus="power", work=[2, 1, 0], fee=1)).solve()
    assert result.table("waiting")["jobs"].tolist() == pytest.approx([2, 3, 0])
    assert result.costs.to_dict() == pytest.approx({("grid", "cost"): 3, ("jobs", "fee"): 5})


def test_a_third_partys_limit_is_explained_by_its_name():
    with pytest.raises(fs.InfeasibleError, match=r"jobs: deadline .* at least 1 .*grid is at its size of 1"):
        system(2, source("grid", size=1), Backlog("jobs", bus="power", work=[3, 0])).solve()


def test_the_number_of_linopy_objects_does_not_grow_with_the_system():
    def counts(storages):
        sizes = [5, fs.Invest(cost=1, maximum=9), 7] * (storages // 3)
        many = [storage(f"s{i}", capacity=size, exclusive=i % 3 == 0, inflow=1) for i, size in enumerate(sizes)]
        model = system(4, source("grid", cost=1), *many).build().linopy
        return len(model.variables), len(model.constraints)

    assert counts(3) == counts(300)


def test_limits_on_fixed_sizes_are_bounds():
    battery = storage(charge=fs.Flow("power", size=2), capacity=5, relative_min=0.1, final_min=3)
    model = system(4, source("grid", size=9), battery).build().linopy
    assert set(model.constraints) == {"bus_balance", "storage_balance"}
    assert model.variables["storage_level"].lower.values.tolist() == [[0.5, 0.5, 0.5, 3]]


def two_plants(**setting):
    return system(2, source("cheap", cost=1), source("dear", cost=5), load(4), **setting)


def test_own_rows_and_costs():
    declared = two_plants()
    model = declared.build()
    with model.editing():
        model.add_rows("quota", model.rate("cheap").sum() <= 3)
        model.add_cost("levy", 2 * model.rate("dear"))
    result = declared.solve(model)
    assert result.costs.to_dict() == pytest.approx({("cheap", "cost"): 3, ("dear", "cost"): 25, ("dear", "levy"): 10})


def test_plain_linopy_works_too_and_its_options_are_left_alone():
    declared = two_plants()
    model = declared.build()
    rate = model.linopy.variables["flow_rate"]
    model.linopy.add_constraints(rate.sel(flow="cheap").sum() <= 3, name="quota")
    model.linopy.add_objective(model.linopy.objective.expression + 2 * rate.sel(flow="dear").sum(), overwrite=True)
    result = declared.solve(model)
    assert (result.objective, result.costs.sum()) == pytest.approx((38, 38))
    assert linopy.options["semantics"] == "legacy"
    model.linopy.add_constraints(rate.sel(flow="dear").sum() <= 1, name="permit")
    with pytest.raises(fs.InfeasibleError, match=r"(?s)quota.*permit|permit.*quota"):
        declared.solve(model)


def test_an_own_cost_counts_towards_the_risk():
    declared = system(
        1,
        source("grid"),
        load({"scenario": {"a": 1, "b": 3}}),
        scenarios={"a": 0.5, "b": 0.5},
        risk=fs.Risk(level=0.5, weight=0.5),
    )
    model = declared.build()
    model.add_cost("levy", model.rate("grid"))
    assert declared.solve(model).objective == pytest.approx(0.5 * 2 + 0.5 * 3)


def test_a_row_that_linopy_would_drop_is_an_error():
    model = two_plants().build()
    rate = model.linopy.variables["flow_rate"]
    with model.editing(), pytest.raises(ValueError, match="fillna"):
        model.add_rows("ramp", rate - rate.shift(time=1) <= 1)
    with pytest.raises(fs.InputError, match="co2: minimum"):
        two_plants().add(fs.Effect("co2", minimum=1)).check()


def test_a_model_of_an_older_system_is_refused():
    declared = two_plants()
    model = declared.build()
    with pytest.raises(fs.InputError, match="build"):
        declared.add(load(1, "more")).solve(model)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_written_model_has_the_whole_cost(tmp_path, suffix):
    plant = source("plant", size=fs.Invest(cost=2, fixed_cost=7), cost=1)
    system(2, plant, load([1, 3]), storage(capacity=0)).build().write(tmp_path / f"model.{suffix}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model.{suffix}"))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(7 + 6 + 4)
