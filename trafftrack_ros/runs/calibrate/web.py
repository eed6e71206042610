"""`trafftrack calibrate --web`: serve the calibration page until the user is done."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.calibration.camera.layout import check_lens_size
from trafftrack_ros.calibration.camera.pixel_aspect import PixelAspect
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.watched import WatchedSite
from trafftrack_ros.runs.console import messages
from trafftrack_ros.runs.interruption import stop_requests
from trafftrack_ros.web.site_editor.editor import Estimator
from trafftrack_ros.web.site_editor.page import page_server


def serve_calibration(
    image: Bytes,
    site: Site,
    save: Callable[[Site], None],
    port: int = 0,
    estimate: Estimator | None = None,
    path: Path | None = None,
    aspects: tuple[PixelAspect, ...] = (),
) -> None:
    """`image` is in BGR, and port 0 is any free one. Each save calls `save`; it and `estimate` run on threads.

    `path` is the file that `save` writes. What others write there meanwhile is shown, and not replaced.
    """

    def check(edited: Site) -> None:
        if edited.lens:
            check_lens_size(edited.lens, (image.shape[1], image.shape[0]))

    saved: list[Site] = []
    watched = WatchedSite(path, check) if path else None
    outside_edit = watched.outside_edit if watched else None

    def save_and_note(edited: Site) -> None:
        with watched.writing() if watched else nullcontext():
            save(edited)
        saved.append(edited)

    server = page_server(image, site, save_and_note, port, estimate, outside_edit, aspects)
    with server, stop_requests() as stop:
        messages.print("Open this address in a browser on this machine. 'Save and finish' there, or Ctrl-C, ends.")
        print(server.url, flush=True)
        while not (server.finished or stop.is_set()):
            server.handle_request()
    if not saved:
        messages.print("Nothing was saved.")
