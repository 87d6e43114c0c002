"""Features that must hold where they meet. The oracle is Cycles, or the same picture made in a plainer way."""

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, matte, node, primitive, put, quad
from pass_kit import both
from props import environment
from tools import missed


def pane(z=5):
    """It fills the default camera's frame, and changes nothing."""
    return quad(
        kit.shader(lambda t: node(t, "BsdfGlass", {0: 1, "Roughness": 0, "IOR": 1.0001})),
        location=(0, 0, z),
        visible_shadow=False,
    )


def panel(material=None, **values):
    return kit.aim(quad(material or glow(20), half=0.6, **values), (2, 1, 4))


def ball(material):
    return primitive("uv_sphere", material, smooth=True, radius=0.7, location=(0, 0, 0.7))


def as_rgb(build):
    return glow(lambda tree: node(tree, "ShaderToRGB", {0: build(tree)}))


def apart(ours, right):
    ours, right = (kit.blocks(each[:32, :32])[..., :3] for each in (ours, right))
    return np.abs(ours - right).sum() / right.sum()


SHADERS = {
    "soft shadow": (lambda t: node(t, "BsdfDiffuse"), lambda: light("AREA", (2, 1, 3), energy=100, size=3)),
    "glowing mesh": (lambda t: node(t, "BsdfDiffuse"), panel),
    "sky": (lambda t: node(t, "BsdfDiffuse"), lambda: kit.sky(1)),
    "metal": (lambda t: node(t, "BsdfPrincipled", {"Metallic": 1, "Roughness": 0.3}), lambda: environment("courtyard")),
    "glass": (lambda t: node(t, "BsdfGlass", {0: (1, 0.8, 0.8), 1: 0}), lambda: environment("courtyard")),
    "translucent": (lambda t: node(t, "BsdfTranslucent"), lambda: light("POINT", (0, 0, 0.7), energy=10)),
}


@pytest.mark.converged
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[missed("so does plain glass, at its rim")] * (name == "glass")) for name in SHADERS],
)
def test_shader_to_rgb_sees_what_the_shader_would(scene, name):
    build, illuminate = SHADERS[name]
    scene.phong.samples, scene.cycles.max_bounces = 8, 4 * (name == "glass")
    things = [ball(as_rgb(build)), *([] if name in ("metal", "glass", "translucent") else [quad(as_rgb(build))])]
    illuminate()
    scene.render.film_transparent = True  # parallel rays would all see the pole of the sky's image
    ours = kit.render()
    for thing in things:
        thing.data.materials[0] = kit.shader(build)
    assert apart(ours, kit.cycles(128)) < 0.05


def test_shader_to_rgb_of_a_pane_passes_what_fresnel_leaves():
    """Light that goes to and fro between its faces included."""
    primitive("cube", as_rgb(lambda t: node(t, "BsdfGlass", {0: 1, "Roughness": 0, "IOR": 1.5})), location=(0, 0, 2))
    quad(glow(1))
    assert kit.centre() == pytest.approx([0.96 / 1.04] * 3, rel=0.01)


def test_shader_to_rgb_has_soft_shadows_in_reference_quality_too():
    """A quarter of the lamp is hidden."""
    quad(as_rgb(lambda t: node(t, "BsdfDiffuse", {0: 1})))
    light("AREA", (0, 0, 8), energy=100, size=1)
    kit.reference(2)
    whole = kit.centre()
    quad(half=5, location=(-5 - 0.25 * 7 / 8, 0, 7), visible_camera=False)
    assert kit.centre() == pytest.approx(whole * 0.75, rel=0.05)


@pytest.mark.converged
@pytest.mark.parametrize("name", ["soft shadow", "glowing mesh", "sky"])
def test_the_toon_bsdf_sees_every_source(scene, name):
    scene.phong.samples, scene.cycles.max_bounces = 8, 0
    toon = kit.shader(lambda t: node(t, "BsdfToon", {1: 0.7, 2: 0.1}))
    ball(toon), quad(toon), SHADERS[name][1]()
    assert apart(kit.render(), kit.cycles(128)) < 0.05


def unless_glossy(tree, strength):
    glossy = node(tree, "LightPath").outputs["Is Glossy Ray"]
    return node(tree, "Math", {0: glossy, 1: -strength, 2: strength}, operation="MULTIPLY_ADD")


def world_hidden():
    environment("sunrise")
    bpy.context.scene.world.cycles_visibility.glossy = False


def lamp_hidden_by_nodes():
    tree = kit.compat.ensure_nodes(light(location=(2, 1, 4)).data)
    kit.connect(tree, unless_glossy(tree, 1), tree.nodes["Emission"].inputs[1])


