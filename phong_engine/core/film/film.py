"""What a batch of samples has gathered."""

from collections.abc import Collection
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from ..materials.coefficients import Coefficients
from ..nodes.context import ALONE
from ..support.arrays import NO, ONE, ZERO, Array, Colors, accumulate, brightness, gather, pick, product, total
from . import lobes
from .depths import COVER, DEEP, HOLE, LIGHT, ON_TOP, Record

# The light passes add up to Combined.
TERMS = ("ambient", "diffuse", "specular", "emission", "rays", "background")
# The passes that come from a sample's first surface: channels, and the value where it hits nothing.
DATA_PASSES = {
    "depth": (1, 1e10),
    "normal": (3, 0.0),
    "position": (3, 0.0),
    "uv": (3, 0.0),
    "object_index": (1, 0.0),
    "material_index": (1, 0.0),
    "vector": (4, 0.0),
}
SURFACES = "surfaces"  # a sum for sprites: the share of a pixel that surfaces cover
# The others, which are averaged over a pixel like the light.
AVERAGED_PASSES = {"mist": (1, 1.0), "shadow_catcher": (3, 1.0)} | dict.fromkeys(
    (*lobes.COLORS, "occlusion", "denoising_albedo", "denoising_normal"), (3, 0.0)
)
OF_SURFACES = {*lobes.COLORS, "occlusion", SURFACES}  # those of them to which the world gives nothing
MATTES = ("cryptomatte_object", "cryptomatte_material", "cryptomatte_asset")  # pairs of an id and its share
PASSES = (*TERMS, *lobes.LIGHTS, *AVERAGED_PASSES, *DATA_PASSES, *MATTES)
AOV = "aov "  # followed by a name, this is the pass of a value that materials give: RGB, and where they give it
# A shadow catcher's light with and without shadows, how much of the sample it covers, and the world behind it.
CATCHER_SUMS = {"caught": (3, 0.0), "open": (3, 0.0), "catcher": (1, 0.0), "behind": (3, 0.0)}
_LIGHT_SUMS = (*TERMS, *lobes.SUMS)


class Slots(NamedTuple):
    """The samples that some points add to, and how their light gets there."""

    sample: Array  # each one's place on the film
    in_order: bool = False  # whether those rise, so that none comes twice
    primary: bool = False  # whether the camera sees the points directly; if not, all their light is "rays"
    transmitted: Array = NO  # whether the first bounce on the way to them went through glass
    after_one_bounce: Array = NO
    caught: bool = False  # whether they are those of a shadow catcher
    depth: Array = ZERO[0]  # how deep they appear, if the film is deep
    in_mirror: Array = NO  # and whether that is in a flat mirror

    def take(self, index: Array | None) -> "Slots":
        if index is None:
            return self
        names = "transmitted", "after_one_bounce", "depth", "in_mirror"
        picked: dict[str, Any] = {name: pick(getattr(self, name), index) for name in names}
        return self._replace(sample=gather(self.sample, index), **picked)


class Seen(NamedTuple):
    """How much of some samples each instance and material makes up."""

    slot: Array
    share: Array
    instance: Array
    material: Array


