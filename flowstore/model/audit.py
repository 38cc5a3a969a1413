"""What components use to check a finished result against their declarations, without the model's rows."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from flowstore.declare.arrays import Floats
from flowstore.errors import SolverError
from flowstore.model.batch import Batch
from flowstore.model.ledger import COST
from flowstore.time.horizon import Horizon

TOLERANCE = 1e-5
"""The share of an item's largest number by which a limit may be missed."""


class Audit:
    """Reads a result's series as plain arrays, and raises where they break a rule.

    Attributes:
        horizon: The steps, periods and scenarios.
        amounts: The costs and effects recomputed so far, by (account, label, kind), for each scenario and period.
        turnover: For each account, the sum of the sizes of all that was booked.
        warnings: What is legal but usually a mistake.
        resolution: The rate or amount below which a miss cannot be told from the solver's rounding.
    """

    def __init__(self, dataset: xr.Dataset, horizon: Horizon) -> None:
        self.resolution = 0.0
        self.turnover: dict[str, float] = defaultdict(float)
        self.dataset = dataset
        self.horizon = horizon
        self.amounts: dict[tuple[str, str, str], Floats] = defaultdict(self._nothing)
        self.warnings: list[str] = []

    def _nothing(self) -> Floats:
        return np.zeros((len(self.horizon.probability), len(self.horizon.years)))

    def series(self, name: str, labels: Iterable[str | None], missing: float = 0.0) -> Floats:
        """Rows of a series of the result, by label; `missing` for a label that it lacks."""
        wanted = list(labels)
        if name not in self.dataset or not len(self.dataset[name]):
            return np.full((len(wanted), *(() if name == "sizes" else self.horizon.shape)), missing)
        stored = self.dataset[name]
        positions = stored.indexes[stored.dims[0]].get_indexer(wanted)
        values: Floats = stored.to_numpy()[positions]
        values[positions < 0] = missing
        return values

    def sizes(self, labels: Iterable[str | None]) -> Floats:
        """Sizes by label, shaped to broadcast against series; infinite where there is none."""
        return self.series("sizes", labels, np.inf).reshape(-1, *[1] * len(self.horizon.shape))

    def within(
        self,
        batch: Batch[Any],
        field: str,
        value: ArrayLike,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        *,
        where: ArrayLike = True,
        scale: ArrayLike = 0.0,
        resolution: Floats | None = None,
    ) -> None:
        """Require lower ≤ value ≤ upper for arrays whose first axis is the batch. A limit of NaN is none.

        `scale` holds further numbers by whose size the tolerance is set, such as the terms of a balance. Values that
        are no rates or amounts come with their own `resolution` for each item, or as booleans.
        """
        values, lowers, uppers, wanted = np.broadcast_arrays(*map(np.asarray, (value, lower, upper, where)))
        with np.errstate(invalid="ignore"):
            excess = np.fmax(np.fmax(lowers - 1.0 * values, 1.0 * values - uppers), 0.0)
        excess = np.where(wanted, np.where(np.isnan(values), np.inf, excess), 0.0).reshape(len(batch), -1)
        floor = 0.0 if values.dtype == bool else self.resolution if resolution is None else resolution
        if (excess.max(axis=1, initial=0.0) <= floor).all():
            return
        magnitude = np.nan_to_num(np.fmax(np.abs(values), np.abs(scale)), posinf=0.0).reshape(len(batch), -1)
        broken = excess > np.maximum(TOLERANCE * magnitude.max(axis=1, initial=0.0), floor)[:, None]
        if broken.any():
            item, cell = np.argwhere(broken)[0]
            when = f" at {self.horizon.describe(cell)}" if values.shape[1:] == self.horizon.shape else ""
            raise failure(f"{batch.labels[item]}: {field} is off by {excess[item, cell]:.6g}{when}")

    def equal(
        self,
        batch: Batch[Any],
        field: str,
        value: ArrayLike,
        target: ArrayLike,
        *,
        where: ArrayLike = True,
        scale: ArrayLike = 0.0,
    ) -> None:
        """Require value = target, wherever the target is not NaN."""
        self.within(batch, field, value, target, target, where=where, scale=scale)

    def cost(self, batch: Batch[Any], kind: str, amount: ArrayLike, *, per_step: bool = True) -> None:
        """State what the breakdown must show: money spent in each step or else once, per item and maybe scenario."""
        amounts = np.asarray(amount, dtype=float)
        self.turnover[COST] += float(np.abs(amounts * (self.horizon.cost_weight if per_step else 1.0)).sum())
        if per_step:
            self._book(COST, batch, kind, self._by_period(amounts * self.horizon.cost_weight))
        else:
            in_first_period = np.arange(len(self.horizon.years)) == 0
            self._book(COST, batch, kind, amounts.reshape(len(batch), -1, 1) * in_first_period)

    def effect(self, effect: str, batch: Batch[Any], kind: str, amount: ArrayLike, *, per_step: bool = True) -> None:
        """State what counts towards an effect: an amount in each step, or else a yearly one per item and period."""
        amounts = np.asarray(amount, dtype=float)
        self.turnover[effect] += float(np.abs(amounts * (self.horizon.weight if per_step else 1.0)).sum())
        self._book(
            effect, batch, kind, self._by_period(amounts * self.horizon.weight) if per_step else amounts[:, None]
        )

    def noise(self, values: Floats) -> Floats:
        """For each item, the rate or amount below which its values are the solver's rounding; shaped to broadcast."""
        largest: Floats = np.abs(values).max(axis=tuple(range(1, values.ndim)), keepdims=True, initial=0.0)
        return np.maximum(1e-7 * largest, self.resolution)

    def warn(self, text: str) -> None:
        """Put a warning on the result."""
        self.warnings.append(text)

    def when(self, flagged: ArrayLike) -> str:
        """Say for a warning how often and from when a mask over the steps is true."""
        cells = np.flatnonzero(flagged)
        first = self.horizon.describe(cells[0])
        return f"at {first}" if len(cells) == 1 else f"in {len(cells):,} steps, first at {first}"

    def _by_period(self, amounts: Floats) -> Floats:
        by_period = np.add.reduceat(amounts, np.flatnonzero(self.horizon.period_starts), axis=-1)
        return by_period.reshape(len(amounts), -1, len(self.horizon.years))

    def _book(self, account: str, batch: Batch[Any], kind: str, amounts: Floats) -> None:
        for label, amount in zip(batch.labels, amounts, strict=True):
            self.amounts[account, label, kind] += amount


def failure(finding: str) -> SolverError:
    """The error for a solution that does not pass."""
    return SolverError(
        f"The solver's answer failed the audit, so it is withheld. {finding}. "
        "The usual cause is numbers of very different size at one bus: lower a huge size, maximum or penalty."
    )
