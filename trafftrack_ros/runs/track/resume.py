"""Resuming a stopped run: what is taken over from it, and from where the recording is read again."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from trafftrack_ros.data import Snapshot, StoredSighting, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.files import is_bag
from trafftrack_ros.io.run.checkpoint import Checkpoint, Earlier
from trafftrack_ros.io.run.files import MASKS, RUN, TRACKS, VIDEO
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.track_tables import HEADER, HEADER_1, sighting_of, stored_moments, track_row
from trafftrack_ros.io.run.vehicle_table import VehicleTable
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.stream.address import is_stream
from trafftrack_ros.io.text.yaml_file import read_yaml
from trafftrack_ros.runs.track.job import RECORDED, TrackJob
from trafftrack_ros.smoothing.stitching import Stitcher

LEAST_LEAD_S, MOST_LEAD_S, BEFORE_ARRIVAL_S = 30.0, 300.0, 5.0
ADVICE = "Give what it was started with, or start it anew with --overwrite in place of --resume."


def stored_run(job: TrackJob) -> StoredRun | None:
    """The run that the job resumes, or None if there is none yet. A run of a different job is refused."""
    if not job.resume or not all((job.out / name).is_file() for name in (RUN, TRACKS)):
        return None
    run = StoredRun(job.out)
    record = run.record
    if record.options.live:
        raise InputError(f"The run in {job.out} is one of `live`, which cannot be resumed. Choose another --out.")
    if is_stream(record.input):
        raise InputError(f"The run in {job.out} is of a stream, which cannot be resumed. Choose another --out.")
    if Path(record.input).resolve() != job.source.resolve():
        raise InputError(f"The run in {job.out} is of {record.input}, not of {job.source}. {ADVICE}")
    if differences := _differences(job, run):
        raise InputError(f"The run in {job.out} differs in {' and '.join(differences)}. {ADVICE}")
    return run


def barely_begun(job: TrackJob) -> bool:
    """Whether the job resumes a run that was stopped while it made its first files. They may be replaced."""
    if not job.resume or not (job.out / RUN).is_file() or (job.out / TRACKS).exists():
        return False
    return str(read_yaml(job.out / RUN, "run record").get("frames")) == "0"


def _differences(job: TrackJob, run: StoredRun) -> list[str]:
    """The options in which the job differs from the run. Those that the job does not state are taken from the run."""
    record, usual = run.record, TrackJob(job.source, job.out)
    other = [n for n in RECORDED if getattr(job, n) not in (getattr(usual, n), getattr(record.options, n))]
    settings = load_settings(job.config, job.overrides) if job.config or job.overrides else record.settings
    later = [[each.resolve() for each in files] for files in (job.later, record.options.later_inputs)]
    differs = {
        "the videos after the first": job.later and later[0] != later[1],
        "--detector": job.detector not in (None, record.options.detector),
        "--detections": job.detections and not _same_file(job.detections, record.options.detections),
        "--video": job.video and VIDEO not in record.files,
        "--masks": job.masks and MASKS not in record.files,
        "--sensors": job.sensors not in (None, _sensors(run)),
        "--site": job.site and not record.options.pixels and not _same_site(job.site, run),
        "settings": settings.model_dump() != record.settings.model_dump(),
    }
    flags = [f"--{name.removesuffix('_s').replace('_', '-')}" for name in other]
    return flags + [name for name in differs if differs[name]]


def as_started(job: TrackJob, run: StoredRun) -> TrackJob:
    """The job with the stopped run's own options, settings and calibration."""
    return replace(
        job,
        **{name: getattr(run.record.options, name) for name in RECORDED},
        site=run.site_path if run.site_path.exists() else job.site,
        config=run.path / RUN,
        overrides=(),
        shared_site=job.shared_site and not run.site_path.exists(),
        later=run.record.options.later_inputs,
        detector=run.record.options.detector,
        detections=run.record.options.detections,
        sensors=_sensors(run),
        video=VIDEO in run.record.files,
        masks=MASKS in run.record.files,
    )


