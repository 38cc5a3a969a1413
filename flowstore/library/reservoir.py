"""A hydro reservoir, alone or in a cascade."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar, Self

import networkx as nx
import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator
from scipy import sparse

from flowstore import Bus, Flow, Sink, Source
from flowstore.extend import (
    Audit,
    Batch,
    Element,
    FieldError,
    Figure,
    Horizon,
    Model,
    Name,
    NonNegative,
    Profile,
    ResultTables,
    add_arrivals,
)
from flowstore.library.bases.basin import Basin
from flowstore.patterns import basic_bounds


class Reservoir(Basin):
    """A lake that a river fills and a turbine empties. Its level is the electricity that its own turbine can make.

    All that a reservoir upstream turbines or spills arrives after that one's `delay`, as the flow `name.arrival`.
    What the lake lets pass of that is `name.overflow`. In `result.statistics`, its revenue is net of the arriving
    water's worth.
    """

    upstream: Annotated[tuple[Name, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = ()
    """The reservoirs that release into this one. Their water yields by head × turbine_efficiency here as there."""
    delay: NonNegative = 0.0
    """How long the water that it releases takes to reach the reservoir below. [h]"""
    cyclic_delay: bool = False
    """Whether what is under way at the end of the horizon or period arrives at its start. If not, it is lost."""
    spill_cost: Profile = 0.0
    """Paid on water that passes the turbine by. [money/amount]"""
    final_min: Figure | None = None
    """The lowest last level. [amount]"""
    final_value: Figure = 0.0
    """The worth of what is left at the end, if it is not cyclic. [money/amount]"""

    _refines: ClassVar = {"spill_cost": ("inflow", "river", "upstream"), "cyclic_delay": ("delay",)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cyclic and not (isinstance(self.final_value, float) and self.final_value == 0):
            raise FieldError("final_value", "would pay for water that a cyclic lake starts with; set cyclic to false.")
        return self

    def compose(self, horizon: Horizon) -> Iterable[Element]:
        intake = f"{self.name}.intake"
        if self.upstream:
            yield Bus(intake, carrier="water")
            yield Source(f"{self.name}.arrival", Flow(intake))
            yield Sink(f"{self.name}.overflow", Flow(intake, cost=self.profile("spill_cost", horizon)))
        yield self.basin(
            horizon,
            # A one-way charge would be kept apart from the discharge on ties, by spilling. `contribute` bounds it.
            charge=Flow(intake, relative_min=-1) if self.upstream else None,
            discharge=Flow(self.bus, size=self.turbine_power),
            spill_cost=self.spill_cost,
            final_min=self.final_min,
            final_value=self.final_value,
        )

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """arrival = the sum over those upstream of (discharge + spill + overflow) × the ratio of yields, delayed."""
        rivers = _rivers(batch)
        model.warnings += [
            f"{name}: delay has no effect, as no reservoir names it as upstream."
            for name in batch.having("delay").labels.difference(rivers.index)
        ]
        if rivers.empty:
            return
        fed = batch.where(lambda reservoir: reservoir.upstream)
        basic_bounds(model, model.rate(fed.labels + ".charge"), 0.0)
        upper, senders = rivers.index, batch.where(batch.labels.isin(rivers.index))
        release = model.rate(upper + ".discharge", upper) + model.rate(rivers.overflow.tolist(), upper)
        if "storage_spill" in model.linopy.variables:
            release += model.variable("storage_spill", upper)
        delays = [model.horizon.delay(each.delay, cyclic=each.cyclic_delay) for each in senders]
        into = np.equal.outer(fed.labels.to_numpy(), rivers.lower.to_numpy()) * rivers.ratio.to_numpy(float)
        gathered = sparse.kron(sparse.csr_array(into), sparse.eye_array(len(model.horizon.index)), format="csr")
        shares = gathered @ sparse.block_diag([delay.shares for delay in delays])
        arrival, fields = model.rate(fed.labels + ".arrival", fed.labels), ("upstream", "upstream.cyclic_delay")
        add_arrivals(model, "reservoir_arrival", fed, arrival, shares, release, fields=fields)

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        if (rivers := _rivers(batch)).empty:
            return
        fed = batch.where(lambda reservoir: reservoir.upstream)
        release = audit.series("spills", rivers.index)
        release += sum(audit.series("flows", rivers.index + flow) for flow in (".discharge", ".overflow"))
        for rate, sender in zip(release, batch.where(batch.labels.isin(rivers.index)), strict=True):
            rate[:] = audit.horizon.delay(sender.delay, cyclic=sender.cyclic_delay).arrived(rate)
        arriving = [(release.T @ (rivers.ratio * (rivers.lower == name)).to_numpy()).T for name in fed.labels]
        audit.equal(fed, "upstream", audit.series("flows", fed.labels + ".arrival"), arriving, where=fed.alive)

    def details(self, result: ResultTables) -> Mapping[str, Any]:
        """`spill`: all that passes the turbine by, of its own inflow and from upstream."""
        spill = result.flows.get(f"{self.name}.overflow", 0 * result.levels[self.name])
        if "spills" in result.dataset:
            spill = spill + result.table("spills").get(self.name, 0.0)
        return {"spill": spill.rename(self.name)}


def _rivers(reservoirs: Batch[Reservoir]) -> pd.DataFrame:
    """For each reservoir that releases into another: that one, the ratio of their yields, and its overflow's label."""
    by_name = dict(zip(reservoirs.labels, reservoirs, strict=True))
    rivers: dict[str, tuple[str, float, str | None]] = {}
    cascade: nx.DiGraph[str] = nx.DiGraph()
    for i, lower in enumerate(reservoirs):
        for name in lower.upstream:
            upper = by_name.get(name)
            cascade.add_edge(name, lower.name)
            if upper is None:
                problem = f"which is no Reservoir; choose from {', '.join(map(repr, by_name))}."
            elif name in rivers:
                problem = f"which already releases into {rivers[name][0]!r}; water can go only one way."
            elif nx.has_path(cascade, lower.name, name):
                problem = "so that water would flow in a circle; take one reservoir out of it."
            elif (upper.head is None) != (lower.head is None):
                problem = "but only one of the two has a head; give it to both, or to neither for equal heads."
            else:
                here, there = ((each.head or 1) * each.turbine_efficiency for each in (lower, upper))
                rivers[name] = lower.name, here / there, f"{name}.overflow" if upper.upstream else None
                continue
            raise reservoirs.error(i, "upstream", f"names {name!r}, {problem}")
    index = reservoirs.labels[reservoirs.labels.isin(rivers)]
    rows = [rivers[name] for name in index]
    return pd.DataFrame(rows, index, ["lower", "ratio", "overflow"], object).astype({"ratio": float})
