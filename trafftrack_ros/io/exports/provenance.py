"""Facts about a run from its run.yaml, which the exports include for their readers."""

from dataclasses import asdict
from typing import Any

from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.text.readable import encodable


def provenance(run: StoredRun) -> dict[str, Any]:
    """An estimated site's origin is left out: its x axis is not east, so the origin places nothing."""
    origin = None if run.site.estimated else run.site.origin
    return {
        "program": f"trafftrack {run.record.program_version}",
        "input": encodable(run.record.input),
        "finished": run.record.finished,
        "speeds": run.record.speeds,
        "speed_error_95": run.speed_error_95,
        "start_time": run.start_time.isoformat() if run.start_time else None,
        "origin": asdict(origin) if origin else None,
    }
