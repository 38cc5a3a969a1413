"""Remake home.png, a summer week of the home example. It needs what `make browser-test` needs.

From the top of the repository: `.venv/bin/python -m docs.img.make_home`
"""

from pathlib import Path

import flowstore as fs
from tests.report.browser.chromium import chromium

HERE = Path(__file__).parent

result = fs.load(HERE.parents[1] / "examples/home/system.yaml").solve()
figure = fs.plot.balance(result, "power", start="2026-08-17", end="2026-08-23")
figure.update_layout(
    title_text="A summer week in a home with PV and a battery",
    title_subtitle_text=f"Least-cost sizes at made-up prices: {result.sizes['pv']:.1f} kW of PV, "
    f"{result.sizes['battery']:.1f} kWh of battery",
    xaxis_tickformat="%a %-d %b",
    width=860,
    height=460,
)
with chromium() as browser:
    page = browser.new_page(device_scale_factor=1.5)
    page.set_content(figure.to_html(config={"staticPlot": True}))
    page.locator(".js-plotly-plot").screenshot(path=HERE / "home.png")
