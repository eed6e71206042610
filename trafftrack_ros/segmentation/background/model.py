"""The interface of a background model, and the combination of several models."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from trafftrack_ros.arrays import Shorts, Singles

MOST_SURPRISE = 7.0
"""The cap on a pixel's negative log-likelihood ("surprise"), in nats. Real backgrounds have heavy tails."""
VEHICLE_COST = 2.5
"""The surprise at which a vehicle, whose colour could be any, explains a pixel as well as the background does."""


class Background(Protocol):
    """Frames come as the planes of `Exposure.planes`."""

    def vehicle_llr(self, planes: Shorts) -> Singles:
        """log p(pixel | vehicle) / p(pixel | background), from -VEHICLE_COST to MOST_SURPRISE - VEHICLE_COST."""

    def learn(self, planes: Shorts, rate: Singles) -> None:
        """Move each pixel's model towards the image by its rate, from 0 (keep) to 1 (replace)."""


class Combined:
    """The models see the same pixels, so their evidence is averaged, not added."""

    def __init__(self, models: Sequence[Background]) -> None:
        self._models = models

    def vehicle_llr(self, planes: Shorts) -> Singles:
        return np.mean([model.vehicle_llr(planes) for model in self._models], axis=0, dtype=np.float32)

    def learn(self, planes: Shorts, rate: Singles) -> None:
        for model in self._models:
            model.learn(planes, rate)
