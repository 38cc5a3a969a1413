"""The report in a real browser. Plain `pytest` does not collect this file; `make browser-test` runs it."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import flowstore as fs
from tests.plot.systems import AWKWARD, awkward, futures, ring, town
from tests.report.browser.chromium import chromium
from tests.studies.appraisal.office import battery, site

expect.set_options(timeout=30_000)
STEPS, SPIKE = 35_040, 20_001


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's report with no network, in a far time zone, and fails on any error or request."""
    context, faults = browser.new_context(offline=True, timezone_id="America/Los_Angeles"), []

    def open_report(result, width=1200):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: faults.append(message.text) if message.type == "error" else None)
        page.on("request", lambda request: faults.append(request.url) if request.url.startswith("http") else None)
        page.goto(fs.write_report(result, tmp_path / "report.html").as_uri())
        expect(page.locator("figure:not([hidden]):not(.drawn)")).to_have_count(0)
        return page

    yield open_report
    context.close()
    assert not faults


@pytest.fixture(scope="module")
def year():
    """Quarter hours with a demand of 1, but for one of 97."""
    demand = np.ones(STEPS)
    demand[SPIKE] = 97
    system = fs.System(pd.date_range("2026-01-01", periods=STEPS, freq="15min"))
    flows = fs.Source("grid", fs.Flow("power", cost=1)), fs.Sink("use", fs.Flow("power", fixed=demand))
    return system.add(fs.Bus("power"), *flows).solve()


def drawn(figure):
    return figure.locator(".plot").evaluate(
        "plot => plot.data.map(({name, x, y, customdata}) => ({name, x, y: Array.from(y), customdata}))"
    )


def named(figure, name):
    return next(trace for trace in drawn(figure) if trace["name"] == name)


def hover_text(page, figure, across=0.5):
    figure.scroll_into_view_if_needed()
    box = figure.locator(".nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + box["height"] / 2, steps=3)
    expect(figure.locator(".hoverlayer")).not_to_be_empty()
    return figure.locator(".hoverlayer").text_content()


@pytest.mark.parametrize("width", [1200, 360])
def test_every_plot_is_drawn_and_fits(opened, width):
    page = opened(town().solve(), width)
    assert page.locator("figure.drawn .main-svg:first-child").count() == 10
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("width", [1200, 360])
def test_a_business_case_is_drawn_and_fits(opened, width):
    name, currency = AWKWARD[:2]
    page = opened(fs.appraise(site(battery(name=name), currency=currency), name), width)
    expect(page.locator("#case h2")).to_have_text(f"{name}: worth it")
    assert named(page.locator("#cash figure"), "still to earn back")["y"][0] == -30_000
    expect(page.locator("#bills .ytitle")).to_have_text(currency)
    assert page.evaluate("[window.ran, document.documentElement.scrollWidth]") == [None, width]


def test_names_stay_text(opened):
    bus, grid, house, battery, spare = AWKWARD
    page = opened(awkward().solve())
    assert page.evaluate("window.ran") is None
    assert page.locator("main").locator("script, img, b, i, u, s").count() == 0
    expect(page.locator("#warnings")).to_contain_text(spare)
    assert {house, battery} <= set(page.locator("#buses .legendtext").all_text_contents())
    assert {house, battery} <= set(page.locator("#system .textpoint").all_text_contents())
    expect(page.locator("#flows .plot")).to_contain_text(house)
    expect(page.locator("#buses figcaption")).to_contain_text(bus)
    assert house in (shown := hover_text(page, page.locator("#buses figure")))
    assert battery in shown
    assert grid in hover_text(page, page.locator("#costs figure"))


def test_a_year_opens_on_its_busiest_week_with_every_step(opened, year):
    use = named(opened(year).locator("#buses figure"), "use")
    assert len(use["x"]) <= 7 * 96 + 2
    assert pd.Timestamp(use["x"][np.argmin(use["y"])]) == year.flows.index[SPIKE]


def test_thinning_keeps_means_and_extremes_and_says_so(opened, year):
    figure = opened(year).locator("#buses figure")
    figure.get_by_role("button", name="All").click()
    expect(figure.locator(".note")).to_contain_text("Thinned to the mean of each day")
    grid = named(figure, "grid")
    assert len(grid["y"]) == 366
    assert (grid["y"][SPIKE // 96], grid["customdata"][SPIKE // 96]) == ((95 + 97) / 96, [1, 97])
    bands = [y for trace in drawn(figure) if not trace["name"] for y in trace["y"]]
    assert (min(bands), max(bands)) == (-97, 97)


def test_dragging_zooms_in_and_a_double_click_out(opened, year):
    page = opened(year)
    figure = page.locator("#buses figure")
    figure.get_by_role("button", name="All").click()
    expect(figure.locator(".note")).to_contain_text("Thinned")
    figure.scroll_into_view_if_needed()
    box = figure.locator(".nsewdrag").first.bounding_box()
    x, y = box["x"] + box["width"] * SPIKE / STEPS, box["y"] + 20
    page.mouse.move(x - 15, y)
    page.mouse.down()
    page.mouse.move(x + 15, y, steps=4)
    page.mouse.up()
    expect(figure.locator(".note")).to_contain_text("Every step")
    assert max(named(figure, "grid")["y"]) == 97
    page.mouse.dblclick(x, y)
    expect(figure.locator(".note")).to_contain_text("Thinned")


def test_a_series_stays_hidden_while_time_moves(opened):
    figure = opened(town().solve()).locator("#buses figure").last
    figure.locator(".legend .traces").filter(has_text="pv").click()
    hidden = "plot => plot.data.filter(trace => trace.visible === 'legendonly').map(trace => trace.name)"
    expect(figure.locator(".legend .traces").filter(has_text="pv")).to_have_css("opacity", "0.5")
    figure.get_by_role("button", name="Day").click()
    start = pd.Timestamp(named(figure, "grid")["x"][0])
    figure.get_by_role("button", name="Later").click()
    assert pd.Timestamp(named(figure, "grid")["x"][0]) - start == pd.Timedelta(days=1)
    assert figure.locator(".plot").evaluate(hidden) == ["pv"]


def test_a_plot_behind_a_picker_waits_until_it_is_picked(opened):
    page = opened(futures().solve())
    assert page.locator("#buses .drawn").count() == 1
    page.locator("#buses select").select_option(label="Balance of power · scenario wild · period 2030")
    expect(page.locator("#buses .drawn")).to_have_count(2)
    assert named(page.locator("#buses figure:not([hidden])"), "price")["y"] == [1, 5, 1, 9, 9]


def test_five_hundred_components(opened):
    page = opened(ring(100).solve())
    assert page.locator("#storages th[scope=row]").count() == 100
    assert page.locator("#system .point").count() == 500
    assert page.locator("figure.drawn").count() == 6
