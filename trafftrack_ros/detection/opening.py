"""Opens the detector that the user named with --detector."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

from trafftrack_ros.detection.scheduling import Detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.settings import DetectionSettings

_HUB_NAME = re.compile(r"[A-Za-z0-9][\w-]*/\w[\w.-]*", re.ASCII)
_HUB_FILE = re.compile(rf"{_HUB_NAME.pattern}((/\w[\w.-]*)+\.onnx)?", re.ASCII)
_HUB_PREFIX, AUTO = "hf:", "auto"
_FILE_ENDING = re.compile(r"\.[A-Za-z][A-Za-z_]*\d?$")
"""Tells a file name from a hub name, in which a dot belongs to a version, as in `v1.5`."""
_FOLDER_NAMES = "model", "models", "weights", "checkpoints", "runs", "data", "onnx"
_OTHER_FORMATS = ".pt", ".pth", ".tflite", ".engine", ".pb", ".weights", ".torchscript", ".safetensors"
_EXTRAS = {"onnx": ("onnxruntime", "onnx"), "transformers": ("torch", "transformers")}
_HUB = "huggingface_hub"


def open_detector(model: str, settings: DetectionSettings, threads: int) -> Detector:
    """Open an ONNX file or a folder saved by `transformers`, or download `auto` or a Hugging Face model."""
    model = located(model)
    # The libraries are optional, and slow to import.
    file, rgb = (Path(model), False) if os.path.isfile(model) else _fetched(model)
    if file:
        _require("onnx", model)
        from trafftrack_ros.detection.onnx_model import OnnxDetector

        return OnnxDetector(file, settings.size_px, settings.class_names, threads, rgb)
    _require("transformers", model)
    from trafftrack_ros.detection.transformers_model import TransformersDetector

    return TransformersDetector(model.removeprefix(_HUB_PREFIX), settings.size_px, settings.class_names, threads)


def _fetched(model: str) -> tuple[Path | None, bool]:
    """The model's ONNX file from the hub, if it has one, and whether that takes RGB where its layout has BGR."""
    name = model.removeprefix(_HUB_PREFIX)
    if model == AUTO or (name != model and name.count("/") > 1):
        _require("onnx", model, _HUB)
    elif name == model or find_spec(_HUB) is None:
        return None, False
    from trafftrack_ros.detection import hub

    if model == AUTO or name == hub.AUTO.repository:
        return hub.pinned_model(hub.AUTO), True  # Its makers feed it RGB.
    return hub.onnx_model(name, all(map(find_spec, _EXTRAS["transformers"]))), False


def located(model: str) -> str:
    """Return the absolute path, or the hub name with its prefix, so that the working folder does not matter."""
    if model.startswith(_HUB_PREFIX) and _HUB_FILE.fullmatch(model.removeprefix(_HUB_PREFIX)):
        return model
    if model == AUTO and not (os.path.isfile(AUTO) or os.path.isfile(f"{AUTO}/config.json")):
        return AUTO
    path = Path(os.path.expanduser(model))
    if os.path.isfile(path):
        if path.suffix.lower() in _OTHER_FORMATS:
            raise InputError(
                f"The detector {model} is a {path.suffix} file, which cannot be run here. Export it to ONNX, "
                "as with `yolo export format=onnx`, or give its boxes to `track --detections`."
            )
        return str(path.absolute())
    if model and os.path.isdir(path):
        if not os.path.isfile(path / "config.json"):
            raise InputError(f"The folder {model} has no config.json, so it is no model. Name an ONNX file.")
        return str(path.absolute())
    if _HUB_NAME.fullmatch(model) and not _may_be_a_path(path):
        return _HUB_PREFIX + model
    hint = f"{_HUB_PREFIX}{model}" if _HUB_NAME.fullmatch(model) else "facebook/detr-resnet-50"
    raise InputError(
        f"The detector {model!r} does not exist. Check the path, give `auto`, or name a Hugging Face model, "
        f"as in {hint}."
    )


def _may_be_a_path(path: Path) -> bool:
    return bool(_FILE_ENDING.search(path.name)) or os.path.lexists(path.parent) or path.parent.name in _FOLDER_NAMES


def _require(extra: str, model: str, *more: str) -> None:
    if missing := [name for name in (*_EXTRAS[extra], *more) if find_spec(name) is None]:
        raise InputError(
            f"The detector {model} needs {' and '.join(missing)}. Run `pip install '.[{extra}]'` in the checkout."
        )
