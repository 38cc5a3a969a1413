"""Hold a result against the declarations, with plain numpy and without the model's rows."""

import numpy as np
import xarray as xr

from flowstore.components import Bus
from flowstore.components.assembly import Assembly
from flowstore.components.flow.flow import audit_flows
from flowstore.declare.arrays import Floats
from flowstore.declare.fields import numbers_in
from flowstore.model import Audit
from flowstore.model.audit import TOLERANCE, failure
from flowstore.model.ledger import COST
from flowstore.results.ledger import RISK_PREMIUM, booked, booked_costs, money_paid
from flowstore.time.profiles import align
from flowstore.time.timeline import Risk


def audit(
    assembly: Assembly, dataset: xr.Dataset, objective: float, turnover: float = 0.0, *, slack: float = 0.0
) -> list[str]:
    """Raise `SolverError` if the result breaks a balance or a limit or misstates a cost; return the warnings.

    `turnover` is the money that changes hands in the objective, for costs that no component recomputes. `slack` is
    how much the objective may lie above the optimum.
    """
    checks = Audit(dataset, assembly.horizon)
    checks.turnover[COST] = turnover
    _check_balances(assembly, checks)
    audit_flows(assembly.flows, checks)
    for kind in assembly.kinds("audit"):
        kind.audit(assembly.batch(kind), checks)
    _check_ledger(checks, objective)
    if assembly.setting.risk:
        _check_risk(checks, assembly.setting.risk, slack)
    return checks.warnings


def _check_balances(assembly: Assembly, checks: Audit) -> None:
    buses = assembly.batch(Bus)
    position = {name: i for i, name in enumerate(buses.labels)}
    net, turnover = np.zeros((2, len(buses), *assembly.horizon.shape))
    for (_, port), rate in zip(assembly.ports.values(), checks.series("flows", assembly.ports), strict=True):
        arrivals = [(port.flow.bus, rate if port.feeds else -rate)]
        if port.to is not None:
            arrivals.append((port.to, rate * align(port.efficiency, assembly.horizon)))
        for bus, arriving in arrivals:
            net[position[bus]] += arriving
            turnover[position[bus]] += np.abs(arriving)
    magnitudes = np.nan_to_num(turnover).reshape(len(buses), -1).max(axis=1)
    checks.resolution = _resolution(assembly, dict(zip(buses.labels, magnitudes, strict=True)))
    checks.equal(buses, "the balance", net, 0.0, scale=turnover)


def _resolution(assembly: Assembly, magnitudes: dict[str, float]) -> float:
    """What is unused has no magnitude of its own, so it is judged by the smallest that the user has declared.

    Rounding at the busiest bus may reach it too, but never hides a demand at a small one.
    """
    flows = assembly.flows
    demands = [magnitudes[flow.bus] for flow in flows if flow.fixed is not None and numbers_in(flow.fixed).any()]
    sizes = [flow.size for flow in flows if isinstance(flow.size, float)]
    busiest = max(magnitudes.values())
    smallest = min((number for number in (*demands, *sizes) if number), default=busiest)
    smallest = min(smallest, busiest) if busiest > 1e-6 * smallest else smallest
    return min([max(1e-6 * smallest, 1e-11 * busiest), *(TOLERANCE * demand for demand in demands if demand)])


def _money_tolerance(checks: Audit) -> float:
    """Rounding grows with the money that changes hands, however little of it is left in the sum."""
    by_scenario = np.abs(booked_costs(checks.dataset, checks.horizon).sum(axis=2)).sum(axis=0)
    return TOLERANCE * max(checks.turnover[COST], float(by_scenario.max()))


def _check_ledger(checks: Audit, objective: float) -> None:
    """Every amount that a component recomputed matches the ledger, and the ledger's costs sum to the objective."""
    horizon, money_tolerance = checks.horizon, _money_tolerance(checks)
    entries = booked(checks.dataset, horizon)
    for (account, label, kind), amount in checks.amounts.items():
        miss = amount - entries.get((account, label, kind), 0.0)
        if account == COST:
            # Nothing presses a peak down to the highest rate in a scenario that does not count.
            off, tolerance = abs(horizon.probability @ miss.sum(axis=1)), money_tolerance
        else:
            off, tolerance = np.abs(miss).max(), TOLERANCE * checks.turnover[account]
        if not off <= tolerance:
            raise failure(f"{label}: {account or 'the cost'} from {kind} is off by {off:.6g}")
    total = float(horizon.probability @ booked_costs(checks.dataset, horizon).sum(axis=(0, 2)))
    if not abs(total - objective) <= money_tolerance:
        raise failure(f"The costs sum to {total:.9g}, but the objective is {objective:.9g}")


def _check_risk(checks: Audit, risk: Risk, slack: float) -> None:
    """The premium is weight · (CVaR − expected value); its rows may overstate it by what the gap leaves open.

    Investments need not be taken out of the costs: they are the same in all scenarios, and so cancel.
    """
    dataset, horizon, probability = checks.dataset, checks.horizon, checks.horizon.probability
    paid = money_paid(dataset, horizon).sum(axis=1)
    premium = risk.weight * (_mean_of_worst(paid, probability, 1 - risk.level) - probability @ paid)
    stated = booked(dataset, horizon).get(RISK_PREMIUM)
    excess = (0.0 if stated is None else probability @ stated.sum(axis=1)) - premium
    tolerance = _money_tolerance(checks)
    if not -tolerance <= excess <= slack + tolerance:
        raise failure(f"The risk premium is off by {abs(excess):.6g}")
    if risk.weight == 1 and probability[probability > 0].min() <= risk.level:
        checks.warn(
            f"risk: with a weight of 1, only the worst {100 * (1 - risk.level):.4g}% of outcomes count. Other "
            "scenarios may be run wastefully, so their flows and costs say little. Give a weight such as 0.99."
        )


def _mean_of_worst(costs: Floats, probability: Floats, share: float) -> float:
    """The mean cost of the dearest `share` of outcomes; the scenario on its edge counts in part."""
    dearest_first = np.argsort(-costs)
    within = np.diff(np.minimum(probability[dearest_first].cumsum(), share), prepend=0.0)
    return float(within @ costs[dearest_first] / share)
