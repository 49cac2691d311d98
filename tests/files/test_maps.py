import numpy as np
import pytest
from PIL import Image

from wayfix.files.maps import humble_differences, load_map, save_map
from wayfix_core.errors import WayfixError
from wayfix_core.grid import Grid
from wayfix_core.pose import Pose

GREYS = np.kron([[0, 205, 205], [254, 254, 0]], np.ones((8, 8))).astype(np.uint8)
CELLS = np.kron([[0, 0, 100], [100, -1, -1]], np.ones((8, 8))).astype(np.int8)
CLEAN = Grid(CELLS, 0.05, Pose(-1.5, 2, 0.25))
TEXT = """image: map.pgm
resolution: 0.05
origin: [-1.5, 2.0, 0.25]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def load(tmp_path, warnings):
    def load(text=TEXT, image=None, form="PPM", **options):
        if isinstance(image, bytes):
            (tmp_path / "map.pgm").write_bytes(image)
        else:
            (image or Image.fromarray(GREYS)).save(tmp_path / "map.pgm", form, **options)
        (tmp_path / "map.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_map(tmp_path / "map.yaml", warnings.append)

    return load


def test_a_saved_map_loads_again(tmp_path, warnings):
    save_map(CLEAN, tmp_path / "site: 1.yaml")
    assert load_map(tmp_path / "site: 1.yaml", warnings.append).digest == CLEAN.digest
    assert not warnings


@pytest.mark.parametrize(
    "text",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("# étage 2\n" + TEXT).encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace(" ", "\t"),
        TEXT.replace(" ", "\xa0"),
        TEXT.replace("0.05", '"0.05"').replace("-1.5", "'-1.5'"),
        TEXT.replace("0.05", "5e-2").replace("negate: 0", "negate: false"),
        TEXT.replace("[-1.5, 2.0, 0.25]", "\n\t- -1.5\n\t- 2\n  - .25"),
        "%YAML:1.0\n---\n" + TEXT + "mode: Trinary\ntype: indoor\n",
    ],
)
def test_the_yaml_file_as_editors_save_it_gives_the_clean_map(load, warnings, text):
    assert load(text).digest == CLEAN.digest
    assert not warnings


@pytest.mark.parametrize(
    ("mode", "form"),
    [(mode, "PNG") for mode in ("L", "LA", "P", "RGB", "RGBA")]
    + [("RGB", "PPM"), ("L", "BMP"), ("L", "TIFF"), ("L", "GIF")],
)
def test_the_format_comes_from_the_content(load, mode, form):
    image = Image.fromarray(GREYS).convert(mode)
    assert load(image=image, form=form).digest == CLEAN.digest


def test_jpeg_text_and_deep_images_give_the_clean_map(load):
    deep = GREYS.astype(np.uint16) * 257
    assert load(form="JPEG", quality=100).digest == CLEAN.digest
    assert load(image=Image.fromarray(deep), form="PNG").digest == CLEAN.digest
    assert load(image=b"P5 24 16 65535\n" + deep.astype(">u2").tobytes()).digest == CLEAN.digest
    assert load(image=b"P2\n# GIMP\n24 16\n255\n" + " ".join(map(str, GREYS.flat)).encode()).digest == CLEAN.digest
    assert (load(image=Image.fromarray(GREYS > 0)).cells == np.maximum(CELLS, 0)).all()


@pytest.mark.parametrize(
    ("change", "cells"),
    [
        ("negate: 0", [100, 100, -1, -1, 0, -1]),
        ("negate: 1", [0, -1, -1, -1, 100, -1]),
        ("negate: 0\nmode: scale", [100, 100, 91, 48, 0, -1]),
        ("negate: 1\nmode: raw", [0, 60, 100, -1, -1, -1]),
    ],
)
def test_each_mode_reads_colours_and_transparency_as_nav2_does(load, change, cells):
    pixels = [(0, 0, 0, 255), (200, 0, 0, 255), (100, 100, 100, 255), (150, 150, 150, 255), (255,) * 4, (0, 0, 0, 0)]
    image = Image.fromarray(np.array([pixels], np.uint8))
    assert load(TEXT.replace("negate: 0", change), image, "PNG").cells.tolist() == [cells]


@pytest.mark.parametrize(
    ("pixel", "mode", "cell", "differs"),
    [
        ((0, 255, 0), "trinary", -1, True),  # a wall on Humble
        ((255, 255, 0), "trinary", 0, True),
        ((200, 0, 0), "trinary", 100, False),
        ((205, 205, 205), "trinary", -1, False),
        ((205, 205, 205, 255), "trinary", -1, True),  # free on Humble, as its opacity counts as white
        ((0, 0, 0, 128), "trinary", -1, True),
        ((0, 0, 0, 128), "SCALE", -1, False),
    ],
)
def test_a_pixel_that_humble_reads_otherwise_is_counted(load, tmp_path, pixel, mode, cell, differs):
    pixels = [each[: len(pixel)] for each in (pixel, (0, 0, 0, 255), (255,) * 4)]
    grid = load(f"{TEXT}mode: {mode}", Image.fromarray(np.array([pixels], np.uint8)), "PNG")
    assert (grid.cells[0, 0], humble_differences(tmp_path / "map.yaml")) == (cell, differs)


def test_unknown_space_that_would_load_as_free_stays_unknown_with_a_warning(load, warnings):
    assert load(TEXT.replace("0.196", "0.25")).digest == CLEAN.digest
    assert "Set free_thresh to 0.196" in warnings[0]


def test_the_soft_edges_of_a_drawing_are_no_unknown_space(load, warnings):
    grid = load(TEXT.replace("0.196", "0.25"), Image.fromarray(np.arange(256, dtype=np.uint8)[None]))
    assert (grid.cells[0, 205], warnings) == (0, [])


@pytest.mark.parametrize("name", ["/home/someone/maps/map.pgm", r"C:\maps\map.pgm", "maps/map.pgm"])
def test_an_image_path_from_another_computer_falls_back_to_the_file_beside(load, warnings, name):
    assert load(TEXT.replace("map.pgm", name)).digest == CLEAN.digest
    assert "image: map.pgm" in warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.05", "50", "metres a cell"),
        ("0.05", "0,05", "`resolution` is `0,05`.*such as 0.05"),
        ("0.05", "nan", "finite"),
        ("0.25]", "90]", "radians"),
        ("-1.5, 2.0", "-1,5, 2,0", "`origin` has 5 values"),
        (", 0.25]", "]", "`origin` has too few"),
        ("negate", "negat", "`negate` is missing"),
        ("negate: 0", "negate: 0\nnegate: 1", "line 5: `negate` is given twice"),
        ("0.65", "65", "`occupied_thresh` is `65`"),
        ("0.65", "0.1", "Swap them"),
        ("0.65", "1", "no walls"),
        ("map.pgm", "other.pgm", "other.pgm, which does not exist"),
        ("map.pgm", "x" * 5000, "does not exist"),
        ("map.pgm", "map.yaml", "not an image"),
        ("[-1.5", "[" * 5000, "nests deeper"),
        ("[-1.5", "*corner, [", "names no anchor"),
        (": 0.05", ": 0.05: 1", "line 2 is not valid YAML"),
        (": ", "=", "key: value"),
        ("negate", "#" * 300_000, "over 256 KiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wrong_value_is_named(load, old, new, message):
    with pytest.raises(WayfixError, match=message):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("image", "resolution", "message"),
    [
        (b"P5 90000 90000 255\n", "0.05", "over the limit"),
        (b"P5 10000 10000 255\n", "0.5", "over the limit"),
        (b"P5 24 16 255\n" + bytes(100), "0.05", "cannot read the image"),
        (b"", "0.05", "not an image"),
    ],
)
def test_an_image_too_large_is_refused_from_its_header_and_a_broken_one_is_named(load, image, resolution, message):
    with pytest.raises(WayfixError, match=message):
        load(TEXT.replace("0.05", resolution), image)
