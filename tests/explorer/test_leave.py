"""It moves only when it was allowed to, and only so far."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.explorer.walker import Walker
from tests.worlds import in_plain_room, in_twin
from wayfix.settings import load_settings
from wayfix_core.errors import WayfixError
from wayfix_manager.walks.leave import Leave
from wayfix_proto.walk_messages import WalkRequest
from wayfix_proto.walk_settings import ExploreSettings

ADVISING = {"drive": False}


def carried_into_a_twin(scene):
    scene.robot.kidnap(in_twin(0))
    scene.run(1)
    assert not scene.status.ready


def test_a_start_is_for_one_walk():
    scene = Walker(explore=ADVISING)
    assert scene.stays_still(3)
    scene.ask("start")
    scene.until_ready(within=60).run(3.5)
    carried_into_a_twin(scene)
    assert scene.stays_still(4) and scene.status.walk == "off"


def test_a_stop_acts_at_once_and_holds_until_the_robot_has_been_found():
    scene = Walker().under_way()
    scene.ask("stop")
    assert scene.velocity == (0, 0) and scene.stays_still(4)
    assert (scene.status.walk, scene.status.walk_reason) == ("stopped", "the test has stopped the walk")
    assert scene.status.advice
    scene.robot.kidnap(in_plain_room(0))
    scene.until_ready(within=3).run(3.5)
    carried_into_a_twin(scene)
    scene.under_way()


def test_a_stop_counts_while_ready_has_only_just_returned():
    scene = Walker(start=in_plain_room(0)).until_ready()
    scene.ask("stop")
    carried_into_a_twin(scene)
    assert scene.stays_still(4) and scene.status.walk == "stopped"


def test_a_ban_outlasts_ready_and_refuses_a_start_until_it_is_lifted():
    scene = Walker(start=in_plain_room(0))
    scene.ask("forbid")
    scene.until_ready().run(3.5)
    carried_into_a_twin(scene)
    scene.ask("start")
    assert scene.stays_still(4) and scene.status.walk == "forbidden"
    assert "the test has forbidden walks" in scene.events("rejected")[0].reason
    scene.ask("allow")
    scene.under_way()


def test_a_start_is_refused_without_a_radius_or_a_doubt():
    scene = Walker(explore={**ADVISING, "radius": None})
    scene.ask("start")
    assert scene.stays_still(3) and "Set explore.radius" in scene.events("rejected")[0].reason
    scene = Walker(start=in_plain_room(0), explore=ADVISING).until_ready()
    scene.ask("start")
    carried_into_a_twin(scene)
    assert scene.stays_still(3) and "not in doubt" in scene.events("rejected")[0].reason


def test_to_drive_without_a_radius_is_refused(tmp_path):
    (path := tmp_path / "settings.yaml").write_text("explore: {drive: true}")
    with pytest.raises(WayfixError, match=r"`explore\.drive` .* needs `explore\.radius`"):
        load_settings(path)


@pytest.mark.parametrize(("budget", "words"), [({"max_metres": 1.5}, "its 1.5 m"), ({"max_seconds": 6}, "its 6 s")])
def test_a_budget_ends_the_walk_and_no_restart_of_the_explorer_renews_it(budget, words):
    scene = Walker(explore=budget)
    scene.until(lambda: scene.status.walk == "stopped", within=20).run(1)
    assert words in scene.status.walk_reason and words in scene.events("fault")[-1].reason
    assert 0.5 < scene.metres < 2.0
    scene.start_explorer()
    assert scene.stays_still(4)
    scene.ask("start")
    scene.under_way()


def test_a_missing_explorer_is_named():
    scene = Walker()
    scene.stop("explorer")
    assert scene.stays_still(2) and scene.status.walk_reason == "no explorer answers"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.booleans(), st.lists(st.sampled_from(["start", "stop", "forbid", "allow", "ready", "doubt", "wait"])))
def test_in_any_order_of_requests_the_last_word_holds(drive, happenings):
    leave, now, is_ready = Leave(ExploreSettings(radius=0.3, drive=drive)), 0.0, False
    is_banned = was_asked = False
    for what in happenings:
        now += 100 if what == "wait" else 0.1
        if what in ("ready", "doubt"):
            is_ready = what == "ready"
        elif what != "wait":
            refusal = leave.ask(WalkRequest(what), now)
            assert bool(refusal) == (what == "start" and (is_banned or is_ready))
            is_banned = what == "forbid" or (is_banned and what != "allow")
            was_asked = (what == "start" and not refusal) or (was_asked and what not in ("stop", "forbid"))
            assert not (what == "stop" and not is_ready and leave.may_drive)
        leave.keep_time(is_ready, now)
        assert leave.may_drive <= (not is_banned and (drive or was_asked))
