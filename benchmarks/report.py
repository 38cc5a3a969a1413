"""Measure how long reports take to write and to load: `.venv/bin/python -m benchmarks.report`.

Times are CPU seconds, the median of three runs, so that other work on the machine matters little.
"""

import tempfile
import time
from pathlib import Path
from statistics import median

import flowstore as fs
from tests.plot.systems import ring, town
from tests.report.browser.chromium import chromium

SYSTEMS = {
    "35,040 steps, 11 components and buses": lambda: town(35_040, "15min", start="2026-01-01"),
    "168 steps, 500 components and buses": lambda: ring(100, 168),
}


def writing(result, path):
    start = time.process_time()
    fs.write_report(result, path)
    return time.process_time() - start


def loading(browser, path):
    """The work of the page's main thread until every plot that is not behind a picker is drawn."""
    with browser.new_page() as page:
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.goto(path.as_uri())
        page.wait_for_function("() => !document.querySelector('figure:not([hidden]):not(.drawn)')", polling=200)
        metrics = {metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]}
    return metrics["TaskDuration"]


if __name__ == "__main__":
    with chromium() as browser, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "report.html"
        for name, system in SYSTEMS.items():
            result = system().solve()
            write, load = (
                median(writing(result, path) for _ in range(3)),
                median(loading(browser, path) for _ in range(3)),
            )
            print(f"{name}: writing {write:.1f} s, {path.stat().st_size / 1e6:.1f} MB, loading {load:.1f} s")
