"""Public files that nobody here made, from the folder in $PHONG_ASSETS or ../shared/assets."""

import os
from pathlib import Path

import bpy
import kit
import numpy as np
import pytest

from phong_engine.authoring.conversion import custom_materials, to_nodes
from phong_engine.cli.shots import Request, Shot
from phong_engine.sync.notes import Notes

ASSETS = Path(os.environ.get("PHONG_ASSETS", kit.ROOT.parent / "shared/assets"))
FILES = sorted(path for path in ASSETS.glob("*/*") if path.suffix in (".blend", ".gltf", ".obj"))
pytestmark = pytest.mark.skipif(not FILES, reason=f"there are no third-party files in {ASSETS}")


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_same_objects_show_in_the_same_places_as_in_cycles(path):
    if path.name.startswith(("22_", "38_")) and bpy.app.version < (4, 5):
        pytest.skip("this file needs Blender 4.5")
    scene = Shot(Request(str(path), size=(96, 72)), Notes()).scene
    scene.render.film_transparent, scene.phong.samples = True, 32
    for material in bpy.data.materials:
        material.use_backface_culling = False  # Cycles ignores it
    ours, theirs = kit.render(), kit.cycles(128)
    assert np.isfinite(ours).all() and theirs[..., 3].max() > 0
    assert np.abs(ours - theirs)[..., 3].mean() < 0.01


@pytest.mark.converged
@pytest.mark.parametrize("name", ["Original", "Glossy", "Sphere"])
def test_the_cornell_boxes_are_like_cycles_with_bounced_light(name):
    """Cycles gets the nearest equivalent of each MTL material, as it does from `phong compare`."""
    scene = Shot(Request(str(ASSETS / f"cornell/CornellBox-{name}.obj"), (96, 96), look="match-cycles"), Notes()).scene
    ours = kit.render()
    for mesh in bpy.data.meshes:
        mesh.validate()  # the Original has two faces twice, which Cycles shows black
    for material in custom_materials():
        to_nodes(material, scene)
    kit.assert_alike(kit.blocks(ours), kit.blocks(kit.cycles(256)), 0.08)


@pytest.mark.parametrize("name", ["Original", "Glossy", "Sphere"])
def test_the_cornell_boxes_are_as_their_mtls_describe(name):
    Shot(Request(str(ASSETS / f"cornell/CornellBox-{name}.obj"), size=(64, 64)), Notes())
    pixels = kit.render()[..., :3]
    assert pixels[36, 7].argmax() == 0 and pixels[36, 56].argmax() == (2 if name == "Sphere" else 1)
    assert pixels.max() > 8  # the lamp, under two pixels high
    clear = [material.name for material in bpy.data.materials if any(material.phong.kt)]
    mirrors = sorted(material.name for material in bpy.data.materials if any(material.phong.kr))
    assert (clear, mirrors) == ((["rightSphere"], ["leftSphere", "rightSphere"]) if name == "Sphere" else ([], []))
