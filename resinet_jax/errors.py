"""The one error that users are meant to see."""


class InputError(ValueError):
    """A file, flag or argument cannot be used. The message names the cause and the fix."""
