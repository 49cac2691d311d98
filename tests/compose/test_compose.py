"""The real Dockerfile and Compose files on a real engine. Only the base image is a stand-in."""

import os
import signal

import pytest
import yaml

from tests.compose.engine import ROS, Project, running_robot, wait_for


@pytest.fixture
def robot(docker):
    with running_robot(docker, ROS):
        yield


@pytest.fixture
def keys(docker, tmp_path):
    os.chown(tmp_path, 1000, 1000)
    docker("run", "--rm", f"--volume={tmp_path}:/keys", "wayfix", "wayfix", "keys", "/keys")
    return tmp_path


def test_on_a_robot_it_gets_ready_scales_and_outlives_a_killed_container(docker, robot):
    with Project(docker, **ROS, RMW_IMPLEMENTATION="rmw_fastrtps_cpp", CYCLONEDDS_URI="<CycloneDDS/>") as project:
        project("up", "--detach", "--wait")
        project.wait_ready(workers=2)
        wait_for(lambda: project.status().get("faults") == [], project.status)
        for container in project.containers():
            service = container["Config"]["Labels"]["com.docker.compose.service"]
            assert container["HostConfig"]["NetworkMode"] == ("host" if service in ("ros_bridge", "vpr") else "none")
            assert ("CYCLONEDDS_URI=<CycloneDDS/>" in container["Config"]["Env"]) == (service == "ros_bridge")
            assert ".nbc" not in docker("diff", container["Id"]), "a kernel was missing from the image"
            assert container["HostConfig"]["LogConfig"]["Config"]["max-size"]
            assert container["State"]["Health"]["Status"] == "healthy"
        assert len({container["Config"]["Hostname"] for container in project.containers()}) == len(project.containers())
        assert project("exec", "-T", "manager", "id", "-u").strip() == "1000"

        [manager] = project.containers("manager")
        project("up", "--detach", "--scale", "csm=4")
        project.wait_ready(workers=4)
        assert project.containers("manager")[0]["State"]["StartedAt"] == manager["State"]["StartedAt"]

        for service in ("manager", "ros_bridge", "csm"):
            # Not `docker kill`, which the engine takes for a wish to stop it.
            os.kill(project.containers(service)[0]["State"]["Pid"], signal.SIGKILL)
            wait_for(lambda: any(each["RestartCount"] for each in project.containers(service)))  # noqa: B023
            project("up", "--detach", "--wait", "--scale", "csm=4")
            project.wait_ready(workers=4)

        project("stop")
        assert {container["State"]["ExitCode"] for container in project.containers()} == {0}
    assert not project("ps", "--all", "--quiet")


@pytest.mark.parametrize("files", [["deploy/sim.yml"], ["docker-compose.yml", "deploy/remote-workers.yml"]])
def test_nothing_needs_dockers_bridge_network(docker, files):
    project = Project(docker, *files, WAYFIX_KEYS="keys", WAYFIX_LISTEN="127.0.0.1:7440")
    services = yaml.safe_load(project("--profile", "*", "config"))["services"].values()
    assert {service.get("network_mode") for service in services} == {"host", "none"}
    assert {service["build"].get("network") for service in services if "build" in service} == {"host"}


def test_it_runs_on_the_simulator_and_a_frozen_service_is_replaced(docker):
    with Project(docker, "deploy/sim.yml") as project:
        project("up", "--detach")
        status = project.wait_ready(workers=2)
        assert {"tracker", "vpr"} <= {service["name"] for service in status["services"]}

        [tracker] = project.containers("tracker")
        *_, process = docker("top", tracker["Id"], "-o", "pid").split()
        os.kill(int(process), signal.SIGSTOP)
        wait_for(lambda: project.containers("tracker")[0]["RestartCount"])
        project.wait_ready(workers=2)


def test_the_page_has_a_profile_and_its_token_and_the_recordings_outlast_the_containers(docker):
    scrape = """import urllib.request as web, wayfix.page.link as page
headers = {"Authorization": "Bearer " + page.PageLink.read().token}
print(web.urlopen(web.Request("http://127.0.0.1:8080/metrics", headers=headers)).read().decode())"""
    with Project(docker, "deploy/sim.yml", WAYFIX_PAGE__ADDRESS="127.0.0.1:8080") as project:
        project("up", "--detach", "--wait")
        assert "page" not in project("ps", "--services").split()
        links = []
        for _ in range(2):
            project("--profile", "page", "up", "--detach", "--wait", "--force-recreate", "page", "recorder")
            links.append(wait_for(lambda: project("exec", "-T", "page", "wayfix", "link", check=False)))
            wait_for(lambda: "wayfix_ready 1" in project("exec", "-T", "page", "python", "-c", scrape))
            wait_for(lambda: "/state/recordings/" in project("exec", "-T", "manager", "wayfix", "record", check=False))
        assert links[0] == links[1] and "http://127.0.0.1:8080/?token=" in links[0]
        assert project("exec", "-T", "recorder", "wayfix", "history").count("_asked") == 2


def test_a_capture_starts_only_itself_and_the_bridge_and_writes_to_the_users_folder(docker, robot, tmp_path):
    os.chown(tmp_path, 1000, 1000)
    settings = tmp_path / "settings.yaml"
    settings.write_text("ros.image_topic: image\ncamera.places: /places/office.places\n")
    with Project(docker, **ROS, WAYFIX_SETTINGS=str(settings), WAYFIX_PLACES_DIR=str(tmp_path)) as project:
        project("up", "--detach", "--wait", "capture")
        assert sorted(project("ps", "--services").split()) == ["capture", "ros_bridge"]
        assert (tmp_path / "office.places").stat().st_size
        project("stop", "capture")
        assert project.containers("capture")[0]["State"]["ExitCode"] == 0


def test_the_swarm_file_is_valid_and_its_worker_joins_the_manager(docker, robot, keys):
    variables = {"WAYFIX_KEYS": str(keys), "WAYFIX_MANAGER": "127.0.0.1:7440", "WAYFIX_LISTEN": "127.0.0.1:7440"}
    stack = yaml.safe_load(docker("stack", "config", "--compose-file", "deploy/swarm.yml", **variables))
    worker = stack["services"]["csm"]
    secrets = [
        f"--volume={stack['secrets'][secret['source']]['file']}:/run/secrets/{secret['target']}:ro"
        for secret in worker["secrets"]
    ]
    with Project(docker, "docker-compose.yml", "deploy/remote-workers.yml", **ROS, **variables) as project:
        project("up", "--detach", "--scale", "csm=0")
        container = docker("run", "--detach", "--network=host", *secrets, worker["image"], *worker["command"]).strip()
        try:
            project.wait_ready(workers=1)
        finally:
            docker("rm", "--force", container)
