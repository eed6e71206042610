"""The environment variables that set DDS up. They are read when a process makes its first node."""

import os
import random
import shutil
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.nodes.graph import NODES, NodeEntry

PROFILE = Path(__file__).with_name("shared_memory.xml")
LOCAL_PROFILE = PROFILE.with_name("shared_memory_local.xml")
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
"""The first is for Humble and Jazzy, the second for later distributions."""
SEGMENT_BYTES = 64 * 2**20
"""The segment size that our Fast DDS profile sets."""
SHARED_MEMORY = Path("/dev/shm")
PRIVATE_DOMAINS = range(32, 102)
"""Robots tend to use the low ids, and the ports of higher ones run into the system's ephemeral range."""
NETWORK_VARIABLES = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI", *PROFILE_VARIABLES)
"""Each of these variables can name other hosts."""


def shared_memory_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that large images need. There are none if the user has a profile, or shared memory is too small."""
    local = environment.get("ROS_LOCALHOST_ONLY") == "1"
    if local and (ours := [name for name in PROFILE_VARIABLES if _is_ours(Path(environment.get(name, "")))]):
        return dict.fromkeys(ours, str(LOCAL_PROFILE))
    room = SHARED_MEMORY.is_dir() and shutil.disk_usage(SHARED_MEMORY).free > (len(NODES) + 2) * SEGMENT_BYTES
    if not room or any(environment.get(name) for name in PROFILE_VARIABLES):
        return {}
    older = environment.get("ROS_DISTRO", "jazzy") <= "jazzy"
    return {PROFILE_VARIABLES[0 if older else 1]: str(LOCAL_PROFILE if local else PROFILE)}


def fitted_to(node: NodeEntry, variables: Mapping[str, str], folder: Path) -> dict[str, str]:
    """With our profile cut to the node's needs, or left out. A new profile is written into the folder."""
    ours = {name: Path(value) for name, value in variables.items() if value in (str(PROFILE), str(LOCAL_PROFILE))}
    fitted = {name: value for name, value in variables.items() if name not in ours}
    for name, profile in ours.items() if node.segment_mib else ():
        fitted[name] = str(folder / f"{node.name}.xml")
        Path(fitted[name]).write_text(profile.read_text().replace(str(SEGMENT_BYTES), str(node.segment_mib * 2**20)))
    return fitted


def _is_ours(profile: Path) -> bool:
    """Whether the profile is ours, which users export for their camera's driver."""
    return os.access(profile, os.R_OK) and profile.is_file() and profile.read_bytes() == PROFILE.read_bytes()


@contextmanager
def users_domain() -> Iterator[int]:
    """Within it, this process and its children join the graph that the user's environment describes."""
    with _environment({**os.environ, **shared_memory_variables(os.environ)}):
        yield int(os.environ.get("ROS_DOMAIN_ID") or 0)


@contextmanager
def private_domain() -> Iterator[int]:
    """Within it, this process and its children talk on this machine only, in a domain that nobody else uses."""
    with socket.socket(type=socket.SOCK_DGRAM) as claim:
        domain = _claim_domain(claim)
        environment = {name: value for name, value in os.environ.items() if name not in NETWORK_VARIABLES}
        environment |= {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        if environment.get("ROS_DISTRO") == "humble":
            environment["ROS_LOCALHOST_ONLY"] = "1"
        with _environment(environment | shared_memory_variables(environment)):
            yield domain


def _claim_domain(claim: socket.socket) -> int:
    """Each domain has 250 ports, and its first participant binds port 10. We bind the last, so two runs never share
    one.
    """
    for domain in random.sample(PRIVATE_DOMAINS, len(PRIVATE_DOMAINS)):
        first_port = 7400 + 250 * domain
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", first_port + 10))
            claim.bind(("127.0.0.1", first_port + 249))
        except OSError:
            continue
        return domain
    raise InputError("No ROS domain is free on 127.0.0.1. Check that the loopback interface is up.")


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    def become(wanted: Mapping[str, str]) -> None:
        for name in os.environ.keys() - wanted.keys():
            del os.environ[name]
        os.environ.update(wanted)

    before = dict(os.environ)
    become(variables)
    try:
        yield
    finally:
        become(before)
