"""A battery on a market, and a small way to write an LP that owes nothing to flowstore."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

import flowstore as fs


def battery(name="battery", power=10, **fields):
    sides = {side: fs.Flow("power", size=power) for side in ("charge", "discharge")}
    return fs.Storage(name, **{"capacity": 10, **sides, **fields})


def market(price, *components, time=None, **setting):
    grid = fs.Source("grid", fs.Flow("power", size=1000, relative_min=-1, cost=price))
    return fs.System(len(price) if time is None else time, **setting).add(fs.Bus("power"), grid, *components)


def walk(steps, seed=0):
    return 50 + 10 * np.cumsum(np.random.default_rng(seed).normal(size=steps))


class Lp:
    """Variables are any hashable keys and are at least 0; a row is a list of (key, coefficient)."""

    def __init__(self):
        self.cost, self.rows = defaultdict(float), []

    def at_most(self, terms, limit):
        self.rows.append((terms, limit))

    def equal(self, terms, value):
        self.at_most(terms, value)
        self.at_most([(key, -factor) for key, factor in terms], -value)

    def minimum(self):
        keys = dict.fromkeys([*self.cost, *(key for terms, _ in self.rows for key, _ in terms)])
        column = {key: i for i, key in enumerate(keys)}
        matrix = np.zeros((len(self.rows), len(keys)))
        for row, (terms, _) in zip(matrix, self.rows, strict=True):
            for key, factor in terms:
                row[column[key]] += factor
        solved = linprog([self.cost[key] for key in keys], matrix, [limit for _, limit in self.rows])
        assert solved.status == 0
        return solved.fun


def cyclic_battery_lp(price, hours, power, eta):
    """The flows ("c", t) and ("d", t), the level ("e", t) and the capacity "E", which the caller fixes or prices."""
    lp, steps = Lp(), len(price)
    for t in range(steps):
        lp.cost["c", t], lp.cost["d", t] = price[t] * hours[t], -price[t] * hours[t]
        moved = [(("c", t), -eta * hours[t]), (("d", t), hours[t] / eta)]
        lp.equal([(("e", t), 1), (("e", (t - 1) % steps), -1), *moved], 0)
        lp.at_most([(("e", t), 1), ("E", -1)], 0)
        lp.at_most([(("c", t), 1)], power)
        lp.at_most([(("d", t), 1)], power)
    return lp
