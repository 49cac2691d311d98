import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper

from tests.vpr.sites import BUILDING, SQUARE, around, capture
from wayfix.sim import Camera
from wayfix_core.errors import WayfixError
from wayfix_core.pose import Pose
from wayfix_vpr import images, vlad
from wayfix_vpr.embedder import Embedder, unit
from wayfix_vpr.patches import agreement, details
from wayfix_vpr.places import PlacesFile
from wayfix_vpr.recognizer import AGREEMENT, open_recognizer
from wayfix_vpr.settings import CameraSettings


def noise(seed, *shape):
    return unit(np.random.default_rng(seed).normal(size=shape).astype(np.float32))


@pytest.mark.parametrize("width", [384, 200])
def test_codes_estimate_the_cosine_of_plain_vlad(width):
    vocabulary, scene = noise(0, 32, width) / 100, noise(1, 10, 10, width)
    frames = [unit(scene + amount * noise(2, 10, 10, width)) for amount in (0, 0.3, 0.6, 1, 9)]

    def plain(frame):
        patches = frame.reshape(-1, width)
        nearest = np.linalg.norm(patches[:, None] - vocabulary, axis=2).argmin(axis=1)
        return unit(unit(np.array([(patches[nearest == k] - vocabulary[k]).sum(axis=0) for k in range(32)])).ravel())

    codes = np.array([vlad.encode(frame, vocabulary) for frame in frames])
    exact = [plain(scene) @ plain(frame) for frame in frames]
    assert vlad.similarities(scene, vocabulary, codes) == pytest.approx(exact, abs=0.07)  # a close match is overrated


def test_patches_agree_when_shifted_but_not_when_shuffled():
    scene = noise(0, 16, 20, 64)
    seen, shifted = details(scene[:, :16]), details(scene[:, 4:])
    shuffled = np.random.default_rng(1).permutation(seen.reshape(256, 64)).reshape(seen.shape)
    assert agreement(seen, shifted) == pytest.approx(16 * 12, abs=5)
    assert agreement(seen, shuffled) < AGREEMENT


def test_a_pattern_that_repeats_is_no_evidence():
    stripes = details(np.tile(noise(0, 1, 2, 64), (16, 8, 1)))
    assert agreement(stripes, stripes) < 1


def test_the_model_knows_a_view_from_a_step_aside_at_night_and_not_another_room():
    embedder, pose = Embedder(), BUILDING.start

    def seen(pose, **camera):
        return details(embedder(images.decode(Camera(BUILDING, **camera).image(pose))))

    known = seen(pose)
    again, elsewhere = seen(pose @ Pose(0.3, 0.2, 0.1), light=0.3), seen(BUILDING.twins[0].centre @ Pose(yaw=2))
    assert agreement(again, known) > AGREEMENT > agreement(elsewhere, known)


def own_model(path, output):
    """One random convolution. Its features come as a grid, as tokens, or pooled."""
    kernel = numpy_helper.from_array(noise(0, 48, 3, 8, 8), "kernel")
    shape = numpy_helper.from_array(np.array([1, 48, -1]), "shape")
    nodes = [
        helper.make_node("Conv", ["pixels", "kernel"], ["grid"], strides=[8, 8]),
        helper.make_node("Reshape", ["grid", "shape"], ["columns"]),
        helper.make_node("Transpose", ["columns"], ["tokens"], perm=[0, 2, 1]),
        helper.make_node("ReduceMean", ["tokens"], ["pooled"], axes=[1], keepdims=0),
    ]
    ends = (("pixels", ["n", 3, 96, 128]), (output, None))
    inputs, outputs = ([helper.make_tensor_value_info(name, TensorProto.FLOAT, size)] for name, size in ends)
    graph = helper.make_graph(nodes, "own", inputs, outputs, [kernel, shape])
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8), path)
    return path


@pytest.mark.parametrize(
    ("output", "shape"), [("grid", (12, 16, 48)), ("tokens", (12, 16, 48)), ("pooled", (1, 1, 48))]
)
def test_a_model_of_ones_own_indexes_old_places_again(tmp_path, output, shape):
    poses = around(Pose(), 4)
    places = capture(tmp_path / "room.places", SQUARE, poses)
    recognizer = open_recognizer(places, SQUARE.grid, CameraSettings(model=own_model(tmp_path / "own.onnx", output)))
    embedder = recognizer.embedder
    best = recognizer.recognize(images.decode(Camera(SQUARE).image(poses[1], stamp=101)), poses).hints[0]
    recognizer.close()
    assert embedder.shape == shape
    assert best.pose == pytest.approx(poses[1])
    assert best.verified == (output != "pooled")
    with PlacesFile(places) as file:
        assert len(list(file.codes(file.vocabulary(embedder.identity, vlad.METHOD).id))) == 4


def test_a_model_that_is_missing_or_is_no_model_is_named(tmp_path):
    with pytest.raises(WayfixError, match="there is no model at"):
        Embedder(path := tmp_path / "own.onnx")
    path.write_text("<html>")
    with pytest.raises(WayfixError, match=r"own\.onnx cannot be used"):
        Embedder(path)
