"""Writes a run's traffic tables and report, at the end of `track` and `live`, and for `report`."""

import logging
from collections.abc import Collection, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import Recording, open_recording
from trafftrack_ros.io.replacing import replaced
from trafftrack_ros.io.run.files import REPORT
from trafftrack_ros.io.run.fingerprint import shows_other_frames
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.traffic_tables import write_tables
from trafftrack_ros.io.settings_file import load_settings
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.stream.address import is_stream
from trafftrack_ros.io.stream.reader import Stream
from trafftrack_ros.io.text.readable import printable
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic.samples import COLUMNS
from trafftrack_ros.traffic.study import Study, study_traffic
from trafftrack_ros.traffic.visibility import blind_lines
from trafftrack_ros.views.report.doubts import doubts_record, doubts_text
from trafftrack_ros.views.report.page import report_page
from trafftrack_ros.views.report.trust import RunFacts

DRAWINGS = ("lines", "lines_px", "zones", "zones_px")

log = logging.getLogger(__name__)


def warn_of_blind_lines(site: Site, sensors: Collection[str], recording: Recording | None) -> list[str]:
    warnings = list(blind_lines(site, sensors, _size_px(recording) if site.lines_px and not site.lens else None))
    for warning in warnings:
        log.warning("%s", warning)
    return warnings


def conclude(folder: RunFolder, settings: TrafficSettings, recording: Recording | None, blind: Sequence[str]) -> Study:
    """Writes the report from the closed folder's files, so that `report` gives the same result."""
    with locked(folder.path, wait=True):  # A `report` may have taken the lock since it was closed.
        run = StoredRun(folder.path)
        return _write_report(run, run.site, settings, None if isinstance(recording, Stream) else recording, blind, True)


def _write_report(
    run: StoredRun,
    site: Site,
    settings: TrafficSettings,
    recording: Recording | None,
    blind: Sequence[str],
    first: bool,
) -> Study:
    """`blind` warns of lines that no sensor sees. That is not stored in run.yaml, because the lines can be changed."""
    start_time, rows = site.start_time or run.own_start_time, run.tracks(COLUMNS)
    study = study_traffic(
        rows, site, settings, run.record.duration_s, start_time, run.record.gaps_s, run.record.unusable_s
    )
    facts = RunFacts(
        source=Path(run.record.input or run.path.name).name,
        metric=run.metric,
        finished=run.record.finished,
        frames=run.record.frames,
        dropped_frames=int(run.record.live.get("dropped", 0)),
        gaps_s=run.record.gaps_s,
        warnings=[*run.record.warnings, *run.table_warnings, *blind],
        has_speeds=run.has_speeds,
        speed_text=run.speed_text,
        speed_error_95=run.speed_error_95,
        doubts=doubts_text(study, run.has_boxes),
    )
    page = report_page(facts, site, study, settings, recording.stills if recording and recording.has_camera else None)
    try:
        write_tables(study, run.path)
        if first:
            run.keep_doubts(doubts_record(study, facts.doubts))
        run.keep_reported_start(site.start_time)
        with replaced(run.path / REPORT) as draft:
            draft.write_text(printable(page), encoding="utf-8")
    except PermissionError as error:
        raise InputError(f"The report cannot be written to {run.path}: {error.strerror}.") from None
    return study


def report_again(
    folder: Path,
    site_path: Path | None,
    source: Path | None,
    config: Path | None,
    overrides: Sequence[str],
    first: bool = False,
) -> Study:
    """Only a run's `first` report adds its doubts to run.yaml. A later one may be by other intervals."""
    with locked(folder) if folder.is_dir() else nullcontext():
        run = StoredRun(folder)
        settings, recording = _settings(run, config, overrides), _footage(run, source)
        site = _with_drawings(run.site, read_site(site_path)) if site_path else run.site
        if recording and (doubt := _doubt(run, recording, named=source is not None)):
            log.warning("The footage %s %s, so the report has no images.", recording.name, doubt)
            recording = None
        blind = warn_of_blind_lines(site, run.record.options.sensors, recording)
        return _write_report(run, site, settings, recording, blind, first)


def _doubt(run: StoredRun, recording: Recording, named: bool) -> str | None:
    """The reason why the footage may not be the run's, or None. Footage that was `named` and clearly differs is
    refused.
    """
    record, lens = run.record, run.site.lens
    size_px = record.fingerprint[0].size_px if record.fingerprint else lens and (lens.width, lens.height)
    if size_px and _size_px(recording) not in (None, size_px):
        return "has another size than the run's"
    try:
        other = shows_other_frames(recording, record.fingerprint)
    except (InputError, OSError):
        return "cannot be read"
    if other and named:
        raise InputError(
            f"{recording.name} is not the footage of the run in {run.path}: it shows other frames. "
            f"Give {record.input} or a copy of it, or leave out --input."
        )
    if named and not record.fingerprint:
        if (recording.duration_s or inf) < 0.9 * record.duration_s - 1:
            return "is shorter than the run"
        log.warning("The run has no fingerprint of its footage, so %s is taken for it unchecked.", recording.name)
    return "shows other frames than the run's" if other else None


def _size_px(recording: Recording | None) -> tuple[int, int] | None:
    with suppress(InputError, OSError):
        if recording and recording.has_camera:
            height, width = recording.first_picture().bgr.shape[:2]
            return width, height
    return None


def _settings(run: StoredRun, config: Path | None, overrides: Sequence[str]) -> TrafficSettings:
    """The run's traffic settings, overridden by those given now."""
    stored = run.record.settings.traffic
    given = load_settings(config, overrides)
    if tracking := sorted(load_settings(None, overrides).model_fields_set - {"traffic"}):
        raise InputError(f"The {tracking[0]} settings act while tracking. A report takes only traffic.* settings.")
    return stored.model_copy(update=given.traffic.model_dump(exclude_unset=True))


def _footage(run: StoredRun, source: Path | None) -> Recording | None:
    options, path = run.record.options, source or Path(run.record.input)
    if not source and not ("camera" in options.sensors and run.record.input and not is_stream(run.record.input)):
        return None
    # Footage that has moved is named by its folder, or by its first file with the others beside it.
    later = options.later_inputs
    if source:
        later = [source.with_name(each.name) for each in later if source.is_file()]
    try:
        return open_recording(path, options.fps, options.camera_topic, fields=options.fields, later=later)
    except InputError:
        if source:
            raise
    log.warning("The footage %s is not at hand, so the report has no images. Name it with --input.", path)
    return None


def _with_drawings(tracked: Site, changed: Site) -> Site:
    if changed.camera_pose and not _same_camera(tracked, changed):
        log.warning("The site's camera is not the one that the run was tracked with. For that to count, track again.")
    if any(getattr(changed, name) not in ({}, getattr(tracked, name)) for name in ("excluded", "excluded_px")):
        log.warning("The site's excluded areas are not those of the run. For them to count, track again.")
    drawings = {name: getattr(changed, name) for name in DRAWINGS}
    return replace(tracked, start_time=changed.start_time or tracked.start_time, **drawings)


def _same_camera(tracked: Site, changed: Site) -> bool:
    one, other = tracked.camera_pose, changed.camera_pose
    if one is None or other is None or (changed.lens and tracked.lens and abs(changed.lens.fx - tracked.lens.fx) > 0.5):
        return False
    return np.allclose(one.origin, other.origin, atol=0.01) and np.allclose(one.rotation, other.rotation, atol=1e-3)
