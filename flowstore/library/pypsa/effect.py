"""PyPSA's global constraints on levels and sizes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from flowstore import Effect, InputError
from flowstore.extend import Audit, Batch, Figure, FrozenDict, Model, Name, Number, SetPoints

Floats = NDArray[np.float64]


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
    for name in effects.where(lambda effect: effect.levels).labels:
        effect = effects.where(effects.labels == name)
        levels = effect.items[0].levels
        factors = [effect.profile("levels", 0.0, key=storage, gaps=True).to_numpy() for storage in levels]
        yield name, _labelled(effects, levels), np.concatenate(factors)


def _size_terms(effects: Batch[PypsaEffect]) -> Iterator[tuple[str, Batch[Any], Floats]]:
    """Effects are booked per year, so each size is spread over all years."""
    years = effects.horizon.years
    for effect in effects.where(lambda effect: effect.sizes):
        if not years.any():
            raise InputError("need a period that lasts longer than 0 years.", component=effect.name, field="sizes")
        factors = np.outer(list(effect.sizes.values()), np.full(len(years), 1 / years.sum()))
        yield effect.name, _labelled(effects, effect.sizes), factors
