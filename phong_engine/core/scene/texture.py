"""Images with mipmaps, and the filters that read them."""

import numpy as np

from ..support.arrays import Array, gather, groups, pick, scatter, transform
from ..support.transfer import decode
from .mipmaps import Mipmaps


def _wrap(index: Array, size: int, extension: str) -> Array:
    if extension in ("REPEAT", "AROUND"):
        return index & (size - 1) if size & (size - 1) == 0 else index % size
    if extension == "MIRROR":
        index = index % (2 * size)
        return np.minimum(index, 2 * size - 1 - index)
    return np.clip(index, 0, size - 1)


def _mixed(a: Array, b: Array, t: Array) -> Array:
    """a + (b − a)·t, overwriting `b`, which halves the time."""
    b -= a
    b *= t
    b += a
    return b


class Texture:
    """RGBA pixels as (row, column, 4) from the bottom up: linear float32, or uint8.

    Bytes stay bytes, for the memory. If `encoded`, their colours are display values (sRGB, or a plain
    `gamma`), which are filtered first and then decoded, as in Cycles. `primaries` is a matrix that then
    takes them to the working space.
    """

    def __init__(
        self, pixels: Array, encoded: bool = False, gamma: float | None = None, primaries: Array | None = None
    ) -> None:
        self.encoded, self.gamma, self.primaries = encoded, gamma, primaries
        self.height, self.width = pixels.shape[:2]
        self.opaque = bool(pixels[..., 3].min() >= (255 if pixels.dtype == np.uint8 else 1))
        self._mipmaps = Mipmaps(pixels, encoded, gamma)
        self._above: dict[float, Texture] = {}

    def above(self, threshold: float) -> "Texture":
        """Where alpha is above a threshold. Its mipmaps keep a cut-out's share, which thresholded mipmaps do not."""
        if threshold not in self._above:
            pixels = self._mipmaps.level(0)
            mask = pixels[..., 3:] > threshold * (255 if pixels.dtype == np.uint8 else 1)
            self._above = dict(list(self._above.items())[-3:])  # the threshold may be animated
            self._above[threshold] = Texture(np.repeat(mask * np.uint8(255), 4, axis=2))
        return self._above[threshold]

    def sample(self, uv: Array, texels: Array, interpolation: str, extension: str) -> Array:
        """Filtered RGBA as (4, n), not yet decoded. `texels` is how many of them a sample's footprint spans.

        `interpolation` is CLOSEST, LINEAR, CUBIC or THREE_POINT; `extension` is REPEAT, MIRROR, EXTEND, CLIP,
        or AROUND, which repeats sideways only.
        """
        top = max(self.width, self.height).bit_length() - 1
        detail = np.minimum(np.log2(np.maximum(texels, 1)), top)
        uv = np.clip(uv[:2], -1e6, 1e6)
        count = max(uv.shape[1], len(detail))
        uv, result = np.broadcast_to(uv, (2, count)), np.ones((4, count), np.float32)
        wanted = result[: self._channels(extension)]
        for number, index in groups(detail.astype(np.int16)):
            place, blend = pick(uv, index), pick(detail, index) - number
            values = self._filter(number, place, "LINEAR" if number else interpolation, extension)
            if (blend > 0).all():
                values = _mixed(values, self._filter(number + 1, place, "LINEAR", extension), blend)
            elif len(between := np.flatnonzero(blend > 0)):
                coarse = self._filter(number + 1, gather(place, between), "LINEAR", extension)
                scatter(values, between, _mixed(gather(values, between), coarse, pick(blend, between)))
            scatter(wanted, index, values)
        return result

    def _channels(self, extension: str) -> int:
        """How many need filtering: alpha does not if it is 1 everywhere."""
        return 3 if self.opaque and extension != "CLIP" else 4

    def _filter(self, level: int, uv: Array, interpolation: str, extension: str) -> Array:
        if interpolation == "CUBIC":
            return self._cubic(uv, extension)
        pixels = self._mipmaps.level(level)
        height, width = pixels.shape[:2]
        place = uv * np.array([[width], [height]], np.float32) - (0 if interpolation == "CLOSEST" else 0.5)
        if extension == "EXTEND" and level:
            pixels, place, height, width = self._mipmaps.framed(level), place + 1, height + 2, width + 2
        flat, scale = pixels.reshape(-1, 4), 1 / 255 if pixels.dtype == np.uint8 else 1.0
        low = np.floor(place)
        (x, y), (s, t) = low.astype(np.intp), place - low
        channels = self._channels(extension)

        def texel(right: int, up: int) -> Array:
            index = rows[up] + columns[right]
            if pixels.dtype == np.uint8:
                packed = gather(flat.view(np.uint32)[:, 0], index)
                values = packed.view(np.uint8).reshape(-1, 4).T[:channels].astype(np.float32, order="C")
            else:
                values = np.ascontiguousarray(flat.take(index, axis=0, mode="wrap").T[:channels])
            if extension == "CLIP":
                values *= (x + right >= 0) & (x + right < width) & (y + up >= 0) & (y + up < height)
            return values

        steps = range(1 if interpolation == "CLOSEST" else 2)
        columns = [_wrap(x + step, width, extension) for step in steps]
        rows = [_wrap(y + step, height, "EXTEND" if extension == "AROUND" else extension) * width for step in steps]
        if interpolation == "CLOSEST":
            return texel(0, 0) * scale
        a, b, c, d = texel(0, 0), texel(1, 0), texel(0, 1), texel(1, 1)
        if interpolation == "THREE_POINT":  # the N64 blends the three texels of the nearer half of the square
            lower, upper = a + (b - a) * s + (d - b) * t, a + (c - a) * t + (d - c) * s
            return np.where(s > t, lower, upper) * scale
        return np.multiply(_mixed(_mixed(a, b, s), _mixed(c, d, s), t), scale, out=a)

    def _cubic(self, uv: Array, extension: str) -> Array:
        """A B-spline over 4 × 4 texels, from four linear lookups between them."""
        size = np.array([[self.width], [self.height]], np.float32)
        low = np.floor(uv * size - 0.5)
        t = uv * size - 0.5 - low
        second, last = (3 * t**3 - 6 * t * t + 4) / 6, t**3 / 6
        upper = 1 - (1 - t) ** 3 / 6 - second
        places = np.stack([low - 0.5 + second / (1 - upper), low + 1.5 + last / upper]) / size
        a, b, c, d = (
            self._filter(0, np.stack([x, y]), "LINEAR", extension) for y in places[:, 1] for x in places[:, 0]
        )
        return _mixed(_mixed(a, b, upper[0]), _mixed(c, d, upper[0]), upper[1])

    def decoded(self, color: Array) -> Array:
        color = decode(color, self.gamma) if self.encoded else color
        return color if self.primaries is None else transform(self.primaries, color)
