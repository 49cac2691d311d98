import io

import numpy as np
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import expect

from tests.report.runs import BUILDING, SCAN, report_of
from wayfix.pictures.view import DOUBTFUL, GOOD, RIVAL
from wayfix.pictures.view import SCAN as SCAN_COLOUR
from wayfix.report import Report
from wayfix_core.floors import Floor, Floors
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_proto.messages import State, Status

PLAN = "#d71e8c"


@pytest.fixture
def page(open_report):
    """Twenty seconds, lost from the fifth to the tenth."""
    return open_report(report_of(201, lambda index: 50 <= index < 100))


def canvas(page, name, style="nav, #legend { display: none }"):
    """Its pixels, by default without what lies over it."""
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    png = page.locator(name).screenshot(style=style)
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def where(pixels, colour):
    return np.argwhere((pixels == ImageColor.getrgb(colour)).all(axis=2))[:, ::-1]


def click_timeline(page, share):
    page.locator("#timeline").click(position={"x": share * page.locator("#timeline").bounding_box()["width"], "y": 30})


def test_it_opens_on_the_end_of_the_run(page):
    expect(page.locator("#summary")).to_have_text("Ready for 75% of 0:20")
    expect(page.locator("#clock")).to_have_text("0:20.0 of 0:20.0")
    expect(page.locator("#ready")).to_have_text("Ready")
    expect(page.locator("#facts")).to_contain_text("Error bound0.12 m")
    the_map, timeline = canvas(page, "#map"), canvas(page, "#timeline")
    assert all(len(where(the_map, colour)) > 50 for colour in (GOOD, DOUBTFUL, SCAN_COLOUR))
    assert len(where(timeline, GOOD)) == pytest.approx(3 * len(where(timeline, DOUBTFUL)), rel=0.1)


def test_scrubbing_shows_the_state_its_reason_and_the_rivals(page):
    assert not len(where(canvas(page, "#map"), RIVAL))
    click_timeline(page, 0.4)
    expect(page.locator("#ready")).to_have_text("Not ready")
    expect(page.locator("#state")).to_have_text("RECOVERING")
    expect(page.locator("#reason")).to_have_text("carried away")
    expect(page.locator("#facts")).to_contain_text("Candidate 2")
    expect(page.locator("#facts")).not_to_contain_text("Error bound")
    assert np.ptp(where(canvas(page, "#map"), RIVAL)[:, 0]) > 300


def test_a_plan_is_drawn_ahead_of_each_rival(page):
    assert not len(where(canvas(page, "#map"), PLAN))
    click_timeline(page, 0.4)
    expect(page.locator("#facts")).to_contain_text("Advicewalk 2 m aheadWalkwalking")
    expect(page.locator("#legend")).to_contain_text("way out of doubt")
    drawn = where(canvas(page, "#map"), PLAN)
    for twin in BUILDING.twins:
        goal = page.evaluate("([x, y]) => map.toScreen(x, y)", [twin.centre.x + 2, twin.centre.y])
        assert np.hypot(*(drawn - goal).T).min() < 2


def test_events_and_keys_move_through_the_run(page):
    page.get_by_role("button", name="Not ready").click()
    expect(page.locator("#clock")).to_contain_text("0:05.0")
    for key, time, ready in [
        ("ArrowLeft", "0:04.9", "Ready"),
        ("Shift+ArrowRight", "0:05.0", "Not ready"),
        ("Home", "0:00.0", "Ready"),
    ]:
        page.keyboard.press(key)
        expect(page.locator("#clock")).to_contain_text(time)
        expect(page.locator("#ready")).to_have_text(ready)


def test_it_plays_to_the_end_and_stops(page):
    page.keyboard.press("Home")
    page.get_by_label("Speed").select_option("16")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#clock")).to_contain_text("0:20.0 of")
    expect(page.locator("#play")).to_have_text("Play")


def test_the_map_pans_and_zooms_about_the_pointer(page):
    def scan():
        return where(canvas(page, "#map"), SCAN_COLOUR)

    before, box = scan(), page.locator("#map").bounding_box()
    page.mouse.move(300, 400)
    page.mouse.down()
    page.mouse.move(450, 200)
    page.mouse.up()
    panned = scan()
    assert panned.min(axis=0) - before.min(axis=0) == pytest.approx([150, -200], abs=2)
    page.mouse.move(*np.add(panned.min(axis=0), (box["x"], box["y"])).tolist())
    page.mouse.wheel(0, -100)
    page.wait_for_function("map.scale > map.wholeScale")
    assert scan().min(axis=0) == pytest.approx(panned.min(axis=0), abs=3)
    assert np.ptp(scan()[:, 0]) > 1.15 * np.ptp(panned[:, 0])
    page.get_by_role("button", name="Whole map").click()
    assert np.array_equal(scan(), before)


