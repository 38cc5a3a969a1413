"""flixopt's Storage, expressed with the core classes and held against its own equations."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import flowstore as fs
from tests.reference.plain_milp import Programme

HOURS = np.array([1, 0.5, 2, 1, 3, 1])
DEMAND = np.array([4, 2, 3, 9, 1, 8])
POWER = 6


@dataclass(frozen=True)
class Case:
    """In flixopt's terms: the relative bounds hold at the start of each step, and once more at the very end."""

    price: tuple = (30, -20, -15, 90, 20, 110)
    relative_minimum: tuple = (0, 0.1, 0.3, 0.2, 0.25, 0.1)
    relative_maximum: tuple = (1, 0.9, 0.6, 0.8, 1, 0.7)
    relative_minimum_final: float = 0.15
    relative_maximum_final: float = 0.95
    eta_charge: tuple = (0.9, 0.8, 0.85, 0.9, 0.95, 0.9)
    eta_discharge: tuple = (0.95, 0.9, 0.8, 0.92, 0.9, 0.85)
    loss: tuple = (0.05, 0.01, 0.02, 0, 0.03, 0.01)
    initial: float | str = 3
    minimal_final: float = 0
    maximal_final: float = 100
    prevent_simultaneous: bool = True
    minimum_size: float = 12
    maximum_size: float = 12
    mandatory: bool = True
    cost_per_size: float = 0
    cost_of_investment: float = 0


OPTIONAL = Case(initial=0, minimum_size=5, maximum_size=40, mandatory=False, cost_per_size=25, cost_of_investment=60)
CASES = {
    "fixed": Case(),
    "simultaneous": Case(prevent_simultaneous=False),
    "least final level": Case(minimal_final=7),
    "most final level": Case(maximal_final=4, price=(30, -20, -15, 90, 20, -40)),
    "equals final": Case(initial="equals_final"),
    "built": OPTIONAL,
    "not built": replace(OPTIONAL, cost_of_investment=6000),
    "built at its minimum": replace(OPTIONAL, minimum_size=19),
}


def by_flixopt_equations(case):
    lp = Programme()
    size, built = lp.variable(cost=case.cost_per_size), lp.binary(case.cost_of_investment)
    lp.at_most({size: 1, built: -case.maximum_size}, 0)
    lp.at_most({size: -1, built: case.minimum_size}, 0)
    lp.at_most({built: -1}, -case.mandatory)
    state = [lp.variable() for _ in range(len(HOURS) + 1)]
    lows = (*case.relative_minimum, case.relative_minimum_final)
    highs = (*case.relative_maximum, case.relative_maximum_final)
    for level, low, high in zip(state, lows, highs, strict=True):
        lp.at_most({level: 1, size: -high}, 0)
        lp.at_most({level: -1, size: low}, 0)
    for t, hours in enumerate(HOURS):
        charge, discharge, grid = lp.variable(0, POWER), lp.variable(0, POWER), lp.variable(cost=case.price[t] * hours)
        lp.equal({grid: 1, discharge: 1, charge: -1}, DEMAND[t])
        flows = {charge: -case.eta_charge[t] * hours, discharge: hours / case.eta_discharge[t]}
        lp.equal({state[t + 1]: 1, state[t]: -((1 - case.loss[t]) ** hours), **flows}, 0)
        if case.prevent_simultaneous:
            charging = lp.binary()
            lp.at_most({charge: 1, charging: -POWER}, 0)
            lp.at_most({discharge: 1, charging: POWER}, POWER)
    if case.initial == "equals_final":
        lp.equal({state[0]: 1, state[-1]: -1}, 0)
    else:
        lp.equal({state[0]: 1}, case.initial)
    lp.at_most({state[-1]: 1}, case.maximal_final)
    lp.at_most({state[-1]: -1}, -case.minimal_final)
    return lp.minimum()


def by_flowstore(case):
    cyclic = case.initial == "equals_final"
    storage = fs.Storage(
        "tank",
        charge=fs.Flow("heat", size=POWER),
        discharge=fs.Flow("heat", size=POWER),
        capacity=fs.Invest(
            cost=case.cost_per_size,
            fixed_cost=case.cost_of_investment,
            minimum=case.minimum_size,
            maximum=case.maximum_size,
            optional=not case.mandatory,
        ),
        relative_min=[*case.relative_minimum[1:], case.relative_minimum_final],
        relative_max=[*case.relative_maximum[1:], case.relative_maximum_final],
        eta_charge=case.eta_charge,
        eta_discharge=case.eta_discharge,
        loss_per_hour=case.loss,
        initial=None if cyclic else case.initial,
        cyclic=cyclic,
        final_min=case.minimal_final,
        final_max=case.maximal_final,
        exclusive=case.prevent_simultaneous,
    )
    system = fs.System(time=fs.Timeline(hours=HOURS)).add(
        fs.Bus("heat"),
        fs.Sink("demand", fs.Flow("heat", fixed=DEMAND)),
        fs.Source("grid", fs.Flow("heat", cost=case.price)),
        storage,
    )
    return system.solve(gap=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_same_optimum_as_flixopts_equations(name):
    assert by_flowstore(CASES[name]).objective == pytest.approx(by_flixopt_equations(CASES[name]), rel=1e-6)


def test_each_case_has_its_own_optimum():
    assert len({round(by_flixopt_equations(case), 3) for case in CASES.values()}) == len(CASES)
