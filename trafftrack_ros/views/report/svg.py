"""A drawing as SVG. All text goes through the XML serializer, so a name is never markup."""

import base64
import math
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import cv2
import numpy as np
from markupsafe import Markup

from trafftrack_ros.arrays import Bytes, Floats

JPEG_QUALITY = 80
SERIES = ("#1565d8", "#e8710a", "#188038", "#a142f4", "#d01884", "#007b83", "#8d6e00", "#5f6368")
LONGEST_LABEL = 28


class Svg:
    def __init__(self, width: float, height: float, title: str) -> None:
        self.width, self.height = width, height
        self._root = Element("svg", {"viewBox": f"0 0 {width:.0f} {height:.0f}", "role": "img", "aria-label": title})

    def add(self, tag: str, content: str = "", /, **attributes: object) -> None:
        spelt = {name.strip("_").replace("_", "-"): _spelt(value) for name, value in attributes.items()}
        SubElement(self._root, tag, spelt).text = content

    def text(self, x: float, y: float, content: str, anchor: str = "middle", **attributes: object) -> None:
        self.add("text", content, x=x, y=y, text_anchor=anchor, **attributes)

    def name(self, place: Floats | Sequence[float], name: str) -> None:
        """A label that stays within the drawing."""
        name = name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"
        half = 4 * len(name) + 3
        x, y = min(max(place[0], half), self.width - half), min(max(place[1], 14), self.height - 5)
        self.text(x, y, name, class_="name")

    def lines(self, paths: Iterable[Floats], stroke: str, width: float = 1, **attributes: object) -> None:
        steps = ("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in path.tolist()) for path in paths if len(path) > 1)
        if d := "".join(steps):
            self.add("path", d=d, stroke=stroke, stroke_width=width, **{"fill": "none", **attributes})

    def markup(self) -> Markup:
        return Markup(tostring(self._root, encoding="unicode"))


class Axes(Svg):
    """A plot with its ticks and titles."""

    LEFT, RIGHT, TOP, BOTTOM = 52, 14, 12, 40

    def __init__(self, size: Sequence[float], title: str, xs: Sequence[float], ys: Sequence[float]) -> None:
        super().__init__(size[0], size[1], title)
        self._low, self._span = np.array([xs[0], ys[0]]), np.maximum([xs[1] - xs[0], ys[1] - ys[0]], 1e-6)

    def at(self, points: Floats | Sequence[float]) -> Floats:
        room = self.width - self.LEFT - self.RIGHT, self.TOP + self.BOTTOM - self.height
        return np.asarray((np.asarray(points) - self._low) / self._span * room + (self.LEFT, self.height - self.BOTTOM))

    def frame(self, x_title: str, y_title: str, x_ticks: dict[float, str] | None = None) -> None:
        (left, bottom), (right, top) = self._low, self._low + self._span
        for y in round_steps(bottom, top, 4, least=1):
            self.lines([self.at(np.array([(left, y), (right, y)]))], "#e1e5ea")
            self.text(
                self.LEFT - 6, self.at((left, y))[1] + 4, f"{y / 1000:g}k" if top > 5000 and y else f"{y:g}", "end"
            )
        for x, label in (x_ticks or {x: f"{x:g}" for x in round_steps(left, right, 7)}).items():
            self.text(self.at((x, bottom))[0], self.height - self.BOTTOM + 15, label)
        self.text((self.LEFT + self.width) / 2, self.height - 5, x_title)
        self.text(0, 0, y_title, transform=f"translate(12,{(self.height - self.BOTTOM) / 2:.0f}) rotate(-90)")

    def bar(self, xs: Sequence[float], ys: Sequence[float], fill: str) -> None:
        (left, bottom), (right, top) = self.at(np.column_stack([xs, ys]))
        self.add("rect", x=left, y=top, width=max(0.92 * (right - left), 0.2), height=bottom - top, fill=fill)


def round_steps(low: float, high: float, count: int, least: float = 1e-9) -> list[float]:
    """About `count` multiples of 1, 2 or 5 times a power of ten."""
    rough = max((high - low) / count, least)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def jpeg_url(bgr: Bytes) -> str:
    content = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
    return "data:image/jpeg;base64," + base64.b64encode(content.tobytes()).decode()


def _spelt(value: object) -> str:
    return f"{value:.2f}".rstrip("0").rstrip(".") if isinstance(value, float | np.floating) else str(value)
