"""The released import path of `track_recording`."""

from trafftrack_ros.runs.track.run import TrackJob, track_recording

__all__ = ["TrackJob", "track_recording"]
