"""A connection to the public grid."""

from collections.abc import Iterable, Mapping
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from flowstore import Component, Flow, Sink, Source
from flowstore.extend import Audit, Batch, FieldError, Horizon, Model, Name, NamedProfiles, NonNegative, Profile, Sizing


class Grid(Component):
    """Buys as the flow `name.buy`, and sells as `name.sell`."""

    bus: Name = Field(kw_only=False)
    """The bus behind the meter."""
    buy_price: Profile
    """Paid on what is bought. [money/amount]"""
    sell_price: Profile | None = None
    """Earned by what is sold. Default: nothing can be sold. [money/amount]"""
    buy_limit: Sizing = None
    """The most that can be bought. Default: unlimited. [rate]"""
    sell_limit: Sizing = None
    """The most that can be sold. Default: unlimited. [rate]"""
    peak_cost: NonNegative = 0.0
    """Paid on the highest purchase in each `peak_period`. [money/rate]"""
    peak_period: Literal["day", "week", "month", "quarter", "year"] | None = "month"
    """The calendar period of a peak; None for the whole horizon."""
    effects: NamedProfiles = Field(default_factory=dict, validate_default=True)
    """What a purchase adds to each named effect. [effect/amount]"""
    exclusive: bool = True
    """Never buy and sell in the same step, as with one meter. This takes binaries where selling earns more."""

    field_names: ClassVar[Mapping[str, str]] = {
        "buy.flow.bus": "bus",
        "buy.flow.cost": "buy_price",
        "buy.flow.size": "buy_limit",
        "buy.flow.effects": "effects",
        "buy.flow.peak_cost": "peak_cost",
        "buy.flow.peak_period": "peak_period",
        "sell.flow.bus": "bus",
        "sell.flow.size": "sell_limit",
    }
    _refines: ClassVar = {"peak_period": ("peak_cost",)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sell_limit and self.sell_price is None:
            raise FieldError("sell_price", "is needed with a sell_limit; give 0 to feed in unpaid.")
        return self

    def compose(self, horizon: Horizon) -> Iterable[Component]:
        bought = Flow(self.bus, size=self.buy_limit, cost=self.buy_price, effects=self.effects)
        yield Source(f"{self.name}.buy", bought.replace(peak_cost=self.peak_cost, peak_period=self.peak_period))
        if self.sell_price is not None:
            sold = Flow(self.bus, size=self.sell_limit, cost=-self.profile("sell_price", horizon))
            yield Sink(f"{self.name}.sell", sold)

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """Where selling earns more than buying costs: buy ≤ buying·buy_limit and sell ≤ (1 − buying)·sell_limit."""
        grids = batch.where(lambda grid: grid.sell_price is not None)
        if not grids:
            return
        buy, sell = (model.rate(grids.labels + side, grids.labels) for side in (".buy", ".sell"))
        tempting = (grids.profile("sell_price") > grids.profile("buy_price")) & grids.numbers("exclusive") & grids.alive
        if not tempting.any():
            model.keep_apart(buy, sell)
            return
        buying = model.add_variable("grid_buying", grids.coords, where=tempting, binary=True)
        for side, rate, on in (("buy", buy, buying), ("sell", sell, 1 - buying)):
            most = model.size(grids.labels + f".{side}", grids.labels).largest
            for i, *cell in np.argwhere((tempting & np.isinf(most)).to_numpy())[:1]:
                when = model.horizon.describe(int(np.ravel_multi_index(cell, model.horizon.shape)))
                problem = f"is needed, as selling earns more than buying costs at {when}; give the connection's size."
                raise grids.error(i, f"{side}_limit", problem)
            most = most.where(tempting, 0.0)
            model.add_rows(f"grid_{side}_mode", rate - most * on <= 0, where=tempting, field="exclusive")
        model.keep_apart(buy, sell, buying)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        buy, sell = (audit.series("flows", batch.labels + side) for side in (".buy", ".sell"))
        both = np.minimum(buy, sell)
        tempting = (batch.profile("sell_price") > batch.profile("buy_price")) & batch.numbers("exclusive")
        audit.equal(batch, "exclusive", both, 0.0, where=tempting, scale=buy + sell)
        for grid, overlap, rate in zip(batch, both, buy + sell, strict=True):
            if (steps := overlap > max(1e-5 * rate.max(), audit.resolution)).any():
                audit.warn(f"{grid.name}: buys and sells at once {audit.when(steps)}, which takes two meters.")
