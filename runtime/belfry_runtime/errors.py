"""Errors that are the user's to fix."""


class Fatal(Exception):
    """Stops the program with this message and no traceback."""

    exit_code = 1


class BadInput(Fatal):
    """A file, flag or setting that cannot be understood."""

    exit_code = 2
