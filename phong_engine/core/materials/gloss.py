"""How much of its surroundings a glossy surface mirrors: Fresnel's weights, averaged over its rough facets."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..geometry.optics import dielectric_reflectance, visible_facets
from ..support.arrays import ONE, ZERO, Array, Colors, Vectors, brightness, dot, gather, is_zero, lerp, product
from ..support.sampling import lattice
from .coefficients import Coefficients
from .microfacets import EVEN, SHARP, SMOOTH

_STEPS = 256, 64  # of the table, in cosine and in roughness: fine enough to be read without interpolation
MOST_DIELECTRIC = 0.08  # the head-on reflectance past which a surface is a metal, with no body under its gloss
_TAIL = np.float32(1.1)  # matches GGX where the half vector is 45° from the normal
_LEAST_TAIL = 1e-3  # roughness⁴ under which the skirt is too faint to be worth its cost


class Lobe(NamedTuple):
    """One highlight, with the reflection that goes with it."""

    ks: Colors
    n: Array
    albedo: Colors = ZERO  # the share of its surroundings that it mirrors towards the viewer
    roughness: Array = ZERO
    head_on: Colors = ZERO  # the same, seen along the normal
    hidden: Array = ZERO  # the share of the surface under it that it hides
    tail: Colors = ZERO  # the faint, wide skirt that a rough highlight has in Cycles, as a factor of N·L
    grazing: Colors = ZERO  # what it mirrors at 90°
    traced: Array = ZERO  # how much of the albedo is left to rays

    @property
    def mirrored(self) -> Array:
        """The same for mesh lights. A highlight is a poor picture of a long one, so they give way to it later."""
        return np.where(self.roughness > SHARP, np.minimum(self.traced * 4, 1), self.traced)

    def facets(self) -> Array:
        """For `Mirror.fresnel`."""
        if is_zero(self.albedo) or not (self.roughness > SMOOTH).any():
            return EVEN
        (dielectric, ior), albedo = _dielectric(self.head_on, self.grazing), brightness(self.albedo)
        slope = brightness(np.maximum(self.grazing - self.head_on, 0)) / (1 - dielectric)
        start, slope = (
            (v + least) / (albedo + 1e-9)
            for v, least in ((brightness(self.head_on) - slope * dielectric, 1e-9), (slope, 0))
        )
        return np.stack(np.broadcast_arrays(start, slope, ior))


def _dielectric(head_on: Colors, grazing: Colors) -> tuple[Array, Array]:
    """The head-on reflectance and the index of the dielectric whose curve a lobe follows between those two."""
    reflectance = np.clip(brightness(head_on) / (grazing[0] + 1e-9), 1e-6, MOST_DIELECTRIC)
    root = np.sqrt(reflectance)
    return reflectance, (1 + root) / (1 - root)


@cache
def _facet_cosines() -> Array:
    """By roughness and N·V: the cosine at which a smooth dielectric would reflect as much as the rough one."""
    cosine, roughness = np.linspace(1e-3, 1, 33), np.linspace(0, 1, 17)
    view = np.stack([np.sqrt(1 - cosine**2), 0 * cosine, cosine])[:, None, :, None]
    alpha = np.maximum(roughness**2, 1e-4)[:, None, None]
    facing = dot(
        facet := visible_facets(view, np.array([0.0, 0, 1])[:, None, None, None], alpha, lattice(256)[:, None, None]),
        view,
    )
    rise = np.maximum(2 * facing * facet[2] - view[2], 1e-6)
    unmasked = 2 / (1 + np.sqrt(1 + alpha**2 * (1 / rise**2 - 1)))  # Smith's share of the light that gets out
    mean = (dielectric_reflectance(facing, np.array(1.5)) * unmasked).sum(axis=2) / unmasked.sum(axis=2)
    fine = np.linspace(1, 0, 1024)
    table = np.interp(mean, dielectric_reflectance(fine, np.array(1.5)), fine)
    table = np.array(
        [np.interp(np.linspace(0, 1, _STEPS[0]), cosine, row) - np.linspace(0, 1, _STEPS[0]) for row in table]
    )
    return np.array(
        [np.interp(np.linspace(0, 1, _STEPS[1]), roughness, column) for column in table.T], np.float32
    ).T.ravel()


def _lobe(k: Coefficients, prefix: str, facing: Array) -> Lobe:
    ks, n, roughness = k[f"{prefix}ks"], k[f"{prefix}n"], np.clip(k[f"{prefix}roughness"], 0, 1)
    if not (k.has(f"{prefix}reflectance") and k.scene_lit.any()):
        return Lobe(ks, n, roughness=roughness)
    head_on, grazing = k[f"{prefix}reflectance"] * k.scene_lit, k[f"{prefix}grazing"] * k.scene_lit
    dielectric, ior = _dielectric(head_on, grazing)
    cell = (facing * (_STEPS[0] - 1) + 0.5).astype(np.intp) + (roughness[0] * (_STEPS[1] - 1) + 0.5).astype(
        np.intp
    ) * _STEPS[0]
    cosine = facing + gather(_facet_cosines(), cell)
    rise = (dielectric_reflectance(cosine, ior) - dielectric) / (1 - dielectric)
    albedo = head_on + np.maximum(grazing - head_on, 0) * rise
    # The highlight is the lamp's reflection, so it grows alike. Blinn's narrows at a slant, and must be the brighter.
    slant = (
        lerp(1, np.maximum(facing, 0.1), blinn * (head_on[0] > 0))
        if (blinn := k.of_materials(k.table.blinn)).any()
        else ONE
    )
    ks = albedo * (ks / (head_on + 1e-9)) if head_on.all() else ks * ((albedo + 1e-9) / (head_on + 1e-9))
    hidden = grazing * lerp(dielectric, 1, rise) / np.maximum(k.opacity, 1e-6)
    spread = roughness**4
    tail = product(head_on, spread * (1 - spread) * (_TAIL * (spread > _LEAST_TAIL))) / np.maximum(facing, 0.25)
    return Lobe(product(ks, 1 / slant), n, albedo, roughness, head_on, np.minimum(hidden, 1), tail, grazing)


def lobes(k: Coefficients, normal: Vectors, view: Vectors) -> list[Lobe]:
    """The surface's highlight, then its coat's if it has one."""
    mirroring = k.has("reflectance") or k.has("coat_reflectance")
    facing = np.minimum(np.abs(dot(normal, view)), 1) if mirroring else ZERO[0]
    return [_lobe(k, prefix, facing) for prefix in ("", "coat_") if not prefix or k.has("coat_ks")]