def _sensors(run: StoredRun) -> str:
    sensors = run.record.options.sensors
    return sensors[0] if len(sensors) == 1 else "both"


def _same_file(given: Path, recorded: Path | None) -> bool:
    return recorded is not None and given.resolve() == recorded.resolve()


def _same_site(given: Path, run: StoredRun) -> bool:
    """The run's site may have been completed from a bag or the traffic."""
    site = read_site(given)
    if site.camera_pose is None:
        return not run.site.calibrated or run.site.estimated or is_bag(Path(run.record.input))
    return site.camera_pose == run.site.camera_pose


def finished_folder(run: StoredRun) -> RunFolder:
    record = run.record
    earlier = Earlier(Checkpoint(time_s=record.duration_s, frames=record.frames, bytes=0), record.files, (), ())
    return RunFolder(run.path, run.site, record.settings, None, options=record.options.model_dump(), earlier=earlier)


class Resumption:
    """Passes on the snapshots after the checkpoint, with the ids that their vehicles had before it."""

    def __init__(self, run: StoredRun) -> None:
        record = run.record
        # The checkpoint counts bytes in run.yaml's format. A crash may have left tracks.csv alone upgraded.
        in_format_1 = record.format_version == 1
        end, counted = len(HEADER), len(HEADER_1 if in_format_1 else HEADER)
        checkpoint, vehicles = record.checkpoint or Checkpoint(time_s=-1, frames=0, bytes=counted), VehicleTable()
        self._stitching, self.until_s = Stitcher(), checkpoint.time_s
        self._ids: dict[int, int] = {}
        arrivals_s: dict[int, float] = {}
        for moment in stored_moments(run.path / TRACKS) if checkpoint.bytes > counted else ():
            self._stitching.earlier(moment.sightings)
            vehicles.add(moment.time_s, moment.sightings)
            recent = moment.time_s > self.until_s - BEFORE_ARRIVAL_S
            known, arrivals_s = arrivals_s, arrivals_s if recent else {}
            arrivals_s |= {each.id: known.get(each.id, moment.time_s) for each in moment.sightings}
            end, counted = moment.end, moment.end_1 if in_format_1 else moment.end
            if counted >= checkpoint.bytes:
                break
        if counted != checkpoint.bytes:
            raise InputError(
                f"{run.path / TRACKS} has changed since the run stopped. Restore it, or start anew with --overwrite."
            )
        checkpoint = checkpoint.model_copy(update={"bytes": end})
        self.earlier = Earlier(
            checkpoint, record.files, record.warnings, record.gaps_s, record.fingerprint, vehicles, record.unusable_s
        )
        # The tracker finds a waiting vehicle only if it has seen it arrive.
        lead_s = self.until_s - min(arrivals_s.values(), default=self.until_s) + BEFORE_ARRIVAL_S
        self.from_s = max(self.until_s - min(max(lead_s, LEAST_LEAD_S), MOST_LEAD_S), record.options.start_s)

    def __call__(self, snapshots: list[Snapshot]) -> list[Snapshot]:
        passed = []
        for snapshot in snapshots:
            if snapshot.time_s <= self.until_s + 1e-6:
                self._stitching.overlapping(_sightings(snapshot, snapshot.vehicles))
                continue
            if new := [vehicle for vehicle in snapshot.vehicles if vehicle.id not in self._ids]:
                self._ids.update(
                    zip((each.id for each in new), self._stitching.ids(_sightings(snapshot, new)), strict=True)
                )
            vehicles = tuple(replace(vehicle, id=self._ids[vehicle.id]) for vehicle in snapshot.vehicles)
            passed.append(replace(snapshot, vehicles=vehicles))
        return passed


def _sightings(snapshot: Snapshot, vehicles: Iterable[Vehicle]) -> list[StoredSighting]:
    """The vehicles as rows of tracks.csv, rounded as the stored rows are."""
    return [sighting_of(track_row(snapshot, vehicle)) for vehicle in vehicles]
