"""The report in headless Chromium. Every test also fails on a console error, or on a request not asked for."""

import base64
import re
import shutil
import subprocess
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import bnp
from bnp.exports import report
from tests.bnp.exports import plans

playwright = pytest.importorskip("playwright.sync_api", reason="the report's browser tests need playwright")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="the report's browser tests need Chromium on the PATH")

DESKTOP = {"viewport": {"width": 1280, "height": 900}}
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
on_each_screen = pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
PIXEL = base64.b64decode("R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw==")


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=CHROMIUM, args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        )


@pytest.fixture
def show(browser, tmp_path):
    faults, pages = [], []

    def show(result, screen=DESKTOP, may_call=(), **settings):
        path = tmp_path / f"report{len(pages)}.html"
        bnp.write(result, path)
        pages.append(page := browser.new_page(**screen, **settings))
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        allowed = (path.as_uri(), "data:", *may_call)
        page.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield show
    for page in pages:
        page.close()
    assert faults == []


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_text_contents()]


def marked(page):
    """What the map, the timeline and the list each show as chosen."""
    return (
        page.locator("#map .spot.chosen .pin").get_attribute("title"),
        page.locator("#timeline .stay.chosen").get_attribute("title"),
        page.locator("#list .row.chosen bdi").first.text_content(),
    )


def pin(page, name):
    return page.locator(f'#map .pin[title="{name}"]')


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth") > page.viewport_size["width"]


def printed_pages(page, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("reading the printed report needs pdftotext, from poppler-utils")
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    text = subprocess.run(["pdftotext", "-layout", tmp_path / "report.pdf", "-"], capture_output=True, check=True)
    return text.stdout.decode().split("\f")[:-1]


def test_the_top_says_what_a_dispatcher_must_know(show):
    page = show(plans.working_day())
    assert texts(page, ".figures .value") == ["223.00", "Gap of 1.4%", "5 of 6", "2 trucks"]
    assert texts(page, "#late li") == ["Weir Mill mill is 10 min late (by 09:20), with truck 1."]
    assert texts(page, "#skipped li") == ["Concert Hall piano, at a cost of 75.00. It is too heavy."]
    assert texts(page, "#warnings li") == ["The column Colour is only carried along"]
    assert texts(page, "#legend button") == ["Truck 0 · van", "Truck 1 · lorry"]
    assert len({line.get_attribute("stroke") for line in page.locator("#map .drives").all()}) == 2
    assert all(arrows.get_attribute("d").count("z") >= 3 for arrows in page.locator("#map .arrows").all())


@on_each_screen
def test_a_stop_chosen_anywhere_is_marked_everywhere(show, screen):
    page = show(plans.working_day(), screen)
    pin(page, "Hill Clinic").click()
    assert marked(page) == ("Hill Clinic", "Hill Clinic 08:07–08:10", "Hill Clinic")
    page.locator("#list .row", has_text="Weir Mill").click()
    assert marked(page) == ("Weir Mill", "Weir Mill 09:30", "Weir Mill")
    page.locator('.stay[title^="Café"] .work').click()
    assert marked(page) == ("Café Zoë", "Café Zoë 08:12–08:35", "Café Zoë")
    assert page.locator(".stay.chosen .window").is_visible()
    page.click("#skipped button")
    assert texts(page, ".orders b") == ["Concert Hall piano"]
    page.click("#show-all")
    assert page.locator(".chosen, .faded").count() == 0
    assert not overflows(page)


@on_each_screen
def test_a_truck_chosen_anywhere_is_marked_everywhere(show, screen):
    page = show(plans.working_day(), screen)
    for place in ("#legend [data-truck='1']", "#list .head[data-truck='1']", ".lane[data-truck='1'] .name"):
        page.click(place)
        for part in ("#legend .chosen", "#list .head.chosen b", ".lane.chosen .name"):
            assert texts(page, part) == ["Truck 1 · lorry"]
        assert ["faded" in line.get_attribute("class") for line in page.locator("#map .drives").all()] == [True, False]
        page.click(place)
        assert page.locator(".chosen, .faded").count() == 0


def test_the_map_pans_and_zooms(show):
    page = show(plans.working_day())

    def places():
        return [pin(page, name).bounding_box()["x"] for name in ("north", "Café Zoë")]

    depot, bakery = places()
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 160, box["y"] + 200, steps=3)
    assert places() == pytest.approx([depot + 60, bakery + 60], abs=1)
    page.wait_for_timeout(100)
    page.mouse.up()
    page.click(".leaflet-control-zoom-out")
    assert places()[1] - places()[0] == pytest.approx((bakery - depot) / 2, abs=2)


def test_orders_at_one_address_share_a_pin_and_can_each_be_chosen(show):
    page = show(plans.working_day())
    assert pin(page, "東京書店").text_content() == "1–2"
    pin(page, "東京書店").click()
    page.locator(".orders button", has_text="flat 2").click()
    assert marked(page)[2] == "مخبز النور"
    page.fill("#find", "cafe oven")
    assert texts(page, "#list .row:visible span > bdi:first-child") == ["Café Zoë"]


