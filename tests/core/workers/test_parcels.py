"""Shared memory and parcels, within one process."""

import gc
import os
import sys

import numpy as np
import pytest

from phong_engine.core import Texture
from phong_engine.core.support.errors import Unavailable
from phong_engine.core.workers.memory import File, Memory
from phong_engine.core.workers.parcels import Packer, Unpacker

pytestmark = pytest.mark.windows


@pytest.fixture
def file():
    yield (file := File.new())
    file.close()


def test_arrays_of_any_layout_arrive_whole(file):
    base = np.random.default_rng(0).random((3, 200, 300))
    arrays = [base, base.T, base[1], base[:, ::-1, ::2], base[:, ::9, ::3], base > 0.5, base[0, 0], base[:0]]
    arrays += [np.broadcast_to(base[0], (4, 200, 300)), np.asfortranarray(base), np.frombuffer(base.tobytes())]
    packed = Packer(Memory(file)).pack(arrays)
    for own, other in zip(arrays, Unpacker().unpack(packed.parcel), strict=True):
        assert own.dtype == other.dtype and np.array_equal(own, other)


def test_what_has_been_sent_is_shared_and_not_sent_again(file):
    packer, unpacker = Packer(Memory(file), lasting=(Texture,)), Unpacker()
    large, texture = np.arange(1e5), Texture(np.zeros((4, 4, 4), np.uint8))
    parcels = [packer.pack((large, texture, number)) for number in (1, 2)]
    first, second = (unpacker.unpack(each.parcel) for each in parcels)
    assert first[1] is second[1] and np.shares_memory(first[0], second[0]) and (first[2], second[2]) == (1, 2)
    assert parcels[1].parcel.size < 2000
    assert not np.shares_memory(Unpacker(copies=True).unpack(parcels[0].parcel)[0], first[0])


def test_blocks_never_overlap_and_their_room_is_used_again(file):
    memory, dice, held = Memory(file), np.random.default_rng(0), {}
    for number in range(600):
        data = np.full(int(dice.choice([1, 70, 5000, 1_500_000])), number % 251, np.uint8)
        held[int(dice.integers(8))] = data, memory.put(data.data)
        for own, block in held.values():
            start = block.place.start
            assert memory._segments[block.place.segment][start : start + len(own)] == own.tobytes()
    assert len(memory._segments) <= 2  # 48 MB, for more than 200 that were put


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux takes pages of a file back")
def test_memory_goes_back_when_the_original_has_gone(file):
    packer, large = Packer(Memory(file)), np.ones(4 << 20)
    packer.pack([large])
    assert os.fstat(file.descriptor).st_blocks * 512 >= large.nbytes
    del large
    gc.collect()
    assert os.fstat(file.descriptor).st_blocks * 512 < 1 << 20


def test_what_cannot_be_pickled_is_left_to_our_own_process(file):
    with pytest.raises(Unavailable, match="cannot be sent"):
        Packer(Memory(file)).pack([lambda: 0])


def test_a_mipmap_that_one_process_has_made_serves_the_others(file):
    pixels = np.random.default_rng(0).random((301, 200, 4), np.float32)
    packed = Packer(Memory(file)).pack([Texture(pixels)])
    (one,), (other,) = (Unpacker().unpack(packed.parcel) for _ in "ab")
    made = one._mipmaps.level(2).copy()
    other._mipmaps._reduced = None
    assert made.shape == (75, 50, 4) and np.array_equal(other._mipmaps.level(2), made)
    assert np.allclose(made.mean(axis=(0, 1)), pixels.mean(axis=(0, 1)), atol=1e-5)
