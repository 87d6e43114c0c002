"""The ways a render ends early."""


class RenderError(Exception):
    """A fault in the input, with a message meant for the user."""


class Cancelled(Exception):
    """Raised in the middle of a band, to abandon it."""


class Unavailable(Exception):
    """Worker processes cannot do some work, though our own can. The message says why."""
