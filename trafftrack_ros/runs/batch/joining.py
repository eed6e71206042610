"""The runs of a recording's pieces into the one run of the whole."""

from collections.abc import Sequence

from trafftrack_ros.io.run.coverage import uncovered_s
from trafftrack_ros.io.run.files import TRACKS
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.stored import StoredRun, box_sources
from trafftrack_ros.io.run.track_tables import ID, stored_moments
from trafftrack_ros.io.site.file import site_files
from trafftrack_ros.runs.batch.pieces import Piece
from trafftrack_ros.runs.track.job import TrackJob
from trafftrack_ros.smoothing.stitching import Stitcher


def join_pieces(job: TrackJob, pieces: Sequence[Piece], warnings: Sequence[str]) -> None:
    runs = [StoredRun(piece.job.out) for piece in pieces]
    records, first = [run.record for run in runs], runs[0].record
    options = first.options.model_dump(exclude={"live", "detector", "detections"})
    options |= {"end_s": None, "pixels": job.pixels} | box_sources(job.detector, None)
    inputs = site_files(job.site) if job.site else []
    with RunFolder(
        job.out, runs[0].site, first.settings, job.source, overwrite=True, inputs=inputs, options=options
    ) as folder:
        folder.clock_error = first.clock_error
        folder.unusable_s = [span for record in records for span in record.unusable_s]
        seam = Stitcher()
        for piece in pieces:
            seam = _add(piece, seam, folder)
        folder.fingerprint = first.fingerprint
        folder.frames = sum(record.frames for record in records)
        folder.warnings += [*warnings, *(text for record in records for text in record.warnings)]
        gaps_s = uncovered_s((record.gaps_s, record.duration_s) for record in records)
        folder.coverage.restore(gaps_s, max(record.duration_s for record in records))
        folder.coverage.start_ns = round(first.start_time.timestamp() * 1e6) * 1000 if first.start_time else 0


def _add(piece: Piece, seam: Stitcher, folder: RunFolder) -> Stitcher:
    """Returns the stitching state at the end of the piece."""
    following = Stitcher(seam)
    for moment in stored_moments(piece.job.out / TRACKS):
        if moment.time_s >= piece.own_s[1]:
            break
        if moment.time_s < piece.own_s[0]:
            seam.overlapping(moment.sightings)
            continue
        ids = seam.ids(moment.sightings)
        sightings = [each._replace(id=key) for each, key in zip(moment.sightings, ids, strict=True)]
        following.earlier(sightings)
        rows = [[*row[:ID], str(key), *row[ID + 1 :]] for key, row in sorted(zip(ids, moment.rows, strict=True))]
        folder.write_rows(moment.time_s, rows, sightings)
    return following
