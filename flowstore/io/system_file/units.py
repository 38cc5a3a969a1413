"""The unit in which a field takes its numbers, as far as the buses, effects and currency of a system file say."""

import re
from dataclasses import dataclass, field, replace

from flowstore.io.document import Node
from flowstore.io.system_file.field_types import TYPE_KEY

_POWER = re.compile(r"[kMGT]?W", re.IGNORECASE)


@dataclass(frozen=True)
class DeclaredUnits:
    """The units that hold at one place in a system file.

    Attributes:
        by_name: The unit of each bus and effect; empty if it has none.
        currency: That of money.
        rate: That of the bus which is meant here; empty if it is unknown.
        effect: That of the effect which is meant here.
    """

    by_name: dict[str, str] = field(default_factory=dict)
    currency: str | None = None
    rate: str = ""
    effect: str = ""

    @classmethod
    def of(cls, components: dict[str, Node], currency: str | None) -> "DeclaredUnits":
        """Those at the top of a file. A component that names no bus, such as a reserve, may mean any."""
        by_name = {name: _text(node, "unit") for name, node in components.items()}
        of_buses = {by_name[name] for name, node in components.items() if _text(node, TYPE_KEY) == "Bus"}
        return cls(by_name, currency, _only_power(of_buses))

    def within(self, entries: dict[str, Node]) -> "DeclaredUnits":
        """Those within a declaration, going by the buses that it names."""
        if _text(Node(entries, 0), TYPE_KEY) == "Bus":
            return replace(self, rate=_text(Node(entries, 0), "unit"))
        units = {self.by_name.get(bus, "") for bus in _buses(Node(entries, 0))}
        return replace(self, rate=_only_power(units)) if units else self

    def under(self, key: str) -> "DeclaredUnits":
        """Those under a key of a mapping, which may name an effect."""
        return replace(self, effect=self.by_name.get(key, ""))

    def of_field(self, unit: str) -> str:
        """Spell out the unit of a field, such as `money/amount`; empty if it is unknown or has no rate in it."""
        if not _POWER.fullmatch(self.rate):
            return ""
        rate, amount, money = self.rate, f"{self.rate}h", self.currency or "money"
        return {
            "rate": rate,
            "amount": amount,
            "money/amount": f"{money}/{amount}",
            "money/rate": f"{money}/{rate}",
            "money/(rate·h)": f"{money}/{rate}/h",
            "money/(amount·h)": f"{money}/{amount}/h",
            "effect/amount": self.effect and f"{self.effect}/{amount}",
        }.get(unit, "")


def _text(node: Node, key: str) -> str:
    entry = node.value.get(key) if isinstance(node.value, dict) else None
    return entry.text.strip() if entry and entry.value is not None else ""


def _buses(node: Node) -> list[str]:
    """The buses that a declaration names, or else those that its flows name."""
    if isinstance(node.value, dict):
        own = [entry.text for key, entry in node.value.items() if key == "bus" or key.endswith("_bus")]
        return own or [bus for entry in node.value.values() for bus in _buses(entry)]
    is_list_of_flows = isinstance(node.value, list) and node.value and isinstance(node.value[0].value, dict)
    return [bus for item in node.value for bus in _buses(item)] if is_list_of_flows else []


def _only_power(units: set[str]) -> str:
    powers = set(filter(_POWER.fullmatch, units))
    return powers.pop() if len(powers) == 1 else ""
