"""Turn a solver's arrays into an audited `Result`."""

from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.components import Effect
from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats, Ints
from flowstore.model import Answer, Model
from flowstore.model.ledger import COST
from flowstore.results.audit import audit
from flowstore.results.bill import settled
from flowstore.results.result import Result
from flowstore.results.warnings import system_warnings
from flowstore.solvers import Problem, Solution
from flowstore.time.horizon import Horizon


def read_result(assembly: Assembly, model: Model, problem: Problem, solution: Solution) -> Result:
    """Label a solution, and pass it through the audit."""
    dataset = read_dataset(assembly, model, solution)
    turnover = float(np.abs(problem.cost) @ np.abs(solution.values))
    slack = solution.gap * abs(solution.objective) if np.isfinite(solution.gap) else np.inf
    findings = audit(assembly, dataset, solution.objective, turnover, slack=slack)
    is_finished = solution.status == "optimal"  # A tariff that is only bounded has its own warning.
    dataset, solution = settled(assembly, dataset, solution, slack)
    warnings = [*model.warnings, *findings, *system_warnings(assembly, model, problem, solution, is_finished)]
    return Result(
        solution.status, solution.objective, solution.gap, solution.method, warnings, dataset, assembly=assembly
    )


def read_dataset(assembly: Assembly, model: Model, solution: Solution) -> xr.Dataset:
    """Label a solution, without the audit."""
    with model.editing():
        return _dataset(assembly, _answer(model, solution), solution.objective)


def _answer(model: Model, solution: Solution) -> Answer:
    def by_label(values: Floats, labels: Ints, blocks: list[tuple[int, int]]) -> Floats:
        spread = np.zeros(max((end for _, end in blocks), default=0) + 1)
        spread[labels] = values
        return spread

    variables, constraints = model.linopy.variables, model.linopy.constraints
    columns = variables.label_index.vlabels, [variable.range for _, variable in variables.items()]
    rows = constraints.label_index.clabels, [block.range for _, block in constraints.items()]
    return Answer(
        model,
        by_label(solution.values, *columns),
        by_label(solution.row_duals, *rows),
        by_label(solution.column_duals, *columns),
    )


def _dataset(assembly: Assembly, answer: Answer, objective: float) -> xr.Dataset:
    horizon = assembly.horizon
    pieces: dict[str, list[xr.DataArray]] = defaultdict(list)
    for name, read in answer.model.readers:
        series = read(answer)
        pieces[name].append(series.transpose(..., *(index.name for index in horizon.coords), missing_dims="ignore"))
    ledger = _ledger(answer, objective)
    found = {name: _joined(parts) for name, parts in pieces.items()} | {
        "sizes": _sizes(answer),
        "ledger": ledger,
        "yearly_effects": _yearly_effects(assembly, ledger),
    }
    return xr.Dataset(_with_distinct_dims(found), coords=step_coords(horizon))


def _joined(parts: list[xr.DataArray]) -> xr.DataArray:
    """Several kinds may add labels to one series."""
    dim = parts[0].dims[0] if parts[1:] else None
    return (
        parts[0] if dim is None else xr.concat([part.rename({part.dims[0]: dim}) for part in parts], dim, join="exact")
    )


def _with_distinct_dims(found: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """A series that covers other labels than an earlier one with the same dimension gets its own, and so no gaps."""
    seen: dict[object, pd.Index] = {}
    main_first = sorted(found, key=lambda name: name not in ("flows", "levels", "prices"))
    for name in main_first:
        series = found[name]
        for dim, labels in series.indexes.items():
            if dim not in ("scenario", "period", "time") and (
                dim in found or not seen.setdefault(dim, labels).equals(labels)
            ):
                found[name] = found[name].rename({dim: f"{name}_{dim}"})
    return {name: found[name] for name in main_first}


def step_coords(horizon: Horizon) -> dict[str, object]:
    """What labels the steps of a dataset. With periods, stamps come again, so `time` only counts."""
    coords: dict[str, object] = {"time": horizon.coords[-1]}
    if not horizon.periods.empty:
        coords |= {"stamp": ("time", horizon.stamps), "step_period": ("time", horizon.periods[horizon.period])}
    return coords


def _sizes(answer: Answer) -> xr.DataArray:
    limited = {label: size for label, size in answer.model.sizes.items() if np.isfinite(size.existing)}
    totals = [size.existing + max(answer.values[size.column], 0.0) for size in limited.values()]
    return xr.DataArray(np.array(totals, dtype=float), coords=[pd.Index(list(limited), name="asset", dtype=object)])


def _ledger(answer: Answer, objective: float) -> xr.DataArray:
    """Each cost and effect by scenario and period. Costs are weighted by their period; effects are yearly."""
    model, horizon = answer.model, answer.model.horizon
    shape = len(horizon.probability), len(horizon.years)
    amounts: dict[tuple[str, str, str], Floats] = defaultdict(lambda: np.zeros(shape))
    for entry in [*model.ledger, *filter(None, [model.premium])]:
        has_terms = np.diff(entry.matrix.indptr).reshape(entry.constant.shape) > 0
        in_use = (has_terms | (entry.constant != 0)).any(axis=(1, 2))
        for label, amount, used in zip(entry.labels, entry.at(answer.values), in_use, strict=True):
            if used:
                amounts[entry.account, label, entry.kind] += amount
    if model.has_unbooked_costs:
        booked = sum(horizon.probability @ amount.sum(axis=1) for key, amount in amounts.items() if key[0] == COST)
        amounts[COST, "objective", "added_in_linopy"][:, 0] += objective - booked

    coords = [*horizon.scenario_coords, *([horizon.periods] if len(horizon.periods) else [])]
    values = np.array(list(amounts.values())).reshape(len(amounts), *map(len, coords))
    keys = {
        name: ("entry", np.array([key[i] for key in amounts], dtype=object))
        for i, name in enumerate(("account", "label", "kind"))
    }
    return xr.DataArray(
        values, dims=["entry", *(index.name for index in coords)], coords={index.name: index for index in coords} | keys
    )


def _yearly_effects(assembly: Assembly, ledger: xr.DataArray) -> xr.DataArray:
    effects, accounts = assembly.batch(Effect).labels, ledger["account"].to_numpy()
    totals = np.array([ledger.to_numpy()[accounts == effect].sum(axis=0) for effect in effects])
    return xr.DataArray(
        totals.reshape(len(effects), *ledger.shape[1:]),
        coords=[effects, *(ledger.indexes[dim] for dim in ledger.dims[1:])],
    )