def test_a_driver_can_work_from_a_phone_that_runs_no_scripts(show):
    page = show(plans.working_day(), PHONE, java_script_enabled=False)
    page.click("nav a[href='#sheet-0']")
    stop = page.locator("#sheet-0 tbody tr").nth(1)
    assert " ".join(stop.inner_text().split()) == (
        "1 08:12 leave 08:35 window 08:30–09:00 Café Zoë bakery 4 Oven Lane 0131 496 0000 Side door "
        "Wait until 08:30, when the window opens. Drop 12 kg Collect 4 kg Navigate"
    )
    phone, navigate = stop.locator("a").all()
    assert phone.get_attribute("href") == "tel:01314960000"
    assert navigate.get_attribute("href").endswith("destination=55.980000,-3.120000")
    box = navigate.bounding_box()
    assert box["height"] >= 40 and box["x"] + box["width"] <= 360


def test_each_driver_gets_a_printed_page(show, tmp_path):
    page = show(plans.working_day())
    overview, van, lorry = printed_pages(page, tmp_path)
    assert all(text in overview for text in ("223.00", "Concert Hall", "Timeline"))
    assert all(text in van for text in ("4 Oven Lane", "Launch drone 0", "Hill Clinic")) and "Weir Mill" not in van
    assert "10 min late" in lorry
    page.evaluate("() => { window.print = () => {} }")
    page.click("#sheet-1 [data-print]")
    assert ["Weir Mill" in text for text in printed_pages(page, tmp_path)] == [True]
    assert len(printed_pages(page, tmp_path)) == 3
    assert len(printed_pages(show(plans.city(32, stops=30)), tmp_path)) == 2


@pytest.mark.parametrize(
    ("screen", "text"), [(DESKTOP, plans.SCRIPT), (PHONE, plans.FORMULA + "W" * 300)], ids=["script", "long formula"]
)
def test_text_stays_text(show, screen, text):
    page = show(plans.with_every_text(text), screen)
    for row in page.locator("#list .row").all()[1:]:
        row.click()
        assert text in page.locator(".orders .chosen").first.text_content()
    assert (
        page.title() == page.locator("h1").text_content() == page.locator("#warnings li").first.text_content() == text
    )
    assert page.evaluate("window.hacked") is None
    assert (page.locator("script").count(), page.locator("img").count()) == (3, 0)
    assert not overflows(page)


def test_streets_load_only_when_asked_for(show, monkeypatch):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(PIXEL)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(report, "STREET_TILES", address + "{z}/{x}/{y}.png")
        page = show(plans.working_day(), may_call=[address])
        page.click(".leaflet-control-zoom-in")
        assert asked == []
        page.check("#streets")
        page.wait_for_selector(".leaflet-tile:not(.leaflet-tile-loaded)", state="detached")
        server.shutdown()
    assert asked and all(re.fullmatch(r"/\d+/\d+/\d+\.png", path) for path in asked)
    assert "OpenStreetMap" in page.locator(".leaflet-control-attribution").text_content()


def test_a_thousand_customers_with_roads_are_small_and_stay_readable(show, tmp_path):
    page = show(plans.city(1000, road_points=150))
    assert (tmp_path / "report0.html").stat().st_size < 8e6
    assert (page.locator("#map .dot").count(), page.locator("#map .pin").count()) == (1001, 1)
    page.click("#legend [data-truck='3']")
    boxes = page.locator("#map .pin").evaluate_all("pins => pins.map(pin => pin.getBoundingClientRect().toJSON())")
    assert len(boxes) >= 15
    for number, one in enumerate(boxes):
        assert all(max(abs(one["x"] - other["x"]), abs(one["y"] - other["y"])) > 13 for other in boxes[:number])
    page.click("#legend [data-truck='30']")
    page.locator("#map .pin.customer").last.click()
    page.wait_for_function(
        """() => [["#list", ".row.chosen"], ["#lanes", ".stay.chosen .work"]].every(selectors => {
            const [panel, node] = selectors.map(each => document.querySelector(each).getBoundingClientRect());
            return panel.top <= node.top && node.bottom <= panel.bottom + 1;
        })"""
    )


def test_neighbours_across_the_date_line_stay_neighbours(show):
    page = show(plans.across_the_date_line())
    assert pin(page, "west").bounding_box()["x"] < pin(page, "east").bounding_box()["x"]
    assert re.fullmatch(r"\d+ km", page.locator(".leaflet-control-scale-line").first.text_content())
    assert "straight lines" in page.locator("#warnings").text_content()


def test_a_report_without_a_clock_a_map_a_plan_or_a_customer(show):
    page = show(plans.in_hubs())
    assert pin(page, "shop").text_content() == "1"
    pin(page, "farm").click()
    assert marked(page) == ("farm", "farm ", "farm")
    day = plans.working_day()
    sites = [replace(site, lat=None, lon=None) for site in day.instance.sites]
    page = show(replace(day, instance=replace(day.instance, sites=sites)))
    page.locator("#list .row", has_text="Weir Mill").click()
    assert page.locator(".stay.chosen").count() == 1 and "There is no map" in page.text_content(".no-map")
    page = show(replace(day, plan=None, objective=None, bound=None, status="infeasible", reasons=("due too early",)))
    pin(page, "Weir Mill").click()
    assert texts(page, ".figures .value, #reasons li") == ["No plan is possible", "due too early"]
    page = show(plans.result_of(bnp.Instance([bnp.Site("depot", "depot", x=1, y=1)]), bnp.Plan([])))
    assert texts(page, ".figures .value")[2:] == ["0 of 0", "0 trucks"]
