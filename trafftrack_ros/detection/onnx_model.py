"""A detector in an ONNX file, run by ONNX Runtime."""

import ast
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.labels import COCO, COCO_CLASSES, PERSON, class_named
from trafftrack_ros.detection.layouts import Ultralytics, Yolox, layout_of
from trafftrack_ros.detection.onnx_size import resized
from trafftrack_ros.detection.suppression import LOWEST_SCORE, detections_of
from trafftrack_ros.errors import InputError

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is on by default, and this only works ahead of the import.

import onnxruntime

PADDING, WIDEST_STRIDE, FATAL_ONLY = 114, 32, 4
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
LARGEST_SIDE_PX = 4096


class OnnxDetector:
    def __init__(self, path: Path, size_px: int, names: Sequence[str], threads: int) -> None:
        """A model that can take other sizes than its own gets pictures whose longer side is `size_px`."""
        onnxruntime.disable_telemetry_events()
        self._path, self._size_px, self._threads = path, size_px, threads
        self._shaped_for: tuple[int, ...] | None = None
        try:
            session = self._session(str(path))
        except Exception as error:  # The library's errors have no common class.
            reason = str(error).rpartition(" : ")[2].strip()
            raise InputError(f"{path} cannot be loaded as an ONNX model ({reason}). Export it again.") from None
        self._names = _stated_names(session)
        shape = session.get_inputs()[0].shape if len(session.get_inputs()) == 1 else []
        sides = [side if isinstance(side, int) and side > 0 else _whole_cells(size_px) for side in shape[2:]]
        if len(sides) != 2 or max(sides) > LARGEST_SIDE_PX or not self._use(session, *sides):
            raise InputError(_unknown_layout(path, session))
        if session.get_modelmeta().custom_metadata_map.get("task") == "obb":
            raise InputError(f"{path} finds turned boxes (task obb). Export a model of the task detect.")
        self._classes = _classes_of(path, self._layout.class_count, names or self._names)

    def __call__(self, picture: Picture) -> Detections:
        if self._shaped_for != picture.bgr.shape:
            self._shape_for(picture.bgr.shape)
        height, width = picture.bgr.shape[:2]
        scale = min(self._height / height, self._width / width)
        columns, rows = max(round(width * scale), 1), max(round(height * scale), 1)
        canvas = np.full((self._height, self._width, 3), PADDING, np.uint8)
        # Plain bilinear sampling would skip most pixels of a large picture.
        method = cv2.INTER_AREA if scale < 0.5 else cv2.INTER_LINEAR
        canvas[:rows, :columns] = cv2.resize(picture.bgr, (columns, rows), interpolation=method)
        boxes, scores = self._layout.found(_run(self._net, self._layout.planes(canvas))[0], LOWEST_SCORE)
        corners = np.hstack([boxes[:, :2] - boxes[:, 2:] / 2, boxes[:, :2] + boxes[:, 2:] / 2]) / scale
        scores = np.nan_to_num(scores) * [name is not None for name in self._classes]
        classes = [self._classes[k] for k in scores.argmax(axis=1).tolist()]
        return detections_of(picture.time_s, corners.clip(0, (width, height) * 2), scores.max(axis=1), classes)

    def _session(self, model: str | bytes) -> Any:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self._threads, FATAL_ONLY
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # Tracking needs the cores between.
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])

    def _use(self, session: Any, height: int, width: int) -> bool:
        """If it runs at that size, with a layout that is known."""
        with suppress(Exception):
            output = _run(session, np.zeros((3, height, width), np.float32))
            if layout := layout_of(height, width, output, len(self._names)):
                self._net, self._height, self._width = session, height, width
                self._layout: Yolox | Ultralytics = layout
                return True
        return False

    def _shape_for(self, shape: tuple[int, ...]) -> None:
        """A square wastes half of itself on a wide picture. Many exports state a size that their layers do not need."""
        self._shaped_for = shape
        scale = self._size_px / max(shape[:2])
        height, width = (_whole_cells(side * scale) for side in shape[:2])
        (given,) = self._net.get_inputs()
        if (height, width) == (self._height, self._width) or self._use(self._net, height, width):
            return
        # A graph that decodes its boxes holds the places of its own size's cells, and would misplace any others.
        if isinstance(self._layout, Yolox) and not self._layout.decoded:
            with suppress(Exception):
                self._use(self._session(resized(self._path.read_bytes(), given.name, height, width)), height, width)


def _whole_cells(side_px: float) -> int:
    return max(math.ceil(side_px / WIDEST_STRIDE - 1e-9), 1) * WIDEST_STRIDE


def _run(session: Any, planes: np.ndarray) -> np.ndarray:
    (given,) = session.get_inputs()
    feed = {given.name: planes[None].astype(INPUT_TYPES[given.type], copy=False)}
    return np.asarray(session.run([session.get_outputs()[0].name], feed)[0], np.float32)


def _unknown_layout(path: Path, session: Any) -> str:
    inputs, outputs = (
        ", ".join(f"{each.name} {each.shape}" for each in side)
        for side in (session.get_inputs(), session.get_outputs())
    )
    return (
        f"The layout of {path} is not known: it takes {inputs} and gives {outputs}. Known are one picture "
        "[1, 3, height, width] in floats, with [1, cells, 5 + classes] out as in YOLOX, or [1, 4 + classes, cells] "
        "as in YOLOv8 and YOLO11, and scores from 0 to 1. Export it so, without suppression, or give its boxes "
        "to `track --detections`."
    )


def _classes_of(path: Path, count: int, given: Sequence[str]) -> list[str | None]:
    names = list(given or {COCO_CLASSES: COCO, 1: ["vehicle"]}.get(count, ()))
    classes = [*map(class_named, names), *[None] * count][:count]
    if not set(classes) - {None, PERSON}:
        known = f"none of them is a vehicle ({', '.join(names[:12])})" if names else "it does not name them"
        raise InputError(
            f"{path} has {count} classes, and {known}. Name them in their order, as in "
            "--set detection.classes=person,car,truck."
        )
    return classes


def _stated_names(session: Any) -> list[str]:
    """Ultralytics writes them as a Python dictionary."""
    with suppress(ValueError, SyntaxError, TypeError, KeyError, RecursionError):
        names = ast.literal_eval(session.get_modelmeta().custom_metadata_map["names"])
        return [str(names[k]) for k in range(len(names))]
    return []
