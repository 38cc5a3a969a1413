"""Systems to draw, shared with the browser tests."""

import numpy as np
import pandas as pd

import flowstore as fs

AWKWARD = [
    "<script>window.ran=1</script>",
    "</script><img src=x onerror=window.ran=1>",
    "<b>bold</b> &amp; <br>",
    "%{x} costs $5 or $6",
    '"]) --> end; `a` #1;',
]


class Hydrogen(fs.Component):
    """A tank on a bus of its own, between two converters."""

    bus: str

    def compose(self, horizon):
        gas = f"{self.name}.gas"
        yield fs.Bus(gas, unit="kW")
        yield fs.Converter(
            f"{self.name}.electrolyser",
            inputs=[fs.Flow(self.bus, name="in", size=fs.Invest(cost=1, maximum=4))],
            outputs=[fs.Flow(gas, name="out")],
            factors={"out": 0.5},
        )
        yield fs.Storage(f"{self.name}.tank", charge=fs.Flow(gas), discharge=fs.Flow(gas), capacity=fs.Invest(cost=2))
        yield fs.Converter(
            f"{self.name}.turbine", inputs=[fs.Flow(gas, name="in")], outputs=[fs.Flow(self.bus, name="out")]
        )


def arbitrage(time, price, *, names=("power", "grid", "house", "battery"), scenarios=None, **storage):
    """A demand of 1, a grid, and a lossless battery with a power of 1."""
    bus, grid, house, battery = names
    return fs.System(time, scenarios=scenarios).add(
        fs.Bus(bus, unit="kW"),
        fs.Source(grid, fs.Flow(bus, cost=price)),
        fs.Sink(house, fs.Flow(bus, fixed=1)),
        fs.Storage(battery, charge=fs.Flow(bus, size=1), discharge=fs.Flow(bus, size=1), **({"capacity": 2} | storage)),
    )


def awkward():
    """Every name, unit and warning holds something that a page, plotly or Mermaid might read as markup."""
    bus, grid, house, battery, spare = AWKWARD
    time = pd.date_range("2026-01-01", periods=72, freq="h")
    system = arbitrage(time, 2 + np.sin(np.arange(72) / 4), names=(bus, grid, house, battery))
    return system.replace(fs.Bus(bus, unit="<i>kW</i>")).add(fs.Bus(spare), fs.Effect("<u>CO2</u>", unit="<s>t</s>"))


def town(steps=336, step="h", zone="Europe/Berlin", start="2026-03-23"):
    """Power and heat, with a battery, a heat store and a composite."""
    time = pd.date_range(start, periods=steps, freq=step, tz=zone)
    hour, day, random = time.hour + time.minute / 60, time.day_of_year.to_numpy(), np.random.default_rng(1)
    summer = 0.5 - 0.5 * np.cos(2 * np.pi * day / 365)
    clouds = random.uniform(0.3, 1, 367)[day]
    sun = np.sin(np.pi * (hour.to_numpy() - 6) / 13).clip(min=0) * (0.35 + 0.65 * summer) * clouds
    evening = np.exp(-(((hour.to_numpy() - 19) / 2.5) ** 2))
    return fs.System(time).add(
        fs.Bus("power", unit="kW"),
        fs.Bus("heat", unit="kW"),
        fs.Effect("CO2", unit="kg"),
        fs.Source(
            "grid", fs.Flow("power", cost=0.2 + 0.2 * evening + 0.03 * random.random(steps), effects={"CO2": 0.4})
        ),
        fs.Sink("export", fs.Flow("power", size=40, cost=-0.06)),
        fs.Source("pv", fs.Flow("power", size=220, relative_max=sun)),
        fs.Sink("homes", fs.Flow("power", fixed=25 + 35 * evening + 5 * random.random(steps))),
        fs.Sink("radiators", fs.Flow("heat", fixed=90 - 70 * summer + 20 * np.cos(hour.to_numpy() / 3.82))),
        fs.Source("boiler", fs.Flow("heat", cost=0.11, effects={"CO2": 0.22})),
        fs.Converter("heat pump", inputs=[fs.Flow("power")], outputs=[fs.Flow("heat", size=90)], factors={"heat": 3}),
        fs.Storage(
            "tank",
            charge=fs.Flow("heat", size=60),
            discharge=fs.Flow("heat", size=60),
            capacity=400,
            loss_per_hour=0.004,
        ),
        fs.Storage(
            "battery",
            charge=fs.Flow("power", size=50),
            discharge=fs.Flow("power", size=50, cost=0.01),
            capacity=fs.Invest(annual_cost=30, minimum=200, maximum=200),
            eta_charge=0.95,
            eta_discharge=0.95,
        ),
    )


def ring(regions, steps=24):
    """Five components for each region: a bus, a plant, a load, a storage and a line to the next."""
    system, random = fs.System(pd.date_range("2026-01-01", periods=steps, freq="h")), np.random.default_rng(2)
    for i in range(regions):
        bus = f"region {i}"
        system.add(
            fs.Bus(bus, unit="MW", carrier="electricity"),
            fs.Source(f"plant {i}", fs.Flow(bus, size=100, cost=random.uniform(20, 80, steps))),
            fs.Sink(f"load {i}", fs.Flow(bus, fixed=random.uniform(10, 60, steps))),
            fs.Storage(
                f"store {i}",
                charge=fs.Flow(bus, size=10),
                discharge=fs.Flow(bus, size=10),
                capacity=20 + i,
                eta_charge=0.9,
            ),
            fs.Line(f"line {i}", bus, f"region {(i + 1) % regions}", size=30, reactance=0.1),
        )
    return system


def risky(weight=0.5):
    """Costs of 10, 4 and 1, of which 3.7 are expected. The worst 30 % cost 8 on average."""
    scenarios = {"cold": 0.2, "cool": 0.3, "mild": 0.5}
    return fs.System(1, scenarios=scenarios, risk=fs.Risk(level=0.7, weight=weight)).add(
        fs.Bus("power"),
        fs.Source("grid", fs.Flow("power", cost=1)),
        fs.Sink("house", fs.Flow("power", fixed={"scenario": {"cold": 10, "cool": 4, "mild": 1}})),
    )


def futures():
    """Two scenarios and two periods of four steps; the battery exists only in the second period."""
    time = fs.Timeline(4, periods=[2030, 2040])
    price = {"scenario": {"calm": [1, 2, 1, 2], "wild": [1, 5, 1, 9]}}
    return arbitrage(time, price, scenarios={"calm": 0.75, "wild": 0.25}, build_year=2040, capacity=1)
