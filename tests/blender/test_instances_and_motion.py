"""Attributes of nested instances, the Vector pass of things that come and go, and true displacement; all by Cycles."""

import bpy
import kit
import numpy as np
import pytest
from kit import glow, light, matte, node, primitive, put
from pass_kit import both
from tools import missed


def with_nodes(obj, build):
    kit.geometry_nodes(obj, build)
    return obj


def in_a_row(tree, geometry, step, tint=None):
    """Three instances, perhaps each with its own multiple of a tint."""
    points = node(tree, "GeometryNodeMeshLine", {0: 3, "Start Location": np.negative(step), "Offset": step})
    row = node(tree, "GeometryNodeInstanceOnPoints", {0: points, "Instance": geometry})
    if tint is None:
        return row
    color = node(
        tree, "VectorMath", {0: node(tree, "GeometryNodeInputIndex"), 1: tint, 2: (0.1,) * 3}, operation="MULTIPLY_ADD"
    )
    store = node(
        tree, "GeometryNodeStoreNamedAttribute", {0: row, "Name": "tint"}, data_type="FLOAT_VECTOR", domain="INSTANCE"
    )
    kit.connect(tree, color, next(socket for socket in store.inputs if socket.name == "Value" and socket.enabled))
    return store


def tile():
    material = glow(lambda t: node(t, "Attribute", attribute_type="INSTANCER", attribute_name="tint"))
    return kit.quad(material, half=0.2)


def inner(tree, geometry):
    return in_a_row(tree, geometry, (0.6, 0, 0), (0.4, 0, 0.1))


def outer(tree, geometry, tint=None):
    return in_a_row(tree, geometry, (0, 0.6, 0), tint)


def beside_a_mesh(tree, geometry):
    joined = node(tree, "GeometryNodeJoinGeometry", {0: inner(tree, geometry)})
    kit.connect(tree, node(tree, "GeometryNodeMeshLine"), joined.inputs[0])
    return outer(tree, joined)


def put_away(obj):
    bpy.context.scene.collection.objects.unlink(obj)
    group = bpy.data.collections.new("Group")
    for each in (bpy.data.objects.new("Other", None), obj):
        group.objects.link(each)
    return group


def by_reference(kind):
    group = put_away(row := with_nodes(tile(), inner))
    given = {0: group} if kind == "Collection" else {0: row, 1: True}
    with_nodes(tile(), lambda t, _: outer(t, node(t, f"GeometryNode{kind}Info", given).outputs[-1]))


NESTINGS = {
    "on the inner level": lambda: with_nodes(tile(), lambda t, g: outer(t, inner(t, g))),
    "on the outer level": lambda: with_nodes(tile(), lambda t, g: outer(t, in_a_row(t, g, (0.6, 0, 0)), (0, 0.4, 0))),
    "on both": lambda: with_nodes(tile(), lambda t, g: outer(t, inner(t, g), (0, 0.4, 0))),
    "beside a mesh": lambda: with_nodes(tile(), beside_a_mesh),
    "in an object": lambda: by_reference("Object"),
    "in a collection": lambda: by_reference("Collection"),
    "under an empty": lambda: kit.add(
        "Empty", None, instance_type="COLLECTION", instance_collection=put_away(with_nodes(tile(), inner))
    ),
}


@pytest.mark.skipif(bpy.app.version < (4, 5), reason="this Blender does not hand out instance attributes")
@pytest.mark.parametrize("name", NESTINGS)
def test_an_instance_attribute(name):
    NESTINGS[name]()
    assert len(np.unique(kit.assert_like_cycles(within=0.005)[..., :3].sum(axis=2).round(3))) >= 4


def shower(scene):
    source = kit.quad(half=0.8)
    source.modifiers.new("Drops", "PARTICLE_SYSTEM")
    drop = primitive("cube", matte(), location=(0, 0, 99))
    settings = put(source.particle_systems[0].settings, count=10, frame_start=1, frame_end=8, particle_size=0.15)
    put(settings, render_type="OBJECT", instance_object=drop, object_align_factor=(1, 0.5, 0))


def flowing(scene):
    mesh = kit.quad(matte(), half=0.6).data
    mesh.attributes.new("velocity", "FLOAT_VECTOR", "POINT").data.foreach_set("vector", [3, 1, 0] * 4)


def cut(scene):
    kit.keyed(kit.quad(matte(), half=0.5), "location", *((0.05 * frame, 0, 0) for frame in range(8)))
    for frame, camera in ((1, kit.add("Other", scene.camera.data, (0.5, 0.5, 10))), (5, scene.camera)):
        scene.timeline_markers.new("Cut", frame=frame).camera = camera


@pytest.mark.parametrize("build", [shower, flowing, cut])
def test_the_vector_pass(scene, tmp_path, build):
    build(scene)
    for frame in range(1, 6):
        scene.frame_set(frame)
    bpy.context.view_layer.use_pass_vector = True
    ours, theirs, *_ = both(tmp_path, "Vector")
    assert np.abs(ours - theirs).sum() < 0.03 * np.abs(theirs).sum()


def displaced(build, method):
    material = put(matte(), displacement_method=method)
    tree = material.node_tree
    kit.connect(tree, build(tree), next(each for each in tree.nodes if each.type == "OUTPUT_MATERIAL").inputs[2])
    return material


def hills(tree):
    noise = node(tree, "TexNoise", {0: node(tree, "TexCoord").outputs["Object"], "Scale": 1.5, "Detail": 0})
    return node(tree, "Displacement", {0: noise, 2: 0.6})


def leaning(tree):
    return node(tree, "VectorDisplacement", {0: (0.2, 0.1, 0.1)})


@pytest.mark.parametrize(
    ("build", "method"),
    [
        (hills, "DISPLACEMENT"),
        pytest.param(hills, "BOTH", marks=missed("a bump is measured across a whole pixel")),
        (leaning, "DISPLACEMENT"),
    ],
)
def test_true_displacement(scene, build, method):
    scene.render.film_transparent = True
    light(location=(1, 1, 3))
    if build is hills:
        primitive("ico_sphere", displaced(build, method), smooth=True, subdivisions=4).scale = 0.7, 0.5, 0.7
    else:
        kit.quad(displaced(build, method), half=0.5)
    ours, heard = kit.render_and_listen()
    assert heard.warnings == []
    kit.assert_alike(ours, kit.cycles(), 0.05)


def test_displacement_with_a_bump_moves_the_vertices_and_tilts_the_light_once():
    """The height is x / 2 on a square of four vertices, so the normal leans by atan(1/2)."""

    def slope(tree):
        x = node(tree, "SeparateXYZ", {0: node(tree, "NewGeometry")})
        return node(tree, "Displacement", {0: x, 1: 0, 2: 0.5})

    kit.quad(displaced(slope, "BOTH"))
    light(location=(-1, 0, 2))
    kit.quad(glow(0), location=(0, 0, 0.25), visible_shadow=False)  # hides what lies lower
    assert kit.render()[16, [22, 27], 0] == pytest.approx([0, 0.8], abs=2e-3)
