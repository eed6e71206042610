"""The largest image that is read. Readers check before they decode, since a small file can declare any size."""

from trafftrack_ros.errors import InputError

MOST_PIXELS = 8192 * 6144
"""50 megapixels, one and a half times 8K video."""
LONGEST_SIDE_PX = 16384


def check_image_limit(width: int, height: int, what: str) -> None:
    """Raise InputError for an image over the limit. `what` begins the message, as in "The video a.mp4"."""
    if width * height > MOST_PIXELS or max(width, height) > LONGEST_SIDE_PX:
        raise InputError(
            f"{what} has a size of {width} x {height} pixels. The limit is {MOST_PIXELS // 10**6} megapixels, "
            f"and {LONGEST_SIDE_PX} pixels a side. Scale the images down, or check that the file is not damaged."
        )
