"""The token, its file and its link."""

import socket
import stat
import subprocess
import sys
from pathlib import Path

import pytest
import segno
from structlog.testing import capture_logs

from tests.live.commands import Commands
from tests.live.robot import PATIENCE
from tests.page.rig import Rig
from tests.waiting import soon
from wayfix.operator_settings import PageSettings
from wayfix.page.link import PageLink
from wayfix.page.token import NAME, keep_token
from wayfix.settings import Settings, as_yaml
from wayfix_proto.address import Address

STORED = Path(__file__).with_name("version-1.page-token")
ITS_TOKEN = "only-a-fixture-0123456789"


def test_it_is_made_once_and_only_its_owner_can_read_it(tmp_path):
    (first, is_new), again = keep_token(tmp_path / "state"), keep_token(tmp_path / "state")
    assert is_new and again == (first, False) and len(first) >= 22 and keep_token(tmp_path)[0] != first
    assert stat.S_IMODE((tmp_path / "state" / NAME).stat().st_mode) == 0o600
    assert (tmp_path / "state" / NAME).read_text() == STORED.read_text().replace(ITS_TOKEN, first)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", " \r\n\r\n")])
def test_version_1_opens_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / NAME).write_bytes(STORED.read_text().replace("\n", newline).encode(encoding))
    assert keep_token(tmp_path) == (ITS_TOKEN, False)


@pytest.mark.parametrize("content", [b"", b"wayfix page token 1\n", b"wayfix page token 2\nnewer\n", bytes(5000)])
def test_a_file_that_is_no_token_is_kept_and_opens_no_door(tmp_path, content):
    (tmp_path / NAME).write_bytes(content)
    with capture_logs() as logged:
        token, is_new = keep_token(tmp_path)
    assert is_new and len(token) >= 22 and len(logged) == 1 and (tmp_path / NAME).read_bytes() == content


def test_the_first_start_shows_the_link_and_later_ones_keep_it_out_of_the_log(tmp_path):
    with Commands(tmp_path) as commands:
        assert commands.run("link").returncode == 1
        outputs = []
        for _ in range(2):
            page = commands.start("run", "page", "--page", "127.0.0.1:0", stdout=subprocess.PIPE)
            soon(lambda: len(commands.logged("started")) > len(outputs))
            rig, shown = Rig(commands, None), commands.run("link").stdout
            assert rig.link.urls()[0] in shown and rig.request("/", token=rig.link.token).status == 200
            assert "https://robot.example/a/?token=" in commands.run("link", "--url", "https://robot.example/a/").stdout
            page.terminate()
            outputs.append((page.communicate(timeout=PATIENCE)[0].decode(), shown, rig.link.token))
    (first, its_link, token), (second, _, same) = outputs
    assert (first, second, same) == (its_link, "", token) and token not in commands.log.read_text()


def test_the_code_is_that_of_the_link(capfd):
    (link := PageLink(Address("::1", 80), "a&b")).show()
    rows = [row for row in capfd.readouterr().out.splitlines() if "█" in row or "▀" in row]
    drawn = [[int(char not in light) for char in row] for row in rows for light in ("█▀", "█▄")]
    assert link.urls() == ["http://[::1]:80/?token=a%26b"]
    assert drawn[:-1] == [list(row) for row in segno.make(link.urls()[0], micro=False).matrix_iter()]


def test_an_address_for_everywhere_gives_a_link_that_a_phone_can_open():
    """In a network of its own, and nothing listens."""
    program = "from wayfix.page.link import *; print(*PageLink(Address('0.0.0.0', 80), 't').urls())"
    setup = "ip link add eth0 type veth peer name wlan0 && ip addr add 127.0.1.1/24 dev eth0 && "
    setup += 'ip addr add 127.0.2.1/24 dev wlan0 || exit 77; exec "$0" -c "$1"'
    line = ["unshare", "--map-root-user", "--net", "sh", "-c", setup, sys.executable, program]
    done = subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE)
    if done.returncode == 77 or done.stderr.startswith("unshare"):
        pytest.skip(f"this machine gives no network namespace: {done.stderr}")
    assert done.stdout == "http://127.0.2.1:80/?token=t http://127.0.1.1:80/?token=t\n"


def test_a_port_that_is_taken_ends_up_with_one_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = Commands(tmp_path).run("up", "--workers", 0, "--page", f"127.0.0.1:{taken.getsockname()[1]}")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "Address already in use. Choose another address" in done.stderr.splitlines()[-1]


def test_an_address_that_the_network_has_yet_to_bring_is_waited_for(tmp_path):
    """In a network of its own, whose loopback is down at first."""
    if subprocess.run(["unshare", "--map-root-user", "--net", "ip", "link"], capture_output=True).returncode:
        pytest.skip("this machine gives no network namespace")
    with Commands(tmp_path, ["unshare", "--map-root-user", "--net"]) as commands:
        page = commands.start("run", "page", "--page", "[::1]:0")
        soon(lambda: "The page waits" in commands.log.read_text())
        inside = ["nsenter", f"--target={page.pid}", "--user", "--net", "--preserve-credentials"]
        subprocess.run([*inside, "ip", "link", "set", "lo", "up"], check=True)
        soon(lambda: commands.logged("started"))
    assert commands.log.read_text().count("The page waits") == 1


def test_the_list_of_settings_keeps_the_token_to_itself():
    assert "hush" not in as_yaml(Settings(page=PageSettings(token="hush")))
