import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wayfix.outages.outage import Outage, Spot
from wayfix.outages.summary import REACH, by_cause, trouble_spots
from wayfix.outages.watch import OutageWatch
from wayfix_core.pose import Pose
from wayfix_proto.messages import Event, State, Status

LASTING = 10.0


def outages_of(*spells):
    """Each spell is a cause, or None for ready, and its seconds. The robot's x is the time."""
    watch, now, ended = OutageWatch(LASTING), 0.0, []
    for cause, seconds in spells:
        if cause == "click":
            watch.note(Event(now, "accepted", State.RECOVERING, ""), now)
            continue
        walk = "walking" if cause == "walking" else "off"
        status = Status(State.MONITORING, not cause, f"{cause} at {now:g}", pose=Pose(now), cause=cause, walk=walk)
        ended.append(watch.see(status, now))
        now += seconds
    return [outage for outage in (*ended, watch.stop(now)) if outage]


def test_an_outage_says_when_where_why_and_how_it_ended():
    [outage] = outages_of((None, 5), ("searching", 1), ("ambiguous", 20), ("ambiguous", 9), ("seeding", 1), (None, 5))
    assert (outage.began, outage.seconds, outage.cause, outage.reason) == (5, 31, "ambiguous", "ambiguous at 6")
    assert (outage.lost, outage.found, outage.ended) == (Spot(Pose(0)), Spot(Pose(36)), "itself")


@pytest.mark.parametrize(
    ("help_", "ending"), [(["click"], "pose"), (["walking"], "walk"), (["walking", "click"], "pose")]
)
def test_the_last_help_is_how_it_ended(help_, ending):
    spells = [
        (None, 1),
        ("ambiguous", 5),
        *((each, 1) for each in help_),
        (None, 1),
        ("late", 1),
        (None, 1),
        ("late", 1),
    ]
    assert [outage.ended for outage in outages_of(*spells)] == [ending, "itself", "stop"]


def test_help_that_led_to_nothing_gets_no_credit():
    assert outages_of((None, 1), ("ambiguous", 5), ("click", 0), ("ambiguous", 190), (None, 1))[0].ended == "itself"


def test_a_prompt_start_is_no_outage_and_a_long_one_is_not_named_for_its_booting():
    assert not outages_of(("no_scan", 3), ("searching", 1), (None, 60))
    [stuck] = outages_of(("no_scan", 90), ("ambiguous", 20), (None, 1))
    assert (stuck.is_start, stuck.cause, stuck.spot) == (True, "ambiguous", Spot(Pose(110)))
    assert outages_of(("no_scan", 90), ("searching", 1), (None, 1))[0].cause == "no_scan"


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.sampled_from([None, "late", "ambiguous", "no_scan"]), st.floats(0, 30)), max_size=12))
def test_every_unready_second_is_counted_once(spells):
    outages = outages_of((None, 1), *spells)
    assert sum(each.seconds for each in outages) == pytest.approx(
        sum(span for cause, span in spells if cause), abs=1e-6
    )
    for each in outages:
        assert sum(each.causes.values()) == pytest.approx(each.seconds, abs=1e-6)
        assert each.causes[each.cause] == max(each.causes.values())


def at(x, y, floor=None, cause="ambiguous", seconds=1.0):
    return Outage(0.0, seconds, cause, lost=Spot(Pose(x, y), floor))


def test_a_trouble_spot_takes_its_neighbours_on_its_own_floor_and_the_worst_comes_first():
    outages = [at(30, 0), at(-0.1, 0), at(0.1, 0), at(0, 0.3), at(0, 0, "2"), at(0, 0, "2"), Outage(0.0, 1.0, "no_map")]
    spots = [(spot.floor, round(spot.pose.x, 1), len(group)) for spot, group in trouble_spots(outages)]
    assert spots == [(None, 0.0, 3), ("2", 0.0, 2), (None, 30.0, 1)]
    assert by_cause([*outages, at(0, 0, cause="late", seconds=70)]).rows[0] == ("late", "1", "1 min 10 s", "1 min 10 s")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(-9, 9), st.sampled_from([None, "2"])), max_size=10))
def test_each_outage_is_in_one_trouble_spot_close_by(places):
    spots = trouble_spots([at(*place) for place in places])
    assert sum(len(group) for _, group in spots) == len(places)
    for spot, group in spots:
        assert all(each.spot.floor == spot.floor and each.spot.pose.distance(spot.pose) <= 2 * REACH for each in group)
