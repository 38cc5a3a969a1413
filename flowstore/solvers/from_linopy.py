"""A linopy model as plain arrays."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csc_array, csr_array

from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError
from flowstore.solvers.magnitudes import column_units
from flowstore.solvers.problem import Problem

if TYPE_CHECKING:
    import linopy


def problem_of(model: "linopy.Model", *, offset: float, pairs: Ints, tie_break: Floats | None = None) -> Problem:
    """The model's arrays, with columns in the order of `vlabels` and rows in the order of `clabels`.

    Args:
        model: The model; call this under the semantics that it was built with.
        offset: The constant part of the cost.
        pairs: As in `Problem`, but holding variable labels.
        tie_break: As in `Problem`, but indexed by variable label; labels past its end count as 0.
    """
    _refuse_unsupported(model)
    arrays = model.matrices
    if (arrays.var_scaling != 1).any():
        raise _unsupported("scaled variables", "Leave `scaling` at 1: the solver scales the problem itself.")
    labels = arrays.vlabels
    hessian = arrays.Q
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 3)
    pairs = pairs[(pairs[:, :2] >= 0).all(axis=1)]
    problem = Problem(
        cost=arrays.c,
        lower=arrays.lb,
        upper=arrays.ub,
        integer=arrays.vtypes != "C",
        matrix=csr_array((0, labels.size)) if arrays.A is None else arrays.A,
        row_lower=np.where(arrays.sense == "<", -np.inf, arrays.b),
        row_upper=np.where(arrays.sense == ">", np.inf, arrays.b),
        step=_steps(model),
        offset=offset,
        hessian=csc_array(hessian) if hessian is not None and hessian.count_nonzero() else None,
        pairs=np.where(pairs < 0, -1, model.variables.label_index.label_to_pos[pairs]),
        tie_break=None if tie_break is None else _by_column(tie_break, labels),
    )
    return replace(problem, units=column_units(problem, _series(model)))


def _series(model: "linopy.Model") -> Ints:
    """For each column a number that it shares with the other steps and scenarios of its label."""
    parts, count = [np.empty(0, dtype=int)], 0
    for variable in model.variables.data.values():
        labels = variable.labels
        shape = [1 if dim in ("time", "scenario") else size for dim, size in labels.sizes.items()]
        numbers = count + np.arange(math.prod(shape)).reshape(shape)
        parts.append(np.broadcast_to(numbers, labels.shape)[labels.values != -1])
        count += numbers.size
    return np.concatenate(parts)


def _steps(model: "linopy.Model") -> Ints:
    """A variable may cover only some of the steps, so they are counted along the longest time dimension."""
    parts = [np.empty(0, dtype=np.int32)]
    times = [variable.indexes["time"] for variable in model.variables.data.values() if "time" in variable.indexes]
    for variable in model.variables.data.values():
        labels = variable.labels
        step = np.array(-1, dtype=np.int32)
        if "time" in labels.indexes:
            along_time = [-1 if dim == "time" else 1 for dim in labels.dims]
            step = max(times, key=len).get_indexer(labels.indexes["time"]).astype(np.int32).reshape(along_time)
        parts.append(np.broadcast_to(step, labels.shape)[labels.values != -1])
    return np.concatenate(parts)


def _by_column(by_label: Floats, labels: Ints) -> Floats:
    result = np.zeros(labels.size)
    covered = labels < by_label.size
    result[covered] = by_label[labels[covered]]
    return result


def _refuse_unsupported(model: "linopy.Model") -> None:
    from linopy.constants import SOS_TYPE_ATTR

    if model.objective.sense != "min":
        raise _unsupported("a maximised objective", "Minimise its negative instead.")
    if model.objective.scaling != 1:
        raise _unsupported("a scaled objective", "Leave `scaling` at 1: the solver scales the problem itself.")
    for name, variable in model.variables.data.items():
        if SOS_TYPE_ATTR in variable.attrs:
            raise _unsupported(f"the SOS constraint on {name!r}", "Write it with binary variables.")
        if variable.attrs.get("semi_continuous"):
            raise _unsupported(f"the semi-continuous variable {name!r}", "Write it with a binary variable.")
    for name, rows in model.constraints.data.items():
        if rows.is_indicator:
            raise _unsupported(f"the indicator constraint {name!r}", "Write it with a binary and a real bound.")
        # The public `scaling` of a sparse constraint would be expanded to a dense array first.
        if np.any(np.asarray(rows._scaling if hasattr(rows, "_scaling") else rows.scaling) != 1):
            raise _unsupported(f"the scaled rows {name!r}", "Multiply both sides by the factor instead.")


def _unsupported(what: str, fix: str) -> InputError:
    return InputError(f"flowstore cannot solve a model with {what}. {fix}")
