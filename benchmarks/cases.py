"""The benchmark's systems, described in terms that every tool has. Imports nothing but numpy and pandas.

Profiles come from the project's example year; all costs and prices are made up.
"""

import json
import sys
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

YEAR = Path(__file__).parents[1] / "examples" / "data" / "year.csv"
ALL = ("flowstore", "pypsa", "flixopt")
WINDOW = 24
FALLING_EFFICIENCY = {0.3: 0.98, 0.6: 0.97, 1.0: 0.95}
INVERTER = {0.05: 0.88, 0.1: 0.93, 0.2: 0.96, 0.5: 0.975, 1.0: 0.965}


@dataclass
class Plant:
    """A source. Here and below, a `capital` cost per unit for the horizon leaves the size open.

    One with a `least` share of its size is on or off. With scenarios, `available` has a row for each.
    """

    name: str
    bus: str
    size: float | None = None
    capital: float | None = None
    available: object = 1.0
    cost: object = 0.0
    two_way: bool = False
    least: float = 0.0
    start_cost: float = 0.0
    min_uptime: int = 0


@dataclass
class Conversion:
    name: str
    source: str
    target: str
    efficiency: float
    capital: float


@dataclass
class Battery:
    """A storage that holds `hours` times its power; cyclic if it is sized, and otherwise empty at the start."""

    name: str
    bus: str
    hours: float
    eta: float
    power: float | None = None
    capital: float | None = None
    loss: float = 0.0
    exclusive: bool = False
    most_power: float | None = None
    aged: bool = False
    curve: dict | None = None


@dataclass
class Cavern:
    """A sized, cyclic storage without losses or limits on its power."""

    name: str
    bus: str
    capital: float


@dataclass
class Sketch:
    time: pd.DatetimeIndex
    scenarios: list = field(default_factory=list)
    buses: list = field(default_factory=list)
    loads: dict = field(default_factory=dict)
    plants: list = field(default_factory=list)
    conversions: list = field(default_factory=list)
    batteries: list = field(default_factory=list)
    caverns: list = field(default_factory=list)

    @property
    def hours(self):
        gaps = np.diff(self.time) / np.timedelta64(1, "h")
        return np.append(gaps, gaps[-1])


def year(steps):
    """The example year in that many equal steps."""
    table = pd.read_csv(YEAR, index_col="time", parse_dates=True)
    if steps > len(table):
        finer = pd.date_range(table.index[0], periods=steps, freq=pd.Timedelta(hours=len(table) / steps))
        return table.reindex(finer).interpolate()
    return table.resample(f"{len(table) // steps}h").mean()


def regions(count, steps, *, shedding=True):
    """A chain of regions, each with wind, sun, a battery and a hydrogen chain to size, and weather of its own."""
    data = year(steps)
    sketch = Sketch(data.index)
    for region in range(count):
        power, hydrogen = f"power{region}", f"hydrogen{region}"
        later = region * 3 * steps // 365
        sketch.buses += [power, hydrogen]
        sketch.loads[power] = (1000 * data.household + (500 + 100 * region) * data.business).to_numpy()
        sketch.plants += [
            Plant(f"wind{region}", power, capital=100_000 + 900 * region, available=np.roll(data.wind, later)),
            Plant(f"pv{region}", power, capital=50_000 - 400 * region, available=data.pv.to_numpy()),
        ]
        if shedding:
            sketch.plants.append(Plant(f"shedding{region}", power, size=1000, cost=2000))
        sketch.batteries.append(Battery(f"battery{region}", power, hours=3, eta=0.96, capital=60_000))
        sketch.caverns.append(Cavern(f"cavern{region}", hydrogen, capital=150))
        sketch.conversions += [
            Conversion(f"electrolyser{region}", power, hydrogen, 0.62, 190_000),
            Conversion(f"turbine{region}", hydrogen, power, 0.41, 115_000),
        ]
        if region:
            sketch.conversions += [
                Conversion(f"east{region}", f"power{region - 1}", power, 0.98, 10_000),
                Conversion(f"west{region}", power, f"power{region - 1}", 0.98, 10_000),
            ]
    return sketch


