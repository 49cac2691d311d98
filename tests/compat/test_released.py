"""What a release offered is still offered. When one of these fails, mend the code: the recordings are never edited."""

import json
import re

import msgpack
import pytest
import yaml

import wayfix
from tests.compat import surface
from tests.compat.surface import breaks
from wayfix.settings import load_settings
from wayfix.sim import Simulator, generate_building
from wayfix_core.pose import Pose
from wayfix_proto.messages import Odometry
from wayfix_proto.transport.codec import decode, encode

RELEASES = sorted(surface.RELEASES.iterdir())
FRAMES = sorted(surface.RELEASES.glob("*/frames/*"))

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def facts(release, part):
    return (release / f"{part}.txt").read_text(encoding="utf-8").splitlines()


def cut_to(old, new):
    """`new` without the keys that `old` does not know, as an old reader sees it."""
    if isinstance(old, dict) and isinstance(new, dict) and old:
        return {key: cut_to(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(cut_to, old, new))
    return new


@each_release
@pytest.mark.parametrize("part", surface.PARTS, ids=lambda part: part.__name__)
def test_nothing_is_lost_and_nothing_more_is_required(release, part, tmp_path):
    released = facts(release, part.__name__)
    assert released
    assert breaks(released, list(part(tmp_path))) == []


@each_release
def test_every_topic_has_a_recorded_frame(release):
    topics = {fact.split()[0] for fact in facts(release, "wire") if " is a topic" in fact}
    assert {frame.stem for frame in (release / "frames").iterdir()} == topics


@pytest.mark.parametrize("file", FRAMES, ids=lambda file: f"{file.parents[1].name}-{file.stem}")
def test_a_released_frame_is_read_and_written_again_with_all_that_it_held(file):
    frame = file.read_bytes()
    decoded = decode(frame)
    old, new = msgpack.unpackb(frame), msgpack.unpackb(encode(decoded.message, decoded.sent))
    assert cut_to(old, new[: len(old)]) == old


@each_release
def test_a_released_settings_file_loads_with_its_values(release):
    old = yaml.safe_load((release / "settings.yaml").read_text(encoding="utf-8"))
    assert cut_to(old, load_settings(release / "settings.yaml").model_dump(mode="json")) == old


@each_release
def test_each_released_setting_is_still_read_from_the_environment(release, monkeypatch):
    """A value that no setting takes shows that the variable is read, as a default could not."""
    old = yaml.safe_load((release / "settings.yaml").read_text(encoding="utf-8"))
    names = [f"{group}.{key}" for group, keys in old.items() if isinstance(keys, dict) for key in keys]
    for name in [*names, *(name for name, value in old.items() if not isinstance(value, dict))]:
        with monkeypatch.context() as patch:
            patch.setenv("WAYFIX_" + name.upper().replace(".", "__"), json.dumps([[["?"]]]))
            try:
                settings = load_settings()
            except wayfix.WayfixError as error:
                assert re.search(rf"`{name}\b", str(error))
            else:
                group, key = name.split(".")
                assert "?" in str(getattr(getattr(settings, group), key))  # free text


def test_a_program_of_the_first_release_gets_the_types_that_it_expects():
    building = generate_building(seed=1, size=20)
    robot = Simulator(building.grid, building.start, seed=1)
    odometry, scan = robot.step()
    assert (type(odometry), type(odometry.pose), type(scan)) == (Odometry, Pose, wayfix.Scan)

    own = wayfix.Scan(scan.ranges.tolist(), scan.angle_min, scan.angle_increment, mount=wayfix.Transform(*scan.mount))
    location = wayfix.Locator(building.grid, threads=1).locate(own)
    assert (type(location), type(location.pose), location.verdict) == (wayfix.Location, Pose, "fix")
    assert location.pose.distance(robot.pose) < 0.3
    best = location.candidates[0]
    assert best.covariance.shape == (3, 3) and 0.6 <= best.score <= 1


@pytest.mark.parametrize(
    ("now", "count"),
    [
        (["f takes a", "f requires a", "f takes b", "g takes c", "g requires c"], 0),
        (["f takes a"], 0),
        (["f requires a"], 1),
        (["f takes a", "f requires a", "f takes b", "f requires b"], 1),
    ],
    ids=["additions", "a new default", "a loss", "a new demand"],
)
def test_only_losses_and_new_demands_are_breaks(now, count):
    assert len(breaks(["f takes a", "f requires a"], now)) == count
