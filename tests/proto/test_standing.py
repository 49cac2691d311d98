"""For how long a client believes a status."""

from itertools import groupby

from hypothesis import given, settings
from hypothesis import strategies as st

from wayfix_proto.messages import State, Status
from wayfix_proto.standing import Standing


def ready(ready_for):
    return Status(State.MONITORING, True, "it fits", ready_for=ready_for)


def test_ready_ends_with_its_scan_and_the_status_with_the_manager():
    standing = Standing().after(ready(0.3), sent=10.0, now=10.1)
    assert standing.at(10.29).ready
    assert (standing.at(10.31).ready, standing.at(10.31).cause) == (False, "late")
    assert standing.at(10.81) is None


def test_an_earlier_release_and_a_slow_laser_hold_for_as_long_as_the_manager_lives():
    for status in (ready(None), ready(3.0)):
        standing = Standing().after(status, sent=10.0, now=10.0)
        assert standing.at(10.79) is status
        assert standing.at(10.81) is None


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 50)), min_size=1, max_size=40))
def test_a_manager_that_is_only_just_too_slow_makes_no_flicker(statuses):
    standing, now, looks = Standing(), 0, []
    for gap, ready_for in statuses:  # in hundredths
        standing = standing.after(ready(ready_for / 100 + 0.001), now / 100, now / 100)
        looks += [standing.at((now + look) / 100).ready for look in range(gap)]
        assert not any(looks[now + ready_for + 1 :])
        now += gap
    spells = [(is_ready, len(list(spell))) for is_ready, spell in groupby(looks)]
    assert all(length >= 100 for is_ready, length in spells[:-1] if not is_ready)
