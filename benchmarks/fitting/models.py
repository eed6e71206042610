"""The fitted models: their features, where their numbers go, and how many trees each has."""

from trafftrack_ros.smoothing import tracklets
from trafftrack_ros.tracking.existence import features, score
from trafftrack_ros.tracking.model_selection import rivals

MODELS = {
    "fit": (rivals.FIT_FEATURES, rivals.TREES, 150),
    "existence": (features.FEATURES, score.TREES, 150),
    "tracklet": (tracklets.FEATURES, tracklets.TREES, 80),
}
