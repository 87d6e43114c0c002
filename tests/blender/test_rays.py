"""Shadows, transparency, mirrors and refraction against their closed forms, with each of the three tracers."""

import bpy
import kit
import numpy as np
import pytest
from kit import centre, custom, light, primitive, put, quad
from numpy.testing import assert_allclose

pytestmark = pytest.mark.usefixtures("tracer")


def half_plane(material=None, edge=0.0, height=1.0, **values):
    """A caster over x < edge that the camera does not see."""
    return quad(material, half=20, location=(edge - 20, 0, height), visible_camera=False, **values)


def shadow_fraction():
    scene = bpy.context.scene
    shadowed = kit.render()[..., :3]
    scene.phong.use_shadows = False
    return shadowed / kit.render()[..., :3]


@pytest.mark.windows
@pytest.mark.parametrize(("kind", "edge"), [("SUN", -0.15), ("POINT", -0.2), ("SPOT", -0.2), ("AREA", -0.2)])
def test_a_shadow_edge_falls_where_the_line_from_the_light_does(tracer, kind, edge):
    quad(custom(kd=1))
    half_plane(edge=0.1)
    light(kind, (1, 0, 4), size=1e-5 * (kind == "AREA"))
    assert tracer in kit.render_and_listen()[1].statistics
    assert_allclose(shadow_fraction()[..., 0], kit.coordinates()[0] > edge, atol=1e-5)


@pytest.mark.windows
@pytest.mark.parametrize("material", [lambda: None, lambda: custom(alpha=0.5)], ids=["opaque", "see-through"])
def test_what_lies_beyond_a_lamp_casts_no_shadow(material):
    quad(custom(kd=1))
    half_plane(material(), edge=10, height=3)
    light("POINT", (0, 0, 2))
    assert_allclose(shadow_fraction(), 1, atol=1e-6)


@pytest.mark.parametrize("shape", ["SQUARE", "DISK", "POINT", "SUN"])
def test_a_penumbra_is_the_visible_share_of_the_light(scene, shape):
    scene.phong.samples = 8
    quad(custom(kd=1))
    half_plane(height=15)
    if shape in ("POINT", "SUN"):
        light(shape, (0, 0, 30), size=0.8 if shape == "POINT" else 2 * np.arctan(0.8 / 15))
    else:
        light("AREA", (0, 0, 30), size=1.6).data.shape = shape
    t = np.clip(kit.coordinates()[0] / 0.8, -1, 1)
    expected = (t + 1) / 2 if shape == "SQUARE" else 0.5 + (np.arcsin(t) + t * np.sqrt(1 - t * t)) / np.pi
    fraction = shadow_fraction()[..., 0]
    assert_allclose(fraction, expected, atol=0.025)
    assert fraction.std(axis=0).max() < 0.004  # no noise along the edge


@pytest.mark.parametrize("turn", [0.3, 0.8, 2.0])
def test_the_faint_rim_of_a_penumbra_has_no_notches(scene, turn):
    """Along a straight edge the shadow is the same everywhere, so all rows agree."""
    scene.phong.samples = 8
    put(scene.render, resolution_x=160, resolution_y=160)
    quad(custom(kd=1))
    half_plane(height=15)
    light("AREA", (0, 0, 30), size=0.6).rotation_euler.z = turn
    fraction = shadow_fraction()[..., 0]
    assert (fraction.min(), fraction.max()) == pytest.approx((0, 1), abs=1e-5)
    assert np.ptp(fraction, axis=0).max() < 0.02


@pytest.mark.parametrize("turn", [0, 0.3, 0.8, 2.0])
def test_a_penumbra_has_no_dots_where_lamps_divide_the_rays(scene, turn):
    """Each of four lamps has 64 points, and a pixel's own 16 are a poor sample of them. Rows may differ by two."""
    scene.phong.samples = 8
    put(scene.render, resolution_x=96, resolution_y=96)
    quad(custom(kd=1))
    half_plane(height=15)
    for energy in (1, 1e-3, 1e-3, 1e-3):
        lamp = light("AREA", (0, 0, 30), size=0.4)
        lamp.rotation_euler.z, lamp.data.energy = turn, lamp.data.energy * energy
    fraction = shadow_fraction()[..., 0]
    assert (fraction.min(), fraction.max()) == pytest.approx((0, 1), abs=1e-5)
    assert np.ptp(fraction, axis=0).max() < 2 / 64


