"""A detector in an ONNX file, run by ONNX Runtime."""

import ast
import logging
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from runpy import run_path
from typing import Any

import cv2
import numpy as np

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.labels import COCO, COCO_CLASSES, PERSON, classes_named
from trafftrack_ros.detection.layouts import Layout, Stated, Yolox, layout_of
from trafftrack_ros.detection.suppression import LOWEST_SCORE, detections_of
from trafftrack_ros.errors import InputError

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # It is on by default, and must be turned off before the import.

import onnxruntime

PADDING, WIDEST_STRIDE, FATAL_ONLY = 114, 32, 4
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
LARGEST_SIDE_PX = 4096
SIZES_INPUT, DETR_OUTPUTS = "orig_target_sizes", ["boxes", "scores", "labels"]
"""The tensor names in the export of RT-DETR's own repository."""

log = logging.getLogger(__name__)


class OnnxDetector:
    def __init__(self, path: Path, size_px: int, names: Sequence[str], threads: int, swapped: bool = False) -> None:
        """If the model accepts other input sizes, frames are scaled so that the longer side is `size_px`.

        A `swapped` model takes red and blue the other way round than its layout usually does.
        """
        onnxruntime.disable_telemetry_events()
        self._path, self._size_px, self._threads = path, size_px, threads
        self._swapped = swapped
        self._shaped_for: tuple[int, ...] | None = None
        try:
            session = self._session(str(path))
        except Exception as error:  # The library's errors have no common class.
            reason = str(error).rpartition(" : ")[2].strip()
            raise InputError(f"{path} cannot be loaded as an ONNX model ({reason}). Export it again.") from None
        self._names = _stated_names(session)
        self._stated = _stated(session, len(self._names))
        pictures = [each for each in session.get_inputs() if each.name != SIZES_INPUT]
        shape = pictures[0].shape if len(pictures) == 1 else []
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
        scales = np.array([self._width / width, self._height / height])
        if not self._layout.stretched:
            scales[:] = scales.min()
        columns, rows = (max(round(side), 1) for side in (scales * (width, height)).tolist())
        canvas = np.full((self._height, self._width, 3), PADDING, np.uint8)
        # Plain bilinear sampling would skip most pixels of a large frame.
        method = cv2.INTER_AREA if scales.min() < 0.5 else cv2.INTER_LINEAR
        canvas[:rows, :columns] = cv2.resize(picture.bgr, (columns, rows), interpolation=method)
        (output,) = _run(self._net, self._layout.planes(canvas[..., ::-1] if self._swapped else canvas))
        with np.errstate(invalid="ignore", over="ignore"):  # Half precision overflows on some frames.
            corners, scores = self._layout.found(output, LOWEST_SCORE, len(self._classes))
        scores = np.nan_to_num(scores, posinf=0, neginf=0) * [name is not None for name in self._classes]
        classes = [self._classes[k] for k in scores.argmax(axis=1).tolist()]
        return detections_of(picture.time_s, corners / np.tile(scales, 2), scores.max(axis=1), classes, (width, height))

    def _session(self, model: str | bytes) -> Any:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = self._threads, FATAL_ONLY
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # Leave idle cores to tracking.
        return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])

    def _use(self, session: Any, height: int, width: int) -> bool:
        """Adopt this session and size, and return True, if the model runs at that size with a known layout."""
        with suppress(Exception):
            output = _run(session, np.zeros((3, height, width), np.float32))
            if layout := layout_of(height, width, output, self._stated):
                self._net, self._height, self._width = session, height, width
                self._layout: Layout = layout
                return True
        return False

    def _shape_for(self, shape: tuple[int, ...]) -> None:
        """Fit the model's input to the frame's shape, since a wide frame leaves half of a square input unused.

        Many exports state a fixed size that their layers do not need.
        """
        self._shaped_for = shape
        scale = self._size_px / max(shape[:2])
        height, width = (_whole_cells(side * scale) for side in shape[:2])
        given = _image_input(self._net)
        if self._layout.stretched:
            return
        if (height, width) == (self._height, self._width) or self._use(self._net, height, width):
            return
        # A graph that decodes its boxes has the cell positions of its own size built in, so it cannot be resized.
        if isinstance(self._layout, Yolox) and not self._layout.decoded:
            with suppress(Exception):
                self._use(self._session(_resized(self._path.read_bytes(), given.name, height, width)), height, width)


