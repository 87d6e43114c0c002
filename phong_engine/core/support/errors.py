"""The ways a render ends early."""


class RenderError(Exception):
    """A fault in the input, with a message meant for the user."""


class Cancelled(Exception):
    """Raised inside a worker thread to abandon its band."""
