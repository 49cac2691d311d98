"""The operator's page on a phone, before a real stack."""

import signal
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.test_report_page import canvas, where
from tests.live.robot import PATIENCE, RIGHT
from tests.page.rig import BUILDING, UNJUDGED, serving
from tests.waiting import soon
from wayfix.pictures.view import GOOD, RIVAL, SCAN
from wayfix_core.floors import Floor, Floors
from wayfix_core.pose import Pose
from wayfix_proto.client import Client
from wayfix_proto.messages import Fault

PHONE = {"viewport": {"width": 390, "height": 750}, "has_touch": True, "is_mobile": True}
HERE = BUILDING.twins[1].centre
WAIT = {"timeout": 1000 * PATIENCE}


@pytest.fixture
def phone(browser):
    """Opens a rig's link. The test fails if the page raises an error, or asks anybody else for anything."""
    context, trouble = browser.new_context(**PHONE), []
    context.set_default_timeout(1000 * PATIENCE)

    def opened(rig):
        page, own = context.new_page(), (f"http://{rig.link.address}/", "blob:")
        page.on("pageerror", trouble.append)
        page.on("console", lambda said: trouble.append(said.text) if "Content Security" in said.text else None)
        page.on("request", lambda request: None if request.url.startswith(own) else trouble.append(request.url))
        page.goto(rig.link.urls()[0])
        return page

    yield opened
    context.close()
    assert not trouble


def shows(page, name, text):
    expect(page.locator(name)).to_contain_text(text, **WAIT)


def until(page, condition):
    """The page forbids the `eval` with which Playwright would wait."""
    soon(lambda: page.evaluate(f"() => Boolean({condition})"))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).tap()


def on_screen(page, pose):
    until(page, "map.map?.picture.complete")
    x, y = page.evaluate("([x, y]) => map.toScreen(x, y)", list(pose[:2]))
    return x, y + page.locator("#map").bounding_box()["y"]


def touch(page, *strokes):
    """Each stroke is a finger's first and last point."""
    screen = page.context.new_cdp_session(page)
    for kind, share in [("touchStart", 0), *(("touchMove", step / 8) for step in range(1, 9))]:
        points = [np.add(first, share * np.subtract(last, first)).tolist() for first, last in strokes]
        fingers = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(points)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def tap_place(page, pose):
    """As often as it takes, where a room fits both ways round."""
    shows(page, "#headline", "Several places look alike")

    def is_chosen():
        page.touchscreen.tap(*on_screen(page, pose))
        chosen = page.evaluate("() => map.proposal")
        if chosen and chosen.get("isDrawn"):
            press(page, "Cancel")
        return chosen and "label" in chosen and Pose(*chosen["pose"]).near(pose, RIGHT)

    soon(is_chosen)


def verdict_on(page, choose):
    """Chooses a pose and confirms it, and again if that came at a bad moment."""

    def attempt():
        choose()
        press(page, "The robot is here")
        expect(page.locator("#verdict b")).not_to_be_empty(**WAIT)
        return UNJUDGED not in (text := page.locator("#verdict").text_content()).lower() and text

    return soon(attempt)


