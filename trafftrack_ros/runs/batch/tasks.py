"""What a worker does. Any task may be run again after its worker was lost, and goes on from what is on the disk."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from trafftrack_ros import __version__
from trafftrack_ros.errors import InputError, PastTheEndError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import Recording
from trafftrack_ros.io.run.files import RUN, remove_run
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import site_files
from trafftrack_ros.io.text.readable import encodable
from trafftrack_ros.runs.batch.allocator import keep_freed_memory
from trafftrack_ros.runs.batch.joining import join_pieces
from trafftrack_ros.runs.batch.pieces import Cutting, Piece, pieces_folder, pieces_of
from trafftrack_ros.runs.reporting import report_again
from trafftrack_ros.runs.track.job import TrackJob
from trafftrack_ros.runs.track.opened import open_inputs
from trafftrack_ros.runs.track.resume import stored_run
from trafftrack_ros.runs.track.run import track_piece, track_recording

CALIBRATION, OPENING_S = "calibration", 1.0


@contextmanager
def _on_a_worker() -> Iterator[None]:
    """A worker logs no warnings, because they would not name their recording. They are in each run's run.yaml."""
    keep_freed_memory()
    logger = logging.getLogger("trafftrack_ros")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    except InputError as error:  # Dask sends its text as UTF-8, which a file's name need not be.
        raise type(error)(encodable(str(error))) from None
    finally:
        logger.setLevel(level)


@_on_a_worker()
def plan(job: TrackJob, cutting: Cutting, index: Path, version: str) -> list[Piece]:
    """The pieces to track. There are none if the recording is to be tracked, or completed, in one go."""
    if version != __version__:
        raise InputError(f"A worker has trafftrack {__version__}, and this is {version}. Install one release on all.")
    if not index.exists():
        raise InputError(f"A worker cannot see {index.parent}. All need the inputs and --out under the same paths.")
    if (stored := stored_run(job)) and (stored.record.finished or not pieces_folder(job).exists()):
        return []
    recording, site = _opened(job)
    if len(pieces_of(job, recording.duration_s or 0.0, cutting)) == 1:
        return []
    if recording.has_camera and not site.calibrated and not job.pixels:
        # Calibrate once for all pieces, which would otherwise each find a different world frame.
        opening = replace(job, out=pieces_folder(job) / CALIBRATION, end_s=OPENING_S)
        track_piece(opening, (0, 0))
        run = StoredRun(opening.out)
        job = replace(job, site=run.site_path, pixels=not run.site.calibrated)
    return pieces_of(job, recording.duration_s or 0.0, cutting)


@_on_a_worker()
def track(piece: Piece) -> Piece | None:
    """Tracks a piece. Returns None if it lies past the end of a recording that is shorter than its header says."""
    try:
        track_piece(piece.job, piece.own_s)
    except PastTheEndError:
        return None
    return piece


@_on_a_worker()
def complete(job: TrackJob, pieces: list[Piece | None]) -> None:
    stored = stored_run(job)
    if not pieces or (stored and stored.record.finished):
        track_recording(job, show_progress=False)
    else:
        opening = pieces_folder(job) / CALIBRATION
        warnings = StoredRun(opening).record.warnings if opening.exists() else []
        join_pieces(job, [piece for piece in pieces if piece], warnings)
        report_again(job.out, None, None, None, (), first=True)
    _remove_pieces(job)


@_on_a_worker()
def forget(job: TrackJob) -> None:
    """Removes a recording's run and pieces, so that it is tracked again. They stay if it cannot be opened."""
    if job.out.exists():
        _opened(job)
        with locked(job.out):
            _remove_pieces(job)
    if (job.out / RUN).exists():
        remove_run(job.out, spared=site_files(job.site) if job.site else [])


def _opened(job: TrackJob) -> tuple[Recording, Site]:
    with ExitStack() as stack:
        inputs = open_inputs(job, load_settings(job.config, job.overrides), 1, stack)
    return inputs.recording, inputs.site


def _remove_pieces(job: TrackJob) -> None:
    for record in list(pieces_folder(job).glob(f"*/{RUN}")):
        shutil.rmtree(record.parent)
    with suppress(OSError):  # The folder is missing, or holds a file of the user's.
        pieces_folder(job).rmdir()
