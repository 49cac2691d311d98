"""Holds docs/wire.md to the code. A failure shows the rows that the page should have."""

import dataclasses
import re
import subprocess
import sys
from pathlib import Path
from typing import get_args, get_type_hints

from tests.live.robot import PATIENCE
from tests.live.searcher import serving
from tests.proto.transport.test_sockets import Puppet
from wayfix_proto.topics import MEBIBYTE, TOPIC_OF, TOPICS
from wayfix_proto.transport.serializers import serializer_of

PAGE = Path(__file__).parents[2] / "docs" / "wire.md"


def section(heading):
    return PAGE.read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]


def table(heading):
    return [line for line in section(heading).splitlines() if line.startswith("|")][2:]


def topic_rows():
    return [
        f"| `{topic.name}` | {topic.type.__name__} | {topic.delivery.value} | {topic.publisher} "
        f"| {', '.join(topic.subscribers)} | {topic.max_bytes // MEBIBYTE} |"
        for topic in TOPICS
    ]


def types_in(hint):
    if dataclasses.is_dataclass(hint) or hasattr(hint, "_fields"):
        yield hint
        parts = get_type_hints(hint).values()
    else:
        parts = get_args(hint)
    for part in parts:
        yield from types_in(part)


def has_default(field):
    return field.default is not dataclasses.MISSING or field.default_factory is not dataclasses.MISSING


def type_rows():
    for kind in dict.fromkeys(each for topic in TOPICS for each in types_in(topic.type)):
        if not dataclasses.is_dataclass(kind):
            yield f"| {kind.__name__} | `[{', '.join(kind._fields)}]` |"
            continue
        hints, unchecked = get_type_hints(kind), TOPIC_OF[kind].unchecked if kind in TOPIC_OF else ()
        fields = [
            f"`{field.name}`{'?' * has_default(field)}{'†' * (field.name in unchecked)} "
            + serializer_of(hints[field.name]).name
            for field in dataclasses.fields(kind)
        ]
        yield f"| {kind.__name__} | {'; '.join(fields) or 'none'} |"


def test_the_page_lists_the_topics():
    assert table("Topics") == topic_rows()


def test_the_page_lists_the_types():
    assert table("Types") == list(type_rows())


def test_the_pages_client_hears_a_manager(tmp_path):
    program = re.search(r"```python\n(.*?)```", section("A client with no Wayfix in it"), re.DOTALL)[1]
    with serving(Puppet(), tmp_path):
        said = subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True, timeout=PATIENCE)
    assert said == "ready at [1.5, -2.0, 0.25]\n"