@pytest.mark.parametrize("height", [1, 15])
def test_a_penumbra_that_is_narrower_than_a_pixel_stays_sharp(scene, height):
    """It lies between two columns and is half as wide as one, so it takes a sixteenth of each."""
    scene.phong.samples = 8
    put(scene.render, resolution_x=96, resolution_y=96)
    quad(custom(kd=1))
    half_plane(height=height)
    light("AREA", (0, 0, 30), size=0.01 * (30 - height) / height)
    assert_allclose(shadow_fraction()[..., 0], kit.coordinates(96)[0] > 0, atol=0.1)


def test_a_penumbra_of_four_pixels_is_no_wider_than_that(scene):
    scene.phong.samples = 8
    put(scene.render, resolution_x=48, resolution_y=48)
    quad(custom(kd=1))
    half_plane(height=0.25)
    light("AREA", (0, 0, 30.25), size=20)
    x = kit.coordinates(48)[0][..., None] + np.linspace(-1, 1, 9) / 54  # across each pixel
    # A strip of the lamp counts by the inverse fourth power of its distance, and the edge hides those up to −120x.
    u = np.linspace(-9.975, 9.975, 400)
    running = np.cumsum(((u[:, None] ** 2 + u**2 + 30.25**2) ** -2).sum(axis=1))
    assert_allclose(shadow_fraction()[..., 0], np.interp(120 * x, u, running / running[-1]).mean(axis=2), atol=0.02)


@pytest.mark.parametrize("beyond", ["veil", "linked"])
def test_a_soft_shadow_goes_on_past_glass(beyond):
    quad(custom(kd=1))
    for height in range(1, 6):
        half_plane(kit.shader(lambda tree: kit.node(tree, "BsdfGlass", {"Roughness": 0, "IOR": 1.01})), 10, height)
    lamp = light("AREA", (0, 0, 30), size=2)
    if beyond == "linked":  # it names only a thing that is far away
        group = lamp.light_linking.blocker_collection = bpy.data.collections.new("Blockers")
        group.objects.link(quad(location=(99, 0, 0)))
        group.collection_objects[0].light_linking.link_state = "EXCLUDE"
    without = kit.centre()
    half_plane(custom(alpha=0.5 if beyond == "veil" else 1), 10, 8)
    assert without.all() and kit.centre() == pytest.approx(without * (0.5 if beyond == "veil" else 0), rel=0.02)


def test_the_size_of_a_spot_softens_its_rim():
    """Each point of the lamp lights a disc, so a place gets the share of the lamp that lies within a disc round it."""
    quad(kit.matte())
    spot = put(light("SPOT", (0, 0, 10), energy=1000, size=0.25).data, spot_size=2 * np.arctan(0.06), spot_blend=0)
    lit, spot.spot_size = kit.render()[..., 0], 2
    x, y = (values[..., None] for values in kit.coordinates())
    u, v = (values.ravel() for values in np.mgrid[-0.25:0.25:60j, -0.25:0.25:60j])
    on_lamp = np.hypot(u, v) < 0.25
    share = (np.hypot(x - u[on_lamp], y - v[on_lamp]) < 0.6).mean(axis=2)
    assert_allclose(lit / kit.render()[..., 0], share, atol=0.05)


def test_a_light_with_a_size_widens_the_highlight_and_keeps_its_energy():
    quad(custom(ks=1, n=2000))
    kit.perspective((0, 0, 4), (0, 0, 0), (65, 65))
    lamp = light()
    sharp = kit.render()[..., 0]
    lamp.data.angle = 0.3
    wide = kit.render()[..., 0]
    assert wide.sum() == pytest.approx(sharp.sum(), rel=0.05)
    radius = np.sqrt((wide > wide[30:35, 30:35].mean() / 2).sum() / np.pi) / 65 * 0.72
    assert radius == pytest.approx(0.15, rel=0.15)


@pytest.mark.parametrize("turn", [0, 0.02, 0.4, np.pi / 2])
def test_a_shadow_thinner_than_a_pixel_is_not_lost(scene, turn):
    """The shadow of a wire matches the wire itself, which every sample of the rasterizer looks for."""
    put(scene.render, resolution_x=64, resolution_y=64)
    scene.phong.samples = 8
    quad(custom(kd=1))
    wire = quad(custom(), location=(0, 0, 1), scale=(1, 0.3 / 128, 1), rotation_euler=(0, 0, turn))
    light()
    seen = 1 - kit.render()[..., 0]
    wire.visible_camera = False
    assert seen.sum() > 64 * 0.2
    assert np.abs(1 - kit.render()[..., 0] - seen).sum() < 0.03 * seen.sum()