def test_the_scan_lies_on_the_walls_of_a_turned_map(open_report):
    turn = Pose(30, -12, 2.0)
    grid = Grid(BUILDING.grid.cells, BUILDING.grid.resolution, turn @ BUILDING.grid.origin)
    pictures = []
    for scans in ([], [SCAN]):
        report = Report(grid, "turned")
        for message in [*scans, Status(State.MONITORING, True, "", SCAN.stamp, turn @ BUILDING.start)]:
            report.add(message)
        pictures.append(canvas(open_report(report), "#map"))
    walls, scan = np.argwhere(pictures[0].max(axis=2) < 170)[:, ::-1], where(pictures[1], SCAN_COLOUR)
    assert len(scan) > 100
    assert max(np.hypot(*(walls - dot).T).min() for dot in scan) < 4


def test_names_stay_text(open_report):
    text = '</script><b id="markup">bold & "quoted"</b>'
    page = open_report(report_of(3, lambda index: True, title=text, reason=text))
    for name in ("#title", "#reason", "#facts", "#events"):
        expect(page.locator(name)).to_contain_text(text)
    expect(page.locator("#markup")).to_have_count(0)


def test_a_run_without_scans_says_so(open_report):
    page = open_report(Report(BUILDING.grid, "empty"))
    expect(page.locator("#summary")).to_have_text("No scan was judged.")
    click_timeline(page, 0.5)
    page.get_by_role("button", name="Follow robot").click()


def test_one_lost_scan_shows_in_an_hour(open_report, tmp_path):
    page = open_report(report_of(36_001, lambda index: index == 20_001))
    assert (tmp_path / "report.html").stat().st_size < 2_000_000
    assert len(where(canvas(page, "#timeline"), DOUBTFUL))
    page.get_by_role("button", name="Not ready").click()
    expect(page.locator("#clock")).to_have_text("33:20.1 of 1:00:00.0")
    expect(page.locator("#ready")).to_have_text("Not ready")


def test_the_outages_are_listed_by_cause_and_by_place_and_lead_to_their_moment(open_report):
    page = open_report(report_of(201, lambda index: 50 <= index < 100 or 150 <= index < 160))
    page.get_by_role("button", name="2 outages").click()
    expect(page.get_by_role("table", name="By cause")).to_contain_text("ambiguous26.0 s5.0 s")
    expect(page.get_by_role("table", name="By place")).to_contain_text("26.0 sambiguous")
    page.get_by_role("table", name="Outages").get_by_role("button", name="0:15.0").click()
    expect(page.locator("#clock")).to_contain_text("0:15.0 of")
    expect(page.locator("#ready")).to_have_text("Not ready")


def vast():
    cells = np.zeros((500, 500), np.int8)
    return Grid(cells, 0.5, Pose(-5, -5))


@pytest.mark.parametrize(
    ("site", "pose"),
    [
        (BUILDING.grid, Pose(300, -40)),
        (vast(), Pose(240, 2)),
        (Floors((Floor("1", vast()), Floor("2", BUILDING.grid))), Pose(-60, 2)),
        (Grid(np.zeros((200, 280), np.int8), 0.1, Pose()), Pose(27.5, 1)),
    ],
    ids=["off the map", "on a vast map", "on another floor", "under the legend"],
)
def test_it_opens_with_the_robot_in_view(open_report, site, pose):
    report = Report(site, "far")
    report.add(SCAN)
    report.add(Status(State.MONITORING, True, "", SCAN.stamp, pose, map="2" if isinstance(site, Floors) else None))
    page = open_report(report)
    seen = canvas(page, "#map", style=None)
    robot = page.evaluate("([x, y]) => map.toScreen(x, y)", list(pose[:2]))
    assert (np.hypot(*(where(seen, GOOD) - robot).T) < 15).sum() > 60
    assert np.ptp(where(seen, SCAN_COLOUR)[:, 0]) > 80
