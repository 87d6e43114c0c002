"""Modifiers, instances and every kind of object."""

import bpy
import kit
import numpy as np
import pytest
from kit import add, geometry_nodes, light, matte, node, primitive, put, quad

from phong_engine.sync.geometry import shapes
from phong_engine.sync.notes import Notes
from phong_engine.sync.session import Session


@pytest.fixture(autouse=True)
def lit(scene):
    kit.perspective(size=(80, 60))
    scene.render.film_transparent = True
    light(location=(3, -2, 4)).data.use_shadow = False


def sided():
    """Green outside, red inside."""
    back = lambda tree: node(tree, "NewGeometry").outputs["Backfacing"]  # noqa: E731
    return kit.shader(
        lambda t: node(t, "BsdfDiffuse", {0: node(t, "MixRGB", {0: back(t), 1: (0, 1, 0), 2: (1, 0, 0)})})
    )


@pytest.mark.parametrize("scale", [(-1, 1, 1), (0.5, 2, -1), (-1, -1, 1), (2, 0.5, 1)])
def test_mirrored_and_stretched_copies(scale):
    ball = primitive("uv_sphere", sided(), smooth=True, location=(-1.5, 0, 0.5))
    add("Copy", ball.data, (1, 0, 0.5), scale=scale, rotation_euler=(0.3, 0.2, 0.1))
    pixels = kit.assert_like_cycles()
    assert pixels[..., 0].max() == 0
    ball.data.materials[0].use_backface_culling = True
    assert np.array_equal(kit.render(), pixels)


def test_zero_scale_gives_no_nan_and_no_warning():
    primitive("cube", matte())
    for scale in ((0, 0, 0), (1, 1, 0), (0, 0, 1)):
        put(primitive("monkey", matte(), smooth=True, location=(0, 0, 1.5)), scale=scale)
    pixels, heard = kit.render_and_listen()
    assert np.isfinite(pixels).all() and pixels[..., 0].max() > 0.3 and not heard.warnings


def painted(tree, geometry, color):
    return node(tree, "GeometryNodeSetMaterial", {0: geometry, "Material": matte(color)})


@pytest.mark.parametrize("host", ["mesh", "curve"])
def test_geometry_node_instances_equal_their_realised_form(host):
    if host == "curve":
        bpy.ops.curve.primitive_bezier_circle_add(radius=2)
    obj = bpy.context.object if host == "curve" else quad(half=1.5)

    def build(tree, source):
        prototypes = node(tree, "GeometryNodeGeometryToInstance")
        for kind, color in (("Cube", (1, 0, 0)), ("Cone", (0, 0, 1))):
            kit.connect(tree, painted(tree, node(tree, f"GeometryNodeMesh{kind}"), color), prototypes.inputs[0])
        placed = node(tree, "GeometryNodeInstanceOnPoints", {0: source, "Instance": prototypes, "Pick Instance": True})
        return node(tree, "GeometryNodeRealizeInstances", {0: placed}, name="Realise", mute=True)

    tree = geometry_nodes(obj, build)
    instanced = kit.assert_like_cycles()
    assert instanced[..., 0].max() > 0.3 and instanced[..., 2].max() > 0.3
    tree.nodes["Realise"].mute = False
    kit.assert_alike(instanced, kit.render(), 1e-3)


def collection_of(*objects):
    collection = bpy.data.collections.new("Group")
    for obj in objects:
        obj.users_collection[0].objects.unlink(obj)
        collection.objects.link(obj)
    return collection


def instance_of(collection, location, **values):
    return add("Instance", None, location, instance_type="COLLECTION", instance_collection=collection, **values)


def test_nested_collections_draw_every_mesh_and_lamp():
    quad(matte(), half=5)
    inner = collection_of(primitive("cube", matte((1, 0.3, 0.1)), size=0.6), light("POINT", (0.5, 0, 1), energy=20))
    outer = collection_of(instance_of(inner, (-1, 0, 0)), instance_of(inner, (1, 0, 0), scale=(-1, 1, 2)))
    for y in (-1, 1):
        instance_of(outer, (0, y, 0))
    kit.assert_like_cycles(64, within=0.03)


def test_vertex_instances_are_read_once_culled_and_have_their_own_random():
    info = lambda tree: node(tree, "ObjectInfo").outputs["Random"]  # noqa: E731
    head = primitive("monkey", kit.glow(info), size=0.8)
    points = [(x, y, 0) for x in range(-30, 30, 2) for y in range(-30, 30, 2)]
    head.parent = kit.mesh(points, [], instance_type="VERTS")
    kit.assert_like_cycles()
    heard = kit.render_and_listen()[1]
    assert int(heard.statistics.split()[0].replace(",", "")) < 968 * len(points) / 3 and not heard.warnings
    session = Session(Notes())
    list(session.read(bpy.context.evaluated_depsgraph_get()))
    assert session.meshes.reads == 2


