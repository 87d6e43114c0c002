"""Every term and mode of the equation against its closed form."""

import bpy
import kit
import numpy as np
import pytest
from kit import centre, custom, light, put, quad
from numpy.testing import assert_allclose

UP = np.array([0.0, 0, 1])


def unit(vectors):
    return np.asarray(vectors, float) / np.linalg.norm(vectors, axis=-1, keepdims=True)


def at_angle(degrees, distance=5):
    return np.array([np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))]) * distance


def close(got, expected, within=2e-4):
    assert_allclose(got, np.broadcast_to(expected, np.shape(got)), rtol=within, atol=1e-5)


def test_all_terms_add_up_per_channel():
    ka, kd, ks, emission = np.array([(0.1, 0.2, 0.3), (0.7, 0.5, 0.2), (0.3, 0.6, 0.9), (0.01, 0.02, 0.04)])
    color, la, ld, ls, ia = np.array([(1, 0.8, 0.6), (0.1, 0.3, 0.2), (0.9, 1, 0.5), (0.4, 0.7, 1), (0.2, 0.1, 0.3)])
    quad(custom(ka=ka, kd=kd, ks=ks, emission=emission, n=5))
    light(location=at_angle(30), ambient=la, diffuse=ld, specular=ls).data.color = color
    kit.sky(ia)
    cosine = np.cos(np.radians(30))
    close(centre(), emission + ka * (ia + color * la) + kd * color * ld * cosine + ks * color * ls * cosine**5)


@pytest.mark.parametrize("where", ["scene", "material"])
@pytest.mark.parametrize(("model", "angle"), [("PHONG", 40), ("BLINN", 20)])
@pytest.mark.parametrize("n", [0, 0.5, 12])
def test_specular_models(scene, where, model, angle, n):
    material = custom(ks=1, n=n)
    quad(material)
    light(location=at_angle(40))
    scene.phong.specular_model = model if where == "scene" else {"PHONG": "BLINN", "BLINN": "PHONG"}[model]
    material.phong.specular_model = model if where == "material" else "SCENE"
    close(centre(), np.cos(np.radians(angle)) ** n)


def test_no_highlight_where_the_cosine_is_negative_even_for_n_zero(scene):
    quad(custom(ks=1, n=0))
    kit.aim(scene.camera, at_angle(60))
    light(location=at_angle(60))
    close(centre(), 0)


def test_the_highlight_grows_with_the_angle_of_incidence(scene):
    quad(custom(ks=0.2, n=3, fresnel=0.7))
    kit.aim(scene.camera, at_angle(-75))
    light(location=at_angle(75))
    close(centre(), 0.2 + 0.7 * 0.8 * (1 - np.cos(np.radians(75))) ** 5)


@pytest.mark.parametrize("local", [True, False])
def test_local_and_distant_viewer(scene, local):
    quad(custom(ks=1, n=8))
    light()
    put(scene.camera.data, type="PERSP", lens=18)  # 90°, so the plane is seen to ±1 from a height of 1
    scene.camera.location.z, scene.phong.local_viewer = 1, local
    x, y = kit.coordinates()
    close(kit.render()[..., 0], (1 + x * x + y * y) ** -4.0 if local else 1)


@pytest.mark.parametrize("source", ["CUSTOM", "NODES"])
def test_the_back_has_the_inside_material(source):
    material = custom(kd=(1, 0, 0), use_inside=True)
    material.phong.source = source
    put(material.phong.inside, ka=(0, 0, 0), kd=(0, 0.5, 0), ks=(0, 0, 0.25), n=2, emission=(0.1, 0, 0))
    quad(material, rotation_euler=(np.pi, 0, 0))
    light(location=at_angle(60))
    close(centre(), (0.1, 0.25, 0.25 * 0.25))


@pytest.mark.parametrize("shadows", [True, False])
def test_a_light_on_the_other_side_adds_ambient_only(scene, shadows):
    scene.phong.use_shadows = shadows
    quad(custom(ka=0.5, kd=1, ks=1, n=0))
    light("POINT", (0, 0, -0.01), ambient=(0.2, 0.2, 0.2))
    close(kit.render()[..., :3], 0.1)


def test_one_sided_lighting_shows_the_front_on_the_back(scene):
    scene.phong.two_sided = False
    quad(custom(kd=0.6, use_inside=True), rotation_euler=(np.pi, 0, 0))
    light(location=-at_angle(60))
    light(location=(0, 0, 5))
    close(centre(), 0.3)


FALLOFFS = {
    "PHYSICAL": lambda d: 50 / (4 * np.pi**2 * d * d),
    "NONE": lambda d: 3 + 0 * d,
    "DISTANCE": lambda d: 3 / (d + 0.7),
    "INVERSE_SQUARE": lambda d: 3 / d**2,
    "POLYNOMIAL": lambda d: 3 / (0.2 + 0.3 * d + 0.4 * d * d),
    "CLAMPED": lambda d: 3 * np.minimum(1, 1 / (0.2 + 0.3 * d + 0.4 * d * d)),
}


