"""When a recording began, from its site and its own clock."""

from dataclasses import replace
from datetime import timezone

from trafftrack_ros.geometry.clock import after
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.coverage import clock_time
from trafftrack_ros.io.source import Recording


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
    if not shared:
        return site
    if own is None:
        recording.warn(
            "start",
            f"{recording.name} does not tell when it began, and the site's start_time cannot hold for several "
            "recordings. Its times count from its start. Give it a start_time with `trafftrack report --site`.",
        )
        return replace(site, start_time=None)
    zone = site.start_time.tzinfo or timezone.utc
    start = own.replace(tzinfo=zone) if recording.start_is_local else own.astimezone(zone)
    if recording.start_is_local and start.utcoffset() != start.replace(fold=1).utcoffset():
        recording.warn("start", f"The clocks change in the hour that {source} gives. {start.isoformat()} is assumed.")
    return replace(site, start_time=after(start, 0))
