"""Recognises box formats that are not supported, so that the message can tell the user what to convert."""

import re
from collections.abc import Sequence
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.typed_number import typed_number

ADVICE = (
    "Give one file with a row frame,id,left,top,width,height,score,class for each box, in pixels, or an .otdet file."
)
KITTI_CELLS = 15, 16


def refuse_labels(path: Path, rows: Sequence[Sequence[str]]) -> None:
    """Refuse YOLO and KITTI object labels, which are recognised by the file's first rows."""
    if all(map(_is_yolo, rows)):
        kind = "YOLO labels (class, then centre and size as shares of the frame)"
    elif all(map(is_kitti, rows)):
        kind = "KITTI object labels"
    else:
        return
    raise InputError(f"{path} holds {kind}, which are for one frame and have no frame number. {ADVICE}")


def refuse_folder(path: Path) -> None:
    inner = next((each for name in ("det/det.txt", "det.txt", "gt/gt.txt") if (each := path / name).is_file()), None)
    advice = f"Name the file in it, such as {inner}." if inner else ADVICE
    raise InputError(f"{path} is a folder. YOLO, KITTI or VOC labels with a file for each frame are not read. {advice}")


def refuse_markup(path: Path, start: bytes) -> None:
    """Refuse XML and COCO JSON, which are recognised by the file's first bytes."""
    if re.match(rb"<(\?xml|annotations?|sequence)\b", start):
        raise InputError(f"{path} is XML, as of Pascal VOC, CVAT or UA-DETRAC, which is not read. {ADVICE}")
    if start.startswith((b"{", b"[")) and re.search(rb'"(image_id|category_id|licenses|categories)"', start):
        raise InputError(f"{path} is COCO JSON, which is not read. {ADVICE}")


def is_kitti(cells: Sequence[str]) -> bool:
    """Whether the cells are a KITTI label: a class name, three numbers, the box's corners and the 3D box."""
    numbers = [typed_number(cell) for cell in cells]
    return len(cells) in KITTI_CELLS and cells[0][:1].isalpha() and None not in numbers[1:]


def _is_yolo(cells: Sequence[str]) -> bool:
    """Whether the cells are a YOLO label. In a MOTChallenge row the second number is an id, and so an integer."""
    numbers = [number for cell in cells[:5] if (number := typed_number(cell)) is not None]
    shares = len(numbers) == 5 and all(0 <= number <= 1.01 for number in numbers[1:])
    return shares and numbers[0] % 1 == 0 and numbers[1] % 1 != 0
