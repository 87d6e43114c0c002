"""Warnings for the user, each given once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import bpy

Messages: TypeAlias = dict[str, int]  # in order, each with the session_uid of the data-block it is about, or 0


class Notes:
    def __init__(self, show: Callable[[str], None] | None = None) -> None:
        self.show = show
        self.messages: Messages = {}
        self._held: Messages | None = None

    def warn(self, message: str, culprit: "bpy.types.ID | None" = None) -> None:
        self.repeat({message: culprit.original.session_uid if culprit and culprit.original else 0})

    def repeat(self, messages: Messages) -> None:
        """Give warnings that were held back or remembered."""
        if self._held is not None:
            self._held |= messages
            return
        for message, culprit in messages.items():
            if message not in self.messages:
                self.messages[message] = culprit
                if self.show:
                    self.show(message)

    @contextmanager
    def holding(self) -> Iterator[Messages]:
        """Collect warnings instead of giving them, until it is known whether they affect the picture."""
        held: Messages = {}
        outer, self._held = self._held, held
        try:
            yield held
        finally:
            self._held = outer
