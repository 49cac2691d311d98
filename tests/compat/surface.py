"""Describes what the importable Wayfix offers, as one fact a line. It runs on a release as well as on this checkout.

A later Wayfix may add facts, but lose none. The exception is a fact that says `requires`, of which it may only lose.
"""

import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
import time
from enum import Enum
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

import typer
import yaml

import wayfix
from wayfix.cli.main import app
from wayfix.settings import Settings
from wayfix.sim import Camera, Simulator, generate_building
from wayfix.stack import Stack
from wayfix_core.pose import Pose
from wayfix_proto import messages as m
from wayfix_proto.client import Client
from wayfix_proto.topics import TOPICS
from wayfix_ros_bridge.names import Names
from wayfix_ros_bridge.settings import Name

RELEASES = Path(__file__).with_name("releases")
ARCHITECTURE = Path(__file__).parents[2] / "docs" / "architecture.md"
REQUIRES = " requires "
OPERATORS = ("__enter__", "__exit__", "__len__", "__matmul__")
PATIENCE = 300.0  # s, enough to compile every kernel on a loaded machine


def breaks(released, now):
    """What would stop a program that was written against the released facts."""
    subjects = {fact.split()[0] for fact in released}
    lost = [f"no longer true: {fact}" for fact in set(released) - set(now) if REQUIRES not in fact]
    demands = [f"new: {fact}" for fact in set(now) - set(released) if REQUIRES in fact and fact.split()[0] in subjects]
    return sorted(lost + demands)


def commands(_):
    root = typer.main.get_command(app)
    for name, command in {"wayfix": root, **root.commands}.items():
        yield f"{name} is a command"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        hints = get_type_hints(command.callback) if command.callback else {}
        for each in command.params:
            if getattr(each, "hidden", False):
                continue
            for label in [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts:
                yield f"{name} takes {label}{' alone' if getattr(each, 'is_flag', False) else ''}"
                yield from (f"{name} takes {label} as {choice}" for choice in _choices(hints.get(each.name)))
                if each.envvar:
                    yield f"{name} takes {label} from {each.envvar}"
                if each.required:
                    yield f"{name}{REQUIRES}{label}"


def _choices(hint):
    """From the annotation, as each version of Typer keeps them elsewhere."""
    if get_origin(hint) is Literal:
        return get_args(hint)
    if get_origin(hint):
        return [choice for part in get_args(hint) for choice in _choices(part)]
    return [member.value for member in hint] if inspect.isclass(hint) and issubclass(hint, Enum) else []


def compose(_):
    text = (Path(wayfix.__file__).parents[1] / "docker-compose.yml").read_text(encoding="utf-8")
    file = yaml.safe_load(text)
    yield from (f"{name} is a service" for name in file["services"])
    yield from (f"{name} is a volume" for name in file["volumes"])
    yield from (f"{name} is a variable" for name in re.findall(r"\$\{(\w+)", text))


def ros(_):
    for namespace in ("", "robot_1"):
        settings = Settings(bridge={"namespace": namespace})
        names = Names(settings.ros, settings.bridge)
        found = {"scan": names.scan, "amcl_pose": names.pose} | {name: names[name] for name in get_args(Name)}
        yield from (f"{name} in the namespace /{namespace} is {full}" for name, full in found.items())


def wire(_):
    """An old reader drops a value that it does not know, so the type of a field may not even grow."""
    for topic in TOPICS:
        yield f"{topic.name} is a topic, delivered {topic.delivery.value}"
        yield from _fields(topic.name, topic.type)
        yield from (f"{topic.name}.{field} may be infinite or NaN" for field in topic.unchecked)


def _fields(path, hint):
    if dataclasses.is_dataclass(hint):
        hints = get_type_hints(hint)
        for field in dataclasses.fields(hint):
            yield f"{path}.{field.name} is {_shape(hints[field.name])}"
            yield from _fields(f"{path}.{field.name}", hints[field.name])
            if field.default is field.default_factory is dataclasses.MISSING:
                yield f"{path}{REQUIRES}{field.name}"
    elif get_origin(hint) in (tuple, Union, UnionType):
        for part in get_args(hint):
            yield from _fields(path, part)


def _shape(hint):
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return " or ".join(sorted(parts))
    if origin in (Union, UnionType):
        return " or ".join(map(_shape, parts))
    if origin is tuple:
        return f"a list of {_shape(parts[0])}" if parts[-1] is ... else f"[{', '.join(map(_shape, parts))}]"
    if origin:
        return "an array"  # the recorded frames hold its element type
    if issubclass(hint, Enum):
        return " or ".join(sorted(member.value for member in hint))
    if issubclass(hint, tuple):
        return f"[{', '.join(hint._fields)}]"
    return "a map" if dataclasses.is_dataclass(hint) else hint.__name__


def public_names():
    """Those of the table on the architecture page, so that the page cannot forget one."""
    for module, names in re.findall(r"^\| `(wayfix[\w.]*)` \| (.*) \|$", ARCHITECTURE.read_text("utf-8"), re.MULTILINE):
        for name in re.findall(r"`(\w+)`", names):
            yield f"{module}.{name}", getattr(import_module(module), name)


def members(kind):
    """Its own and those of its bases in Wayfix, but not what a library gives it."""
    bases = [base for base in kind.__mro__ if base.__module__.startswith("wayfix")]
    names = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
    public = {name for name in names if name in OPERATORS or not name.startswith(("_", "model_"))}
    return {name: getattr(kind, name, None) for name in public}


def python(folder):
    building = generate_building(size=20)
    made = (Simulator(building.grid, building.start), Camera(building), Stack(Settings(), folder=folder))
    attributes = {type(each): [name for name in vars(each) if not name.startswith("_")] for each in made}
    for path, thing in public_names():
        yield f"{path} exists"
        if inspect.isfunction(thing):
            yield from _signature(path, thing)
        elif inspect.isclass(thing):
            if issubclass(thing, tuple):
                yield f"{path} unpacks into {', '.join(thing._fields)}"
            if not issubclass(thing, (Enum, Exception, Settings)):
                yield from _signature(path, thing)
            for name, member in (dict.fromkeys(attributes.get(thing, ())) | members(thing)).items():
                yield f"{path}.{name} exists"
                if inspect.isroutine(member) and name not in OPERATORS and callable(member):
                    yield from _signature(f"{path}.{name}", member)


def _signature(path, function):
    yield f"{path} is {'awaited' if inspect.iscoroutinefunction(function) else 'called'}"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path} takes any number of {each.kind.description} arguments"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{path} takes {each.name} in place {place}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{path} takes {each.name} by name"
        if each.default is each.empty:
            yield f"{path}{REQUIRES}{each.name}"
        elif isinstance(each.default, (int, float, str)):
            yield f"{path} takes {each.name} as {each.default!r} by default"


