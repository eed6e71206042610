"""YAML as plain data: dicts, lists, strings and None. No tag is acted on.

Scalars stay text until a model says what they are, because YAML's own guesses harm: a line named `no` would become
False, `010` would become 8, and `1e-3` would stay a string.
"""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.replacing import replaced
from trafftrack_ros.io.text.file import LARGEST_BYTES, read_text

MOST_VALUES = 300_000
DEEPEST = 20
_NULLS = {"", "~", "null", "Null", "NULL"}
_DASHED = "(?m)^( *)[\u2013\u2022] "
_OPENING_QUOTE = "[\u2018\u201a\u201c\u201e\u00ab]"
_SMART_QUOTED = re.compile(_OPENING_QUOTE + "(.*)[\u2018\u2019\u201c\u201d\u00bb]")
# libyaml is ten times as fast, but rejects surrogates, as in JSON's escaped emoji or a name that is not UTF-8.
_FAST_LOADER, _FAST_DUMPER = (
    getattr(yaml, "CBaseLoader", yaml.BaseLoader),
    getattr(yaml, "CSafeDumper", yaml.SafeDumper),
)


def read_yaml(path: Path, kind: str) -> dict[str, Any]:
    """The file's top-level mapping; empty for an empty file."""
    content = parse_yaml(read_text(path, kind), f"The {kind} {path}")
    if content is not None and not isinstance(content, dict):
        advice = key_advice(content) or "Check the path"
        raise InputError(f"{path} holds no 'key: value' lines, so it is no {kind}. {advice}.")
    return content or {}


def parse_yaml(text: str, source: str) -> Any:
    """Parse one YAML document. `source` begins the error messages."""
    # Neither OpenCV's first line nor the fence of a pasted example is YAML.
    text = re.sub(r"(?m)^%YAML:1\.\d|^```\w*$", "", text)
    # A word processor turns a list's hyphens into dashes or bullets.
    text = re.sub(_DASHED, r"\1- ", text)
    plain = re.sub("[\u00a0\u202f]", " ", text).replace("\u200b", "").expandtabs(8)
    loader = yaml.BaseLoader if re.search(r"\\u[dD][89a-fA-F]", plain) else _FAST_LOADER
    try:
        _check_size(plain, loader, source)
        documents = [_AliasExpander(source).plain(node) for node in yaml.compose_all(plain, loader)]
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may meet its own limit first.
            raise _too_deep(source) from None
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise InputError(f"{source} is not valid YAML{place}: {error.problem}. {_advice(text, error)}.") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{source} holds characters that YAML forbids. Save it as plain text.") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise InputError(f"{source} holds {len(documents)} documents. Remove the '---' lines between them.")
    return documents[0] if documents else None


def write_yaml(content: dict[str, Any], path: Path) -> None:
    """Replace the file in one step, so that a crash, a full disk or a power cut leaves the old one or the new one."""
    form: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 120}
    try:
        text = yaml.dump(content, Dumper=_FAST_DUMPER, allow_unicode=True, **form)
        # The reader normalizes invisible characters, dashes and smart quotes, so these must be escaped.
        if not text.replace("\n", "").isprintable() or re.search(f"{_DASHED}|{_OPENING_QUOTE}", text):
            text = yaml.dump(content, Dumper=_FAST_DUMPER, **form)
    except UnicodeEncodeError:
        text = yaml.safe_dump(content, **form)
    with replaced(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def key_advice(typed: Any) -> str | None:
    """Return advice for text that was meant as keys and values but lacks a colon and a space."""
    found = re.search(r"(?m)^ *([A-Za-z][\w.]{1,60})(:[^\s/\\]| ?=)", typed) if isinstance(typed, str) else None
    return f"Write '{found[1]}: ', with a colon and a space" if found else None


def _advice(text: str, error: yaml.MarkedYAMLError) -> str:
    if "double-quoted" in (error.context or "") or "quoted scalar" in (error.context or ""):
        return "Close the quotes, and put a path with backslashes in 'single quotes'"
    if re.search(r"(?m)^ *\t", text):
        return "Indent with spaces, not tabs"
    if re.search(r"(?m)^ *//", text):
        return "Remove the // comments, or start them with #"
    if error.problem_mark and "mapping values" in str(error.problem) and re.match(r"\s*\w[^:\n]*\n", text):
        return "If the first line is a title, start it with #"
    return key_advice(text) or "Check the indentation, brackets and quotes there"


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested more than {DEEPEST} deep. Check its brackets.")


def _check_size(text: str, loader: Any, source: str) -> None:
    """Check the depth and the number of values before building nodes, which takes memory and recursion."""
    depth = values = 0
    for event in yaml.parse(text, loader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        if depth > DEEPEST:
            raise _too_deep(source)
        if values > MOST_VALUES:
            raise InputError(f"{source} holds over {MOST_VALUES} values. Check the path.")


class _AliasExpander:
    """Converts nodes to plain data, and counts them, since a few aliases can expand to billions of values."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._count = self._characters = 0

    def plain(self, node: yaml.Node, depth: int = 0) -> Any:
        self._count += 1
        if self._count > MOST_VALUES or depth > DEEPEST or self._characters > LARGEST_BYTES:
            raise InputError(
                f"{self._source} unfolds to over {MOST_VALUES} values, {LARGEST_BYTES / 1e6:g} MB or {DEEPEST} levels. "
                "Check its aliases (*name)."
            )
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in _NULLS else self._text(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self._source} has a list where a key belongs, at line {line}. Give a name there.")
            if (name := self._text(key)) in mapping:
                raise InputError(f"{self._source} gives '{name[:80]}' a second time at line {line}. Keep one.")
            mapping[name] = self.plain(value, depth + 1)
        return {**mapping.pop("<<"), **mapping} if isinstance(mapping.get("<<"), dict) else mapping

    def _text(self, node: yaml.ScalarNode) -> str:
        """Return a scalar's text. A word processor's curly quotes around it are removed like plain quotes."""
        self._characters += len(node.value)
        quoted = None if node.style else _SMART_QUOTED.fullmatch(node.value)
        return str(quoted[1] if quoted else node.value)
