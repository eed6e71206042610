"""Foreground masks against labelled ones, by the F-measure of changedetection.net."""

import zipfile
from pathlib import Path

import cv2
import numpy as np

from trafftrack_ros.errors import InputError

MOVING = 255
SHADOW = 50
"""Labels up to this are background. Those between it and MOVING are not judged."""


def mask_f_measure(folder: Path, truth_file: Path) -> float:
    try:
        with np.load(truth_file) as stored:
            frames, labels = stored["frame"], stored["mask"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{truth_file} must be a NumPy archive with the arrays frame and mask: {error}") from error
    if frames.ndim != 1 or labels.ndim != 3 or len(frames) != len(labels):
        raise InputError(
            f"In {truth_file}, frame has the shape {frames.shape} and mask {labels.shape}. "
            "Give one image for each frame, as (n,) and (n, height, width)."
        )
    hits = false = moving = 0
    for frame, label in zip(frames, labels, strict=True):
        path = folder / f"{frame:06}.png"
        mask = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) if path.is_file() else None
        if mask is None or mask.shape != label.shape:
            raise InputError(
                f"{path} is missing or not an image of {label.shape[1]}x{label.shape[0]} px. "
                "Track the whole input with --masks."
            )
        hits += int(((mask > 127) & (label == MOVING)).sum())
        false += int(((mask > 127) & (label <= SHADOW)).sum())
        moving += int((label == MOVING).sum())
    return 2 * hits / (hits + false + moving) if hits else 0.0