def outputs(folder):
    run("sim", "--record", site := folder / "site", "--seconds", 1, "--size", 20)
    yield from (f"sim writes {file.name}" for file in site.iterdir())
    yield from _keys("locate", json.loads(run("locate", site / "map.yaml", site / "run", "--json", "--limit", 1)))
    run("replay", site / "map.yaml", site / "run", "--out", out := folder / "out")
    yield from (f"replay writes {file.name}" for file in out.iterdir())
    for line in (out / "events.jsonl").read_text().splitlines():
        yield from _keys("events.jsonl", json.loads(line))
    for line in (out / "trajectory.tum").read_text().splitlines():
        yield f"trajectory.tum has {len(line.split())} columns"
    yield from _keys("status", json.loads(_status_json(folder / "sockets")))


def _keys(path, value):
    yield f"{path} is {'a number' if type(value) in (int, float) else type(value).__name__}"
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _keys(f"{path}.{key}", part)
    elif isinstance(value, list):
        for part in value:
            yield from _keys(f"{path}[]", part)


def _status_json(folder):
    """Of a status that has something in every field, which no real manager's has."""
    pose, beat = Pose(1.5, -2.0, 0.25), m.Heartbeat("csm", 42, "go2", 3, (m.Fault("no laser", blocks=True),))
    lists = {"candidates": (m.Place(pose, 0.8),), "look_alikes": (pose,), "faults": ("no laser",), "services": (beat,)}
    status = m.Status(
        m.State.MONITORING, True, "it fits", 1.0, pose, 0.9, inputs=(m.InputStatus("scan", 10, 0),), **lists
    )
    with Client(folder=folder) as client, _start("status", "--json", WAYFIX_RUN_DIR=str(folder)) as asking:
        while asking.poll() is None:
            client.publish(status)
            time.sleep(0.05)
        return asking.stdout.read()


def _start(*arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WAYFIX_")} | variables
    line = [sys.executable, "-m", "wayfix", *map(str, arguments)]
    home = Path(wayfix.__file__).parents[1]  # `-m` looks there first
    return subprocess.Popen(line, env=environment, cwd=home, stdout=subprocess.PIPE, text=True)


def run(*arguments):
    with _start(*arguments) as process:
        try:
            said, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
    assert process.returncode == 0
    return said


PARTS = (commands, compose, outputs, python, ros, wire)  # each takes an empty folder, and yields facts