class Film:
    """`sums` are averaged over a pixel's samples. `data` is written once for a sample, and only if `with_data`.

    Samples that are averaged evenly may take `turns` at their pixel's rays. Its rows are each one's number, and how
    many they are.
    """

    def __init__(self, count: int, passes: Collection[str], with_data: bool = False, turns: Array = ALONE) -> None:
        wanted = {*passes, *lobes.needed_for(passes)}

        def made(kinds: dict[str, tuple[int, float]]) -> dict[str, Array]:
            return {
                name: np.full((rows, count), empty, np.float32)
                for name, (rows, empty) in kinds.items()
                if name in wanted
            }

        self.count, self.turns = count, turns
        self.sums = {"combined": np.zeros((4, count), np.float32)}
        self.sums["combined"][3] = 1
        self.sums |= made(dict.fromkeys(_LIGHT_SUMS, (3, 0.0)) | AVERAGED_PASSES | CATCHER_SUMS | {SURFACES: (1, 0.0)})
        self.sums |= made({name: (4, 0.0) for name in passes if name.startswith(AOV)})
        self.seen: list[Seen] | None = [] if any(name in passes for name in MATTES) else None
        self.depths: list[Record] | None = [] if DEEP in passes else None
        self.data = made(DATA_PASSES) if with_data else {}
        self.unclaimed = np.ones(count if self.data else 0, bool)  # the samples that have no data yet

    def accumulate(self, target: Array, slots: Slots, values: Array) -> None:
        """Add to an array that has a column for each sample."""
        everywhere = slots.in_order and len(slots.sample) == self.count
        accumulate(target, None if everywhere else slots.sample, values, repeats=not slots.in_order)

    def record(self, slots: Slots, row: int, values: Array) -> None:
        """If the film is deep, note at what depth something was added."""
        if self.depths is not None and values.any():
            self.depths.append(Record(slots.sample, slots.depth, slots.in_mirror, row, values))

    def put(self, name: str, slots: Slots, values: Array) -> None:
        """Add to one of the sums, if the film has it."""
        if name in self.sums:
            self.accumulate(self.sums[name], slots, values)

    def add(self, slots: Slots, terms: dict[str, Colors], weight: Colors = ONE) -> None:
        """Add light to the picture and to the passes that it belongs in."""
        light = product(total(*terms.values()), weight)
        if slots.caught:
            self.put("caught", slots, light)
            return
        self.accumulate(self.sums["combined"][:3], slots, light)
        self.record(slots, LIGHT, light)
        if slots.primary:
            for term in self.sums.keys() & terms.keys():
                self.put(term, slots, product(terms[term], weight))
            if lobes.BOUNCED in terms:
                self.put("ambient", slots, product(terms[lobes.BOUNCED], weight))
            return
        self.put("rays", slots, light)
        if "transmitted" in self.sums:
            direct = total(terms.get("emission", ZERO), terms.get("background", ZERO)) * weight * slots.after_one_bounce
            self.put("transmitted", slots, light * slots.transmitted)
            self.put("direct_transmitted", slots, direct * slots.transmitted)
            self.put("direct_mirrored", slots, direct * ~slots.transmitted)

    def add_surface(self, slots: Slots, k: Coefficients, terms: dict[str, Colors], weight: Colors) -> None:
        """`add`, for a film that may care where light comes from."""
        self.add(slots, terms, weight)

    def add_world(self, slots: Slots, light: Colors) -> None:
        """Likewise."""
        self.add(slots, {"background": light})

    def note_detail(self, slots: Slots, light: Colors) -> None:
        """Of light that may have edges within a surface, for a film that looks for those."""

    def note_shadows(self, slots: Slots, fingerprint: Array) -> None:
        """Likewise, of what hides light. Pixels whose fingerprints differ by a tenth have an edge between them."""

    def uncover(self, slots: Slots, share: Array) -> None:
        """Take a share off the samples' alpha."""
        self.accumulate(self.sums["combined"][3:], slots, -share[None])
        self.record(slots, HOLE, share[None])

    @property
    def _everywhere(self) -> Slots:
        return Slots(np.arange(self.count), in_order=True, primary=True, depth=ON_TOP)

    def scale(self, kept: Array) -> None:
        """Keep a share of each sample."""
        for values in self.sums.values():
            values *= kept
        self.seen = self.seen and [seen._replace(share=seen.share * kept[seen.slot]) for seen in self.seen]
        self._scale_depths(kept)

    def _scale_depths(self, kept: Array) -> None:
        self.depths = self.depths and [each._replace(values=each.values * kept[each.slot]) for each in self.depths]

    def copy(self) -> "Film":
        """Of what is averaged."""
        film = Film(self.count, ())
        film.sums = {name: values.copy() for name, values in self.sums.items()}
        film.seen, film.depths = copy(self.seen), copy(self.depths)
        return film

    def emptied(self) -> "Film":
        """One like it with nothing in it."""
        film = Film(self.count, ())
        film.sums = {name: np.zeros_like(values) for name, values in self.sums.items()}
        film.seen, film.depths = None if self.seen is None else [], None if self.depths is None else []
        return film

    def replace(self, other: "Film", mask: Array) -> None:
        """Take some samples from a film that has nothing in the rest."""
        self.scale(~mask)
        for name, values in self.sums.items():
            values += other.sums[name]
        self.take_seen(other, np.arange(self.count), mask)

    def take_seen(self, other: "Film", slot: Array, share: Array) -> None:
        """Note what another film's samples saw, each being a share of one of this film's."""
        if self.seen is not None:
            self.seen += [
                seen._replace(slot=slot[seen.slot], share=seen.share * share[seen.slot]) for seen in other.seen or ()
            ]
        if self.depths is not None:
            self.depths += [
                each._replace(slot=slot[each.slot], values=each.values * share[each.slot])
                for each in other.depths or ()
            ]

    def paint(self, rgba: Array) -> None:
        """Lay premultiplied colours over the light."""
        cover = rgba[3]
        for name in self.sums.keys() & {"combined", *_LIGHT_SUMS, "catcher", "behind"}:
            self.sums[name] *= 1 - cover
        self._scale_depths(1 - cover)
        self.add(self._everywhere, {"emission": rgba[:3]})
        self.sums["combined"][3] += cover
        self.record(self._everywhere, COVER, cover[None])

    def finished(self, exposure: float, transparent: bool) -> dict[str, Array]:
        """The passes. As in Cycles, a catcher's shadow goes to its pass if that is on, and else into the picture."""
        found = dict(self.sums)
        if "catcher" in found:
            caught, unshadowed, cover, behind = (found.pop(name) for name in CATCHER_SUMS)
            share = np.clip((caught + 1e-9) / (unshadowed + 1e-9), 0, 1)
            if "shadow_catcher" in found:
                found["shadow_catcher"], share = 1 - cover * (1 - share), np.ones_like(share)
            if transparent:
                self.uncover(self._everywhere, cover[0] * brightness(share))
            else:
                self.add(self._everywhere, {"background": behind * share})
        if exposure != 1:
            gain = np.array([[exposure]] * 3 + [[1]], np.float32)
            found |= {
                name: found[name] * gain[: len(found[name])] for name in found.keys() & {"combined", *_LIGHT_SUMS}
            }
        return found | self.data
