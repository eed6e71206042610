"""The annotated video of `track`. Snapshots may come a minute late, so it reads the frames again and holds none."""

from collections import deque
from collections.abc import Iterable, Iterator

from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.views.overlay.models import overlay_for


class Relay:
    """A stream cannot be read again, but its snapshots come at once. Its frames wait here from tracking to film."""

    def __init__(self) -> None:
        self._waiting: deque[Picture] = deque()

    def passing(self, images: Iterable[Picture]) -> Iterator[Picture]:
        for image in images:
            self._waiting.append(image)
            yield image

    def __iter__(self) -> Iterator[Picture]:
        while True:
            yield self._waiting.popleft()


class Film:
    def __init__(self, images: Iterator[Picture], writer: VideoWriter) -> None:
        self._images, self._writer = images, writer
        self.ended = False
        """Whether reading the frames has failed."""
        self._site: Site | None = None

    def add(self, snapshots: list[Snapshot], site: Site, speeds: bool) -> None:
        if site is not self._site:
            self._site, self._overlay = site, overlay_for(site, speeds)
        for snapshot in (snapshot for snapshot in snapshots if snapshot.pictured):
            try:
                image = next(image for image in self._images if image.frame >= snapshot.frame)
            except (InputError, StopIteration) as error:
                self.ended = True
                raise InputError(str(error) or f"The input has lost its frames from {snapshot.frame} on.") from None
            self._writer.write(self._overlay.draw(image, snapshot), image.time_s)
