"""Dividing a job among workers: whole inputs if there are enough of them, and otherwise each one's frames."""

import math
import os
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..core.support.errors import RenderError
from .crew import Workers
from .work import Listening, Order, Record

_BATCH_FRAMES = 8, 256  # the most in a batch, for large and for tiny frames
_BATCH_PIXELS = 8 * 1920 * 1080


def batch_size(pixels: int, total: int, slots: int) -> int:
    """How many frames of that size repay starting Blender, and still leave two batches of the total per slot."""
    large, tiny = _BATCH_FRAMES
    worthwhile = min(max(large, _BATCH_PIXELS // max(pixels, 1)), tiny)
    return max(1, min(worthwhile, math.ceil(total / max(slots, 1) / 2)))


def share_frames(workers: Workers, listening: Listening, work: dict[str, Any]) -> dict[str, list[str]]:
    """Render one input's frames, as `work.render_by` describes them. Returns the warnings and the failures."""
    request, files = work["request"], work["files"]
    size = batch_size(work["pixels"], len(files), workers.slots)
    tasks = [{"request": request, "files": files[start : start + size]} for start in range(0, len(files), size)]
    warnings, failures = list[str](), list[str]()
    with closing(workers.results("render_frames", tasks, lambda *_: None)) as results:
        for done, (number, result) in enumerate(results, 1):
            paths = [path for path, _ in tasks[number]["files"]]
            if isinstance(result, RenderError):
                failures.append(f"{request['input']}, from {Path(paths[0]).name}: {result}")
                continue
            warnings += result
            for path in paths if work["shown"] else ():
                listening.say(f"Wrote {path}")
            listening.progress(done / len(tasks), "")
    return {"warnings": warnings, "failures": failures}


def share_inputs(
    workers: Workers, orders: Sequence[Order], listening: Listening, for_frames: Workers | None = None
) -> Generator[Record, None, None]:
    """No input is opened in this process. With `for_frames`, the workers only plan, and those do the rendering."""
    shares: dict[int, float] = {}  # of the inputs at work
    done = 0

    def progress(number: int, share: float, label: str) -> None:
        shares[number] = share
        listening.progress((done + sum(shares.values())) / len(orders), label)

    def hear(number: int, kind: str, value: Any) -> Any:
        own = Listening(listening.say, listening.warn, lambda share, label: progress(number, share, label))
        if kind == "frames" and for_frames:
            return share_frames(for_frames, own, value)
        return getattr(own, kind)(*value)

    tasks = [{"order": asdict(order), "hands_over": bool(for_frames)} for order in orders]
    with closing(workers.results("render_input", tasks, hear)) as results:
        for number, result in results:
            name = orders[number].request.input
            progress(number, 1, os.path.basename(name))
            done += 1
            del shares[number]
            yield Record(name, error=f"{name}: {result}") if isinstance(result, RenderError) else Record(**result)