@pytest.mark.parametrize("mode", FALLOFFS)
def test_attenuations(mode):
    quad(custom(kd=1))
    lamp = light("POINT", (0, 0, 0.5), energy=50, attenuation=mode, intensity=3, c=0.7, c0=0.2, c1=0.3, c2=0.4)
    x, y = kit.coordinates()
    d = np.sqrt(x * x + y * y + 0.25)
    close(kit.render()[..., 0], FALLOFFS[mode](d) * 0.5 / d)
    lamp.data.type = "SUN"
    put(lamp.data, energy=50, angle=0)
    close(centre(), 50 / np.pi if mode == "PHYSICAL" else 3)


def test_a_small_area_light_follows_its_formula():
    quad(custom(kd=1))
    light("AREA", (0, 0, 1), energy=20, size=0.001)
    x, y = kit.coordinates()
    close(kit.render()[..., 0], 20 / np.pi**2 / (1 + x * x + y * y) ** 2)


def test_a_large_disc_light_gives_its_form_factor():
    quad(custom(kd=1))
    light("AREA", (0, 0, 1), energy=20, size=2).data.shape = "DISK"
    close(centre(), 20 / np.pi**2 / (1 + 1), within=0.01)


def test_focus_and_flaps():
    quad(custom(kd=1))
    light(
        "POINT", (0, 0, 1), attenuation="NONE", focus=6, use_flaps=True, flap_min=(-0.3, -9, -9), flap_max=(0.6, 0.5, 9)
    )
    x, y = kit.coordinates()
    close(kit.render()[..., 0], (1 + x * x + y * y) ** -3.5 * ((x > -0.3) & (x < 0.6) & (y < 0.5)))


def test_there_is_no_limit_on_lights():
    quad(custom(kd=1))
    for degrees in range(70):
        light(location=at_angle(degrees), energy=np.pi / 70)
    close(centre(), np.cos(np.radians(np.arange(70))).mean())


@pytest.mark.parametrize("kind", ["POINT", "SPOT", "AREA"])
def test_a_lamp_exactly_on_a_surface_gives_no_nan(kind):
    quad(custom(kd=1, ks=1, n=0, emission=0.1))
    light(kind, (0, 0, 0), (1, 0, 0))
    assert (kit.render()[..., :3] >= 0.099).all()


CORNERS = np.array([(-3.0, -2, 0), (3, -2, -3), (0, 4, 1)])
NORMALS = unit([(-0.3, -0.2, 1), (0.6, -0.1, 1), (0, 0.4, 1)])
EYE, LAMP = np.array([0, 0, 5.0]), np.array([1.0, 1, 4])


def equation(position, normal):
    to_light = unit(LAMP - position)
    incidence = (normal * to_light).sum(-1, keepdims=True)
    mirrored = ((2 * incidence * normal - to_light) * unit(EYE - position)).sum(-1, keepdims=True)
    return 0.1 + 0.6 * incidence + 0.3 * np.maximum(mirrored, 0) ** 4


def slanted_triangle(scene, material):
    """Returns the barycentric weights and position at each pixel."""
    obj = kit.mesh(CORNERS.tolist(), [(0, 1, 2)], material)
    obj.data.shade_smooth()
    obj.data.normals_split_custom_set_from_vertices(NORMALS.tolist())
    light("POINT", LAMP, attenuation="NONE")
    put(scene.camera.data, type="PERSP", lens=90)
    scene.camera.location = EYE
    x, y = kit.coordinates()
    weights = np.stack([x * 0.2, y * 0.2, -np.ones_like(x)], -1) @ np.linalg.inv(CORNERS - EYE)
    weights /= weights.sum(-1, keepdims=True)
    return obj, weights, weights @ CORNERS


@pytest.mark.parametrize("where", ["scene", "material"])
@pytest.mark.parametrize("mode", ["CONSTANT", "FLAT", "GOURAUD", "PHONG"])
def test_shading_modes(scene, mode, where):
    material = custom(kd=0.6, ks=0.3, n=4, emission=0.1)
    _, weights, position = slanted_triangle(scene, material)
    (scene if where == "scene" else material).phong.shading = mode
    expected = {
        "CONSTANT": 0.7,
        "FLAT": equation(CORNERS.mean(0), unit(np.cross(*(CORNERS[1:] - CORNERS[0])))),
        "GOURAUD": weights @ equation(CORNERS, NORMALS),
        "PHONG": equation(position, unit(weights @ NORMALS)),
    }
    close(kit.render()[..., :3], expected[mode], within=2e-3)  # Blender stores custom normals in 16 bits


