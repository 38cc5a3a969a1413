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
from flowstore.time.profiles import align


def audit(assembly: Assembly, dataset: xr.Dataset, objective: float, turnover: float = 0.0) -> list[str]:
    """Raise `SolverError` if the result breaks a balance or a limit or misstates a cost; return the warnings.

    `turnover` is the money that changes hands in the objective, for costs that no component recomputes.
    """
    checks = Audit(dataset, assembly.horizon)
    checks.turnover[COST] = turnover
    _check_balances(assembly, checks)
    audit_flows(assembly.flows, checks)
    for kind in assembly.kinds("audit"):
        kind.audit(assembly.batch(kind), checks)
    _check_ledger(checks, objective)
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


def _check_ledger(checks: Audit, objective: float) -> None:
    """Every amount that a component recomputed matches the ledger, and the ledger's costs sum to the objective."""
    horizon, ledger = checks.horizon, checks.dataset["ledger"]
    keys = zip(*(ledger[name].to_numpy() for name in ("account", "label", "kind")), strict=True)
    shape = len(horizon.probability), len(horizon.years)
    booked: dict[tuple[str, str, str], Floats] = dict(zip(keys, ledger.to_numpy().reshape(-1, *shape), strict=True))
    costs = np.array([amount.sum(axis=1) for key, amount in booked.items() if key[0] == COST]).reshape(-1, shape[0])
    # Rounding grows with the money that changes hands, however little of it is left in the sum.
    turnover = max(checks.turnover[COST], float(np.abs(costs).sum(axis=0).max()))

    for (account, label, kind), amount in checks.amounts.items():
        if amount.any() or (account, label, kind) in booked:
            miss = amount - booked.get((account, label, kind), 0.0)
            if account == COST:
                # Nothing presses a peak down to the highest rate in a scenario that does not count.
                off, scale = abs(horizon.probability @ miss.sum(axis=1)), turnover
            else:
                off, scale = np.abs(miss).max(), checks.turnover[account]
            if not off <= TOLERANCE * scale:
                raise failure(f"{label}: {account or 'the cost'} from {kind} is off by {off:.6g}")
    total = float(costs.sum(axis=0) @ horizon.probability)
    if not abs(total - objective) <= TOLERANCE * turnover:
        raise failure(f"The costs sum to {total:.9g}, but the objective is {objective:.9g}")
