"""Turns some flows into others in fixed proportion or along a part-load curve."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import AfterValidator, Field, model_validator

from flowstore.components.component import Component, Port
from flowstore.components.flow import Flow
from flowstore.components.flow.curves import check_load, load_ranges, on_curve, split_loads
from flowstore.declare.arrays import Floats
from flowstore.declare.curves import Polyline, SignedCurve, knots_of
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import FrozenDict, Name, NamedProfiles, numbers_in
from flowstore.errors import InputError, suggestion
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.size import share_of
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align


class Converter(Component):
    """Each flow's rate is its factor times one common activity, or follows a curve over the load of one flow."""

    inputs: Annotated[Sequence[Flow], AfterValidator(tuple), Field(min_length=1)]
    """What it draws. Each flow is labelled `converter.bus`, or `converter.name` if it has a name."""
    outputs: Annotated[Sequence[Flow], AfterValidator(tuple)] = ()
    """What it delivers, labelled likewise; nothing for one that only draws, such as a cooling tower."""
    factors: NamedProfiles = Field(default_factory=FrozenDict)
    """For each flow's name, its rate at an activity of 1; 1 if it is left out. [rate/activity]"""
    curves: Annotated[Mapping[Name, SignedCurve], AfterValidator(FrozenDict)] = Field(default_factory=FrozenDict)
    """For some flows' names, their rate at some loads of the flow that has a size and no curve, such as
    {"fuel": {0.5: 1.3, 1.0: 2.4}}. `factors` scale it. A point at 0 is drawn while on. [share of size → share of size]
    """

    stage: ClassVar[int] = 0
    relays: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = self._flow_names()
        for name in names:
            if names.count(name) > 1:
                side = "outputs" if name in names[len(self.inputs) :] else "inputs"
                raise FieldError(side, f"two flows are both called {name!r}; give one of them a name.")
        for field in ("factors", "curves"):
            for name in getattr(self, field):
                if name not in names:
                    raise FieldError(field, f"names {name!r}, which is none of its flows. {suggestion(name, names)}")
        if self.curves:
            self._check_curves()
        return self

    def _check_curves(self) -> None:
        sized = [port.flow.name or port.flow.bus for port in self._sized_ports()]
        if len(sized) > 1:
            problem = f"could be over the load of {' or '.join(map(repr, sized))}; give all but one of them a curve."
            raise FieldError("curves", problem)
        if not sized:
            raise FieldError("curves", "are over the load of a flow that has a size and no curve; give one a size.")
        (lead,) = self._sized_ports()
        check_load(lead.flow, "a curve", f"{lead.field}.")
        if not numbers_in(self.factors.get(sized[0], 1.0)).all():
            raise FieldError(f"factors.{sized[0]}", "is 0, but the curves are over the load of this flow; raise it.")
        for name, flow in zip(self._flow_names(), (*self.inputs, *self.outputs), strict=True):
            points = self.curves.get(name, {1.0: 1.0})
            if max(points) == 0:
                raise FieldError(f"curves.{name}", "has no point above a load of 0; add one, such as that at 1.")
            if points.get(0) and lead.flow.status is None:
                problem = f"has a rate at a load of 0, which flows while it is on; give {sized[0]!r} a status."
                raise FieldError(f"curves.{name}", problem)
            if min(points.values()) < 0 and not flow.is_two_way:
                problem = "is negative somewhere; if the flow may run backwards, set its relative_min to -1."
                raise FieldError(f"curves.{name}", problem)

    def _sized_ports(self) -> list[Port]:
        """With curves there is one: that of the flow whose load they are over."""
        named = zip(self._flow_names(), self.ports(), strict=True)
        return [port for name, port in named if port.flow.size is not None and name not in self.curves]

    def _lines(self) -> dict[str, Polyline]:
        """For each flow's label, its rate by the load, before factors."""
        return {
            f"{self.name}.{name}": Polyline.through(self.curves.get(name, {1.0: 1.0})) for name in self._flow_names()
        }

    def _slopes(self, horizon: Horizon) -> dict[str, Floats]:
        """For each flow's label, what a unit of activity adds to its rate in each segment and step."""
        lines = self._lines()
        knots = knots_of(list(lines.values()))
        factors = self._factors(horizon).items()
        return {label: np.multiply.outer(lines[label].slopes(knots), factor) for label, factor in factors}

    def _most_by_other_flows(self, label: str, model: Model) -> Floats:
        """The highest rate that the sizes of its flows leave one of them in each step; may be infinite."""
        factors, line = self._factors(model.horizon), self._lines()[label]
        per_size, most = line(knots_of([line])).max(), np.full(model.horizon.shape, np.inf)
        for port in self._sized_ports():
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = factors[label] / factors[port.label]
                share = per_size if self.curves else align(port.flow.relative_max, model.horizon).clip(min=0)
                limit = share_of(np.array(model.sizes[port.label].largest), share * ratio)
            most = np.where(np.isfinite(ratio) & (ratio >= 0), np.minimum(most, limit), most)
        return most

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
        if plain := batch.where(lambda converter: not converter.curves):
            leaders, ratios, alive = _followers(plain)
            if leaders:
                flows = alive.indexes["flow"]
                rows = model.rate(flows) - ratios * model.rate(leaders, flows) == 0
                model.add_rows("conversion", rows, where=alive, field="factors", firmness=Firmness.LAW)
        if curved := batch.where(lambda converter: converter.curves):
            _add_curves(curved, model)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        if curved := batch.where(lambda converter: converter.curves):
            _audit_curves(curved, audit)
        if plain := batch.where(lambda converter: not converter.curves):
            _audit_factors(plain, audit)


