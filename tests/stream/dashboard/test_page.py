"""The page in Chromium."""

import re
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from metercast.stream.common.settings import Daily
from metercast.stream.inputs.sites_file import Site as Place
from metercast.stream.monitor.address import Address
from metercast.stream.monitor.server import Server
from support.browser import chromium
from support.command import started, wait_for
from support.dashboard import Site
from support.engine import DAY, MONDAY, load, series
from support.results import alert, estimate, outlook, status

HOSTILE = "<img src=x onerror=alert(1)>/../?&#%" + "w" * 80
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page, problems = browser.new_page(), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda m: "Content Security" in m.text and problems.append(m.text))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or problems.append(r.url))
    yield page
    page.close()
    assert not problems


def serving(site, port=0):
    return closing(Server(site.app, Address("127.0.0.1", port)))


def test_from_empty_through_warming_up_to_disconnected_and_back(page):
    site = Site(zone="Asia/Kolkata")
    with serving(site) as server:
        page.goto(server.url)
        expect(page.locator("#note")).to_have_text("Waiting for the first reading.")
        expect(page.locator("#more")).to_have_text("No alerts.")
        expect(page.locator("#ranking")).to_be_hidden()
        rows = series(load(60))
        site.feed([*rows[:20], (*rows[30], True), *rows[31:]])
        expect(page.locator("#status")).to_have_text("Warming up")
        expect(page.locator("#note")).to_contain_text("2 Jan 2024, 11:30")  # 06:00 UTC
        expect(page.locator("#chart")).to_contain_text("Local time (Asia/Kolkata)")
        expect(page.locator("#chart")).to_contain_text("kWh per 30 min")
        marks = {"band": 3, "median": 1, "mean": 1, "actual": 1, "peak": 1, "gap": 1, "censored": 1}
        assert {mark: page.locator(f"#chart .{mark}").count() for mark in marks} == marks
    expect(page.locator("#state")).to_have_text("Disconnected")
    with serving(site, int(server.url.strip("/").rpartition(":")[2])):
        expect(page.locator("#state")).to_have_text("Live")
        expect(page.locator("#problem")).to_be_hidden()


def test_a_hostile_name_is_text_and_fits_a_phone(page):
    site = Site()
    rows = [row for n in range(14) for row in series(load(20), meter=f"{n:02}")]
    site.feed(rows + series(load(4), meter=HOSTILE))
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(site) as server:
        page.goto(server.url)
        page.click("#next")
        expect(page.locator("#range")).to_have_text("13–15 of 15")
        page.fill("#search", "<IMG")
        expect(page.locator("#meters a")).to_have_text([HOSTILE])
        page.click("#meters a")
        expect(page.locator("#name")).to_have_text(HOSTILE)
        expect(page.locator("#status")).to_have_text("Silent")
        expect(page.locator("#alerts a")).to_have_text([HOSTILE])
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_from_the_ranking_to_a_feeder_and_its_silent_meter_on_a_phone(page):
    site, now = Site(sites={"m": Place(HOSTILE)}), MONDAY + DAY
    notes = alert("overload", HOSTILE, now), alert("silent", HOSTILE, MONDAY, "m")
    risky = status(outlook(HOSTILE, now, (3, 4), (0, 0.25)), estimate("m", HOSTILE, now), *notes)
    others = [status(outlook(f"f{n}", now)) for n in range(5)] + [status(outlook("old", MONDAY))]
    site.tell(list("abm"), {"a": now, "b": now, "m": MONDAY}, *others, risky)
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(site) as server:
        page.goto(server.url)
        cells = [HOSTILE, "25%", "8 kW", "10 kW", "80%", "2 of 3", "At risk"]
        expect(page.locator("#feeders tr").first.locator("td")).to_have_text(cells)
        expect(page.locator("#alerts a")).to_have_text([HOSTILE, "m"])
        page.locator("#alerts a").first.click()
        expect(page.locator("#peak")).to_contain_text(
            "8 kW on Tue 2 Jan at 00:30, 80% of the 10 kW"
        )
        marks = {"band": 1, "median": 1, "actual": 1, "limit": 1, "chance": 1}
        assert {mark: page.locator(f"#chart .{mark}").count() for mark in marks} == marks
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("#notes a").last.click()
        expect(page.locator("#chart .estimate")).to_have_count(1)
        expect(page.locator("#notes")).to_contain_text("0.5 kWh (80% band 0.25 to 1)")
        expect(page.locator("#parent a")).to_have_text(HOSTILE)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.click("#feeder-next")
        expect(page.locator("#feeders a")).to_have_text(["f4", "old"])
        page.fill("#feeder-search", "OL")
        expect(page.locator("#feeders a")).to_have_text(["old"])
        page.click("#feeders a")
        expect(page.locator("#status")).to_have_text("Stale")
        expect(page.locator("#note")).to_contain_text("not the present risk")


def test_reverse_flow_an_outage_and_the_daily_figures_are_shown(page):
    sites = {"sun": Place(limit_kw=2.0), "dark": Place("f")}
    site = Site(sites=sites, daily=tuple(Daily), deadline=600)
    sun = -np.maximum(4 * np.sin(np.pi * (np.arange(8 * 48) % 48 - 12) / 24), 0)
    site.feed(series(sun, meter="sun") + series(load(8 * 48 - 6), meter="dark"))
    for seconds in (0, 60):
        site.tick(MONDAY + 8 * DAY + seconds)
    with serving(site) as server:
        page.goto(server.url + "#feeder=sun")
        cells = ["sun", re.compile("export .*%"), "8 kW", "2 kW", "400%", "1 of 1", "At risk"]
        expect(page.locator("#feeders tr").first.locator("td")).to_have_text(cells)
        expect(page.locator("#feeders tr").last).to_contain_text("Outage")
        expect(page.locator("#alerts .badge")).to_have_text(["Outage", "Reverse overload risk"])
        expect(page.locator("#peak")).to_contain_text("Expected peak export: 8 kW")
        marks = {"export-limit": 1, "export-chance": 1, "mean": 1}
        assert {mark: page.locator(f"#chart .{mark}").count() for mark in marks} == marks
        page.goto(server.url + "#meter=sun")
        expect(page.locator("#peak p")).to_contain_text(["Peak", "Energy", "Lowest net load"])
        expect(page.locator("#chart .trough")).to_have_count(1)


def test_the_live_demo_asks_for_its_token_and_moves(page):
    with started("demo", "--live", "--days=3", env={"METERCAST_TOKEN": "s3cret"}) as process:
        page.goto(wait_for(process, "listening on").split()[-1])
        page.fill("#token", "wrong")
        page.press("#token", "Enter")
        expect(page.locator("#refused")).to_be_visible()
        wait_for(process, "the fleet is moving")
        page.fill("#token", "s3cret")
        page.press("#token", "Enter")
        expect(page.locator("#simulated")).to_be_visible()
        expect(page.locator("#name")).to_have_text("sim-home-1")
        expect(page.locator("#clock")).not_to_have_text(page.inner_text("#clock"))
        expect(page.locator("#alerts li:has(.silent) a")).to_have_text(["sim-home-6"])
        expect(page.locator("#feeders a")).to_have_text(["sim-feeder-1", "sim-feeder-2"])
        process.terminate()
        assert process.wait() == 0
