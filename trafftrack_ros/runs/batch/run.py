"""Many recordings into one folder of runs and a table of them all."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.runs.batch import tasks
from trafftrack_ros.runs.batch.cluster import connected
from trafftrack_ros.runs.batch.index import INDEX, SUMMARY, enter_recordings
from trafftrack_ros.runs.batch.pieces import Cutting
from trafftrack_ros.runs.batch.spreading import outcomes
from trafftrack_ros.runs.batch.table import write_summary
from trafftrack_ros.runs.console import messages
from trafftrack_ros.runs.progress import counted, progress_bar
from trafftrack_ros.runs.threads import cores
from trafftrack_ros.runs.track.job import TrackJob

SHORTEST_PIECE_S = 1.0


@dataclass(frozen=True)
class BatchJob:
    sources: Sequence[Path]
    each: TrackJob
    """The job for each recording. Its `out` is the batch's folder, and its `source` is not used."""
    cutting: Cutting
    site_beside: str | None = None
    scheduler: str | None = None
    workers: int | None = None


def run_batch(batch: BatchJob) -> tuple[pd.DataFrame, list[Exception]]:
    """Returns the table of all recordings, and the errors of those that failed. An error common to all raises
    InputError.
    """
    each = _checked(batch)
    sources = list(dict.fromkeys(source.absolute() for source in batch.sources))
    failures: dict[Path, Exception] = {}

    def fail(job: TrackJob, error: Exception) -> None:
        failures[job.source] = error
        messages.print(f"Failed: {job.source}: {error}", style="red")

    with connected(batch.scheduler, batch.workers or cores()) as client, locked(_made(each.out)):
        folders = enter_recordings(each.out, sources)
        jobs = [replace(each, source=source, out=folders[source]) for source in sources]
        if batch.site_beside:
            jobs = [replace(job, site=job.source.parent / batch.site_beside) for job in jobs]
        # Those of earlier calls count too, as they had the same site.
        beside = Counter(source.parent for source in folders)
        served = {source: beside[source.parent] if batch.site_beside else len(folders) for source in sources}
        jobs = [replace(job, shared_site=served[job.source] > 1) for job in jobs]
        for job in jobs if batch.each.overwrite else ():
            try:
                tasks.forget(job)
            except InputError as refusal:
                fail(job, InputError(f"{refusal} Its earlier run is kept."))
        jobs = [job for job in jobs if job.source not in failures]
        try:
            with progress_bar(shown=True) as progress:
                ending = outcomes(client, jobs, batch.cutting, each.out / INDEX)
                for job, error in counted(ending, progress, "Recordings", len(jobs)):
                    if error:
                        fail(job, error)
        finally:
            table = write_summary(folders, failures, each.out / SUMMARY)
    return table, list(failures.values())


def _checked(batch: BatchJob) -> TrackJob:
    """The checked job with absolute paths, because a worker has its own working folder."""
    each, piece_s, overlap_s = batch.each.checked(), batch.cutting.piece_s, batch.cutting.overlap_s
    if each.site and batch.site_beside:
        raise InputError("--site serves all recordings, and --site-beside finds one for each. Give one of them.")
    if batch.scheduler and batch.workers:
        raise InputError("--workers sizes the local cluster, which --scheduler replaces. Give one of them.")
    if not all(SHORTEST_PIECE_S <= length_s < math.inf for length_s in (piece_s, overlap_s)):
        raise InputError(f"--piece is {piece_s:g} and --overlap {overlap_s:g}. Give each as 1 second or more.")
    settings = load_settings(each.config, each.overrides)
    if each.site:
        read_site(each.site)
    # This also downloads a model once for all workers. Those of another cluster have libraries of their own.
    if each.detector and not batch.scheduler:
        open_detector(each.detector, settings.detection, threads=1)
    site, config = (path and path.absolute() for path in (each.site, each.config))
    return replace(each, out=each.out.absolute(), site=site, config=config, threads=1, overwrite=False, resume=True)


def _made(out: Path) -> Path:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The batch cannot be written to {out}: {error.strerror}. Choose another --out.") from None
    return out
