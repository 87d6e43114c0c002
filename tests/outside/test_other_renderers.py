"""The same scenes in Mesa's OpenGL and in POV-Ray, within two 8-bit levels away from edges.

Run with -s to see the measured agreement.
"""

import ctypes.util
import json
import math
import subprocess
import sys
from pathlib import Path

import bpy
import kit
import numpy as np
import pytest
from kit import custom, put
from tools import require

import phong_engine

SIZE = 200
AMBIENT = 0.15


@pytest.fixture
def scene():
    phong_engine.register()
    scene = kit.reset()
    kit.perspective((2, -5, 3), (0, 0, 0.6), (SIZE, SIZE))
    put(scene.phong, display="DIRECT", gamma=1)
    put(kit.sky(0).phong, ambient_source="CUSTOM", ambient=(AMBIENT,) * 3)
    return scene


def assert_agree(name, theirs):
    """An edge is where the other renderer's picture changes by more than 8 levels within a pixel."""
    ours, theirs = kit.saved_bytes()[..., :3], theirs[..., :3].astype(int)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(theirs, ((1, 1), (1, 1), (0, 0)), "edge"), (3, 3), (0, 1))
    compared = (np.ptp(around, axis=(3, 4)).max(axis=2) <= 8) & theirs.any(axis=2)
    errors = np.abs(ours - theirs).max(axis=2)[compared]
    print(f"\n| {name} | {compared.sum():,} | {errors.max()} | {errors.mean():.2f} |")
    assert compared.mean() > 0.2 and np.ptp(theirs[compared]) > 80
    assert errors.max() <= 2, kit.keep_pictures(ours / 255, theirs / 255)


def gl_material(k):
    colors = {"AMBIENT": k.ka, "DIFFUSE": k.kd, "SPECULAR": k.ks, "EMISSION": k.emission}
    return {name: [*color, 1] for name, color in colors.items()} | {"SHININESS": [k.n]}


@pytest.mark.parametrize(
    "case", ["Gouraud", "Blinn", "Blinn, local viewer", "spot", "attenuation", "two-sided", "one-sided"]
)
def test_opengl(scene, tmp_path, case):
    require(ctypes.util.find_library("OSMesa"), "Mesa's OSMesa library")
    put(scene.phong, shading="GOURAUD", specular_model="BLINN", use_shadows=False)
    put(scene.phong, local_viewer=case != "Blinn", two_sided=case != "one-sided")
    material = custom(
        ka=(0.5, 0.3, 0.2), kd=(0.55, 0.35, 0.2), ks=0.3 * (case != "Gouraud"), n=20, emission=0.02, use_inside=True
    )
    put(material.phong.inside, ka=(0.1, 0.3, 0.6), kd=(0.1, 0.4, 0.6), ks=(0.2, 0.2, 0.1), n=8)
    if case.endswith("sided"):
        obj = kit.primitive("cylinder", material, smooth=True, radius=1.4, end_fill_type="NOTHING", vertices=16)
    else:
        obj = kit.primitive("uv_sphere", material, smooth=True, radius=1.6, segments=24, ring_count=12)

    place = (-1, -4, 4)
    gl_light = {"POSITION": [*place, 1], "DIFFUSE": [1, 0.9, 0.8, 1], "SPECULAR": [0.9, 1, 1, 1]}
    shares = {"diffuse": (1, 0.9, 0.8), "specular": (0.9, 1, 1), "attenuation": "POLYNOMIAL"}
    if case == "spot":
        put(kit.light("SPOT", place, focus=25, **shares).data, spot_size=math.radians(28), spot_blend=0)
        gl_light |= {"SPOT_DIRECTION": [-v for v in place], "SPOT_CUTOFF": [14], "SPOT_EXPONENT": [25]}
    elif case == "attenuation":
        kit.light("POINT", place, c0=0.2, c1=0.1, c2=0.03, **shares)
        gl_light |= {"CONSTANT_ATTENUATION": [0.2], "LINEAR_ATTENUATION": [0.1], "QUADRATIC_ATTENUATION": [0.03]}
    else:  # OpenGL attenuates a light's ambient share, so only the sun has one
        kit.light("SUN", place, ambient=(0.1, 0.1, 0.05), **shares)
        gl_light |= {"POSITION": [*place, 0], "AMBIENT": [0.1, 0.1, 0.05, 1]}

    depsgraph, mesh = bpy.context.evaluated_depsgraph_get(), obj.data
    loops = [loop for triangle in mesh.loop_triangles for loop in triangle.loops]
    description = {
        "size": SIZE,
        "projection": np.array(scene.camera.calc_matrix_camera(depsgraph, x=SIZE, y=SIZE)).tolist(),
        "view": np.array(scene.camera.matrix_world.inverted()).tolist(),
        "model": {"AMBIENT": [*[AMBIENT] * 3, 1], "LOCAL_VIEWER": [case != "Blinn"], "TWO_SIDE": [case != "one-sided"]},
        "light": gl_light,
        "FRONT": gl_material(material.phong),
        "BACK": gl_material(material.phong.inside),
        "corners": [(mesh.vertices[mesh.loops[n].vertex_index].co[:], mesh.corner_normals[n].vector[:]) for n in loops],
    }
    (tmp_path / "scene.json").write_text(json.dumps(description))
    script = Path(__file__).with_name("opengl.py")
    subprocess.run([sys.executable, script, "scene.json", "out.npy"], cwd=tmp_path, check=True, timeout=120)
    assert_agree(f"OpenGL: {case}", np.load(tmp_path / "out.npy"))


