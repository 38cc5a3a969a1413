"""The bill of each grid, and the audit of a tariff's equations against it.

A kind that is billed has the hook `_bill`, which lists the items: grid, scenario and period (as positions), month,
charge and cost; for a peak also peak, time and billed; for a tariff also the `kind` of cost and whether the equations
are `exact`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.components.assembly import Assembly
from flowstore.model import Audit
from flowstore.model.audit import TOLERANCE, failure
from flowstore.model.ledger import COST
from flowstore.results.ledger import booked, rebooked
from flowstore.solvers import Solution

_PEAK_COLUMNS = ["charge", "peak", "time", "billed", "cost"]
_NEGLIGIBLE = 1e-6
"""The share of a bill that is no more than the solver's own gap."""


def bill_items(assembly: Assembly, dataset: xr.Dataset) -> pd.DataFrame:
    """Those of all grids."""
    audit = Audit(dataset, assembly.horizon)
    kinds: list[Any] = assembly.kinds("_bill")
    items = [item for kind in kinds for item in kind._bill(assembly.batch(kind), audit)]
    return pd.DataFrame(items, columns=["scenario", "period", "grid", "month", *_PEAK_COLUMNS, "kind", "exact"])


def monthly_bill(assembly: Assembly, items: pd.DataFrame) -> pd.DataFrame:
    """A row for each month and a column for each charge."""
    rows = _in_order(assembly, items)
    months = rows.index.unique()
    charges = pd.Index(items["charge"].unique(), dtype=object)
    costs = np.zeros((len(months), len(charges)))
    np.add.at(costs, (months.get_indexer(rows.index), charges.get_indexer(rows["charge"])), rows["cost"].astype(float))
    return pd.DataFrame(costs + 0.0, index=months, columns=charges)


def billed_peaks(assembly: Assembly, items: pd.DataFrame) -> pd.DataFrame:
    """A row for each peak."""
    rows = _in_order(assembly, items)
    return rows.loc[rows["billed"].notna().to_numpy(), _PEAK_COLUMNS].infer_objects()


def _in_order(assembly: Assembly, items: pd.DataFrame) -> pd.DataFrame:
    horizon = assembly.horizon
    rows = items.sort_values(["scenario", "period", "grid", "month"], kind="stable")
    levels = [
        labels[rows[labels.name].to_numpy(dtype=int)] for labels in (horizon.scenarios, horizon.periods) if len(labels)
    ]
    levels += [pd.Index(rows["grid"])] * (items["grid"].nunique() > 1) + [pd.Index(rows["month"])]
    return rows.set_axis(pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0])


def has_tariff(assembly: Assembly) -> bool:
    return any(getattr(part.element, "tariff", None) for part in assembly.composites)


def settled(assembly: Assembly, dataset: xr.Dataset, solution: Solution, slack: float) -> tuple[xr.Dataset, Solution]:
    """Hold what the equations charge against the bill, and let the ledger and the objective say what the bill does.

    The equations may charge more by no more than the `slack` of the solver's gap, and less only where not exact.
    """
    if not has_tariff(assembly):
        return dataset, solution
    horizon, entries = assembly.horizon, booked(dataset, assembly.horizon)
    correction, unproven, warnings = 0.0, 0.0, []
    for grid, items in bill_items(assembly, dataset).dropna(subset="kind").groupby("grid", sort=False):
        scenario, period = (items[name].to_numpy(dtype=int) for name in ("scenario", "period"))
        costs = items["cost"].to_numpy(dtype=float) * horizon.period_weight[period]
        excess = float(costs @ horizon.probability[scenario])
        for kind in (kind for kind in items["kind"].unique() if (COST, str(grid), kind) in entries):
            entry, own = entries[COST, str(grid), kind], (items["kind"] == kind).to_numpy()
            excess -= float(horizon.probability @ entry.sum(axis=1))
            entry[:] = 0.0
            np.add.at(entry, (scenario[own], period[own]), costs[own])
        turnover = max(float(np.abs(costs) @ horizon.probability[scenario]), abs(solution.objective))
        is_exact = items["exact"].all()
        if not -slack - TOLERANCE * turnover <= excess <= (TOLERANCE * turnover if is_exact else np.inf):
            raise failure(f"{grid}: the tariff's equations are off the bill by {excess:.6g}")
        correction += excess
        if not is_exact and excess > _NEGLIGIBLE * turnover:
            unproven += excess
            warnings.append(
                f"{grid}: the tariff is not linear (its tiers step unevenly over the times of use, or a higher peak "
                f"is rewarded), so a lower bound on it was optimised. The bill and the costs are exact; {excess:,.6g} "
                "of them is not proven to be needed."
            )
    objective, gap, status = solution.objective + correction, solution.gap, solution.status
    if unproven and np.isfinite(gap):
        gap = (slack + unproven) / abs(objective) if objective else np.inf
        status = "feasible" if status == "optimal" else status
    solution = replace(solution, objective=objective, gap=gap, status=status, warnings=(*solution.warnings, *warnings))
    return rebooked(dataset, entries), solution