def weather_years(count, steps=8760):
    """One region under that many years of wind."""
    sketch = regions(1, steps)
    wind = sketch.plants[0]
    wind.available = np.array([np.roll(wind.available, k * 5 * steps // 365) * (1 - k / 100) for k in range(count)])
    sketch.scenarios = [f"year{k}" for k in range(count)]
    return sketch


def storages(count):
    """One region with that many kinds of battery to choose from."""
    sketch = regions(1, 8760)
    sketch.batteries = [
        Battery(f"battery{k}", "power0", 1 + 2 * k, 0.96 - k / 100, capital=30_000 + 22_000 * k) for k in range(count)
    ]
    return sketch


def district(*, sized=False):
    """Two CHP blocks, whose cost of heat is their fuel less their power's worth, a boiler and a tank."""
    data, prices = year(8760), made_up_prices().to_numpy()
    tank = Battery("tank", "heat", 7, 1.0, loss=1e-3, **{"capital": 2800} if sized else {"power": 100})
    return Sketch(
        data.index,
        buses=["heat"],
        loads={"heat": 250 * (data.heat / data.heat.max()).to_numpy()},
        plants=[
            Plant("large", "heat", 90, cost=75 - prices, least=0.5, start_cost=3000, min_uptime=6),
            Plant("small", "heat", 60, cost=66 - 0.76 * prices, least=0.6, start_cost=1200, min_uptime=3),
            Plant("boiler", "heat", 150, cost=38, least=0.15, start_cost=200),
            Plant("shortage", "heat", 300, cost=500),
        ],
        batteries=[tank],
    )


def sized_trader():
    sketch = trader(made_up_prices(), exclusive=True)
    sketch.batteries = [Battery("battery", "power", 2, 0.93, capital=15_000, exclusive=True, most_power=40)]
    return sketch


def aged_trader():
    """In quarter hours, with ageing, a warranty and a reserve, which no peer has."""
    sketch = trader(made_up_prices(35_040), exclusive=True)
    sketch.batteries[0].aged = True
    return sketch


def curved_trader(curve):
    sketch = trader(made_up_prices(), exclusive=True)
    sketch.batteries[0].curve = curve
    return sketch


def made_up_prices(steps=8760):
    """Dear when demand is high, and below zero in some 5 % of the hours, when sun and wind are plenty."""
    data = year(steps)
    return 25 + 150 * data.business + 120 * data.household - 60 * data.pv - 55 * data.wind


def trader(prices, *, exclusive=False):
    return Sketch(
        prices.index,
        buses=["power"],
        plants=[Plant("market", "power", size=10, cost=prices.to_numpy(), two_way=True)],
        batteries=[Battery("battery", "power", 2, 0.95, power=10, loss=1e-4 if exclusive else 0, exclusive=exclusive)],
    )


def home():
    """Two sizes beside a grid: easy for simplex, and so a hard case for winning."""
    data = year(8760)
    return Sketch(
        data.index,
        buses=["power"],
        loads={"power": 4.5 * data.household.to_numpy()},
        plants=[
            Plant("grid", "power", size=20, cost=0.3),
            Plant("pv", "power", capital=70, available=data.pv.to_numpy()),
        ],
        batteries=[Battery("battery", "power", 2, 0.95, capital=70)],
    )


def curved_home():
    """Its battery mostly runs at low loads, where the inverter is poor."""
    sketch = home()
    sketch.plants[1] = replace(sketch.plants[1], size=5, capital=None)
    sketch.batteries = [Battery("battery", "power", 2, 0.98, power=3, curve=INVERTER)]
    return sketch


def fleet(count, steps):
    prices = made_up_prices()[:steps]
    return Sketch(
        prices.index,
        buses=["power"],
        loads={"power": np.full(steps, 10.0)},
        plants=[Plant("market", "power", size=1e4, cost=prices.to_numpy(), two_way=True)],
        batteries=[Battery(f"battery{unit}", "power", 2 + unit % 3, 0.95, power=1 + unit % 5) for unit in range(count)],
    )


@dataclass
class Case:
    """`task` is "solve", "roll" (daily windows) or "build" (declare, and hand to HiGHS unsolved).

    A case with integers has the `gap` to which every tool solves it.
    """

    make: object
    task: str = "solve"
    tools: tuple = ALL
    gap: float | None = None


CASES = {
    "home": Case(home),
    "island-876": Case(lambda: regions(1, 876)),
    "island": Case(lambda: regions(1, 8760)),
    "three-regions": Case(lambda: regions(3, 8760), tools=("flowstore", "pypsa")),
    "ten-regions-876": Case(lambda: regions(10, 876), tools=("flowstore", "pypsa")),
    "ten-weather-years": Case(lambda: weather_years(10), tools=("flowstore", "pypsa")),
    "commitment": Case(district, gap=2.5e-3),
    "commitment-sized": Case(lambda: district(sized=True), gap=2.5e-3),
    "exclusive": Case(lambda: trader(made_up_prices(), exclusive=True), tools=("flowstore", "flixopt"), gap=1e-6),
    "exclusive-sized": Case(sized_trader, tools=("flowstore", "flixopt"), gap=1e-4),
    "quarter-hours": Case(aged_trader, tools=("flowstore",), gap=1e-4),
    "curve-convex": Case(lambda: curved_trader(FALLING_EFFICIENCY), tools=("flowstore",), gap=1e-4),
    "curve-trader": Case(lambda: curved_trader(INVERTER), tools=("flowstore",), gap=1e-2),
    "curve-home": Case(curved_home, tools=("flowstore",), gap=2e-2),
    "rolling": Case(lambda: trader(made_up_prices()), "roll", tools=("flowstore", "pypsa")),
    "build-100x168": Case(lambda: fleet(100, 168), "build"),
    "build-1000x168": Case(lambda: fleet(1000, 168), "build", tools=("flowstore", "pypsa")),
    "build-100x8760": Case(lambda: fleet(100, 8760), "build", tools=("flowstore", "pypsa")),
}
GROWTH = {
    "steps": (lambda steps: regions(1, steps), (2190, 4380, 8760, 17_520, 35_040)),
    "regions": (lambda count: regions(count, 8760), (1, 2, 4, 8)),
    "storages": (storages, (1, 2, 4, 8)),
    "scenarios": (weather_years, (1, 2, 4, 8, 16)),
}
"""The island, doubled in one way at a time. `regions=4` names one point."""
MINIATURE = "miniature"
"""The build cases are never solved; this small one of their kind is, to show that the tools model the same."""


def case_named(name):
    """A case of the table, an exclusive battery on the prices in a CSV file, or a PyPSA network by its path."""
    if name == MINIATURE:
        return Case(lambda: fleet(6, 48))
    if name in CASES:
        return CASES[name]
    way, _, count = name.partition("=")
    if way in GROWTH and count.isdecimal():
        return Case(lambda: GROWTH[way][0](int(count)), tools=("flowstore",))
    if name.endswith(".csv"):
        return Case(lambda: trader(_read_prices(name), exclusive=True), tools=("flowstore", "flixopt"), gap=1e-6)
    return Case(lambda: name, tools=("flowstore", "pypsa"))


def _read_prices(path):
    prices = pd.read_csv(path, index_col=0).iloc[:, 0]
    return prices.set_axis(pd.to_datetime(prices.index, utc=True).tz_localize(None))  # flixopt takes no zones


def serve(work):
    """Be the process of one tool: time `work(sketch or path, case, setting)` and write the outcome to a file."""
    output, name, setting = sys.argv[1:]
    case = case_named(name)
    sketch = case.make()
    started = time.perf_counter()
    objective = work(sketch, case, setting)
    Path(output).write_text(json.dumps({"objective": objective, "work": time.perf_counter() - started}))
