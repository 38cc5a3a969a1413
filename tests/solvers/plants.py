"""Energy systems written straight into matrices, in the shape that flowstore's components give them."""

import numpy as np
from scipy.sparse import csr_array

from flowstore.solvers import Problem

INF = np.inf


class Builder:
    def __init__(self, steps):
        self.steps = steps
        self.columns, self.rows, self.entries, self.pairs = [], [], [], []
        self.column_count = self.row_count = 0

    def add(self, cost=0.0, lower=0.0, upper=INF, *, timed=True, integer=False):
        step = np.arange(self.steps) if timed else np.array([-1])
        self.columns.append(np.broadcast_arrays(cost, lower, upper, integer, step))
        self.column_count += step.size
        return np.arange(self.column_count - step.size, self.column_count)

    def require(self, lower, terms, upper, *, summed=False):
        count = 1 if summed else max(columns.size for _, columns in terms)
        rows = self.row_count + np.arange(count)
        self.entries += [np.broadcast_arrays(factor, rows, columns) for factor, columns in terms]
        self.rows.append(np.broadcast_arrays(lower, upper, rows))
        self.row_count += count

    def size(self, cost, **limits):
        return self.add(cost, timed=False, **limits)

    def sized(self, size, available=1.0, cost=0.0):
        rate = self.add(cost)
        self.require(-INF, [(1, rate), (-available, size)], 0)
        return rate

    def store(self, charge, discharge, level, eta=1.0, keep=1.0, exclusive_below=None):
        self.require(0, [(1, level), (-keep, np.roll(level, 1)), (-eta, charge), (1 / eta, discharge)], 0)
        switch = np.full(self.steps, -1)
        if exclusive_below:
            switch = self.add(upper=1, integer=True)
            self.require(-INF, [(1, charge), (-exclusive_below, switch)], 0)
            self.require(-INF, [(1, discharge), (exclusive_below, switch)], exclusive_below)
        self.pairs.append(np.column_stack([charge, discharge, switch]))
        return [(-1, charge), (1, discharge)]

    def problem(self):
        cost, lower, upper, integer, step = map(np.concatenate, zip(*self.columns, strict=True))
        row_lower, row_upper, _ = map(np.concatenate, zip(*self.rows, strict=True))
        factor, row, column = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = csr_array((factor.astype(float), (row, column)), shape=(self.row_count, self.column_count))
        matrix.eliminate_zeros()
        numbers = [array.astype(float) for array in (cost, lower, upper, row_lower, row_upper)]
        pairs = np.concatenate([np.empty((0, 3), dtype=int), *self.pairs])
        return Problem(*numbers[:3], integer.astype(bool), matrix, *numbers[3:], step, pairs=pairs)


def weather(random, steps):
    """Made-up sun, wind, demand and prices, some of them negative."""
    hour = np.arange(steps)
    season = np.cos(2 * np.pi * hour / 8760)
    gusts = np.convolve(random.normal(size=steps + 29), np.ones(30) / 30**0.5, "valid")
    sun = np.maximum(-np.cos(2 * np.pi * hour / 24) - 0.3 * season, 0) * random.uniform(0.3, 0.8, steps)
    wind = np.clip(0.3 + 0.1 * season + 0.25 * gusts, 0.01, 1)
    demand = 100 + 20 * np.sin(2 * np.pi * hour / 24) + 10 * season + random.uniform(0, 10, steps)
    return sun, wind, demand, 90 - 90 * sun - 90 * wind + random.normal(0, 10, steps)


def random_plant(seed, steps=48, *, modules=False, exclusive=False, quantity=1.0, money=1.0):
    """Wind, sun and two storages to size; by chance with shedding, a market, and a capped gas plant with ramps."""
    random = np.random.default_rng(seed)
    sun, wind, demand, price = weather(random, steps)
    plant = Builder(steps)

    def size(annual_cost, **limits):
        return plant.size(annual_cost * random.uniform(0.3, 2) * steps / 8760 * money, **limits)

    turbines, panels, power = size(1e5, upper=1500 * quantity), size(5e4, upper=900 * quantity), size(3e4)
    supply = [(1, plant.sized(turbines, wind)), (1, plant.sized(panels, sun))]
    capacity = size(1e4, upper=2000 * quantity)
    plant.require(0, [(1, capacity), (-2, power)], INF)
    flows = [plant.sized(power), plant.sized(power), plant.sized(capacity)]
    supply += plant.store(*flows, 0.9, 0.999, exclusive_below=1000 * quantity if exclusive else None)
    electrolysis, fuel = plant.sized(size(1.5e5)), plant.sized(size(1e5))
    supply += [(-1, electrolysis), (0.45, fuel)]
    cavern = plant.store(plant.add(), plant.add(), plant.sized(size(150)))
    plant.require(0, [(0.65, electrolysis), (-1, fuel), *cavern], 0)
    if random.random() < 0.5:
        supply.append((1, plant.add(2000 * money)))
    if random.random() < 0.5:
        supply.append((1, plant.add(price * money, -60 * quantity, 60 * quantity)))
    if random.random() < 0.5:
        gas = size(6e4)
        burn = plant.sized(gas, cost=70 * money)
        plant.require(-INF, [(1, burn[1:]), (-1, burn[:-1]), (-0.2, gas)], 0)
        plant.require(-INF, [(1, burn)], 0.1 * demand.sum() * quantity, summed=True)
        supply.append((1, burn))
    if modules:
        plant.require(0, [(1, turbines), (-70 * quantity, plant.size(0, integer=True))], 0)
        built = size(3e6 * quantity, upper=1, integer=True)
        plant.require(-INF, [(1, panels), (-900 * quantity, built)], 0)
    load = plant.add(lower=demand * quantity, upper=demand * quantity)
    plant.require(0, [*supply, (-1, load)], 0)
    return plant.problem()


def arbitrage(prices, *, eta=0.9, power=10.0, capacity=20.0, exclusive=True):
    plant = Builder(len(prices))
    flows = [plant.add(upper=power), plant.add(upper=power), plant.add(upper=capacity)]
    battery = plant.store(*flows, eta, exclusive_below=power if exclusive else None)
    plant.require(0, [*battery, (1, plant.add(np.array(prices), -INF))], 0)
    return plant.problem()
