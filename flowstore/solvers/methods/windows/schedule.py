"""Whole decisions for all steps, found and improved by moving one window while the rest is held."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowstore.declare.arrays import Bools, Floats
from flowstore.solvers.methods.pieces import Piece, Span, TimeAxis
from flowstore.solvers.methods.windows.search import Searcher
from flowstore.solvers.problem import Problem

_SHORTEST_CORE = 24
_WINDOWS_THAT_SHARE_A_BUDGET = 16
"""So many are solved at once, and then pass on what they have left of it."""
_WIDER_MARGINS = (3, 12)
FRACTIONAL = 1e-6


def core_length(axis: TimeAxis) -> int:
    """The steps that one window decides. With its margins it holds any minimum time."""
    return 1 if axis.is_in_periods else max(_SHORTEST_CORE, 2 * axis.memory)


def fractional(problem: Problem, values: Floats) -> Bools:
    return problem.integer & (np.abs(values - np.round(values)) > FRACTIONAL)


def made_whole(
    axis: TimeAxis, values: Floats, prices: Floats, searcher: Searcher, overdraft: float, margin: int
) -> Floats | None:
    """A solution near one of the relaxation, or None if a window has none.

    First every other window is decided, looking `margin` steps into its neighbours, which stay relaxed. Then those
    between are. What lies beyond is held, so that seasonal levels and budgets stay on the relaxation's course.
    """
    problem, length, values = axis.problem, core_length(axis), values.copy()
    cores, decided = axis.spans(length), np.zeros_like(problem.integer)

    def narrowed(piece: Piece) -> tuple[Problem, None]:
        integer = piece.problem.integer.copy()
        integer[: piece.columns.size] &= decided[piece.columns]
        return replace(piece.problem, integer=integer), None

    for turn in (0, 1):
        is_open = fractional(problem, values)
        for core in cores[turn::2]:
            decided[axis.columns(core)] = True
        pending = [core for core in cores[turn::2] if is_open[axis.columns(core)].any()]
        to_come = len(pending) * (3 - 2 * turn)
        for wave in _waves(axis, pending):
            pieces = axis.pieces([axis.columns(axis.widened(core, margin)) for core in wave], values, prices, overdraft)
            to_come -= len(wave)
            failed = []
            for core, piece, found in zip(
                wave, pieces, searcher.search([*map(narrowed, pieces)], to_come), strict=True
            ):
                if found.values is None:
                    failed.append(core)
                else:
                    values[piece.columns] = found.values[: piece.columns.size]
            for core in failed:  # With more room, and with sizes and peaks free to grow.
                for cores_more in _WIDER_MARGINS:
                    columns = np.union1d(
                        axis.columns(axis.widened(core, cores_more * length)), np.flatnonzero(axis.lasting)
                    )
                    (piece,) = axis.pieces([columns], values, prices, overdraft)
                    (found,) = searcher.search([narrowed(piece)], to_come)
                    if found.values is not None:
                        values[columns] = found.values[: columns.size]
                        break
                else:
                    return None
    return values


def improved(axis: TimeAxis, values: Floats, prices: Floats, spans: Sequence[Span], searcher: Searcher) -> Floats:
    """A solution that is no worse in any of these spans, which do not overlap."""
    values = values.copy()
    for wave in _waves(axis, spans):
        pieces = axis.pieces([axis.columns(span) for span in wave], values, prices)
        findings = searcher.search([(piece.problem, values[piece.columns]) for piece in pieces], len(spans))
        for piece, found in zip(pieces, findings, strict=True):
            if found.values is not None and found.objective < -FRACTIONAL:
                values[piece.columns] = found.values
    return values


def _waves(axis: TimeAxis, spans: Sequence[Span]) -> list[Sequence[Span]]:
    count = math.ceil(len(spans) / _WINDOWS_THAT_SHARE_A_BUDGET) if axis.is_budget.any() else min(len(spans), 1)
    return [spans[first::count] for first in range(count)]
