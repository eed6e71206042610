"""One site, open for editing: it turns the page's drafts into views and into sites."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from trafftrack_ros.calibration.camera.layout import check_lens_size
from trafftrack_ros.calibration.camera.moving import with_camera
from trafftrack_ros.calibration.camera.pixel_aspect import PixelAspect, pixel_aspects
from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.camera.uncertainty import has_estimated_lens
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.web.site_editor.by_points import PointSolver, Table
from trafftrack_ros.web.site_editor.by_sliders import by_sliders
from trafftrack_ros.web.site_editor.draft import Car, Draft, Remark
from trafftrack_ros.web.site_editor.drawings import Drawings, site_keys
from trafftrack_ros.web.site_editor.figures import vehicle_choices
from trafftrack_ros.web.site_editor.solution import Solution
from trafftrack_ros.web.site_editor.view import draft_view

Estimator = Callable[[KnownLength | None], Site]
"""Calibration from traffic, given a known length if there is one."""


class SiteEditor:
    def __init__(
        self,
        size: tuple[int, int],
        site: Site,
        estimator: Estimator | None = None,
        aspects: tuple[PixelAspect, ...] = (),
    ) -> None:
        if site.lens:
            check_lens_size(site.lens, size)
        self._size, self._site, self._estimator = size, site, estimator
        self._opened = _camera_of(site)
        self._drawings = Drawings(site, self._opened.camera)
        self._aspects = aspects or pixel_aspects(size)
        self._solver = PointSolver(size, site.origin, self._aspects)
        self._estimates: list[Site] = []
        self._estimating = threading.Lock()

    def reopened(self, site: Site) -> "SiteEditor":
        """An editor for another site of the same image. The estimates from traffic keep their numbers."""
        editor = SiteEditor(self._size, site, self._estimator, self._aspects)
        editor._estimates, editor._estimating = self._estimates, self._estimating
        return editor

    def first_draft(self) -> Draft:
        site, (width, height) = self._site, self._size
        return Draft(
            method="opened" if self._opened.camera else "points",
            car=Car(pixel=(width / 2, 0.7 * height)),
            keep_lens=site.lens is not None and not has_estimated_lens(site),
            drawings=self._drawings.opened,
        )

    def opening(self) -> dict[str, Any]:
        """The data that the page loads once, when it opens."""
        return {
            "width": self._size[0],
            "height": self._size[1],
            "focal_px": self._site.lens.fx if self._site.lens else None,
            "has_camera": self._opened.camera is not None,
            "can_estimate": self._estimator is not None,
            "vehicles": vehicle_choices(),
            "draft": self.first_draft().model_dump(),
        }

    def view(self, draft: Draft, hasty: bool = False) -> dict[str, Any]:
        solution = self._solution(draft, hasty)
        return draft_view(draft, solution, self._drawings.entries(draft.drawings, solution.camera))

    def site(self, draft: Draft) -> Site:
        """The opened site with the draft's camera and drawings. Raises InputError where they are not fit to save."""
        solution = self._solution(draft)
        if solution.refused:
            raise InputError("The camera has a problem, which step 1 shows in red. Mend that first.")
        drawings: dict[str, Any] = site_keys(self._drawings.entries(draft.drawings, solution.camera))
        site = replace(self._site, **drawings)
        if solution.camera is None:
            return site
        if solution.camera != self._opened.camera:
            site = replace(with_camera(self._site, solution.camera)[0], **drawings)
        return replace(site, calibration=solution.calibration, origin=solution.origin or site.origin)

    def estimate(self, draft: Draft) -> int:
        """Calibrates from traffic, and returns the number by which a draft starts from the result."""
        if self._estimator is None:
            raise InputError("This input has no traffic to estimate from. Give a video, or use the sliders.")
        if not self._estimating.acquire(blocking=False):
            raise InputError("An estimate is under way already. Try again in a minute.")
        try:
            site = self._estimator(draft.known_length)
            site.camera()
            self._estimates.append(site)
            return len(self._estimates) - 1
        finally:
            self._estimating.release()

    def _solution(self, draft: Draft, hasty: bool = False) -> Solution:
        if draft.method == "opened":
            return self._opened
        lens = self._site.lens if draft.keep_lens else None
        if draft.method == "sliders":
            estimated = draft.estimate is not None and draft.estimate < len(self._estimates)
            start = _camera_of(self._estimates[draft.estimate or 0]) if estimated else self._opened
            solution = by_sliders(draft, start, self._size, lens, self._aspects[0].ratio)
        else:
            table = Table(draft.points, draft.units, lens)
            solution = self._solver.preview(table) if hasty else self._solver.solve(table)
        if solution.camera is None and self._opened.camera:
            kept = Remark("info", "Until the points give a camera, the site's own stays in use.")
            return replace(self._opened, remarks=(*solution.remarks, kept), provisional=solution.provisional)
        if self._site.laser_pose and solution.camera not in (None, self._opened.camera):
            laser = Remark(
                "warning", "The laser was placed by the site's earlier camera. Check that it agrees with this one."
            )
            return replace(solution, remarks=(*solution.remarks, laser))
        return solution


def _camera_of(site: Site) -> Solution:
    try:
        camera = site.camera()
    except InputError:
        return Solution()
    remark = Remark("info", "The site has a camera already. Check that the grid lies flat and that the model fits.")
    return Solution(camera, site.calibration, remarks=(remark,))
