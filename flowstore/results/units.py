"""The unit of each figure, and the time that a total covers."""

import math

from flowstore.components import Storage
from flowstore.components.assembly import Assembly
from flowstore.time.horizon import HOURS_PER_YEAR, Horizon


def years_in(horizon: Horizon) -> float:
    """The years that the steps stand for. Leap days do not make whole years any longer."""
    hours = float(horizon.hours @ horizon.weight)
    whole = round(hours / HOURS_PER_YEAR)
    is_whole = whole and -1e-3 <= hours - whole * HOURS_PER_YEAR <= 24 * math.ceil(whole / 4) + 1e-3
    return float(whole) if is_whole else hours / HOURS_PER_YEAR


def span_of(horizon: Horizon) -> str:
    """How long the steps stand for: "2 years", "90 days" or "4 h"."""
    years = years_in(horizon) if horizon.periods.empty else float(horizon.years.sum())
    if len(horizon.periods) or (years.is_integer() and years):
        return f"{years:g} year{'s' * (years != 1)}"
    hours = years * HOURS_PER_YEAR
    # The hour that a change of clocks adds or takes makes no part of a day.
    return f"{hours / 24:,.0f} days" if hours > 46 and (hours + 1.001) % 24 < 2.002 else f"{hours:,.6g} h"


def joined(*words: str) -> str:
    """A figure and its units, of which some may not be known."""
    return " ".join(filter(None, words))


class Units:
    """A unit that the user has not declared is empty.

    Attributes:
        currency: That of all money.
        span: What follows a total: "per year", or such as "in 90 days".
    """

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.currency = assembly, assembly.setting.currency or ""
        span = span_of(assembly.horizon)
        self.span = "per year" if span == "1 year" else f"in {span}"

    @property
    def money_span(self) -> str:
        """What follows a total of money, in which periods may count less than their years."""
        horizon = self.assembly.horizon
        return self.span + ", discounted" * bool((horizon.period_weight != horizon.years).any())

    @property
    def money_unit(self) -> str:
        """That of a total of money, such as "EUR per year"."""
        return joined(self.currency, self.money_span)

    def rate_unit(self, *buses: str) -> str:
        """The unit of rates at these buses; empty if it is not the same at all."""
        units = {getattr(self.assembly.parts[bus].element, "unit", None) for bus in buses}
        return units.pop() or "" if len(units) == 1 else ""

    def amount_unit(self, *buses: str) -> str:
        """That unit times hours."""
        unit = self.rate_unit(*buses)
        return unit.removesuffix("/h") if not unit or unit.endswith("/h") else unit + ("h" if unit[-1] == "W" else "·h")

    def level_unit(self, storage: Storage) -> str:
        """The unit of a storage's level."""
        buses = (flow.bus for flow in (storage.charge, storage.discharge) if flow)
        return self.amount_unit(*filter(self.rate_unit, buses))

    def price_unit(self, unit: str) -> str:
        """That of money for each of a unit."""
        return joined(self.currency, f"per {unit}" if unit else "")

    def reserve_units(self, provider: str) -> tuple[str, str]:
        """Those of a provider's offer and of its price."""
        ports = self.assembly.ports
        own = [ports[provider][1]] if provider in ports else self.assembly.parts[provider].element.ports()
        unit = self.rate_unit(*(port.flow.bus for port in own))
        return unit, self.price_unit(unit and f"{unit} and hour")
