"""The world, glowing surfaces, reflections, catchers and linking, against Cycles without diffuse bounces."""

from pathlib import Path

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, like_cycles, matte, node, principled, put, quad, still_life
from tools import missed

import phong_engine
from phong_engine import compat

WORLDS = Path(bpy.utils.system_resource("DATAFILES", path="studiolights/world"))
SKIES = [item.identifier for item in bpy.types.ShaderNodeTexSky.bl_rna.properties["sky_type"].enum_items]


def world(build):
    kit.sky(1)
    tree = compat.node_tree(bpy.context.scene.world)
    kit.connect(tree, build(tree), tree.nodes["Background"].inputs[0])


def hdri(name):
    world(lambda tree: node(tree, "TexEnvironment", image=bpy.data.images.load(str(WORLDS / f"{name}.exr"))))


@pytest.mark.converged
@pytest.mark.parametrize("name", ["city", "courtyard", "forest", "interior", "night", "studio", "sunrise", "sunset"])
def test_matte_under_each_of_blenders_worlds(name):
    still_life()
    hdri(name)
    like_cycles(0.04)


def sky_texture(kind):
    def build(tree):
        sky = node(tree, "TexSky", sky_type=kind, sun_elevation=0.5, sun_rotation=2, sun_direction=(0.6, -0.48, 0.64))
        return node(
            tree,
            "VectorMath",
            {0: sky, "Scale": 1 if kind in ("PREETHAM", "HOSEK_WILKIE") else 0.03},
            operation="SCALE",
        )

    world(build)


@pytest.mark.parametrize("kind", SKIES)
def test_sky_textures_show_and_light(kind):
    sky_texture(kind)
    kit.perspective((0, 0, 1), (-1, -1, 1.4), (64, 48), lens=12)
    like_cycles(0.03, 8)
    still_life()
    like_cycles(0.04, 48)


@pytest.mark.converged
def test_a_plain_world_is_flat_with_a_lamp_and_occludes_under_full(scene):
    still_life(matte())
    kit.sky(0.5)
    light(energy=1e-6)
    assert np.allclose(kit.render()[..., :3], 0.4, atol=1e-4)
    scene.phong.lighting = "FULL"
    like_cycles(0.02)


GLOWS = {
    "panel": lambda: kit.aim(quad(glow((9, 7, 5)), half=0.8), (-2, -2, 3)),
    "ring": lambda: kit.primitive("torus", glow((4, 12, 20)), location=(0, 0, 2.6), major_radius=2, minor_radius=0.05),
    # At a scale of 2 the quad would lie on the border of two cells, which Cycles rounds otherwise on Windows.
    "screen": lambda: kit.aim(
        quad(glow(lambda t: node(t, "TexChecker", {1: (9, 0, 0, 1), 2: (0, 3, 9, 1), 3: 2.001})), half=1.2),
        (-3, -1, 1.5),
        (0, 0, 1),
    ),
}


@pytest.mark.converged
@pytest.mark.parametrize("name", GLOWS)
def test_matte_under_glowing_shapes(name):
    still_life()
    GLOWS[name]().visible_camera = False
    like_cycles(0.04, 256)


@pytest.mark.converged
def test_a_thousand_instanced_bulbs():
    still_life()
    places = np.random.default_rng(0).uniform((-4, -4, 2.5), (4, 4, 3), (1000, 3))
    bulb = kit.primitive("ico_sphere", glow((30, 20, 10)), radius=0.02, subdivisions=1)
    bulb.parent = kit.mesh(places.tolist(), [], instance_type="VERTS", visible_camera=False)
    like_cycles(0.04, 256)


def many_soft_lamps(shadows):
    """Twelve, so that they share their rays in groups. Their places and their colours differ."""
    still_life()
    for obj in bpy.data.objects:
        obj.visible_shadow = shadows
    for number in range(12):
        place = 4 * np.cos(number / 12 * 2 * np.pi), 4 * np.sin(number / 12 * 2 * np.pi), 2.5
        light("POINT", place, energy=150, size=0.2).data.color = np.eye(3)[number % 3]


@pytest.mark.converged
def test_each_of_many_soft_lamps_gives_its_light_and_its_shadow():
    many_soft_lamps(shadows=True)
    like_cycles(0.03)
    kit.assert_same_effect(many_soft_lamps, within=0.15)


@pytest.mark.parametrize("sides", ["FRONT_BACK", "BACK", pytest.param("FRONT", marks=missed("the other side is dark"))])
def test_the_sides_that_cycles_samples_do_not_change_a_panels_light(sides):
    quad(matte())
    quad(panel := glow(), half=3, location=(0, 0, 1), visible_camera=False)
    panel.cycles.emission_sampling = sides
    assert kit.centre()[0] == pytest.approx(kit.cycles(256)[14:19, 14:19, 0].mean(), rel=0.04)


