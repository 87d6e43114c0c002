"""What the operators share."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import bpy

from ..core import RenderError


def editable(block: Any) -> bool:
    """Whether a data-block exists and is this file's to change."""
    return block is not None and block.library is None and block.override_library is None


def finished(changed: object = True) -> Any:
    """An operator's result. One that changed nothing leaves no undo step."""
    return {"FINISHED"} if changed else {"CANCELLED"}


class LongOperator(bpy.types.Operator):
    """Goes through a generator of status lines: at once for a script, and under a timer, until Esc, for a user."""

    pause = 0.2  # seconds between two steps

    def steps(self, context: Any) -> Generator[str, None, Path | str]:
        """Returns the file that it has written, or else a line that says what it has done."""
        raise NotImplementedError

    def show(self, path: Path) -> None:
        """Called at the end, for a user."""

    def execute(self, context: Any) -> Any:
        self._steps, self._timer = self.steps(context), None
        if self.options.is_invoke and not bpy.app.background:
            if result := self._step(context):
                return result
            self._timer = context.window_manager.event_timer_add(self.pause, window=context.window)
            context.window_manager.modal_handler_add(self)
            return {"RUNNING_MODAL"}
        while (result := self._step(context)) is None:
            pass
        return result

    def modal(self, context: Any, event: Any) -> Any:
        if event.type == "ESC":
            self.cancel(context)
            return finished(False)
        return (self._step(context) if event.type == "TIMER" else None) or {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        self._steps.close()
        if self._timer:
            context.window_manager.event_timer_remove(self._timer)
            context.workspace.status_text_set(None)

    def _step(self, context: Any) -> Any:
        """The operator's result, or None while there is more to do."""
        try:
            status = next(self._steps)
        except (RenderError, OSError) as error:
            self.cancel(context)
            self.report({"ERROR"}, str(error))
            return finished(False)
        except StopIteration as end:
            self.cancel(context)
            self.report({"INFO"}, end.value if isinstance(end.value, str) else f"Wrote {end.value}")
            if self._timer and isinstance(end.value, Path):
                self.show(end.value)
            return finished()
        if self._timer:
            context.workspace.status_text_set(f"{status}. Esc stops")
        return None
