"""Where ink goes: between two pixels at a silhouette, a crease, or the border of an object or a material.

A step or a bend may be spread over a face that is thinner than a pixel. Whether a sample meets that face is chance, and
a test of two neighbours alone would break the line into dashes that crawl. So both are summed over a row of
pairs, which holds them whole wherever the samples fall. A line then tapers as they near their thresholds.
"""

from typing import NamedTuple

import numpy as np

from ..integrator.hits import Tracing
from ..materials.coefficients import Coefficients
from ..scene.camera import Window
from ..support.arrays import Array, Colors, column, dilate, dot, gather, length, pick, total
from .beneath import Sheet

_AROUND = 5  # pixels, within which a line finds its company
REACH = 4 + _AROUND  # and within which anything bears on it
_COMPANY = 0.35, 0.85  # the share of that stretch that is inked, over which a scratch grows into a line
_STEP = 2.0, 5.0  # the heights, in pixel widths, over which the line at a step grows to its full width
_TAPER = 0.4  # the same for a rounded crease, as a share of the crease angle
_ABOVE = 0.25  # the height from which one surface lies on another
_CLIFF = 20  # the height from which even the shortest line is no scratch
_LEAST_CREASE = 0.01  # radians, which rounding does not reach
_SPREAD = 0.0, 0.2  # the share of a change that lies at the ends of its row, over which its line fades
_SIDE = column((0.3, 0.5, 0.8))  # of the two pixels at a crease, the one whose normal leans more this way is inked
_SKY = np.float32(1e6)  # the step from a surface to nothing


class Lines(NamedTuple):
    """Each is one pixel long."""

    near: Array  # the pixel of the surface that it belongs to
    far: Array  # the one on its other side
    silhouette: Array  # from 0 to 1: how far it is one, and not a crease or a border
    width: Array
    color: Colors
    side: Array  # of silhouettes that its ink keeps to: −1 inside, 1 outside, or 0 for both


class _Picture:
    """What some pixels of a sheet show. `place` is each pixel's place among those, or −1 if it shows nothing."""

    def __init__(self, sheet: Sheet, tracing: Tracing, pixels: Array) -> None:
        self.tracing = tracing
        self.k = k = sheet.hits(tracing, pixels)
        self.surface, faces = k.surface, k.surface.faces
        self.place = np.full(len(sheet.triangle), -1, np.intp)
        self.place[pixels] = np.arange(len(pixels))
        self.normal = self.surface.normal * self.surface.side
        self.label = faces.spread(faces.instance.astype(np.int64) * len(k.table.materials) + k.material)
        self.pixel = np.broadcast_to(self.surface.width, len(pixels))
        self.width = np.broadcast_to(_widths(k) * faces.of_instances(faces.shapes.instances.outlined), len(pixels))

    def pairs(self, a: Array, b: Array) -> tuple[Array, Array]:
        """From some places to others: how much deeper the second is, in pixel widths, and how far the normal turns."""
        surface, both = self.surface, (a >= 0) & (b >= 0)
        chord = gather(surface.position, b) - gather(surface.position, a)
        along = pick(surface.rays.direction, a) + pick(surface.rays.direction, b)
        step = dot(chord, along) / (gather(self.pixel, a) + gather(self.pixel, b) + 1e-20)
        turn = 2 * np.arcsin(np.minimum(length(gather(self.normal, a) - gather(self.normal, b)) / 2, 1))
        return np.where(both, step, _SKY * (a >= 0) - _SKY * (b >= 0)), turn * both

    def takes_line(self, a: Array, b: Array) -> Array:
        """Whether it is the first of two places that touch: the one with the wider ink, or else the upper.

        Where they meet in a crease, it is always the same one.
        """
        wider = [pick(self.k.style("outline_width"), end) * (gather(self.width, end) > 0) for end in (a, b)]
        label = gather(self.label, a) - gather(self.label, b)
        lean = np.where(label == 0, dot(_SIDE, gather(self.normal, a) - gather(self.normal, b)), label)
        lean = np.where(self.gap(a, b) > _ABOVE, 1, np.where(self.gap(b, a) > _ABOVE, -1, lean))
        return np.where(wider[0] == wider[1], lean > 0, wider[0] > wider[1])

    def gap(self, near: Array, far: Array) -> Array:
        """How far two points lie apart in depth, in pixel widths, even if either one's plane runs on to the other."""
        surface = self.surface
        chord = (gather(surface.position, far) - gather(surface.position, near)) / (gather(self.pixel, near) + 1e-20)
        gaps = (dot(gather(surface.plane_normal, end), chord) / gather(surface.approach, end) for end in (near, far))
        return np.minimum(*gaps)


