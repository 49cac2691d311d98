"""What hangs on the walls. Each room has its own paper, and each stretch of wall its own ornament."""

import colorsys
import math
import string
from functools import lru_cache
from random import Random

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFont
from PIL.ImageDraw import ImageDraw

PANEL_WIDTH, WALL_HEIGHT = 1.25, 2.5  # m
PIXELS = 80  # a metre
WIDTH, HEIGHT = round(PANEL_WIDTH * PIXELS), round(WALL_HEIGHT * PIXELS)

Colour = tuple[int, int, int]
Box = tuple[int, int, int, int]


@lru_cache(maxsize=512)
def panel(seed: int, room: int, *stretch: int) -> NDArray[np.uint8]:
    """One stretch of wall from ceiling to floor, as RGB rows."""
    image = Image.new("RGB", (WIDTH, HEIGHT))
    pen = ImageDraw(image)
    _paper(pen, Random(f"{seed} {room}"))
    random = Random(f"{seed} {room} {stretch}")
    left, top = random.randint(4, 20), random.randint(45, 85)
    box = left, top, WIDTH - random.randint(4, 20), top + random.randint(50, 75)
    random.choice([_painting, _painting, _shelves, _window, _plant, _clock, _sign])(pen, box, random)
    return np.asarray(image)


def _colour(random: Random, saturation: float = 0.7, value: float = 0.8) -> Colour:
    red, green, blue = colorsys.hsv_to_rgb(random.random(), saturation, value * random.uniform(0.7, 1))
    return round(255 * red), round(255 * green), round(255 * blue)


def _paper(pen: ImageDraw, random: Random) -> None:
    ground, ink, pitch = _colour(random, 0.25, 1.0), _colour(random, 0.4, 0.7), random.choice([10, 20, 25])
    pattern = random.choice(["stripes", "boards", "bricks", "dots", "lattice"])
    pen.rectangle((0, 0, WIDTH, HEIGHT), ground)
    for row, y in enumerate(range(0, HEIGHT, pitch)):
        for x in range(-pitch * (row % 2), WIDTH, 2 * pitch):
            if pattern == "stripes":
                pen.rectangle((x, 0, x + pitch // 4, HEIGHT), ink)
            elif pattern == "boards":
                pen.line((0, y, WIDTH, y), ink)
            elif pattern == "bricks":
                pen.rectangle((x, y, x + 2 * pitch, y + pitch), outline=ink)
            elif pattern == "dots":
                pen.ellipse((x, y, x + pitch // 2, y + pitch // 2), ink)
            else:
                pen.line((x, y, x + pitch, y + pitch, x + 2 * pitch, y), ink)
    pen.rectangle((0, HEIGHT - 8, WIDTH, HEIGHT), ink)


def _painting(pen: ImageDraw, box: Box, random: Random) -> None:
    left, top, right, bottom = box
    pen.rectangle(box, _colour(random, 0.3, 1.0))
    for _ in range(7):
        corners = [(random.randint(left, right), random.randint(top, bottom)) for _ in range(3)]
        if random.random() < 0.5:
            pen.polygon(corners, _colour(random))
        else:
            xs, ys = zip(*corners, strict=True)
            pen.ellipse((min(xs), min(ys), max(xs), max(ys)), _colour(random))
    pen.rectangle(box, outline=_colour(random, 0.5, 0.3), width=3)


def _shelves(pen: ImageDraw, box: Box, random: Random) -> None:
    left, top, right, _ = box
    pen.rectangle((left, top, right, HEIGHT), (70, 45, 25))
    for shelf in range(HEIGHT - 4, top + 22, -26):
        for x in range(left + 3, right - 6, 5):
            if random.random() < 0.8:
                pen.rectangle((x, shelf - random.randint(13, 21), x + 3, shelf), _colour(random, 0.6, 1.0))


def _window(pen: ImageDraw, box: Box, random: Random) -> None:
    left, top, right, bottom = box
    pen.rectangle(box, (150, 200, 245))
    for x in range(left, right - 9, 9):
        pen.rectangle((x, random.randint(top + 12, bottom - 5), x + 9, bottom), _colour(random, 0.15, 0.6))
    for edge in ((left + right) // 2, right):
        pen.rectangle((left, top, edge, bottom), outline="white", width=3)


def _plant(pen: ImageDraw, box: Box, random: Random) -> None:
    left, top, right, _ = box
    middle, rim = (left + right) // 2, HEIGHT - 30
    for _ in range(24):
        x, y = random.randint(left, right), random.randint(top, rim - 20)
        green = 30, random.randint(80, 170), 50
        pen.line((middle, rim, x, y), green)
        pen.ellipse((x - 7, y - 4, x + 7, y + 4), green)
    pen.polygon([(middle - 16, rim), (middle + 16, rim), (middle + 10, HEIGHT), (middle - 10, HEIGHT)], _colour(random))


def _clock(pen: ImageDraw, box: Box, random: Random) -> None:
    x, y, radius = WIDTH // 2, box[1] + 25, random.randint(18, 32)
    pen.ellipse((x - radius, y - radius, x + radius, y + radius), "white", _colour(random, value=0.5), width=4)
    for length in (0.5 * radius, 0.8 * radius):
        angle = random.uniform(0, math.tau)
        pen.line((x, y, x + length * math.cos(angle), y + length * math.sin(angle)), "black", width=2)


def _sign(pen: ImageDraw, box: Box, random: Random) -> None:
    pen.rounded_rectangle(box, 6, _colour(random, 0.9, 0.7))
    text = random.choice(string.ascii_uppercase) + str(random.randint(1, 99))
    pen.text(((box[0] + box[2]) / 2, (box[1] + box[3]) / 2), text, "white", ImageFont.load_default(30), anchor="mm")