@pytest.mark.parametrize(("scale", "offset"), [(0.001, 0), (0.01, 0), (100, 0), (1, 10_000)])
@pytest.mark.parametrize("kind", ["SUN", "POINT"])
def test_a_coarse_sphere_has_no_acne_and_no_stepped_terminator(scene, scale, offset, kind):
    place = np.array([offset, offset, 0.0])
    primitive("uv_sphere", custom(kd=1), smooth=True, segments=12, ring_count=8, radius=scale, location=place)
    kit.perspective(place + np.array([0, -4, 1]) * scale, place, (96, 96), clip_start=0.001, clip_end=100_000)
    light(kind, place + np.array([5, 0.3, 1]) * scale, place, attenuation="NONE")
    shadowed = kit.render()
    scene.phong.use_shadows = False
    assert shadowed[..., 0].max() > 0.9
    assert np.abs(shadowed - kit.render()).max() < 0.03


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
def test_no_acne_on_a_slanted_floor_and_no_leak_into_a_closed_room(scale):
    turn = (0.3, 0.2, 0.1)
    room = primitive("cube", custom(kd=1), size=4 * scale, rotation=turn)
    kit.perspective(np.array([0.5, -1, 0.5]) * scale, (0, 0, 0), lens=12, clip_start=scale / 100, clip_end=scale * 100)
    light(location=(1, 2, 3))
    assert kit.render()[..., :3].max() == 0
    bpy.data.objects.remove(room)
    quad(custom(kd=1), half=1000 * scale, rotation_euler=turn)
    assert len(np.unique(kit.render()[..., 0].round(4))) == 2  # the sky and one shade


def test_a_tiny_object_on_a_huge_floor_casts_its_shadow(scene):
    quad(custom(kd=1), half=5000)
    quad(half=0.0005, location=(0, 0, 0.0002), visible_camera=False)
    light()
    kit.perspective((0, 0, 0.01), (0, 0, 0), (33, 33), clip_start=0.001)
    assert kit.render()[16, [0, 16], 0] == pytest.approx((1, 0))


def test_shadow_switches(scene):
    quad(custom(kd=1))
    caster, lamp = half_plane(edge=0.5), light()
    assert centre()[0] == 0
    for owner, switch in ((caster, "visible_shadow"), (lamp.data, "use_shadow"), (scene.phong, "use_shadows")):
        setattr(owner, switch, False)
        assert centre()[0] == pytest.approx(1)
        setattr(owner, switch, True)


@pytest.mark.parametrize("kind", ["SUN", "POINT"])
def test_a_caster_outside_the_view_survives_culling(kind):
    quad(custom(kd=1))
    primitive("grid", x_subdivisions=400, y_subdivisions=300, location=(50, 50, 0))  # enough to turn culling on
    quad(half=0.3, location=(5, 0, 5))
    light(kind, (10, 0, 10), attenuation="NONE")
    pixels, heard = kit.render_and_listen()
    assert heard.statistics.startswith("4 triangles")
    assert pixels[16, 16, 0] == 0 and pixels[0, 0, 0] > 0.6


def test_no_tracer_is_built_without_shadows_or_rays(scene):
    quad(custom(kd=1))
    light()
    scene.phong.use_shadows = False
    assert "Rays: none" in kit.render_and_listen()[1].statistics


def test_cut_outs_and_tinted_surfaces_shape_and_color_their_shadows():
    quad(custom(kd=1))
    light()
    holes = kit.image([[(1, 1, 1, 0), (1, 1, 1, 1)]])
    texture = lambda tree: kit.node(tree, "TexImage", image=holes, interpolation="Closest").outputs[1]  # noqa: E731
    leaf = kit.shader(lambda tree: kit.node(tree, "BsdfPrincipled", {"Alpha": texture(tree)}))
    quad(leaf, location=(0, 0, 1), visible_camera=False)
    quad(custom(kt=(1, 0.5, 0.2)), location=(0, 0, 2), visible_camera=False)
    quad(custom(alpha=0.25), location=(0, 0, 3), visible_camera=False)
    assert_allclose(kit.render()[16, [5, 27], :3], [np.array([1, 0.5, 0.2]) * 0.75, (0, 0, 0)], atol=1e-5)


def test_intersecting_see_through_surfaces_composite_in_order_over_transparent_film(scene):
    scene.render.film_transparent = True
    quad(custom(emission=(1, 0, 0), alpha=0.5), rotation_euler=(0, 0.5, 0))
    quad(custom(emission=(0, 0, 1), alpha=0.5), rotation_euler=(0, -0.5, 0))
    assert_allclose(kit.render()[16, [5, 27]], [(0.5, 0, 0.25, 0.75), (0.25, 0, 0.5, 0.75)], atol=1e-5)


