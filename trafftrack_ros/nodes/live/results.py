"""What the nodes publish, into the run's folder."""

import logging
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.settings import Settings
from trafftrack_ros.views.overlay.models import overlay_for

log = logging.getLogger(__name__)


def record_results(
    results: Iterable[tuple[Picture | None, Snapshot]],
    folder: RunFolder,
    settings: Settings,
    estimated: Path,
    filmed: bool,
    fps: float | None,
) -> None:
    """The segmentation node has written the file `estimated` by the time that its calibration shows in a result."""
    overlay = overlay_for(folder.site, folder.has_speeds) if filmed else None
    # The tracking node logs the same check as it goes. This one gives the final warnings in run.yaml.
    check = Plausibility(folder.site.lens, settings.calibration, lambda _: None)
    with VideoWriter(folder.video_path, fps) as film, ExitStack() as stack:
        stack.callback(_note_doubts, check, folder)
        for image, snapshot in results:
            if not folder.site.calibrated and any(v.metric for v in snapshot.vehicles) and estimated.exists():
                folder.use_site(read_site(estimated))
                overlay, check.lens = overlay and overlay_for(folder.site, folder.has_speeds), folder.site.lens
            folder.write(snapshot)
            check.watch(snapshot)
            if overlay and image:
                film.write(overlay.draw(image, snapshot), image.time_s)


def _note_doubts(check: Plausibility, folder: RunFolder) -> None:
    for warning in check.finish():
        folder.warnings.append(warning)
        log.warning("%s", warning)
