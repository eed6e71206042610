"""OpenTrafficCam's detections: JSON, mostly in bzip2."""

import bz2
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.detections.box_table import LAST_FRAME, Block, BoxTable

BZIP2 = b"BZh"
LARGEST_BYTES = 400_000_000
MOST_LABELS = 2**16


def read_otdet(path: Path) -> BoxTable:
    labels: dict[str, int] = {}

    def packed(entry: dict[str, Any]) -> Any:
        """Pack each frame's boxes into an array while parsing, since a dictionary for each box would take gigabytes."""
        boxes = entry.get("detections", entry.get("classified"))
        if not isinstance(boxes, list):
            return entry
        rows = [
            (
                *(box[key] for key in "xywh"),
                box.get("confidence", box.get("conf", 1)),
                labels.setdefault(str(box["class"]), len(labels)) % MOST_LABELS,
            )
            for box in boxes
        ]
        return np.array(rows, float).reshape(-1, 6)

    try:
        content = json.loads(_content(path), object_hook=packed)
        if isinstance(content["data"], np.ndarray):
            raise InputError(f"{path} holds OpenTrafficCam's tracks. Give the .otdet file that they were made from.")
        return _table(content, list(labels))
    except (json.JSONDecodeError, UnicodeDecodeError, EOFError, RecursionError) as error:
        raise InputError(f"{path} is cut off or damaged ({error}). Copy it again.") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is no .otdet file ({cause}). Give one, or MOTChallenge rows.") from None


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        content = (bz2.BZ2File(file) if file.peek().startswith(BZIP2) else file).read(LARGEST_BYTES + 1)
    if len(content) > LARGEST_BYTES:
        raise InputError(
            f"{path} holds over {LARGEST_BYTES / 1e6:g} MB of JSON. Detect in shorter videos, or use MOTChallenge rows."
        )
    return content


def _table(content: dict[str, Any], labels: list[str]) -> BoxTable:
    metadata = content.get("metadata", content)
    video, run = _part(metadata, "video", "vid", "vid_config"), _part(metadata, "detection", "det", "det_config")
    size_px = round(float(video["width"])), round(float(video["height"]))
    by_frame = {int(number) - 1: np.reshape(rows, (-1, 6)) for number, rows in content["data"].items()}
    if min(size_px) < 1 or not all(0 <= frame <= LAST_FRAME for frame in by_frame):
        raise ValueError("its frame size or frame numbers are below 1")
    frames = np.repeat(list(by_frame), [len(rows) for rows in by_frame.values()])
    rows = np.vstack([np.empty((0, 6)), *by_frame.values()])
    whole = np.isfinite(rows).all(axis=1)
    frames, rows = frames[whole], rows[whole].clip(-1e9, 1e9)
    boxes = rows[:, :4] * (size_px * 2 if run.get("normalized_bbox", run.get("normalized")) else 1)
    if str(metadata.get("otdet_version", "1.0")) == "1.0":  # Until 1.1, x and y were the box's middle.
        boxes[:, :2] -= boxes[:, 2:] / 2
    boxes[:, 2:] += boxes[:, :2]
    blocks = [Block.packed(frames, boxes, rows[:, 4], rows[:, 5].astype(int))] if len(rows) else []
    # The frames outside the span that was asked for are listed too, with no box.
    fps = float(video.get("recorded_fps") or 0)
    first, end = (float(run.get(key) or 0) * fps for key in ("detect_start", "detect_end"))
    detected_frames = [frame for frame, own in by_frame.items() if len(own) or first <= frame + 1 < (end or math.inf)]
    name = video.get("filename", video.get("file"))
    return BoxTable(blocks, labels, np.array(sorted(detected_frames), int), size_px, str(name) if name else None)


def _part(metadata: dict[str, Any], *names: str) -> dict[str, Any]:
    """Return a section of the metadata, under its current name or an earlier one."""
    return metadata[next((name for name in names if name in metadata), names[0])]
