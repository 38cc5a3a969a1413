"""A network's snapshots and investment periods, with their weightings."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Bools, Floats, Ints
from flowstore.errors import InputError


@dataclass(frozen=True)
class Snapshots:
    """The snapshots of all periods in one row; each array has one entry per snapshot.

    Attributes:
        labels: Time stamps, numbers or text.
        objective: The weighting of costs.
        stores: The weighting in storage equations, which is the length in hours.
        generators: The weighting of energy sums and emissions.
        period: The year of the investment period; None in a network without periods.
        period_objective: The weighting of that period's costs.
        period_years: The weighting of that period's emissions.
    """

    labels: pd.Index
    objective: Floats
    stores: Floats
    generators: Floats
    period: Ints | None
    period_objective: Floats
    period_years: Floats

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def cost_weight(self) -> Floats:
        """What a cost per amount is multiplied by, besides the rate."""
        return self.objective * self.period_objective

    @cached_property
    def period_starts(self) -> Bools:
        """Marks the first snapshot of each period, or of the horizon."""
        periods = np.zeros(len(self)) if self.period is None else self.period
        return np.concatenate([[True], periods[1:] != periods[:-1]])

    @cached_property
    def period_ends(self) -> Bools:
        """Marks the last snapshot of each period, or of the horizon."""
        return np.roll(self.period_starts, -1)


def read_snapshots(snapshots: pd.DataFrame, periods: pd.DataFrame) -> Snapshots:
    """Make sense of the two tables, as any version of PyPSA wrote them."""
    if snapshots.empty:
        snapshots = pd.DataFrame({"snapshot": ["now"]})
    if not periods.empty:
        periods = periods.set_axis(_numbers(periods, periods.columns[0], "investment_periods").tolist())
        if "period" not in snapshots:
            snapshots = pd.concat([snapshots.assign(period=year) for year in periods.index])
    label = next((name for name in ("timestep", "snapshot") if name in snapshots), snapshots.columns[0])
    objective, stores, generators = (
        _numbers(snapshots, name if name in snapshots else "weightings", "snapshots")
        for name in ("objective", "stores", "generators")
    )
    period = _periods(snapshots) if "period" in snapshots else None
    by_snapshot = snapshots[[]] if period is None or periods.empty else periods.reindex(period.astype(float))
    return Snapshots(
        labels=_labels(pd.Index(snapshots[label].to_numpy())),
        objective=objective,
        stores=stores,
        generators=generators,
        period=period,
        period_objective=_numbers(by_snapshot, "objective", "investment_periods"),
        period_years=_numbers(by_snapshot, "years", "investment_periods"),
    )


def _numbers(frame: pd.DataFrame, column: str, table: str) -> Floats:
    if column not in frame:
        return np.ones(len(frame))
    numbers = pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(numbers).all():
        cell = frame[column].iloc[int(np.argmin(np.isfinite(numbers)))]
        raise InputError(f"{cell!r} is no finite number; give one in every row.", component=table, field=column)
    return numbers


def _periods(snapshots: pd.DataFrame) -> Ints:
    years = _numbers(snapshots, "period", "snapshots")
    if (np.diff(years) < 0).any() or (years % 1).any():
        raise InputError("must be whole years in rising order.", component="snapshots", field="period")
    return years.astype(np.int64)


def _labels(labels: pd.Index) -> pd.Index:
    """Text that spells whole numbers or ISO time stamps becomes those."""
    if labels.inferred_type != "string":
        return labels
    if labels.str.fullmatch(r"-?\d{1,18}").all():
        return labels.astype(np.int64)
    if not labels.str.match(r"\d{4}-\d\d-\d\d").all():
        return labels
    zoned = bool(labels.str.contains(r"\d:\d\d.*(?:Z|[+-]\d\d:?\d\d)$").any())
    stamps = pd.to_datetime(labels, format="ISO8601", utc=zoned, errors="coerce")
    return labels if stamps.hasnans else stamps
