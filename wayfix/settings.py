"""Every setting, from one YAML file, then the environment, then flags."""

import difflib
import json
import os
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from wayfix.files.yaml_file import first_problem, parse_yaml, read_yaml
from wayfix.operator_settings import PageSettings, RecorderSettings
from wayfix_core.errors import WayfixError
from wayfix_core.settings import Section
from wayfix_lost_detector.settings import ClassifierSettings, LostDetectorSettings
from wayfix_manager.settings import ManagerSettings
from wayfix_proto.messages import TrackerKind
from wayfix_proto.ros.settings import RosSettings
from wayfix_proto.walk_settings import ExploreSettings
from wayfix_ros_bridge.settings import BridgeSettings
from wayfix_tracker.settings import TrackerSettings
from wayfix_vpr.settings import CameraSettings

PREFIX = "WAYFIX_"


class Settings(Section):
    tracker: TrackerKind | None = None
    """Who tracks the robot: `amcl` or `builtin`. By default AMCL with the ROS bridge, and the built-in one without."""
    state_dir: Path | None = None
    """The folder for all that a robot keeps. By default one for each run folder, in `~/.local/state/wayfix`."""
    ros: RosSettings = RosSettings()
    bridge: BridgeSettings = BridgeSettings()
    manager: ManagerSettings = ManagerSettings()
    explore: ExploreSettings = ExploreSettings()
    recorder: RecorderSettings = RecorderSettings()
    page: PageSettings = PageSettings()
    builtin_tracker: TrackerSettings = TrackerSettings()
    camera: CameraSettings = CameraSettings()
    modified_prob_classifier: ClassifierSettings = ClassifierSettings()
    lost_detector: LostDetectorSettings = LostDetectorSettings()


def _fields(section: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for key, field in section.model_fields.items():
        if isinstance(field.default, Section):
            yield from _fields(type(field.default), f"{prefix}{key}.")
        else:
            yield prefix + key, field


FIELDS = dict(_fields(Settings))  # by dotted name

Given = Iterator[tuple[str, Any, str]]  # a dotted name, its value, and where it was given


def load_settings(file: Path | None = None, flags: dict[str, Any] | None = None) -> Settings:
    """`flags` has dotted names such as `ros.scan_topic`. A flag that is None was not given."""
    from_flags = [(name, value, "the flags") for name, value in (flags or {}).items() if value is not None]
    values: dict[str, Any] = {}
    sources = {}
    for name, value, source in (*(_from_file(file) if file else ()), *_from_environment(), *from_flags):
        *sections, key = name.split(".")
        group = values
        for section in sections:
            group = group.setdefault(section, {})
        group[key], sources[name] = value, source
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        name, problem = first_problem(error)
        where = f"in {sources[name]}" if name in sources else "in the settings"
        raise WayfixError(f"{where}, `{name}` {problem}") from error


def as_yaml(section: Section) -> str:
    """Each setting under its meaning, as a file that loads again from any folder. Secrets are left out."""
    blocks = []
    for key, field in type(section).model_fields.items():
        value = getattr(section, key) if field.repr else None
        if isinstance(value, Section):
            blocks.append(f"\n{key}:\n" + textwrap.indent(as_yaml(value), "  "))
        else:
            meaning = " ".join((field.description or "").split())
            shown = json.dumps(value, default=lambda path: str(path.expanduser().absolute()), ensure_ascii=False)
            blocks.append(f"# {meaning}\n{key}: {shown}\n")
    return "".join(blocks)


def _from_file(file: Path) -> Given:
    seen = set()
    for name, value in _flatten(read_yaml(file.expanduser(), "settings file"), "", file):
        if name in seen:
            raise WayfixError(f"in {file}, `{name}` is given twice. Keep one")
        seen.add(name)
        annotation = FIELDS[name].annotation
        if Path in (annotation, *get_args(annotation)) and isinstance(value, str):
            value = file.expanduser().absolute().parent / os.path.expanduser(value) if value else None  # noqa: PTH111
        yield name, value, str(file)


def _flatten(group: dict[str, Any], prefix: str, file: Path) -> Iterator[tuple[str, Any]]:
    for key, value in group.items():
        name = prefix + key
        if name in FIELDS:
            yield name, value
        elif not any(known.startswith(f"{name}.") for known in FIELDS):
            raise WayfixError(f"in {file}, `{name}` is no setting. {_suggestion(name)}")
        elif isinstance(value, dict | None):
            yield from _flatten(value or {}, f"{name}.", file)
        else:
            raise WayfixError(f"in {file}, `{name}` is a group. Put its settings under it as indented `key: value`")


def _from_environment() -> Given:
    """Other WAYFIX_ variables, such as WAYFIX_RUN_DIR, are no settings."""
    spellings = [name.replace(".", "_") for name in FIELDS]
    for variable, text in sorted(os.environ.items()):
        name, text = variable.removeprefix(PREFIX).lower().replace("__", "."), text.strip()
        if not (variable.startswith(PREFIX) and text):
            continue
        if name in FIELDS:
            is_yaml = text.startswith("[") or text.lower() == "null"
            yield name, parse_yaml(text, variable) if is_yaml else text, variable
        elif "." in name or difflib.get_close_matches(name, spellings, cutoff=0.85):
            raise WayfixError(f"{variable} is no setting. {_suggestion(name, as_variable=True)}")


def _suggestion(name: str, *, as_variable: bool = False) -> str:
    """A key may be misspelt, or lie in the wrong group."""
    key = name.rpartition(".")[2]
    names = [*FIELDS, *Settings.model_fields]
    nearest = [known for known in names if known.rpartition(".")[2] == key]
    nearest += difflib.get_close_matches(name.lower(), names, n=1)
    if not nearest:
        return "`wayfix settings` lists them all"
    shown = PREFIX + nearest[0].upper().replace(".", "__") if as_variable else f"`{nearest[0]}`"
    return f"Did you mean {shown}?"
