"""The camera's score, the log-odds that a track is a real vehicle."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.tracking.duplicates import SAME_BOX
from trafftrack_ros.tracking.existence.features import (
    FEATURES,
    HIDDEN_BELOW,
    HIDDEN_S,
    OBSERVED_S,
    Surroundings,
    no_features,
    updated,
)
from trafftrack_ros.tracking.existence.life import CONFIRM, ESTABLISH, Life
from trafftrack_ros.tracking.existence.trees import Trees
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.row import QUEUEING_MPS, STANDING_MPS
from trafftrack_ros.tracking.filter.table import Table

TREES = Trees("existence", FEATURES)
ABSENT_FILL, LONGEST_ABSENT_S = 0.3, 0.7
"""Where nothing is known to hide a vehicle and yet it does not show, it coasts only so long."""
LONGEST_PART_S = 3.0
"""A track that lived longer before a larger one took it over may have been a neighbour after all."""
LEAST_FRAMED, SMALLEST_PX = 0.02, 9.0
ARRIVAL_M, PARKED_FILL = 2.5, 0.35


class Existence(Life):
    doubt_s, early_margin = 0.3, 0.8
    """Each frame is scored anew, and no single one may delete or confirm a track."""

    def __init__(self, ekf: Filter, coast_s: float, features: Floats | None = None) -> None:
        """With `features`, it goes on from those of an established track."""
        self.features = no_features() if features is None else features
        super().__init__(coast_s, 0.0 if features is None else ESTABLISH, established=features is not None)
        self.seen, self.was_part = True, False
        self.step_s = self.way_m = self._absent_s = self._hits = self._fill_at_hit = 0.0
        self._time_s, self._stood = ekf.time_s, False

    @property
    def is_reported(self) -> bool:
        return super().is_reported and self._absent_s < LONGEST_ABSENT_S / 2

    def end_as_part(self) -> None:
        """It has lain on a larger vehicle, and must not stop that one from being tracked backwards."""
        self.ended, self.established, self.was_part = True, False, self.age_s < LONGEST_PART_S

    def take_signs(self, features: Floats) -> None:
        """Those of the rival that has taken the track over."""
        self.features = np.concatenate([features[:OBSERVED_S], self.features[OBSERVED_S:]])

    @staticmethod
    def update_all(existences: Sequence["Existence"], table: Table, surroundings: Sequence[Surroundings]) -> None:
        """Call after the table's measurement update, with one of each for each row."""
        steps_s = np.abs(table.rows["time_s"] - [each._time_s for each in existences])
        before = np.array([each.features for each in existences])
        supports = [(ekf.support.log_ratio, ekf.support.mean_score) for ekf in table.filters]
        around = np.array([(*each[:-2], *boxes) for each, boxes in zip(surroundings, supports, strict=True)], float)
        features = updated(before, table.rows, steps_s, around)
        log_odds = TREES(features)
        for k, each in enumerate(existences):
            each.features, each.log_odds = features[k], log_odds.item(k)
            each._decide(table.filters[k], surroundings[k], steps_s.item(k))

    def _decide(self, ekf: Filter, around: Surroundings, step_s: float) -> None:
        shown, support, speed_mps, self._time_s = ekf.visibility, ekf.support, abs(ekf.speed_mps), ekf.time_s
        standing = speed_mps < STANDING_MPS
        self.step_s = step_s
        self.way_m += step_s * ekf.speed_mps
        self.parked |= support.hits > 0 and standing and abs(self.way_m) < ARRIVAL_M and shown.fill < PARKED_FILL
        if support.hits != self._hits:
            self._hits, self._fill_at_hit = support.hits, shown.fill
        # A box speaks for a vehicle that the foreground did not show even then, not for one that has since vanished.
        recent_hit = support.has_recent_hit(self._time_s)
        boxed = self.parked or (recent_hit and self._fill_at_hit < 2 * ABSENT_FILL)
        absent = shown.fill < ABSENT_FILL and not (ekf.is_recognised or boxed)
        # Only in a queue do two vehicles keep one place in the image.
        duplicate = around.same_box > SAME_BOX and speed_mps > 2 * QUEUEING_MPS and not recent_hit
        absent |= duplicate
        if shown.visible >= HIDDEN_BELOW or duplicate:
            self._absent_s = self._absent_s + step_s if absent else max(self._absent_s - step_s, 0.0)
        self.seen = shown.visible >= HIDDEN_BELOW and not absent and self.log_odds > -CONFIRM
        self._stood = self._stood if self.features[HIDDEN_S] else speed_mps < QUEUEING_MPS
        self.judge(step_s, self.features[HIDDEN_S], self._stood and standing)
        self.ended |= bool(
            self._absent_s > LONGEST_ABSENT_S
            or shown.framed < LEAST_FRAMED
            or shown.size_px < SMALLEST_PX
            or ekf.diverged
        )
