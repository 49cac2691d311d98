import json
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor

from tests.live.commands import Commands
from tests.worlds import building
from wayfix.files.floors import save_site
from wayfix.outages import history
from wayfix.outages.history import NAME, History, lock
from wayfix.outages.outage import Outage, Spot
from wayfix.pictures.view import DOUBTFUL
from wayfix_core.floors import Floor, Floors
from wayfix_core.pose import Pose

STORED = Path(__file__).with_name("version-1.history")
NASTY = "Zoë's \"attic\"'); DROP TABLE outages; --\x1b[2J"


def night():
    """What the fixture holds."""
    lost, found = Spot(Pose(3.0, 4.0, 0.5), "2"), Spot(Pose(8.0, 9.0, -1.0), NASTY)
    return [
        Outage(1.7e9, 45.5, "ambiguous", "two places fit", {"ambiguous": 45.5}, True, None, lost, "ab", "pose", "0001"),
        Outage(1.7e9 + 60, 2.0, "late", NASTY, {"late": 1.5, "seeding": 0.5}, False, lost, found, "ab", "itself"),
        Outage(1.7e9 + 90, 7.0, "late", "behind", {"late": 7.0}, False, found),
    ]


def schema(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT sql FROM sqlite_master").fetchall()


@pytest.fixture
def commands(tmp_path):
    (commands := Commands(tmp_path)).state.mkdir()
    shutil.copy(STORED, commands.state / NAME)
    return commands


def test_version_1_opens_whole_and_is_what_is_written(commands, tmp_path):
    History(tmp_path).store(written := night(), 0.0)
    written[-1].ended = "cut"
    for folder in (commands.state, tmp_path):
        assert list(map(vars, History(folder).outages())) == list(map(vars, written))
        assert History(folder).totals() == {"ambiguous": (1, 45.5), "late": (1, 2.0)}
    assert schema(tmp_path / NAME) == schema(commands.state / NAME)


def test_an_open_outage_runs_while_its_recorder_lives_and_is_then_cut_off(tmp_path):
    History(tmp_path).store([Outage(time.time() - 30, 20.0, "ambiguous")], 0.0)
    held = lock(tmp_path)
    [running] = History(tmp_path).outages()
    os.close(held)
    [cut] = History(tmp_path).outages()
    assert (running.ended, cut.ended, cut.seconds) == (None, "cut", 20.0) and running.seconds >= 30
    for _ in range(2):
        History(tmp_path).store([], 0.0)
    assert History(tmp_path).totals() == {"ambiguous": (1, 20.0)}


def test_the_oldest_go_and_the_totals_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "MAX_OUTAGES", 3)
    for began in range(5):
        History(tmp_path).store([outage := Outage(began, 0.5, "late")], 0.0)
        History(tmp_path).store([replace(outage, seconds=1.0, ended="itself")], 0.0)
    assert [outage.began for outage in History(tmp_path).outages()] == [2, 3, 4]
    assert History(tmp_path).totals() == {"late": (5, 5.0)}


def test_a_write_that_a_power_cut_left_half_done_is_undone(commands):
    program = """import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute("PRAGMA cache_size = 1")
database.execute("UPDATE outages SET cause = 'half', reason = zeroblob(100000)")
os._exit(0)"""
    subprocess.run([sys.executable, "-c", program, commands.state / NAME], check=True)
    assert (commands.state / f"{NAME}-journal").exists()
    assert [outage.cause for outage in History(commands.state).outages()] == ["ambiguous", "late", "late"]


def test_the_command_shows_it_by_cause_and_by_place_and_names_stay_text(commands):
    text = commands.run("history").stdout
    assert "3 outages since" in text and "\x1b" not in text and "DROP TABLE" in text
    assert "  late       2        9.0 s   7.0 s\n" in text and "(3.0, 4.0) on floor 2" in text.split("By place")[1]
    first, _, last = map(json.loads, commands.run("history", "--json").stdout.splitlines())
    assert (first["began"], first["seconds"], first["cause"], first["recording"]) == (1.7e9, 45.5, "ambiguous", None)
    assert last["ended"] == "cut" and last["lost"] == {"x": 8.0, "y": 9.0, "yaw": -1.0, "map": NASTY}
    assert commands.run("history", "--json", "--days", 1).stdout == ""


def test_it_draws_each_floor_that_had_trouble(commands, tmp_path):
    assert "Name one with --map" in commands.run("history", "--plot", tmp_path / "spots.png").stderr
    save_site(Floors((Floor("1", building().grid), Floor("2", building().grid))), tmp_path / "floors")
    done = commands.run("history", "--plot", tmp_path / "spots.png", "--map", tmp_path / "floors")
    assert "on another map" in done.stderr and [path.name for path in tmp_path.glob("*.png")] == ["spots-2.png"]
    pixels = np.asarray(Image.open(tmp_path / "spots-2.png"))[50:]
    row, column = np.argwhere((pixels == ImageColor.getrgb(DOUBTFUL)).all(axis=2)).mean(axis=0)
    assert column < 250 and row > 700  # (3, 4) is in the lower left corner


def test_with_no_history_it_says_so_and_makes_none(tmp_path):
    done = (commands := Commands(tmp_path)).run("history")
    assert done.returncode == 0 and "No outage" in done.stdout and "no folder" in done.stderr
    assert not commands.state.exists()


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("PRAGMA user_version = 2", "newer Wayfix"),
        ("PRAGMA application_id = 7", "no history"),
        ("UPDATE outages SET causes = '['", "damaged"),
        ("UPDATE outages SET began = 1e300", "damaged"),
        ("UPDATE outages SET cause = x'ff'", "damaged"),
        (None, "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_is_one_message_and_is_left_alone(commands, statement, words):
    path = commands.state / NAME
    if statement:
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)
    else:
        path.write_bytes(path.read_bytes()[:5000])
    before, done = path.read_bytes(), commands.run("history")
    assert (done.returncode, done.stderr.count("\n"), path.read_bytes()) == (2, 1, before) and words in done.stderr
