import io

import numpy as np
import PIL.Image
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ImageFilter

from tests.vpr.sites import SQUARE
from wayfix.sim import Camera
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_proto.messages import Image
from wayfix_vpr import images

COLOURS = np.array([[(200, 30, 40), (20, 180, 60)], [(40, 50, 220), (235, 235, 235)]], np.uint8)


def quarters(width=640, height=480):
    return np.asarray(PIL.Image.fromarray(COLOURS).resize((width, height), PIL.Image.Resampling.NEAREST))


def raw(encoding, pixels, padding=0, **fields):
    rows = np.pad(np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1), [(0, 0), (0, padding)])
    return Image(0.0, encoding, rows.tobytes(), pixels.shape[1], pixels.shape[0], rows.shape[1], **fields)


def saved(picture, kind):
    picture.save(data := io.BytesIO(), kind)
    return Image(0.0, "compressed", data.getvalue())


def video_planes():
    """BT.601, as cameras send it."""
    matrix = np.array([[65.481, 128.553, 24.966], [-37.797, -74.203, 112.0], [112.0, -93.786, -18.214]]) / 255
    return (quarters() @ matrix.T + (16, 128, 128)).round().astype(np.uint8).transpose(2, 0, 1)


def frame(encoding):
    rgb, (y, u, v) = quarters(), video_planes()
    if encoding in ("yuyv", "yuv422_yuy2", "uyvy", "yuv422"):
        chroma = np.dstack([u[:, ::2], v[:, ::2]]).reshape(y.shape)
        return raw(encoding, np.dstack([y, chroma] if "yuy" in encoding else [chroma, y]), padding=4)
    if encoding.startswith("nv"):
        chroma = {"nv12": np.dstack([u, v])[::2, ::2], "nv21": np.dstack([v, u])[::2, ::2], "nv24": np.dstack([u, v])}
        return Image(0.0, encoding, y.tobytes() + chroma[encoding].tobytes(), 640, 480, 640)
    name = encoding.rstrip("168")
    if name.startswith("bayer"):
        sites = np.tile(np.reshape(["rgb".index(colour) for colour in name[-4:]], (2, 2)), (240, 320))
        pixels = np.take_along_axis(rgb, sites[..., None], axis=2)
    else:
        pixels = np.dstack([rgb, y])[..., ["rgba".index(channel) for channel in name]]
    return raw(encoding, pixels.astype("<u2") << 8 if encoding.endswith("16") else pixels)


def corners(image):
    pixels = np.asarray(images.decode(image)).astype(int)
    assert pixels.shape == (240, 320, 3)
    return pixels[60::120, 80::160]


DEEP = ["rgb", "bgr", "rgba", "bgra", "bayer_rggb", "bayer_bggr", "bayer_gbrg", "bayer_grbg"]
VIDEO = ["yuyv", "yuv422_yuy2", "uyvy", "yuv422", "nv12", "nv21", "nv24"]


@pytest.mark.parametrize("encoding", [f"{name}{bits}" for name in DEEP for bits in (8, 16)] + VIDEO)
def test_every_colour_encoding_gives_the_same_picture(encoding):
    assert np.abs(corners(frame(encoding)) - COLOURS).max() <= 3  # rounding, through YCbCr and back


def test_padded_rows_are_cut():
    image = raw("bgr8", quarters(641)[..., ::-1], padding=1)
    assert image.step == 1924
    assert (corners(image) == COLOURS).all()


def test_grey_frames_of_any_depth_and_byte_order_agree():
    grey = quarters()[..., 0]
    wide = grey.astype("<u2") << 8
    frames = [raw("mono8", grey), raw("mono16", wide), raw("mono16", wide.astype(">u2"), big_endian=True)]
    for image in (*frames, raw("mono16", wide >> 4), saved(PIL.Image.fromarray(wide), "PNG")):
        assert (corners(image) == COLOURS[..., :1]).all()


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_compressed_frames_decode_unless_cut_short(kind):
    image = saved(PIL.Image.fromarray(quarters()), kind)
    assert np.abs(corners(image) - COLOURS).max() <= 3
    with pytest.raises(WayfixError, match="not a whole JPEG or PNG"):
        images.decode(Image(0.0, "compressed", image.data[: len(image.data) // 2]))


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (Image(0.0, "rgb8", bytes(100), 64, 48, 192), "cut short"),
        (Image(0.0, "nv21", bytes(64 * 48), 64, 48, 64), "cut short"),
        (Image(0.0, "rgb8", bytes(64 * 48), 64, 48, 64), "step is 64"),
        (Image(0.0, "32FC1", bytes(64 * 48 * 4), 64, 48, 256), "not a camera's"),
        (Image(0.0, "mono8", b"", 100_000, 100_000, 100_000), "at most"),
    ],
)
def test_a_bad_frame_is_refused_with_its_cause(image, cause):
    with pytest.raises(WayfixError, match=cause):
        images.decode(image)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(["mono16", "bgra8", "bayer_grbg16", "compressed", *VIDEO]), *[st.integers(-1, 20)] * 3)
def test_any_size_and_step_gives_a_picture_or_a_named_error(encoding, width, height, step):
    try:
        picture = images.decode(Image(0.0, encoding, bytes(range(256)) * 4, width, height, step))
    except WayfixError:
        return
    assert picture.mode == "RGB"
    assert images.is_blank(picture) in (True, False)
    assert images.is_blurred(picture) in (True, False)


def test_a_covered_lens_is_blank_but_night_is_not():
    covered, night = (images.decode(Camera(SQUARE, light=light).image(Pose())) for light in (0.0, 0.3))
    assert images.is_blank(covered)
    assert not images.is_blank(night)
    assert not images.is_blurred(night)


def test_lost_focus_and_a_quick_turn_are_blur():
    sharp = images.decode(Camera(SQUARE).image(Pose()))
    assert not images.is_blurred(sharp)
    assert images.is_blurred(sharp.filter(ImageFilter.GaussianBlur(5)))
    assert images.is_blurred(sharp.filter(ImageFilter.BoxBlur((12, 0))))
