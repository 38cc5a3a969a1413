"""A quantity besides money that flows and investments cause, such as CO2 or land."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from flowstore.components.assembly import PartBatch
from flowstore.components.component import Element
from flowstore.declare.arrays import Floats
from flowstore.declare.fields import Figure, numbers_in
from flowstore.model import Audit, Batch, Model
from flowstore.model.ledger import COST, sums


class Effect(Element):
    """Sums what flows and investments name under `effects`, and may price or limit it. Limits hold in each scenario."""

    unit: str | None = None
    """The unit in which it is counted, such as t; for labels, and to check the units of tables."""
    price: Figure = 0.0
    """What each unit of it costs. [money/effect]"""
    minimum: Figure | None = None
    """The least total over the horizon. [effect]"""
    maximum: Figure | None = None
    """The most total over the horizon. [effect]"""
    period_minimum: Figure | None = None
    """The least in one year of a period: a number for all periods, or a mapping from some years. [effect/year]"""
    period_maximum: Figure | None = None
    """The most in one year of a period: a number for all periods, or a mapping from some years. [effect/year]"""

    stage: ClassVar[int] = 2

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        horizon = model.horizon
        causes = {name: [entry for entry in model.ledger if entry.account == name] for name in batch.labels}
        for i, effect in enumerate(batch):
            if not causes[effect.name] and effect.minimum is not None and (numbers_in(effect.minimum) > 0).any():
                raise batch.error(
                    i, "minimum", "cannot be reached, as nothing adds to it; name it in a flow's effects."
                )
        priced = batch.having("price")
        for name, price in zip(priced.labels, _by_period(priced, "price", gaps=False), strict=True):
            paid = [entry.merged(name, price * horizon.period_weight) for entry in causes[name]]
            model.ledger += [replace(entry, account=COST, kind="price") for entry in paid]

        for field, sign in {"minimum": ">=", "maximum": "<=", "period_minimum": ">=", "period_maximum": "<="}.items():
            if limited := batch.given(field):
                amount = sums(model.linopy, [causes[name] for name in limited.labels], limited.labels, horizon)
                if field.startswith("period"):
                    limit = amount.const.copy(data=_by_period(limited, field))
                else:
                    years = xr.DataArray(horizon.years, coords=[amount.indexes["period"]])
                    amount, limit = (amount * years).sum("period"), limited.total_limit(field)
                applies = abs(limit) < np.inf
                rows = amount.to_constraint(sign, limit.where(applies, 0.0))
                model.add_rows(f"effect_{field}", rows, where=applies, field=field)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        horizon = audit.horizon
        yearly = audit.series("yearly_effects", batch.labels)
        by_period = yearly.reshape(len(batch), *horizon.shape[:-1], -1)
        # Rounding grows with the parts of a sum, even where they cancel, as under a cap of zero.
        ledger = audit.dataset["ledger"]
        parts, accounts = np.abs(ledger.to_numpy()), ledger["account"].to_numpy()
        gross = np.reshape([parts[accounts == name].sum(axis=0) for name in batch.labels], by_period.shape)
        resolution = audit.resolution * (horizon.hours @ horizon.total_weight) * _largest_factors(batch)
        limits = batch.total_limit("minimum"), batch.total_limit("maximum")
        audit.within(
            batch, "total", by_period @ horizon.years, *limits, scale=gross @ horizon.years, resolution=resolution
        )
        yearly_limits = _by_period(batch, "period_minimum"), _by_period(batch, "period_maximum")
        audit.within(batch, "yearly amount", by_period, *yearly_limits, scale=gross, resolution=resolution)
        paid = by_period * _by_period(batch, "price", gaps=False)
        audit.cost(batch, "price", paid @ horizon.period_weight, per_step=False)


def _largest_factors(effects: Batch[Effect]) -> Floats:
    """The most that one amount of any flow adds to each effect."""
    assert isinstance(effects, PartBatch)  # As every batch of components is.
    largest = dict.fromkeys(effects.labels, 0.0)
    for flow in effects.assembly.flows:
        for name, factors in flow.effects.items():
            largest[name] = max(largest[name], float(np.nanmax(np.abs(numbers_in(factors)))))
    return np.array(list(largest.values()))


def _by_period(effects: Batch[Effect], field: str, *, gaps: bool = True) -> Floats:
    return effects.profile(field, gaps=gaps, endless=gaps).to_numpy()[..., effects.horizon.period_starts]
