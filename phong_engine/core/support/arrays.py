"""Array conventions: n vectors or colours are float32 of shape (3, n), and (3, 1) is one shared by all n."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Vectors = Array
Colors = Array
Triple = tuple[float, float, float]
T = TypeVar("T")

TINY = 1e-30  # keeps a divisor off zero, and is still a normal float32
CHUNK = 1 << 16  # elements worked on at once, so that temporaries stay in the processor's cache
BATCH = 1 << 17  # samples shaded at once: with fewer, numpy's fixed cost for each call counts
ZERO = np.zeros((1, 1), np.float32)
ONE = np.ones((1, 1), np.float32)
NO = np.zeros(1, bool)  # a mask that all points share


def column(values: ArrayLike) -> Array:
    """One number, vector or colour, shaped to broadcast against n of them."""
    return np.asarray(values, np.float32).reshape(-1, 1)


def dot(a: Vectors, b: Vectors) -> Array:
    return np.einsum("i...,i...->...", a, b)


def cross(a: Vectors, b: Vectors) -> Vectors:
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def length(v: Vectors) -> Array:
    return np.sqrt(dot(v, v))


def normalize(v: Vectors) -> Vectors:
    """Unit vectors; a zero vector stays zero."""
    return v * (1 / np.sqrt(dot(v, v) + TINY))


def perpendiculars(unit: Vectors) -> tuple[Vectors, Vectors]:
    """Two unit vectors at right angles to a unit vector and each other (Duff et al., 2017)."""
    x, y, z = unit
    sign = np.copysign(np.float32(1), z)
    a = -1 / (sign + z)
    b = x * y * a
    return np.stack([1 + sign * x * x * a, sign * b, -sign * x]), np.stack([b, sign + y * y * a, -y])


def transform(matrix: Array, v: Vectors) -> Vectors:
    """Apply a 3×3 or affine 3×4 matrix; a third axis on the matrix gives each vector its own."""
    matrix = matrix if matrix.ndim == 3 else matrix[..., None]
    result = np.einsum("ij...,j...->i...", matrix[:3, :3], v)
    return result + matrix[:3, 3] if matrix.shape[1] == 4 else result


def cofactors(matrix: Array) -> tuple[Array, Array]:
    """The cofactors and determinant of a 3×3 matrix, or of many along a third axis."""
    x, y, z = matrix[:3, :3].swapaxes(0, 1)
    result = np.stack([cross(y, z), cross(z, x), cross(x, y)], axis=1)
    return result, dot(x, result[:, 0])


def inverse(matrix: Array) -> Array:
    """The inverse of an affine matrix, as 3×4. np.linalg would wake BLAS threads, which then spin on our cores."""
    (a, b, c), (d, e, f), (g, h, i) = matrix[:3, :3].tolist()  # numpy would take ten times as long over nine numbers
    adjugate = (
        (e * i - f * h, c * h - b * i, b * f - c * e),
        (f * g - d * i, a * i - c * g, c * d - a * f),
        (d * h - e * g, b * g - a * h, a * e - b * d),
    )
    linear = np.array(adjugate, float) / (a * adjugate[0][0] + d * adjugate[0][1] + g * adjugate[0][2] or 1.0)
    return np.hstack([linear, -transform(linear, matrix[:3, 3:])])


def keep_freed_memory() -> None:
    """Stop glibc from returning every temporary to the system and faulting it in again, which doubles the time.

    It keeps blocks up to the largest size that it has seen freed, as far as 32 MB.
    """
    np.empty((32 << 20) - (1 << 16), np.uint8)


def lerp(a: Any, b: Any, t: Any) -> Array:
    return a + (b - a) * t


def smoothstep(t: Array) -> Array:
    t = np.clip(t, 0, 1)
    return t * t * (3 - 2 * t)


def gather(table: Array, index: Array) -> Array:
    """table[..., index], by numpy's fastest route."""
    return table.take(index, axis=-1, mode="wrap")


def pick(values: Array, index: Array | None) -> Array:
    """The chosen points' values. None chooses all, and a shared value stays shared."""
    return values if index is None or values.shape[-1] == 1 else gather(values, index)


def joined(arrays: Sequence[Array], sizes: Sequence[int]) -> Array:
    """Values of several batches of points, end to end. One that they all share stays shared."""
    first, *rest = arrays
    if not rest or (first.shape[-1] == 1 and all(each is first or np.array_equal(each, first) for each in rest)):
        return first
    rows = max(array.shape[:-1] for array in arrays)
    return np.concatenate([np.broadcast_to(a, (*rows, size)) for a, size in zip(arrays, sizes, strict=True)], axis=-1)


