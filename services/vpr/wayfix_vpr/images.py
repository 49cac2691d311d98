"""Decodes camera frames, and judges whether they show anything."""

import io
import re
import warnings

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from wayfix_core.errors import WayfixError
from wayfix_proto.messages import Image

Picture = PIL.Image.Image
Pixels = NDArray[np.uint8]

SHORT_SIDE = 240  # pixels that a picture keeps
MAX_PIXELS = 50_000_000
MAX_ASPECT = 8
QUALITY = 85
MAX_DELAY = 3.0  # s; a stamp farther from its arrival is on another clock
MIN_CONTRAST = 4.0  # grey levels of standard deviation, after the sensor's noise is averaged away
MIN_SHARPNESS = 0.46  # see `_sharpness`

_ALIASES = {"yuv422": "uyvy", "yuv422_yuy2": "yuyv", "yuy2": "yuyv", "8uc1": "mono8", "8uc3": "bgr8", "8uc4": "bgra8"}
_INTERLEAVED = re.compile(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)")


def taken_at(image: Image, arrival: float) -> float:
    """The image's time on the laser's clock, on which it came at `arrival`. Not every camera keeps that clock."""
    return image.stamp if abs(image.stamp - arrival) <= MAX_DELAY else arrival


def decode(image: Image) -> Picture:
    """The frame in RGB, shrunk to at most `SHORT_SIDE` on its short side."""
    encoding = _ALIASES.get(image.encoding.lower(), image.encoding.lower())
    if encoding == "compressed":
        return decompress(image.data)
    if layout := _INTERLEAVED.fullmatch(encoding):
        return _shrunk(PIL.Image.fromarray(_interleaved(image, layout[1], int(layout[2]) // 8)))
    if encoding in ("uyvy", "yuyv"):
        return _from_video(*_packed(image, luma_first=encoding == "yuyv"))
    if encoding in ("nv12", "nv21", "nv24"):
        return _from_video(*_planar(image, encoding))
    raise WayfixError(f"the encoding `{image.encoding}` is not a camera's. Choose a colour or grey image topic")


def decompress(data: bytes) -> Picture:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the size is checked below
            picture: Picture = PIL.Image.open(io.BytesIO(data), formats=("JPEG", "PNG"))
        _check_size(*picture.size)
        picture.draft("RGB", (SHORT_SIDE, SHORT_SIDE))
        if picture.mode.startswith("I"):
            picture = PIL.Image.fromarray(_narrowed(np.asarray(picture)))
        return _shrunk(picture.convert("RGB"))
    except (OSError, SyntaxError, ValueError, PIL.Image.DecompressionBombError) as error:
        raise WayfixError("its data is not a whole JPEG or PNG picture") from error


def compress(picture: Picture) -> bytes:
    jpeg = io.BytesIO()
    picture.save(jpeg, "JPEG", quality=QUALITY)
    return jpeg.getvalue()


def is_blank(picture: Picture) -> bool:
    """Black, glaring, or a covered lens."""
    return bool(np.asarray(picture.convert("L").reduce(4)).std() < MIN_CONTRAST)


def is_blurred(picture: Picture) -> bool:
    grey = np.asarray(picture.convert("L").reduce(2), np.float32)
    return min(_sharpness(grey), _sharpness(grey.T)) < MIN_SHARPNESS


def _sharpness(grey: NDArray[np.float32]) -> float:
    """How steep the strongest edges are: their rise over two rows, as a share of that over six. Blur nears 1/3."""
    if len(grey) <= 6:
        return 0.0
    short, long = (np.percentile(np.abs(grey[span:] - grey[:-span]), 99.5) for span in (2, 6))
    return float((short + 1) / (long + 1))


def _interleaved(image: Image, channels: str, depth: int) -> Pixels:
    count = len(channels) if channels[:3] in ("rgb", "bgr") else 1
    pixels = _rows(image, image.height, image.width * count * depth)
    if depth == 2:
        pixels = _narrowed(np.ascontiguousarray(pixels).view(">u2" if image.big_endian else "<u2"))
    if channels == "mono":
        return pixels
    if channels.startswith("bayer"):
        # Each 2 × 2 tile becomes one pixel, which is detail enough.
        tiles = pixels[: image.height // 2 * 2, : image.width // 2 * 2]
        return np.dstack([tiles[site // 2 :: 2, site % 2 :: 2] for site in map(channels[-4:].index, "rgb")])
    return pixels.reshape(image.height, image.width, count)[..., [channels.index(colour) for colour in "rgb"]]


def _narrowed(wide: NDArray[np.uint16]) -> Pixels:
    """Sensors of 10 or 12 bits leave the top of a 16-bit channel empty."""
    bits = next((bits for bits in (10, 12, 14) if wide.max() < 1 << bits), 16)
    return (wide >> (bits - 8)).astype(np.uint8)


def _packed(image: Image, luma_first: bool) -> tuple[Pixels, Pixels, Pixels]:
    rows = _rows(image, image.height, 2 * image.width)
    luma, chroma = (rows[:, ::2], rows[:, 1::2]) if luma_first else (rows[:, 1::2], rows[:, ::2])
    return luma, chroma[:, ::2], chroma[:, 1::2]


def _planar(image: Image, encoding: str) -> tuple[Pixels, Pixels, Pixels]:
    luma = _rows(image, image.height, image.width)
    if encoding == "nv24":
        chroma = _rows(image, image.height, 2 * image.width, image.height * image.step, 2 * image.step)
    else:
        chroma = _rows(image, image.height // 2, image.width, image.height * image.step)
    first, second = chroma[:, ::2], chroma[:, 1::2]
    return (luma, second, first) if encoding == "nv21" else (luma, first, second)


def _rows(image: Image, count: int, length: int, start: int = 0, step: int = 0) -> Pixels:
    """`count` rows of `length` bytes, without their padding."""
    _check_size(image.width, image.height)
    step = step or image.step
    if step < length:
        raise WayfixError(f"its step is {step} bytes, and a row of {image.width} {image.encoding} pixels is {length}")
    if len(image.data) < start + count * step:
        raise WayfixError(f"its data is cut short, at {len(image.data):,} of {start + count * step:,} bytes")
    return np.frombuffer(image.data, np.uint8, count * step, start).reshape(count, step)[:, :length]


def _from_video(luma: Pixels, blue: Pixels, red: Pixels) -> Picture:
    """Video keeps to the levels 16 to 235, where JPEG's YCbCr uses all."""
    size = _shrunk_size(luma.shape[1], luma.shape[0])
    planes = [PIL.Image.fromarray(plane).resize(size, PIL.Image.Resampling.BOX) for plane in (luma, blue, red)]
    levels = np.arange(256)
    stretch = np.concatenate([(levels - 16) * 255 / 219, np.tile((levels - 128) * 255 / 224 + 128, 2)])
    return PIL.Image.merge("YCbCr", planes).point(stretch.round().clip(0, 255).astype(int).tolist()).convert("RGB")


def _check_size(width: int, height: int) -> None:
    if min(width, height) < 2 or width * height > MAX_PIXELS or max(width, height) > MAX_ASPECT * min(width, height):
        raise WayfixError(
            f"it is {width} × {height} pixels, and must have at most {MAX_PIXELS:,} and sides within 1 : {MAX_ASPECT}"
        )


def _shrunk_size(width: int, height: int) -> tuple[int, int]:
    scale = min(1.0, SHORT_SIDE / min(width, height))
    return round(width * scale), round(height * scale)


def _shrunk(picture: Picture) -> Picture:
    return picture.resize(_shrunk_size(*picture.size), PIL.Image.Resampling.BICUBIC, reducing_gap=1.0).convert("RGB")
