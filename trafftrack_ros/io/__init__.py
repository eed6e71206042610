"""Readers and writers, one format a file."""

from trafftrack_ros.io.text.log_records import make_log_records_encodable

make_log_records_encodable()
