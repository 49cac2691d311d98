"""The owner hears that the map is out of date, and sees where."""

import base64
import io
import json
import re

import numpy as np
import pytest
from PIL import Image, ImageColor

from tests.files.sites import map_file, wayfix
from tests.refresh.drives import WORLD, record
from wayfix.pictures.view import BAD, NEW
from wayfix.sim import aged


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return record(tmp_path_factory.mktemp("drive") / "bag")


def shows_changes(image):
    pixels = np.asarray(image.convert("RGB"))[50:]  # below any legend
    return all((pixels == ImageColor.getrgb(colour)).all(axis=2).sum() > 50 for colour in (BAD, NEW))


@pytest.mark.parametrize("share", [0, 0.3])
def test_the_report_shows_where_an_aged_map_has_changed(tmp_path, bag, share):
    wayfix("replay", map_file(tmp_path, aged(WORLD, share)), bag, "--out", tmp_path)
    shown = json.loads(re.search(r'json">(.*?)</script>', (tmp_path / "report.html").read_text("utf-8"))[1])["map"]
    image = Image.open(io.BytesIO(base64.b64decode(shown["image"].partition(",")[2])))
    assert shows_changes(image) == shown["hasChanged"] == bool(share)
