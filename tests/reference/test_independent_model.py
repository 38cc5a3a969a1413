"""Random mixes of every field cost what a separately written MILP says they cost."""

import random

import pandas as pd
import pytest

import flowstore as fs
from flowstore import components
from tests.reference.independent import Reference


class Dice:
    """Draws a small system. Rates and amounts are multiples of `unit`, money of `coin`."""

    def __init__(self, seed, unit=1.0, coin=1.0):
        self.random = random.Random(seed)
        self.steps = self.random.choice([1, 2, 3, 4, 5, 6])
        self.unit, self.coin, self.price = unit, coin, coin / unit

    def number(self, low, high, scale=1.0):
        return round(self.random.uniform(low, high), 2) * scale

    def profile(self, *span):
        values = [self.number(*span) for _ in range(self.steps)]
        return self.random.choice([values, values[0]])

    def some(self, chance, **fields):
        return {name: value for name, value in fields.items() if self.random.random() < chance}

    def together(self, chance, **fields):
        return fields if self.random.random() < chance else {}

    def sparse(self, *span):
        return {self.random.randrange(self.steps): self.number(*span)}

    def size(self, bounded):
        number, unit, price = self.number, self.unit, self.price
        invest = self.some(
            0.3,
            cost=number(0, 9, price),
            annual_cost=number(0, 5000, price),
            minimum=number(0, 5, unit),
            module=number(1, 4, unit),
            existing=number(0, 6, unit),
            effects={"co2": number(0, 2)},
        )
        overnight = number(0, 30000, price)
        rate = self.random.choice([0, 0.05])
        invest |= self.together(0.2, overnight_cost=overnight, lifetime=12, discount_rate=rate)
        if bounded or self.random.random() < 0.7:
            invest["maximum"] = number(10, 25, unit)
            invest |= self.some(0.3, optional=True, fixed_cost=number(0, 30, self.coin))
        return self.random.choice([number(5, 20, unit), invest])

    def flow(self, bus, *, two_way=False, sized=False, bounded=False):
        number, unit, price = self.number, self.unit, self.price
        flow = {"bus": bus} | self.some(0.7, cost=self.profile(-6, 12, price))
        flow |= self.some(0.25, effects={"co2": self.profile(0, 1)}, peak_cost=number(0, 9, price))
        flow |= self.some(0.06, total_min=number(0, 4, unit), fixed=self.sparse(0, 4, unit))
        flow |= self.some(0.15, total_max=number(10, 60, unit))
        if "peak_cost" in flow:
            flow |= self.some(0.5, peak_period="day")
        if two_way:
            flow |= self.some(0.3, relative_min=-1)
        if not (sized or bounded) and self.random.random() < 0.15:
            return flow
        flow |= self.some(0.3, relative_max=self.profile(0.5, 1.2))
        if self.random.random() < 0.25:
            status = self.some(
                0.5,
                start_cost=number(0, 20, self.coin),
                stop_cost=number(0, 20, self.coin),
                running_cost=number(0, 9, self.coin),
                min_uptime=self.random.choice([1, 2, 3.5]),
                min_downtime=self.random.choice([1, 2, 3.5]),
                initially_on=True,
            )
            flow = {"relative_min": self.profile(0, 0.5)} | flow
            return flow | {"status": status, "size": self.size(bounded=True)}
        flow |= self.some(0.2, ramp_up=number(0, 0.4), ramp_down=number(0, 0.4))
        return self.some(0.1, relative_min=self.profile(0, 0.2)) | flow | {"size": self.size(bounded)}

    def storage(self):
        number, profile, unit, price = self.number, self.profile, self.unit, self.price
        storage = self.some(
            0.35,
            eta_charge=profile(0.6, 1),
            eta_discharge=profile(0.6, 1),
            loss_per_hour=profile(0, 0.2),
            initial=number(0, 4, unit),
            cyclic=True,
            final_value=number(0, 9, price),
            holding_cost=profile(0, 1, price),
            exclusive=True,
        )
        storage |= self.some(0.12, final_min=number(0, 2, unit), final_max=number(4, 9, unit))
        storage |= self.some(0.1, level=self.sparse(2, 2.5, unit))
        storage |= self.together(0.3, inflow=profile(0, 4, unit), spill_cost=profile(0, 3, price))
        ties = self.some(0.2, duration=self.random.choice([1.5, (0.5, 2)]), symmetric=True)
        if ties or self.random.random() < 0.9:
            storage["capacity"] = self.size(bounded=False)
            storage |= self.some(0.2, relative_min=profile(0, 0.2), relative_max=profile(0.7, 1))
        for side in ("charge", "discharge"):
            bus = self.random.choice(["power", "power", "heat"])
            storage[side] = self.flow(bus, sized=bool(ties), bounded="exclusive" in storage)
        if ties:
            storage["discharge"]["size"] = {"cost": price, "maximum": 30 * unit}
        return storage | ties

    def time(self):
        hours = [self.random.choice([0.25, 1, 1, 2, 5]) for _ in range(self.steps)]
        begins = pd.to_timedelta([sum(hours[:t]) for t in range(self.steps)], unit="h")
        weight = [self.random.choice([1, 1, 0.5, 3]) for _ in hours]
        return {"index": pd.Timestamp("2026-01-31 21:00") + begins, "hours": hours, "weight": weight}

    def components(self):
        number, profile, unit, price = self.number, self.profile, self.unit, self.price
        slack = {"shortage_cost": profile(30, 60, price), "surplus_cost": number(7, 20, price)}
        limits = self.some(0.25, minimum=number(0, 5, unit), maximum=number(20, 80, unit))
        converter = {
            "inputs": [self.flow("power")],
            "outputs": [self.flow("heat"), self.flow("power") | {"name": "back"}][: self.steps % 2 + 1],
            "factors": {"heat": profile(0.5, 3)} | self.some(0.4, power=profile(1.1, 2)),
        }
        always = {
            "power": ("Bus", self.some(0.7, **slack)),
            "heat": ("Bus", self.some(0.8, **slack)),
            "co2": ("Effect", self.some(0.5, price=number(0, 4, price)) | limits),
            "grid": ("Source", {"flow": self.flow("power", two_way=True)}),
            "load": ("Sink", {"flow": {"bus": "power", "fixed": profile(0, 6, unit)}}),
            "rooms": ("Sink", {"flow": self.flow("heat", two_way=True)}),
            "pump": ("Converter", converter),
            "battery": ("Storage", self.storage()),
        }
        plant = ("Source", {"flow": self.flow("heat")})
        return always | self.some(0.5, plant=plant, tank=("Storage", self.storage()))


