"""The Embree that Blender carries for Cycles, through ctypes. It shares our buffers, and keeps instances."""

import ctypes
import sys
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import c_size_t, c_void_p
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from ..support.arrays import Array, Vectors, chunks
from ..support.errors import RenderError

# Embree's own constants.
# Values of the enums in Embree's headers.
_TRIANGLE, _INSTANCE = 0, 121
_INDEX_BUFFER, _VERTEX_BUFFER = 0, 1
_UINT3, _FLOAT3, _FLOAT3X4_ROWS = 0x5003, 0x9003, 0x9134
_ROBUST = 4
_LOW_QUALITY, _MEDIUM_QUALITY = 0, 1
_VERSION = 0

_PACKET = 16  # rays to a call
_MOST_ROWS = 256  # fields of a packet: twelve of the ray, then those of the hit, whose number depends on the build
_FAR, _MASK, _PRIMITIVE, _GEOMETRY, _INSTANCE_ID = 8, 9, 17, 18, 19  # rows
_BUFFER = 1 << 14  # rays in a buffer, which then stays in the processor's cache
_QUICK_BUILD_FROM = 300_000  # triangles; the quicker build takes a third of the time, and its rays a quarter more
_NAMES = {"win32": ["embree4.dll"], "darwin": ["libembree4.4.dylib", "libembree4.dylib"]}

_employer: str | None = None  # in a worker, the folder of the Blender that it works for


def _aligned(count: int, dtype: type) -> Array:
    raw: Array = np.zeros(count + 16, dtype)
    start = -raw.ctypes.data % 64 // 4
    return raw[start : start + count]


class _Packets:
    """Room for rays, with the arguments for each packet made ready, so that the calls run in one `map`."""

    def __init__(self, rows: int, rays: int = _BUFFER) -> None:
        self.rows = rows
        room = _aligned(rays * rows + _PACKET * _MOST_ROWS, np.float32)  # Embree may read further than it writes
        self.floats = room[: rays * rows].reshape(-1, rows, _PACKET)
        self.integers = self.floats.view(np.int32)
        self.integers[:, _MASK] = -1
        self.addresses = [
            c_void_p.from_param(self.floats.ctypes.data + n * self.floats[0].nbytes) for n in range(len(self.floats))
        ]
        self.valid = _aligned(_PACKET, np.int32)
        self.valid[:] = -1

    def fill(self, row: int, values: Array, part: slice, spare: float) -> None:
        """Lanes past the last ray get the `spare` value."""
        count = part.stop - part.start
        whole, rest = divmod(count, _PACKET)
        values = values[part] if len(values) > 1 else np.broadcast_to(values, count)
        self.floats[:whole, row] = values[: count - rest].reshape(-1, _PACKET)
        if rest:
            self.floats[whole, row] = spare
            self.floats[whole, row, :rest] = values[count - rest :]


class Library:
    def __init__(self, path: str) -> None:
        self.calls: Any = ctypes.CDLL(path)
        for name in ("rtcNewDevice", "rtcNewScene", "rtcNewGeometry"):
            getattr(self.calls, name).restype = c_void_p
        for name in ("rtcOccluded16", "rtcIntersect16"):
            getattr(self.calls, name).restype = None
        self.device = c_void_p(self.calls.rtcNewDevice(b"threads=1" if _employer else None))
        if not self.device or self.calls.rtcGetDeviceProperty(self.device, _VERSION) // 10_000 != 4:
            raise OSError("not Embree 4")
        self.fit(_Packets(_MOST_ROWS, _PACKET))  # until `_fit_packets` has seen how long they are

    def fit(self, packets: _Packets) -> None:
        self.packets, self._spare = packets, [packets]

    @contextmanager
    def borrowed_packets(self) -> Iterator[_Packets]:
        """Blender may render a preview on another of its threads, which then gets others."""
        try:
            packets = self._spare.pop()
        except IndexError:
            packets = _Packets(self.packets.rows)
        try:
            yield packets
        finally:
            self._spare.append(packets)


