"""The two kinds of rows in PyPSA's model that flowstore's own components do not have."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import AfterValidator, Field

from flowstore.arrays import Floats
from flowstore.components import Effect, Element
from flowstore.errors import InputError
from flowstore.fields import Figure, FrozenDict, Name, Number, SetPoints
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.expressions import previous
from flowstore.profiles import align


class PypsaEffect(Effect):
    """An effect that also counts levels and sizes, as some of PyPSA's global constraints do."""

    levels: Annotated[Mapping[Name, SetPoints], AfterValidator(FrozenDict)] = Field(default_factory=FrozenDict)
    """For each named storage, what a unit of its level adds in some steps, weighted as those are. [effect/amount]"""
    sizes: Annotated[Mapping[Name, Number], AfterValidator(FrozenDict)] = Field(default_factory=FrozenDict)
    """For each label, what a unit of its size adds, once. [effect/unit]"""
    constant: Figure = 0.0
    """What is added whatever happens, once, such as the initial levels of the storages. [effect]"""

    stage: ClassVar[int] = 1

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        periods = batch.horizon.period_coord
        for effect, per_step in _constants(batch):
            model.add_effect(effect.labels[0], "constant", model.rate([None], effect.labels) + effect.series(per_step))
        for name, storages, factors in _level_terms(batch):
            model.add_effect(name, "level", model.level(storages.labels) * storages.series(factors))
        for name, sized, factors in _size_terms(batch):
            model.add_effect(
                name, "size", model.size(sized.labels).total * xr.DataArray(factors, [sized.labels, periods])
            )

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        for effect, per_step in _constants(batch):
            audit.effect(effect.labels[0], effect, "constant", per_step)
        for name, storages, factors in _level_terms(batch):
            audit.effect(name, storages, "level", audit.series("levels", storages.labels) * factors)
        for name, sized, factors in _size_terms(batch):
            audit.effect(name, sized, "size", audit.series("sizes", sized.labels)[:, None] * factors, per_step=False)


def _labelled(batch: Batch[Any], labels: Mapping[str, object]) -> Batch[Any]:
    return replace(batch, items=list(labels), labels=pd.Index(list(labels), name="counted", dtype=object))


def _constants(effects: Batch[PypsaEffect]) -> Iterator[tuple[Batch[PypsaEffect], Floats]]:
    """Each is spread over all steps."""
    weight = effects.horizon.total_weight.sum()
    for name in effects.having("constant").labels:
        effect = effects.where(effects.labels == name)
        effect.refuse([weight == 0], "constant", "needs a step whose weight is above 0.")
        yield effect, effect.profile("constant").to_numpy() / weight


def _level_terms(effects: Batch[PypsaEffect]) -> Iterator[tuple[str, Batch[Any], Floats]]:
    for effect in effects.where(lambda effect: effect.levels):
        try:
            factors = [align(points, effects.horizon, gaps=True) for points in effect.levels.values()]
        except InputError as error:
            raise InputError(error.problem, component=effect.name, field="levels") from None
        yield effect.name, _labelled(effects, effect.levels), np.nan_to_num(factors)


def _size_terms(effects: Batch[PypsaEffect]) -> Iterator[tuple[str, Batch[Any], Floats]]:
    """Effects are booked per year, so each size is spread over all years."""
    years = effects.horizon.years
    for effect in effects.where(lambda effect: effect.sizes):
        if not years.any():
            raise InputError("need a period that lasts longer than 0 years.", component=effect.name, field="sizes")
        factors = np.outer(list(effect.sizes.values()), np.full(len(years), 1 / years.sum()))
        yield effect.name, _labelled(effects, effect.sizes), factors


class PypsaSwitching(Element):
    """The least rates next to a switch, which follow from PyPSA's ramp rows for a committable unit."""

    flow: Name
    """The label of a one-way flow with a status."""
    start_min: SetPoints | None = None
    """The lowest rate in the step of a start. [rate]"""
    stop_min: SetPoints | None = None
    """The lowest rate before the step of a stop. [rate]"""

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        labels = [floor.flow for floor in batch]
        rate = model.rate(labels, batch.labels)
        flows = {label: edge["flow"] for _, _, label, edge in model.graph.edges(keys=True, data=True)}
        initial = batch.each(np.array([flows[label].initial_rate for label in labels], dtype=float))
        before = previous(rate) + batch.first_step * initial.fillna(0.0)
        known = ~batch.first_step | initial.notnull()
        for switch, limited, applies in (("start", rate, batch.alive), ("stop", before, known)):
            floor = batch.profile(f"{switch}_min", 0.0, gaps=True)
            rows = limited - floor * model.variable(f"flow_{switch}", labels, batch.labels) >= 0
            model.add_rows(
                f"pypsa_{switch}_min",
                rows,
                where=applies & (floor > 0),
                field=f"{switch}_min",
                firmness=Firmness.EQUIPMENT,
            )

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        labels = [floor.flow for floor in batch]
        rate, on = audit.series("flows", labels), audit.series("on", labels)
        change = np.diff(on, axis=-1, prepend=on[..., :1]) * ~audit.horizon.period_starts
        audit.within(batch, "start_min", rate, batch.profile("start_min", gaps=True), where=change > 0.5)
        audit.within(batch, "stop_min", np.roll(rate, 1, -1), batch.profile("stop_min", gaps=True), where=change < -0.5)
