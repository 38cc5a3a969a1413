"""Write random networks with PyPSA's answers: PYPSA_PYTHON -m tests.reference.differential.reference FOLDER FIRST LAST.

A seed that the same generator has already written is kept.
"""

import hashlib
import json
import logging
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np

from tests.reference.differential import networks

GENERATOR = hashlib.sha256(Path(networks.__file__).read_bytes() + Path(__file__).read_bytes()).hexdigest()


def solve(n, **options):
    options |= {"mip_rel_gap": 0, "threads": 1, "time_limit": 20, "output_flag": False}
    return n.model.solve("highs", io_api="direct", **options)[1]


def duals(n):
    """Prices and water values per amount, as table → name → values, scenario after scenario."""
    weights = n.snapshot_weightings
    cost_weight = weights["objective"]
    if n.has_periods:
        cost_weight = cost_weight.mul(n.investment_period_weightings["objective"], level="period")
    probabilities = n.scenario_weightings["weight"].to_numpy() if n.has_scenarios else [1]
    found = {"prices": {}, "storage_values": {}}
    for label, rows in n.model.constraints.items():
        if label.endswith(("nodal_balance", "energy_balance")) and rows.labels.size:
            table, hours = ("prices", 1) if label.startswith("Bus") else ("storage_values", weights["stores"])
            dual = rows.dual.where(rows.labels >= 0).transpose("name", ..., "snapshot")
            values = (
                dual.to_numpy().reshape(dual.sizes["name"], -1) / np.outer(probabilities, cost_weight / hours).ravel()
            )
            found[table] |= dict(zip(dual.indexes["name"], values, strict=True))
    return found


def unique_duals(n):
    """The duals on which a vertex and the centre of the optimal face agree; NaN for the others."""
    vertex = duals(n)
    if solve(n, solver="ipx", run_crossover="off", presolve="off", ipm_optimality_tolerance=1e-10) != "optimal":
        return {}
    centre = duals(n)
    return {
        key: {
            name: np.where(np.isclose(values, centre[key][name], rtol=1e-7, atol=1e-7), values, np.nan).tolist()
            for name, values in table.items()
        }
        for key, table in vertex.items()
    }


def write_case(folder, seed):
    n, features = networks.random_network(seed)
    as_netcdf = n.has_scenarios or seed % 5 < 2
    path = folder / (f"{seed}.nc" if as_netcdf else str(seed))
    shutil.rmtree(folder / str(seed), ignore_errors=True)  # PyPSA leaves the tables of an earlier network there.
    (n.export_to_netcdf if as_netcdf else n.export_to_csv_folder)(path)
    case = {"path": path.name, "features": features, "generator": GENERATOR}
    try:
        n.optimize.create_model(multi_investment_periods=n.has_periods, include_objective_constant=False)
        case["condition"] = solve(n)
    except Exception as error:  # PyPSA cannot build every mix; such a case proves nothing
        case["condition"] = f"{type(error).__name__}: {error}"
    if case["condition"] == "optimal":
        case["objective"] = n.model.objective.value
        if n.model.type == "LP":
            case |= unique_duals(n)
    (folder / f"{seed}.json").write_text(json.dumps(case))


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
        answer = folder / f"{seed}.json"
        if not answer.exists() or json.loads(answer.read_text()).get("generator") != GENERATOR:
            write_case(folder, seed)
