"""The commands: `phong`, `python -m phong_engine` and `blender -c phong`.

`commands` hands each input to `work`, here or in a helper process. `formats` opens it, `studio` gives it a camera and
lights, `frames` renders what its `plan` still lacks, and `exports` makes sheets and maps. `compare` makes its page.
"""

import sys
from collections.abc import Sequence
from contextlib import ExitStack

from ..core.support.errors import RenderError
from . import interrupts
from .arguments import parse
from .console import Console


def main(argv: Sequence[str] | None = None, prog: str = "phong") -> int:
    """Returns the exit status: 0, 1 for a failure, 2 for wrong arguments, 130 after Ctrl-C, 143 after SIGTERM."""
    try:
        arguments = parse(argv, prog)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with Console(arguments.verbose) as console, interrupts.watching():
            try:
                from . import commands
            except ModuleNotFoundError as error:
                if error.name != "bpy":
                    raise
                raise RenderError("Blender's bpy module is missing; it has wheels for Python 3.11 and 3.13") from None
            getattr(commands, arguments.command)(arguments, console)
    except (RenderError, OSError) as error:
        print(f"phong: error: {' '.join(str(error).split())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("phong: interrupted; run the same command to carry on", file=sys.stderr)
        return interrupts.exit_status()
    return 0


def install(undo: ExitStack) -> None:
    import bpy

    command = bpy.utils.register_cli_command("phong", lambda argv: main(argv, "blender -c phong"))  # type: ignore[func-returns-value]
    undo.callback(bpy.utils.unregister_cli_command, command)
