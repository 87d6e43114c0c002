"""Memory that other processes can read. It has no name in any folder, so it goes when the last of them ends.

Each process writes to a file of its own, and hands out blocks of it as `malloc` would. The file is mapped in a few
large segments. On Windows these are sections of the paging file.
"""

import mmap
import os
import sys
import tempfile
from contextlib import suppress
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from ..support.arrays import Array

_ALIGNMENT = 64  # bytes: a line of the processor's cache
_FIRST_SEGMENT, _DOUBLINGS = 16 << 20, 6
_WORTH_RETURNING = 1 << 20  # a free block of this size goes back to the system, where that can be done


class File(NamedTuple):
    name: str
    descriptor: int  # a child inherits it under the same number; Windows has none

    @classmethod
    def new(cls) -> "File":
        name = f"phong-{os.urandom(12).hex()}"
        if sys.platform == "win32":
            return cls(name, -1)
        with suppress(AttributeError, OSError):  # unlike /dev/shm, which is tiny in a container, this has no limit
            return cls(name, os.memfd_create("phong"))
        with tempfile.TemporaryFile() as file:
            return cls(name, os.dup(file.fileno()))

    def close(self) -> None:
        if self.descriptor >= 0:
            os.close(self.descriptor)


class Segment(NamedTuple):
    file: File
    offset: int
    size: int


class Place(NamedTuple):
    segment: Segment
    start: int


_mapped: WeakValueDictionary[Segment, Array] = WeakValueDictionary()


def _map(segment: Segment) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, segment.size, f"{segment.file.name}-{segment.offset}")
    return mmap.mmap(segment.file.descriptor, segment.size, offset=segment.offset)


def bytes_of(segment: Segment) -> Array:
    """Another process's segment. It stays mapped while any array lies in it."""
    if (whole := _mapped.get(segment)) is None:
        whole = _mapped[segment] = np.frombuffer(_map(segment), np.uint8)
    return whole


def segment_of(whole: Array) -> Segment | None:
    """The reverse, if that array is one."""
    return None if whole.flags.owndata else next((key for key, own in list(_mapped.items()) if own is whole), None)


class Block:
    """It is free again when nothing in its own process refers to it."""

    def __init__(self, memory: "Memory", place: Place, size: int) -> None:
        self._memory, self.place, self._size = memory, place, size

    def __del__(self) -> None:
        self._memory.free(self.place, self._size)


class Memory:
    def __init__(self, file: File) -> None:
        self._file, self._process = file, os.getpid()
        self._segments: dict[Segment, mmap.mmap] = {}
        self._holes: list[tuple[Place, int]] = []  # in order, with their sizes
        self._freed: list[tuple[Place, int]] = []  # not yet among them: the garbage collector may call at any moment

    def put(self, data: memoryview) -> Block:
        """A copy of some bytes."""
        size = len(data) + -len(data) % _ALIGNMENT
        block = Block(self, place := self._allocate(size), size)
        if sys.platform == "win32":
            self._segments[place.segment][place.start : place.start + len(data)] = data
            return block
        # This is quicker than writing through the map, and a full disk gives an error where that would crash.
        done = 0
        while done < len(data):
            part = data[done : done + (1 << 30)]
            done += os.pwrite(self._file.descriptor, part, place.segment.offset + place.start + done)
        return block

    def free(self, place: Place, size: int) -> None:
        if sys.platform == "linux" and size >= _WORTH_RETURNING and os.getpid() == self._process:
            skipped = -place.start % mmap.PAGESIZE
            pages = (size - skipped) // mmap.PAGESIZE * mmap.PAGESIZE
            with suppress(OSError):
                self._segments[place.segment].madvise(mmap.MADV_REMOVE, place.start + skipped, pages)
        self._freed.append((place, size))

    def _allocate(self, size: int) -> Place:
        """The first hole that fits, or else a new segment."""
        if self._freed:
            self._join_holes([self._freed.pop() for _ in range(len(self._freed))])
        number = next((number for number, (_, room) in enumerate(self._holes) if room >= size), -1)
        if number < 0:
            segment = self._grow(size)
            self._holes.append((Place(segment, 0), segment.size))
        place, room = self._holes[number]
        self._holes[number] = place._replace(start=place.start + size), room - size
        return place

    def _join_holes(self, more: list[tuple[Place, int]]) -> None:
        holes, self._holes = sorted(self._holes + more), []
        for place, size in holes:
            if self._holes and (last := self._holes[-1])[0]._replace(start=last[0].start + last[1]) == place:
                self._holes[-1] = last[0], last[1] + size
            else:
                self._holes.append((place, size))

    def _grow(self, size: int) -> Segment:
        """Only the pages that are written take room."""
        size = max(size + -size % _FIRST_SEGMENT, _FIRST_SEGMENT << min(len(self._segments), _DOUBLINGS))
        segment = Segment(self._file, sum(each.size for each in self._segments), size)
        if sys.platform != "win32":
            os.ftruncate(self._file.descriptor, segment.offset + size)
        self._segments[segment] = _map(segment)
        return segment
