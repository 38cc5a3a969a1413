"""A day of two steps that stands for a year, and a battery whose saving is known by arithmetic."""

import flowstore as fs
from flowstore.library import Battery

DAY = fs.Timeline(2, hours=12, weight=365)
PER_KWH = 365 * 0.2
"""What a kWh of capacity saves in a year, up to the 120 kWh that the dear half of a day takes."""


def priced(size=None, price=300, lifetime=15, **more):
    return fs.Invest(size=size, overnight_cost=price, lifetime=lifetime, discount_rate=0.05, **more)


def site(*components, time=DAY, price=(0.1, 0.3), **setting):
    return fs.System(time, **setting).add(
        fs.Bus("power", unit="kW"),
        fs.Sink("office", fs.Flow("power", fixed=10)),
        fs.Source("grid", fs.Flow("power", cost=price)),
        *components,
    )


def battery(size=100, lifetime=15, name="battery", **fields):
    return Battery(name, "power", **{"capacity": priced(size, lifetime=lifetime), "exclusive": False} | fields)


def present(flows, rate=0.05):
    return sum(flow / (1 + rate) ** year for year, flow in enumerate(flows))
