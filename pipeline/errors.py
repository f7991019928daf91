"""The errors that users see as a short message, with no traceback."""


class InputError(ValueError):
    """Bad input or a refused store. The message names the cause and the fix. The exit status is 2."""
