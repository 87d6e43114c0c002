"""The benchmark's view of worker processes: their memory, and how long their work would take on more cores."""

import heapq
import os
import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from phong_engine.core.frame.crew import Step
from phong_engine.core.frame.schedule import Outcome, Schedule


def _family(pid: int) -> Iterator[int]:
    yield pid
    with suppress(OSError):  # it has just ended
        for thread in os.listdir(f"/proc/{pid}/task"):
            for child in Path(f"/proc/{pid}/task/{thread}/children").read_text().split():
                yield from _family(int(child))


def megabytes(pid: int) -> float:
    """Of a process and all below it. What they share counts once: the first one's libraries, and the shared files."""
    kilobytes, shared = 0, {}
    for own in _family(pid):
        with suppress(OSError):
            fields = "RssAnon|RssFile" if own == pid else "RssAnon"
            kilobytes += sum(map(int, re.findall(rf"(?:{fields}):\s*(\d+)", Path(f"/proc/{own}/status").read_text())))
            for file in Path(f"/proc/{own}/fd").iterdir() if own == pid else ():
                if os.readlink(file).startswith("/memfd:phong"):
                    shared[file] = file.stat().st_blocks // 2
    return (kilobytes + sum(shared.values())) / 1024


def replayed(steps: Sequence[Step], workers: int) -> float:
    """The seconds that the steps of a Fast frame would take with a core for each worker, under the real schedule."""
    left: dict[int, deque[float]] = defaultdict(deque)
    for step in steps:
        left[step.band].append(step.cpu_seconds - step.setting_up)
    workers = min(workers, len(left))
    setting_up = [max(step.setting_up for step in steps)] * workers
    schedule, now, running = Schedule(len(left), workers), 0.0, list[tuple[float, int]]()
    while schedule.share_done < 1:
        for worker, order in schedule.orders():
            heapq.heappush(running, (now + setting_up[worker] + left[order.band].popleft(), order.band))
            setting_up[worker] = 0.0
        now, band = heapq.heappop(running)
        schedule.record(Outcome(band, ({}, {})) if left[band] else Outcome(band, done=True))
    return now
