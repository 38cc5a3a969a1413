"""Open sizes are refused in a rolling horizon, and fixed from a result."""

import pytest

import flowstore as fs
from flowstore import Flow, Invest, Source, library
from tests.studies.rolling.test_rolling import store, supplied


def shifting(component, prices=(1, 9, 1, 9)):
    return supplied([0, 4, 0, 4], component, backup=prices)


def test_an_open_size_is_refused_with_the_fix():
    with pytest.raises(fs.InputError, match=r"store: capacity: is open.*fs\.fix_sizes"):
        fs.rolling(shifting(store(capacity=Invest(cost=1))), 2)


def test_a_size_that_follows_from_a_given_one_is_not_open():
    result = fs.rolling(shifting(store(None, 2, duration=1, symmetric=True)), 2)
    assert result.objective == pytest.approx(2 * (2 * 1 + 2 * 9))


HEAT = {"hot_temperature": 90, "cold_temperature": 50, "unit": "kW"}


@pytest.mark.parametrize(
    ("component", "investment"),
    [
        (store(capacity=Invest(cost=1, existing=1)), 3),
        (store(capacity=Invest(cost=1, module=3)), 6),
        (store(capacity=Invest(cost=1, optional=True, fixed_cost=2, minimum=5, maximum=9)), 7),
        (store(None, Invest(cost=1), duration=2, symmetric=True), 4),
        (store(None, 4, duration=(1, 3)), 0),
        (store(capacity=4, symmetric=True), 0),
        (library.Battery("store", "power", power=Invest(cost=1, maximum=9), hours=2, cyclic=False), 4),
        (library.ThermalStorage("store", "power", volume=Invest(cost=4186 * 40 / 3600), **HEAT, cyclic=False), 4),
        (library.Store("store", "power", e_nom_extendable=True, capital_cost=1), 4),
        (library.StorageUnit("store", "power", p_nom_extendable=True, capital_cost=1, max_hours=2), 4),
    ],
)
def test_fixed_sizes_stay_and_are_still_paid_for(component, investment):
    plan = shifting(component).solve()
    # At a flat price no size would be worth building, and the demand costs 8 as it did in the plan.
    result = fs.rolling(fs.fix_sizes(shifting(component, prices=1), plan), 2)
    assert result.objective == pytest.approx(8 + investment)
    assert result.sizes == pytest.approx(plan.sizes)


def test_what_was_not_built_costs_nothing():
    system = shifting(Source("unit", Flow("power", size=Invest(optional=True, fixed_cost=999, minimum=1, maximum=9))))
    result = fs.rolling(fs.fix_sizes(system, system.solve()), 2)
    assert (result.objective, result.sizes["unit"]) == pytest.approx((72, 0))


def test_a_size_that_the_result_lacks_is_refused():
    with pytest.raises(fs.InputError, match="store: has an open size, but the result has none"):
        fs.fix_sizes(shifting(store(capacity=Invest(cost=1))), supplied([1]).solve())


def test_a_size_that_a_component_hides_is_refused():
    class Hidden(fs.Component):
        def compose(self, horizon):
            yield Source(f"{self.name}.unit", Flow("power", size=Invest(cost=1)))

    system = shifting(Hidden("plant"))
    with pytest.raises(fs.InputError, match=r"plant: .*opened by the component's own code"):
        fs.fix_sizes(system, system.solve())


class Array(fs.Component):
    kilowatts: float | None = None

    def compose(self, horizon):
        size = fs.Invest(cost=1) if self.kilowatts is None else self.kilowatts
        yield fs.Source(f"{self.name}.modules", fs.Flow("power", size=size, relative_max=0.5))

    def with_sizes(self, sizes):
        return self.replace(kilowatts=sizes[f"{self.name}.modules"])


def test_a_third_party_fixes_the_sizes_that_it_opens():
    system = fs.System(1).add(fs.Bus("power"), fs.Sink("town", fs.Flow("power", fixed=3)), Array("pv"))
    assert fs.fix_sizes(system, system.solve()).components["pv"].kilowatts == pytest.approx(6)
