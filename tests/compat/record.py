"""Records what a release offers, with that release's own code: `python -m tests.compat.record COMMIT`.

Run it once, when the commit is released. The recording is never edited afterwards.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
SENT = 1_700_000_000.5


def unpack_and_record(commit):
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
        packages = [source, source / "core", source / "proto", *(source / "services").iterdir(), Path(__file__).parent]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, packages))}
        program = f"import record; record.record({commit!r})"
        subprocess.run([sys.executable, "-c", program], cwd=source, env=environment, check=True)


def record(commit):
    """Runs in the release's own tree, so these imports are the release's, and so are the sample messages."""
    import surface

    from tests.proto.samples import SAMPLES, encode
    from wayfix_proto.topics import TOPIC_OF

    folder = surface.RELEASES / commit
    (folder / "frames").mkdir(parents=True)
    for part in surface.PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            facts = sorted(set(part(Path(scratch))))
        (folder / f"{part.__name__}.txt").write_text("".join(f"{fact}\n" for fact in facts), encoding="utf-8")
    (folder / "settings.yaml").write_text(surface.run("settings"), encoding="utf-8")
    for message in SAMPLES:
        (folder / "frames" / f"{TOPIC_OF[type(message)].name}.msgpack").write_bytes(encode(message, SENT))
    ours = [module for name, module in sys.modules.items() if name.startswith(("wayfix", "tests."))]
    assert all(Path(module.__file__).is_relative_to(Path.cwd()) for module in ours if module.__file__)


if __name__ == "__main__":
    unpack_and_record(sys.argv[1])
