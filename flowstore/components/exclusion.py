"""Flows of which at most one runs at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import AfterValidator, Field, model_validator
from scipy import sparse

from flowstore.components.assembly import Assembly, PartBatch
from flowstore.components.component import Element
from flowstore.components.converter import Converter
from flowstore.components.link import Link
from flowstore.components.storage import Storage
from flowstore.components.storage.ratios import largest_sizes
from flowstore.declare.arrays import Floats
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import Name
from flowstore.errors import suggestion
from flowstore.model import Audit, Batch, Firmness, Model
from flowstore.model.audit import TOLERANCE
from flowstore.model.expressions import columns_of, from_columns, weighted_sums
from flowstore.model.size import share_of
from flowstore.patterns import basic_bounds, bounds_with_state
from flowstore.time.profiles import align


class Exclusion(Element):
    """At most one of some flows runs in a step. One with a status runs while it is on, any other while above 0."""

    flows: Annotated[Sequence[Name], AfterValidator(tuple)] = Field(kw_only=False)
    """Their labels, as in `result.flows`. Each needs a limit; one that may run backwards needs a status."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for label in self.flows:
            if self.flows.count(label) > 1:
                raise FieldError("flows", f"names {label!r} twice; name each flow once.")
        return self

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """Σ on + Σ share ≤ 1 with rate ≤ share·most. Two flows without a status also need a switch between them."""
        assert isinstance(batch, PartBatch)  # As every batch of components is.
        members = _members(batch, model)
        model.warnings += [
            f"{each.name}: has no effect, as it names fewer than two flows." for each in batch if not each.flows[1:]
        ]
        if not members:
            return
        used = []
        if switched := [member for member in members if member.most is None]:
            on = model.variable("flow_on", [member.flow for member in switched], _owners(switched, batch))
            used.append((switched, on))
        if plain := [member for member in members if member.most is not None]:
            owners = _owners(plain, batch)
            share = model.add_variable("exclusion_share", [owners, *model.horizon.coords])
            basic_bounds(model, share, 0.0, 1.0)
            rate = model.rate([member.flow for member in plain], owners)
            bounds_with_state(model, "exclusion_rate", rate, share, 0.0, _most(plain, batch), field="flows")
            used.append((plain, share))
            _add_switches(plain, batch, model)
        first, *others = (weighted_sums(_adder(some, batch), values, batch.coords) for some, values in used)
        model.add_rows("exclusion", sum(others, first) <= 1, field="flows", firmness=Firmness.EQUIPMENT)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        counts = []
        for exclusion in batch:
            rate, on = np.abs(audit.series("flows", exclusion.flows)), audit.series("on", exclusion.flows)
            largest = rate.max(axis=tuple(range(1, rate.ndim)), keepdims=True, initial=0.0)
            counts.append(((on > 0.5) | (rate > np.maximum(TOLERANCE * largest, audit.resolution))).sum(axis=0))
        audit.within(batch, "the number of flows that run", counts, upper=1, resolution=np.zeros(len(batch)))


@dataclass(frozen=True)
class _Member:
    """A flow, the position of its exclusion, and its highest rate in each step, unless it has a status."""

    flow: str
    owner: int
    most: Floats | None


def _members(exclusions: PartBatch, model: Model) -> list[_Member]:
    ports, members = exclusions.assembly.ports, []
    for i, exclusion in enumerate(exclusions):
        for label in exclusion.flows:
            if label not in ports:
                own = [known for known in ports if known.startswith(f"{label}.")]
                fix = f"Name one of {', '.join(map(repr, own))}." if own else suggestion(label, ports)
                raise exclusions.error(i, "flows", f"names {label!r}, which is no flow. {fix}")
            flow = ports[label][1].flow
            if not flow.status and flow.is_two_way:
                problem = "which may run backwards; give it a status, or declare a flow for each way."
                raise exclusions.error(i, "flows", f"names {label!r}, {problem}")
            most = None if flow.status else _highest_rate(label, exclusions.assembly, model)
            if most is not None and np.isinf(most).any():
                problem = "which has no limit; give it a size or an Invest with a maximum, or name a flow that has one."
                raise exclusions.error(i, "flows", f"names {label!r}, {problem}")
            members.append(_Member(label, i, most))
    return members


def _highest_rate(label: str, assembly: Assembly, model: Model) -> Floats:
    """By the flow's own fields, or else by the size that its component ties it to."""
    part, port = assembly.ports[label]
    element, largest = part.element, np.array(model.sizes[label].largest)
    if isinstance(element, Link) and label == f"{element.name}.back":
        return _highest_rate(element.name, assembly, model)
    if isinstance(element, Storage):
        storages = assembly.batch(Storage)
        charge, discharge, _ = largest_sizes(storages.where(storages.labels == element.name), model)
        largest = np.array((discharge if port.feeds else charge).item())
    most = share_of(largest, align(port.flow.relative_max, model.horizon).clip(min=0))
    if isinstance(element, Converter):
        most = np.minimum(most, element._most_by_other_flows(label, model))
    if port.flow.fixed is None:
        return most
    points = align(port.flow.fixed, model.horizon, gaps=True)
    return np.where(np.isinf(most) & ~np.isnan(points), points, most)


def _owners(members: Sequence[_Member], exclusions: PartBatch) -> pd.Index:
    """Rows go by the name of their exclusion, as that is what an explanation blames."""
    return exclusions.labels[[member.owner for member in members]]


def _most(members: Sequence[_Member], exclusions: PartBatch) -> xr.DataArray:
    coords = [_owners(members, exclusions), *exclusions.horizon.coords]
    return xr.DataArray(np.array([member.most for member in members]), coords=coords)


def _adder(members: Sequence[_Member], exclusions: PartBatch) -> sparse.csr_array:
    """Sums the cells of members into those of their exclusions."""
    cells = [member.owner for member in members], np.arange(len(members))
    belongs = sparse.csr_array((np.ones(len(members)), cells), shape=(len(exclusions), len(members)))
    return sparse.csr_array(sparse.kron(belongs, sparse.eye_array(len(exclusions.horizon.index))))


def _add_switches(members: Sequence[_Member], exclusions: PartBatch, model: Model) -> None:
    """first ≤ switch·most and second ≤ (1 − switch)·most, for each two flows in the steps in which both can run."""
    pairs = [pair for pair in combinations(members, 2) if pair[0].owner == pair[1].owner]
    if not pairs:
        return
    sides = list(zip(*pairs, strict=True))
    coords = [_owners(sides[0], exclusions), *model.horizon.coords]
    limits = [_most(side, exclusions) for side in sides]
    columns = [columns_of(model.rate([member.flow for member in side], coords[0])) for side in sides]
    both = (limits[0] > 0) & (limits[1] > 0) & (columns[0] >= 0) & (columns[1] >= 0)
    if both.any():
        switch = model.add_variable("exclusion_switch", coords, where=both, binary=True)
        first, second = (from_columns(model.linopy, np.where(both, each, -1), coords) for each in columns)
        bounds_with_state(model, "exclusion_first", first, switch, 0.0, limits[0], field="flows")
        bounds_with_state(model, "exclusion_second", second, 1 - switch, 0.0, limits[1], field="flows")
        model.keep_apart(first, second, switch)
