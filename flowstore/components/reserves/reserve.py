"""A reserve product's fields, and what is paid or required."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from linopy import LinearExpression
from pydantic import AfterValidator, BeforeValidator, model_validator

from flowstore.components.component import Element
from flowstore.components.reserves.backing import add_backing, audit_backing
from flowstore.components.reserves.blocks import block_starts, over_blocks
from flowstore.components.reserves.headroom import add_headroom, audit_headroom, warn_of_narrow_connections
from flowstore.components.reserves.offers import DIRECTIONS, Offers, claimed, taken
from flowstore.components.result_tables import ResultTables
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import Name, NonNegative, NonNegativeProfile, Positive, Profile
from flowstore.model import Answer, Audit, Batch, Firmness, Model
from flowstore.model.expressions import previous
from flowstore.patterns import basic_bounds


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else names


class Reserve(Element):
    """Power that is held ready, for a price or to meet a requirement. It is not called, so it moves no energy."""

    direction: Literal["up", "down", "symmetric"]
    """Up is more into a bus or less out of it, down is the reverse, and a symmetric offer holds both ready."""
    providers: Annotated[Sequence[Name], BeforeValidator(_listed), AfterValidator(tuple)]
    """Who may offer: names of storages and labels of flows."""
    price: Profile | None = None
    """Earned by all that is offered. [money/(rate·h)]"""
    requirement: NonNegativeProfile | None = None
    """What all providers offer together; with a price, the least. [rate]"""
    block: Positive | None = None
    """Each offer stays the same for this long, counted from midnight. Default: it may change in every step. [h]"""
    duration: NonNegative | None = None
    """How long a storage must be able to deliver its offer. Needed if a storage provides. [h]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.price is None and self.requirement is None:
            raise FieldError("price", "is missing; give a price, a requirement or both.")
        if not self.providers:
            raise FieldError("providers", "is empty; name a storage or a flow.")
        if len(set(self.providers)) < len(self.providers):
            raise FieldError("providers", f"names {max(self.providers, key=self.providers.count)!r} twice; keep one.")
        return self

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        offers = Offers(batch)
        offer = model.add_variable("reserve_offer", offers.batch.coords, where=offers.possible)
        basic_bounds(model, offer, 0.0)
        held = offers.batch.alive & ~block_starts(offers.batch)
        model.add_rows("reserve_block", offer - previous(offer) == 0, where=held, field="block", firmness=Firmness.LAW)
        for direction in DIRECTIONS:
            add_headroom(offers, model, offer, direction)
            add_backing(offers, model, offer, direction)

        total = claimed(offers.of_reserve, offer, batch.labels)
        _add_requirements(batch, model, total)
        hours = model.horizon.along_time(model.horizon.hours)
        model.add_cost("price", total * (-batch.profile("price", 0.0) * hours))
        model.add_series("reserve_offers", offer)
        model.add_series("reserve_prices", partial(_prices, batch))

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        offers = Offers(batch)
        offer = audit.series("reserve_offers", offers.batch.labels)
        audit.within(offers.batch, "the offer", offer, 0.0, np.where(offers.possible, np.inf, 0.0))
        audit.equal(offers.batch, "block", offer, np.roll(offer, 1, axis=-1), where=~block_starts(offers.batch))
        for direction in DIRECTIONS:
            audit_headroom(offers, audit, offer, direction)
            audit_backing(offers, audit, offer, direction)
            warn_of_narrow_connections(offers, audit, offer, direction)
        total = taken(offers.of_reserve, offer, batch.labels)
        audit.within(batch, "requirement", total, batch.profile("requirement"), where=batch.alive)
        audit.cost(batch, "price", -total * batch.profile("price", 0.0).to_numpy() * audit.horizon.hours)

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        """The `offers` of each provider in each step, and the `revenue` of each over the horizon."""
        labels = {f"{self.name}.{provider}": provider for provider in self.providers}
        return {
            "offers": result.table("reserve_offers")[list(labels)].rename(columns=labels),
            "revenue": {provider: result.reserves["revenue"][self.name, provider] for provider in self.providers},
        }


def _add_requirements(reserves: Batch[Reserve], model: Model, total: LinearExpression) -> None:
    """One row for each block, whose dual is the block's price. Unpaid, no more is offered than is needed."""
    starts, requirement = block_starts(reserves), reserves.profile("requirement")
    highest = over_blocks(np.maximum, requirement.fillna(0.0), starts)
    applies = starts & reserves.alive & requirement.notnull()
    is_paid = reserves.each([reserve.price is not None for reserve in reserves])
    model.add_rows("reserve_requirement", total == highest, where=applies & ~is_paid, field="requirement")
    model.add_rows("reserve_minimum", total >= highest, where=applies & is_paid, field="requirement")


def _prices(reserves: Batch[Reserve], answer: Answer) -> xr.DataArray:
    """What a unit offered for an hour is worth: the price, plus what one more unit of the requirement would cost."""
    starts, price = block_starts(reserves), reserves.profile("price", 0.0)
    dual = xr.zeros_like(price)
    for rows in {"reserve_requirement", "reserve_minimum"}.intersection(answer.model.linopy.constraints):
        # Where nothing is required the dual may be any negative number, but more reserve never costs less.
        dual += answer.dual(rows).clip(min=0).where(answer.model.linopy.constraints[rows].labels >= 0, 0.0)
    hours = over_blocks(np.add, reserves.horizon.dual_weight(per_hour=True).fillna(0.0), starts)
    scarcity = over_blocks(np.add, dual, starts) / hours.where(hours > 0)
    return price + scarcity.where(reserves.profile("requirement").notnull(), 0.0)
