"""What the operators share."""

from typing import Any


def editable(block: Any) -> bool:
    """Whether a data-block exists and is this file's to change."""
    return block is not None and block.library is None and block.override_library is None


def finished(changed: object = True) -> Any:
    """An operator's result. One that changed nothing leaves no undo step."""
    return {"FINISHED"} if changed else {"CANCELLED"}