def test_particles_without_their_emitter():
    emitter = put(quad(matte((1, 0, 0))), show_instancer_for_render=False)
    grain = primitive("ico_sphere", matte((0, 1, 0)), location=(0, 0, 50))
    emitter.modifiers.new("Particles", "PARTICLE_SYSTEM")
    settings = emitter.particle_systems[0].settings
    put(settings, count=30, frame_start=1, frame_end=1, render_type="OBJECT", instance_object=grain, particle_size=0.2)
    bpy.context.scene.frame_set(2)
    assert kit.assert_like_cycles()[..., 0].max() == 0


def test_two_users_of_a_mesh_keep_their_own_material_and_modifier():
    first = primitive("cube", matte((1, 0, 0)), location=(-1.2, 0, 0))
    second = add("Second", first.data, (1.2, 0, 0))
    put(second.material_slots[0], link="OBJECT", material=matte((0, 0, 1)))
    put(second.modifiers.new("Round", "SUBSURF"), levels=0, render_levels=2)
    kit.assert_like_cycles()


@pytest.mark.parametrize("fault", ["index 99", "empty slot", "no slots", "empty output", "no output", "no nodes"])
def test_odd_material_slots(fault):
    kit.sky(0.1)
    bpy.context.scene.render.film_transparent = False
    cube = primitive("cube", None if fault == "no slots" else matte((1, 0, 0)))
    if fault == "index 99":
        cube.data.materials.append(matte((0, 1, 0)))
        cube.data.polygons[5].material_index = 99
    elif fault == "empty slot":
        cube.data.materials[0] = None
    elif fault == "no nodes":
        if bpy.app.version >= (5, 0):
            pytest.skip("from Blender 5 every material has nodes")
        put(cube.data.materials[0], use_nodes=False, diffuse_color=(0.1, 0.4, 0.8, 1))
    elif fault != "no slots":
        tree = cube.data.materials[0].node_tree
        (tree.links if fault == "empty output" else tree.nodes).clear()
    kit.assert_like_cycles(64, within=0.05)


@pytest.mark.parametrize("kind", ["angle", "weighted", "custom", "flat quads"])
def test_blenders_corner_normals(scene, kind):
    obj = primitive(
        "monkey" if kind == "flat quads" else "cylinder",
        kit.glow(lambda t: node(t, "NewGeometry").outputs["Normal"]),
        smooth=kind != "flat quads",
        location=(0, 0, 0.5),
    )
    if kind == "angle":
        obj.data.set_sharp_from_angle(angle=0.6)
    elif kind == "weighted":
        obj.modifiers.new("Weighted", "WEIGHTED_NORMAL")
    elif kind == "custom":
        obj.data.normals_split_custom_set_from_vertices([(v.co * 1).normalized() for v in obj.data.vertices])
    if kind != "flat quads":  # Cycles gives each half of a bent quad its own normal
        kit.assert_alike(np.abs(kit.render()), np.abs(kit.cycles()), 0.01)
    obj.data.materials[0], scene.phong.shading = matte(1), "GOURAUD"
    gouraud = kit.render()
    normals = [n.vector for n in obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.corner_normals]
    lit = np.maximum(np.array(normals) @ (3, -2, 4) / np.sqrt(29), 0)
    obj.data.attributes.new("lit", "FLOAT", "CORNER").data.foreach_set("value", lit)
    obj.data.materials[0] = kit.glow(lambda tree: node(tree, "Attribute", attribute_name="lit"))
    kit.assert_alike(gouraud, kit.cycles(), 0.01)


def test_quads_are_split_as_blender_splits_them():
    data = primitive("grid", x_subdivisions=60, y_subdivisions=60).data
    moved = shapes.positions_of(data).T + np.random.default_rng(0).normal(0, 0.015, (len(data.vertices), 3))
    data.vertices.foreach_set("co", moved.ravel())
    data.update()
    assert shapes.mesh_shape(data, "Grid").triangles.T.tolist() == [list(t.vertices) for t in data.loop_triangles]


def text():
    bpy.ops.object.text_add(location=(-1, 0, 0))
    put(bpy.context.object.data, extrude=0.1, size=1.5)


def curve():
    bpy.ops.curve.primitive_bezier_circle_add()
    bpy.context.object.data.bevel_depth = 0.2


def metaballs():
    for x in (0, 1.2):
        bpy.ops.object.metaball_add(radius=1.5, location=(x, 0, 0))


def edit_mode():
    primitive("cube")
    bpy.ops.object.mode_set(mode="EDIT")


