"""library.Store and library.StorageUnit. Unless a sum is spelt out, the expected values are those of PyPSA 1.4."""

from math import nan

import numpy as np
import pandas as pd
import pytest

import flowstore as fs
from flowstore.library import StorageUnit, Store

PRICE = [10, 50, 20, 80, 30]


def market(*components, time=5, price=PRICE):
    source = fs.Source("market", fs.Flow("power", size=100, relative_min=-1, cost=price))
    return fs.System(time).add(fs.Bus("power"), source, *components)


@pytest.fixture(scope="module")
def both():
    tank = Store(
        "tank",
        "power",
        e_nom=10,
        e_min_pu=0.1,
        e_initial=2,
        marginal_cost=1,
        marginal_cost_storage=0.5,
        e_set=pd.Series([nan, nan, 6, nan, nan]),
        q_set=99,
    )
    dam = StorageUnit(
        "dam",
        "power",
        p_nom=10,
        max_hours=0.7,
        efficiency_store=0.9,
        efficiency_dispatch=0.8,
        inflow=[0, 0, 0, 0, 20],
        spill_cost=2,
        state_of_charge_set={2: 4},
    )
    return market(tank, dam, Store("mothballed", "power", e_nom=50, e_initial=50, active=False))


@pytest.fixture(scope="module")
def result(both):
    return both.solve()


def assert_details(details, **expected):
    for key, values in expected.items():
        np.testing.assert_allclose(details[key], values, atol=1e-5, err_msg=key)


def test_objective(result):
    assert result.objective == pytest.approx(-1327.8333333)


def test_results_of_a_store(result):
    assert_details(
        result.details("tank"),
        p=[-8, 9, -5, 5, 0],
        e=[10, 1, 6, 1, 1],
        e_nom_opt=10,
        mu_upper=[-39.5, 0, 0, 0, 0],
        mu_lower=[0, 30.5, 0, 50.5, 29.5],
        mu_e_set=[0, 0, -59.5, 0, 0],
        mu_energy_balance=[9, 49, 19, 79, 29],
    )


def test_results_of_a_storage_unit(result):
    assert_details(
        result.details("dam"),
        p=[-7.777778, 5.6, -4.444444, 3.2, 10],
        p_dispatch=[0, 5.6, 0, 3.2, 10],
        p_store=[7.777778, 0, 4.444444, 0, 0],
        state_of_charge=[7, 0, 4, 0, 7],
        spill=[0, 0, 0, 0, 0.5],
        p_nom_opt=10,
        mu_upper=[-28.888889, 0, 0, 0, -2],
        mu_lower=[0, 17.777778, 0, 66, 0],
        mu_state_of_charge_set=[0, 0, -41.777778, 0, 0],
        mu_energy_balance=[11.111111, 40, 22.222222, 64, -2],
    )


def test_an_inactive_store_does_nothing(result):
    assert_details(result.details("mothballed"), p=np.zeros(5), e=np.zeros(5), e_nom_opt=0)


def test_set_points_with_gaps_survive_a_system_file(both, tmp_path):
    fs.save(both, tmp_path / "system.yaml")
    assert fs.load(tmp_path / "system.yaml") == both


def test_a_storage_unit_equals_a_store_behind_two_converters():
    hours, into, out, loss = [1, 2, 0.5, 1, 3], 0.9, 0.8, 0.02
    unit = StorageUnit(
        "battery",
        "power",
        p_nom=4,
        p_min_pu=-0.5,
        max_hours=1.2,
        efficiency_store=into,
        efficiency_dispatch=out,
        standing_loss=loss,
        marginal_cost=3,
        state_of_charge_initial=1,
    )
    parts = [
        fs.Bus("cell"),
        Store("battery", "cell", e_nom=4 * 1.2, standing_loss=loss, e_initial=1),
        fs.Converter("in", inputs=[fs.Flow("power", size=2)], outputs=[fs.Flow("cell")], factors={"cell": into}),
        fs.Converter(
            "out", inputs=[fs.Flow("cell")], outputs=[fs.Flow("power", size=4, cost=3)], factors={"power": out}
        ),
    ]
    one, other = (market(*components, time=fs.Timeline(hours=hours)).solve() for components in ([unit], parts))
    assert one.objective == pytest.approx(other.objective)
    assert one.objective < -100
    np.testing.assert_allclose(one.levels["battery"], other.levels["battery"], atol=1e-7)


