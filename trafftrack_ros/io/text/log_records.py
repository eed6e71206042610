"""Keeps the surrogates of file names out of our log records, since a handler that encodes them would fail."""

import logging
from typing import Any

from trafftrack_ros.io.text.readable import encodable


def make_log_records_encodable() -> None:
    """It takes a record factory, because a logger's filters do not see the records of its children."""
    earlier = logging.getLogRecordFactory()

    def create(*arguments: Any, **named: Any) -> logging.LogRecord:
        record = earlier(*arguments, **named)
        if (record.name or "").startswith("trafftrack_ros.") and (
            text := encodable(record.getMessage())
        ) != record.getMessage():
            record.msg, record.args = text, ()
        return record

    logging.setLogRecordFactory(create)
