"""A few round lamps that stand for the glowing volumes.

Parallel rays cross each volume from six sides, and tell where the light that gets out comes from. Those places are
gathered into balls. As their light has got out already, the glowing volumes do not shadow it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..media.contents import ENDLESS, Media
from ..media.fields import EMISSION
from ..media.march import March
from ..media.way import Way
from ..nodes.context import DIFFUSE
from ..scene.description import Light
from ..sources.glowing_volumes import GlowingVolumes, glowing_instances
from ..support.arrays import ZERO, Array, Colors, Vectors, brightness, cofactors, gather, length, lerp, transform
from ..support.distribution import halves, moments

_RAYS, _MOST_ACROSS = 1 << 14, 16  # in all; and along an edge of one box
_PARTS = 6  # of an even step, which may be as long as its volume
_BALLS = 8  # at 16 soft samples


class _Sparks(NamedTuple):
    position: Vectors
    intensity: Colors  # radiance times area

    @property
    def moments(self) -> tuple[Vectors, Array]:
        return moments(self.position, brightness(self.intensity))

    def halves(self) -> list["_Sparks"]:
        sides = halves(self.position, brightness(self.intensity))
        return [_Sparks(self.position[:, side], self.intensity[:, side]) for side in sides]


def _rays(media: Media, ids: Array) -> tuple[Array, Vectors, Vectors, Array]:
    """Through some instances' boxes: each one's instance, origin and direction, and the area that it stands for."""
    across = int(np.clip(math.sqrt(_RAYS / 6 / len(ids)), 1, _MOST_ACROSS))
    number, side, y, x = np.indices((len(ids), 6, across, across)).reshape(4, -1)
    instance, axis, backward = ids[number], side // 2, side % 2
    # In the unit cube, and then in the world.
    places = np.stack([backward * 1.02 - 0.01, (x + 0.5) / across, (y + 0.5) / across])
    start, (low, high) = (
        np.take_along_axis(places, (np.arange(3)[:, None] - axis) % 3, 0),
        media.fields.shells.bounds(instance),
    )
    matrix = gather(media.fields.surfaces.shapes.geometry.matrix, instance)
    through = transform(matrix[:, :3], (np.arange(3)[:, None] == axis) * (1 - 2 * backward) * (high - low))
    area = np.abs(cofactors(matrix)[1]) * (high - low).prod(axis=0) / (length(through) * across**2 + 1e-30)
    origin, direction = transform(matrix, lerp(low, high, start)), through / (length(through) + 1e-30)
    return instance, origin.astype(np.float32), direction.astype(np.float32), area


def _sparks(media: Media, ids: Array) -> _Sparks | None:
    (instance, origin, direction, area), kind = _rays(media, ids), np.full(1, DIFFUSE)
    spans = media.spans(origin, direction, ZERO[0], ENDLESS, kind)
    if not len((spans := spans.where(spans.instance == instance[spans.ray])).ray):
        return None
    if not len((steps := March(media.fields, origin, direction, kind, ZERO[0], media.fineness).steps(spans)).ray):
        return None
    # Cut the steps up, more finely at the front, where a dense volume's light comes from.
    parts = 1 if len(steps.ray) > _PARTS * len(spans.ray) else _PARTS
    steps, part = steps.take(np.arange(len(steps.ray)).repeat(parts)), np.tile(np.arange(parts), len(steps.ray))
    start, end = (lerp(steps.start, steps.end, ((part + n) / parts) ** 2).astype(np.float32) for n in (0, 1))
    intensity = Way(steps._replace(start=start, end=end)).shown * steps.rows[EMISSION] * (area[steps.ray] / 6)
    position = origin[:, steps.ray] + direction[:, steps.ray] * ((start + end) / 2)
    return _Sparks(position[:, lit], intensity[:, lit]) if (lit := brightness(intensity) > 1e-20).any() else None


def embers(media: Media) -> list[Light]:
    if not len(ids := glowing_instances(media)) or (sparks := _sparks(media, ids)) is None:
        return []
    # Halve the ball that is the strongest and the widest.
    balls = [sparks]
    for _ in range(round(_BALLS * media.fineness**2) + min(len(ids), _BALLS) - 2):
        worst = max(range(len(balls)), key=lambda n: balls[n].intensity.sum() * balls[n].moments[1].sum())
        balls += balls.pop(worst).halves()
    lights = []
    for ball in balls:
        matrix, (red, green, blue) = np.eye(4), ball.intensity.sum(axis=1).tolist()
        matrix[:3, 3] = ball.moments[0][:, 0] + media.fields.surfaces.shapes.geometry.origin
        radius = math.sqrt(ball.moments[1].sum() * 5 / 3)  # that of an even ball with this variance
        lights.append(
            Light(
                "POINT",
                matrix,
                (red, green, blue),
                4 * math.pi,
                specular=(0, 0, 0),
                radius=radius,
                name=GlowingVolumes.name,
            )
        )
    return lights