def test_a_bake_takes_the_worlds_shadows():
    floor = quad(matte(0.5), half=0.01)
    quad(half=500, location=(-500, 0, 1))
    kit.sky(1)
    floor.select_set(True)
    bpy.ops.phong.bake_lighting()
    assert floor.data.color_attributes["Lighting"].data[0].color[0] == pytest.approx(0.25, abs=0.02)


def test_a_glow_that_is_hidden_from_diffuse_rays_lights_nothing():
    still_life()
    put(GLOWS["panel"](), visible_camera=False, visible_diffuse=False)
    pixels, heard = kit.render_and_listen()
    assert pixels[..., :3].max() == 0 and "black" in heard.warnings[0]


@pytest.mark.parametrize(
    ("lighting", "material", "word"),
    [("CLASSIC", matte, "Lighting"), ("AUTO", lambda: kit.custom(ka=1, kd=1), "Scene Light")],
)
def test_a_flat_picture_says_why(scene, lighting, material, word):
    quad(material())
    hdri("city")
    scene.phong.lighting = lighting
    (warning,) = kit.render_and_listen()[1].warnings
    assert "flat" in warning and word in warning


SHINY = {
    "water": lambda: still_life(floor=principled(Base_Color=(0, 0.01, 0.02, 1), Roughness=0.03, IOR=1.33)),
    "rough metal": lambda: still_life(principled(Base_Color=(0.9, 0.6, 0.3, 1), Metallic=1, Roughness=0.4)),
    "coat": lambda: still_life(paint := principled(Base_Color=(0.3, 0, 0, 1), Coat_Weight=1), paint),
    "sheen": lambda: still_life(cloth := principled(Base_Color=(0.1, 0, 0.1, 1), Sheen_Weight=1, Roughness=1), cloth),
    "subsurface": lambda: still_life(principled(Subsurface_Weight=1)),
}


@pytest.mark.converged
@pytest.mark.parametrize("name", SHINY)
def test_shiny_and_layered_materials(name):
    SHINY[name]()
    hdri("courtyard")
    like_cycles({"coat": 0.12, "sheen": 0.3}.get(name, 0.1))  # sheen is only a rim here, whichever way the light comes


@pytest.mark.converged
@pytest.mark.parametrize(
    "name",
    [
        pytest.param("sheen", marks=missed("sheen is only a rim")),
        pytest.param("coat", marks=missed("its reflections are approximate")),
        pytest.param("rough metal on rough metal", marks=missed("a blur within a blur has few rays")),
    ],
)
def test_hard_materials_are_within_a_tenth(name):
    metal = principled(Base_Color=(0.9, 0.6, 0.3, 1), Metallic=1, Roughness=0.4)
    SHINY.get(name, lambda: still_life(metal, metal))()
    hdri("courtyard")
    like_cycles(0.1)


def under_the_courtyard(**inputs):
    still_life(principled(**inputs))
    hdri("courtyard")


def water(on):
    still_life(floor=principled(Base_Color=(0, 0.01, 0.02, 1), Roughness=0.03, IOR=1.33 if on else 1))
    hdri("courtyard")


def wax(on):
    """Lit from the side, where light that has gone under the surface shows."""
    still_life(principled(Subsurface_Weight=on, Subsurface_Radius=(1, 1, 1), Subsurface_Scale=0.3), glow(0))
    light(location=(-4, -3, 0.5))


EFFECTS = {
    "water": water,
    "rough metal": lambda on: under_the_courtyard(Base_Color=(0.9 * on, 0.6 * on, 0.3 * on), Metallic=1, Roughness=0.4),
    "coat": lambda on: under_the_courtyard(Base_Color=(0.3, 0, 0), Coat_Weight=on),
    "coat tint": lambda on: under_the_courtyard(Coat_Weight=1, Coat_Tint=(1, 1 - 0.7 * on, 1 - 0.7 * on)),
    "sheen": lambda on: under_the_courtyard(Base_Color=(0.1, 0, 0.1), Sheen_Weight=on, Roughness=1),
    "subsurface": wax,
}
NOT_YET = {"sheen": "it is only a rim", "subsurface": "it moves the terminator, and does not soften it"}


@pytest.mark.converged
@pytest.mark.parametrize("name", [pytest.param(n, marks=[missed(NOT_YET[n])] if n in NOT_YET else []) for n in EFFECTS])
def test_what_a_feature_adds_is_within_a_quarter_of_what_it_adds_in_cycles(name):
    kit.assert_same_effect(EFFECTS[name], within=0.25)


