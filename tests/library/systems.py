"""Small systems around a component under test."""

import flowstore as fs


def market(prices, *components, time=None):
    """Power can be bought and sold at these prices without limit."""
    trade = fs.Source("market", fs.Flow("power", relative_min=-1, cost=prices))
    return fs.System(len(prices) if time is None else time).add(fs.Bus("power"), trade, *components)


def supply(bus, cost):
    return fs.Bus(bus), fs.Source(f"{bus}_supply", fs.Flow(bus, cost=cost))


def demand(bus, rates):
    return fs.Sink(f"{bus}_demand", fs.Flow(bus, fixed=rates))
