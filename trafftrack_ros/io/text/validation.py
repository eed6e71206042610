"""Checking what a person typed against a pydantic model, with messages in their terms."""

import difflib
import re
import reprlib
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.typed_number import sure_number
from trafftrack_ros.io.text.yaml_file import key_advice

Model = TypeVar("Model", bound=BaseModel)
MOST_KEYS, LONGEST_KEY = 1000, 200


def _plain_number(value: Any) -> Any:
    """Normalize a typed number. The result stays a string, so that messages can quote it."""
    if not isinstance(value, str) or re.fullmatch(r"[-+.\w]*", value, re.ASCII):
        return value
    number = sure_number(value)
    return value if number is None else repr(number)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_plain_number)]
"""A finite number, also with a decimal comma, or the minus sign of a word processor."""
Numbers = Annotated[list[Number], Field(max_length=32)]
"""A short list of numbers, such as a camera matrix or distortion coefficients."""


def validated(model: type[Model], content: dict[str, Any], source: str) -> Model:
    """The model of `content`, or an InputError about its first fault. `source` starts the message."""
    try:
        return model.model_validate(tidied(model, content, source))
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better thing to report.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"]).lstrip(".")
    key = key[:LONGEST_KEY]
    if fault["type"] == "extra_forbidden":
        raise InputError(f"{source} has the unknown key '{key}'. {_suggestion(key, model)}")
    if fault["type"] == "missing":
        raise InputError(f"{source} lacks {key}. Add it.")
    advice = fault["msg"].removeprefix("Value error, ").replace("Input should", "It must")
    if fault["type"] in ("model_type", "dict_type"):
        advice = key_advice(fault["input"]) or "It must hold 'key: value' entries"
    if fault["type"] == "float_parsing" and "," in fault["input"]:
        advice = "Write numbers with a decimal point and no commas"
    raise InputError(f"{source} gives {reprlib.repr(fault['input'])} for {key}. {advice}.")


def tidied(model: type[BaseModel], content: dict[str, Any], source: str) -> dict[str, Any]:
    """`content` with keys and choices in the model's spelling, and without the keys that were left empty."""
    if len(content) > MOST_KEYS:
        raise InputError(
            f"{source} has {len(content)} keys side by side, and the limit is {MOST_KEYS}. Check the path."
        )
    tidy: dict[str, Any] = {}
    for typed, value in content.items():
        key = re.sub(r"[-\s]+", "_", typed.strip().lower())
        if key not in model.model_fields:
            if model.model_config.get("extra") == "ignore":
                _refuse_near_miss(typed, model, source)
            tidy[typed] = value
        elif key in tidy:
            raise InputError(f"{source} gives '{key}' twice, the second time as '{typed}'. Keep one.")
        elif value is not None:
            section, choices = _section(model, key), get_args(model.model_fields[key].annotation)
            if section and isinstance(value, dict):
                value = tidied(section, value, source)
            elif model.model_fields[key].annotation in (float, float | None):
                value = _plain_number(value)
            elif isinstance(value, str) and value.lower() in choices:
                value = value.lower()
            tidy[key] = value
    return tidy


def _refuse_near_miss(key: str, model: type[BaseModel], source: str) -> None:
    """Refuse a key that is close to a known one. Where extra keys are allowed, a misspelt one would be ignored."""
    if nearest := difflib.get_close_matches(key[:LONGEST_KEY].lower(), model.model_fields, 1, cutoff=0.88):
        raise InputError(f"{source} has the unknown key '{key}'. Did you mean '{nearest[0]}'?")


def _section(model: type[BaseModel], key: str) -> type[BaseModel] | None:
    annotation = model.model_fields[key].annotation
    for kind in get_args(annotation) or (annotation,):
        if isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel):
            return kind
    return None


def _dotted_keys(model: type[BaseModel]) -> list[str]:
    keys = list(model.model_fields)
    for key in model.model_fields:
        if section := _section(model, key):
            keys += [f"{key}.{inner}" for inner in _dotted_keys(section)]
    return keys


def _suggestion(key: str, model: type[BaseModel]) -> str:
    known = _dotted_keys(model)
    parent, _, name = key.lower().rpartition(".")
    siblings = [other for other in known if other.rpartition(".")[0] == parent]
    if name.isdigit():
        return "If it is the end of a number, write that with a decimal point."
    if longer := [other for other in siblings if len(name) > 2 and other.rpartition(".")[2].startswith(name)]:
        return f"Did you mean '{min(longer, key=len)}'?"
    for candidates, cutoff in ((known, 1.0), (siblings, 0.6), (known, 0.75)):
        by_name = {other.rpartition(".")[2]: other for other in reversed(candidates)}
        if nearest := difflib.get_close_matches(name, by_name, 1, cutoff):
            return f"Did you mean '{by_name[nearest[0]]}'?"
    return f"The keys there are {', '.join(siblings)}."
