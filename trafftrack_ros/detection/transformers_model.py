"""A detector of the Hugging Face hub, or a folder saved from one, run by `transformers`."""

import logging
import os
from collections.abc import Sequence
from typing import Any

import cv2

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.labels import PERSON, classes_named
from trafftrack_ros.detection.suppression import LOWEST_SCORE, detections_of
from trafftrack_ros.errors import InputError

# The libraries read these on import. By default they report their use, and have the hub convert old weights.
os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
os.environ["DISABLE_SAFETENSORS_CONVERSION"] = "1"

import torch
import transformers

ADVICE = "Name a trained object detector, such as facebook/detr-resnet-50."


class TransformersDetector:
    def __init__(self, name: str, size_px: int, names: Sequence[str], threads: int) -> None:
        """If the model keeps the aspect ratio, frames are scaled so that the longer side is `size_px`."""
        torch.set_num_threads(threads)
        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        logging.getLogger("huggingface_hub").setLevel(logging.ERROR)  # It logs every retry.
        self._processor, self._model = _loaded(name)
        labels = dict(enumerate(names)) or self._model.config.id2label
        self._classes = dict(zip(map(int, labels), classes_named(labels.values()), strict=True))
        if not set(self._classes.values()) - {None, PERSON}:
            raise InputError(
                f"None of the classes of {name} is a vehicle ({', '.join(list(labels.values())[:12])}). "
                "Name them in their order, as in --set detection.classes=person,car,truck."
            )
        keeps_shape = self._processor.size.get("longest_edge")
        self._sizing = {"size": {"shortest_edge": size_px, "longest_edge": size_px}} if keeps_shape else {}

    def __call__(self, picture: Picture) -> Detections:
        height, width = picture.bgr.shape[:2]
        rgb = cv2.cvtColor(picture.bgr, cv2.COLOR_BGR2RGB)
        given = self._processor(images=rgb, return_tensors="pt", input_data_format="channels_last", **self._sizing)
        with torch.inference_mode():
            output = self._model(**given)
        (found,) = self._processor.post_process_object_detection(output, LOWEST_SCORE, [(height, width)])
        corners_px = found["boxes"].float().numpy()
        classes = [self._classes.get(number) for number in found["labels"].tolist()]
        return detections_of(picture.time_s, corners_px, found["scores"].float().numpy(), classes, (width, height))


def _loaded(name: str) -> tuple[Any, Any]:
    """Load the image processor and the model, without running any code that comes with them."""
    try:
        config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
        if type(config) not in transformers.MODEL_FOR_OBJECT_DETECTION_MAPPING:
            raise InputError(f"{name} is a {config.model_type} model, which detects no objects. {ADVICE}")
        model, report = transformers.AutoModelForObjectDetection.from_pretrained(
            name, trust_remote_code=False, dtype=torch.float32, output_loading_info=True
        )
        processor = transformers.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"{name} needs another library ({_reason(error)}). Run `pip install '.[transformers]'` in the checkout."
        ) from None
    except Exception as error:  # The libraries' errors have no common class.
        failure, causes = ("loaded", "its files") if os.path.isdir(name) else ("fetched", "the name and the network")
        raise InputError(f"The detector {name} cannot be {failure} ({_reason(error)}). Check {causes}.") from None
    if missing := report["missing_keys"]:
        raise InputError(f"{name} lacks {len(missing)} of its weights, such as {min(missing)}. {ADVICE}")
    return processor, model.eval()


def _reason(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].partition(". ")[0].rstrip(".")[:200]
