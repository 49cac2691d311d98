"""How the camera's votes add up between twin rooms."""

import pytest

from tests.scenario import Scenario
from tests.worlds import in_plain_room, in_twin
from wayfix_proto.camera_messages import CameraStatus, Hint, Hints


def show(scene, images, place=None, **strength):
    """Images that look like `place`, by default the true one, at two a second. Says whether it is ready after them."""
    for _ in range(images):
        scene.publish(Hints(scene.robot.time, (Hint(place or scene.robot.pose, 0.6, **strength),)))
        scene.run(0.5)
    return scene.status.ready


@pytest.fixture(params=[0, 1])
def scene(request):
    scene = Scenario(start=in_twin(request.param), tracker="builtin")
    scene.run(0.5)
    return scene


def test_it_takes_three_verified_votes(scene):
    assert not show(scene, 2, verified=True)
    assert show(scene, 1, verified=True)


@pytest.mark.parametrize("seed", range(4))
def test_the_camera_soon_catches_a_carry_between_twins_however_long_the_pose_has_held(seed):
    scene, here, there = Scenario(tracker="builtin", check=False, seed=seed).settled(), in_twin(0), in_twin(1)
    scene.publish(CameraStatus(True, "at work"))
    scene.run(62 + 7 * seed)
    scene.robot.go_to(here.x, here.y)
    scene.until(lambda: scene.robot.arrived, within=60)
    scene.robot.kidnap(there @ (here.inverse() @ scene.robot.pose))
    assert not show(scene, 8, verified=True) or scene.status.pose.distance(scene.robot.pose) < 0.5


def test_weak_votes_add_up_over_different_views(scene):
    scene.robot.drive(turn_rate=0.7)
    assert not show(scene, 4, plausible=True)
    assert show(scene, 4, plausible=True)


def test_weak_votes_from_one_view_do_not(scene):
    assert not show(scene, 20, plausible=True)


def test_pictures_whose_patches_do_not_agree_decide_nothing(scene):
    scene.robot.drive(turn_rate=0.7)
    assert not show(scene, 20)


def test_a_place_that_the_laser_rules_out_gets_no_vote(scene):
    assert not show(scene, 10, in_plain_room(0), verified=True)
    assert len(scene.status.candidates) == 2
