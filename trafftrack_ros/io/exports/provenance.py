"""What a run's record says of it, for the exports and their readers."""

from dataclasses import asdict
from typing import Any

from trafftrack_ros import __version__
from trafftrack_ros.io.stored_run import StoredRun


def finished(run: StoredRun) -> bool:
    return str(run.record.get("finished")).lower() == "true"


def frame_count(run: StoredRun) -> int:
    """Zero if the run was killed."""
    count = str(run.record.get("frames"))
    return int(count) if count.isdecimal() else 0


def has_camera(run: StoredRun) -> bool:
    return "camera" in ((run.record.get("options") or {}).get("sensors") or ["camera"])


def provenance(run: StoredRun) -> dict[str, Any]:
    """An estimated site's origin is left out: its x axis is not east, so the origin places nothing."""
    origin = None if run.site.estimated else run.site.origin
    return {
        "program": f"trafftrack {run.record.get('program_version', __version__)}",
        "input": str(run.record.get("input") or ""),
        "finished": finished(run),
        "speeds": str(run.record.get("speeds")),
        "start_time": run.start_time.isoformat() if run.start_time else None,
        "origin": asdict(origin) if origin else None,
    }
