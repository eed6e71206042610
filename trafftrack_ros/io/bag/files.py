"""Recognises a bag and lists its files, without the readers, which are slow to import."""

import re
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.yaml_file import read_yaml

METADATA = "metadata.yaml"
ROS1_SUFFIXES = (".bag", ".bag.active")
ROS2_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_NOTE_SUFFIXES = (".yaml", ".yml", ".txt", ".md")
_ROS1_MAGIC = b"#ROSBAG V"


def is_bag(path: Path) -> bool:
    if path.is_dir():
        # A folder of videos or images may have a metadata.yaml of its own.
        return bool(_stored_files(path) or _listed_names(path / METADATA))
    return path.name.lower().endswith(ROS1_SUFFIXES + ROS2_SUFFIXES) or is_bag_metadata(path) or _is_ros1(path)


def is_bag_metadata(path: Path) -> bool:
    return path.name == METADATA


def parts_of(path: Path) -> tuple[list[Path], list[str]]:
    """Return the bag's files in order, and the names of those that its metadata lists but that are missing."""
    if not path.is_dir():
        return [path], []
    # A recorder that was stopped while it compressed a file leaves both forms, and the plain one is whole.
    files = {file.name.removesuffix(".zstd"): file for file in reversed(_stored_files(path))}
    names = _listed_names(path / METADATA)
    if not files.keys() & names:  # The files were renamed, or the metadata is lost.
        return [files[name] for name in sorted(files, key=_order)], []
    # Metadata from before a power cut lacks the last files.
    later = [name for name in files.keys() - names if _series(name) == _series(names[-1])]
    taken = [name for name in names if name in files] + sorted(later, key=_order)
    return [files[name] for name in taken], [name for name in names if name not in files]


def _stored_files(folder: Path) -> list[Path]:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith(".") and file.is_file())
    ros1 = [file for file in files if file.name.lower().endswith(ROS1_SUFFIXES)]
    # A folder of many images may also hold the bag that they were extracted from.
    mostly_ros1 = 2 * len(ros1) > sum(file.suffix not in _NOTE_SUFFIXES for file in files)
    return [file for file in files if file.name.lower().endswith(ROS2_SUFFIXES)] or ros1 * mostly_ros1


def _order(name: str) -> tuple[list[int], str]:
    return [int(number) for number in re.findall(r"\d+", name.removesuffix(".db3"))], name


def _series(name: str) -> str:
    return re.sub(r"_\d+\.", ".", name)


def _listed_names(metadata: Path) -> list[str]:
    """Return the file names in the metadata. Its other entries may be out of date, so they are read from the files."""
    try:
        paths = read_yaml(metadata, "metadata")["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(re.split(r"[/\\]", each)[-1].removesuffix(".zstd") for each in paths))
    except (InputError, OSError, KeyError, TypeError):
        return []


def _is_ros1(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_ROS1_MAGIC)) == _ROS1_MAGIC
