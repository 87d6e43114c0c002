"""A mix of shaders shows the same mix of their pictures."""

import kit
import numpy as np
import pytest
from kit import light, node, quad

from phong_engine.authoring.bsdf import phong_bsdf


def glossy(roughness):
    return lambda tree: node(tree, "BsdfAnisotropic", {0: 0.8, 1: roughness})


def textured_glossy(tree):
    """Its roughness is 0.5 too, but that is only known at each point."""
    return node(tree, "BsdfAnisotropic", {0: 0.8, 1: node(tree, "TexChecker", {1: 0.5, 2: 0.5})})


def mix(share, first, second):
    return lambda tree: node(tree, "MixShader", {0: share, 1: first(tree), 2: second(tree)})


def phong_mirror(tree):
    return node(tree, "Group", {"ka": 0, "kd": 0, "ks": 0, "kr": 0.8}, node_tree=phong_bsdf())


MIRRORS = {
    "glossy": glossy(0),
    "metal": lambda tree: node(tree, "BsdfPrincipled", {"Metallic": 1, "Roughness": 0}),
    "coated metal": lambda tree: node(tree, "BsdfPrincipled", {"Metallic": 1, "Roughness": 0, "Coat Weight": 1}),
    "glass": lambda tree: node(tree, "BsdfGlass", {"Roughness": 0}),
    "kr": phong_mirror,
}


@pytest.fixture(params=["a glowing chequerboard", "a sun"])
def floor(request, scene):
    """Renders a floor of a shader. The board shows its reflections, and the sun the skirt of its highlight."""
    scene.phong.samples = 8
    kit.perspective((0, -4, 3), (0, 0, 0), (48, 36))
    obj = quad(kit.matte(), half=30)
    if request.param == "a sun":
        light(location=(1, 1, 3))
    else:
        kit.aim(quad(kit.glow(lambda tree: node(tree, "TexChecker", {1: 1, 2: 0})), half=3), (0, 4, 3))

    def render(build):
        obj.data.materials[0] = kit.shader(build)
        return kit.render()

    return render


@pytest.mark.parametrize("mirror", MIRRORS)
@pytest.mark.parametrize("rough", [glossy(0.5), textured_glossy], ids=["plain", "textured"])
@pytest.mark.parametrize("mirror_first", [False, True])
def test_a_rough_gloss_and_a_mirror_both_show(floor, rough, mirror, mirror_first):
    shaders = rough, MIRRORS[mirror]
    mixed = floor(mix(0.85, *shaders[::-1]) if mirror_first else mix(0.15, *shaders))
    kit.assert_alike(mixed, 0.85 * floor(shaders[0]) + 0.15 * floor(shaders[1]), 0.02)


def test_of_three_highlights_the_two_most_alike_are_merged(floor):
    three = floor(mix(0.5, mix(0.3, glossy(0.5), glossy(0)), glossy(0.45)))
    kit.assert_alike(three, 0.35 * floor(glossy(0.5)) + 0.15 * floor(glossy(0)) + 0.5 * floor(glossy(0.45)), 0.05)


def test_merged_highlights_keep_their_energy():
    obj = quad(kit.matte(), half=9)
    kit.perspective((0, 0, 3), (0, 0, 0), (96, 96), lens=25)
    light()

    def energy(build):
        obj.data.materials[0] = kit.shader(build)
        return np.sum(kit.render()[..., 0])

    apart = (energy(glossy(0.2)) + energy(glossy(0.26))) / 2
    assert energy(mix(0.5, glossy(0.2), glossy(0.26))) == pytest.approx(apart, rel=0.02)
