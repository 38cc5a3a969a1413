"""Share out the price of each size anew among the windows, so that their copies of it come to agree.

A window pays a surcharge for each unit of its copy. As the surcharges add up to zero, the windows' bounds still add up
to one on the whole. Each solution of a window limits what its bound can be under any surcharge. The next surcharges are
the nearest ones that, for all that is known, come close to the best (the level method).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csc_array, csr_array, diags_array

from flowstore.declare.arrays import Floats
from flowstore.errors import SolverError
from flowstore.solvers.methods.direct import solve_direct
from flowstore.solvers.methods.quadratic import solve_quadratic
from flowstore.solvers.problem import NoOptimumError, Problem
from flowstore.solvers.run import Run

_SMALLEST_SPREAD = 1e-3
_SHARE_OF_THE_GAIN = 0.999


@dataclass(frozen=True)
class Sample:
    """A solution of one window: its terms without the surcharge, and its copies, each against the reference's."""

    terms: float
    sizes: Floats


def next_surcharges(
    samples: Sequence[Sequence[Sample]], current: Floats, lower: Floats, upper: Floats, wanted: float, run: Run
) -> Floats | None:
    """Surcharges by window and size, between those limits; None if none can raise the bound by what is `wanted`."""
    windows, count = current.shape
    sizes = [np.array([sample.sizes for sample in own]) for own in samples]
    terms = [np.array([sample.terms for sample in own]) for own in samples]
    reached = sum((each + copies @ own).min() for each, copies, own in zip(terms, sizes, current, strict=True))

    # The columns are the surcharges and then each window's bound. The last row is the sum of those bounds.
    matrix = np.block(
        [
            [-block_diag(*sizes), block_diag(*(np.ones((len(own), 1)) for own in samples))],
            [np.tile(np.eye(count), windows), np.zeros((count, windows))],
            [np.zeros((1, current.size)), np.ones((1, windows))],
        ]
    )
    limits, free, none = np.concatenate(terms), np.full(windows, np.inf), np.zeros(windows)
    highest = Problem(
        cost=np.append(np.zeros(current.size), np.full(windows, -1.0)),
        lower=np.append(lower, -free),
        upper=np.append(upper, free),
        integer=np.zeros(current.size + windows, dtype=bool),
        matrix=csr_array(matrix),
        row_lower=np.concatenate([np.full(limits.size, -np.inf), np.zeros(count), [-np.inf]]),
        row_upper=np.concatenate([limits, np.zeros(count), [np.inf]]),
        step=np.full(current.size + windows, -1),
    )
    weights = np.tile(np.ptp(np.vstack(sizes), axis=0).clip(min=_SMALLEST_SPREAD) ** 2, windows)
    try:
        if (gain := -solve_direct(highest, run).objective - reached) < wanted:
            return None
        nearest = replace(
            highest,
            cost=np.append(-weights * current.ravel(), none),
            hessian=csc_array(diags_array(np.append(weights, none))),
            row_lower=np.append(highest.row_lower[:-1], reached + _SHARE_OF_THE_GAIN * gain),
        )
        found = solve_quadratic(nearest, run).values[: current.size].reshape(current.shape).clip(lower, upper)
    except (NoOptimumError, SolverError):
        return None
    # The bound rests on a sum of exactly zero, so the window with the most room takes what the solver leaves over.
    room = np.where(lower < upper, np.minimum(found - lower, upper - found), -1.0)
    found[room.argmax(axis=0), np.arange(count)] -= found.sum(axis=0)
    return np.asarray(found)
