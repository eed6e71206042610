"""The one error that users are meant to read."""


class InputError(Exception):
    """Bad input. The message names the cause, the values and the cure; commands print it and exit with status 2."""