def test_the_initial_level_has_its_loss_and_may_exceed_the_capacity():
    """PyPSA's code would sell all 10; a Storage would have to build a capacity of 10."""
    given = Store("given", "power", e_nom=10, e_initial=10, standing_loss=0.1)
    chosen = Store("chosen", "power", e_nom_extendable=True, capital_cost=1000, e_initial=10, standing_loss=0.1)
    result = market(given, chosen, time=fs.Timeline(hours=[2]), price=50).solve()
    assert result.objective == pytest.approx(-2 * 50 * 10 * 0.9**2)
    assert result.details("chosen")["e_nom_opt"] == 0
    assert result.statistics["losses"]["chosen"] > -1e-9  # Its initial level is no gain out of nothing.


def test_what_a_pinned_size_costs():
    """Two periods of half a year each, weighted 5 and 3. Only the overnight cost is scaled to that half."""
    time = fs.Timeline(1, hours=4380, periods=[fs.Period(2030, weight=5), fs.Period(2040, weight=3)])
    pinned = {"e_nom_extendable": True, "e_nom_set": 2, "fom_cost": 1, "capital_cost": 7}
    result = market(
        Store("capital", "power", **pinned),
        Store("no interest", "power", **pinned, overnight_cost=100, discount_rate=0, lifetime=10, build_year=2030),
        Store("for ever", "power", **pinned, overnight_cost=100, discount_rate=0.04, build_year=2040),
        StorageUnit("unit", "power", p_nom_extendable=True, p_nom_min=5, p_nom_mod=4, max_hours=3, capital_cost=2),
        time=time,
        price=0,
    ).solve()
    assert result.costs.xs("investment", level="kind").to_dict() == pytest.approx(
        {
            "capital": 2 * (7 + 1) * (5 + 3),
            "no interest": 2 * (100 / 10 / 2 + 1) * 5,
            "for ever": 2 * (100 * 0.04 / 2 + 1) * 3,
            "unit.discharge": 8 * 2 * (5 + 3),
        }
    )
    assert result.sizes["unit"] == pytest.approx(8 * 3)


def test_a_cyclic_level_drops_the_initial_one_with_a_warning():
    result = market(Store("tank", "power", e_nom=10, e_initial=3, e_cyclic=True), time=2, price=[50, 10]).solve()
    assert result.objective == pytest.approx(-10 * (50 - 10))  # Holding both would allow only 3.
    assert any("tank: e_initial is ignored" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("kind", "fields", "field"),
    [
        (Store, {"e_nom_set": 3}, "e_nom_set"),
        (Store, {"e_nom_extendable": True, "e_nom_set": 3, "e_nom_max": 2}, "e_nom_set"),
        (Store, {"e_nom_extendable": True, "overnight_cost": 3, "discount_rate": nan}, "discount_rate"),
        (Store, {"e_set": "full"}, "e_set"),
        (Store, {"marginal_cost": [1, 2]}, "marginal_cost"),
        (Store, {"bus": "powr"}, "bus"),
        (StorageUnit, {"p_nom_extendable": True, "p_nom_min": 3, "p_nom_max": 2}, "p_nom_min"),
        (StorageUnit, {"efficiency_dispatch": 0}, "efficiency_dispatch"),
        (StorageUnit, {"p_min_pu": 0.5}, "p_min_pu"),
        (StorageUnit, {"p_set": [1, nan]}, "p_set"),
        (StorageUnit, {"bus": "powr", "sign": 2}, "bus"),
    ],
)
def test_errors_name_pypsas_attribute(kind, fields, field):
    with pytest.raises(fs.InputError) as caught:
        market(kind("tank", **{"bus": "power"} | fields)).check()
    assert (caught.value.component, caught.value.field) == ("tank", field)


def test_a_conflict_is_explained_in_pypsas_words():
    with pytest.raises(fs.InfeasibleError, match=r"battery.*state_of_charge_set"):
        market(StorageUnit("battery", "power", p_nom=1, max_hours=9, state_of_charge_set={1: 5})).solve()
