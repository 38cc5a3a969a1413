"""Turns some flows into others in fixed proportion."""

from collections.abc import Iterable, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field, model_validator

from flowstore.components.component import Component, Port
from flowstore.components.flow import Flow
from flowstore.declare.arrays import Floats
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import FrozenDict, NamedProfiles
from flowstore.errors import InputError, suggestion
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align


class Converter(Component):
    """Each flow's rate is its factor times one common activity."""

    inputs: Annotated[Sequence[Flow], AfterValidator(tuple), Field(min_length=1)]
    """What it draws. Each flow is labelled `converter.bus`, or `converter.name` if it has a name."""
    outputs: Annotated[Sequence[Flow], AfterValidator(tuple)] = ()
    """What it delivers, labelled likewise; nothing for one that only draws, such as a cooling tower."""
    factors: NamedProfiles = Field(default_factory=FrozenDict)
    """For each flow's name, its rate at an activity of 1; 1 if it is left out. [rate/activity]"""

    stage: ClassVar[int] = 0
    relays: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = self._flow_names()
        for name in names:
            if names.count(name) > 1:
                side = "outputs" if name in names[len(self.inputs) :] else "inputs"
                raise FieldError(side, f"two flows are both called {name!r}; give one of them a name.")
        for name in self.factors:
            if name not in names:
                raise FieldError("factors", f"names {name!r}, which is none of its flows. {suggestion(name, names)}")
        return self

    def _flow_names(self) -> list[str]:
        return [flow.name or flow.bus for flow in (*self.inputs, *self.outputs)]

    def ports(self) -> Iterable[Port]:
        for side, flows in (("inputs", self.inputs), ("outputs", self.outputs)):
            for i, flow in enumerate(flows):
                yield Port(f"{self.name}.{flow.name or flow.bus}", flow, feeds=side == "outputs", field=f"{side}.{i}")

    def _factors(self, horizon: Horizon) -> dict[str, Floats]:
        """The factor of each flow, by label."""
        factors = {}
        for name in self._flow_names():
            try:
                factors[f"{self.name}.{name}"] = align(self.factors.get(name, 1.0), horizon)
            except InputError as error:
                raise InputError(error.problem, component=self.name, field=f"factors.{name}") from None
        return factors

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """rate = factor ÷ leading factor · leading rate: one flow stands for the activity, which saves a variable."""
        followers: list[str] = []
        leaders, ratios, owners = [], [], []
        for i, converter in enumerate(batch):
            factors = converter._factors(model.horizon)
            leader = next((label for label, factor in factors.items() if factor.all()), None)
            if leader is None:
                raise batch.error(i, "factors", "are each 0 in some step; leave one flow's factor at 1.")
            leading = factors.pop(leader)
            followers += factors
            leaders += [leader] * len(factors)
            ratios += [factor / leading for factor in factors.values()]
            owners += [i] * len(factors)
        if not followers:
            return
        flows = pd.Index(followers, name="flow", dtype=object)
        alive = batch.alive.isel({batch.dim: owners}).rename({batch.dim: "flow"}).assign_coords(flow=flows)
        rows = model.rate(flows) - alive.copy(data=np.array(ratios)) * model.rate(leaders, flows) == 0
        model.add_rows("conversion", rows, where=alive, field="factors", firmness=Firmness.LAW)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        misses, scales = [], []
        for converter in batch:
            by_label = converter._factors(audit.horizon)
            factors, rates = np.array(list(by_label.values())), audit.series("flows", by_label)
            activity = (factors * rates).sum(axis=0) / (factors**2).sum(axis=0)
            misses.append(np.abs(rates - factors * activity).max(axis=0))
            scales.append(np.abs(rates).max(axis=0))
        audit.equal(batch, "factors", misses, 0.0, scale=scales)
