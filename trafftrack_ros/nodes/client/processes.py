"""The graph's nodes as child processes, which cannot outlive their parent."""

import os
import subprocess
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from trafftrack_ros.nodes.client.dds import fitted_to
from trafftrack_ros.nodes.graph import NODES

STOP_PATIENCE_S = 10.0


class GraphError(ChildProcessError):
    """The nodes failed, through no fault of the input. Commands print it as they do other faults of the system."""


class NodeProcesses:
    def __init__(self, ros_arguments: Sequence[str], folder: Path) -> None:
        self.by_name: dict[str, subprocess.Popen[bytes]] = {}
        self._ros_arguments, self._folder = ros_arguments, folder

    def start(self, name: str) -> None:
        command = [sys.executable, "-m", "trafftrack_ros.nodes.main", name, "--until-stdin-closes"]
        entry = next((node for node in NODES if node.name == name), None)
        environment = fitted_to(entry, os.environ, self._folder) if entry else None
        # In a session of its own a node does not get the terminal's Ctrl-C, so the parent can stop things in order.
        self.by_name[name] = subprocess.Popen(
            [*command, "--ros-args", *self._ros_arguments],
            stdin=subprocess.PIPE,
            start_new_session=True,
            env=environment,
        )

    def check_alive(self) -> None:
        for name, process in self.by_name.items():
            if process.poll() is not None:
                raise GraphError(f"The {name} node ended with status {process.returncode}.")

    def stop(self) -> None:
        for process in self.by_name.values():
            if process.stdin:
                process.stdin.close()
        for process in self.by_name.values():
            try:
                process.wait(STOP_PATIENCE_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


@contextmanager
def ros_arguments(parameters: str, remappings: Sequence[tuple[str, str]]) -> Iterator[list[str]]:
    with TemporaryDirectory(prefix="trafftrack_") as folder:
        path = Path(folder, "parameters.yaml")
        path.write_text(parameters, encoding="utf-8")
        arguments = ["--params-file", str(path), "--log-level", "warn", "--disable-external-lib-logs"]
        yield arguments + [word for name, topic in remappings for word in ("--remap", f"{name}:={topic}")]


@contextmanager
def running_nodes(
    parameters: str, remappings: Sequence[tuple[str, str]] = (), names: Collection[str] = ()
) -> Iterator[NodeProcesses]:
    """Start the named nodes, or else all of the table, with the text of a parameter file."""
    with ros_arguments(parameters, remappings) as arguments, TemporaryDirectory(prefix="trafftrack_") as folder:
        processes = NodeProcesses(arguments, Path(folder))
        try:
            for name in names or [node.name for node in NODES]:
                processes.start(name)
            yield processes
        finally:
            processes.stop()
