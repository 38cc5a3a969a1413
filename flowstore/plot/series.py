"""The series that a label stands for, in a heat map or a duration curve."""

from dataclasses import dataclass

import numpy as np

from flowstore.declare.arrays import Floats
from flowstore.errors import InputError, suggestion
from flowstore.plot.result_view import ResultView, outer_ends
from flowstore.plot.style import titled
from flowstore.results.result import series_over_time


@dataclass(frozen=True)
class LabelledSeries:
    """Values in the shape of the horizon, what they measure, and their unit."""

    values: Floats
    quantity: str
    unit: str = ""

    @property
    def axis_title(self) -> str:
        """The quantity with its unit."""
        return titled(self.quantity, self.unit)


def series_of(view: ResultView, label: str, table: str | None = None) -> LabelledSeries:
    """A flow's rate, a storage's level, a bus's price, or what a component gives to its only bus."""
    ports, units = view.assembly.ports, view.units
    if table is not None:
        return _from_table(view, label, table)
    if label in ports:
        rate = np.nan_to_num(view.rows("flows")[label])
        return LabelledSeries(rate, "Rate", units.rate_unit(ports[label][1].flow.bus))
    if label in view.storages or label in view.rows("levels"):
        storage = view.storage(label).storage
        return LabelledSeries(view.rows("levels")[storage.name], "Level", units.level_unit(storage))
    if label in view.rows("prices"):
        return LabelledSeries(view.rows("prices")[label], "Price", units.price_unit(units.amount_unit(label)))
    ends = outer_ends(view.members.get(label, []))
    if len({end.bus for end in ends}) == 1:
        net = np.sum([view.into_bus(end) for end in ends], axis=0)
        return LabelledSeries(net, "Net supply", units.rate_unit(ends[0].bus))
    if ends:
        flows = ", ".join(dict.fromkeys(end.port.label for end in ends))
        raise InputError(f"{label!r} meets several buses; name one of its flows: {flows}.")
    known = [*ports, *view.storages, *view.rows("prices")]
    raise InputError(f"The result has no flow, storage or connected bus {label!r}. {suggestion(str(label), known)}")


def _from_table(view: ResultView, label: str, table: str) -> LabelledSeries:
    tables = series_over_time(view.result)
    if table not in tables:
        raise InputError(f"The result has no series {table!r} over time. {suggestion(table, tables)}")
    rows = view.rows(table)
    if label not in rows and label in view.storages:
        label = view.storages[label].storage.name
    if label not in rows:
        raise InputError(f"The series {table!r} has no label {label!r}. {suggestion(str(label), rows)}")
    return LabelledSeries(rows[label], table.replace("_", " ").capitalize())
