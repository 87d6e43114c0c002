"""Customize, presets, baking and exact surfaces."""

from pathlib import Path

import bpy
import kit
import numpy as np
import pytest
from kit import custom, light, node, primitive, put, quad
from numpy.testing import assert_allclose

from phong_engine.operators import surfaces
from phong_engine.sync.appearance.customize import problems


def textured(tree):
    picture = kit.image(np.random.default_rng(0).random((4, 4, 4)))
    place = node(tree, "Mapping", {0: node(tree, "TexCoord").outputs["UV"], "Scale": (2, 3, 1)})
    texture = node(tree, "TexImage", {0: place}, image=picture)
    bumps = node(tree, "TexImage", {0: place}, image=kit.image([[(0.6, 0.4, 0.9)]], is_data=True))
    return node(
        tree,
        "BsdfPrincipled",
        {0: texture, "Alpha": texture.outputs[1], "Normal": node(tree, "NormalMap", {"Color": bumps})},
    )


MATERIALS = {
    "plastic": lambda: kit.principled(Base_Color=(0.8, 0.2, 0.1), Roughness=0.3, Alpha=0.7),
    "metal": lambda: kit.principled(Base_Color=(0.9, 0.7, 0.2), Metallic=1, Roughness=0.25),
    "glass": lambda: kit.principled(Transmission_Weight=1, Roughness=0),
    "textured": lambda: kit.shader(textured),
}


@pytest.mark.parametrize("name", MATERIALS)
def test_customize_keeps_the_picture(name):
    material = MATERIALS[name]()
    primitive("uv_sphere", material, smooth=True)
    light(location=(1, 1, 2))
    kit.sky(0.2)
    before = kit.render()
    assert bpy.ops.phong.customize() == {"FINISHED"}
    assert material.phong.source == "CUSTOM" and bool(material.phong.kd_map) == (name == "textured")
    kit.assert_alike(kit.render(), before, 0.05 if name == "glass" else 0.002)


def test_customize_all_selected_respects_linked_and_custom_materials(tmp_path):
    bpy.data.libraries.write(str(tmp_path / "library.blend"), {put(kit.matte(), name="Shared")})
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.materials = ["Shared"]
    materials = kit.matte(0.3), wanted.materials[0], custom(kd=0.1), kit.matte()
    for material in materials:
        quad(material).select_set(material != materials[3])
    bpy.ops.phong.customize(selected=True)
    assert [m.phong.source for m in materials] == ["CUSTOM", "NODES", "CUSTOM", "NODES"]
    assert [materials[0].phong.kd[0], materials[2].phong.kd[0]] == pytest.approx([0.3, 0.1])


def test_the_panel_can_name_unsupported_nodes():
    assert "Bricks" in problems(kit.glow(lambda tree: node(tree, "UVAlongStroke", name="Bricks")))[0]


def test_presets_are_found_by_blender_and_replace_each_other():
    (folder,) = [
        path for path in map(Path, bpy.utils.preset_paths("phong_engine/material")) if (path / "Gold.py").exists()
    ]
    material, seen = kit.matte(), set()
    with bpy.context.temp_override(material=material):
        for file in (*sorted(folder.glob("*.py")), folder / "Rubber.py"):
            bpy.ops.phong.use_material_preset(filepath=str(file))
            seen.add((material.phong.n, *material.phong.kd))
    assert len(seen) == 10 and material.phong.source == "CUSTOM" and not any(material.phong.kt)


@pytest.mark.parametrize("finish", ["Plastic", "Chalk", "Rubber", "Porcelain"])
@pytest.mark.parametrize("green", ["kd", "kr", "kt", "nodes"])
def test_a_finish_keeps_the_color(finish, green):
    color = 0.1, 0.6, 0.1
    material = kit.matte(color) if green == "nodes" else kit.custom(**{green: color})
    with bpy.context.temp_override(material=material):
        for _ in range(2):
            bpy.ops.phong.use_material_preset(filepath=str(next(kit.ROOT.glob(f"phong_engine/presets/**/{finish}.py"))))
    assert material.phong.kd[:] == pytest.approx(color) and not any(material.phong.kt)


def baked(obj):
    return np.array([item.color[:3] for item in obj.data.color_attributes["Lighting"].data])


