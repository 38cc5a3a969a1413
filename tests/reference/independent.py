"""The design's whole vocabulary as a plain-loop MILP, which shares no code with flowstore."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

INF = math.inf
ONE = 0  # The first column is held at 1, and carries the constants.


def at(profile, t):
    return profile[t] if isinstance(profile, list) else profile


def set_point(points, t):
    return points.get(t) if isinstance(points, dict) else at(points, t)


def times(factor, terms):
    return [(factor * a, column) for a, column in terms]


class Reference:
    """Sums are lists of (factor, column)."""

    def __init__(self, time, components):
        self.hours, self.weight = time["hours"], time["weight"]
        self.days = [stamp.date() for stamp in time["index"]]
        self.steps = range(len(self.hours))
        self.amount = [h * w for h, w in zip(self.hours, self.weight, strict=True)]
        self.columns, self.rows, self.cost = [(1, 1, False)], [], []
        self.balances, self.effects = defaultdict(list), defaultdict(list)
        self.terminals = {}
        for kind in ("Bus", "Source", "Sink", "Converter", "Storage", "Link", "Exclusion", "Effect"):
            for name, (its_kind, fields) in components.items():
                if its_kind == kind:
                    getattr(self, kind.lower())(name, fields)
        for terms in self.balances.values():
            self.row(terms, 0, 0)

    def column(self, lower=0, upper=INF, whole=False):
        self.columns.append((lower, upper, whole))
        return len(self.columns) - 1

    def row(self, terms, lower=-INF, upper=INF):
        self.rows.append((terms, lower, upper))

    def size(self, size):
        """The size as a sum, and its largest value."""
        if not isinstance(size, dict):
            return (None, INF) if size is None else ([(size, ONE)], size)
        most, existing = size.get("maximum", INF), size.get("existing", 0)
        new = self.column(0, most)
        built = self.column(0, 1, True) if size.get("optional") else ONE
        self.row([(1, new), (-size.get("minimum", 0), built)], lower=0)
        if size.get("optional"):
            self.row([(1, new), (-most, built)], upper=0)
        if "module" in size:
            self.row([(1, new), (-size["module"], self.column(whole=True))], 0, 0)
        yearly = size.get("annual_cost", 0)
        if "overnight_cost" in size:
            years = range(1, size["lifetime"] + 1)
            yearly += size["overnight_cost"] / sum((1 + size["discount_rate"]) ** -y for y in years)
        self.cost += [(size.get("cost", 0) + yearly * sum(self.amount) / 8760, new)]
        self.cost += [(size.get("fixed_cost", 0), built)]
        for effect, per_unit in size.get("effects", {}).items():
            self.effects[effect].append((per_unit, new))
        return [(existing, ONE), (1, new)], existing + most

    def flow(self, flow, sign):
        size, largest = self.size(flow.get("size"))
        rate = [self.column(-INF) for _ in self.steps]
        on = self.status(flow["status"]) if "status" in flow else None
        for t in self.steps:
            x = [(1, rate[t])]
            low, high = at(flow.get("relative_min", 0), t), at(flow.get("relative_max", 1), t)
            if size is None:
                self.row(x, lower=-INF if low < 0 else 0)
            else:
                running = self.product(size, largest, on[t]) if on else size
                self.row(x + times(-low, running), lower=0)
                self.row(x + times(-high, running), upper=0)
            if (fixed := set_point(flow.get("fixed"), t)) is not None:
                self.row(x, fixed, fixed)
            for field, way in (("ramp_up", 1), ("ramp_down", -1)):
                if t and field in flow:
                    change = [(way, rate[t]), (-way, rate[t - 1])]
                    self.row(change + times(-flow[field] * self.hours[t], size), upper=0)
            self.balances[flow["bus"], t].append((sign, rate[t]))
            self.cost.append((at(flow.get("cost", 0), t) * self.amount[t], rate[t]))
            for effect, factor in flow.get("effects", {}).items():
                self.effects[effect].append((at(factor, t) * self.amount[t], rate[t]))
        total = list(zip(self.amount, rate, strict=True))
        self.row(total, flow.get("total_min", -INF), flow.get("total_max", INF))
        if "peak_cost" in flow:
            periods = self.days if "peak_period" in flow else [None for _ in self.steps]
            peaks = {period: self.column() for period in dict.fromkeys(periods)}
            self.cost += [(flow["peak_cost"], peak) for peak in peaks.values()]
            for t in self.steps:
                self.row([(1, rate[t]), (-1, peaks[periods[t]])], upper=0)
        return rate, size, largest, on

    def product(self, size, largest, on):
        product = [(1, self.column())]
        self.row([*product, (-largest, on)], upper=0)
        self.row(product + times(-1, size), upper=0)
        self.row([*product, *times(-1, size), (-largest, on)], lower=-largest)
        return product

    def status(self, status):
        on, starts = ([self.column(0, 1, True) for _ in self.steps] for _ in range(2))
        for t in self.steps:
            before = [(1, on[t - 1])] if t else [(int(status.get("initially_on", False)), ONE)]
            rise = [(1, on[t]), *times(-1, before)]
            self.row([(-1, starts[t]), *rise], -1, 0)
            self.row([(-2, starts[t]), *rise], lower=-1)
            for field, way in (("start_cost", 1), ("stop_cost", -1)):
                switch = self.column()
                self.row([(-1, switch), *times(way, rise)], upper=0)
                self.cost.append((status.get(field, 0) * self.weight[t], switch))
            self.cost.append((status.get("running_cost", 0) * self.amount[t], on[t]))
            for later in self.steps[t + 1 :]:
                if sum(self.hours[t:later]) < status.get("min_uptime", 0):
                    self.row([*rise, (-1, on[later])], upper=0)
                if sum(self.hours[t:later]) < status.get("min_downtime", 0):
                    self.row([*times(-1, rise), (1, on[later])], upper=1)
        self.running_limits(status, on, starts)
        return on

    def running_limits(self, status, on, starts):
        for field, state in (("max_uptime", True), ("max_downtime", False)):
            before = status.get("initial_hours", 0) if status.get("initially_on", False) == state else 0
            for last in self.steps:
                for first in self.steps[: last + 1]:
                    run = self.steps[first : last + 1]
                    if sum(self.hours[t] for t in run) + (0 if first else before) > at(status.get(field, INF), last):
                        self.row([(1, on[t]) for t in run], *((-INF, len(run) - 1) if state else (1, INF)))
        running, started = list(zip(self.amount, on, strict=True)), list(zip(self.weight, starts, strict=True))
        self.row(running, status.get("min_running_hours", 0), status.get("max_running_hours", INF))
        self.row(started, upper=status.get("max_starts", INF))
        for day in set(self.days):
            self.row(
                [(1, starts[t]) for t in self.steps if self.days[t] == day], 0, status.get("max_starts_per_day", INF)
            )
        for field, terms in (("running_effects", running), ("start_effects", started)):
            for effect, factor in status.get(field, {}).items():
                self.effects[effect] += [(at(factor, t) * count, column) for t, (count, column) in enumerate(terms)]

    def bus(self, name, bus):
        for field, sign in (("shortage_cost", 1), ("surplus_cost", -1)):
            if field in bus:
                self.flow({"bus": name, "cost": bus[field]}, sign)

    def source(self, name, source):
        self.terminals[name] = self.flow(source["flow"], 1)

    def sink(self, name, sink):
        self.terminals[name] = self.flow(sink["flow"], -1)

    def exclusion(self, _, exclusion):
        for t in self.steps:
            running = []
            for rate, _, largest, on in map(self.terminals.get, exclusion["flows"]):
                running.append((1, on[t] if on else self.column(0, 1, True)))
                self.row([(1, rate[t]), (-2 * largest, running[-1][1])], upper=0)
            self.row(running, upper=1)

    def link(self, _, link):
        """Of a given size."""
        ends, length = (link["from_bus"], link["to_bus"]), sum(self.hours)
        for start, end in (ends, ends[::-1])[: 1 + link.get("two_way", False)]:
            rate = self.flow({"bus": start, "size": link["size"], "cost": link.get("cost", 0)}, -1)[0]
            for sent, t, rounds in product(self.steps, self.steps, range(40 if link.get("cyclic_delay") else 1)):
                due, begins = sum(self.hours[:sent]) + link.get("delay", 0) - rounds * length, sum(self.hours[:t])
                overlap = max(min(due + self.hours[sent], begins + self.hours[t]) - max(due, begins), 0)
                self.balances[end, t].append(
                    (at(link.get("efficiency", 1), sent) * overlap / self.hours[t], rate[sent])
                )

    def converter(self, _, converter):
        activity = [self.column(-INF) for _ in self.steps]
        for side, sign in (("inputs", -1), ("outputs", 1)):
            for flow in converter[side]:
                rate = self.flow(flow, sign)[0]
                factor = converter["factors"].get(flow.get("name", flow["bus"]), 1)
                for t in self.steps:
                    self.row([(1, rate[t]), (-at(factor, t), activity[t])], 0, 0)

    def storage(self, _, storage):
        charge, charge_size, most_in, _ = self.flow(storage["charge"], -1)
        discharge, discharge_size, most_out, _ = self.flow(storage["discharge"], 1)
        capacity = self.size(storage.get("capacity"))[0]
        level = [self.column() for _ in self.steps]
        first = self.column()
        if "initial" in storage or not storage.get("cyclic"):
            self.row([(1, first)], storage.get("initial", 0), storage.get("initial", 0))
        if storage.get("cyclic"):
            self.row([(1, first), (-1, level[-1])], 0, 0)
        if capacity and "initial" in storage:
            self.row([(-1, first), *capacity], lower=0)
        for t in self.steps:
            now = {field: at(value, t) for field, value in storage.items() if field != "duration"}
            hours, inflow = self.hours[t], now.get("inflow", 0)
            spill = self.column(0, inflow)
            gains = [(now.get("eta_charge", 1), charge[t]), (inflow, ONE), (-1, spill)]
            gains.append((-1 / now.get("eta_discharge", 1), discharge[t]))
            kept = ((1 - now.get("loss_per_hour", 0)) ** hours, level[t - 1] if t else first)
            self.row([(-1, level[t]), kept, *times(hours, gains)], 0, 0)
            if capacity:
                self.row([(1, level[t]), *times(-now.get("relative_min", 0), capacity)], lower=0)
                self.row([(1, level[t]), *times(-now.get("relative_max", 1), capacity)], upper=0)
            if (point := set_point(storage.get("level"), t)) is not None:
                self.row([(1, level[t])], point, point)
            self.cost.append((now.get("spill_cost", 0) * self.amount[t], spill))
            self.cost.append((now.get("holding_cost", 0) * self.amount[t], level[t]))
            if storage.get("exclusive"):
                charging = self.column(0, 1, True)
                self.row([(1, charge[t]), (-2 * most_in, charging)], upper=0)
                self.row([(1, discharge[t]), (2 * most_out, charging)], upper=2 * most_out)
        self.row([(1, level[-1])], storage.get("final_min", 0), storage.get("final_max", INF))
        self.cost.append((-storage.get("final_value", 0), level[-1]))
        if "duration" in storage:
            shortest, longest = np.broadcast_to(storage["duration"], 2)
            self.row(capacity + times(-shortest, discharge_size), lower=0)
            self.row(capacity + times(-longest, discharge_size), upper=0)
        if storage.get("symmetric"):
            self.row(charge_size + times(-1, discharge_size), 0, 0)

    def effect(self, name, effect):
        self.cost += times(effect.get("price", 0), self.effects[name])
        self.row(self.effects[name], effect.get("minimum", -INF), effect.get("maximum", INF))

    def dense(self, terms):
        vector = np.zeros(len(self.columns))
        for factor, column in terms:
            vector[column] += factor
        return vector

    def solve(self):
        """The least cost, "infeasible" or "unbounded"."""
        lower, upper, whole = zip(*self.columns, strict=True)
        sums, least, most = zip(*self.rows, strict=True)
        problem = {
            "constraints": LinearConstraint([self.dense(terms) for terms in sums], least, most),
            "bounds": Bounds(lower, upper),
            "integrality": whole,
            "options": {"mip_rel_gap": 1e-9},
        }
        if milp(self.dense([]), **problem).status == 2:
            return "infeasible"
        answer = milp(self.dense(self.cost), **problem)
        return answer.fun if answer.status == 0 else "unbounded"
