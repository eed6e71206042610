"""The XML form of OpenCV's FileStorage, as the same plain data that its YAML form gives."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.yaml_file import DEEPEST, MOST_VALUES


def parse_opencv_xml(text: str, path: Path) -> dict[str, Any]:
    # OpenCV declares no XML entities, and a few nested ones can expand to gigabytes.
    if "<opencv_storage" not in text or "<!DOCTYPE" in text:
        raise InputError(f"{path} is XML, but not as OpenCV's FileStorage writes it. Give a camera info file.")
    if text.count("<") + len(text.split(maxsplit=MOST_VALUES)) > MOST_VALUES:
        raise InputError(f"{path} holds over {MOST_VALUES} values. Check the path.")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid XML: {error}. Save it again from OpenCV.") from None
    level = [root]
    for _ in range(DEEPEST):
        level = [child for entry in level for child in entry]
    if level:
        raise InputError(f"{path} is nested more than {DEEPEST} deep. Save it again from OpenCV.")
    return {entry.tag: _value(entry) for entry in root}


def _value(entry: ElementTree.Element) -> Any:
    data = entry.findtext("data")
    return (entry.text or "").strip().strip('"') if data is None else {"data": data.split()}
