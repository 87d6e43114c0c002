"""Drawing a sprite from a finer picture, as a pixel artist would.

Each of its pixels comes from a *block* of fine ones. Nothing is averaged: a pixel is of the figure or not, and has one
of the colours that its block has. Images here are (row, column, ...), and blocks are (row, column, fine pixel, ...).
"""

import math
from collections.abc import Iterator

import numpy as np

from ..scene.camera import Camera
from ..scene.settings import Settings
from ..support.arrays import Array
from ..support.transfer import decode, encode
from .develop import as_light, as_shown
from .palettes import difference, nearest, perceived

MARGIN = 18  # pixels over which one can affect another, apart from the ink's width
_FINEST, _MOST_FINE_PIXELS = 4, 1 << 22
_THINNEST = 0.2  # of a fine pixel; what covers less is not drawn
_COHESION = 0.028  # the error in colour that a pixel accepts for each neighbour that it comes to agree with
_LONELY = 0.3  # and if it agrees with none
_STEP = 2.0  # pixels' widths by which a surface must lie behind its neighbour to get a line
_LINE = 0.3  # of a surface's light, in such a line
_FAINT, _VEIL = 0.25, 0.4  # the alpha from which a shadow or smoke shows, and the one that it is given
_SIDES = (0, 1), (0, -1), (1, 0), (-1, 0)
_CORNERS = (1, 1), (1, -1), (-1, 1), (-1, -1)


