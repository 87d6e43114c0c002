"""From a band's film to finished pixels: its passes, the blur by depth, the display stage and the pixel size."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..bounce.want import black_pixels
from ..display import sprites
from ..display.develop import develop
from ..film import depths, lobes
from ..film.cryptomatte import ranked
from ..film.film import DATA_PASSES, MATTES, OF_SURFACES, SURFACES, TERMS, Film
from ..materials.coefficients import Surfaces
from ..materials.styles import Styles
from ..scene.camera import Window
from ..scene.description import Scene
from ..scene.material import Material
from ..shortcuts import lens
from ..support.arrays import Array, dilate
from ..support.clock import Monitor


class Tile(NamedTuple):
    """Finished pixels by pass, each (row, column, channel) from the bottom up. Combined has premultiplied alpha."""

    window: Window
    passes: dict[str, Array]


class Print(NamedTuple):
    """What a band's film has come to."""

    tile: Tile | None  # provisional if there is a negative
    brightest: float = 0.0  # of the finished pixels, before the display stage
    negative: Tile | None = None  # undeveloped, for a lens or a display stage that needs the whole frame
    parts: depths.Parts | None = None  # of its pixels, which are counted over all that is needed
    blurred: tuple[int, Array] | None = None  # some channels of a Blurring, with the number of the first
    found: Any = None  # in a round that makes no picture
    black: Array | None = None  # see `black_pixels`


@dataclass(frozen=True, eq=False)
class Blurring:
    """The whole frame's passes as (channel, row, column), ready for `Lens.defocused`."""

    lens: lens.Lens
    images: Array
    rows: Array
    blur: Array
    parts: depths.Parts
    monitor: Monitor

    @property
    def channels(self) -> int:
        return len(self.images)

    def blurred(self, channels: slice) -> Print:
        with self.monitor.timing("display"):
            images = self.lens.defocused(self.images[channels], self.rows[channels], self.blur, self.parts)
        return Print(None, blurred=(channels.start, images))


def _blurred_passes(passes: dict[str, Array]) -> dict[str, int]:
    """With their numbers of channels."""
    return {name: values.shape[2] for name, values in passes.items() if name not in (*DATA_PASSES, *MATTES)}


def assemble(frame: dict[str, Array], region: Window, tile: Tile) -> None:
    """Copy a tile into arrays that cover the region, making them as needed."""
    for name, pixels in tile.passes.items():
        if name not in frame:
            frame[name] = np.zeros((region.height, region.width, pixels.shape[2]), np.float32)
        frame[name][tile.window.slices(region)] = pixels


def _finer(scene: Scene, times: int) -> Scene:
    """A sprite has ink of its own."""
    settings = scene.settings
    settings = replace(settings, width=settings.width * times, height=settings.height * times, use_outline=False)
    return replace(scene, settings=replace(settings, snap_strength=settings.snap_strength * times))


