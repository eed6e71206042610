"""For scenes whose only truth is how many vehicles pass."""

import pandas as pd

from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.evaluation.rules import Count

TWO_WHEELERS = ("motorcycle", "bicycle")


def count_figures(tracks: pd.DataFrame, count: Count) -> dict[str, float]:
    """How many tracks take the foot of their box across the counted row, and the miscount as a share."""
    tracks = tracks.reindex(columns=["frame", "id", "class", *BOX]).dropna(subset=BOX)
    tracks = tracks[~tracks["class"].isin(TWO_WHEELERS)].sort_values("frame")
    below = (tracks.top_px + tracks.height_px > count.row_px).astype(float)
    crosses = below.groupby(tracks.id).diff().abs() > 0
    within = (tracks.left_px + tracks.width_px / 2).between(count.from_px, count.to_px)
    counted, (fewest, most) = tracks.id[crosses & within].nunique(), count.vehicles
    return {"counted": counted, "count_error": max(fewest - counted, counted - most, 0) / fewest}
