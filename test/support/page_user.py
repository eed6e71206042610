"""A known camera, a server for its picture, and the calibration page as a user handles it."""

import re
import threading
from contextlib import contextmanager

import numpy as np

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.web.site_editor.page import page_server

SIZE = 640, 480
PICTURE = np.full((480, 640, 3), 90, np.uint8)
CAMERA = Camera.looking_at(Lens(*SIZE, 700.0, 700.0, 319.5, 239.5), np.array([-6.0, -24, 11]), np.array([0.0, 1, 0]))
GROUND = np.array([[-7.0, -8], [4, -10], [11, 6], [-9, 12], [1, 0], [6, 22]])


def pixels_of(ground, camera=CAMERA):
    return camera.project(np.column_stack([ground, np.zeros(len(ground))]))


@contextmanager
def serving(site, save, estimate=None):
    with page_server(PICTURE, site, save, 0, estimate) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.02,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


class User:
    """Positions are the frame's pixels, found from where the browser shows the frame."""

    def __init__(self, page):
        self.page = page

    def open(self, url):
        self.page.goto(url)
        self.wait()

    def wait(self):
        self.page.wait_for_selector("body[aria-busy=false]")

    def spot(self, pixel):
        box = self.page.evaluate("document.getElementById('frame').getBoundingClientRect().toJSON()")
        return (box["x"], box["y"]) + (np.asarray(pixel) + 0.5) * box["width"] / SIZE[0]

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).dispatch_event("click")

    def click(self, *pixels, **options):
        for spot in self.spot(pixels):
            self.page.mouse.click(*spot, **options)

    def drag(self, start, end):
        self.page.mouse.move(*self.spot(start))
        self.page.mouse.down()
        self.page.mouse.move(*self.spot(end))
        self.page.mouse.up()

    def type(self, first, *others):
        """Key by key, into the focused field and those after it."""
        self.page.keyboard.type(first)
        for text in others:
            self.page.keyboard.press("Tab")
            self.page.keyboard.type(text)

    def retype(self, label, text):
        self.page.get_by_label(label, exact=True).select_text()
        self.type(text)
        self.page.keyboard.press("Tab")

    def saving_result(self):
        return self.page.locator("#save-state", has_text=re.compile("Saved|Not saved")).inner_text()

    def read(self, selector):
        self.wait()
        return self.page.inner_text(selector)

    def finish(self):
        self.press("Save and finish")
        self.page.wait_for_selector("dialog[open]")
