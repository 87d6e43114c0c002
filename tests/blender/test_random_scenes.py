"""Seeded random scenes; see scripts/random_scenes.py. Reference quality is held to Cycles, and Fast quality to that."""

from functools import lru_cache

import bpy
import kit
import pytest
import random_scenes
from random_scenes import Recipe
from tools import missed

SEEDS = range(48)
MISSES = {
    (41, "REFERENCE"): "light that meets several facets of a rough metal is not tinted again",
    (17, "FAST"): "a mirror finds a small mesh light by chance",
    (20, "FAST"): "the edge of a catcher's shadow is shaded once",
    (21, "FAST"): "the penumbra on a catcher is smeared",
    (24, "FAST"): "an HDRI's small lights sparkle in a Custom mirror, and their shadows are faint",
    (34, "FAST"): "a rough reflection has few rays",
    (35, "FAST"): "a rough reflection has few rays",
    (38, "FAST"): "an HDRI's highlights on chrome fall between the pixels' centres",
    (40, "FAST"): "a mesh light's image in a mirror falls between the pixels' centres",
    (44, "FAST"): "the sky's shadow is smeared beside a mirror's edge",
}
pairs = lru_cache(1)(random_scenes.pairs)


def cases():
    for seed in SEEDS:
        recipe = Recipe.of(seed)
        for quality in ["REFERENCE"] * recipe.agrees_with_cycles + ["FAST"] * recipe.has_fast:
            marks = [missed(MISSES[seed, quality])] if (seed, quality) in MISSES else []
            yield pytest.param(seed, quality, marks=marks, id=f"{seed} {quality}: {recipe}")


@pytest.mark.converged
@pytest.mark.parametrize(("seed", "quality"), list(cases()))
def test_a_random_scene(seed, quality):
    pair = pairs(seed)[quality]
    if pair.pictures[1].std() < 0.01:
        pytest.fail("the oracle shows nothing")
    assert pair.error.excess <= 1, f"{pair.error}; see {kit.keep_pictures(*pair.pictures)}"


@pytest.mark.converged
@pytest.mark.parametrize("seed", [446, 542], ids=["a mesh light in frosted glass", "a soft shadow behind a window"])
def test_a_further_scene_in_fast_quality(seed):
    recipe = random_scenes.build(seed)
    fast, reference = (random_scenes.picture(recipe, quality) for quality in ("FAST", "REFERENCE"))
    assert random_scenes.Error.between(fast, reference).excess <= 1, kit.keep_pictures(fast, reference)


@pytest.mark.converged
def test_more_soft_samples_bring_out_what_touches_a_wide_blur():
    recipe = random_scenes.build(611)
    bpy.context.scene.phong.shadow_samples = 64
    fast, reference = (random_scenes.picture(recipe, quality) for quality in ("FAST", "REFERENCE"))
    assert random_scenes.Error.between(fast, reference).excess <= 1, kit.keep_pictures(fast, reference)


def test_the_seeds_try_every_part():
    parts = random_scenes.parts
    kinds = parts.SOURCES, parts.MATERIALS, parts.BETWEEN, parts.INSTANCING, parts.CAMERAS, random_scenes.PASSES
    assert [set(tried) for tried in zip(*map(Recipe.of, SEEDS), strict=True)] == list(map(set, kinds))