@pytest.mark.parametrize("samples", [1, 8])
def test_many_layers(scene, samples):
    scene.phong.samples = samples
    colors = np.random.default_rng(0).random((60, 3))
    for number in np.random.default_rng(1).permutation(60):
        quad(custom(emission=colors[number], alpha=0.05), location=(0, 0, -number / 10))
    assert_allclose(centre(), 0.05 * 0.95 ** np.arange(60) @ colors, rtol=1e-4)


def x_ramp():
    """A glowing floor whose colour is x + 2."""
    shifted = lambda tree: kit.node(tree, "VectorMath", {0: kit.node(tree, "NewGeometry"), 1: (2, 2, 2)})  # noqa: E731
    return quad(kit.glow(shifted), half=50, location=(0, 0, -5))


@pytest.mark.parametrize("bend", [True, False])
def test_a_slab_shifts_a_ray_sideways(bend):
    x_ramp()
    angle, thickness = 0.7, 0.5
    slab = primitive("cube", custom(kt=1, ior=1.5, use_refraction=bend), size=1, rotation=(0, angle, 0))
    slab.scale = (8, 8, thickness)
    inside = np.arcsin(np.sin(angle) / 1.5)
    assert centre()[0] - 2 == pytest.approx(-bend * thickness * np.sin(angle - inside) / np.cos(inside), abs=1e-4)


@pytest.mark.parametrize(("excess", "total"), [(-0.005, False), (0.005, True)])
def test_the_critical_angle(excess, total):
    """The camera is inside the glass. What gets out sees the floor, what is reflected sees the sky."""
    quad(custom(emission=(1, 0, 0)), half=1000, location=(0, 0, -20))
    kit.sky((0, 0, 1))
    quad(custom(kt=0.8, ior=1.5), rotation_euler=(0, np.pi + np.arcsin(1 / 1.5) + excess, 0))
    assert_allclose(centre(), (0, 0, 0.8) if total else (0.8, 0, 0), atol=1e-5)


def test_glass_from_nodes_has_fresnel_weights():
    quad(custom(emission=(1, 0, 0)), location=(0, 0, -1))
    kit.sky((0, 0, 1))
    quad(kit.principled(Base_Color=1, Transmission_Weight=1, Roughness=0, IOR=2))
    assert_allclose(centre(), (8 / 9, 0, 1 / 9), atol=1e-5)


@pytest.mark.parametrize("depth", [0, 1, 4, 7])
def test_facing_mirrors_stop_at_max_depth(scene, depth):
    scene.phong.max_depth = depth
    for z in (0, 11):
        quad(custom(emission=1, kr=0.5), location=(0, 0, z))
    assert_allclose(centre(), sum(0.5**n for n in range(depth + 1)), rtol=1e-5)


@pytest.mark.windows
def test_a_mirror_shows_textures_shadows_and_the_world():
    quad(custom(kr=(1, 1, 0.5)), rotation_euler=(0, np.pi / 4, 0))  # looks along +X
    kit.sky((0, 0.3, 0))
    assert_allclose(centre(), (0, 0.3, 0), atol=1e-6)
    wall = quad(custom(kd=1, kd_map=kit.image([[(1, 0, 1)]])), location=(5, 0, 0), rotation_euler=(0, np.pi / 2, 0))
    light("POINT", (3, 0, 0), attenuation="NONE")
    assert_allclose(centre(), (1, 0, 0.5), atol=1e-5)
    quad(half=0.1, location=(4, 0, 0), rotation_euler=(0, np.pi / 2, 0), visible_glossy=False)
    assert_allclose(centre(), 0, atol=1e-6)
    wall.visible_glossy = False
    assert_allclose(centre(), (0, 0.3, 0), atol=1e-6)


def test_with_no_bounces_glass_is_see_through_and_a_mirror_is_lit(scene):
    scene.phong.max_depth = 0
    quad(custom(emission=(1, 0, 0)), location=(0, 0, -1))
    quad(custom(kt=0.8), half=1, location=(-1, 0, 0))
    quad(custom(kr=0.8), half=1, location=(1, 0, 0))
    light()
    assert_allclose(kit.render()[16, [5, 27], :3], [(0.8, 0, 0), (0.4, 0.4, 0.4)], atol=1e-5)


def test_frost_spreads_an_edge_over_its_cone(scene):
    scene.phong.samples = 8
    quad(custom(emission=1), half=20, location=(20, 0, -2))
    quad(custom(kt=1, use_refraction=False, frost=0.4))
    t = np.clip(kit.coordinates()[0] / 0.8, -1, 1)
    assert_allclose(kit.render()[..., 0], 0.5 + (np.arcsin(t) + t * np.sqrt(1 - t * t)) / np.pi, atol=0.06)