def _widths(k: Coefficients) -> Array:
    width, view = k.style("outline_width"), k.viewing.view
    if view.camera.orthographic or not k.style("outline_thinning").any():
        return width
    nearness = k.style("outline_distance") / np.maximum(view.depth(k.surface.position), 1e-9)
    return width * np.minimum(nearness, 1) ** k.style("outline_thinning")


def _colors(k: Coefficients) -> Colors:
    if not (shaded := k.style("use_outline_shade")).any():
        return k.style("outline_color")
    own = total(*(k[name] for name in ("kd", "emission", "kr", "kt", "reflectance"))) / np.maximum(k.opacity, 0.5)
    return np.where(shaded, np.clip(own, 0, 1) * k.style("outline_shade"), k.style("outline_color"))


def _ramp(value: Array, low: float, high: float) -> Array:
    return np.clip((value - np.float32(low)) / np.float32(high - low + 1e-9), 0, 1)


def _gathered(changes: Array) -> tuple[Array, Array]:
    """Of five pairs in a row: their change beyond the even one at their ends, and how well it gathers in the middle.

    The latter is 0 unless the middle pair holds its halfway point, so that it makes one line.
    """
    beyond = np.maximum(changes - np.minimum(changes[0], changes[4]), 0)
    before, after, whole = beyond[:2].sum(axis=0), beyond[3:].sum(axis=0), beyond.sum(axis=0)
    is_halfway = (before < whole / 2) & (after <= whole / 2)
    return whole, (1 - _ramp((beyond[0] + beyond[4]) / (whole + 1e-20), *_SPREAD)) * is_halfway


class _Strengths(NamedTuple):
    """Of the lines between pairs of pixels, from 0 to 1."""

    step: Array
    crease: Array
    is_wall: Array  # whether the step is spread over a steep face
    in_first: Array  # whether the first pixel is the nearer


def _strengths(picture: _Picture, row: Array) -> _Strengths:
    """For the middle pair of six places in a row."""
    surface, (a, b) = picture.surface, row[2:4]
    steps, turns = map(np.stack, zip(*(picture.pairs(row[n], row[n + 1]) for n in range(5)), strict=True))
    in_first = steps[2] > 0

    # A step is a gap between the two surfaces, or what the row falls by beyond the slope at its ends.
    facing = np.abs(gather(surface.approach, row[[1, 4]])).max(axis=0)  # a glancing view stretches a low step
    gap = _ramp(picture.gap(np.where(in_first, a, b), np.where(in_first, b, a)) * facing, *_STEP)
    gap = np.where((a < 0) | (b < 0), np.float32(1), gap)
    height, sharpness = _gathered(np.maximum(np.where(in_first, steps, -steps), 0))
    wall = _ramp(height * facing, *_STEP) * sharpness

    # A sharp crease is a turn within one pair, beyond that of the pairs beside it.
    angle = max(picture.tracing.settings.outline_crease, _LEAST_CREASE)
    sharp = turns[2] - np.maximum(turns[1], turns[3]) > angle
    # A rounded one is summed like a step, where there is none. Between two silhouettes any thin shape turns quickly.
    bend, sharpness = _gathered(turns)
    evenness = 1 - _ramp(np.maximum(np.abs(steps).max(axis=0), height), *_STEP)
    rounded = _ramp(bend, angle, angle * (1 + _TAPER)) * sharpness * evenness
    return _Strengths(np.maximum(gap, wall), np.maximum(sharp, rounded), wall > gap + 0.5, in_first)


def _rows(sheet: Sheet, window: Window, candidates: Array) -> Array:
    """Six pixels in a row or a column, round each pair of candidates that is far enough inside the window."""
    found = []
    for stride, (y, x) in ((1, (0, 1)), (window.width, (1, 0))):
        pairs = np.zeros_like(candidates)
        pairs[: window.height - y, : window.width - x] = candidates[y:, x:]
        pairs &= candidates
        pairs[: 2 * y], pairs[:, : 2 * x] = False, False
        pairs[window.height - 3 * y :], pairs[:, window.width - 3 * x :] = False, False
        found.append(np.flatnonzero(pairs) + stride * np.arange(-2, 4)[:, None])
    rows = np.hstack(found)
    return rows if sheet.present is None else rows[:, sheet.present[rows[2]] & sheet.present[rows[3]]]


