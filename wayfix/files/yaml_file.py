"""Reads small YAML files as people really save them. Every scalar stays text, for pydantic to interpret."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from wayfix_core.errors import WayfixError

MAX_BYTES = 256 * 1024
MAX_DEPTH = 10
NULLS = ("", "~", "null")
UNDECODED = "\N{REPLACEMENT CHARACTER}"


def read_yaml(path: Path, kind: str) -> dict[str, Any]:
    """`kind` names the file in messages, such as "map file"."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise WayfixError(f"cannot read the {kind} {path}: {error.strerror}. Check the path") from error
    if len(raw) > MAX_BYTES:
        raise WayfixError(f"{path} is over {MAX_BYTES // 1024} KiB, so it is no {kind}. Give the YAML file")
    values = parse_yaml(raw.decode(json.detect_encoding(raw), errors="replace"), f"the {kind} {path}")
    if not isinstance(values, dict | None):
        raise WayfixError(f"{path} is no {kind}: it must have lines of `key: value`, with a space after the colon")
    return values or {}


def yaml_files(folder: Path) -> list[Path]:
    """Those in it, and then those in its own folders, but for the hidden ones."""
    paths = (*sorted(folder.glob("*")), *sorted(folder.glob("*/*")))
    shown = (path for path in paths if not any(part.startswith(".") for part in path.relative_to(folder).parts))
    return [path for path in shown if path.suffix.lower() in (".yaml", ".yml")]


def parse_yaml(text: str, source: str) -> Any:
    text = re.sub(r"[\ufeff\u200b\x1a]|^%YAML:.*", "", text)  # invisible marks, and OpenCV's header
    text = re.sub(r"[\xa0\u202f]", " ", text)
    indent = min(re.findall(r"^ +(?=[^\s#])", text, re.MULTILINE), default="  ")
    text = text.replace("\t", indent)  # a tab is one level, also among lines that use spaces
    try:
        events = yaml.parse(text, yaml.BaseLoader)
        builder = _Builder(events, source)
        found = [builder.build(event, 0) for event in events if isinstance(event, yaml.NodeEvent)]
    except yaml.reader.ReaderError as error:
        raise WayfixError(f"{source} is not text. Give a YAML file") from error
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise WayfixError(f"{source}{line} is not valid YAML: {error.problem}. Mend that line") from error
    documents = [document for document in found if document is not None]
    if len(documents) > 1:
        raise WayfixError(f"{source} holds {len(documents)} YAML documents. Keep one")
    return documents[0] if documents else None


class _Builder:
    """Builds from the parser's events, so that deep nesting is refused before it can exhaust the stack."""

    def __init__(self, events: Iterator[yaml.Event], source: str) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str | None, Any] = {}

    def build(self, event: Any, depth: int) -> Any:
        value: Any
        if depth > MAX_DEPTH:
            raise self._error(event, f"it nests deeper than the limit of {MAX_DEPTH}. Flatten it")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"`*{event.anchor}` names no anchor. Write the value out")
            return self._anchors[event.anchor]
        if isinstance(event, yaml.ScalarEvent):
            if UNDECODED in event.value:
                raise self._error(event, "it is not UTF-8 or UTF-16 text. Save the file as UTF-8")
            value = None if not event.style and event.value.lower() in NULLS else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.build(item, depth + 1) for item in self._items()]
        else:
            value = {}
            for item in self._items():
                key = self.build(item, depth + 1)
                if not isinstance(key, str):
                    raise self._error(item, "a key must be a name")
                if key in value:
                    raise self._error(item, f"`{key}` is given twice. Keep one")
                value[key] = self.build(next(self._events), depth + 1)
        self._anchors[event.anchor] = value
        return value

    def _items(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: Any, problem: str) -> WayfixError:
        return WayfixError(f"{self._source}, line {event.start_mark.line + 1}: {problem}")


def first_problem(error: ValidationError) -> tuple[str, str]:
    """The dotted name of the first bad value, and what is wrong with it."""
    problem = error.errors()[0]
    name = ".".join(part for part in problem["loc"] if isinstance(part, str))
    value, rule = problem["input"], problem["msg"].removeprefix("Value error, ").partition(", unable")[0]
    if problem["type"] == "missing":
        return name, "is missing. Add it" if isinstance(problem["loc"][-1], str) else "has too few values"
    if problem["type"] == "value_error":
        return name, f"is wrong: {rule}"
    if problem["type"] == "too_long":
        return name, f"has {len(value)} values, and must have {problem['ctx']['max_length']}"
    if problem["type"] == "tuple_type":
        rule = "Input should be a list, such as [1, 2, 3]"
    if problem["type"] == "float_parsing":
        rule = "Input should be a plain number, such as 0.05"
    shown = "empty" if value is None else "a list or a group" if isinstance(value, list | dict) else f"`{value!s:.60}`"
    return name, f"is {shown}, but {rule.replace('Input ', 'it ', 1)}"
