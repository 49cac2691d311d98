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
