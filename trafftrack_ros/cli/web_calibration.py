"""`trafftrack calibrate --web`: serve the calibration page until the user is done."""

from collections.abc import Callable

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.cli.console import messages
from trafftrack_ros.cli.interruption import stop_requests
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.views.site_editor.editor import Estimator
from trafftrack_ros.views.site_editor.page import page_server


def serve_calibration(
    picture: Bytes, site: Site, save: Callable[[Site], None], port: int = 0, estimate: Estimator | None = None
) -> None:
    """`picture` is in BGR, and port 0 is any free one. Each save calls `save`; it and `estimate` run on threads."""
    saved: list[Site] = []

    def save_and_note(edited: Site) -> None:
        save(edited)
        saved.append(edited)

    with page_server(picture, site, save_and_note, port, estimate) as server, stop_requests() as stop:
        messages.print("Open this address in a browser on this machine. 'Save and finish' there, or Ctrl-C, ends.")
        print(server.url, flush=True)
        while not (server.finished or stop.is_set()):
            server.handle_request()
    if not saved:
        messages.print("Nothing was saved.")
