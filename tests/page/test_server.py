"""The page's server, as a process of a real stack."""

import io
import json
import re
import signal
import socket
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from typing import get_args

import pytest
from rosbags.rosbag2 import Reader

from tests.live.robot import PATIENCE
from tests.page.rig import BUILDING, TOKEN, UNJUDGED, serving
from tests.proto.samples import STATUS
from tests.waiting import soon
from wayfix.outages.history import History
from wayfix.page.door import MAX_CONNECTIONS
from wayfix.page.metrics import as_metrics
from wayfix.page.words import WORDS
from wayfix_core.doubt import Cause
from wayfix_core.release import version

LOOKS = ["/", "/metrics", "/api/moment", "/api/map", "/api/past", "/api/recordings/0001", "/nowhere"]
COMMANDS = ["/api/pose", "/api/search", "/api/walk", "/api/stop", "/api/record"]


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("page"), start=BUILDING.start) as rig:
        rig.wait_for(rig.robot.is_found())
        yield rig
        assert not rig.robot.lies
    log = rig.commands.log.read_text()
    assert TOKEN not in log and "Traceback" not in log and not rig.commands.logged("a service died")


def pose_of(pose, **changes):
    return {**pose._asdict(), "floor": "", "map_id": BUILDING.grid.digest, **changes}


@pytest.mark.parametrize("token", [None, "wrong", TOKEN[:-1], TOKEN + "0", "é"])
def test_everything_needs_the_token(rig, token):
    for method, paths in (("GET", LOOKS), ("POST", COMMANDS)):
        assert {rig.ask(path, method, token=token).status for path in paths} == {401}


def test_only_the_page_itself_takes_the_token_in_its_address(rig):
    query = rig.link.urls()[0].partition("/?")[2]
    page = rig.ask(f"/?{query}", token=None)
    assert page.status == 200 and "Set-Cookie" not in page.headers and TOKEN not in page.text
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert rig.ask(f"/metrics?{query}", token=None).status == 401


@pytest.mark.parametrize("origin", ["http://elsewhere.example", "null", "http://127.0.0.1:1", ""])
def test_another_origin_is_refused_even_with_the_token(rig, origin):
    for method, path in (("GET", "/api/moment"), ("POST", "/api/search"), ("OPTIONS", "/api/search")):
        answer = rig.ask(path, method, Origin=origin)
        assert answer.status == 403 and not any(name.startswith("Access-Control") for name in answer.headers)
    assert rig.ask("/api/moment", Origin="https://robot.example", Host="robot.example").status == 200


def test_metrics_follow_readiness_and_count_outages(rig):
    def once(line):
        return soon(lambda: re.search(f"^{line}$", text := rig.ask("/metrics").text, re.MULTILINE) and text)

    text = once("wayfix_ready 1")
    assert f'wayfix_map_info{{id="{BUILDING.grid.digest}",floor=""}} 1' in text
    assert f'wayfix_build_info{{version="{version()}"}} 1' in text
    assert 0 < float(re.search(r"^wayfix_error_bound_meters (\S+)", text, re.MULTILINE)[1]) < 0.5
    rig.robot.tamper = lambda message: [] if hasattr(message, "ranges") else [message]
    assert "\nwayfix_ready 0\n" in once('wayfix_cause{cause="laser_silent"} 1')
    soon(lambda: any(each.cause == "laser_silent" for each in History(rig.commands.state).outages()))
    rig.robot.tamper = lambda message: [message]
    once('wayfix_outages_total{cause="laser_silent"} [1-9]')
    rig.wait_for(rig.robot.is_found())


def test_a_name_cannot_leave_its_label():
    text = as_metrics(replace(STATUS, map='a"} 1\nwayfix_ready 7\\', map_id="id"), None)
    assert 'floor="a\\"} 1\\nwayfix_ready 7\\\\"} 1\n' in text and "\nwayfix_ready 7" not in text


def test_each_cause_has_plain_words():
    assert set(WORDS) == set(get_args(Cause))


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b"\xff\xfe", 400),
        (b"[" * 1000, 400),
        (b'{"x": NaN, "y": 0, "yaw": 0, "floor": "", "map_id": ""}', 400),
        (pose_of(BUILDING.start, x=1e300), 400),
        (pose_of(BUILDING.start, floor="x" * 2000), 413),
        (pose_of(BUILDING.start, map_id="an older one"), 409),
        (pose_of(BUILDING.start, floor="<b>attic"), 409),
    ],
)
def test_a_bad_pose_gets_one_line(rig, body, status):
    answer = rig.ask("/api/pose", "POST", body)
    assert answer.status == status and "\n" not in answer.text.strip()
    assert answer.headers["Content-Type"].startswith("text/plain")


def test_every_pose_passes_the_gate(rig):
    def judged(pose):
        return soon(lambda: UNJUDGED not in (answer := rig.ask("/api/pose", "POST", pose_of(pose))).text and answer)

    refused = judged(BUILDING.twins[0].centre)
    assert refused.status == 409 and "it scores" in refused.text
    assert judged(BUILDING.start).status == 200
    rig.wait_for(rig.robot.is_found())


def test_a_recording_that_is_still_running_downloads_whole(rig, tmp_path):
    name = rig.ask("/api/record", "POST").text
    assert name in [each["name"] for each in json.loads(rig.ask("/api/past").body)["recordings"]]
    zipfile.ZipFile(io.BytesIO(rig.ask(f"/api/recordings/{name}").body)).extractall(tmp_path)
    with Reader(tmp_path / name / "run") as bag:
        assert {"/scan", "/map"} <= {connection.topic for connection, _, _ in bag.messages()}
    assert not any(TOKEN.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    for stray in ("..", "%2e%2e", "..%2fhistory.db", f"{name}%2f..%2f.."):
        assert rig.ask(f"/api/recordings/{stray}").status == 404


def test_floods_are_limited_and_hold_up_neither_the_operator_nor_a_stop(rig):
    assert any(rig.request("/metrics", token="guess").status == 429 for _ in range(1000))
    assert rig.request("/api/moment").status == 200
    assert any(rig.request("/api/pose", "POST", b"").status == 429 for _ in range(100))
    assert rig.request("/api/stop", "POST").status != 429


def test_dead_browsers_and_garbage_hold_nothing_up(rig):
    request = f"GET /api/map HTTP/1.1\r\nHost: robot\r\nAuthorization: Bearer {TOKEN}\r\n\r\n".encode()
    starts = [
        request * 3,
        b"\x16\x03\x01 not HTTP\r\n\r\n",
        b"GET /" + b"a" * 20_000,
        *[b"GET / HT"] * 2 * MAX_CONNECTIONS,
    ]
    with ExitStack() as stack:
        peers = []
        for start in starts:
            peers.append(peer := stack.enter_context(socket.create_connection(rig.link.address, PATIENCE)))
            peer.sendall(start)
        assert rig.ask("/api/moment").status == 200
        assert len(rig.process("page").net_connections()) <= MAX_CONNECTIONS + 1
        rig.wait_for(rig.robot.is_found())


def test_a_frozen_page_delays_nobody_and_a_frozen_manager_is_not_ready(rig):
    for name, check in (
        ("page", lambda: [rig.wait_for(rig.robot.is_found()) for _ in range(10)]),
        ("manager", lambda: soon(lambda: 'wayfix_cause{cause="no_manager"} 1' in rig.ask("/metrics").text)),
    ):
        (process := rig.process(name)).send_signal(signal.SIGSTOP)
        try:
            assert check()
        finally:
            process.send_signal(signal.SIGCONT)
    rig.wait_for(rig.robot.is_found())
