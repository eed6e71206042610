"""The camera's last images, kept until what the graph made of them arrives."""

from collections import deque
from threading import Condition

from sensor_msgs.msg import CompressedImage, Image

from trafftrack_ros.nodes.messages.standard import from_stamp

KEPT_IMAGES = 15


class RecentImages:
    """One thread may add images while another reads them."""

    def __init__(self, count: int = KEPT_IMAGES) -> None:
        self._images: deque[Image | CompressedImage] = deque(maxlen=count)
        self._arrival = Condition()

    def keep(self, image: Image | CompressedImage) -> None:
        with self._arrival:
            self._images.append(image)
            self._arrival.notify()

    def at(self, time_s: float, patience_s: float = 0.0) -> Image | CompressedImage | None:
        def found() -> Image | CompressedImage | None:
            return next((each for each in reversed(self._images) if from_stamp(each.header.stamp) == time_s), None)

        with self._arrival:
            return self._arrival.wait_for(found, patience_s)

    def clear(self) -> None:
        with self._arrival:
            self._images.clear()
