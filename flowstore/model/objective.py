"""Write the ledger's costs into the linopy objective, with the premium for risk if there is one."""

from dataclasses import replace

import linopy
import numpy as np
import pandas as pd
from linopy import LinearExpression, QuadraticExpression

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.model.expressions import from_terms
from flowstore.model.ledger import COST, Entry, sums
from flowstore.time.horizon import Horizon
from flowstore.time.timeline import Risk


def expected_cost(
    model: linopy.Model, entries: list[Entry], horizon: Horizon
) -> LinearExpression | QuadraticExpression:
    """The sum of the entries, each scenario weighted by its probability."""
    width = max((entry.matrix.shape[1] for entry in entries), default=0)
    linear, squared, constant = np.zeros(width), np.zeros(width), 0.0
    for entry in entries:
        probability = np.broadcast_to(horizon.probability[:, None], entry.constant.shape).ravel()
        (squared if entry.squared else linear)[: entry.matrix.shape[1]] += probability @ entry.matrix
        constant += float(probability @ entry.constant.ravel())

    cost: LinearExpression | QuadraticExpression = _sum_of(model, linear)
    if constant or not linear.any():
        # linopy has no constant in the objective, and this way an LP or MPS file has the whole cost too.
        if "cost_constant" not in model.variables:
            model.add_variables(1, 1, name="cost_constant")
        cost = cost + constant * model.variables["cost_constant"]
    if squared.any():
        columns = np.flatnonzero(squared)[:, None]
        coords = [pd.RangeIndex(len(columns), name="square")]
        variables = from_terms(model, columns, np.ones(columns.shape), 0.0, coords)
        cost = (variables * from_terms(model, columns, squared[columns], 0.0, coords)).sum() + cost
    return cost


def _sum_of(model: linopy.Model, coefficients: Floats) -> LinearExpression:
    columns = np.flatnonzero(coefficients)
    return from_terms(model, columns, coefficients[columns], 0.0, [])


def risk_premium(model: linopy.Model, entries: list[Entry], horizon: Horizon, risk: Risk) -> Entry:
    """weight · (CVaR − expected value) of the operating cost. Its rows replace those of an earlier call."""
    operating = [entry for entry in entries if entry.operating]
    for entry in operating:
        if entry.squared:
            problem = "cannot be combined with `risk`, whose rows must be linear; remove one of them."
            raise InputError(problem, component=entry.labels[0], field=entry.kind)
    if "risk_tail" in model.constraints:
        model.remove_constraints("risk_tail")
    else:
        model.add_variables(name="risk_threshold")
        model.add_variables(0, coords=[horizon.scenarios], name="risk_excess")
    threshold, excess = model.variables["risk_threshold"], model.variables["risk_excess"]
    cost = sums(model, [operating], pd.Index(["risk"], name="risk"), horizon).sum(["risk", "period"])
    model.add_constraints(excess + threshold - cost >= 0, name="risk_tail")
    premium = risk.weight * (excess / (1 - risk.level) + threshold - cost)
    entry = Entry.of(COST, "risk", premium, horizon, horizon.cost_weight)
    return replace(entry, operating=False)
