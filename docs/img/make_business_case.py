"""Remake business_case.png, the first screen of the report that `make demo` writes. It needs Chromium and playwright.

From the top of the repository: `.venv/bin/python -m docs.img.make_business_case`
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import flowstore as fs
from tests.report.browser.chromium import chromium

HERE = Path(__file__).parent

case = fs.appraise(fs.load(HERE.parents[1] / "examples/office/system.yaml"))
with TemporaryDirectory() as folder, chromium() as browser:
    page = browser.new_page(viewport={"width": 1040, "height": 1400}, device_scale_factor=1.25)
    page.goto(fs.write_report(case, Path(folder, "report.html")).as_uri())
    page.wait_for_selector("#cash .drawn")
    first, last = (page.locator(section).bounding_box() for section in ("#case", "#cash"))
    page.screenshot(path=HERE / "business_case.png", clip=first | {"height": last["y"] + last["height"] - first["y"]})
