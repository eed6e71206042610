"""The errors that users are meant to read."""

import errno

SYSTEM_FAULT, BAD_INPUT = 1, 2
"""Exit statuses."""
DISK_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class InputError(Exception):
    """Bad input. The message names the cause, the values and the cure; commands print it and exit with status 2."""


class PastTheEndError(InputError):
    """A recording ends before the time at which it was to be started."""


class MisuseError(InputError, ValueError):
    """A call that does not suit the object's state. Programs may catch it as either of the two."""