class Darkroom:
    """`scene` has the size of its own pixels, and `region` is in the pixels that those are enlarged to.

    What is to be `rendered` is that scene, or a finer one if a sprite is drawn from it.
    """

    def __init__(
        self, scene: Scene, passes: Collection[str], region: Window, defocuses: bool, monitor: Monitor
    ) -> None:
        self._sprite = scene.settings if scene.settings.display.use_sprite else None
        self._fine = fine = sprites.fineness(scene.settings.width, scene.settings.height) if self._sprite else 1
        self.rendered = scene = _finer(scene, fine) if self._sprite else scene
        self._camera, self._settings = scene.camera, scene.settings
        self._passes, self._region, self._monitor = tuple(passes), region, monitor
        settings, scale = scene.settings, scene.settings.pixel_size
        self._wanted = Window(*(v // scale for v in region[:2]), *(-(-v // scale) for v in region[2:]))
        self._aperture = scene.camera.aperture if defocuses else None
        margin = lens.reach(max(settings.width, settings.height), self._aperture) if self._aperture else 0
        if self._sprite:  # in whole blocks
            margin = -(-margin // fine) + sprites.MARGIN + self._sprite.outline_width
        near = self._wanted.grown(margin)
        near = near._replace(left=near.left // 2 * 2, bottom=near.bottom // 2 * 2) if self._sprite else near
        self.needed = Window(*(v * fine for v in near)).within(Window(0, 0, settings.width, settings.height))
        self.needed_passes = (*passes, *[depths.DEEP] * bool(self._aperture), *[SURFACES, "depth"] * bool(self._sprite))
        inked = scene.models if self._aperture and settings.use_outline else ()
        materials = [material for model in inked for material in model.materials]
        self._ink_reach = int(Styles([Material(), *materials], settings).ink_reach)
        self._holds = settings.display.needs_whole_frame or bool(self._aperture or self._sprite)

    def print(self, film: Film, whole: Window, surfaces: Surfaces, final: bool) -> Print | None:
        """What is wanted of the film of a band."""
        window, settings = whole.within(self.needed), self._settings
        if window.height <= 0:
            return None
        blur, parts = self._divided(film, whole) if self._aperture else (None, None)
        deep = {} if blur is None else {depths.DEEP: blur[None]}
        found = film.finished(settings.exposure, settings.transparent) | deep
        for kind in set(self._passes).intersection(MATTES):
            found[kind] = ranked(surfaces, kind, film.seen or (), whole.size, settings.matte_levels)
        rows, columns = window.slices(whole)
        images = {name: v.reshape(-1, whole.height, whole.width)[:, rows, columns] for name, v in found.items()}
        raw = Tile(window, {name: np.dstack(list(image)) for name, image in images.items()})
        tile = self._developed(raw, provisional=self._holds)
        if not final:
            return Print(tile)
        black = black_pixels(raw.passes["combined"], window, self.needed, settings.view_gain)
        return Print(tile, float(found["combined"][:3].max()), raw if self._holds else None, parts, black=black)

    def _divided(self, film: Film, whole: Window) -> tuple[Array, depths.Parts]:
        """The blur of each of a band's pixels, and their parts."""
        settings, needed = self._settings, self.needed
        blur_at = partial(lens.blur_at, self._camera, (settings.width, settings.height))
        (blur, parts), film.depths = depths.divided(film.depths or (), film.sums["combined"], blur_at), None
        y, x = np.divmod(parts.pixel, whole.width)
        y, x = y + (whole.bottom - needed.bottom), x + (whole.left - needed.left)
        index = np.flatnonzero((y >= 0) & (y < needed.height) & (x >= 0) & (x < needed.width))
        return blur, parts._replace(pixel=y * needed.width + x).take(index)

    def joined(self, prints: list[Print]) -> tuple[dict[str, Array], Blurring | None]:
        """The whole frame's passes, if it has negatives, and what the lens is to do with them. It uses them up."""
        prints.sort(key=lambda own: own.negative.window.bottom if own.negative else 0)  # the workers end in any order
        held, parts = [own.negative for own in prints if own.negative], [own.parts for own in prints if own.parts]
        prints.clear()
        passes = {
            name: np.concatenate([tile.passes.pop(name) for tile in held])
            for name in list(held[0].passes if held else ())
        }
        if not (passes and self._aperture):
            return passes, None
        return passes, self._blurring(passes, depths.Parts(*(np.concatenate(v, -1) for v in zip(*parts, strict=True))))

    def _blurring(self, passes: dict[str, Array], parts: depths.Parts) -> Blurring:
        assert self._aperture
        settings, blur = self._settings, passes.pop(depths.DEEP)[..., 0]
        if (is_ink := np.isnan(parts.blur)).any():
            parts.blur[is_ink] = dilate(blur, self._ink_reach + 2).ravel()[parts.pixel[is_ink]]
        # Light is divided among a pixel's parts as the picture is, and what describes surfaces by their areas.
        widths, lights = _blurred_passes(passes), ("combined", *TERMS, *lobes.SUMS)
        areas = {name: depths.SURFACE if name in OF_SURFACES else depths.COVER for name in widths}
        rows = [row if name in lights else areas[name] for name, width in widths.items() for row in range(width)]
        images = np.concatenate([passes[name].transpose(2, 0, 1) for name in widths])
        own = lens.Lens(self._aperture, max(settings.width, settings.height), self.needed, self._monitor.check)
        return Blurring(own, images, np.array(rows), blur, parts, self._monitor)

    def last_tile(self, passes: dict[str, Array], prints: list[Print]) -> Tile | None:
        """The whole region, from what `joined` has given, and the prints of its Blurring."""
        if blurred := sorted((own.blurred for own in prints if own.blurred), key=lambda part: part[0]):
            channels = (image for _, images in blurred for image in images)
            passes |= {
                name: np.dstack(list(islice(channels, width))) for name, width in _blurred_passes(passes).items()
            }
        prints.clear()
        return self._developed(Tile(self.needed, passes), provisional=False) if passes else None

    def _as_sprite(self, raw: Tile) -> Tile:
        """Each pixel has all its passes from the one fine pixel that it shows."""
        assert self._sprite
        (pixels, cover, depth), fine = (raw.passes[name] for name in ("combined", SURFACES, "depth")), self._fine
        pixels, choice = sprites.drawn(pixels, cover, depth, self._camera, self._sprite, fine)
        passes = {name: sprites.picked(sprites.blocks(image, fine), choice) for name, image in raw.passes.items()}
        return Tile(Window(*(v // fine for v in raw.window)), passes | {"combined": pixels})

    def _developed(self, raw: Tile, provisional: bool) -> Tile | None:
        if self._sprite and provisional:
            return None
        raw = self._as_sprite(raw) if self._sprite else raw
        window, display, scale = raw.window.within(self._wanted), self._settings.display, self._settings.pixel_size
        if window.height <= 0:
            return None
        passes = {name: values[window.slices(raw.window)] for name, values in raw.passes.items()}
        passes |= lobes.divided(passes) if "transmitted" in passes else {}
        display = replace(display, normalize="NONE", dither="NONE") if provisional else display
        combined = passes["combined"] if self._sprite else develop(passes["combined"], display, window)
        passes = {"combined": combined} | {name: passes[name] for name in self._passes}
        if scale == 1:
            return Tile(window, passes)
        large = Window(*(v * scale for v in window))
        crop = (window := large.within(self._region)).slices(large)
        return Tile(window, {name: v.repeat(scale, 0).repeat(scale, 1)[crop] for name, v in passes.items()})