def _company(pixel: Array, strengths: Array, window: Window) -> Array:
    """How much line of each kind there is round each piece of one: 1 if it runs on for some pixels both ways."""
    # Each row of the square round a pixel is a stretch of the sorted pixels, which a running sum adds up.
    marked, place = np.unique(pixel, return_inverse=True)
    middles = marked + np.arange(-_AROUND, _AROUND + 1)[:, None] * window.width
    start, end = (np.searchsorted(marked, middles + aside) for aside in (-_AROUND, _AROUND + 1))
    running = np.zeros((len(strengths), len(marked) + 1), np.int64)  # whole numbers, so that all bands agree
    for most, values in zip(running, strengths, strict=True):
        np.maximum.at(most, place + 1, (values * 256).astype(np.int64))
    running = running.cumsum(axis=1)
    return (gather(running, end) - gather(running, start)).sum(axis=1)[:, place] / (256 * (2 * _AROUND + 1))


def _tidied(found: _Strengths, is_border: Array, depth: Array, pixels: Array, window: Window) -> Array:
    """The strengths of some pairs of pixels, without doubled lines and scratches."""
    # The creases at the top and the foot of a narrow wall leave their line to its step.
    on_wall = np.zeros(window.size, bool)
    on_wall[pixels[:, found.is_wall]] = True
    strength = np.maximum(found.step, found.crease * ~on_wall[pixels].any(axis=0))
    # An inner line needs company. An outer one helps it to the very end where they meet, but does not keep a speck.
    is_outer, is_sure = is_border | (np.abs(depth) == _SKY), is_border | ((np.abs(depth) > _CLIFF) & (found.step == 1))
    index = np.flatnonzero((strength > 0) | is_outer)
    own, others = _company(pixels[0, index], np.stack([strength * ~is_outer, is_outer])[:, index], window)
    strength[index] *= _ramp(own + np.minimum(others, own), *_COMPANY)
    return np.maximum(strength, is_sure)


def _changes(sheet: Sheet, window: Window) -> Array:
    """The pixels beside one that shows another triangle, as (row, column)."""
    triangle = sheet.triangle.reshape(window.height, window.width)
    changes = np.zeros(triangle.shape, bool)
    for image, marks in ((triangle, changes), (triangle.T, changes.T)):
        marks[1:] |= (differs := image[1:] != image[:-1])
        marks[:-1] |= differs
    return changes


def lines(sheet: Sheet, tracing: Tracing, window: Window) -> Lines | None:
    # 1. Only where the triangle changes can there be a line.
    changes, shown = _changes(sheet, window), sheet.triangle >= 0
    shown = shown if sheet.present is None else shown & sheet.present
    if not len(pixels := np.flatnonzero(dilate(changes, 2).ravel() & shown)):
        return None
    picture = _Picture(sheet, tracing, pixels)

    # 2. Pass over the pairs that could not hold their third of a step or a crease.
    rows = _rows(sheet, window, changes)
    a, b = picture.place[rows[2:4]]
    depth, turn = picture.pairs(a, b)
    is_border = (gather(picture.label, a) != gather(picture.label, b)) & (a >= 0) & (b >= 0)
    index = np.flatnonzero(is_border | (np.abs(depth) > _STEP[0] / 3) | (turn > tracing.settings.outline_crease / 3))
    rows, a, b, depth, is_border = (gather(values, index) for values in (rows, a, b, depth, is_border))

    # 3. Measure the rest.
    found = _strengths(picture, picture.place[rows])
    strength = _tidied(found, is_border, depth, rows[2:4], window)
    is_step = (found.step > 0) & ((found.step >= found.crease) | is_border)

    # 4. A line belongs to the nearer pixel. A silhouette with no ink of its own still stops that of others.
    in_first = np.where(is_step, found.in_first, picture.takes_line(a, b))
    width = gather(picture.width, np.where(in_first, a, b)) * strength
    if not len(index := np.flatnonzero((width > 0) | (is_step & (strength > 0.5)))):
        return None
    near, far = (gather(np.where(in_first, rows[2 + n], rows[3 - n]), index) for n in (0, 1))
    # A thing also ends where it stands on a floor that has no outline.
    ends = np.minimum(gather(picture.width, a), gather(picture.width, b)) == 0
    ends = np.maximum(found.step * is_step / np.maximum(np.maximum(found.step, is_border), 1e-9), ends)
    return _styled(sheet.hits(tracing, near), near, far, gather(ends, index), gather(width, index))


def _styled(k: Coefficients, near: Array, far: Array, silhouette: Array, width: Array) -> Lines:
    side = k.chose("outline_position", "OUTSIDE") * np.int8(1) - k.chose("outline_position", "INSIDE")
    side = np.broadcast_to(side, len(near))
    return Lines(near, far, silhouette, width, np.broadcast_to(_colors(k), (3, len(near))), side)
