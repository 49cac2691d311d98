import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from tests.files.sites import wayfix
from tests.vpr.sites import BUILDING, SQUARE, around, capture, feed
from wayfix.sim import Camera
from wayfix_core.pose import Pose
from wayfix_proto.camera_messages import CameraStatus, Hints
from wayfix_proto.messages import Image, Place, State, Status
from wayfix_vpr import images, model
from wayfix_vpr.embedder import Embedder
from wayfix_vpr.last_view import LastView
from wayfix_vpr.query import Query
from wayfix_vpr.runtime_check import check_runtime
from wayfix_vpr.settings import CameraSettings

VERSION_1 = Path(__file__).with_name("version-1.places")  # four views from the middle of the square room
VIEWS = around(Pose(), 4)
AMBIGUOUS = Status(State.GLOBAL_LOCALIZING, False, "", candidates=tuple(Place(pose, 0.9) for pose in VIEWS))
READY = Status(State.MONITORING, True, "", pose=VIEWS[0])


@pytest.fixture
def path(tmp_path):
    return shutil.copy(VERSION_1, tmp_path / "room.places")


def edit(path, statement, *values):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement, values).fetchall()


def photograph(view):
    """From the stored file, so that it outlives any change to the simulator."""
    with closing(sqlite3.connect(f"{VERSION_1.as_uri()}?immutable=1", uri=True)) as db:
        return Image(0.0, "compressed", db.execute("SELECT jpeg FROM frames WHERE id = ?", [view + 1]).fetchone()[0])


def ask(path, timed, grid=SQUARE.grid, **settings):
    """The hints that are said, and the last status."""
    query = Query(CameraSettings(places=path, **settings))
    said = feed(query, [(0.0, grid), *timed])
    query.close()
    return [m for m in said if isinstance(m, Hints)], [m for m in said if isinstance(m, CameraStatus)][-1]


def test_a_version_1_file_gives_hints(path):
    (hints,), status = ask(path, [(1.0, photograph(2))])
    assert hints.hints[0].pose == pytest.approx(VIEWS[2])
    assert (hints.hints[0].sigma, status.ready) == (2.0, True)


@pytest.mark.parametrize(("rate", "queries"), [(30, 7), (5, 7), (2, 6), (1, 3)])
def test_it_queries_twice_a_second_however_fast_the_camera(path, rate, queries):
    black = Camera(SQUARE, light=0).image(Pose())
    hints, status = ask(path, [(1 + frame / rate, black) for frame in range(3 * rate)])
    assert hints == [Hints(0.0, ())] * queries
    assert "black" in status.detail


@pytest.mark.parametrize(("look_alikes", "queries"), [((), 2), ((VIEWS[1],), 6)])
def test_it_slows_down_while_no_hint_can_change_anything(path, look_alikes, queries):
    ready = Status(State.MONITORING, True, "", pose=VIEWS[0], look_alikes=look_alikes)
    hints, _ = ask(path, [(1.0, ready), *((1 + frame / 2, photograph(0)) for frame in range(6))])
    assert len(hints) == queries
    assert not any(hint.verified for each in hints for hint in each.hints)


@pytest.mark.parametrize(
    ("status", "views", "embedded"),
    [
        (READY, [0] * 24, 1),
        (READY, [0, 1, 2] * 8, 2),
        (replace(READY, look_alikes=(VIEWS[1],)), [0, 0, 0, 2, 2], 2 + 2),  # and two stored frames, to verify
        (replace(READY, ready=False), [0] * 3, 3),
    ],
    ids=["parked", "walking", "carried from a twin", "in doubt"],
)
def test_only_views_that_somebody_needs_are_embedded(path, monkeypatch, status, views, embedded):
    def timed():
        yield 1.0, status
        embed = Embedder.__call__
        monkeypatch.setattr(Embedder, "__call__", lambda *arguments: calls.append(1) or embed(*arguments))
        yield from ((1 + frame / 2, photograph(view)) for frame, view in enumerate(views))

    calls, query = [], Query(CameraSettings(places=path))
    feed(query, chain([(0.0, SQUARE.grid)], timed()))
    query.close()
    assert len(calls) == embedded


def test_a_view_is_the_same_through_noise_and_exposure_but_not_after_a_step_or_in_a_twin_room():
    def picture(pose, stamp):
        return images.decode(Camera(BUILDING).image(pose, stamp))

    here, twin = (room.centre for room in BUILDING.twins)
    view = LastView(picture(here, 0), None, 0.0)
    assert all(view.shows_the_same_as(picture(here, stamp)) for stamp in range(1, 10))
    assert not any(view.shows_the_same_as(picture(pose, 0)) for pose in (here @ Pose(0.1), twin))


def test_a_rival_that_was_never_captured_is_not_ruled_out(path):
    edit(path, "DELETE FROM frames WHERE id = 4")
    twins = replace(AMBIGUOUS, candidates=AMBIGUOUS.candidates[1::2])
    (hints,), status = ask(path, [(1.0, twins), (1.0, photograph(1))])
    assert (hints.hints[0].pose, hints.hints[0].verified) == (pytest.approx(VIEWS[1]), False)
    assert "never captured" in status.detail


def test_an_image_on_another_clock_is_dated_by_its_arrival(path):
    timed = [(1.0, replace(AMBIGUOUS, stamp=500.0)), (1.5, photograph(0)), (2.0, replace(photograph(0), stamp=500.75))]
    assert [hints.stamp for hints in ask(path, timed)[0]] == [500.5, 500.75]


def test_only_a_hint_that_would_decide_something_is_verified(path):
    image = photograph(1)
    (idle, deciding), _ = ask(path, [(1.0, image), (2.0, AMBIGUOUS), (2.0, image)])
    assert not any(hint.verified for hint in idle.hints)
    assert [hint.pose for hint in deciding.hints if hint.verified] == [pytest.approx(VIEWS[1])]