def shape_key():
    cube = primitive("cube")
    cube.shape_key_add()
    key = put(cube.shape_key_add(), value=0.7)
    key.data[5].co.z += 1


def armature():
    bpy.ops.object.armature_add()
    rig = bpy.context.object
    rig.pose.bones[0].location.x = 1
    cube = primitive("cube")
    cube.vertex_groups.new(name=rig.pose.bones[0].name).add([1, 3, 5, 7], 1, "REPLACE")
    cube.modifiers.new("Rig", "ARMATURE").object = rig


KINDS = [
    text,
    curve,
    metaballs,
    edit_mode,
    shape_key,
    armature,
    lambda: bpy.ops.surface.primitive_nurbs_surface_torus_add(),
]


@pytest.mark.parametrize("build", KINDS, ids=lambda build: build.__name__)
def test_each_kind_of_object_is_drawn_once(build):
    build()
    half_clear = kit.shader(lambda t: node(t, "MixShader", {1: node(t, "Emission"), 2: node(t, "BsdfTransparent")}))
    bpy.context.view_layer.material_override = half_clear
    kit.assert_like_cycles(16)


@pytest.mark.parametrize("kind", ["points", "hair"])
def test_point_clouds_and_hair(scene, kind):
    scene.phong.samples = 16
    material = kit.glow((0.2, 0.8, 0.4))
    if kind == "points":
        cloud = lambda t, source: node(t, "GeometryNodeMeshToPoints", {0: source, "Radius": 0.4})  # noqa: E731
        geometry_nodes(
            primitive("cube"), lambda t, s: node(t, "GeometryNodeSetMaterial", {0: cloud(t, s), "Material": material})
        )
    else:
        hair = bpy.data.hair_curves.new("Hair")
        hair.add_curves([4, 4, 4])
        hair.attributes["position"].data.foreach_set(
            "vector", [v for x in (-1, 0, 1) for z in range(4) for v in (x, 0, z - 1)]
        )
        hair.attributes.new("radius", "FLOAT", "POINT").data.foreach_set("value", [0.1] * 12)
        hair.materials.append(material)
        add("Hair", hair)
    kit.assert_like_cycles(64, within=0.1)


@pytest.mark.parametrize("orthographic", [False, True])
def test_of_two_coincident_quads_the_one_that_faces_the_camera_wins(scene, orthographic):
    put(scene.camera.data, type="ORTHO" if orthographic else "PERSP", ortho_scale=6)
    corners = [(-1.3, -1, 0), (1, -1.1, 0), (1.2, 1, 0), (-1, 1, 0)]
    for face, color in (((0, 1, 2, 3), (0, 1, 0)), ((3, 2, 1, 0), (1, 0, 0))):
        kit.mesh(corners, [face], matte(color), rotation_euler=(0.3, 0.2, 0.1))
    scene.objects["SUN"].data.use_shadow = True
    pixels = kit.render()
    covered = pixels[pixels[..., 3] > 0]
    assert len(covered) > 200 and covered[:, 0].max() == 0 and covered[:, 1].min() > 0.3


def test_back_face_culling():
    material = kit.glow()
    quad(material, rotation_euler=(np.pi, 0, 0))
    assert kit.render()[..., 3].max() == 1
    material.use_backface_culling = True
    assert kit.render()[..., 3].max() == 0


@pytest.mark.parametrize("orthographic", [False, True])
@pytest.mark.parametrize(("scale", "offset"), [(1, 10_000), (0.001, 0)])
def test_far_off_and_tiny_scenes_have_no_cracks_or_z_fighting(scene, scale, offset, orthographic):
    place = np.array([offset, offset, 0.0])
    for radius, color in ((1, (0, 1, 0)), (0.995, (1, 0, 0))):
        primitive("ico_sphere", kit.glow(color), subdivisions=4, radius=radius * scale, location=place)
    kit.perspective(place + np.array([1, -3, 1]) * scale, place, lens=150, clip_start=0.001, clip_end=100_000)
    put(scene.camera.data, type="ORTHO" if orthographic else "PERSP", ortho_scale=scale)
    assert (kit.render() == (0, 1, 0, 1)).all()


def test_sub_pixel_triangles_keep_their_area(scene):
    kit.reset((64, 64)).phong.samples = 8
    corners = (
        np.random.default_rng(0).uniform(-0.9, 0.9, (300, 1, 3)) + np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0)]) / 50
    )
    kit.mesh(corners.reshape(-1, 3).tolist(), np.arange(900).reshape(-1, 3).tolist(), kit.glow())
    assert kit.render()[..., 0].sum() == pytest.approx(300 * (32 / 50) ** 2 / 2, rel=0.1)
