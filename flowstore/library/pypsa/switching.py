"""Where PyPSA's committable units differ from a flow with a status."""

from typing import ClassVar, Self

import numpy as np

from flowstore import Status
from flowstore.extend import Audit, Batch, Element, Firmness, Model, Name, SetPoints, previous


class PypsaStatus(Status):
    """The status of a unit that keeps its state, and pays for it, even at a size of 0."""

    _needs_size: ClassVar[bool] = False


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
