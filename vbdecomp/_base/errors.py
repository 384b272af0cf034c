"""The one error that users see."""


class InputError(ValueError):
    """A problem, a file or an option is not valid. The message names the cause."""