class RunningDice(Dice):
    """Draws plants with limits on running, some of which exclude each other, and a pipe with a delay."""

    def plant(self):
        number, choice = self.number, self.random.choice
        flow = {"bus": "power", "size": number(3, 9), "cost": self.profile(-6, 25)}
        status = self.some(
            0.3,
            max_uptime=choice([1, 2.25, 6, [choice([1, 3, 7]) for _ in range(self.steps)]]),
            max_downtime=choice([1, 2.25, 6]),
            min_running_hours=number(0, 3),
            max_running_hours=number(3, 9),
            max_starts=choice([0, 1, 2, 3.5]),
            max_starts_per_day=choice([0, 1, 1.5]),
            start_effects={"co2": self.profile(-2, 5)},
            running_effects={"co2": self.profile(-1, 3)},
            initially_on=True,
        )
        status |= choice(
            [{}, self.some(0.7, initial_hours=choice([0.5, 2, 8])), self.some(0.5, min_uptime=1, min_downtime=1)]
        )
        return "Source", {"flow": flow | self.together(0.6, status=status, relative_min=number(0, 0.6))}

    def components(self):
        slack, choice = {"shortage_cost": self.profile(30, 60), "surplus_cost": self.number(0, 9)}, self.random.choice
        pipe = {"from_bus": "power", "to_bus": "heat", "size": self.number(2, 9), "delay": choice([0, 0.4, 1, 2, 7])}
        pipe |= self.some(
            0.5, efficiency=self.profile(0.6, 1), cyclic_delay=True, two_way=True, cost=self.profile(0, 3)
        )
        return {
            "power": ("Bus", slack),
            "heat": ("Bus", slack),
            "co2": ("Effect", {"price": self.number(0, 4)} | self.some(0.2, minimum=1, maximum=9)),
            "load": ("Sink", {"flow": {"bus": "power", "fixed": self.profile(0, 9)}}),
            "rooms": ("Sink", {"flow": {"bus": "heat", "fixed": self.profile(0, 9)}}),
            "pipe": ("Link", pipe),
            **{name: self.plant() for name in "abcd"},
            "some": ("Exclusion", {"flows": self.random.sample("abcd", choice([2, 3]))}),
        } | self.some(0.4, others=("Exclusion", {"flows": self.random.sample("abcd", 2)}))


def expected(seed, kind=Dice):
    dice = kind(seed)
    answer = Reference(dice.time(), dice.components()).solve()
    return answer if isinstance(answer, str) else pytest.approx(answer, rel=1e-6, abs=1e-6)


def declared(seed, unit=1.0, coin=1.0, kind=Dice):
    dice = kind(seed, unit, coin)
    system = fs.System(fs.Timeline(**dice.time()))
    for name, (title, fields) in dice.components().items():
        system.add(getattr(components, title)(name, **fields))
    return system


def verdict(system, **options):
    try:
        return system.solve(gap=1e-9, **options).objective
    except fs.InfeasibleError:
        return "infeasible"
    except fs.UnboundedError:
        return "unbounded"


@pytest.mark.parametrize("seed", range(15))
def test_a_random_system_costs_what_the_independent_model_says(seed):
    method = ("auto", "direct", "sizes-first")[seed % 3]
    assert verdict(declared(seed), method=method) == expected(seed)


@pytest.mark.parametrize("seed", range(4))
def test_limits_on_running_exclusions_and_delays_cost_what_the_independent_model_says(seed):
    assert verdict(declared(seed, kind=RunningDice)) == expected(seed, RunningDice)
