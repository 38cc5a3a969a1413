"""Rainflow counting for a path of levels whose steps may count more often than once."""

from collections.abc import Callable

import numpy as np

from flowstore.declare.arrays import Floats

Wear = Callable[[Floats], Floats]


def counted_wear(path: Floats, weight: Floats, wear: Wear, *, closed: bool) -> float:
    """What each step adds to the wear of all cycles so far, times its weight.

    Args:
        path: The level before the first step and after each, as a share of the capacity.
        weight: How often each step counts.
        wear: The wear of one cycle, by its depth.
        closed: Whether the path repeats, so that it finds the swings open that it leaves open.
    """
    swings, already = path[:1], 0.0
    if closed:
        _, swings, already = _rainflow(path, wear)
    total, changes = 0.0, np.flatnonzero(np.diff(weight)) + 1
    for levels, times in zip(np.split(path[1:], changes), weight[[0, *changes]], strict=True):
        so_far, swings, in_swings = _rainflow(np.concatenate([swings, levels]), wear)
        total += times * (so_far - already)
        already = in_swings
    return total


def _rainflow(path: Floats, wear: Wear) -> tuple[float, Floats, float]:
    """The wear of a path, the turning points of the swings that later levels may yet close, and their part of it."""
    import rainflow

    path = np.append(path, path[-1])  # The package needs three points.
    depth, _, count, start, end = np.array(list(rainflow.extract_cycles(path.tolist()))).T
    worn, halves = count * wear(depth), np.flatnonzero(count < 1)
    still_open = halves[np.flatnonzero(depth[halves] == depth[halves].max())[-1] :]
    turning_points = np.append(start[still_open[0]], end[still_open]).astype(int)
    return float(worn.sum()), path[turning_points], float(worn[still_open].sum())