def scatter(target: Array, index: Array | None, values: Array) -> None:
    """target[:, index] = values, a row at a time, which is several times faster."""
    if index is None:
        target[...] = values
        return
    for number, row in enumerate(target):
        row[index] = values[number % len(values)]


def accumulate(target: Array, index: Array | None, values: Array, repeats: bool = False) -> None:
    """target[:, index] += values. With `repeats`, an index may occur more than once."""
    if is_zero(values):
        return
    if index is None:
        target += values
        return
    for number, row in enumerate(target):
        value = values[number % len(values)]
        if repeats:
            np.add.at(row, index, np.broadcast_to(value, len(index)).astype(row.dtype, copy=False))
        else:
            row[index] += value


def chosen(mask: Array) -> Array | None:
    """The indices where mask holds, or None if that is everywhere."""
    return None if mask.all() else np.flatnonzero(mask)


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """The ranges start … start + count − 1 laid end to end, and the range each number came from."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(owner)) + gather(starts - (np.cumsum(counts) - counts), owner), owner


def runs(changes: Array) -> tuple[Array, Array]:
    """From whether each element differs from the one before: each run's start, and each element's run."""
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    return starts, np.repeat(np.arange(len(starts)), np.diff(starts, append=len(changes) + 1))


def groups(labels: Array) -> Iterator[tuple[int, Array | None]]:
    """Each label with the indices that carry it (None for all), in one pass however many labels there are."""
    low, high = int(labels.min()), int(labels.max())
    if low == high:
        yield low, None
        return
    order = np.argsort((labels - low).astype(np.min_scalar_type(high - low)), kind="stable")
    ordered = gather(labels, order)
    for index in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        yield int(labels[index[0]]), index


def spread_out(image: Array, back: int, on: int, combine: np.ufunc) -> Array:
    """Combine each value into the pixels from `back` before it to `on` after it, along rows and columns."""
    for _ in range(2):
        wide = image.copy(order="K")
        for step in range(1, on + 1):
            combine(wide[step:], image[:-step], out=wide[step:])
        for step in range(1, back + 1):
            combine(wide[:-step], image[step:], out=wide[:-step])
        image = wide.T
    return image


def dilate(image: Array, reach: int) -> Array:
    """The largest value within `reach` pixels along rows and columns. Each step doubles the distance covered."""
    image = image.copy()
    for view in (image, image.T):
        covered = 0
        while covered < reach:
            step = min(covered + 1, reach - covered)
            before = view.copy(order="K")
            np.maximum(view[step:], before[:-step], out=view[step:])
            np.maximum(view[:-step], before[step:], out=view[:-step])
            covered += step
    return image


def brightness(color: Colors) -> Array:
    """The mean of the channels."""
    return color[0] if len(color) == 1 else (color[0] + color[1] + color[2]) * np.float32(1 / 3)


def is_zero(values: Array) -> bool:
    """Whether all points share the value zero; cheap enough to ask before any work."""
    return values.shape[-1] == 1 and not any(values.flat)


def total(*terms: Array) -> Array:
    """A sum that skips shared zeros, and adds the small arrays first."""
    first, *rest = sorted([term for term in terms if not is_zero(term)] or [ZERO], key=lambda term: term.size)
    return sum(rest, first)


def product(a: Array, b: Array) -> Array:
    """A product that skips shared zeros and ones."""
    for one, other in ((a, b), (b, a)):
        if one.shape[-1] == 1 and (values := set(one.ravel().tolist())) in ({0}, {1}):
            return other if 1 in values else ZERO
    return a * b


def chunks(count: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def packed(items: Iterable[T], size: Callable[[T], int], most: int) -> Iterator[list[tuple[slice, T]]]:
    """Runs of items that together have at most this size, or else of one, with each item's place in its run.

    A step of the renderer makes thousands of calls to numpy however few points it has, so small batches are joined.
    """
    run: list[tuple[slice, T]] = []
    for item in items:
        if run and run[-1][0].stop + size(item) > most:
            yield run
            run = []
        start = run[-1][0].stop if run else 0
        run.append((slice(start, start + size(item)), item))
    if run:
        yield run


class lazy(Generic[T]):
    """functools.cached_property without the lock that slows it before Python 3.12."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        value = self.compute(instance)
        object.__setattr__(instance, self.compute.__name__, value)  # which a frozen dataclass allows too
        return value