def test_modes_mix_in_one_picture():
    for x, mode in ((-1, "CONSTANT"), (1, "GOURAUD")):
        quad(custom(kd=0.8, shading=mode), half=0.7, location=(x, 0, 0))
    quad(custom(kd=0.4), location=(0, 0, -0.001))
    light(location=at_angle(60))
    close(kit.render()[16, [2, 16, 30], 0], (0.8, 0.2, 0.4))


@pytest.mark.parametrize("mode", ["CONSTANT", "PHONG"])
def test_vertex_colors_are_interpolated_with_perspective(scene, mode):
    obj, weights, _ = slanted_triangle(scene, custom(ka=1, kd=mode == "CONSTANT", use_vertex_color=True, shading=mode))
    kit.sky(1)
    obj.data.color_attributes.new("Paint", "FLOAT_COLOR", "POINT").data.foreach_set("color", np.eye(4)[:3].ravel())
    obj.data.color_attributes.render_color_index = 0
    close(kit.render()[..., :3], weights)


@pytest.mark.parametrize("kind", ["BLENDER", "AVERAGE", "AREA", "PLANE", "SPHERE"])
def test_kinds_of_normal(kind):
    """A bent quad, seen a hair from the corner that its two triangles share."""
    points = np.array([(0, 0, 0), (1, 0, 0.4), (1.2, 1.5, 0), (0, 3, 0.9)]) - (1e-4, 1e-4, 0)
    offset = np.array([0.3, -0.2, -1])
    obj = kit.mesh((points - offset).tolist(), [(0, 1, 2, 3)], custom(kd=1), location=offset)
    obj.phong.normals = kind
    bpy.context.scene.phong.use_shadows = False
    direction = unit((0.3, 0.2, 1))
    light(location=direction)
    faces = np.array([np.cross(points[i] - points[0], points[i + 1] - points[0]) for i in (1, 2)])
    fitted = np.linalg.svd(points - points.mean(0))[2][2]
    normal = {
        "BLENDER": faces.sum(0),
        "AVERAGE": unit(faces).sum(0),
        "AREA": faces.sum(0),
        "PLANE": fitted * np.sign(fitted[2]),
        "SPHERE": -offset,
    }[kind]
    close(centre(), unit(normal) @ direction)


@pytest.mark.parametrize(("fog", "left"), [("LINEAR", 0.25), ("EXP", np.exp(-1.2)), ("EXP2", np.exp(-1.44))])
def test_fog(fog, left):
    quad(custom(emission=(1, 0, 0)))
    put(kit.sky(0).phong, fog=fog, fog_color=(0, 0, 1), fog_start=4, fog_end=12, fog_density=0.12)
    close(centre(), (left, 0, 1 - left))


def test_ambient_light_is_the_mean_of_the_world_or_its_own_color():
    quad(custom(ka=1))
    world = kit.sky(0)
    tree = world.node_tree
    height = kit.node(tree, "SeparateXYZ", {0: kit.node(tree, "TexCoord")}).outputs[2]
    kit.connect(
        tree, kit.node(tree, "Math", {0: height, 1: 0.5}, operation="GREATER_THAN"), tree.nodes["Background"].inputs[0]
    )
    close(centre(), 0.25, within=1e-3)  # Archimedes: a cap's area goes with its height
    put(world.phong, ambient_source="CUSTOM", ambient=(0.1, 0.2, 0.3))
    close(centre(), (0.1, 0.2, 0.3))


def test_ambient_from_diffuse_and_the_maps():
    texel = np.array([0.25, 0.5, 1.0])
    picture = kit.image([[texel]], float_buffer=True)
    maps = dict.fromkeys(("ka_map", "kd_map", "ks_map", "emission_map"), picture)
    material = custom(
        ka=0.1, kd=0.4, ks=0.3, emission=0.2, n=8, n_map=kit.image([[(0.25,) * 3]], float_buffer=True), **maps
    )
    quad(material)
    kit.sky(1)
    light(location=at_angle(60))
    close(centre(), texel * (0.1 + 0.2 + 0.3 * 0.25 + 0.2))
    material.phong.ambient_from_diffuse = True
    close(centre(), texel * (0.4 + 0.2 + 0.3 * 0.25 + 0.2))


def test_alpha_and_normal_maps():
    tilted = unit((0.5, 0.2, 1))
    normal_map = kit.image([[tilted / 2 + 0.5]], float_buffer=True)
    quad(custom(kd=1, alpha=0.5, normal_map=normal_map, alpha_map=kit.image([[(1, 1, 1, 0.6)]])))
    light(location=at_angle(50))
    close(centre(), 0.3 * tilted @ at_angle(50, 1))
