from dataclasses import replace

import pytest

from tests.proto.samples import GRID, POSE, SCAN
from wayfix_proto.messages import Odometry
from wayfix_proto.transport.inbox import CAPACITY, Arrival, Inbox

ODOMETRY = Odometry(0.0, POSE)


def times_out_of(*arrivals):
    inbox = Inbox()
    inbox.put([Arrival(*arrival) for arrival in arrivals])
    return [arrival.time for arrival in iter(lambda: inbox.take(0), None)]


def test_odometry_comes_first_and_only_the_newest_scan_follows():
    assert times_out_of((SCAN, 1.0), (ODOMETRY, 1.05), (SCAN, 1.1), (ODOMETRY, 1.15)) == [1.05, 1.15, 1.1]


def test_an_old_scan_does_not_pass_for_one_as_new_as_the_odometry():
    assert times_out_of((SCAN, 1.0), (ODOMETRY, 1.1), (ODOMETRY, 6.0)) == [1.1, 1.0, 6.0]


def test_a_flood_pushes_out_the_oldest_but_never_the_map():
    flood = [(ODOMETRY, float(time)) for time in range(1, CAPACITY + 11)]
    assert times_out_of((GRID, 0.0), *flood) == [0, *range(11, CAPACITY + 11)]


def test_the_newest_counts_those_that_gave_way_to_it_but_not_their_repeats():
    inbox = Inbox()
    inbox.put([Arrival(replace(SCAN, stamp=stamp), 10.0, 0.2) for stamp in (1.0, 1.0, 2.0, 3.0, 3.0)])
    assert inbox.take(0).timing(now=10.1) == (pytest.approx(0.3), 2)
    inbox.put([Arrival(replace(SCAN, stamp=4.0), 11.0)])
    assert inbox.take(0).timing(now=11.0) == (0.0, 0)


def test_a_message_that_lay_unread_is_dated_by_when_it_left_but_not_before_the_last_look():
    arrival = Arrival(SCAN, 10.0, age=0.5, unread=0.3)
    assert [arrival.backdated(look).time for look in (0.0, 9.9, 11.0)] == pytest.approx([9.7, 9.9, 10.0])
    assert arrival.backdated(0.0).sent == pytest.approx(arrival.sent)
