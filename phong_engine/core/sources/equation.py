"""The Phong equation, for light from one direction. It serves pixels, corners, triangle centres and ray hits.

I = emission + ka·(Ia + Σ La) + Σ f·s·( kd·Ld·(N·L) + W·Ls·S )
"""

import numpy as np

from ..support.arrays import ONE, TINY, ZERO, Array, Colors, Vectors, dot, product, total
from .interface import Incident, LightSample, Points


def power(cosine: Array, exponent: Array | float) -> Array:
    """cosine^exponent where the cosine is positive, else 0. It stops short of denormal numbers, which are slow."""
    result = np.log(np.clip(cosine, TINY, 1)) * exponent
    return np.exp(np.maximum(result, -50, out=result), out=result) * (cosine > 0)


def factors(points: Points, light: Vectors, f: Array, blur: Array | None = None) -> Incident:
    """The factors of white light from the direction L.

    `blur` is the angular variance of the patch of lamp that L stands for. It widens the highlight and
    keeps its energy.
    """
    incidence = dot(points.normal, light)  # N·L
    apart = dot(light, points.view)  # L·V
    if points.blinn:
        cosine = (incidence + points.facing) / np.sqrt(np.maximum(2 + 2 * apart, 1e-12))  # N·H
    else:
        cosine = 2 * incidence * points.facing - apart  # R·V
    lit = f * (incidence > 0)
    highlights = []
    for sharp in points.n:
        if blur is None:
            highlights.append((lit * power(cosine, sharp))[None])
        else:
            n = sharp / (1 + sharp * blur * (0.25 if points.blinn else 1))
            highlights.append((lit * power(cosine, n) * ((n + 1) / (sharp + 1)))[None])
    specular, coat, *_ = *highlights, ZERO, ZERO
    diffuse = lit * incidence if points.wrap is None else f * wrapped(incidence, points.wrap)
    return Incident(diffuse[None], specular, coat, specular * power(1 - incidence, 5) if points.fresnel else ZERO)


def wrapped(incidence: Array, wrap: Array) -> Array:
    """N·L for light that scatters under the surface: it reaches past the terminator, and keeps its energy."""
    return np.maximum(incidence + wrap, 0) / (1 + wrap) ** 2


def reflected(
    light: Incident, kd: Colors, ks: Colors, coat_ks: Colors, grazing: Colors, tail: Colors = ZERO
) -> tuple[Colors, Colors]:
    """The diffuse and the specular term. `grazing` is fresnel·(1 − ks), so that W = ks + grazing·(1 − N·L)^5."""
    highlights = product(ks, light.specular), product(coat_ks, light.coat), product(grazing, light.grazing)
    return product(kd, light.diffuse), total(*highlights, product(tail, total(light.diffuse, light.skirt)))


def summed(a: Incident, b: Incident) -> Incident:
    return Incident(*map(total, a, b))


def dimmed(light: Incident, factor: Colors) -> Incident:
    return Incident(*(product(term, factor) for term in light))


def sampled(points: Points, sample: LightSample) -> Incident:
    """What one sample of a source gives each term."""
    return colored(factors(points, sample.direction, ONE[0]), sample.diffuse, sample.specular)


def colored(white: Incident, diffuse: Colors, specular: Colors) -> Incident:
    """White light, times Ld and Ls."""
    skirt = ZERO if np.array_equal(diffuse, specular) else product(specular - diffuse, white.diffuse)
    return Incident(product(diffuse, white.diffuse), *(product(specular, term) for term in white[1:]))._replace(
        skirt=skirt
    )