def fineness(width: int, height: int) -> int:
    """The side of a block, for a sprite of this size."""
    return max(min(math.isqrt(_MOST_FINE_PIXELS // (width * height)), _FINEST), 1)


def blocks(image: Array, fine: int) -> Array:
    height, width = image.shape[0] // fine, image.shape[1] // fine
    return image.reshape(height, fine, width, fine, -1).swapaxes(1, 2).reshape(height, width, fine * fine, -1)


def picked(of_blocks: Array, choice: Array) -> Array:
    return np.take_along_axis(of_blocks, choice[..., None, None], axis=2)[:, :, 0]


def _beside(image: Array, ways: tuple[tuple[int, int], ...] = _SIDES) -> Iterator[Array]:
    """Each pixel's neighbour in each of the ways. The frame's edge repeats itself."""
    height, width = image.shape[:2]
    padded = np.pad(image, [(1, 1)] * 2 + [(0, 0)] * (image.ndim - 2), "edge")
    return (padded[1 + y : 1 + y + height, 1 + x : 1 + x + width] for y, x in ways)


def _rescued(cover: Array, solid: Array, fine: int) -> Array:
    """The pixels that upright strokes need, which pass between two pixels' centres. Fonts call this dropout control."""
    height, width = solid.shape
    rows = cover.reshape(height, fine, -1)
    line = (rows[:, (fine - 1) // 2] + rows[:, fine // 2]) / 2  # through the centres of a row
    gaps = line[:, fine // 2 : fine // 2 + (width - 1) * fine].reshape(height, width - 1, fine)
    is_met = gaps.max(axis=2) > _THINNEST
    # A stroke goes on above and below. What does not is only the tip of a curve, and would stick out.
    around = list(_beside(is_met, ((1, -1), (1, 0), (1, 1), (-1, -1), (-1, 0), (-1, 1))))
    is_lost = is_met & ~solid[:, :-1] & ~solid[:, 1:] & np.any(around[:3], axis=0) & np.any(around[3:], axis=0)
    shares = blocks(cover, fine).sum(axis=(2, 3))
    leans_left, rescued = shares[:, :-1] >= shares[:, 1:], np.zeros_like(solid)
    rescued[:, :-1] |= is_lost & leans_left
    rescued[:, 1:] |= is_lost & ~leans_left
    return rescued


def _silhouette(cover: Array, fine: int) -> Array:
    solid = blocks(cover, fine).mean(axis=(2, 3)) >= 0.5
    if min(solid.shape) < 2:
        return solid
    figure = solid | _rescued(cover, solid, fine) | _rescued(cover.T, solid.T, fine).T
    return figure & np.any(list(_beside(figure, _SIDES + _CORNERS)), axis=0)


def _most_typical(colors: Array, weights: Array) -> Array:
    """The fine pixel of each block whose colour differs least from the others': their medoid."""
    costs = [(difference(colors, colors[:, :, [own]]) * weights).sum(axis=2) for own in range(colors.shape[2])]
    return np.where(weights >= 0.25 * weights.max(axis=2, keepdims=True), np.stack(costs, axis=2), np.inf).argmin(
        axis=2
    )


def _in_palette(shown: Array, settings: Settings) -> Array:
    display = settings.display
    if display.palette:
        palette = np.array(display.palette, np.float32)
        return palette[nearest(perceived(shown), perceived(palette))]
    steps = display.levels - 1 if display.levels > 1 else 255
    return np.rint(shown * steps) / np.float32(steps)


def _clustered(wanted: Array, paint: Array, figure: Array, strays_only: bool = False) -> Array:
    """A pixel takes a neighbour's paint if that costs little truth, and joins it to a cluster."""
    ways, pulls = _SIDES + _CORNERS, np.array([1.0] * 4 + [0.5] * 4, np.float32)[:, None] * _COHESION
    is_kin = np.stack([other == figure for other in _beside(figure, ways)])
    paint, wanted = np.dstack([paint, perceived(paint)]), perceived(wanted)
    y, x = np.indices(figure.shape)
    for turn in range(4 if strays_only else 8):  # neighbours take turns, or two would only swap
        own = (y % 2 * 2 + x % 2) == turn % 4
        offers = np.stack([each[own] for each in (paint, *_beside(paint, ways))])
        agree = (offers[:, None, :, :3] == offers[None, 1:, :, :3]).all(axis=3) & is_kin[:, own]
        agreements = (agree * pulls).sum(axis=1)
        costs = difference(offers[..., 3:], wanted[own]) - agreements + _LONELY * (agreements == 0)
        costs[1:][~is_kin[:, own] | (strays_only & (agreements[0] > 0))] = np.inf
        paint[own] = np.take_along_axis(offers, costs.argmin(axis=0)[None, :, None], 0)[0]
    return paint[..., :3]


def as_line(shown: Array) -> Array:
    """The colour of an inner line on a surface of that colour."""
    return encode(decode(shown) * _LINE)


def _slopes(depth: Array) -> Array:
    """By how much each fine pixel's own surface recedes to the next. Of two sides, the gentler is that surface."""
    right, left, above, below = (np.abs(other - depth) for other in _beside(depth))
    return np.minimum(right, left) + np.minimum(above, below)


def _behind_a_step(depth: Array, slope: Array, figure: Array, width: Array) -> Array:
    """Where one part of the figure passes behind another. `width` is that of a pixel there."""
    found, least = np.zeros_like(figure), _STEP * width + 2 * slope
    for y, x in _SIDES:
        ways = (y, x), (-y, -x)
        (near, back), (is_near, is_back) = _beside(depth, ways), _beside(figure, ways)
        # A part that shows only one pixel here keeps it.
        found |= figure & is_near & is_back & (depth - near > least) & (depth - back < least)
    return found & np.any(list(_beside(found, _SIDES + _CORNERS)), axis=0)


def _opacity(alpha: Array, cover: Array, figure: Array, transparent: bool) -> Array:
    """From blocks. Beside the figure there is an opaque background, or a shadow in one flat tone, or nothing."""
    beside = 1 - (1 - alpha).sum(axis=2) / np.maximum((1 - cover).sum(axis=2), 1e-6)
    is_veiled = (beside > _FAINT) & ~figure
    is_veiled &= (np.sum(list(_beside(is_veiled, _SIDES + _CORNERS)), axis=0) > 1) | (not transparent)
    return np.where(figure, 1, is_veiled * (_VEIL if transparent else 1)).astype(np.float32)


def drawn(
    pixels: Array, cover: Array, depth: Array, camera: Camera, settings: Settings, fine: int
) -> tuple[Array, Array]:
    """From fine RGBA, the share of each fine pixel that surfaces cover, and its depth. `settings` are the sprite's.

    Returns its RGBA, and the fine pixel of each block that it shows.
    """
    # 1. The figure is where a block is half covered, and where a thin limb would otherwise break.
    figure, display = _silhouette(cover[..., 0], fine), settings.display
    pixels, cover, depth, slope = (blocks(image, fine) for image in (pixels, cover, depth, _slopes(depth) * fine))

    # 2. A pixel takes the most typical colour of its side of the silhouette. The block's middle counts most.
    shown = as_shown(pixels[..., :3] / np.maximum(pixels[..., 3:], 1e-6), display)
    tent = np.minimum(np.arange(fine), np.arange(fine)[::-1]).astype(np.float32) + 1.5
    sides = np.where(figure[..., None], cover[..., 0] * np.where(depth[..., 0] < 1e9, 1, 0.05), 1 - cover[..., 0])
    choice = _most_typical(perceived(shown), (sides**2 * np.outer(tent, tent).ravel()).astype(np.float32))
    shown, depth, slope = picked(shown, choice), picked(depth, choice)[..., 0], picked(slope, choice)[..., 0]
    alpha = _opacity(pixels[..., 3], cover[..., 0], figure, settings.transparent)

    # 3. Colours come from the palette, in clusters.
    paint = _clustered(shown, _in_palette(shown, settings), figure)

    # 4. A darker line parts a limb from the body behind it. Whatever is now left alone joins a neighbour.
    if settings.use_outline:
        has_depth = figure & (depth < 1e9)
        depth = np.where(has_depth, depth, 0)
        width = (camera.frame[1] - camera.frame[0]) / settings.width * (1 if camera.orthographic else depth)
        darker = _in_palette(as_line(paint), settings)
        paint = np.where(_behind_a_step(depth, slope, has_depth, np.asarray(width))[..., None], darker, paint)
    paint = _clustered(paint, paint, figure, strays_only=True)

    # 5. Ink goes round the outside.
    if settings.use_outline:
        inked = figure
        for _ in range(settings.outline_width):
            inked = inked | np.any(list(_beside(inked)), axis=0)
        ring = inked & ~figure
        paint[ring], alpha[ring] = _in_palette(encode(np.array([settings.outline_color], np.float32)), settings), 1
    return np.dstack([as_light(paint, display) * alpha[..., None], alpha]).astype(np.float32), choice
