from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tests.csm.scenes import hall
from tests.worlds import corridor
from wayfix.sim import blurred
from wayfix_core.grid import FREE, OCCUPIED, Grid
from wayfix_core.matching.distance_field import FAR, OPEN, UNIT, UNSEEN, WALL, _classify, prepare
from wayfix_core.pose import Pose


@pytest.mark.parametrize("merge", [1, 2, 5])
def test_merged_cells_keep_walls_first_and_then_free_space(merge):
    cells = np.random.default_rng(merge).choice([-1, 0, 25, 26, 64, 65, 100], (23, 31), p=[0.7, *[0.05] * 6])
    kinds = np.select([cells >= 65, (cells >= 0) & (cells <= 25)], [WALL, OPEN], UNSEEN)
    padded = np.pad(kinds, [(0, -size % merge) for size in kinds.shape])
    expected = padded.reshape(len(padded) // merge, merge, -1, merge).max(axis=(1, 3))
    np.testing.assert_array_equal(_classify(cells.astype(np.int8), merge), expected)


@pytest.mark.parametrize("resolution", [0.04, 0.05, 0.1])
def test_distances_are_those_of_an_exact_transform(resolution):
    cells = np.where(np.random.default_rng(0).random((70, 90)) < 0.004, OCCUPIED, FREE).astype(np.int8)
    field = prepare(Grid(cells, resolution, Pose()))
    exact = ndimage.distance_transform_edt(field.kinds != WALL, sampling=resolution)
    np.testing.assert_allclose(field.distance, np.minimum(exact / UNIT, FAR), atol=0.501)


def test_the_depth_of_a_black_region_is_no_wall():
    field = prepare(hall(outside=OCCUPIED))
    x, y, _ = (field.to_local(np.array([[9.0, 7.0, 0.0]]))[0] / field.resolution).round().astype(int)
    assert (field.kinds[y, x], field.distance[y, x]) == (WALL, FAR)


@pytest.mark.parametrize("resolution", [0.002, 0.01, 0.03, 0.07, 0.12, 0.13, 0.5, 1.0])
def test_the_cell_size_is_brought_into_one_range_and_the_rim_is_far_from_walls(resolution):
    field = prepare(Grid(np.full((30, 30), OCCUPIED, np.int8), resolution, Pose()))
    assert 0.033 <= field.resolution <= 0.125
    assert field.distance[[0, -1]].min() == field.distance[:, [0, -1]].min() == FAR


def test_poses_pass_between_the_frames_as_poses_compose():
    field = prepare(replace(hall(), origin=Pose(3, -2, 2.5)))
    poses = np.random.default_rng(0).uniform(-3, 3, (20, 3))
    np.testing.assert_allclose(field.to_map(poses), [field.origin @ Pose(*pose) for pose in poses], atol=1e-12)
    np.testing.assert_allclose(field.to_map(field.to_local(poses)), poses, atol=1e-12)


def test_one_map_is_prepared_once_however_it_travelled():
    assert prepare(hall()) is prepare(replace(hall(), resolution=float(np.float32(0.05))))


@pytest.mark.parametrize(("blur", "error"), [(0.1, 0.1), (0.3, 0.21), (0.4, 0.27)])
def test_a_true_face_anywhere_inside_a_blurred_wall_is_on_it(blur, error):
    """Those walls are 0.3, 0.7 and 0.9 m thick."""
    field = prepare(blurred(corridor(), blur))
    faces = field.to_local(np.array([[x, y, 0] for x in np.arange(3.5, 5.5, 0.1) for y in (-1.0, 1.0)]))
    columns, rows, _ = (faces / field.resolution).round().astype(int).T
    assert not field.distance[rows, columns].any() and field.error == pytest.approx(error)


def test_thin_walls_and_black_regions_are_sharp():
    assert prepare(corridor()).sharpness == prepare(hall(outside=OCCUPIED)).sharpness == 1
    assert prepare(blurred(corridor(), 0.3)).sharpness < 1
