"""A pixel is shaded once for each surface in it (see `multisampling/`), not once for each sample.

Assumes: light changes slowly within a surface.
Notices: shadow edges, highlights, reflections and sharp patterns, by the contrast among the pixels' centres.
Falls back: to shading such pixels at every sample. With more samples it takes less contrast.
"""

from collections.abc import Collection, Sequence

import numpy as np

from ..film.film import Film, Slots
from ..integrator.hits import Hits
from ..materials.coefficients import Coefficients
from ..raster.screen import Facets, Screen
from ..scene.camera import Window
from ..sharing.exchange import Images, Steps, surrounded
from ..support.arrays import ZERO, Array, Colors, brightness, dilate, gather, total

_ISOLATED = 6  # disagreeing neighbours: more than a plain edge gives
_ISOLATED_REACH = 4  # pixels along a thin shadow within which some ray is sure to meet it
MARGIN = _ISOLATED_REACH + 2  # how far away a pixel can affect another's choice
_CONTRAST = 0.02  # second difference of √colour: about five 8-bit levels
_SAMPLES = 8  # up to which that holds
_ONE_SIDED = 4  # times that, as a plain difference, for a pixel with one neighbour on its surface
_GENTLE = 16  # summed difference of two byte normals: about 10°


class HintedFilm(Film):
    """The film of the pixels' centres. It also notes where hard shadows end, and perhaps the `detail`.

    That is the light which nothing has smoothed, if a filter or sharing has smoothed some.
    """

    def __init__(self, count: int, passes: Collection[str], with_detail: bool, world_is_filtered: bool) -> None:
        super().__init__(count, passes, with_data=True)
        self.shadows = np.zeros((1, count), np.float32)
        self.detail = np.zeros((1, count), np.float32) if with_detail else None
        self._world_is_filtered = world_is_filtered

    def add_surface(self, slots: Slots, k: Coefficients, terms: dict[str, Colors], weight: Colors) -> None:
        super().add_surface(slots, k, terms, weight)
        self._note(slots, k, [*terms.values()], [terms["specular"]], weight)

    def add_world(self, slots: Slots, light: Colors) -> None:
        super().add_world(slots, light)
        if not (slots.primary and self._world_is_filtered):
            self.note_detail(slots, light)

    def note_detail(self, slots: Slots, light: Colors) -> None:
        if self.detail is not None:
            self.accumulate(self.detail, slots, brightness(light)[None])

    def note_shadows(self, slots: Slots, fingerprint: Array) -> None:
        self.accumulate(self.shadows, slots, fingerprint[None])

    def note_soft_light(self, hits: Hits, k: Coefficients, terms: Sequence[tuple[Colors, Colors]]) -> None:
        """Each source's diffuse and specular term, unshadowed."""
        self._note(hits.slots, k, [total(*own) for own in terms], [own[1] for own in terms], hits.paths.weight)

    def _note(
        self, slots: Slots, k: Coefficients, everything: list[Colors], highlights: list[Colors], weight: Colors
    ) -> None:
        """On a filtered texture, only the highlights are detail."""
        if self.detail is None:
            return
        filtered = k.of_materials(k.table.is_filtered) & (slots.primary and not slots.caught)
        level = ZERO[0] if filtered.all() else sum(map(brightness, everything), ZERO[0])
        if filtered.any():
            level = np.where(filtered, sum(map(brightness, highlights), ZERO[0]), level)
        self.accumulate(self.detail, slots, (level * brightness(weight))[None])


def detailed(
    screen: Screen, film: HintedFilm, facets: Facets, samples: int, window: Window, area: Window
) -> Steps[tuple[Array, Array]]:
    """The pixels of a band that need shading at every sample, and those of them that lie near a thin shadow.

    `area` is what all the bands cover.
    """
    light = film.sums["combined"]
    light = light + film.sums["caught"][[0, 1, 2, 0]] if "caught" in film.sums else light
    images: Images = {"tones": _tones_of(light), "shadows": film.shadows[0]}
    images |= {"words": facets.words, "nearness": facets.nearness}
    images |= {} if film.detail is None else {"detail": _tones_of(film.detail)}
    padded, own = yield from surrounded(images, MARGIN, window, area)
    contrast = _CONTRAST * min(_SAMPLES / samples, 1)
    around = Facets(padded["words"].ravel(), padded["nearness"].ravel())
    anywhere, within = _contrasts(screen, padded["tones"], padded.get("detail"), around, contrast)
    changes, thin = _shadow_edges(screen, padded["shadows"], anywhere, around)
    return (within | changes | thin)[own].ravel(), thin[own].ravel()