def _resized(content: bytes, input_name: str, height: int, width: int) -> bytes:
    """Return the ONNX model with another input size, and without the shapes that followed from the old one."""
    # Importing the `onnx` package takes most of a second. Its generated protobuf module runs alone in milliseconds.
    package: Any = find_spec("onnx")
    model = run_path(str(Path(package.origin).with_name("onnx_ml_pb2.py")))["ModelProto"].FromString(content)
    shape = next(each for each in model.graph.input if each.name == input_name).type.tensor_type.shape
    del shape.dim[:]
    for length in (1, 3, height, width):
        shape.dim.add(dim_value=length)
    for output in model.graph.output:
        output.type.tensor_type.ClearField("shape")
    del model.graph.value_info[:]
    return model.SerializeToString()


def _whole_cells(side_px: float) -> int:
    return max(math.ceil(side_px / WIDEST_STRIDE - 1e-9), 1) * WIDEST_STRIDE


def _image_input(session: Any) -> Any:
    return next(each for each in session.get_inputs() if each.name != SIZES_INPUT)


def _run(session: Any, planes: np.ndarray) -> np.ndarray:
    given = _image_input(session)
    feed = {given.name: planes[None].astype(INPUT_TYPES[given.type], copy=False)}
    if len(session.get_inputs()) > 1:
        feed[SIZES_INPUT] = np.array([planes.shape[:0:-1]], np.int64)
        return np.dstack(session.run(DETR_OUTPUTS, feed)).astype(np.float32)
    return np.asarray(session.run([session.get_outputs()[0].name], feed)[0], np.float32)


def _unknown_layout(path: Path, session: Any) -> str:
    inputs, outputs = (
        ", ".join(f"{each.name} {each.shape}" for each in side)
        for side in (session.get_inputs(), session.get_outputs())
    )
    return (
        f"The layout of {path} is not known: it takes {inputs} and gives {outputs}. Known are one image "
        "[1, 3, height, width] in floats, with [1, cells, 5 + classes] out as in YOLOX, [1, 4 + classes, cells] "
        "as in YOLOv8 and YOLO11, or [1, boxes, 6] with box, score and class as in YOLOv10, YOLO26 and RT-DETR, and "
        "scores from 0 to 1. Export it so, or give its boxes to `track --detections`."
    )


def _classes_of(path: Path, count: int, given: Sequence[str]) -> list[str | None]:
    """Return our class for each of the model's. `count` is zero if the output does not show the number of classes."""
    if not count and not given:
        log.warning("%s does not name its classes, so they are taken as COCO's. Else set detection.classes.", path)
    count = count or len(given) or COCO_CLASSES
    names = list(given or {COCO_CLASSES: COCO, 1: ["vehicle"]}.get(count, ()))
    classes = [*classes_named(names), *[None] * count][:count]
    if not set(classes) - {None, PERSON}:
        known = f"none of them is a vehicle ({', '.join(names[:12])})" if names else "it does not name them"
        raise InputError(
            f"{path} has {count} classes, and {known}. Name them in their order, as in "
            "--set detection.classes=person,car,truck."
        )
    return classes


def _stated(session: Any, class_count: int) -> Stated:
    metadata = session.get_modelmeta().custom_metadata_map
    model = (metadata.get("head", "") + metadata.get("description", "").partition(" trained on")[0]).casefold()
    end_to_end = metadata.get("end2end") == "True" or "'nms': True" in metadata.get("args", "")
    return Stated(class_count, end_to_end, "rtdetr" in model.replace("-", "") or len(session.get_inputs()) > 1)


def _stated_names(session: Any) -> list[str]:
    """Return the class names in the metadata. Ultralytics writes them as a Python dictionary."""
    with suppress(ValueError, SyntaxError, TypeError, KeyError, RecursionError):
        names = ast.literal_eval(session.get_modelmeta().custom_metadata_map["names"])
        return [str(names[k]) for k in range(len(names))]
    return []
