"""The built zips, installed into a clean profile."""

import sys
import sysconfig
import zipfile
from pathlib import Path

import bpy
import build_extension
import pytest
from tools import run

pytestmark = pytest.mark.skipif(bool(bpy.app.binary_path), reason="tests/executable covers the executable")

INSTALL = """
import sys, bpy
sys.path[:] = [path for path in sys.path if path]
bpy.ops.extensions.package_install_files(filepath=sys.argv[1], repo="user_default", enable_on_install=True)
from bl_ext.user_default.phong_engine.engine.capture import Listener, listening
bundled = [path for path in sys.path if ".local" in path and "extensions" in path]
if bundled:
    sys.path[:0] = bundled
else:
    sys.modules["embreex"] = None  # only what Blender ships
scene = bpy.context.scene
scene.render.engine, scene.render.resolution_percentage = "PHONG", 4
with listening(Listener(keep_pixels=True)) as heard:
    bpy.ops.render.render()
pixels = heard.frame["combined"]
print("RESULT", heard.statistics, pixels[21, 40, 0] > 2 * pixels[0, 0, 0], "phong_engine" in sys.modules)
print("FROM", getattr(sys.modules["embreex"], "__file__", None))
"""


@pytest.mark.windows
@pytest.mark.parametrize("target", [None, "linux-x64", "windows-x64"])
def test_the_zip_is_valid_installs_renders_and_exits(tmp_path, target):
    if target and target != {"linux-x86_64": "linux-x64", "win-amd64": "windows-x64"}.get(sysconfig.get_platform()):
        pytest.skip("this zip is for another system")
    package = build_extension.build(tmp_path, target)
    assert ("licenses/Apache-2.0.txt" in zipfile.ZipFile(package).namelist()) == bool(target)
    validator = next(Path(bpy.utils.resource_path("LOCAL")).rglob("blender_ext.py"))
    assert "Success" in run(sys.executable, validator, "validate", package).stdout
    (tmp_path / "profile").mkdir()
    profile = {"BLENDER_USER_RESOURCES": str(tmp_path / "profile"), "PYTHONPATH": ""}
    printed = run(sys.executable, "-c", INSTALL, package, env=profile, cwd=tmp_path, timeout=120).stdout
    assert ("Rays: Embree (embreex) True False" if target else "Rays: Embree (Blender's) True False") in printed
    assert (f"FROM {tmp_path / 'profile'}" in printed) == bool(target)


@pytest.mark.windows
def test_a_script_that_registers_and_renders_exits_by_itself():
    script = (
        "import bpy, phong_engine; phong_engine.register(); bpy.context.scene.render.resolution_percentage = 4\n"
        "bpy.ops.phong.add_implicit_surface(example='TORUS'); bpy.data.materials['Material'].phong.n = 4\n"
        "print('SHAPE', phong_engine.render_arrays()['combined'].shape)"
    )
    assert "SHAPE (43, 76, 4)" in run(sys.executable, "-c", script, timeout=60).stdout


@pytest.mark.parametrize(("limit", "outcome"), [(100, "SHAPE"), (2, "limit of 2 instances")])
def test_rendering_instances_leaves_no_unfreed_memory_even_if_cut_short(limit, outcome):
    script = (
        "import bpy, phong_engine; phong_engine.register(); bpy.context.scene.render.resolution_percentage = 4\n"
        "cube = bpy.data.objects['Cube']; bpy.ops.mesh.primitive_plane_add()\n"
        "cube.parent = bpy.context.object; cube.parent.instance_type = 'VERTS'\n"
        f"phong_engine.sync.objects.MAX_INSTANCES = {limit}\n"
        "try: print('SHAPE', phong_engine.render_arrays()['combined'].shape)\n"
        "except phong_engine.core.RenderError as error: print(error)"
    )
    done = run(sys.executable, "-c", script, timeout=60)
    assert outcome in done.stdout
    assert "Not freed" not in done.stdout + done.stderr
