"""Seeded random PyPSA networks. This file runs in PyPSA's environment, without flowstore."""

import numpy as np
import pandas as pd
import pypsa

FEATURES = (
    "sizing",
    "weights",
    "set-points",
    "links",
    "limits",
    "lines",
    "commitment",
    "modules",
    "quadratic",
    "pathway",
    "scenarios",
    "oddities",
)
PERIODS = (2030, 2040, 2050)


def random_network(seed):
    """A small network that mixes up to five features, and the names of those features."""
    rng = np.random.default_rng(seed)
    features = {FEATURES[seed % len(FEATURES)], *map(str, rng.choice(FEATURES, rng.integers(0, 5)))}
    if features & {"commitment", "modules"}:
        features.discard("quadratic")  # HiGHS solves no mixed-integer quadratic problems
    return Maker(rng, features).network(), sorted(features)


class Maker:
    def __init__(self, rng, features):
        self.rng = rng
        self.features = features
        self.n = pypsa.Network()

    def network(self):
        self.add_time()
        self.n.add("Carrier", ["gas", "solar", "water", "AC"], co2_emissions=[0.2, 0, 0.05, 0])
        self.add_region("power")
        self.add_generators()
        for index in range(self.rng.integers(1, 3)):
            self.add_store(f"tank {index}", "power")
            self.add_storage_unit(f"battery {index}", "power")
        if "links" in self.features:
            self.add_links()
        if "lines" in self.features:
            self.add_grid()
        if "limits" in self.features:
            self.add_limits()
        if "scenarios" in self.features:
            self.add_scenarios()
        return self.n

    def chance(self, probability=0.5, feature=None):
        return (feature is None or feature in self.features) and bool(self.rng.random() < probability)

    def number(self, low, high):
        return round(self.rng.uniform(low, high), 3)

    def series(self, low, high):
        return pd.Series(self.rng.uniform(low, high, len(self.n.snapshots)).round(3), self.n.snapshots)

    def some(self, **ranges):
        """Leaves each attribute at its default, or makes it a number or a series."""
        makers = {name: self.rng.choice([None, self.number, self.series]) for name in ranges}
        return {name: make(*ranges[name]) for name, make in makers.items() if make}

    def numbers(self, **ranges):
        return {name: self.number(*limits) for name, limits in ranges.items() if self.chance()}

    def flags(self, *names):
        return {name: self.chance(0.4) for name in names}

    def set_points(self, **ranges):
        chosen = [name for name in ranges if self.chance(0.4, "set-points")]
        count = len(self.n.snapshots)
        return {name: self.series(*ranges[name]).where(self.rng.random(count) < 0.15) for name in chosen}

    def add_time(self):
        steps = int(self.rng.integers(3, 7) if "pathway" in self.features else self.rng.integers(5, 13))
        hours = self.rng.choice([0.25, 1, 1, 3])
        stamps = pd.date_range("2030-01-01", periods=steps, freq=pd.Timedelta(hours=hours))
        self.n.set_snapshots(range(steps) if self.chance(0.3, "oddities") else stamps)
        if "pathway" in self.features:
            periods = list(PERIODS[: self.rng.integers(2, 4)])
            self.n.investment_periods = periods
            self.n.investment_period_weightings["objective"] = [self.number(1, 9) for _ in periods]
            self.n.investment_period_weightings["years"] = (
                self.rng.choice([5, 10], len(periods)) if self.chance(0.7) else 1
            )
        for column in self.n.snapshot_weightings:
            self.n.snapshot_weightings[column] = self.series(0.5, 3.5) if "weights" in self.features else float(hours)

    def life(self):
        if not self.chance(0.7, "pathway"):
            return {}
        return {"build_year": int(self.rng.choice([2020, 2030, 2035, 2040])), "lifetime": self.rng.choice([10, 15, 30])}

    def size(self, nominal, value, cost):
        attributes = {nominal: value, "capital_cost": self.number(0.1, 1) * cost, **self.life()}
        if self.chance(0.07, "set-points"):
            attributes["active"] = False
        if not self.chance(0.8 if self.features & {"sizing", "modules"} else 0.3):
            return attributes
        attributes |= {f"{nominal}_extendable": True, f"{nominal}_max": 4.0 * value}
        if self.chance(0.6, "modules"):
            attributes[f"{nominal}_mod"] = value / self.rng.choice([2, 5])
        if self.chance(0.5, "sizing"):
            attributes |= self.numbers(fom_cost=(0, cost / 5), **{f"{nominal}_min": (0, value)})
        if self.chance(0.15, "sizing"):
            attributes[f"{nominal}_set"] = float(value)
        if self.chance(0.4, "sizing") and not {"pathway", "weights"} <= self.features:
            attributes.setdefault(
                "lifetime", self.rng.choice([20, 20, np.inf]) if "pathway" not in self.features else np.inf
            )
            attributes |= {"overnight_cost": cost * self.number(1e3, 6e3), "discount_rate": self.rng.choice([0, 0.07])}
        return attributes

    def sign(self):
        return {"sign": self.rng.choice([-1, 0.5, 2])} if self.chance(0.3, "oddities") else {}

    def delay(self, port):
        if not self.chance(0.3) or self.n.snapshot_weightings["generators"].iloc[:3].sum() < 2:
            return {}
        return {f"delay{port}": int(self.rng.integers(1, 3)), f"cyclic_delay{port}": self.chance()}

    def quadratic(self):
        return self.some(marginal_cost_quadratic=(0.05, 0.5)) if "quadratic" in self.features else {}

    def operation(self, attributes):
        """Ramps and commitment for a generator or a link."""
        found = {}
        if self.chance(0.7, "limits") or self.chance(0.3, "commitment"):
            found |= self.some(ramp_limit_up=(0.2, 0.7), ramp_limit_down=(0.2, 0.7))
            found |= self.numbers(p_init=(0, 6))
            found["up_time_before"] = int(self.rng.integers(0, 2))
        if self.chance(0.8, "commitment") and "p_nom_mod" not in attributes:
            found |= {"committable": True, "p_min_pu": self.number(0.1, 0.5)}
            found |= self.some(start_up_cost=(0, 150), shut_down_cost=(0, 30), stand_by_cost=(0, 40))
            found |= {name: int(self.rng.integers(0, 5)) for name in ("min_up_time", "min_down_time")}
            found |= {name: int(self.rng.integers(0, 3)) for name in ("up_time_before", "down_time_before")}
            if self.chance(0.4):
                found |= self.numbers(ramp_limit_start_up=(0.5, 0.9), ramp_limit_shut_down=(0.5, 0.9))
        return attributes | found

    def add_region(self, bus, **attributes):
        self.n.add("Bus", bus, **attributes)
        demand = self.series(-5 if self.chance(0.5, "oddities") else 5, 25)
        self.n.add("Load", bus, bus=bus, p_set=demand, **({"sign": -0.8} if self.chance(0.2, "oddities") else {}))
        backup = np.inf if self.chance(0.3, "oddities") else 500
        self.n.add("Generator", f"{bus} backup", bus=bus, p_nom=backup, marginal_cost=self.number(250, 350))
        self.n.add("Generator", f"{bus} dump", bus=bus, p_nom=500, sign=-1, marginal_cost=self.number(20, 40))
        price = self.series(-20, 120)
        self.n.add("Generator", f"{bus} market", bus=bus, p_nom=12, p_min_pu=-self.rng.integers(2), marginal_cost=price)

    def add_generators(self):
        solar = self.size("p_nom", 20, 90) | self.sign()
        self.n.add("Generator", "solar", bus="power", carrier="solar", p_max_pu=self.series(0, 1), **solar)
        for name in ("gas 0", "gas.1"):
            gas = self.operation(self.size("p_nom", 15, 60)) | self.quadratic() | self.set_points(p_set=(8, 10))
            gas |= self.some(efficiency=(0.3, 0.6), p_max_pu=(0.8, 1.1))
            if "limits" in self.features and gas.get("active", True):
                gas |= self.numbers(e_sum_min=(0, 8), e_sum_max=(30, 150))
            self.n.add("Generator", name, bus="power", carrier="gas", marginal_cost=self.number(30, 70), **gas)

    def storage(self, nominal, value, cost):
        found = self.size(nominal, value, cost) | self.sign() | self.quadratic()
        found |= self.some(marginal_cost=(0, 3), marginal_cost_storage=(0, 0.5), standing_loss=(0, 0.05))
        return found | ({"carrier": "water"} if self.chance(0.3, "limits") else {})

    def add_store(self, name, bus):
        store = self.storage("e_nom", 30, 25) | self.numbers(e_initial=(0, 9))
        store |= self.some(e_min_pu=(-0.3 if "oddities" in self.features else 0, 0.1), e_max_pu=(0.8, 1))
        store |= self.flags("e_cyclic", "e_cyclic_per_period", "e_initial_per_period")
        self.n.add("Store", name, bus=bus, **store, **self.set_points(e_set=(5, 20), p_set=(-2, 1)))

    def add_storage_unit(self, name, bus):
        unit = self.storage("p_nom", 10, 120) | self.numbers(state_of_charge_initial=(0, 6), max_hours=(1, 5))
        unit |= self.some(p_min_pu=(-1, -0.5), p_max_pu=(0.7, 1), spill_cost=(0, 2))
        unit |= self.some(efficiency_store=(0.8, 1), efficiency_dispatch=(0.8, 1))
        unit |= self.some(inflow=(-1 if "oddities" in self.features else 0, 6))
        unit |= self.flags(
            "cyclic_state_of_charge", "cyclic_state_of_charge_per_period", "state_of_charge_initial_per_period"
        )
        unit |= self.set_points(p_set=(-1, 1), p_dispatch_set=(0, 1), p_store_set=(0, 2), state_of_charge_set=(0, 3))
        if self.chance(0.15, "oddities"):
            unit |= {"p_min_pu": 0, "efficiency_store": 0}
        self.n.add("StorageUnit", name, bus=bus, **unit)

    def add_links(self):
        self.add_region("heat", carrier="heat")
        self.n.add("Bus", "hydrogen", carrier="gas" if self.chance(0.3) else "hydrogen")
        self.add_store("hydrogen", "hydrogen")
        ports = {
            "heat pump": {"bus0": "power", "bus1": "heat", "efficiency": self.series(2, 4)},
            "electrolyser": {"bus0": "power", "bus1": "hydrogen", "bus2": "heat", "efficiency": 0.7},
            "turbine": {"bus0": "hydrogen", "bus1": "power", "bus2": "heat", "bus3": "power", "efficiency3": -0.05},
            "pipe": {"bus0": "power", "bus1": "heat", "p_min_pu": -1},
            "exchanger": {"bus0": "heat", "bus1": "power", "efficiency": 0.9, "p_min_pu": -0.5},
        }
        for name, link in ports.items():
            link |= {"length": self.number(1, 4)}
            link |= self.size("p_nom", 10, 40) | self.some(marginal_cost=(0, 2)) | self.quadratic()
            link |= self.some(efficiency2=(-0.2, 0.3)) if "bus2" in link else {}
            if name == "electrolyser" and self.chance(0.3):
                link = self.operation(link)
            if name == "heat pump":
                link = self.operation(link) | self.set_points(p_set=(5, 6))
            link |= self.delay("") | (self.delay("2") if "bus2" in link else {})
            self.n.add("Link", name, **link)
        if "oddities" in self.features:
            rates = self.some(rate0=(-2, -1), rate1=(0.5, 1.5)) | self.delay("0") | self.delay("1")
            self.n.add("Process", "reformer", bus0="heat", bus1="hydrogen", **rates, **self.size("p_nom", 5, 20))

    def add_grid(self):
        carrier = "DC" if self.chance(0.3, "oddities") else "AC"
        self.n.buses.loc["power", ["v_nom", "carrier"]] = 20.0, carrier
        for bus, voltage in (("north", 20), ("south", 20), ("west", 110)):
            self.add_region(bus, v_nom=voltage, carrier=carrier)
        self.add_storage_unit("north battery", "north")
        ends = [("power", "north"), ("north", "south"), ("south", "power"), ("north", "power")]
        for index, (start, end) in enumerate(ends[: self.rng.integers(3, 5)]):
            line = self.size("s_nom", 8, 40) | self.some(s_max_pu=(0.7, 1)) | {"length": self.number(1, 4)}
            if self.chance(0.3):
                line |= {"type": "NA2XS2Y 1x240 RM/25 12/20 kV", "num_parallel": self.number(1, 2)}
            else:
                line |= {"x": self.number(0.1, 1), "r": self.number(0.05, 0.3)}
            if self.chance(0.3, "oddities") and not line.get("s_nom_extendable"):
                line["v_ang_max"] = self.number(0.1, 0.5)
            self.n.add("Line", str(index), bus0=start, bus1=end, **line)
        standard = self.chance()
        for index, end in enumerate(("north", "south")):
            if standard:
                transformer = {"type": self.rng.choice(["25 MVA 110/20 kV", "40 MVA 110/20 kV"]), "s_max_pu": 0.3}
                transformer |= {"tap_position": int(self.rng.integers(-3, 4))}
            else:
                transformer = self.size("s_nom", 10, 30) | {"x": self.number(0.05, 0.2), "r": 0.01}
                transformer |= self.numbers(tap_ratio=(0.9, 1.1)) | self.some(phase_shift=(-0.1, 0.1))
            self.n.add("Transformer", str(index), bus0="west", bus1=end, **transformer)

    def add_limits(self):
        scale = self.n.investment_period_weightings["years"].sum() if "pathway" in self.features else 1
        limits = [
            {"type": "primary_energy", "carrier_attribute": "co2_emissions", "constant": self.number(8, 30) * scale},
            {"type": "operational_limit", "carrier_attribute": "gas", "constant": self.number(30, 90) * scale},
            {"type": "operational_limit", "carrier_attribute": "water", "constant": self.number(-3, 3)},
            {"type": "transmission_volume_expansion_limit", "carrier_attribute": "AC", "constant": self.number(40, 90)},
            {"type": "transmission_expansion_cost_limit", "carrier_attribute": "AC, DC", "constant": 600.0 * scale},
        ]
        if "scenarios" not in self.features:
            sense = self.rng.choice(["<=", ">=", "=="])
            carrier, bus = self.rng.choice(["solar", "water", "AC"]), self.rng.choice(["", "power"])
            sizes = {"type": "tech_capacity_expansion_limit", "carrier_attribute": carrier, "bus": bus}
            limits += [sizes | {"constant": 20, "sense": sense}]
        for index, limit in enumerate(limits):
            if self.chance(0.4, "pathway"):
                limit["investment_period"] = self.rng.choice(PERIODS[:2])
            if self.chance(0.4 if index else 0.9):
                self.n.add("GlobalConstraint", f"limit {index}", **{"sense": "<="} | limit)
        if self.chance(0.5, "pathway"):
            carrier = self.rng.choice(["gas", "water", "solar"])
            self.n.carriers.loc[carrier, ["max_growth", "max_relative_growth"]] = 16, self.rng.choice([0, 0.5])

    def add_scenarios(self):
        self.n.set_scenarios({"low": 0.3, "mid": 0.5, "high": 0.2})
        for table in (self.n.loads_t.p_set, self.n.generators_t.marginal_cost, self.n.storage_units_t.inflow):
            table *= self.rng.uniform(0.7, 1.3, table.shape).round(2)
        varied = [
            (self.n.generators, ["marginal_cost", "capital_cost", "e_sum_max", "p_nom", "p_nom_max"]),
            (self.n.stores, ["e_initial", "capital_cost", "e_nom"]),
            (self.n.storage_units, ["state_of_charge_initial", "max_hours", "p_nom", "efficiency_store"]),
            (self.n.global_constraints, ["constant"]),
        ]
        for table, attributes in varied:
            for attribute in attributes:
                if self.chance(0.25):
                    table[attribute] *= self.rng.uniform(0.8, 1, len(table)).round(2)
        if self.chance(0.5) and "quadratic" not in self.features:
            self.n.set_risk_preference(alpha=self.number(0.5, 0.9), omega=self.number(0.1, 0.9))
            self.n.meta["risk_preference"] = self.n.risk_preference