def test_two_places_that_look_the_same_are_not_told_apart(path):
    edit(path, "UPDATE frames SET jpeg = ? WHERE id = 3", photograph(1).data)
    edit(path, "DELETE FROM vocabularies")
    (hints,), _ = ask(path, [(1.0, AMBIGUOUS), (1.0, photograph(1))])
    assert hints.hints
    assert not any(hint.verified for hint in hints.hints)


def test_a_place_that_a_loop_closure_moved_is_never_verified(path):
    edit(path, "UPDATE frames SET x = 1.3 WHERE id = 2")
    (hints,), _ = ask(path, [(1.0, AMBIGUOUS), (1.0, photograph(1))])
    assert (hints.hints[0].pose.x, hints.hints[0].verified) == (1.3, False)


def test_a_run_from_another_map_and_a_damaged_picture_are_left_out(path):
    edit(path, "UPDATE frames SET run = 2, x = 40 WHERE id = 1")
    edit(path, "UPDATE frames SET jpeg = x'ffd8' WHERE id = 2")
    edit(path, "DELETE FROM codes")
    with capture_logs() as logs:
        (hints,), status = ask(path, [(1.0, photograph(3))])
    assert hints.hints[0].pose == pytest.approx(VIEWS[3])
    assert "3 places" in status.detail
    assert ["another map" in logs[0]["event"], "damaged" in logs[1]["event"]] == [True, True]


def test_truncated_images_are_dropped_with_one_message(path):
    whole = photograph(0)
    with capture_logs() as logs:
        hints, _ = ask(path, [*((now, replace(whole, data=whole.data[:999])) for now in (1, 2, 3)), (4, whole)])
    assert (len(hints), len(logs)) == (1, 1)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda path: path.write_text("image: map.pgm"), "not a places file"),
        (lambda path: edit(path, "PRAGMA application_id = 0"), "not a places file"),
        (lambda path: path.write_bytes(b""), "is empty"),
        (lambda path: os.truncate(path, 30_000), "is corrupt"),
        (lambda path: overwrite(path, 4096, bytes(range(256)) * 64), "is corrupt"),
        (lambda path: edit(path, "DROP TABLE frames"), "is corrupt"),
        (lambda path: edit(path, "UPDATE frames SET x = 'east'"), "is corrupt"),
        (lambda path: edit(path, "UPDATE frames SET scan = x'01'"), "is corrupt"),
        (lambda path: edit(path, "PRAGMA user_version = 2"), "newer Wayfix"),
        (lambda path: edit(path, "UPDATE frames SET x = x + 30") + edit(path, "DELETE FROM codes"), "another map"),
    ],
)
def test_an_unusable_file_is_named_once_and_left_untouched(path, harm, cause):
    harm(path)
    before = path.read_bytes()
    with capture_logs() as logs:
        hints, status = ask(path, [(now, photograph(0)) for now in (1, 2, 100)])
    assert (hints, status.ready, len(logs)) == ([], False, 1)
    assert cause in status.detail
    assert str(path) in status.detail
    assert path.read_bytes() == before


def test_the_status_says_what_is_missing(path):
    assert "no places file is set" in ask(None, [])[1].detail
    assert "there is no places file" in ask(path.with_name("other"), [(1.0, AMBIGUOUS)])[1].detail
    assert "there is no model" in ask(path, [(1.0, AMBIGUOUS)], model=path.with_name("own.onnx"))[1].detail
    assert "no images" in ask(path, [(1.0, AMBIGUOUS), (9.0, AMBIGUOUS)])[1].detail


def test_a_runtime_that_aborts_as_it_loads_is_named_in_the_status(path, tmp_path, monkeypatch):
    abort = "import os, resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); os.abort()"
    (tmp_path / "onnxruntime.py").write_text(abort)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    check_runtime.cache_clear()
    hints, status = ask(path, [(1.0, AMBIGUOUS)])
    assert not hints
    assert "onnxruntime crashes as it loads (SIGABRT)" in status.detail


def test_hints_stop_when_the_map_changes(path):
    hints, status = ask(path, [(1.0, photograph(0)), (2.0, BUILDING.grid), (2.0, photograph(0)), (3.0, photograph(0))])
    assert len(hints) == 1
    assert "another map" in status.detail


def test_places_that_are_captured_later_are_picked_up(path):
    def timed():
        yield 0.0, SQUARE.grid
        yield 1.0, AMBIGUOUS
        capture(path, SQUARE, [Pose(1, 1)], indexed=False)
        yield from ((now, AMBIGUOUS) for now in range(2, 14))

    query = Query(CameraSettings(places=path))
    assert "with 5 places" in feed(query, timed())[-1].detail
    query.close()


def test_the_model_command_fills_an_empty_cache_and_indexes_places(path, tmp_path, monkeypatch):
    from huggingface_hub.constants import HF_HOME

    monkeypatch.setenv("HF_HOME", HF_HOME)  # the weights need not be fetched twice
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    edit(path, "DELETE FROM codes")
    assert str(model.cached_path()) in wayfix("model", "--places", path).stdout
    assert model.cached_path().stat().st_size < 18e6
    assert edit(path, "SELECT count(*) FROM codes") == [(4,)]


def test_with_no_network_the_model_command_names_the_cure(tmp_path):
    offline = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "HF_HUB_CACHE": str(tmp_path), "HF_HUB_OFFLINE": "1"}
    done = subprocess.run([Path(sys.executable).with_name("wayfix"), "model"], env=offline, capture_output=True)
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1)
    assert b"Run `wayfix model` with a network" in done.stderr
