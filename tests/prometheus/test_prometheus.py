"""The metrics, the example alerts and the manual's scrape job, on a real Prometheus."""

import json
import re
import shutil
import socket
import subprocess
import urllib.parse
import urllib.request
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from tests.page.rig import BUILDING, TOKEN, serving
from tests.waiting import soon

ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "deploy" / "alerts.yml"


@pytest.fixture(autouse=True)
def installed():
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        pytest.fail("these tests need prometheus and promtool on the PATH: apt-get install prometheus", pytrace=False)


def promtool(*arguments, given=None):
    done = subprocess.run(["promtool", *map(str, arguments)], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_fires_for_its_robot_and_for_no_other():
    promtool("test", "rules", cases := Path(__file__).with_name("fleet.yml"))
    assert set(re.findall(r"alertname: (\w+)", cases.read_text())) == set(
        re.findall(r"alert: (\w+)", ALERTS.read_text())
    )


def test_prometheus_scrapes_a_robot_that_is_lost_and_names_the_cause(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def query(expression):
        url = f"http://{address}/api/v1/query?query={urllib.parse.quote(expression)}"
        with suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
            return json.load(answer)["data"]["result"]
        return []

    with serving(tmp_path, start=BUILDING.start) as rig:
        text = soon(lambda: "wayfix_map_fit_ratio 0" in (said := rig.ask("/metrics").text) and said)
        promtool("check", "metrics", given=text)
        assert set(re.findall(r"wayfix_\w+", ALERTS.read_text())) <= set(re.findall(r"^wayfix_\w+", text, re.MULTILINE))

        manual = (ROOT / "docs" / "operating.md").read_text(encoding="utf-8")
        config = yaml.safe_load(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1])
        config["global"] = {"scrape_interval": "3s", "evaluation_interval": "1s"}
        [job] = config["scrape_configs"]
        job["static_configs"] = [{**job["static_configs"][0], "targets": [str(rig.link.address)]}]
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
        (tmp_path / job["authorization"]["credentials_file"]).write_text(f"{TOKEN}\n")
        shutil.copy(ALERTS, tmp_path)
        flags = {
            "config.file": tmp_path / "prometheus.yml",
            "storage.tsdb.path": tmp_path,
            "web.listen-address": address,
        }
        with subprocess.Popen(["prometheus", *(f"--{name}={value}" for name, value in flags.items())]) as prometheus:
            try:
                soon(lambda: query("wayfix_ready == 1"))
                rig.carry_into_twin()
                soon(lambda: query('ALERTS{alertname="WayfixNotReady"} and on () wayfix_cause{cause="ambiguous"} == 1'))
            finally:
                prometheus.terminate()
