"""Measure the studies on the example home: `python benchmarks/studies.py rolling`, or `sweep`."""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import flowstore as fs

YEAR = Path(__file__).parents[1] / "examples" / "data" / "year.csv"


def home(years):
    year = pd.read_csv(YEAR)
    time = pd.date_range("2026-01-01", periods=years * len(year), freq="h")
    demand, sun, busy = (np.tile(year[name], years) for name in ("household", "pv", "business"))
    flow = fs.Flow("power", size=3)
    return fs.System(time).add(
        fs.Bus("power"),
        fs.Sink("house", fs.Flow("power", fixed=4.5 * demand)),
        fs.Source("grid", fs.Flow("power", cost=0.2 + busy, total_max=4000 * years, peak_cost=3, peak_period="month")),
        fs.Sink("feed_in", fs.Flow("power", cost=-0.06)),
        fs.Source("pv", fs.Flow("power", size=6, relative_max=sun)),
        fs.Storage("battery", charge=flow, discharge=flow, capacity=8, eta_charge=0.95, cyclic=True),
    )


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def roll(years, window):
    """One line of the table, in a process of its own."""
    system, reached = home(years), {}
    result = fs.rolling(system, window, "1D", progress=lambda seen: reached.setdefault(seen.phase, time.process_time()))
    each = np.median(np.diff(list(reached.values()))) * 1000
    kept = result.dataset.nbytes / 1e6
    print(f"{years:5} {window:>6} {len(reached):7} {each:13.1f} {peak_megabytes():7.0f} {kept:9.1f}")


def rolling():
    print("years window windows CPU ms/window peak MB result MB", flush=True)
    for years, window in ((1, "1D"), (1, "4h"), (10, "1D")):
        subprocess.run([sys.executable, __file__, str(years), window], check=True)


def sweep():
    system, seconds = home(1), {}
    grid = {"battery.capacity": range(2, 18, 2), "pv.size": range(2, 14, 2)}
    print(f"48 points, {os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f} before")
    for workers in (1, 2):
        started = time.perf_counter()
        objectives = fs.sweep(system, grid, workers=workers).table["objective"]
        seconds[workers] = time.perf_counter() - started
        print(f"{workers} at a time: {seconds[workers]:.1f} s, objectives sum to {objectives.sum():.4f}", flush=True)
    print(f"speed-up {seconds[1] / seconds[2]:.2f}, the start of the cluster included")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["rolling"]:
            rolling()
        case ["sweep"]:
            sweep()
        case [years, window]:
            roll(int(years), window)
        case _:
            sys.exit(__doc__)
