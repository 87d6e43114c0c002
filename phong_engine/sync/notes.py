"""Warnings for the user, each given once."""

from collections.abc import Callable


class Notes:
    def __init__(self, show: Callable[[str], None] | None = None) -> None:
        self.show = show
        self.messages: dict[str, None] = {}  # an ordered set

    def warn(self, message: str) -> None:
        if message not in self.messages:
            self.messages[message] = None
            if self.show:
                self.show(message)
