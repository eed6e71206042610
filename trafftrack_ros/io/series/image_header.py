"""The size and time that a picture file declares. OpenCV tells the size only after making room for a gigapixel."""

import re
import struct

MOST_SEGMENTS = 10_000
_JPEG_MARKER = re.compile(rb"\xff[^\x00\xff]")
_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_JPEG_BARE = {0x01, *range(0xD0, 0xDA)}
_PNM_SIZE = re.compile(rb"P[1-6](?:\s|#[^\r\n]*[\r\n])+(\d{1,12})(?:\s|#[^\r\n]*[\r\n])+(\d{1,12})\s")
_TIFF_WIDTH, _TIFF_HEIGHT, _TIFF_TILE_WIDTH, _TIFF_TILE_HEIGHT = 256, 257, 322, 323
_TIFF_NUMBERS = {3: "H", 4: "I"}
_EXIF = re.compile(rb"(?:^|Exif\0\0|eXIf)(II\*\0|MM\0\*)")
_EXIF_TABLE, _TAKEN, _TAKEN_ZONE, _TAKEN_FRACTION = 0x8769, 0x9003, 0x9011, 0x9291


def declared_size(content: memoryview) -> tuple[int, int] | None:
    """Width and height of a JPEG, PNG, BMP, TIFF, WebP or PNM picture. None for anything else."""
    start = bytes(content[:16])
    try:
        if start.startswith(b"\xff\xd8"):
            return _jpeg(content)
        if start.startswith(b"\x89PNG") and start.endswith(b"IHDR"):
            return _pair(">II", content, 16)
        if start.startswith(b"BM"):
            return _pair("<HH" if start[14:] == b"\x0c\0" else "<ii", content, 18)
        if start.startswith((b"II*\0", b"MM\0*")):
            return _tiff(content, "<" if start.startswith(b"II") else ">")
        if start.startswith(b"RIFF") and start[8:12] == b"WEBP":
            return _webp(content, start[12:])
    except (struct.error, KeyError):
        return None
    found = _PNM_SIZE.match(content[:4096])
    return (int(found[1]), int(found[2])) if found else None


def exif_time(head: bytes) -> str:
    """When a picture was taken, as in 2025:06:03 10:30:00.25+02:00, from the start of its file. Empty if unknown."""
    if not (found := _EXIF.search(head)):
        return ""
    tiff, order = head[found.start(1) :], "<" if found[1].startswith(b"II") else ">"
    try:
        first = _exif_table(tiff, order, tiff[4:8])
        texts = {}
        for tag, (count, value) in _exif_table(tiff, order, first[_EXIF_TABLE][1]).items():
            (place,) = struct.unpack(f"{order}I", value)
            text = value[:count] if count <= len(value) else tiff[place : place + count]
            texts[tag] = text.decode("ascii", "replace").strip("\0 ")
        return f"{texts[_TAKEN]}.{texts.get(_TAKEN_FRACTION) or 0}{texts.get(_TAKEN_ZONE, '')}"
    except (struct.error, KeyError):
        return ""


def _exif_table(tiff: bytes, order: str, pointer: bytes) -> dict[int, tuple[int, bytes]]:
    (table,) = struct.unpack(f"{order}I", pointer)
    (count,) = struct.unpack_from(f"{order}H", tiff, table)
    rows = struct.iter_unpack(f"{order}HHI4s", tiff[table + 2 : table + 2 + 12 * count])
    return {tag: (length, value) for tag, _, length, value in rows}


def _pair(layout: str, content: memoryview, place: int) -> tuple[int, int]:
    first, second = struct.unpack_from(layout, content, place)
    return abs(first), abs(second)


def _jpeg(content: memoryview) -> tuple[int, int] | None:
    place = 2
    for _ in range(MOST_SEGMENTS):
        if not (marker := _JPEG_MARKER.search(content, place)):
            break
        place, code = marker.end(), content[marker.end() - 1]
        if code in _JPEG_FRAMES:
            height, width = _pair(">HH", content, place + 3)
            return width, height
        if code not in _JPEG_BARE:  # A segment is passed over whole, since it may hold a thumbnail.
            place += struct.unpack_from(">H", content, place)[0]
    return None


def _tiff(content: memoryview, order: str) -> tuple[int, int]:
    """A tile is decoded whole, however little of it the picture covers."""
    (table,) = struct.unpack_from(f"{order}I", content, 4)
    values: dict[int, int] = {}
    for number in range(struct.unpack_from(f"{order}H", content, table)[0]):
        tag, kind, _, value = struct.unpack_from(f"{order}HHI4s", content, table + 2 + 12 * number)
        if tag in (_TIFF_WIDTH, _TIFF_HEIGHT, _TIFF_TILE_WIDTH, _TIFF_TILE_HEIGHT):
            values[tag] = max(values.get(tag, 0), struct.unpack_from(order + _TIFF_NUMBERS[kind], value)[0])
    width, height = values[_TIFF_WIDTH], values[_TIFF_HEIGHT]
    return max(width, values.get(_TIFF_TILE_WIDTH, 0)), max(height, values.get(_TIFF_TILE_HEIGHT, 0))


def _webp(content: memoryview, kind: bytes) -> tuple[int, int] | None:
    if kind == b"VP8 ":
        width, height = _pair("<HH", content, 26)
        return width & 0x3FFF, height & 0x3FFF
    if kind == b"VP8L":
        (bits,) = struct.unpack_from("<I", content, 21)
        return (bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1
    if kind == b"VP8X":
        return int.from_bytes(content[24:27], "little") + 1, int.from_bytes(content[27:30], "little") + 1
    return None
