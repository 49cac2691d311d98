import os
import stat
from contextlib import closing

import pytest

from wayfix_core.errors import WayfixError
from wayfix_proto.transport.folder import RunFolder, is_alive


@pytest.mark.parametrize("exists", [False, True])
def test_the_folder_is_private(tmp_path, exists):
    if exists:
        (tmp_path / "run").mkdir(0o755)
    with closing(RunFolder(tmp_path / "run")) as folder:
        assert stat.S_IMODE(folder.path.stat().st_mode) == 0o700


def test_a_shared_folder_is_refused_and_left_as_it_is(tmp_path):
    tmp_path.chmod(0o1777)
    with pytest.raises(WayfixError, match="shared"):
        RunFolder(tmp_path)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o1777


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "run").touch()
    with pytest.raises(WayfixError, match=r"not a folder.*WAYFIX_RUN_DIR"):
        RunFolder(tmp_path / "run")


def test_a_service_is_alive_while_it_keeps_its_mark_fresh(tmp_path):
    with closing(RunFolder(tmp_path)) as folder:
        folder.mark_alive("csm")
        assert is_alive("csm", tmp_path)
        assert not is_alive("manager", tmp_path)
        os.utime(next(tmp_path.glob("*.alive")), (0, 0))
        assert not is_alive("csm", tmp_path)
        folder.mark_alive("csm")
    assert not is_alive("csm", tmp_path)


def test_another_containers_service_is_not_this_hosts(tmp_path):
    (tmp_path / "csm@elsewhere.alive").touch()
    assert not is_alive("csm", tmp_path)
    assert is_alive("csm", tmp_path, any_host=True)
