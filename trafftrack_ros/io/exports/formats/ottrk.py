"""OpenTrafficCam's tracks, for OTAnalytics: boxes by their top left corner, as JSON in bzip2."""

import bz2
import json
import logging
import re
import uuid
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from trafftrack_ros.io.exports.provenance import provenance
from trafftrack_ros.io.exports.rows import Rows, rows_with_boxes
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.text.readable import encodable
from trafftrack_ros.traffic.samples import BOX

log = logging.getLogger(__name__)

OTDET_VERSION, OTTRK_VERSION = "1.2", "1.1"
"""Earlier versions give a box by its centre, and times as text."""
CLASSES = {
    "car": "car",
    "van": "delivery_van",
    "truck": "truck",
    "bus": "bus",
    "motorcycle": "motorcyclist",
    "bicycle": "bicyclist",
    "vehicle": "other",
}
LONGEST_TRACK = 12_000
"""OTAnalytics drops a track with more detections."""
USUAL_RATE_HZ = 20.0
"""The frame rate that is assumed if the tracks do not reveal it."""
_WITH_HOST = re.compile(r"[A-Za-z0-9]_")
_DETECTION = (
    '{"class":"%s","confidence":%.3f,"x":%.1f,"y":%.1f,"w":%.1f,"h":%.1f,"frame":%d,"occurrence":%.6f,'
    '"interpolated-detection":%s,"first":%s,"finished":%s,"track-id":%d}'
)
_TRUTH = ("false", "true")


def write(run: StoredRun, path: Path) -> None:
    rows = rows_with_boxes(run, "ottrk")
    if run.start_time is None:
        log.warning(f"The clock time is unknown, so the tracks start in 1970. Give start_time in {run.site_path}.")
    if too_long := int((rows.vehicles["rows"] > LONGEST_TRACK).sum()):
        log.warning(f"OTAnalytics skips tracks of more than {LONGEST_TRACK} images. This run has {too_long}.")
    start_s = run.start_time.timestamp() if run.start_time else 0.0
    # The metadata come first, where the streaming reader looks for them. Larger blocks are slower, and gain little.
    with bz2.open(path, "wt", compresslevel=1, encoding="utf-8") as file:
        file.write(f'{{"metadata":{json.dumps(_metadata(run, rows, start_s))},"data":{{"detections":[')
        for number, detections in enumerate(_detections(rows, start_s)):
            file.write((",\n" if number else "\n") + detections)
        file.write("\n]}}\n")


def _detections(rows: Rows, start_s: float) -> Iterator[str]:
    vehicles = rows.vehicles
    classes = vehicles["class"].map(lambda name: CLASSES.get(name, CLASSES["vehicle"]))
    for piece in rows.pieces(["sensors", "confidence"]):
        ids, times_s = piece["id"], piece["time_s"]
        flags = piece["sensors"].isna(), times_s == ids.map(vehicles["first_s"]), times_s == ids.map(vehicles["last_s"])
        columns = [
            ids.map(classes).tolist(),
            piece["confidence"].where(np.isfinite, 1).tolist(),
            *(piece[name].clip(lower=0).tolist() for name in BOX),
            (piece["frame"] + 1).tolist(),
            (start_s + times_s).tolist(),
            *([_TRUTH[each] for each in flag.tolist()] for flag in flags),
            ids.tolist(),
        ]
        yield ",\n".join(_DETECTION % row for row in zip(*columns, strict=True))


def _metadata(run: StoredRun, rows: Rows, start_s: float) -> dict[str, Any]:
    vehicles, rate_hz = rows.vehicles, USUAL_RATE_HZ
    frames = max(run.record.frames, int(vehicles["last_frame"].max()) + 1 if rows.count else 0)
    if rows.count and (span_s := vehicles["last_s"].max() - vehicles["first_s"].min()) > 0:
        rate_hz = round(float((vehicles["last_frame"].max() - vehicles["first_frame"].min()) / span_s), 3) or rate_hz
    lens, video, about = run.site.lens, _video_name(run), provenance(run)
    return {
        "otdet_version": OTDET_VERSION,
        "ottrk_version": OTTRK_VERSION,
        "video": {
            "filename": video.stem,
            "filetype": video.suffix,
            **({"width": lens.width, "height": lens.height} if lens else {}),
            "recorded_fps": rate_hz,
            "actual_fps": rate_hz,
            "number_of_frames": frames,
            "recorded_start_date": start_s,
            "length": str(timedelta(seconds=frames / rate_hz)),
        },
        "detection": {
            "model": {"name": about["program"], "classes": dict(enumerate(CLASSES.values()))},
            "normalized_bbox": False,
        },
        "tracking": {
            # This separates the ids of runs that are loaded together. It is the same for every export of one run.
            "tracking_run_id": str(uuid.uuid5(uuid.NAMESPACE_URL, json.dumps([about, frames, rows.count]))),
            "frame_group": 0,
            "first_tracked_video_start": start_s,
            "last_tracked_video_end": start_s + frames / rate_hz,
            "tracker": {"name": about["program"]},
        },
    }


def _video_name(run: StoredRun) -> PurePath:
    """OTAnalytics takes the camera's name from before an underscore, and counts nothing if there is none."""
    source = PurePath(encodable(run.record.input) or "video")
    stem = source.stem if _WITH_HOST.search(source.stem) else f"camera_{source.stem}"
    video = PurePath(stem + (source.suffix or ".mp4"))
    if video.name != source.name:
        log.warning(f"OTAnalytics needs a camera's name in the video's, and will look for {video} beside this file.")
    return video
