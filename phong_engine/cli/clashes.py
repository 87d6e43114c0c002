"""Before anything is written: keeping one input's outputs off another's textures, another's outputs, and the log.

Only a loaded input can tell which files it reads and writes. So names decide which inputs could be in each other's
way, and helpers load those.
"""

import os
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from ..core.support.errors import RenderError
from . import outputs
from .console import Console
from .crew import Workers
from .formats.models import SELF_CONTAINED
from .work import Order

T = TypeVar("T")
_WRITTEN = (*outputs.FORMATS, *outputs.MOVIES, ".json")


def _key(path: Path | str) -> str:
    """The same for two names that some system takes for one file."""
    return os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path)).casefold()


def _folder_key(folder: Path) -> str:
    """What the keys of the files in it begin with."""
    return _key(folder / "_")[:-1]


def _start(order: Order) -> str:
    """What the keys of all its outputs begin with."""
    pattern = Path(order.pattern)
    return _folder_key(pattern.parent) + pattern.stem.partition("#")[0].rstrip("_-. ").casefold()


def _beginning_with(start: str, keys: Sequence[tuple[str, T]]) -> Iterator[tuple[str, T]]:
    """Of a sorted list."""
    rest = (keys[number] for number in range(bisect_left(keys, (start,)), len(keys)))
    return takewhile(lambda item: item[0].startswith(start), rest)


class Clashes:
    def __init__(self, orders: Sequence[Order], workers: Workers, console: Console) -> None:
        self.orders, self._workers, self._console = list(orders), workers, console
        self.failures: dict[int, str] = {}  # of the orders that are not to be carried out, by their place
        self._reads: dict[int, list[str]] = {}
        self._writes: dict[int, list[str]] = {}

    def _load(self, numbers: Collection[int], with_outputs: bool) -> None:
        known = self._writes if with_outputs else self._reads
        numbers = [number for number in sorted(numbers) if number not in known and number not in self.failures]
        if not numbers:
            return
        tasks = [{"order": asdict(self.orders[number]), "with_outputs": with_outputs} for number in numbers]
        with closing(self._workers.results("list_files", tasks, lambda *_: None)) as results:
            self._console.status(0, len(tasks), "Checking that no output replaces a file that is needed")
            for done, (place, result) in enumerate(results, 1):
                number = numbers[place]
                if isinstance(result, RenderError):
                    self.failures[number] = f"{self.orders[number].request.input}: {result}"
                else:
                    self._reads[number] = result["reads"]
                    known[number] = result["writes" if with_outputs else "reads"]
                self._console.status(done, len(tasks), "Checking")

    def _related(self) -> set[int]:
        """Those whose name is another's with an ending. Only a .blend's views can add one with no separator."""
        starts, found = sorted((_start(order), number) for number, order in enumerate(self.orders)), set()
        for start, number in starts:
            is_blend = self.orders[number].request.input.lower().endswith(".blend")
            for longer, other in _beginning_with(start, starts):
                if other != number and (is_blend or not longer[len(start) :][:1].isalnum()):
                    found |= {number, other}
        return found

    def _clashes(self) -> Iterator[tuple[int, int, str]]:
        """Each order that would write a file of one with a shorter name, with that one and the file."""
        owners: dict[str, int] = {}
        for number in sorted(self._writes.keys() - self.failures, key=lambda n: (len(self.orders[n].pattern), n)):
            own = {_key(path): path for path in self._writes[number]}
            if shared := next((key for key in own if key in owners), None):
                yield number, owners[shared], own[shared]
            else:
                owners |= dict.fromkeys(own, number)

    def part_outputs(self) -> None:
        """Of two inputs that would write one file, one gets its suffix added to its outputs' name."""
        renamed: set[int] = set()
        while True:
            self._load(self._related(), with_outputs=True)
            if not (clashes := list(self._clashes())):
                return
            for number, other, path in clashes:
                order, name = self.orders[number], self.orders[number].request.input
                problem = f"{name} and {self.orders[other].request.input} would both write {path}"
                if number in renamed:
                    self.failures[number] = f"{problem}; rename one of them"
                    continue
                pattern = Path(order.pattern)
                pattern = pattern.with_stem(f"{pattern.stem}_{Path(name).suffix[1:]}")
                self._console.warn(f"{problem}, so the first is written as {pattern.stem}")
                self.orders[number] = replace(order, pattern=str(pattern))
                renamed.add(number)
                del self._writes[number]

    def refuse_as_log(self, log: Path) -> None:
        key = _key(log.absolute())
        if log.suffix.lower() in _WRITTEN:
            self._load([n for n, order in enumerate(self.orders) if key.startswith(_start(order))], with_outputs=True)
        for number, paths in self._writes.items():
            if key in map(_key, paths):
                raise RenderError(f"--log {log} is also an output of {self.orders[number].request.input}")

    def guard_textures(self) -> None:
        """Tell each order which of the files that are already there, under a like name, other inputs read."""
        folders = {Path(order.pattern).parent for order in self.orders}
        starts = {folder: _folder_key(folder) for folder in folders}
        present = sorted((starts[f] + name.casefold(), f / name) for f in folders for name in outputs.listing(f))
        alike = [[path for _, path in _beginning_with(_start(order), present)] for order in self.orders]
        if len(self.orders) < 2 or not any(alike):
            return
        names = [order.request.input for order in self.orders]
        self._load([n for n, name in enumerate(names) if not name.lower().endswith(SELF_CONTAINED)], with_outputs=False)
        users = {outputs.identity(Path(path)): names[n] for n, paths in self._reads.items() for path in paths}
        for number, paths in enumerate(alike if users else ()):
            used = {str(path): user for path in paths if (user := users.get(outputs.identity(path)))}
            self.orders[number] = replace(self.orders[number], used=used)
