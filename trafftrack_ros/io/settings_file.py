"""Settings from a YAML file and from KEY=VALUE overrides, and the flat list of all settings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.validation import MOST_KEYS, tidied, validated
from trafftrack_ros.io.text.yaml_file import DEEPEST, parse_yaml, read_yaml
from trafftrack_ros.settings import Settings

_TYPE_NAMES: dict[Any, str] = {float: "number", int: "integer", bool: "switch", str: "text"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


@dataclass(frozen=True)
class SettingEntry:
    key: str
    type: str
    range: str
    default: Any
    meaning: str


def load_settings(config: Path | None, overrides: Sequence[str] = ()) -> Settings:
    """Load the defaults, then the file, then overrides such as "tracking.coast_s=2"."""
    content: dict[str, Any] = {}
    if config is not None:
        source, typed = f"The settings file {config}", read_yaml(config, "settings file")
        if "format_version" in typed and isinstance(
            typed.get("settings"), dict
        ):  # A run.yaml holds the settings of its run.
            typed = typed["settings"]
        if len(typed) > MOST_KEYS:
            raise InputError(f"{source} has {len(typed)} keys, and the limit is {MOST_KEYS}. Check the path.")
        for key, value in typed.items():
            _merge(content, tidied(Settings, _nested(key, value), source))
        validated(Settings, content, source)
    for override in overrides:
        key, _, text = override.partition("=")
        value = parse_yaml(text, f"The value of --set {key}")
        if value is None:
            raise InputError(f"--set {override} gives no value. Write KEY=VALUE, as in --set tracking.coast_s=2.")
        _merge(content, tidied(Settings, _nested(key, value), "--set"))
    return validated(Settings, content, "--set")


def list_settings(model: type[BaseModel] = Settings, prefix: str = "") -> Iterator[SettingEntry]:
    """Every setting, in the order of its declaration."""
    defaults = model().model_dump(mode="json", warnings=False)
    for name, field in model.model_fields.items():
        kind = field.annotation
        if get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from list_settings(kind, f"{prefix}{name}.")
        else:
            yield SettingEntry(prefix + name, _type_name(kind), _range(field), defaults[name], field.description or "")


def _nested(key: str, value: Any) -> dict[str, Any]:
    *sections, name = key.split(".", DEEPEST)
    nested = {name: value}
    for section in reversed(sections):
        nested = {section: nested}
    return nested


def _merge(content: dict[str, Any], newer: dict[str, Any]) -> None:
    for key, value in newer.items():
        if isinstance(value, dict) and isinstance(content.get(key), dict):
            _merge(content[key], value)
        else:
            content[key] = value


def _type_name(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "choice"
    if get_origin(kind) in (tuple, list):
        return "list"
    return _TYPE_NAMES.get(kind) or " or ".join(_TYPE_NAMES.get(option, "none") for option in get_args(kind))


def _range(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return ", ".join(map(str, get_args(field.annotation)))
    if field.annotation is bool:
        return "true, false"
    limits = ((sign, getattr(rule, bound, None)) for bound, sign in _BOUNDS.items() for rule in field.metadata)
    return ", ".join(f"{sign} {limit:g}" for sign, limit in limits if limit is not None)
