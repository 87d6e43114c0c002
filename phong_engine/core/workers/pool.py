"""Workers that share their memory. One job at a time has a pool, and then leaves it warm for the next."""

import atexit
import os
import sys
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

from ..support.errors import Unavailable
from .memory import File, Memory
from .parcels import Packer, Unpacker
from .process import Worker

MOST_WORKERS = 60  # Windows cannot wait for many more at once, and a frame has no more bands

_idle: list["Pool"] = []
_running: set["Pool"] = set()


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Pool:
    """It starts no more of its `size` workers than are asked for."""

    def __init__(self, module: str, size: int) -> None:
        self.module, self.size = module, size
        self.workers: list[Worker] = []
        self.packers: WeakKeyDictionary[Any, Packer] = WeakKeyDictionary()  # by whoever holds what they have sent
        self.unpacker, self._files = Unpacker(copies=True), list[File]()
        _running.add(self)

    def start(self, count: int) -> None:
        """Without waiting for them."""
        try:
            if not self._files:
                self._files.extend(File.new() for _ in range(self.size + 1))
                self.memory = Memory(self._files[-1])
            for own in self._files[len(self.workers) : min(count, self.size)]:
                self.workers.append(Worker(self.module, own, [file for file in self._files if file is not own]))
        except OSError as error:
            self.end()
            raise Unavailable(error) from None

    @property
    def is_fresh(self) -> bool:
        return all(worker.is_fresh for worker in self.workers)

    def replace_workers(self) -> None:
        """What has been packed stays."""
        for worker in (old := self.workers):
            worker.end()
        self.workers, self.unpacker = [], Unpacker(copies=True)
        self._files[: len(old)], stale = [File.new() for _ in old], self._files[: len(old)]
        for file in stale:
            file.close()
        self.start(len(old))

    def leave(self) -> None:
        """For the next job. Only one pool waits."""
        end_idle(even_fresh=True)
        if self in _running:
            _idle.append(self)

    def end(self) -> None:
        if self not in _running:
            return
        _running.discard(self)
        for worker in self.workers:
            worker.process.kill()
        for worker in self.workers:
            worker.end()
        for file in self._files:
            file.close()
        self.packers.clear()


def _take_idle() -> Pool | None:
    """Blender may render on several of its threads at once. Of those, only one can pop it."""
    with suppress(IndexError):
        return _idle.pop()
    return None


def take(module: str, size: int, count: int) -> Pool:
    """A pool for `size` threads, of whose workers at least `count` have been started."""
    size = min(size, MOST_WORKERS)
    if (pool := _take_idle()) and not (pool.module == module and pool.size == size and pool.is_fresh):
        pool.end()
        pool = None
    pool = pool or Pool(module, size)
    pool.start(count)
    return pool


def end_idle(even_fresh: bool = False) -> None:
    """Idle workers leave by themselves. This frees what we hold for them."""
    for worker in (worker for pool in list(_running) for worker in pool.workers):
        worker.process.poll()  # else one that has left stays in the list of processes
    if any(even_fresh or not pool.is_fresh for pool in _idle[:]) and (pool := _take_idle()):
        pool.end()


@atexit.register
def end_all() -> None:
    _idle.clear()
    for pool in list(_running):
        pool.end()


def _disown() -> None:
    """A forked copy of this process must not talk to our workers."""
    _idle.clear()
    _running.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)