def _tones_of(light: Array) -> Array:
    """Roughly what the eye will see, so that one threshold suits dark and bright areas."""
    return np.sqrt(np.clip(light, 1e-3, 4))


def _unlike_neighbours(fingerprint: Array) -> Array:
    """How many of its eight neighbours each pixel disagrees with about shadows."""
    height, width = fingerprint.shape
    count = np.zeros(fingerprint.shape, np.uint8)
    if fingerprint.min() != fingerprint.max():
        levels = np.minimum(fingerprint * 32, 30_000).astype(np.int16)
        padded = np.pad(levels, 1, mode="edge")
        for y, x in np.ndindex(3, 3):
            if (x, y) != (1, 1):
                count += np.abs(levels - padded[y : y + height, x : x + width]) > 2
    return count


def _shadow_edges(screen: Screen, fingerprint: Array, contrast: Array, facets: Facets) -> tuple[Array, Array]:
    """Visible changes in shadow, and the surroundings of each isolated speck of it on an even surface.

    Such a speck is a glimpse of a shadow thinner than a pixel, which the rays next to it have missed.
    """
    unlike = _unlike_neighbours(fingerprint) * contrast
    isolated = unlike >= _ISOLATED
    pixel, width = np.flatnonzero(isolated), isolated.shape[1]
    for step in ((0, -1), (0, 1), (-1, 0), (1, 0)):
        isolated.ravel()[pixel] &= screen.joined(facets, width, pixel, step, _GENTLE)
    return unlike > 0, dilate(isolated, _ISOLATED_REACH) if isolated.any() else isolated


def _uneven(tones: Array, vertical: bool, contrast: float) -> Array:
    """Pixels whose tones (channel, row, column) are not about the mean of their two neighbours'."""
    result = np.zeros(tones.shape[1:], bool)
    for channel in tones:
        if channel.min() == channel.max():
            continue
        image, mask = (channel, result) if vertical else (channel.T, result.T)
        step = image[1:] - image[:-1]
        mask[1:-1] |= np.abs(step[1:] - step[:-1]) > contrast
        if len(step):  # at the frame's border there is one neighbour to go by
            mask[0] |= np.abs(step[0]) > contrast
            mask[-1] |= np.abs(step[-1]) > contrast
    return result


def _contrasts(
    screen: Screen, tones: Array, detail: Array | None, facets: Facets, contrast: float
) -> tuple[Array, Array]:
    """Where the tones are uneven, and where they are so within one surface and in the `detail` too.

    The edge between two surfaces is no such place: one shading of each is enough there.
    """
    height, width = tones.shape[1:]
    anywhere, within = np.zeros((2, height, width), bool)
    signal = (tones if detail is None else detail).reshape(-1, height * width)
    # Detail is a brightness, which hides some of a hue's change.
    threshold = contrast if detail is None else contrast / 2
    for vertical in (False, True):
        uneven = _uneven(tones, vertical, contrast)
        anywhere |= uneven
        pixel = np.flatnonzero(uneven)
        steps, joined = [], []
        for right, up in ((0, -1), (0, 1)) if vertical else ((-1, 0), (1, 0)):
            joined.append(screen.joined(facets, width, pixel, (right, up)))
            steps.append((gather(signal, pixel + (up * width + right)) - gather(signal, pixel)) * joined[-1])
        limit = np.where(joined[0] & joined[1], threshold, contrast * _ONE_SIDED)
        within.ravel()[pixel[np.abs(steps[0] + steps[1]).max(axis=0) > limit]] = True
    return anywhere, within
