"""What a batch of samples has gathered."""

from collections.abc import Collection, Sequence

import numpy as np

from ..support.arrays import Array, Colors

# The light passes add up to Combined.
TERMS = ("ambient", "diffuse", "specular", "emission", "rays", "background")
# The passes that come from the one sample at the pixel's centre: channels, and the value where it hits nothing.
DATA_PASSES = {
    "depth": (1, 1e10),
    "normal": (3, 0.0),
    "position": (3, 0.0),
    "uv": (3, 0.0),
    "object_index": (1, 0.0),
    "material_index": (1, 0.0),
}
PASSES = (*TERMS, "mist", *DATA_PASSES)


def accumulate(target: Array, index: Array | None, values: Array, repeats: bool = False) -> None:
    """target[:, index] += values. With `repeats`, an index may occur more than once."""
    if index is None:
        target += values
        return
    for number, row in enumerate(target):
        value = values[number % len(values)]
        if repeats:
            np.add.at(row, index, np.broadcast_to(value, len(index)).astype(row.dtype, copy=False))
        else:
            row[index] += value


class Film:
    """`layers` are averaged over a pixel's samples; `data` is not."""

    def __init__(self, count: int, passes: Collection[str]) -> None:
        self.layers = {"combined": np.zeros((4, count), np.float32)}
        self.layers["combined"][3] = 1
        self.layers |= {name: np.zeros((3, count), np.float32) for name in TERMS if name in passes}
        if "mist" in passes:
            self.layers["mist"] = np.ones((1, count), np.float32)
        self.data = {
            name: np.full((channels, count), empty, np.float32)
            for name, (channels, empty) in DATA_PASSES.items()
            if name in passes
        }
        self.unclaimed = np.ones(count, bool)  # the samples that have no data yet
        # A fingerprint of the hard and of the soft shadows on each sample. Where it changes is an edge.
        self.shadows = np.zeros((2, count), np.float32)
        self.blurred = np.zeros(count, bool)  # the samples that need many rays whatever their neighbours show

    @classmethod
    def join(cls, parts: Sequence["Film"]) -> "Film":
        film = cls(0, ())
        film.layers = {name: np.hstack([part.layers[name] for part in parts]) for name in parts[0].layers}
        film.data = {name: np.hstack([part.data[name] for part in parts]) for name in parts[0].data}
        film.shadows = np.hstack([part.shadows for part in parts])
        film.blurred = np.hstack([part.blurred for part in parts])
        return film

    def exposed(self, exposure: float) -> dict[str, Array]:
        """The layers, with their light multiplied."""
        if exposure == 1:
            return self.layers
        gain = np.array([[exposure]] * 3 + [[1]], np.float32)
        return {name: layer if name == "mist" else layer * gain[: len(layer)] for name, layer in self.layers.items()}

    def add(self, term: str, index: Array | None, color: Colors, repeats: bool = False) -> None:
        accumulate(self.layers["combined"][:3], index, color, repeats)
        if term in self.layers:
            accumulate(self.layers[term], index, color, repeats)

    def add_terms(self, index: Array | None, terms: dict[str, Colors], weight: Colors | None) -> None:
        for term in self.layers.keys() & terms.keys():
            accumulate(self.layers[term], index, terms[term] if weight is None else terms[term] * weight)
        total = total_of(terms)
        accumulate(self.layers["combined"][:3], index, total if weight is None else total * weight)

    def uncover(self, index: Array | None, share: Array) -> None:
        """Take a share off the samples' alpha."""
        accumulate(self.layers["combined"][3:], index, -share[None])


def total_of(terms: dict[str, Colors]) -> Colors:
    first, *rest = sorted(terms.values(), key=lambda color: color.size)
    return sum(rest, first)
