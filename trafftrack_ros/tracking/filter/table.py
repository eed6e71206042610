"""The filters of many vehicles as the rows of one array, which one compiled call predicts and another updates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.tracking.cues.box import box_rows
from trafftrack_ros.tracking.cues.segments import segments
from trafftrack_ros.tracking.cues.sighting import Frame, frame_of, sighting_among
from trafftrack_ros.tracking.filter.constraints import COLUMNS
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.measurement import Method, frame_weight, measure_rows
from trafftrack_ros.tracking.filter.motion import predict_rows
from trafftrack_ros.tracking.filter.row import ROW
from trafftrack_ros.tracking.filter.update import ITERATIONS
from trafftrack_ros.tracking.filter.visibility import Visibility

_NONE = np.empty((0, COLUMNS))


@dataclass(frozen=True, eq=False)
class Step:
    """What a smoother needs of one prediction."""

    covariance_before: Floats
    after: Floats
    covariance_after: Floats
    jacobian: Floats


class Table:
    def __init__(self, filters: Sequence[Filter]) -> None:
        """The rows of one or more filters move into it. Tracks, rivals and backward runs make theirs in each frame."""
        self.filters, self._settings = filters, filters[0].settings
        self.rows = np.frombuffer(bytearray().join(ekf.row for ekf in filters), ROW)
        for ekf, row in zip(filters, self.rows, strict=True):
            ekf.row = row

    def predict(self, time_s: float) -> list[Step]:
        before = self.rows["covariance"].copy()
        jacobians = predict_rows(
            self.rows, float(time_s), float(self._settings.jerk), float(self._settings.lateral_jerk)
        )
        return list(map(Step, before, self.rows["state"].copy(), self.rows["covariance"].copy(), jacobians))

    def measure(self, evidence: Evidence, occlusion: OcclusionMap, present: Flags, places: Sequence[int] = ()) -> None:
        """Update the rows in their order, each among the vehicles of its row of `present`.

        If the rows have `places` in the occlusion map, each is drawn anew there before the next is measured.
        """
        settings, frame = self._settings, frame_of(evidence)
        self.rows["boxed"] = [ekf.support.has_recent_hit(evidence.time_s) for ekf in self.filters]
        self.rows["partly_occluded"] = [ekf.support.partly_occluded for ekf in self.filters]
        given = [self._given(ekf, frame, occlusion, among) for ekf, among in zip(self.filters, present, strict=True)]
        starts, drawn = np.cumsum([0, *map(len, given)]), np.array(places or [-1] * len(given), np.int64)
        cues = settings.flow, settings.silhouette, settings.shadow, settings.edges
        method = Method(*cues, ITERATIONS[settings.update], settings.update == "lm")
        measure_rows(
            self.rows, frame, occlusion.models, present, drawn, np.concatenate([_NONE, *given]), starts, method
        )
        for ekf, shown in zip(self.filters, self.rows["visibility"].tolist(), strict=True):
            ekf.visibility, ekf.box = Visibility(*shown), None

    def _given(self, ekf: Filter, frame: Frame, occlusion: OcclusionMap, present: Flags) -> Floats:
        """The constraints of the cues that are not compiled. They see the vehicle where it was predicted."""
        segmented = self._settings.segments and not (ekf.row["parked"] or ekf.is_low_contrast)
        if not (ekf.box or segmented):
            return _NONE
        seen = sighting_among(frame, occlusion.models, present, ekf.state, ekf.covariance)
        of_segments = segments(frame, seen._replace(weight=frame_weight(ekf.row))) if segmented else _NONE
        return np.concatenate([box_rows(frame, seen, ekf.box) if ekf.box else _NONE, of_segments])
