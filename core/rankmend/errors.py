"""The one error that users are meant to read."""


class InputError(ValueError):
    """Input that cannot be used. The message is one sentence that names the cause."""
