"""A folder of maps, as people keep one."""

import json
from dataclasses import replace

import pytest

import wayfix
from tests.files.sites import wayfix as run
from tests.floors.test_changing_floors import OUTSIDE, tower
from tests.worlds import empty_room
from wayfix.files.maps import save_map
from wayfix.sim import Simulator, cast, unknown_as_free
from wayfix.sim.bag import BagWriter
from wayfix_core import floors as limits
from wayfix_core.errors import WayfixError


def saved(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        save_map(empty_room(3, 2), folder / name)
    return folder


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tower")
    (folder / "maps").mkdir()
    for name, grid in tower().floors.grids.items():
        save_map(grid, folder / "maps" / f"{name}.yaml")
    robot = Simulator(tower().floors.grids["2"], tower().cabins["2"] @ OUTSIDE)
    with BagWriter(folder / "bag") as bag:
        for message in robot.run(seconds=1):
            bag.write(message, message.stamp)
    return folder / "maps", folder / "bag"


@pytest.mark.parametrize(
    ("files", "floors"),
    [
        (["1.yaml", "2.YML", "speedway.yaml"], ["1", "2", "speedway"]),
        (["lab/lab.yaml", "hall/map.yaml", "roof.yaml"], ["roof", "hall", "lab"]),
        (["1.yaml", "1_keepout.yaml", "Keep-Out.yaml", "speed_1.yaml", "speedLimits.yaml", "masks/1.yaml"], ["1"]),
        (["lab/lab.yaml", "lab/keepout_mask.yaml", "._lab.yaml", ".trash/old.yaml"], ["lab"]),
    ],
)
def test_floors_are_named_by_their_files_or_folders_and_masks_are_none(tmp_path, files, floors):
    (saved(tmp_path, *files) / "nav2_params.yaml").write_text("amcl:\n  ros__parameters: {alpha1: 0.2}\n")
    assert list(wayfix.load_map(tmp_path).grids) == floors


@pytest.mark.parametrize("text", ["", "image: gone.pgm\n", "image: [\n"])
def test_a_broken_floor_is_named(tmp_path, text):
    (saved(tmp_path, "1.yaml") / "cellar.yaml").write_text(text)
    done = run("doctor", tmp_path)
    assert done.returncode == 2 and "cellar.yaml" in done.stderr and "Traceback" not in done.stderr


def test_two_floors_of_one_name_and_too_many_or_too_large_floors_are_refused(tmp_path, monkeypatch):
    with pytest.raises(WayfixError, match="would both be floor a"):
        wayfix.load_map(saved(tmp_path / "twice", "a.yaml", "a/a.yaml"))
    with pytest.raises(WayfixError, match="33 floors, over the limit of 32"):
        wayfix.load_map(saved(tmp_path / "many", *(f"{number}.yaml" for number in range(33))))
    monkeypatch.setattr(limits, "MAX_CELLS", 10_000)
    with pytest.raises(WayfixError, match="cells together"):
        wayfix.load_map(saved(tmp_path / "large", "1.yaml", "2.yaml"))


def test_nav2s_map_is_known_by_its_walls():
    floors = tower().floors
    assert floors.shown_by(unknown_as_free(floors.grids["2"])) == ["2"]
    assert floors.shown_by(replace(floors.grids["2"], origin=floors.grids["1"].origin)) == []
    assert floors.shown_by(empty_room(3, 2)) == []


def test_the_api_locates_on_all_floors(site):
    pose = tower().cabins["3"] @ OUTSIDE
    location = wayfix.Locator(wayfix.load_map(site[0])).locate(cast(tower().floors.grids["3"], pose))
    assert (location.verdict, location.map) == ("fix", "3") and location.pose.distance(pose) < 0.1


def test_the_commands_take_the_folder_and_name_the_floor(site, tmp_path, short_forecast):
    line = json.loads(run("locate", *site, "--json", "--limit", 1, "--plot", tmp_path / "scan.png").stdout)
    assert (line["verdict"], line["map"]) == ("fix", "2") and (tmp_path / "scan.png").exists()
    assert "on floor 2" in run("replay", *site, "--out", tmp_path / "out").stdout
    events = [json.loads(line) for line in (tmp_path / "out/events.jsonl").read_text().splitlines()]
    assert [event.get("map") for event in events if event["event"] == "state"] == [None, "2", "2"]
    report = run("doctor", *site).stdout
    assert "Floor 3\n" in report and "of them on floor 2" in report and "assumed" not in report
