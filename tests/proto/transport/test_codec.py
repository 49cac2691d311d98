import math
import random
from dataclasses import replace

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.proto.samples import GRID, POSE, SAMPLES, SCAN, STATUS, fields_of, frame, same
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose
from wayfix_core.scan import Scan
from wayfix_core.transform import Transform
from wayfix_proto import messages as m
from wayfix_proto.topics import TOPIC_OF
from wayfix_proto.transport.codec import decode, encode

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)

ODD_VALUES = (None, True, -1, 0, 2**64 - 1, 1e308, math.nan, -math.inf, "", "x", b"", b"x", [], [[]], [0, 0, 0], {})


def round_trip(message):
    return decode(encode(message)).message


def check_message_or_rejection(data):
    try:
        message = decode(data).message
    except WayfixError as error:
        assert 0 < len(str(error)) < 400
        return False
    assert same(round_trip(message), message)
    return True


def mutations(value):
    """Every way to put an odd value in one place, or to leave one key out."""
    yield from ODD_VALUES
    if isinstance(value, dict):
        for key, item in value.items():
            yield {other: kept for other, kept in value.items() if other != key}
            yield from ({**value, key: changed} for changed in mutations(item))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from ([*value[:index], changed, *value[index + 1 :]] for changed in mutations(item))


def test_every_topic_has_a_sample():
    assert {type(message) for message in SAMPLES} == set(TOPIC_OF)


@pytest.mark.parametrize("message", SAMPLES, ids=lambda message: type(message).__name__)
def test_a_message_arrives_as_it_was_sent(message):
    decoded = decode(encode(message, sent=12.5))
    assert same(decoded.message, message)
    assert decoded.sent == 12.5


def test_the_bytes_of_version_one_never_change():
    pose = "93cb3ff8000000000000cbc000000000000000cb3fd0000000000000"
    expected = bytes.fromhex(f"9401a86f646f6d65747279c082a57374616d70cb4000000000000000a4706f7365{pose}")
    assert encode(m.Odometry(2.0, POSE)) == expected


@seeded
@given(st.binary(max_size=200))
def test_any_bytes_are_a_message_or_a_clean_rejection(data):
    check_message_or_rejection(data)
    check_message_or_rejection(b"\x94\x01\xa4scan\xc0" + data)


def test_any_damage_to_a_frame_gives_a_message_or_a_clean_rejection():
    chance, outcomes = random.Random(0), set()
    for message in SAMPLES:
        for _ in range(500):
            data = bytearray(encode(message, sent=1.0))
            for _ in range(chance.randint(1, 3)):
                at = chance.randrange(len(data))
                data[at : at + chance.choice((0, 1, 1, 1))] = chance.randbytes(chance.choice((0, 1, 1, 1)))
            outcomes.add(check_message_or_rejection(bytes(data)))
    assert outcomes == {True, False}


@pytest.mark.parametrize("message", SAMPLES, ids=lambda message: type(message).__name__)
def test_any_odd_value_anywhere_gives_a_message_or_a_clean_rejection(message):
    outcomes = {check_message_or_rejection(msgpack.packb(each)) for each in mutations(msgpack.unpackb(encode(message)))}
    assert outcomes == {True, False}


def test_a_message_can_grow():
    fields = {"name": "csm", "pid": 1, "host": "h", "added_later": [1, {"x": None}]}
    newer = msgpack.packb([1, "heartbeat", None, fields, "also added later"])
    assert decode(newer).message == m.Heartbeat("csm", 1, "h")


def test_whole_numbers_and_numpy_numbers_serve_as_floats():
    assert same(decode(frame("odometry", {"stamp": 2, "pose": [1, 0, 0]})).message, m.Odometry(2.0, Pose(1.0)))
    assert same(round_trip(replace(STATUS, ready=np.True_, score=np.float32(0.5))), replace(STATUS, score=0.5))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (frame("odometry", {}, version=2), "wire version 2, not 1"),
        (frame("gossip", {}), "'gossip' does not belong"),
        (frame("odometry", {"stamp": 1.0}), "odometry: pose is missing"),
        (frame("odometry", {"stamp": 1.7e18, "pose": [0, 0, 0]}), "stamp: expected a finite number below"),
        (frame("correction", {"stamp": math.nan, "pose": [0, 0, 0]}), "stamp: expected a finite number"),
        (frame("hints", {"stamp": 1, "hints": [{"pose": [0, math.inf, 0], "similarity": 1}]}), "hints: pose: expected"),
        (frame("status", fields_of(STATUS) | {"ready": 1}), "ready: expected bool, found int"),
        (frame("lost_status", {"status": "fine"}), "one of normal, confused, lost"),
        (frame("map", fields_of(GRID) | {"cells": {"shape": [9, 9], "data": b"x"}}), "1 bytes are not an array"),
        (frame("map", fields_of(GRID) | {"resolution": 0}), "resolution is 0"),
        (frame("scan", fields_of(SCAN) | {"padding": bytes(1 << 20)}), "over the limit"),
        (b"\x91" * 5000, "not msgpack"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rejection_says_why(data, reason):
    with pytest.raises(WayfixError, match=reason):
        decode(data)


@pytest.mark.parametrize(
    "message",
    [
        m.Correction(1.0, Pose(math.nan)),
        m.TrackedPose(1.0, Pose(math.nan), np.full((3, 3), math.nan)),
        m.InitialPose(Transform(x=math.nan)),
        replace(SCAN, range_max=math.nan),
        replace(STATUS, ready=False, pose=Pose(math.nan)),
    ],
)
def test_what_is_broken_reaches_whoever_names_it(message):
    assert same(round_trip(message), message)


def test_a_large_map_and_a_dense_scan_are_ordinary():
    cells = np.random.default_rng(0).integers(-1, 101, (6200, 5000), np.int8).T
    for message in (Grid(cells, 0.02, POSE), Scan(np.ones(3200), 0.0, 0.002), Scan([], 0.0, 0.0)):
        assert same(round_trip(message), message)


def test_arrays_arrive_as_the_kernels_were_compiled_for():
    flags = round_trip(GRID).cells.flags
    assert flags.writeable and flags.c_contiguous and flags.aligned
