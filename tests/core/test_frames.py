import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from wayfix_core.frames import MAX_FRAMES, FrameTree
from wayfix_core.transform import Transform


def matrix(transform):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(transform[3:]).as_matrix(), transform[:3]
    return result


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 2**32))
def test_a_lookup_between_any_two_frames_is_the_product_of_their_matrices(seed):
    random, tree, in_root = np.random.default_rng(seed), FrameTree(), [np.eye(4)]
    for frame in range(1, 8):
        parent, link = int(random.integers(frame)), Transform(*random.normal(size=7))
        tree.add(str(parent), str(frame), link, static=True)
        in_root.append(in_root[parent] @ matrix(link))
    a, b = random.integers(8, size=2)
    np.testing.assert_allclose(matrix(tree.lookup(str(a), str(b))), np.linalg.inv(in_root[a]) @ in_root[b], atol=1e-9)


def test_loops_and_invalid_transforms_are_ignored():
    tree = FrameTree()
    tree.add("base", "laser", Transform(x=1), static=True)
    tree.add("laser", "base", Transform(x=2), static=True)
    tree.add("base", "base", Transform(x=3), static=True)
    tree.add("base", "laser", Transform(x=float("nan")), static=True)
    tree.add("base", "laser", Transform(qw=0), static=True)
    assert tree.lookup("base", "laser") == Transform(x=1)
    assert tree.lookup("base", "camera") is None


def test_endless_new_frames_push_out_neither_the_mount_nor_odometry():
    tree = FrameTree()
    tree.add("base", "laser", Transform(x=1), static=True)
    for n in range(3 * MAX_FRAMES):
        tree.add("odom", "base", Transform(x=2), static=False)
        tree.add("laser", f"object_{n}", Transform(), static=False)
    assert len(tree.names()) == MAX_FRAMES + 1
    assert tree.lookup("odom", "laser").x == 3


def test_a_urdf_origin_gives_the_transform_back_even_pointing_straight_down():
    level = Transform(0.25, -1e-5, 1.0, 0.0, 0.0, 2.0, 2.0)
    assert level.as_urdf() == '<origin xyz="0.25 0 1" rpy="0 0 1.571"/>'
    steep = [Rotation.from_euler("xyz", (0.4, pitch, -1.1)) for pitch in (np.pi / 2, -np.pi / 2, 2.878)]
    for turn in (*steep, *Rotation.random(20, np.random.default_rng(0))):
        angles = Transform(0, 0, 0, *turn.as_quat()).as_urdf().split('"')[3].split()
        assert (Rotation.from_euler("xyz", list(map(float, angles))) * turn.inv()).magnitude() < 2e-3
