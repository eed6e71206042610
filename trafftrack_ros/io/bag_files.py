"""Telling a bag by its files, without the readers, which are slow to import."""

import re
from pathlib import Path

ROS2_SUFFIXES = (".mcap", ".db3")
_ROS1_MAGIC = b"#ROSBAG V2.0"


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return (path / "metadata.yaml").exists() or bool(ros2_files(path))
    return path.suffix in (".bag", *ROS2_SUFFIXES) or is_bag_metadata(path) or is_ros1(path)


def ros2_files(folder: Path) -> list[Path]:
    files = (file for file in folder.iterdir() if file.suffix in ROS2_SUFFIXES and not file.name.startswith("."))
    return sorted(files, key=lambda file: ([int(number) for number in re.findall(r"\d+", file.stem)], file.name))


def is_bag_metadata(path: Path) -> bool:
    return path.name == "metadata.yaml"


def is_ros1(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_ROS1_MAGIC)) == _ROS1_MAGIC
