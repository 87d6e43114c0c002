"""Objects on their way to another process: pickles whose large arrays are shared, and are sent only once."""

import io
import itertools
import pickle
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..support.arrays import Array
from ..support.errors import Unavailable
from .memory import Block, Memory, Place, Segment, bytes_of, segment_of

_LARGE = 1 << 15  # bytes; a smaller array goes into the pickle
_numbers = itertools.count()


class Parcel(NamedTuple):
    """Where a pickle is. This much fits in a message."""

    place: Place
    size: int
    number: int  # a place is used again, and this is not


class Packed(NamedTuple):
    """The sender holds this for as long as the parcel may be read."""

    parcel: Parcel
    blocks: list[Any]


class Packer:
    """It takes a large array, or an object of a `lasting` class, never to change.

    The receiver gets the same lasting object each time, with whatever it has worked out there. Each process has its own
    of the `local` objects, under the same name. An object of an `omitted` class arrives as None.
    """

    def __init__(self, memory: Memory, lasting: tuple[type, ...] = (), omitted: tuple[type, ...] = ()) -> None:
        self._memory, self._lasting, self._omitted, self.number = memory, lasting, omitted, next(_numbers)
        self._sent: dict[int, tuple[weakref.ref, Any]] = {}  # by the identity of the original, while that lives

    def pack(self, root: Any, local: Mapping[str, Any] = {}) -> Packed:
        stream, blocks = io.BytesIO(), list[Any]()
        try:
            _Pickler(stream, self, root, local, blocks).dump(root)
            block = self._memory.put(stream.getbuffer())
        except (pickle.PicklingError, AttributeError, TypeError, RecursionError, OSError) as error:
            raise Unavailable(f"the scene cannot be sent: {error}") from None
        return Packed(Parcel(block.place, stream.tell(), next(_numbers)), [block, blocks])

    def reduced(self, item: Any, local: Mapping[str, Any], blocks: list[Any]) -> Any:
        """What stands for an item in a pickle, if it travels apart."""
        if type(item) is np.ndarray:
            return self._array(item, blocks) if item.nbytes >= _LARGE and not item.dtype.hasobject else NotImplemented
        if isinstance(item, self._omitted):
            return type(None), ()
        if isinstance(item, self._lasting):
            blocks.append(packed := self._recall(item) or self._note(item, self.pack(item, local)))
            return Unpacker.lasting, (packed.parcel,)
        return next(((Unpacker.local, (name,)) for name, own in local.items() if own is item), NotImplemented)

    def _array(self, array: Array, blocks: list[Any]) -> Any:
        """A view goes as a view of its base, unless that is much larger."""
        base = array
        while isinstance(base.base, np.ndarray):
            base = base.base
        if segment := segment_of(base):  # it has come from a third process, and can be read where it is
            place = Place(segment, 0)
        else:
            if not (base.flags.forc and (base.nbytes <= 2 * array.nbytes or self._recall(base))):
                base = array = array if array.flags.forc else np.ascontiguousarray(array)
            block = self._recall(base) or self._note(base, self._memory.put(base.ravel("K").view(np.uint8).data))
            blocks.append(block)
            place = block.place
        start = place.start + _address(array) - _address(base)
        return Unpacker.array, (place.segment, start, array.shape, array.strides, array.dtype)

    def _recall(self, original: Any) -> Any:
        return self._sent.get(id(original), (None, None))[1]

    def _note(self, original: Any, copy: Block | Packed) -> Any:
        key, own = id(original), weakref.ref(self)

        def forget(_: weakref.ref) -> None:
            if packer := own():
                del packer._sent[key]

        self._sent[key] = weakref.ref(original, forget), copy
        return copy


def _address(array: Array) -> int:
    return array.__array_interface__["data"][0]


class _Pickler(pickle.Pickler):
    def __init__(
        self, stream: io.BytesIO, packer: Packer, root: Any, local: Mapping[str, Any], blocks: list[Any]
    ) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self._packer, self._root, self._local, self._blocks = packer, root, local, blocks

    def reducer_override(self, item: Any) -> Any:
        if item is self._root and type(item) is not np.ndarray:
            return NotImplemented
        return self._packer.reduced(item, self._local, self._blocks)


class Unpacker:
    """With `copies`, what it gives does not depend on the sender's keeping the parcel."""

    def __init__(self, local: Mapping[str, Any] = {}, copies: bool = False) -> None:
        self._local, self._copies = local, copies
        self._segments: dict[Segment, Array] = {}
        self._known: weakref.WeakValueDictionary[Parcel, Any] = weakref.WeakValueDictionary()

    def unpack(self, parcel: Parcel) -> Any:
        start = parcel.place.start
        return _Unpickler(io.BytesIO(self._bytes(parcel.place.segment)[start : start + parcel.size].data), self).load()

    def _bytes(self, segment: Segment) -> Array:
        if segment not in self._segments:
            self._segments[segment] = bytes_of(segment)
        return self._segments[segment]

    # A pickle calls these three.

    def array(self, segment: Segment, start: int, shape: tuple, strides: tuple, dtype: np.dtype) -> Array:
        view: Array = np.ndarray(shape, dtype, self._bytes(segment), start, strides)
        return view.copy(order="K") if self._copies else view

    def lasting(self, parcel: Parcel) -> Any:
        if (item := self._known.get(parcel)) is None:
            item = self._known[parcel] = self.unpack(parcel)
        return item

    def local(self, name: str) -> Any:
        return self._local[name]


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, unpacker: Unpacker) -> None:
        super().__init__(stream)
        self._unpacker = unpacker

    def find_class(self, module: str, name: str) -> Any:
        if module == __name__ and name.startswith("Unpacker."):
            return getattr(self._unpacker, name.removeprefix("Unpacker."))
        return super().find_class(module, name)