HIDDEN = {
    "world": world_hidden,
    "lamp": lambda: put(light(location=(2, 1, 4)), visible_glossy=False),
    "lamp by Light Path": lamp_hidden_by_nodes,
    "mesh": lambda: panel(visible_glossy=False),
    "mesh by Light Path": lambda: panel(kit.shader(lambda t: node(t, "Emission", {1: unless_glossy(t, 20)}))),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_what_glossy_rays_are_not_shown_gives_no_highlight(name):
    thing = ball(kit.principled(Base_Color=0, Roughness=0.5))
    HIDDEN[name]()
    assert kit.render()[11:22, 11:22, :3].max() < 1e-4
    thing.data.materials[0] = matte()
    assert kit.render()[11:22, 11:22, :3].max() > 0.05


@pytest.mark.converged
@pytest.mark.parametrize("quality", ["FAST", "REFERENCE"])
def test_a_world_for_reflections_alone_keeps_its_sun(scene, quality):
    """Nothing here is matte, so the switch must change nothing."""
    put(scene.phong, quality=quality, samples=8 if quality == "FAST" else 32)
    kit.perspective((0, -3, 1.5), (0, 0, 0.7), (32, 32))
    ball(kit.shader(lambda t: node(t, "BsdfAnisotropic", {"Roughness": 0.35})))
    environment("sunrise")
    whole, scene.world.cycles_visibility.diffuse = kit.render(), False
    assert apart(kit.render(), whole) < 0.02


def hulled():
    kit.sky(1)
    thing = ball(glow((1, 0.4, 0.2)))
    thing.data.materials.append(put(glow(0), use_backface_culling=True))
    put(thing.modifiers.new("Hull", "SOLIDIFY"), thickness=-0.2, use_flip_normals=True, material_offset=1)
    return thing


def skybox():
    chequers = put(glow(lambda t: node(t, "TexChecker", {3: 40})), use_backface_culling=True)
    primitive("uv_sphere", chequers, radius=20).data.flip_normals()


def culled_lid():
    quad(put(glow(1), use_backface_culling=True), location=(0, 0, 1), rotation_euler=(np.pi, 0, 0))
    quad(glow(0.3))


def inked():
    kit.sky(1)
    ball(glow(1))
    put(bpy.context.scene.phong, use_outline=True, outline_width=3)


def caught():
    light(location=(1, 0, 1))
    ball(matte())
    quad(matte()).is_shadow_catcher = True
    bpy.context.scene.render.film_transparent = bpy.context.scene.cycles.film_transparent_glass = True


def held_out():
    caught()
    put(bpy.data.objects["Mesh"], is_shadow_catcher=False, is_holdout=True)


@pytest.mark.parametrize("build", [hulled, skybox, culled_lid, inked, caught, held_out])
def test_it_holds_behind_glass(build):
    build()
    plain = kit.render()
    pane()
    kit.assert_alike(kit.render(), plain, 0.03)


def test_a_hull_shows_in_a_mirror_but_not_in_what_it_holds():
    thing = hulled()
    thing.data.materials[0] = kit.custom(kr=0.5)
    assert kit.render()[16, [16, 29, 32], 0] == pytest.approx([0.5, 0, 1], abs=0.01)
    thing.visible_camera = False
    quad(kit.custom(kr=1), location=(0, 0, -1))
    assert kit.render()[16, [29, 32], 0] == pytest.approx([0, 1], abs=0.01)


def test_ink_follows_each_of_several_cut_outs(scene):
    def disc(tree):
        away = node(tree, "VectorMath", {0: node(tree, "TexCoord").outputs["Object"]}, operation="LENGTH")
        inside = node(tree, "Math", {0: away, 1: 0.5}, operation="LESS_THAN")
        return node(tree, "MixShader", {0: inside, 1: node(tree, "BsdfTransparent"), 2: node(tree, "Emission")})

    kit.sky(1)
    scene.phong.use_outline, places = True, ((-0.3, 0, 0), (0.3, 0, 1))
    cards = [quad(kit.shader(disc), location=place) for place in places]
    ours = kit.render()
    for card in cards:
        primitive("circle", glow(), radius=0.5, vertices=128, fill_type="NGON", location=card.location)
        card.hide_render = True
    kit.assert_alike(ours, kit.render(), 0.01)


def test_a_catcher_has_no_outline(scene):
    quad(matte(), half=0.5).is_shadow_catcher = scene.render.film_transparent = scene.phong.use_outline = True
    light()
    assert kit.render()[..., 3].max() < 1e-3


def test_the_world_gives_an_aov(tmp_path):
    tree, bpy.context.view_layer.aovs.add().name = kit.sky(0.5).node_tree, "Mask"
    node(tree, "OutputAOV", {0: (0, 0.3, 1)}, aov_name="Mask")
    quad(matte(), half=0.5)
    ours, theirs, *_ = both(tmp_path, "Mask")
    assert theirs.any() and ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize("state", ["INCLUDE", "EXCLUDE"])
@pytest.mark.parametrize("by", ["object", "collection"])
def test_the_last_entry_of_a_link_decides(by, state):
    floor, links = quad(matte()), bpy.data.collections.new("Links")
    for name in ("First", "Second")[: 1 + (by == "collection")]:
        links.children.link(group := bpy.data.collections.new(name))
        group.objects.link(floor)
    if by == "object":
        links.objects.link(floor)
    first, last = *links.collection_children, *links.collection_objects
    first.light_linking.link_state, last.light_linking.link_state = (
        "EXCLUDE" if state == "INCLUDE" else "INCLUDE",
        state,
    )
    light().light_linking.receiver_collection = links
    light(energy=0.3)
    kit.assert_like_cycles()


def test_a_cut_out_far_finer_than_a_pixel_casts_an_even_soft_shadow(scene):
    def gauze(tree):
        holes = node(tree, "TexChecker", {"Scale": 1021}).outputs[1]
        return node(tree, "MixShader", {0: holes, 1: node(tree, "BsdfTransparent")})

    scene.phong.samples = 8
    quad(matte(1))
    quad(kit.shader(gauze), location=(0, 0, 1), visible_camera=False)
    light(size=0.01)
    assert kit.render()[..., 0] == pytest.approx(0.5, abs=0.01)
