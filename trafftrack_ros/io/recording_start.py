"""When a recording began, from its site and its own clock."""

from dataclasses import replace
from datetime import timedelta, timezone

from trafftrack_ros.geometry.clock import after
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.coverage import clock_time
from trafftrack_ros.io.source import Recording

CLEARLY_OTHER = timedelta(minutes=10)
"""A smaller difference between the two starts is taken for a correction of the camera's clock."""


def dated(site: Site, recording: Recording, shared: bool) -> Site:
    """The site as it holds for this recording. One that is `shared` with others gives only its time zone."""
    own, source = clock_time(recording.start_ns), recording.start_source or "the recording"
    if site.start_time is None:
        if own and recording.start_is_local:
            recording.warn(
                "time zone",
                f"The start, {own:%Y-%m-%d %H:%M:%S}, is from {source}, which names no time zone. Clock times are "
                "shown as that clock has them, and marked as UTC. Give the site a start_time to set the zone.",
            )
        return site
    zone = site.start_time.tzinfo or timezone.utc
    start = own and (own.replace(tzinfo=zone) if recording.start_is_local else own.astimezone(zone))
    if not shared:
        # In an hour that the clocks repeat, a local time may mean either of two moments.
        readings = [start, start.replace(fold=int(recording.start_is_local) or start.fold)] if start else []
        offs_s = [abs(each.timestamp() - site.start_time.timestamp()) for each in readings]
        if start and min(offs_s) > CLEARLY_OTHER.total_seconds():
            recording.warn(
                "start",
                f"The site's start_time, {site.start_time.isoformat(timespec='seconds')}, is used for clock times and "
                f"the sun, but {source} gives {start.isoformat(timespec='seconds')}. If that is right, correct the "
                "site's start_time or remove it.",
            )
        return site
    if start is None:
        recording.warn(
            "start",
            f"{recording.name} does not tell when it began, and the site's start_time cannot hold for several "
            "recordings. Its times count from its start. Give it a start_time with `trafftrack report --site`.",
        )
        return replace(site, start_time=None)
    if recording.start_is_local and start.utcoffset() != start.replace(fold=1).utcoffset():
        recording.warn("start", f"The clocks change in the hour that {source} gives. {start.isoformat()} is assumed.")
    return replace(site, start_time=after(start, 0))