def test_two_highlights_stay_two():
    obj = quad(matte(), half=9)
    kit.perspective((0, 0, 3), (0, 0, 0))
    light(energy=0.05)

    def with_share(share):
        lobes = lambda t: {0: share, 1: node(t, "BsdfAnisotropic", {1: 0.15}), 2: node(t, "BsdfAnisotropic", {1: 0.5})}  # noqa: E731
        obj.data.materials[0] = kit.shader(lambda t: node(t, "MixShader", lobes(t)))
        return kit.render()

    kit.assert_alike(with_share(0.5), (with_share(0) + with_share(1)) / 2, 0.01)


def test_a_translucent_sheet_is_lit_from_behind():
    quad(kit.shader(lambda t: node(t, "BsdfTranslucent", {0: (0.2, 0.6, 0.1, 1)})))
    light(location=(3, 0, -4))
    assert np.allclose(kit.centre(), np.array([0.2, 0.6, 0.1]) * 0.8, atol=1e-3)


@pytest.mark.converged
def test_a_narrow_spread():
    still_life()
    light("AREA", (1, -1, 4), energy=30, size=1).data.spread = 0.3
    like_cycles(0.08)


@pytest.mark.converged
@pytest.mark.parametrize("transparent", [True, False])
def test_a_shadow_catcher(scene, transparent):
    still_life().is_shadow_catcher = True
    kit.sky(0.02)
    light(location=(-3, 1, 3), size=0.1)
    scene.render.film_transparent = transparent
    ours = like_cycles(0.08)
    assert ours[0, 0, 3] == pytest.approx(1 - transparent, abs=0.01)


def test_the_shadow_catcher_pass_holds_the_shadow(scene):
    quad(matte(), is_shadow_catcher=True)
    quad(half=5, location=(-5, 0, 12))
    kit.sky(0.25)
    light()
    scene.render.film_transparent = True
    passes = phong_engine.render_arrays(passes=["shadow_catcher"])
    assert passes["combined"][..., 3].max() == 0
    assert passes["shadow_catcher"][5, [2, -2], 0] == pytest.approx([0.2, 1], abs=1e-3)


@pytest.mark.converged
@pytest.mark.parametrize("kind", ["receiver_collection", "blocker_collection"])
@pytest.mark.parametrize("state", ["INCLUDE", "EXCLUDE"])
@pytest.mark.parametrize("size", [0, 0.3])
def test_linking(kind, state, size):
    still_life()
    linked = bpy.data.collections.new("Linked")
    linked.objects.link(bpy.data.objects["Sphere"])
    linked.collection_objects[0].light_linking.link_state = state
    setattr(light(location=(-3, -1, 3), size=size).light_linking, kind, linked)
    light(location=(3, -2, 3), energy=1)
    like_cycles(0.02, 32)


TINTS = {
    "blackbody": lambda t: node(t, "Blackbody", {0: 3000}),
    "falloff": lambda t: node(t, "LightFalloff", {0: 0.2}).outputs["Linear"],
    "texture": lambda t: node(t, "TexChecker", {0: node(t, "TexCoord").outputs["Normal"], 3: 2}),
}


@pytest.mark.parametrize("name", TINTS)
def test_a_lamp_with_nodes(name):
    still_life()
    tree = compat.ensure_nodes(light("SPOT", (1, -1, 5), energy=500).data)
    kit.connect(tree, TINTS[name](tree), tree.nodes["Emission"].inputs[0])
    like_cycles(0.04, 16)


def test_eevees_factors_scale_the_terms():
    quad(kit.custom(kd=(1, 0, 0), ks=(0, 1, 0)))
    put(light().data, diffuse_factor=0.5, specular_factor=0.25)
    assert kit.centre() == pytest.approx([0.5, 0.25, 0], abs=1e-4)


@pytest.mark.parametrize("source", ["world", "glow", "lamps"])
def test_shared_light_is_the_same_for_any_threads_or_border(scene, source):
    still_life(principled(Metallic=1, Roughness=0.3))
    put(scene.render, resolution_x=320, resolution_y=256, threads_mode="FIXED", threads=1)
    for number in range(6 * (source == "lamps")):
        light("AREA", (number - 3, -2, 3), energy=20, size=0.5)
    {"world": lambda: hdri("city"), "glow": GLOWS["panel"], "lamps": lambda: None}[source]()
    whole = kit.render()
    put(
        scene.render,
        threads=3,
        use_border=True,
        use_crop_to_border=True,
        border_min_x=0.25,
        border_min_y=0.375,
        border_max_y=0.625,
    )
    assert np.allclose(kit.render(), whole[96:160, 80:], atol=1e-4, rtol=1e-4)
