"""Decompresses a bag's chunks, messages and files in steps, so that a small file cannot fill the memory or the disk."""

import bz2
import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from trafftrack_ros.io.bag.containers.blocks import DamageError, DecompressionLimitError, check_size

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MOST_GROWTH, ALWAYS_UNPACKED_BYTES = 1000, 2**30
"""A file is refused if it grows by more than this factor and beyond this size. Real footage compresses far less."""
_STEP_BYTES = 2**20
_OPENERS: dict[str, Callable[[BinaryIO], Any]] = {
    "bz2": bz2.open,
    "gzip": gzip.open,
    "lz4": lz4.frame.open,
    "zstd": zstd.open,
}


def unpacked(content: bytes, compression: str, what: str) -> bytes:
    """Decompress `content`. If it is truncated, return the part that can be decompressed."""
    result = io.BytesIO()
    for piece in _pieces(io.BytesIO(content), compression, what):
        result.write(piece)
        check_size(result.tell(), what, DecompressionLimitError)
    return result.getvalue()


def unpack_file(source: Path, target: Path) -> None:
    most_bytes = max(MOST_GROWTH * source.stat().st_size, ALWAYS_UNPACKED_BYTES)
    with source.open("rb") as packed, target.open("wb") as plain:
        for piece in _pieces(packed, "zstd", "it"):
            plain.write(piece)
            if plain.tell() > most_bytes:
                raise DamageError(f"it unpacks to more than {MOST_GROWTH} times its size")


def _pieces(packed: BinaryIO, compression: str, what: str) -> Iterator[bytes]:
    if compression not in _OPENERS:
        raise DamageError(f"{what} has the unknown compression {compression[:20]!r}")
    try:
        with _OPENERS[compression](packed) as stream:
            while piece := stream.read1(_STEP_BYTES):
                yield piece
    except EOFError:
        return
    except (OSError, RuntimeError, zlib.error, zstd.ZstdError):  # Those of bz2, lz4, gzip and zstd.
        raise DamageError(f"{what} is no valid {compression}") from None