def test_baking_stores_the_gouraud_corner_colors_with_shadows():
    floor = primitive("grid", custom(ka=0.5, kd=(0.8, 0.4, 0.2)), x_subdivisions=8, y_subdivisions=8, size=8)
    quad(half=20, location=(-20.2, 0, 1))
    light("POINT", (0, 0, 2), attenuation="NONE")
    kit.sky(0.2)
    bpy.ops.phong.bake_lighting()
    x, y, _ = np.array([floor.data.vertices[loop.vertex_index].co for loop in floor.data.loops]).T
    incidence = (2 / np.sqrt(x * x + y * y + 4) * (x > -0.4))[:, None]
    assert_allclose(baked(floor), 0.1 + incidence * (0.8, 0.4, 0.2), atol=1e-3)
    floor.data.materials[0].phong.use_vertex_color = True
    bpy.ops.phong.bake_lighting()
    assert_allclose(baked(floor), 0.1 + incidence * (0.8, 0.4, 0.2), atol=1e-3)
    bpy.ops.phong.bake_lighting(light_only=True)
    assert_allclose(baked(floor), 0.2 + incidence * (1, 1, 1), atol=1e-3)


def test_a_bake_shown_unlit_is_the_gouraud_render(scene):
    ball = primitive("uv_sphere", custom(kd=0.7, ks=0.3, n=4), smooth=True, segments=12, ring_count=8)
    light(location=(1, 1, 1))
    scene.phong.shading = "GOURAUD"
    expected = kit.render()
    bpy.ops.phong.bake_lighting(highlights=True)
    ball.data.materials[0] = custom(kd=1, shading="CONSTANT", use_vertex_color=True)
    kit.assert_alike(kit.render(), expected)


def test_baking_refuses_a_mesh_whose_modifiers_add_faces():
    cube = primitive("cube")
    cube.modifiers.new("Round", "SUBSURF")
    assert bpy.ops.phong.bake_lighting() == {"CANCELLED"} and not cube.data.color_attributes


@pytest.mark.parametrize("kind", ["parametric", "implicit"])
@pytest.mark.parametrize(("example", "ring", "radius"), [("SPHERE", 0, 1), ("TORUS", 1, 0.4)])
def test_exact_normals_of_a_sphere_and_a_torus(kind, example, ring, radius):
    getattr(bpy.ops.phong, f"add_{kind}_surface")(example=example)
    mesh = bpy.context.object.data
    points = np.array([mesh.vertices[loop.vertex_index].co for loop in mesh.loops])
    flat = points * (1, 1, 0)
    outward = points - ring * flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-9)
    assert mesh.has_custom_normals and not mesh.validate()
    assert_allclose(np.linalg.norm(outward, axis=1), radius, atol=1e-5)
    errors = np.abs(np.array([corner.vector for corner in mesh.corner_normals]) - outward / radius).max(axis=1)
    assert errors.max() < 0.015 and errors.mean() < 1e-3  # Blender drops a custom normal that is nearly its own
    assert len(mesh.vertices) - len(mesh.edges) + len(mesh.polygons) == (0 if ring else 2)  # closed, with no seam
    assert all(np.dot(polygon.normal, outward[polygon.loop_start]) > 0 for polygon in mesh.polygons)


def test_every_example_makes_its_own_valid_mesh():
    sizes = set()
    for kind, examples in (("parametric", surfaces.PARAMETRIC_EXAMPLES), ("implicit", surfaces.IMPLICIT_EXAMPLES)):
        for name in examples:
            getattr(bpy.ops.phong, f"add_{kind}_surface")(example=name.upper().replace(" ", "_"))
            assert not bpy.context.object.data.validate()
            sizes.add((len(bpy.context.object.data.vertices), bpy.context.object.data.vertices[7].co.length))
    assert len(sizes) == 10


def test_a_wrong_formula_adds_nothing_and_says_why():
    with pytest.raises(RuntimeError, match=r'Y, character 5.*"w"'):
        bpy.ops.phong.add_parametric_surface(y="u + w")
    with pytest.raises(RuntimeError, match="Z is undefined"):
        bpy.ops.phong.add_parametric_surface(z="sqrt(-1 - u)")
    with pytest.raises(RuntimeError, match="does not change sign"):
        bpy.ops.phong.add_implicit_surface(formula="x^2 + 1")
    assert not bpy.data.meshes
