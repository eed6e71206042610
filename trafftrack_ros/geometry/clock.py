"""Clock times in a zone whose offset may change."""

from datetime import datetime, timedelta, timezone


def after(start: datetime, elapsed_s: float) -> datetime:
    """The time `elapsed_s` later, in the start's zone. Plain addition would be an hour off across a clock change."""
    if start.tzinfo is None:
        return start + timedelta(seconds=elapsed_s)
    return (start.astimezone(timezone.utc) + timedelta(seconds=elapsed_s)).astimezone(start.tzinfo)


def zone_name(moment: datetime | None) -> str | None:
    """Such as Europe/Berlin. None for a fixed offset."""
    return getattr(moment and moment.tzinfo, "key", None)
