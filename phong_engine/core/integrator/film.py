"""What a batch of samples has gathered."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Colors, accumulate, brightness, product, total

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
    "vector": (4, 0.0),
}
# The others, which are averaged over a pixel like the light.
AVERAGED_PASSES = {"mist": (1, 1.0), "shadow_catcher": (3, 1.0), "diffuse_color": (3, 0.0), "occlusion": (3, 0.0)}
MATTES = ("cryptomatte_object", "cryptomatte_material", "cryptomatte_asset")  # pairs of an id and its share
PASSES = (*TERMS, *AVERAGED_PASSES, *DATA_PASSES, *MATTES)
AOV = "aov "  # followed by a name, this is the pass of a value that materials give: RGB, and where they give it
# A shadow catcher's light with and without shadows, how much of the sample it covers, and the world behind it.
CATCHER_LAYERS = {"caught": (3, 0.0), "open": (3, 0.0), "catcher": (1, 0.0), "behind": (3, 0.0)}


class Seen(NamedTuple):
    """How much of some samples each copy and material makes up."""

    slot: Array
    share: Array
    instance: Array
    material: Array


class Film:
    """`layers` are averaged over a pixel's samples; `data` is not."""

    def __init__(self, count: int, passes: Collection[str], first_pass: bool = False, detail: bool = False) -> None:
        def made(kinds: dict[str, tuple[int, float]]) -> dict[str, Array]:
            return {
                name: np.full((rows, count), empty, np.float32)
                for name, (rows, empty) in kinds.items()
                if name in passes
            }

        self.layers = {"combined": np.zeros((4, count), np.float32)}
        self.layers["combined"][3] = 1
        self.layers |= made(dict.fromkeys(TERMS, (3, 0.0)) | AVERAGED_PASSES | CATCHER_LAYERS)
        self.layers |= made({name: (4, 0.0) for name in passes if name.startswith(AOV)})
        self.seen: list[Seen] | None = [] if any(name in passes for name in MATTES) else None
        self.data = made(DATA_PASSES) if first_pass else {}
        self.unclaimed = np.ones(count if self.data else 0, bool)  # the samples that have no data yet
        # For the search for edges: a fingerprint of the hard shadows, and the light that nothing has smoothed yet.
        self.shadows = np.zeros((1, count), np.float32) if first_pass else None
        self.detail = np.zeros((1, count), np.float32) if detail else None

    def add(self, term: str, index: Array | None, color: Colors, repeats: bool = False) -> None:
        self.add_terms(index, {term: color}, repeats=repeats)

    def add_terms(
        self, index: Array | None, terms: dict[str, Colors], weight: Colors | None = None, repeats: bool = False
    ) -> None:
        for term in self.layers.keys() & terms.keys():
            accumulate(
                self.layers[term], index, terms[term] if weight is None else product(terms[term], weight), repeats
            )
        combined = total(*terms.values())
        accumulate(
            self.layers["combined"][:3], index, combined if weight is None else product(combined, weight), repeats
        )

    def uncover(self, index: Array | None, share: Array, repeats: bool = False) -> None:
        """Take a share off the samples' alpha."""
        accumulate(self.layers["combined"][3:], index, -share[None], repeats)

    def scale(self, kept: Array) -> None:
        """Keep a share of each sample."""
        for layer in self.layers.values():
            layer *= kept
        self.seen = self.seen and [seen._replace(share=seen.share * kept[seen.slot]) for seen in self.seen]

    def take_seen(self, other: "Film", slot: Array, share: Array) -> None:
        """Note what another film's samples saw, each being a share of one of this film's."""
        if self.seen is not None:
            self.seen += [
                seen._replace(slot=slot[seen.slot], share=seen.share * share[seen.slot]) for seen in other.seen or ()
            ]

    def paint(self, cover: Array, color: Colors) -> None:
        """Lay an opaque colour over the light."""
        for name in self.layers.keys() & {"combined", *TERMS, "catcher", "behind"}:
            self.layers[name] *= 1 - cover
        self.add("emission", None, color * cover)
        self.uncover(None, -cover)

    def finished(self, exposure: float, transparent: bool) -> dict[str, Array]:
        """The passes. As in Cycles, a catcher's shadow goes to its pass if that is on, and else into the picture."""
        layers = dict(self.layers)
        if "catcher" in layers:
            caught, unshadowed, cover, behind = (layers.pop(name) for name in CATCHER_LAYERS)
            share = np.clip((caught + 1e-9) / (unshadowed + 1e-9), 0, 1)
            if "shadow_catcher" in layers:
                layers["shadow_catcher"], share = 1 - cover * (1 - share), np.ones_like(share)
            if transparent:
                self.uncover(None, cover[0] * brightness(share))
            else:
                self.add("background", None, behind * share)
        if exposure != 1:
            gain = np.array([[exposure]] * 3 + [[1]], np.float32)
            layers |= {
                name: layers[name] * gain[: len(layers[name])] for name in ("combined", *TERMS) if name in layers
            }
        return layers | self.data
