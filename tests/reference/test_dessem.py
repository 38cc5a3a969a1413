"""NaivePyDESSEM's storage bank, expressed with the core classes and held against its own equations."""

import numpy as np
import pytest

import flowstore as fs
from tests.reference.plain_milp import Programme

DEMAND = np.array([10, 4, 2, 30, 45, 12, 3, 38])
DEFICIT_COST = 1000
BANK = {
    "large": {"Emin": 8, "Emax": 40, "Eini": 20, "Pch_max": 10, "Pdis_max": 14, "eta_c": 0.9, "eta_d": 0.8},
    "small": {"Emin": 1, "Emax": 12, "Eini": 11, "Pch_max": 8, "Pdis_max": 5, "eta_c": 0.95, "eta_d": 0.92},
}
# Name → (limit, cost). The subsidised plant would burn energy in the batteries if their modes were not exclusive.
PLANTS = {"subsidised": (18, -5), "thermal": (6, 150)}


def by_dessem_equations(plants, delta_t, exclusive):
    """As there, costs are per step: only the energy balance knows delta_t."""
    lp = Programme()
    before = {name: lp.variable(unit["Eini"], unit["Eini"]) for name, unit in BANK.items()}
    for demand in DEMAND:
        balance = {lp.variable(cost=DEFICIT_COST): 1} | {
            lp.variable(0, limit, cost): 1 for limit, cost in plants.values()
        }
        for name, unit in BANK.items():
            energy = lp.variable(unit["Emin"], unit["Emax"])
            charge, discharge = lp.variable(0, unit["Pch_max"]), lp.variable(0, unit["Pdis_max"])
            flows = {charge: -unit["eta_c"] * delta_t, discharge: delta_t / unit["eta_d"]}
            lp.equal({energy: 1, before[name]: -1, **flows}, 0)
            if exclusive:
                mode = lp.binary()
                lp.at_most({charge: 1, mode: -unit["Emax"]}, 0)
                lp.at_most({discharge: 1, mode: unit["Emax"]}, unit["Emax"])
            balance |= {discharge: 1, charge: -1}
            before[name] = energy
        lp.equal(balance, demand)
    return lp.minimum()


def by_flowstore(plants, delta_t, exclusive):
    units = [
        fs.Storage(
            name,
            charge=fs.Flow("bar", size=unit["Pch_max"]),
            discharge=fs.Flow("bar", size=unit["Pdis_max"]),
            capacity=unit["Emax"],
            relative_min=unit["Emin"] / unit["Emax"],
            initial=unit["Eini"],
            eta_charge=unit["eta_c"],
            eta_discharge=unit["eta_d"],
            exclusive=exclusive,
        )
        for name, unit in BANK.items()
    ]
    system = fs.System(time=fs.Timeline(len(DEMAND), hours=delta_t, weight=1 / delta_t)).add(
        fs.Bus("bar", shortage_cost=DEFICIT_COST),
        fs.Sink("demand", fs.Flow("bar", fixed=DEMAND)),
        *(fs.Source(name, fs.Flow("bar", size=limit, cost=cost)) for name, (limit, cost) in plants.items()),
        *units,
    )
    return system.solve(gap=1e-9)


@pytest.mark.parametrize("exclusive", [False, True])
@pytest.mark.parametrize("delta_t", [0.5, 2])
@pytest.mark.parametrize("plants", [{}, PLANTS], ids=["alone", "with plants"])
def test_same_optimum_as_dessems_equations(plants, delta_t, exclusive):
    expected = by_dessem_equations(plants, delta_t, exclusive)
    assert by_flowstore(plants, delta_t, exclusive).objective == pytest.approx(expected, rel=1e-6)


def test_exclusive_modes_bite_in_these_cases():
    assert by_dessem_equations(PLANTS, 2, exclusive=True) > by_dessem_equations(PLANTS, 2, exclusive=False) + 1


def test_a_bank_alone_covers_what_its_usable_energy_delivers():
    delivered = (20 - 8) * 0.8 + (11 - 1) * 0.92
    assert by_flowstore({}, 1, exclusive=True).objective == pytest.approx(DEFICIT_COST * (DEMAND.sum() - delivered))
