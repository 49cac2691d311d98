"""The owner hears that the map is out of date, and sees where."""

import base64
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageColor

from tests.files.sites import floor, map_file, wayfix
from tests.refresh.drives import WORLD, record
from wayfix.doctor.ageing import changed_spots
from wayfix.pictures.view import BAD, NEW
from wayfix.refresh.changes import Change
from wayfix.refresh.redraw import Redrawing
from wayfix.sim import aged
from wayfix_core.pose import Pose


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("drive") / "bag")


def shows_changes(image):
    pixels = np.asarray(image.convert("RGB"))[50:]  # below any legend
    return all((pixels == ImageColor.getrgb(colour)).all(axis=2).sum() > 50 for colour in (BAD, NEW))


@pytest.mark.parametrize("share", [0, 0.3])
def test_the_report_shows_where_an_aged_map_has_changed(tmp_path, bag, share):
    wayfix("replay", map_file(tmp_path, aged(WORLD, share)), bag, "--out", tmp_path)
    shown = json.loads(re.search(r'json">(.*?)</script>', (tmp_path / "report.html").read_text("utf-8"))[1])["maps"][0]
    image = Image.open(io.BytesIO(base64.b64decode(shown["image"].partition(",")[2])))
    assert shows_changes(image) == shown["hasChanged"] == bool(share)


def test_doctor_names_and_draws_what_has_changed(tmp_path, bag):
    done = wayfix("doctor", map_file(tmp_path, aged(WORLD)), bag, "--plot", tmp_path / "survey.png")
    assert re.search("Problem: the map is out of date.*wayfix refresh", done.stdout)
    assert "The place has changed around (" in done.stdout and "wrong map" not in done.stdout
    assert shows_changes(Image.open(tmp_path / "survey.png"))


def test_a_spot_lies_in_the_middle_of_its_change():
    grid = replace(floor(), origin=Pose(10, 20))
    changes = np.zeros(grid.cells.shape, np.uint8)
    changes[40, 70:110] = changes[130, 0:60] = changes[100, 200:205] = Change.ADDED
    assert np.allclose(changed_spots(Redrawing(grid, changes)), [(11.5, 26.525), (14.5, 22.025)])
