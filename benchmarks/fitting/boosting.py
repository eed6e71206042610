"""Fits shallow trees with LightGBM, and writes them in the form that the tracker reads."""

import json
from collections.abc import Mapping
from typing import Any

import lightgbm
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.tracking.existence.trees import Trees

DEPTH = 3
OPTIONS = {
    "objective": "cross_entropy",
    "max_depth": DEPTH,
    "num_leaves": 2**DEPTH,
    "learning_rate": 0.1,
    "feature_fraction": 0.4,
    "min_data_in_leaf": 150,
    "lambda_l2": 20.0,
    "max_bin": 31,
    "deterministic": True,
    "seed": 0,
    "num_threads": 1,
    "verbose": -1,
}


def boosted(ways: Mapping[str, int], rows: Floats, labels: Floats, weights: Floats, count: int) -> lightgbm.Booster:
    """`ways` says of each feature whether the result may only rise with it (1), only fall (-1), or do both (0).

    These constraints keep the trees sensible on footage that is unlike the simulator's.
    """
    # Rounded, or the trees would split on the tiny numbers that guard the features' divisions.
    data = lightgbm.Dataset(rows.round(3), labels, weight=weights / weights.mean(), feature_name=list(ways))
    return lightgbm.train(OPTIONS | {"monotone_constraints": list(ways.values())}, data, count)


def store(booster: lightgbm.Booster, trees: Trees) -> None:
    lines = [json.dumps(_complete(tree["tree_structure"])) for tree in booster.dump_model()["tree_info"]]
    names = json.dumps(booster.feature_name())
    trees.path.write_text(f'{{"features": {names},\n"trees": [\n' + ",\n".join(lines) + "\n]}\n")


def _complete(root: dict[str, Any]) -> tuple[list[int], list[float], list[float]]:
    """A leaf above the lowest level is repeated down to it."""
    level, features, thresholds = [root], [], []
    for _ in range(DEPTH):
        features += [node.get("split_feature", 0) for node in level]
        thresholds += [float(np.clip(node.get("threshold", 0), -1e6, 1e6)) for node in level]
        level = [node.get(side, node) for node in level for side in ("left_child", "right_child")]
    return features, thresholds, [round(node["leaf_value"], 4) for node in level]
