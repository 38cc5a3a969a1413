"""What is sent in some steps arrives in others."""

from typing import Any

import numpy as np
from linopy import LinearExpression
from scipy import sparse

from flowstore.model import Batch, Firmness, Model
from flowstore.model.expressions import weighted_sums


def add_arrivals(
    model: Model,
    name: str,
    receivers: Batch[Any],
    arrival: LinearExpression,
    shares: Any,
    sent: LinearExpression,
    *,
    fields: tuple[str, str] = ("delay", "cyclic_delay"),
) -> None:
    """arrival = shares @ sent, as the rows `name`; where that wraps around, as `name`_cyclic_min and _cyclic_max.

    Args:
        model: The shared model.
        name: That of the rows.
        receivers: Those at which something arrives.
        arrival: The rate that arrives at each.
        shares: A sparse matrix with a row for each cell of `arrival`, and a column for each cell of `sent`.
        sent: The rates that are sent.
        fields: What an explanation blames for the plain rows, and for those that wrap.
    """
    horizon, entries = model.horizon, sparse.coo_array(shares)
    arrives_in, sent_in = entries.row % len(horizon.hours), entries.col % len(horizon.hours)
    wraps, reweighted = (
        receivers.alive & np.bincount(entries.row, mask, entries.shape[0]).astype(bool).reshape(arrival.const.shape)
        for mask in (sent_in > arrives_in, ~np.isclose(horizon.weight[sent_in], horizon.weight[arrives_in], atol=0))
    )
    miss = arrival - weighted_sums(shares, sent, receivers.coords)
    model.add_rows(name, miss == 0, where=receivers.alive & ~wraps, field=fields[0], firmness=Firmness.LAW)
    if wraps.any():  # Two targets rather than an equation, as a rolling horizon goes back only to meet a lower limit.
        model.add_rows(f"{name}_cyclic_min", miss >= 0, where=wraps, field=fields[1])
        model.add_rows(f"{name}_cyclic_max", -miss >= 0, where=wraps, field=fields[1])
    model.warnings += [
        f"{label}: what arrives at {horizon.describe(int(cells.argmax()))} is sent in a step of another weight, so "
        "amounts appear or vanish in the totals. Give all steps of a period one weight, as by making each typical "
        "day a period."
        for label, cells in zip(receivers.labels, reweighted.to_numpy(), strict=True)
        if cells.any()
    ]