def test_a_robot_wakes_in_a_twin_room_and_a_tap_on_the_right_place_makes_it_ready(phone, tmp_path):
    with serving(tmp_path) as rig:
        page = phone(rig)
        shows(page, "#todo", "Tap the place where the robot is")
        shows(page, "#since", "Not ready since")
        drawn = soon(lambda: len(found := where(canvas(page, "#map", style=None), RIVAL)) and found.tolist())
        assert page.evaluate("() => document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        for twin in BUILDING.twins:
            spot = page.evaluate("([x, y]) => map.toScreen(x, y)", list(twin.centre[:2]))
            assert np.hypot(*np.subtract(drawn, spot).T).min() < 6
        assert verdict_on(page, lambda: tap_place(page, HERE)).startswith("Accepted.")
        shows(page, "#headline", "All is well")
        assert rig.wait_for(rig.robot.is_found()) and not rig.robot.lies
        soon(lambda: all(len(where(canvas(page, "#map", style=None), colour)) > 30 for colour in (GOOD, SCAN)))
        shows(page, "#facts", "Error bound0.")


def test_a_tap_on_a_wrong_room_is_refused_and_a_dragged_pose_is_judged_too(phone, tmp_path):
    wrong = next(room for room in BUILDING.rooms if room not in BUILDING.twins).centre
    with serving(tmp_path) as rig:
        page = phone(rig)
        shows(page, "#headline", "Several places look alike")
        verdict = verdict_on(page, lambda: page.touchscreen.tap(*on_screen(page, wrong)))
        assert verdict.startswith("Refused. The scan does not bear that pose out")
        expect(page.locator("#verdict")).to_be_in_viewport()
        shows(page, "#since", "Not ready")
        assert not any(event.event == "ready" for _, event in rig.robot.events)

        rig.robot.change(lambda simulator: simulator.kidnap(HERE @ Pose(0.4, 0.3, 2.0)))
        truth = rig.robot.simulator.pose
        rig.wait_for(lambda status: any(place.pose.near(truth, RIGHT) for place in status.candidates))

        def drag():
            press(page, "Set pose")
            expect(page.locator("#confirm")).to_be_disabled()
            touch(page, (on_screen(page, truth), on_screen(page, truth @ Pose(x=5))))
            assert Pose(*page.evaluate("() => map.proposal.pose")).near(truth, RIGHT)

        assert verdict_on(page, drag).startswith("Accepted.")
        shows(page, "#headline", "All is well")
        assert rig.wait_for(rig.robot.is_found()) and not rig.robot.lies

        press(page, "Search again")
        press(page, "Search")
        shows(page, "#headline", "Several places look alike")


def test_a_place_on_another_floor_is_chosen_by_its_floor(phone, tmp_path):
    with serving(tmp_path, Floors((Floor("1", BUILDING.grid), Floor("2", BUILDING.grid))), BUILDING.start) as rig:
        page = phone(rig)
        shows(page, "#floors", "Floor 1 (1)Floor 2 (1)")
        assert verdict_on(page, page.get_by_role("button", name=", floor 2").tap).startswith("Accepted.")
        shows(page, "#headline", "All is well")
        assert rig.wait_for(rig.robot.is_found()).map == "2"


def test_a_walk_starts_on_a_second_word_and_stops_on_the_first_and_its_recording_downloads(phone, tmp_path):
    with serving(tmp_path, WAYFIX_EXPLORE__RADIUS="0.25", WAYFIX_RECORDER__AFTER="2") as rig:
        page = phone(rig)
        expect(page.locator("#walk")).to_be_visible(**WAIT)
        assert page.evaluate("() => (byId('walk').click(), byId('confirm').disabled)"), "a double tap would start it"
        assert rig.wait_for(bool).walk == "off"
        press(page, "Walk")
        rig.wait_for(lambda status: status.walk in ("allowed", "walking"))
        press(page, "Stop the walk")
        rig.wait_for(lambda status: status.walk == "stopped")
        page.get_by_text("Outages and recordings").tap()
        shows(page, "#outages", "still going on")
        with page.expect_download() as download:
            page.locator("#outages").get_by_role("button", name="Download").first.tap()
        name = download.value.suggested_filename.removesuffix(".zip")
        assert {f"{name}/map.yaml", f"{name}/run/run_0.mcap"} <= set(zipfile.ZipFile(download.value.path()).namelist())


@pytest.fixture(scope="module")
def well(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("well"), start=BUILDING.start) as rig:
        yield rig


def assert_not_ready(page, headline="No connection"):
    shows(page, "#headline", headline)
    assert not page.title().startswith("Ready") and not len(where(canvas(page, "#map", style=None), GOOD))
    expect(page.locator("#set-pose")).to_be_disabled()


@pytest.mark.parametrize(("frozen", "headline"), [("page", "No connection"), ("manager", "Wayfix is not answering")])
def test_silence_never_looks_ready(phone, well, frozen, headline):
    shows(page := phone(well), "#headline", "All is well")
    (process := well.process(frozen)).send_signal(signal.SIGSTOP)
    try:
        assert_not_ready(page, headline)
    finally:
        process.send_signal(signal.SIGCONT)
    shows(page, "#headline", "All is well")


def test_nor_does_a_lost_network_a_slow_one_or_a_phone_that_has_slept(phone, well):
    shows(page := phone(well), "#headline", "All is well")
    assert page.evaluate("() => { Date.now = ((now) => () => now() + 60000)(Date.now); return line.live }") is None
    page.context.set_offline(True)
    assert_not_ready(page)
    page.context.set_offline(False)
    shows(page, "#headline", "All is well")

    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    slow = {"offline": False, "latency": 2000, "downloadThroughput": -1, "uploadThroughput": -1}
    network.send("Network.emulateNetworkConditions", slow)
    assert_not_ready(page)
    page.evaluate(
        "() => new MutationObserver(() => (window.looks ??= new Set()).add(document.body.className))"
        ".observe(document.body, { attributes: true })"
    )
    before = page.evaluate("() => +line.heard")
    until(page, f"line.heard > {before} + 4000")
    assert page.evaluate("() => [...window.looks]") == ["offline"]


def test_names_stay_text_and_two_fingers_zoom(phone, well):
    text = '</script><b id="markup">bold & "quoted"</b>'
    shows(page := phone(well), "#headline", "All is well")
    with Client("check", folder=well.commands.folder) as client:
        client.report([Fault(text)])
        shows(page, "#faults", text)
    expect(page.locator("#markup")).to_have_count(0)
    on_screen(page, HERE)
    before = page.evaluate("() => map.scale")
    touch(page, ((170, 250), (145, 250)), ((220, 250), (245, 250)))
    assert page.evaluate("() => map.scale") == pytest.approx(2 * before, rel=0.1)
    assert page.evaluate("() => map.proposal") is None
    touch(page, ((100, 250), (300, 250)))
    press(page, "Set pose")
    expect(page.locator("#question"), "a tap straight after a drag must count").to_be_visible(**WAIT)


def test_twins_keep_their_numbers_when_their_ranks_swap(phone, well):
    numbers = phone(well).evaluate(
        """() => {
          const [a, b, c] = [[0, 0, 0], [0, 0, Math.PI], [9, 0, 0]].map((pose) => ({ pose, floor: "" }));
          const beside = { pose: [0.1, 0, 0.3], floor: "" };
          const first = followPlaces([], [a, b, c]);
          return followPlaces(first, [beside, { ...b, pose: [0.2, 0, -3.1] }, a]).map(({ label }) => label);
        }"""
    )
    assert numbers == ["4", "2", "1"]
