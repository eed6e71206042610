"""The XML form of OpenCV's FileStorage, as the same plain data that its YAML form gives."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from trafftrack_ros.errors import InputError


def parse_opencv_xml(text: str, path: Path) -> dict[str, Any]:
    # OpenCV declares no entities, and a few of them can unfold to gigabytes.
    if "<opencv_storage" not in text or "<!DOCTYPE" in text:
        raise InputError(f"{path} is XML, but not as OpenCV's FileStorage writes it. Give a camera info file.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}. Save it again from OpenCV.") from None
    return {entry.tag: _value(entry) for entry in root}


def _value(entry: ElementTree.Element) -> Any:
    data = entry.findtext("data")
    return (entry.text or "").strip().strip('"') if data is None else {"data": data.split()}
