"""A recording with its site, and the choice of its sensors: what `track` and `live` check before they start."""

import heapq
import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from pathlib import Path

from trafftrack_ros.data import Picture, Scan
from trafftrack_ros.errors import InputError, PastTheEndError
from trafftrack_ros.fusion.clocks import CURE, STUCK_TEXT, offset_text
from trafftrack_ros.fusion.laser.sweep import check_level
from trafftrack_ros.geometry.camera import NOWHERE, Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import Recording
from trafftrack_ros.io.series.videos import VideoSeries
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.pipeline import LASER_NEEDS_POSE
from trafftrack_ros.settings import FusionSettings

BACKGROUND_SAMPLES, SCAN_SAMPLES = 48, 200


@dataclass(frozen=True)
class Inputs:
    recording: Recording
    site: Site
    sensors: tuple[str, ...]
    settings: FusionSettings

    @classmethod
    def checked(
        cls,
        recording: Recording,
        site_file: Path | None,
        wanted: str | None,
        settings: FusionSettings,
        pixels: bool = False,
    ) -> "Inputs":
        """`wanted` is --sensors, with which the recording was opened. `pixels` drops the camera's pose."""
        if pixels and not recording.has_camera:
            raise InputError("--pixels tracks contours in a camera's images, but only a laser is read. Leave it out.")
        first = recording.first_picture() if recording.has_camera else None
        site = read_site(site_file) if site_file else Site()
        with suppress(*[InputError] * pixels):  # Contours need no calibration, so a broken one does not stop them.
            site = recording.complete(site)
        if pixels:
            site = replace(site, camera_pose=None, calibration=None)
        elif first and site.lens:
            camera = site.camera() if site.calibrated else Camera(site.lens, NOWHERE)
            camera.check_picture_size(first.bgr.shape[1], first.bgr.shape[0])
        laser = recording.has_laser and _laser_serves(recording, site, wanted, settings)
        return cls(recording, site, ("camera",) * recording.has_camera + ("laser",) * laser, settings)

    def camera(self) -> Camera | None:
        """The camera, which is not `placed` if the site has no calibration."""
        if not self.recording.has_camera:
            return None
        if self.site.calibrated:
            return self.site.camera()
        height, width = self.recording.first_picture().bgr.shape[:2]
        return Camera.unplaced(width, height)

    def first_frame(self) -> int:
        """The number of the first frame that will be read."""
        if self.recording.has_camera:
            return self.recording.first_picture().frame
        with closing(self.scans()) as scans:
            for scan in scans:
                return scan.frame
        raise PastTheEndError(f"{self.recording.path} has no scan from {self.recording.from_s:g} s on. Start earlier.")

    def scans(self) -> Generator[Scan, None, None]:
        """The scans, on the camera's clock if there is a camera."""
        if "laser" in self.sensors:
            offset_s = self.site.laser_offset_s if self.recording.has_camera else 0.0
            with closing(self.recording.scans(self.site.laser_pose, self.settings)) as scans:
                yield from (replace(scan, time_s=scan.time_s - offset_s) for scan in scans)

    def scan_samples(self, span_s: float) -> Iterator[Scan]:
        """Scans spread over the first `span_s` seconds that will be read."""
        from_s = self.recording.from_s
        until_s = min(from_s + span_s, self.recording.duration_s or math.inf)
        spacing_s, due_s = (until_s - from_s) / SCAN_SAMPLES, from_s
        with closing(self.scans()) as scans:
            for scan in takewhile(lambda scan: scan.time_s <= from_s + span_s, scans):
                if scan.time_s >= due_s:
                    due_s = scan.time_s + spacing_s
                    yield scan

    def with_scans(self, images: Iterable[Picture]) -> Generator[Picture | Scan, None, None]:
        """Frames and scans merged in the order of their stamps."""
        with closing(self.scans()) as scans:
            streams: list[Iterable[Picture | Scan]] = [images, scans]
            yield from heapq.merge(*streams, key=lambda item: item.time_s)

    def guarded_files(self, out: Path, video: bool) -> list[Path]:
        """The recording's files, which a run in `out` must neither overwrite nor add to."""
        recording = self.recording
        if video and isinstance(recording, VideoSeries) and recording.path.resolve() == out.resolve():
            raise InputError(f"The annotated video would become part of the recording in {out}. Choose another --out.")
        return recording.files

    def require_camera_for(self, **flags: bool) -> None:
        if (asked := [f"--{name}" for name, given in flags.items() if given]) and "camera" not in self.sensors:
            raise InputError(f"{' and '.join(asked)} cannot be used with a laser alone. Leave that out.")


def _laser_serves(recording: Recording, site: Site, wanted: str | None, settings: FusionSettings) -> bool:
    """Whether the laser can be used. Unless the user asked for it, its failure does not stop the camera's tracking."""
    if recording.has_camera:
        offset_s = recording.laser_offset_s(site.laser_offset_s)
        if offset_s is None or abs(offset_s - site.laser_offset_s) > settings.max_offset_s:
            text = STUCK_TEXT if offset_s is None else offset_text(offset_s - site.laser_offset_s, site.laser_offset_s)
            recording.warn("laser clock", text)
            return False
    try:
        if recording.has_camera and not site.calibrated:
            raise InputError(f"{LASER_NEEDS_POSE} Give a calibrated site and no --pixels, or use --sensors camera.")
        if recording.has_camera and site.laser_pose is None:
            raise InputError(
                "Fusing needs the laser's pose, which neither the site nor /tf_static gives. "
                f"Find it with {CURE}, add laser.position and laser.orientation to the site, or use --sensors camera."
            )
        with closing(recording.scans(site.laser_pose, settings)) as scans:
            for scan in islice(scans, 1):
                check_level(scan.pose)
    except InputError as error:
        if wanted or not recording.has_camera:
            raise
        recording.warn("laser", f"The laser is not used. {error}")
        return False
    return True