class Tree:
    """An Embree scene. It keeps alive the buffers and the other trees that it refers to."""

    def __init__(self, library: Library, is_hair: bool = False) -> None:
        """Rays are slow among hairs, and need not be kept from slipping between their triangles."""
        self._is_hair = is_hair
        self.library, self._calls = library, library.calls
        self._held: list[object] = []
        self.handle = c_void_p(self._calls.rtcNewScene(library.device))
        weakref.finalize(self, self._calls.rtcReleaseScene, self.handle).atexit = False
        self._calls.rtcSetSceneFlags(self.handle, 0 if is_hair else _ROBUST)

    def _attach(self, geometry: c_void_p, number: int) -> None:
        self._calls.rtcCommitGeometry(geometry)
        self._calls.rtcAttachGeometryByID(self.handle, geometry, number)
        self._calls.rtcReleaseGeometry(geometry)

    def add_triangles(self, positions: Vectors, triangles: Array, number: int = 0) -> None:
        low, high = int(triangles.min()), int(triangles.max()) + 1
        vertices = np.zeros((high - low + 1, 3), np.float32)  # Embree reads a little past the last one
        vertices[:-1] = positions[:, low:high].T
        corners = np.ascontiguousarray((triangles - low).T, np.int32)
        self._held += [vertices, corners]
        geometry = c_void_p(self._calls.rtcNewGeometry(self.library.device, _TRIANGLE))
        for kind, layout, rows in ((_VERTEX_BUFFER, _FLOAT3, vertices[:-1]), (_INDEX_BUFFER, _UINT3, corners)):
            sizes = c_size_t(0), c_size_t(12), c_size_t(len(rows))
            self._calls.rtcSetSharedGeometryBuffer(geometry, kind, 0, layout, c_void_p(rows.ctypes.data), *sizes)
        quality = _LOW_QUALITY if len(corners) >= _QUICK_BUILD_FROM and not self._is_hair else _MEDIUM_QUALITY
        self._calls.rtcSetSceneBuildQuality(self.handle, quality)
        self._calls.rtcSetGeometryBuildQuality(geometry, quality)
        self._attach(geometry, number)

    def add_instances(self, tree: "Tree", matrices: Array, numbers: Sequence[int]) -> Iterator[None]:
        """`matrices` is (3, 4, instances). Pauses often."""
        rows = np.ascontiguousarray(matrices.transpose(2, 0, 1), np.float32)
        self._held.append(tree)
        for index, number in enumerate(numbers):
            geometry = c_void_p(self._calls.rtcNewGeometry(self.library.device, _INSTANCE))
            self._calls.rtcSetGeometryInstancedScene(geometry, tree.handle)
            self._calls.rtcSetGeometryTransform(geometry, 0, _FLOAT3X4_ROWS, c_void_p(rows.ctypes.data + 48 * index))
            self._attach(geometry, number)
            if index % 4096 == 4095:
                yield

    def commit(self) -> None:
        self._calls.rtcCommitScene(self.handle)
        if error := self._calls.rtcGetDeviceError(self.library.device):
            raise RenderError(f"Embree could not build its tree (error {error}); the memory may be full")

    def _trace(self, origin: Vectors, direction: Vectors, limit: Array, hits: bool) -> Iterator[tuple[slice, Array]]:
        """Yields each part of the rays with its packets, as integers."""
        function = self._calls.rtcIntersect16 if hits else self._calls.rtcOccluded16
        with self.library.borrowed_packets() as packets:
            valid, handle = c_void_p.from_param(packets.valid.ctypes.data), c_void_p.from_param(self.handle.value)
            for part in chunks(origin.shape[1], _BUFFER):
                for axis in range(3):
                    packets.fill(axis, origin[axis], part, 0.0)
                    packets.fill(4 + axis, direction[axis], part, 1.0)
                packets.fill(_FAR, limit, part, -1.0)
                count = -((part.start - part.stop) // _PACKET)
                if hits:
                    packets.integers[:count, _GEOMETRY : _INSTANCE_ID + 1] = -1
                deque(map(function, repeat(valid, count), repeat(handle), packets.addresses, repeat(None)), maxlen=0)
                yield part, packets.integers[:count]

    def nearest(self, origin: Vectors, direction: Vectors, limit: Array) -> tuple[Array, Array, Array]:
        """Each ray's geometry or instance (−1 for none), its triangle there, and its distance."""
        found = np.empty((4, origin.shape[1]), np.int32)
        for part, packets in self._trace(origin, direction, limit, hits=True):
            for target, row in zip(found, (_GEOMETRY, _INSTANCE_ID, _PRIMITIVE, _FAR), strict=True):
                target[part] = packets[:, row].ravel()[: part.stop - part.start]
        return np.maximum(found[0], found[1]), found[2], found[3].view(np.float32)

    def blocked(self, origin: Vectors, direction: Vectors, limit: Array) -> Array:
        result = np.empty(origin.shape[1], bool)
        for part, packets in self._trace(origin, direction, limit, hits=False):
            result[part] = (packets[:, _FAR].view(np.float32) == -np.inf).ravel()[: part.stop - part.start]
        return result


def _known_scene(library: Library) -> Tree:
    """Eight triangles in a row along x, as geometry 3; and an instance, 2 along y and 1 lower, as geometry 5."""
    corner = np.array([(0, 1, 0), (0, 0, 1), (0, 0, 0)], np.float32)
    positions = np.hstack([corner + np.array([[x], [0], [0]]) for x in range(8)])
    inner, outer = Tree(library), Tree(library)
    for tree, number in ((inner, 0), (outer, 3)):
        tree.add_triangles(positions, np.arange(24).reshape(8, 3).T, number)
    inner.commit()
    deque(outer.add_instances(inner, np.array([(1, 0, 0, 0), (0, 1, 0, 2), (0, 0, 1, -1)])[..., None], [5]), maxlen=0)
    outer.commit()
    return outer


def _downward(places: Sequence[tuple[float, float, float]]) -> tuple[Vectors, Vectors, Array]:
    """Rays from a height of 1, each by its x, y and limit."""
    x, y, limit = np.array(places, np.float32).T
    return np.stack([x, y, np.ones_like(x)]), np.array([[0], [0], [-1]], np.float32), limit


def _fit_packets(scene: Tree) -> None:
    """A hit has fields for each level of instances that the build allows, so see how far Embree writes."""
    untouched, fields = 0x5A5A5A5A, scene.library.packets.integers[0]
    fields[_INSTANCE_ID + 1 :] = untouched
    scene.nearest(*_downward([(0.2, 2.2, 9)]))
    scene.library.fit(_Packets(int(np.flatnonzero((fields != untouched).any(axis=1)).max()) + 1))


def _answers_known_rays(scene: Tree) -> bool:
    """Whether this build is laid out as we think. The rays fill several packets."""
    # A triangle, a triangle of the instance, a miss, and the first two again with limits that end short of them.
    rays = _downward([(6.2, 0.2, 9), (7.2, 2.2, 9), (0.2, 5, 9), (6.2, 0.2, 0.5), (7.2, 2.2, 1.5)] * 8)
    owner, triangle, distance = scene.nearest(*rays)
    return (
        owner.tolist() == [3, 5, -1, -1, -1] * 8
        and triangle[owner >= 0].tolist() == [6, 7] * 8
        and np.allclose(distance, (1, 2, 9, 0.5, 1.5) * 8)
        and np.array_equal(scene.blocked(*rays), owner >= 0)
    )


def work_for(folder: str | None) -> None:
    """Workers build their trees side by side, so each keeps to one core."""
    global _employer
    _employer = folder
    # Windows loads only one library of a name, so in Blender embreex runs on Blender's Embree. It must here too, as
    # its own version may answer differently for a ray that meets an edge.
    if sys.platform == "win32":
        library()


def blender_folder() -> str | None:
    bpy = sys.modules.get("bpy")
    return str(Path(bpy.utils.resource_path("LOCAL")).parent) if bpy else _employer


def library() -> Library | None:
    """None without Blender, or if anything about its Embree is amiss."""
    return _loaded() if _employer or sys.modules.get("bpy") else None


@cache
def _loaded() -> Library | None:
    root = Path(blender_folder() or "")
    for name in _NAMES.get(sys.platform, ["libembree4.so.4"]):
        for path in (root / "lib" / name, root / "blender.shared" / name, root / name, name):
            try:
                _fit_packets(scene := _known_scene(Library(str(path))))
                if _answers_known_rays(scene):
                    return scene.library
            except (OSError, AttributeError, RenderError):
                continue
    return None
