"""A detector of the Hugging Face hub, or a folder saved from one, run by `transformers`."""

import os
from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.labels import PERSON, class_named
from trafftrack_ros.detection.suppression import LOWEST_SCORE, detections_of
from trafftrack_ros.errors import InputError

# The libraries read these on import. Unasked, they report their use, and have the hub convert old weights.
os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
os.environ["DISABLE_SAFETENSORS_CONVERSION"] = "1"

import torch
import transformers


class TransformersDetector:
    def __init__(self, name: str, size_px: int, names: Sequence[str], threads: int) -> None:
        """A model that keeps a picture's shape gets pictures whose longer side is `size_px`."""
        torch.set_num_threads(threads)
        transformers.logging.set_verbosity_error()
        self._processor, self._model = _loaded(name)
        labels = dict(enumerate(names)) or self._model.config.id2label
        self._classes = {int(number): class_named(label) for number, label in labels.items()}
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
        corners_px = np.clip(found["boxes"].float().numpy(), 0, (width, height) * 2)
        classes = [self._classes.get(number) for number in found["labels"].tolist()]
        return detections_of(picture.time_s, corners_px, found["scores"].float().numpy(), classes)


def _loaded(name: str) -> tuple:
    processor = transformers.AutoImageProcessor.from_pretrained(name, trust_remote_code=False)
    return processor, transformers.AutoModelForObjectDetection.from_pretrained(name, trust_remote_code=False).eval()
