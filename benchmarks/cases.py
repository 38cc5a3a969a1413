"""The benchmark's systems, described in terms that every tool has. Imports nothing but numpy and pandas.

Profiles come from the project's example year; all costs and prices are made up.
"""

import json
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

YEAR = Path(__file__).parents[1] / "examples" / "data" / "year.csv"
ALL = ("flowstore", "pypsa", "flixopt")
WINDOW = 24


@dataclass
class Plant:
    """A source. Here and below, a `capital` cost per unit for the horizon leaves the size open."""

    name: str
    bus: str
    size: float | None = None
    capital: float | None = None
    available: object = 1.0
    cost: object = 0.0
    two_way: bool = False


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


@dataclass
class Cavern:
    """A sized, cyclic storage without losses or limits on its power."""

    name: str
    bus: str
    capital: float


@dataclass
class Sketch:
    time: pd.DatetimeIndex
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


def made_up_prices():
    """Dear when demand is high, and below zero in some 5 % of the hours, when sun and wind are plenty."""
    data = year(8760)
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
    """`task` is "solve", "roll" (daily windows) or "build" (declare, and hand to HiGHS unsolved)."""

    make: object
    task: str = "solve"
    tools: tuple = ALL


CASES = {
    "home": Case(home),
    "island-876": Case(lambda: regions(1, 876)),
    "island": Case(lambda: regions(1, 8760)),
    "island-no-shedding": Case(lambda: regions(1, 8760, shedding=False)),
    "ten-regions-876": Case(lambda: regions(10, 876)),
    "fifteen-regions-365": Case(lambda: regions(15, 365)),
    "exclusive": Case(lambda: trader(made_up_prices(), exclusive=True), tools=("flowstore", "flixopt")),
    "rolling": Case(lambda: trader(made_up_prices()), "roll", tools=("flowstore", "pypsa")),
    "build-100x168": Case(lambda: fleet(100, 168), "build"),
    "build-1000x168": Case(lambda: fleet(1000, 168), "build", tools=("flowstore", "pypsa")),
    "build-100x8760": Case(lambda: fleet(100, 8760), "build", tools=("flowstore", "pypsa")),
}
MINIATURE = "miniature"
"""The build cases are never solved; this small one of their kind is, to show that the tools model the same."""


def case_named(name):
    """A case of the table, an exclusive battery on the prices in a CSV file, or a PyPSA network by its path."""
    if name == MINIATURE:
        return Case(lambda: fleet(6, 48))
    if name in CASES:
        return CASES[name]
    if name.endswith(".csv"):
        return Case(lambda: trader(_read_prices(name), exclusive=True), tools=("flowstore", "flixopt"))
    return Case(lambda: name, tools=("flowstore", "pypsa"))


def _read_prices(path):
    prices = pd.read_csv(path, index_col=0).iloc[:, 0]
    return prices.set_axis(pd.to_datetime(prices.index, utc=True).tz_localize(None))  # flixopt takes no zones


def serve(work):
    """Be the process of one tool: time `work(sketch or path, task, *options)` and write the outcome to a file."""
    output, name, *options = sys.argv[1:]
    case = case_named(name)
    sketch = case.make()
    started = time.perf_counter()
    objective = work(sketch, case.task, *options)
    Path(output).write_text(json.dumps({"objective": objective, "work": time.perf_counter() - started}))
