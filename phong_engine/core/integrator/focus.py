"""How deep each hit appears to be, for a film that is blurred afterwards.

What is seen in a flat mirror or through a pane appears behind it. A curved surface is a small lens of its own, whose
picture lies close to it.
"""

import numpy as np

from ..film.depths import COVER, MIRROR
from ..film.film import Film
from ..materials.coefficients import Coefficients
from ..materials.microfacets import SHARP
from ..scene.camera import View
from ..support.arrays import Array, brightness, dot, gather, lerp, normalize, product, smoothstep
from .hits import Hits
from .scattering import Blur

_FAR = np.float32(1e10)
_FLAT = 1 - 1e-5  # the cosine between two normals that count as one
_ASIDE = 0.02, 0.06  # radians by which glass may move a thing in the picture, before it counts as a lens


def placed(film: Film, hits: Hits, view: View) -> Hits:
    """The hits, with their depth."""
    if film.depths is None:
        return hits
    paths, surface = hits.paths, hits.surface
    true = np.full(1, _FAR) if surface is None else np.maximum(view.depth(surface.position), np.float32(1e-6))
    if hits.primary:
        return hits._replace(paths=paths._replace(depth_rate=view.depth_rate(paths.rays.direction)), depth=true)
    depth = paths.depth + paths.depth_rate * (_FAR if surface is None else surface.distance)
    if paths.unmirrored.any():  # glass whose faces undo each other's bending hides nothing from the lens
        sight = -view.backward if view.camera.orthographic else normalize(paths.rays.origin - view.eye)
        aside = np.sqrt(2 * np.maximum(1 - dot(sight, paths.rays.direction), 0))
        straight = smoothstep((_ASIDE[1] - aside) / (_ASIDE[1] - _ASIDE[0])) * (paths.unmirrored & (paths.blur == 0))
        depth = 1 / np.maximum(lerp(1 / depth, 1 / true, straight), 1 / _FAR)
    return hits._replace(depth=depth)


def within(film: Film, hits: Hits, distance: Array, view: View) -> Hits:
    """The hits, with the depth of places on the way to them."""
    if film.depths is None:
        return hits
    paths = hits.paths
    depth = (view.start if hits.primary else paths.depth) + paths.depth_rate * distance
    return hits._replace(depth=np.where(distance > 0, np.clip(depth, 1e-6, hits.depth), hits.depth).astype(np.float32))


def note_cover(film: Film, hits: Hits, share: Array) -> None:
    """A `share` of each path ends at its hit. That is taken from the surface it has left, or marks that as a mirror."""
    if film.depths is not None:
        cover = brightness(hits.paths.weight * share)[None]
        film.record(hits.slots, COVER, cover)
        if not hits.primary:
            left, is_first = hits.paths.slots(), hits.paths.in_mirror == 1
            film.record(left, COVER, -cover * ~is_first)
            film.record(left, MIRROR, product(cover, is_first[None]))


def leaving(film: Film, hits: Hits, k: Coefficients, blur: Blur) -> Blur:
    """The rays that leave some hits, with the depth at which they begin and the rate at which they gain more."""
    if film.depths is None:
        return blur
    surface, faces = k.surface, k.surface.faces
    broad = np.abs(dot(k.normal, faces.spread(gather(faces.shapes.instances.sheet_normals, faces.instance))))
    flat = np.minimum(broad, dot(k.normal, surface.plane_normal)) > _FLAT
    rate = hits.paths.depth_rate * (flat & (blur.spread <= (0 if blur.normal is None else SHARP)))
    if blur.normal is None:  # water looks shallower than it is
        rate = rate * np.maximum(k["ior"][0], 1e-2) ** -surface.side
    in_mirror = np.where(hits.paths.in_mirror > 0, 2, (rate > 0) & (blur.normal is not None)).astype(np.int8)
    return blur._replace(paths=blur.paths._replace(depth=hits.depth, depth_rate=rate, in_mirror=in_mirror))
