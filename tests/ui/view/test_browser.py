"""The page in Chromium, with a real daemon and a real `hoverlink view` behind it."""

import os
import shutil
import signal
from contextlib import contextmanager
from threading import Event, Thread
from urllib.parse import urlsplit

import pytest

from hoverlink.base.geodesy import Line
from hoverlink.solver.link import PAPER
from tests.support import DEADLINE_S, HOME
from tests.ui.view.served import start_view

MARKUP = "<img src=x onerror=alert(1)> & <b>bold</b>"
EAST = Line(HOME, 90.0)


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.set_default_timeout(1000 * DEADLINE_S)
        yield page
        browser.close()


@contextmanager
def mission(rig, losing):
    """Keeps the daemon's input fresh. Hop 2 loses every packet while `losing` is set."""
    inputs, over = rig.publisher(), Event()

    def feed():
        while not over.wait(0.25):
            inputs.send("link", controller=HOME, robot=EAST.point_at(200, 0))
            inputs.send("vehicle", position=EAST.point_at(120, 120), battery_percent=80)
            inputs.send("health", source="radio", warnings=[{"code": "odd", "text": MARKUP}])
            for hop in (1, 2):
                lost = 100 if hop == 2 and losing.is_set() else 0
                inputs.send("packets", hop=hop, sent=100, lost=lost)

    corners = [{name: EAST.point_at(100, 0)[name] for name in ("lat_deg", "lon_deg")}]
    corners[0]["lat_deg"] += 0.001
    inputs.send("fence", zones=[{"corners": corners, "radius_m": 20}])
    (feeder := Thread(target=feed)).start()
    try:
        yield
    finally:
        over.set()
        feeder.join()


def shows(page, selector, text):
    page.locator(selector, has_text=text).first.wait_for()


def test_a_mission_is_watched_on_a_phone_through_each_kind_of_trouble(rig, page):
    (rig.directory / "secret").write_text("open sesame 100%\n")
    link = [
        f"link.{k} = {v}" for k, v in (PAPER | {"ref_gain_db": 60}).items() if k != "distance_m"
    ]
    rig.config.write_text("\n".join([*link, 'view.secret_file = "secret"']))
    daemon, (view, url), losing = rig.daemon(), start_view(rig), Event()
    asked, errors = set(), []
    page.on("request", lambda request: asked.add(urlsplit(request.url).netloc))
    page.on("pageerror", lambda error: errors.append(error))

    def blank():
        return "dB" not in page.inner_text("header") + page.inner_text("#hop1") and not any(
            map(page.query_selector, ("#map .drone", "#warnings li", "#map image:visible"))
        )

    with mission(rig, losing):
        page.goto(url)
        shows(page, "#link", "Secret needed")
        page.fill("#secret", "open sesame 100%")
        page.click("#login button")
        shows(page, "#link", "Link good")
        shows(page, "#station", "battery 80 %")
        shows(page, "#mode", "relay")
        shows(page, "#note", "with the drone where it is")
        shows(page, "#warnings li", MARKUP)
        assert page.evaluate("document.documentElement.scrollWidth") == 390

        def apart():
            marks = page.evaluate(
                "['robot', 'controller'].map(name => "
                "document.querySelector(`#map .${name}`).getCTM().e)"
            )
            return marks[0] - marks[1], marks[1]

        fitted, _ = apart()
        page.click("#closer")
        zoomed, before = apart()
        box = page.locator("#map").bounding_box()
        page.mouse.move(100, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(160, box["y"] + 50)
        page.mouse.up()
        assert (zoomed, apart()[1]) == pytest.approx((2 * fitted, before + 60), abs=0.1)

        losing.set()
        shows(page, "#link", "hop 2 delivers nothing")
        assert page.inner_text("#hop2 b") == "Dead"

        os.kill(daemon.pid, signal.SIGSTOP)
        shows(page, "#link", "the daemon has been silent")
        assert blank()
        os.kill(daemon.pid, signal.SIGCONT)
        shows(page, "#link", "Link down")
        page.wait_for_timeout(1000)  # two answers: a zone that was not sent again would be gone
        page.wait_for_selector("#map .zone", state="attached")

        assert view.stop() == 0
        shows(page, "#link", "No contact")
        assert blank()
        (rig.directory / "secret").write_text("another #secret 100%\n")
        start_view(rig, listen=urlsplit(url).netloc)
        shows(page, "#link", "Secret needed")
        page.goto(f"{url}#another #secret 100%")
        shows(page, "#link", "Link down")
    assert (page.url, errors, asked - {""}) == (url, [], {urlsplit(url).netloc})
    assert view.log_path.read_text() == ""