def _followers(converters: Batch[Converter]) -> tuple[list[str], xr.DataArray, xr.DataArray]:
    """For each flow that does not lead: the one that does, the ratio of their factors, and the steps it exists in."""
    followers: list[str] = []
    leaders, ratios, owners = [], [], []
    for i, converter in enumerate(converters):
        factors = converter._factors(converters.horizon)
        fit = [port.label for port in converter._sized_ports()] if converter.curves else factors
        leader = next((label for label in fit if factors[label].all()), None)
        if leader is None:
            raise converters.error(i, "factors", "are each 0 in some step; leave one flow's factor at 1.")
        leading = factors.pop(leader)
        followers += factors
        leaders += [leader] * len(factors)
        ratios += [factor / leading for factor in factors.values()]
        owners += [i] * len(factors)
    flows = pd.Index(followers, name="flow", dtype=object)
    alive = xr.DataArray(converters.alive.to_numpy()[owners], coords=[flows, *converters.horizon.coords])
    return leaders, alive.copy(data=np.reshape(ratios, alive.shape)), alive


def _add_curves(converters: Batch[Converter], model: Model) -> None:
    """rate = factor ÷ leading factor · size · curve(load), where all flows of a converter share its segments."""
    ports = [converter._sized_ports()[0] for converter in converters]
    leading = Batch(
        items=[port.flow for port in ports],
        labels=pd.Index([port.label for port in ports], name="flow", dtype=object),
        horizon=model.horizon,
        places=[(converter.name, f"{port.field}.") for converter, port in zip(converters, ports, strict=True)],
        lives=converters.lives,
    )
    lines = [converter._lines() for converter in converters]
    knots = [knots_of([*own.values()], *ends) for own, ends in zip(lines, load_ranges(leading), strict=True)]
    loads = split_loads(leading, model, "converter_curve", knots)
    leaders, ratios, alive = _followers(converters)
    flows, line_of = alive.indexes["flow"], {label: line for own in lines for label, line in own.items()}
    rows = model.rate(flows) - ratios * loads.along(leaders, [line_of[label] for label in flows], flows) == 0
    model.add_rows("conversion_on_curve", rows, where=alive, field="curves", firmness=Firmness.LAW)
    model.warnings += [
        f"{converter.name}: draws less {name} at a higher load. Check the curve; in a Converter, its points are rates "
        "as shares of the size, so load ÷ efficiency."
        for converter in converters
        for name in converter._flow_names()[: len(converter.inputs)]
        if (rates := [*converter.curves.get(name, {}).values()]) and 0 < rates[-1] < rates[0]
    ]


def _audit_factors(converters: Batch[Converter], audit: Audit) -> None:
    misses, scales = [], []
    for converter in converters:
        by_label = converter._factors(audit.horizon)
        factors, rates = np.array(list(by_label.values())), audit.series("flows", by_label)
        activity = (factors * rates).sum(axis=0) / (factors**2).sum(axis=0)
        misses.append(np.abs(rates - factors * activity).max(axis=0))
        scales.append(np.abs(rates).max(axis=0))
    audit.equal(converters, "factors", misses, 0.0, scale=scales)


def _audit_curves(converters: Batch[Converter], audit: Audit) -> None:
    """Each flow is held to its own magnitude, as one in a smaller unit would hide the miss of another."""
    for i, (converter, alive) in enumerate(zip(converters, converters.alive.to_numpy(), strict=True)):
        own, factors = converters.where(np.arange(len(converters)) == i), converter._factors(audit.horizon)
        leader = converter._sized_ports()[0].label
        for label, line in converter._lines().items():
            ratio = factors[label] / factors[leader]
            due = alive * ratio * on_curve(audit, leader, line)
            scale = ratio * np.abs(line.y).max() * audit.series("flows", [leader])
            audit.equal(own, "the curve", audit.series("flows", [label]), due, scale=scale)
