"""A ride in the lift, behind a map_server that loads what it is asked for."""

from nav2_msgs.srv import LoadMap
from std_msgs.msg import String

from tests.ros.robot import LATCHED, Robot, map_message
from wayfix.files.maps import load_map, save_map
from wayfix.sim import generate_tower, unknown_as_free
from wayfix_core.pose import Pose

TOWER = generate_tower(2, seed=1, size=20)
OUTSIDE = Pose(1.6)


def test_after_a_ride_nav2_gets_the_new_floor_and_only_then_a_seed(wayfix, tmp_path):
    for name, grid in TOWER.floors.grids.items():
        save_map(grid, tmp_path / f"{name}.yaml")
    seeds_at_each_load = []

    def load(request, response):
        seeds_at_each_load.append(len(robot.amcl.seeds))
        grid = unknown_as_free(load_map(request.map_url))
        robot.publish("map", map_message(grid))
        robot.amcl.handle(grid)
        return response

    with Robot(TOWER.cabins["1"] @ OUTSIDE) as robot, wayfix(bridge={"floors": tmp_path}):
        robot.sim.world = TOWER.floors.grids["1"]
        robot.node.create_subscription(String, "wayfix/floor", robot.heard["floor"].append, LATCHED)
        robot.start_amcl()
        robot.run_until(lambda: robot.status["map"] == "1" and robot.names("nothing offers /map_server/load_map"), 300)
        assert not (robot.ready or robot.amcl.seeds)
        robot.node.create_service(LoadMap, "map_server/load_map", load)
        robot.run_until(lambda: robot.ready and robot.is_right)

        robot.sim.go_to(*TOWER.cabins["1"][:2])
        robot.run_until(lambda: robot.sim.arrived)
        TOWER.shut_in(robot.sim, "1")
        robot.run_until(lambda: not robot.ready and "shut in" in robot.status["reason"])
        seeds = len(robot.amcl.seeds)
        TOWER.let_out(robot.sim, "1", "2")
        robot.sim.go_to(*(TOWER.cabins["2"] @ OUTSIDE)[:2])
        robot.run_until(lambda: robot.ready and robot.is_right)
        assert seeds_at_each_load == [0, seeds]
        assert [name.data for name in robot.heard["floor"]] == ["1", "2"]
