"""The trees and their features, whatever numbers have been fitted."""

import json
from pathlib import Path

import numpy as np
import pytest
from histories import CLEAR
from stills import track_at

import trafftrack_ros
from trafftrack_ros.smoothing import tracklets
from trafftrack_ros.tracking.existence import score
from trafftrack_ros.tracking.existence.features import FEATURES, LASTING_S, RECENT_S, Surroundings, no_features, updated
from trafftrack_ros.tracking.existence.trees import FITTED, Trees, probability
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.model_selection import rivals

SHIPPED = {score.TREES: FEATURES, rivals.TREES: rivals.FIT_FEATURES, tracklets.TREES: tracklets.FEATURES}
EACH_MODEL = pytest.mark.parametrize("trees", SHIPPED, ids=lambda trees: trees.path.stem)


def telling_rows(trees, count):
    """Each value lies on one of its feature's thresholds, or just beside it."""
    stored, random = json.loads(trees.path.read_text()), np.random.default_rng(0)
    cuts = {name: [0.0] for name in trees.feature_names}
    for features, thresholds, _ in stored["trees"]:
        for feature, threshold in zip(features, thresholds, strict=True):
            cuts[stored["features"][feature]].append(threshold)
    rows = np.column_stack([random.choice(values, count) for values in cuts.values()])
    return rows + random.choice([-1e-6, 0, 1e-6], rows.shape)


def leaf_of(tree, values, node=0):
    features, thresholds, leaves = tree
    if node >= len(features):
        return leaves[node - len(features)]
    return leaf_of(tree, values, 2 * node + (1 if values[features[node]] <= thresholds[node] else 2))


@EACH_MODEL
def test_the_compiled_sum_is_that_of_walking_each_tree(trees):
    stored, rows = json.loads(trees.path.read_text()), telling_rows(trees, 30)
    by_file = rows[:, [trees.feature_names.index(name) for name in stored["features"]]]
    assert trees(rows) == pytest.approx([sum(leaf_of(tree, row) for tree in stored["trees"]) for row in by_file])


@EACH_MODEL
def test_the_score_moves_with_each_feature_only_in_its_declared_direction(trees):
    rows, moved = telling_rows(trees, 400), 0
    for column, (name, way) in enumerate(SHIPPED[trees].items()):
        other = rows.copy()
        other[:, column] = np.roll(rows[:, column], 1)
        gains = way * np.sign(other[:, column] - rows[:, column]) * (trees(other) - trees(rows))
        assert gains.min() > -1e-9, name
        moved += gains.max() > 0
    assert moved >= 3


def test_stored_trees_give_what_lightgbm_gives_in_any_order_of_features(tmp_path):
    pytest.importorskip("lightgbm")
    from benchmarks.fitting.boosting import boosted, store

    rows = np.random.default_rng(0).integers(-9, 10, (1000, 3)) / 4
    labels = probability(2 * rows[:, 0] - rows[:, 1] + rows[:, 2] ** 2 - 1)
    booster = boosted({"a": 1, "b": -1, "c": 0}, rows, labels, np.ones(len(rows)), 30)
    trees = Trees("trial", ["c", "new", "a", "b"])
    trees.path = tmp_path / "trial.json"
    store(booster, trees)
    reordered = np.column_stack([rows[:, 2], np.ones(len(rows)), rows[:, :2]])
    assert np.ptp(trees(reordered)) > 1
    assert trees(reordered) == pytest.approx(booster.predict(rows, raw_score=True), abs=2e-3)


def test_the_fitted_numbers_are_package_data():
    tomllib, package = pytest.importorskip("tomllib"), Path(trafftrack_ros.__file__).parent
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    patterns = project["tool"]["setuptools"]["package-data"]["trafftrack_ros"]
    assert {trees.path for trees in SHIPPED} == set(FITTED.iterdir())
    assert {trees.path for trees in SHIPPED} <= {path for pattern in patterns for path in package.glob(pattern)}


def test_log_odds_become_probabilities_without_overflow():
    assert probability(np.array([-1e4, -np.log(3), 0, np.log(9), 1e4])) == pytest.approx([0, 0.25, 0.5, 0.9, 1])


def features_after(*spells, fps=25):
    """Each spell is a duration, and how the vehicle's look differs from a clear one meanwhile."""
    rows, features = Table([track_at((0, 0, 0), 10)]).rows, no_features()[None]
    for duration_s, changes in spells:
        rows["visibility"] = CLEAR._replace(**changes)
        for _ in range(round(duration_s * fps)):
            features = updated(features, rows, np.array([1 / fps]), np.array([Surroundings()]))
    return dict(zip(FEATURES, features[0], strict=True))


def test_a_young_tracks_averages_are_plain_means():
    features = features_after((0.08, {"fill": 0.2}), (0.16, {"fill": 0.8}))
    assert [features[name] for name in ("recent_fill", "lasting_fill", "observed_s")] == pytest.approx([0.6, 0.6, 0.24])


@pytest.mark.parametrize("fps", [10, 30])
@pytest.mark.parametrize(("name", "memory_s"), [("recent_fill", RECENT_S), ("lasting_fill", LASTING_S)])
def test_an_old_tracks_averages_forget_in_their_time_at_any_frame_rate(name, memory_s, fps):
    features = features_after((5, {"fill": 1}), (memory_s, {"fill": 0}), fps=fps)
    assert features[name] == pytest.approx(1 / np.e, abs=0.06)


def test_the_frames_in_which_it_is_hidden_change_no_average():
    seen, hidden = (1, {"fill": 0.9}), (2, {"visible": 0.05, "fill": 0, "edged": 0})
    before, after = features_after(seen), features_after(seen, hidden)
    kept = [name for name in FEATURES if name.startswith(("recent_", "lasting_", "observed_"))]
    assert [after[name] for name in kept] == [before[name] for name in kept]
    assert (after["hidden_s"], features_after(seen, hidden, seen)["hidden_s"]) == pytest.approx((2, 0))