def vector(values):
    return "<{:.7f}, {:.7f}, {:.7f}>".format(*values)


def pov_texture(k):
    """POV-Ray multiplies ambient and diffuse by one pigment, so ka = kd here, and glass has neither."""
    finish = f"ambient 1 diffuse 1 phong {k.ks[0]} phong_size {k.n} reflection {{ rgb {vector(k.kr)} }}"
    return f"pigment {{ rgb {vector(k.kd)} transmit {k.kt[0]} }} finish {{ {finish} }} interior {{ ior {k.ior} }}"


@pytest.mark.parametrize("case", ["Phong highlight", "shadow", "mirror", "refraction"])
def test_povray(scene, tmp_path, case):
    require("povray", "POV-Ray", program=True)
    put(scene.phong, max_depth=12, use_shadows=case != "Phong highlight")
    matte = lambda color, **more: custom(kd=color, ambient_from_diffuse=True, **more)  # noqa: E731
    shapes = []

    def box(low, high, material):
        cube = kit.primitive("cube", material, size=1, location=np.add(low, high) / 2)
        cube.scale = np.subtract(high, low)
        shapes.append(f"box {{ {vector(low)}, {vector(high)} {pov_texture(material.phong)} }}")

    box((-6, -6, -1), (6, 6, 0), matte((0.7, 0.7, 0.6)))
    box((-1.9, 0.8, 0.01), (-0.9, 1.8, 1.2), matte((0.1, 0.3, 0.8)))
    ball = matte((0.55, 0.15, 0.1), ks=0.4, n=25)
    sphere = kit.primitive(
        "uv_sphere", ball, smooth=True, segments=256, ring_count=128, radius=0.8, location=(0.3, 0.4, 0.9)
    )
    sphere.phong.normals = "SPHERE"
    shapes.append(f"sphere {{ <0.3, 0.4, 0.9>, 0.8 {pov_texture(ball.phong)} }}")
    if case == "mirror":
        box((-3, 2, 0.01), (2, 2.1, 3), matte(0.05, kr=(0.8, 0.7, 0.6)))
    elif case == "refraction":  # POV-Ray gives total reflection the weight 1 and we give it kt, so kt is 1
        box((-0.6, -1.6, 0.3), (1.6, -1, 1.9), matte(0, kt=1, ior=1.5))

    kit.light("POINT", (4, -3, 6), attenuation="NONE")
    matrix = np.array(bpy.context.evaluated_depsgraph_get().objects["Camera"].matrix_world).T[:, :3]
    camera = "right {} up {} direction {} location {}".format(*map(vector, matrix * [[0.72], [0.72], [-1], [1]]))
    lines = [
        f"#version 3.7; global_settings {{ assumed_gamma 1 ambient_light rgb {AMBIENT} max_trace_level 13 }}",
        f"camera {{ {camera} }} light_source {{ <4, -3, 6> rgb 1 }}",
        *(shape if scene.phong.use_shadows else shape[:-1] + "no_shadow }" for shape in shapes),
    ]
    (tmp_path / "scene.pov").write_text("\n".join(lines))
    options = ["+Iscene.pov", "+Oout.png", f"+W{SIZE}", f"+H{SIZE}", "-D", "-A", "+FN8", "File_Gamma=1", "Dither=off"]
    subprocess.run(["povray", *options], cwd=tmp_path, check=True, capture_output=True, timeout=120)
    assert_agree(f"POV-Ray: {case}", np.rint(kit.load(tmp_path / "out.png") * 255))
