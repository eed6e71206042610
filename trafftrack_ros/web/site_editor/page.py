"""The calibration page's files and actions."""

from collections.abc import Callable, Iterator
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import cv2
from pydantic import ValidationError

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.calibration.camera.pixel_aspect import PixelAspect
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.web.site_editor.draft import Draft, DraftToSave
from trafftrack_ros.web.site_editor.editor import Estimator, SiteEditor
from trafftrack_ros.web.site_editor.saving import OutsideEdit, SavedSite
from trafftrack_ros.web.site_editor.server import MEDIA_TYPES, Action, PageServer


def page_server(
    bgr: Bytes,
    site: Site,
    save: Callable[[Site], None],
    port: int = 0,
    estimate: Estimator | None = None,
    outside_edit: OutsideEdit | None = None,
    aspects: tuple[PixelAspect, ...] = (),
) -> PageServer:
    saved = SavedSite(SiteEditor((bgr.shape[1], bgr.shape[0]), site, estimate, aspects), save, outside_edit)

    def save_draft(body: bytes) -> dict[str, Any]:
        sent = _draft(body)
        edited, revision = saved.save(Draft.model_validate(sent.model_dump()), sent.revision)
        return {"summary": _summary(edited), "revision": revision}

    actions: dict[str, Action] = {
        "open": lambda _: saved.opening(),
        "preview": lambda body: saved.editor.view(_draft(body), hasty=True),
        "view": lambda body: saved.editor.view(_draft(body)),
        "estimate": lambda body: {"number": saved.editor.estimate(_draft(body))},
        "save": save_draft,
        "finish": save_draft,
    }
    served = dict(_page_files(files("trafftrack_ros.web") / "calibration_page"))
    served["frame.png"] = cv2.imencode(".png", bgr)[1].tobytes()
    return PageServer(port, served, actions, last_action="finish")


def _page_files(folder: Any, prefix: str = "") -> Iterator[tuple[str, bytes]]:
    """Each file's content, under its path in the page's URL. `folder` is a package resource."""
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _page_files(entry, f"{prefix}{entry.name}/")
        elif PurePath(entry.name).suffix in MEDIA_TYPES:
            yield prefix + entry.name, entry.read_bytes()


def _draft(body: bytes) -> DraftToSave:
    try:
        return DraftToSave.model_validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"The page sent no valid {'.'.join(map(str, fault['loc'])) or 'draft'}: {fault['msg']}."
        ) from None


def _summary(site: Site) -> str:
    counts = {
        "line": len(site.lines) + len(site.lines_px),
        "zone": len(site.zones) + len(site.zones_px),
        "occluder": len(site.occluders_px),
        "exclusion": len(site.excluded) + len(site.excluded_px),
    }
    drawn = [f"{count} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count]
    return ", ".join(["the camera" if site.calibrated else "no camera", *drawn]) + "."
