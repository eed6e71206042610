"""MOTChallenge's result format, in which frames, ids and pixels all count from 1."""

from pathlib import Path

from trafftrack_ros.io.exports.rows import rows_with_boxes
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.traffic.samples import BOX

LINE = "%d,%d,%.1f,%.1f,%.1f,%.1f,%g,-1,-1,-1\n"
"""The last three fields are a world position. They stay -1, because TrackEval reads the first as a class."""


def write(run: StoredRun, path: Path) -> None:
    rows = rows_with_boxes(run, "mot")
    with path.open("w", encoding="ascii") as file:
        for piece in rows.pieces(["confidence"]):
            from_one = piece[["frame", "id", *BOX]].add([1, 0, 1, 1, 0, 0])
            from_one["confidence"] = piece["confidence"].fillna(1)
            file.writelines(LINE % row for row in from_one.itertuples(index=False, name=None))
