"""YAML as plain data: dicts, lists, strings and None. No tag is acted on.

Scalars stay text until a model says what they are, because YAML's own guesses harm: a line named `no` would become
False, `010` would become 8, and `1e-3` would stay a string.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text_file import read_text

MOST_VALUES = 200_000
DEEPEST = 20
_NULLS = {"", "~", "null", "Null", "NULL"}


def read_yaml(path: Path, kind: str) -> dict[str, Any]:
    """The file's top-level mapping; empty for an empty file."""
    content = parse_yaml(read_text(path, kind), f"The {kind} {path}")
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path} holds no 'key: value' lines, so it is no {kind}. Check the path.")
    return content or {}


def parse_yaml(text: str, source: str) -> Any:
    """`source` starts the messages."""
    # Neither OpenCV's first line nor the fence of a pasted example is YAML.
    text = re.sub(r"(?m)\A%YAML:1\.\d|^```\w*$", "", text)
    tabbed = re.search(r"(?m)^ *\t", text) is not None
    text = re.sub("[\u00a0\u202f]", " ", text).replace("\u200b", "").expandtabs(8)
    try:
        _check_depth(text, source)
        documents = [_Unfolder(source).plain(node) for node in yaml.compose_all(text, yaml.BaseLoader)]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        cure = "Indent with spaces, not tabs" if tabbed else "Check the indentation, brackets and quotes there"
        raise InputError(f"{source} is not valid YAML{place}: {error.problem}. {cure}.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{source} holds characters that YAML forbids. Save it as plain text.") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"{source} holds {len(documents)} documents. Remove the '---' lines between them.")
    return documents[0] if documents else None


def write_yaml(content: dict[str, Any], path: Path) -> None:
    """Replace the file in one step, so that a crash leaves the old one or the new one."""
    # Reading tidies invisible characters away, unless they are escaped.
    readable = yaml.safe_dump(content, allow_unicode=True).replace("\n", "").isprintable()
    text = yaml.safe_dump(content, sort_keys=False, allow_unicode=readable, default_flow_style=None, width=120)
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _check_depth(text: str, source: str) -> None:
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > DEEPEST:
            raise InputError(f"{source} is nested more than {DEEPEST} deep. Check its brackets.")


class _Unfolder:
    """Turns nodes into data. It counts them, since a few aliases can stand for billions."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._count = 0

    def plain(self, node: yaml.Node, depth: int = 0) -> Any:
        self._count += 1
        if self._count > MOST_VALUES or depth > DEEPEST:
            raise InputError(
                f"{self._source} unfolds to over {MOST_VALUES} values or {DEEPEST} levels. Check its aliases (*name)."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self._source} has a list where a key belongs, at line {line}. Give a name there.")
            if key.value in mapping:
                raise InputError(f"{self._source} gives '{key.value}' a second time at line {line}. Keep one.")
            mapping[key.value] = self.plain(value, depth + 1)
        return {**mapping.pop("<<"), **mapping} if isinstance(mapping.get("<<"), dict) else mapping
