"""Read the `time` of a system file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flowstore.declare import limits
from flowstore.declare.declaration import Declaration
from flowstore.errors import InputError, suggestion
from flowstore.io.document import Node
from flowstore.io.registry import Registry
from flowstore.io.system_file.decoder import Decoder, Tables, construct, mapping, without
from flowstore.io.system_file.error_lines import inside
from flowstore.io.system_file.steps import Spacing, listed, spaced, spaced_over
from flowstore.io.tables import Steps, TableReference, find_zone
from flowstore.time.horizon import Horizon
from flowstore.time.timeline import Period, Timeline

_KEYS = [*Spacing.model_fields, *Timeline.model_fields, *TableReference.model_fields]


@dataclass(frozen=True)
class TimeReader:
    """Reads timelines; `zone` is that of the timeline around them."""

    tables: Tables
    registry: Registry
    zone: str | None = None

    def timeline(self, node: Node) -> Timeline:
        """The timeline of a system or of a period."""
        if type(node.value) is int:
            node = Node({"steps": node}, node.line)
        entries = mapping(node, "such as {start: 2026-01-01, step: 1h, steps: 24} or {file: data.csv}")
        for key in (key for key in entries if key not in _KEYS):
            raise InputError(f"`time` has no such key. {suggestion(key, _KEYS)}", field=key)
        spacing = construct(Spacing, self._fields(Spacing, entries))
        if spacing.timezone:
            with inside("timezone", entries["timezone"]):
                find_zone(spacing.timezone)
        return replace(self, zone=spacing.timezone or self.zone)._timeline(entries, spacing)

    def _timeline(self, entries: dict[str, Node], spacing: Spacing) -> Timeline:
        # A column of a table can be read only once the steps are known.
        columns = [key for key in ("hours", "weight") if key in entries and isinstance(entries[key].value, dict)]
        fields = self._fields(Timeline, without(entries, "index", "periods", *columns))
        if "periods" in entries:
            with inside("periods", entries["periods"]):
                fields["periods"] = self._periods(entries["periods"])
        fields |= self._steps(entries, spacing, {} if "hours" in columns else fields.get("hours"))
        if columns and fields.get("index") is None:
            raise InputError("is missing; give the number of steps.", field="steps")
        if columns:
            horizon = Horizon.of(construct(Timeline, {"index": fields["index"]}))
            decoder = Decoder(self.tables, self.registry, {"": Steps(horizon.stamps, horizon.hours, self.zone)})
            fields |= decoder.fields(Timeline, {key: entries[key] for key in columns})
        return construct(Timeline, fields)

    def _fields(self, model: type[Declaration], entries: dict[str, Node]) -> dict[str, Any]:
        own = {key: node for key, node in entries.items() if key in model.model_fields}
        return Decoder(self.tables, self.registry).fields(model, own)

    def _steps(self, entries: dict[str, Node], spacing: Spacing, hours: Any) -> dict[str, Any]:
        """The steps come from a table, from a spacing or from a list. A `step` may divide a table's span."""
        shared = ("timezone", "step") if "file" in entries else ("timezone",)
        of_table, of_spacing, of_list = (
            [key for key in entries if key in keys and key not in shared]
            for keys in (TableReference.model_fields, Spacing.model_fields, ["index"])
        )
        ways = [keys[0] for keys in (of_table, of_spacing, of_list) if keys]
        if len(ways) > 1:
            raise InputError(f"cannot be combined with `{ways[0]}`; give the steps in one way.", field=ways[1])
        if of_table:
            reference = construct(TableReference, self._fields(TableReference, without(entries, "timezone")))
            if spacing.step:
                return spaced_over(*self.tables.span(reference, self.zone), spacing, hours)
            return {"index": self.tables.index(reference, self.zone)}
        if of_list:
            return {"index": listed(entries["index"].plain(), self.zone)}
        return spaced(spacing.replace(timezone=self.zone), hours) if of_spacing or "periods" not in entries else {}

    def _periods(self, node: Node) -> list[Period]:
        if not isinstance(node.value, list):
            raise InputError("should be a list of years, or of mappings such as {year: 2030, years: 10}.")
        periods, steps = [], 0
        for position, item in enumerate(node.value):
            with inside(position, item):
                entries = item.value if isinstance(item.value, dict) else {"year": item}
                fields = Decoder(self.tables, self.registry).fields(Period, without(entries, "time"))
                if "time" in entries:
                    with inside("time", entries["time"]):
                        fields["time"] = self.timeline(entries["time"])
                    steps += np.size(fields["time"].index)
                    limits.STEPS.check(steps, "The timeline")
                periods.append(construct(Period, fields))
        return periods
