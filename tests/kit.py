"""Building small scenes in real Blender, and rendering them with any engine."""

import os
import re
import tempfile
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

from phong_engine import compat
from phong_engine.engine.capture import Listener, listening

ROOT = Path(__file__).parent.parent
OUTPUT = ROOT / "test-output"
SIZE = 33  # odd, so that a pixel lies on the camera's axis


def reset(size=(SIZE, SIZE)):
    """An empty scene under a black sky. An orthographic camera at z = 10 looks down on x, y within ±1."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    scene = bpy.context.scene
    scene.render.engine = "PHONG"
    scene.render.resolution_x, scene.render.resolution_y = size
    scene.render.dither_intensity = 0
    scene.view_settings.view_transform = "Standard"
    scene.phong.samples = 1
    scene.camera = add("Camera", bpy.data.cameras.new("Camera"), (0, 0, 10))
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 2
    return scene


def put(owner, **values):
    for name, value in values.items():
        setattr(owner, name, value)
    return owner


def add(name, data, location=(0, 0, 0), **values):
    obj = put(bpy.data.objects.new(name, data), location=location, **values)
    bpy.context.scene.collection.objects.link(obj)
    return obj


def aim(obj, location, target=(0, 0, 0)):
    obj.location = location
    obj.rotation_euler = (Vector(target) - Vector(location)).to_track_quat("-Z", "Y").to_euler()
    return obj


def perspective(location=(4, -6, 4), target=(0, 0, 0.5), size=(64, 48), **values):
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = size
    put(scene.camera.data, type="PERSP", **values)
    return aim(scene.camera, location, target)


def light(kind="SUN", location=(0, 0, 5), target=(0, 0, 0), energy=np.pi, size=0.0, **phong):
    """The default is a sun that gives f = 1 from straight above."""
    data = put(bpy.data.lights.new(kind, kind), energy=energy)
    setattr(data, {"SUN": "angle", "AREA": "size"}.get(kind, "shadow_soft_size"), size)
    put(data.phong, **phong)
    return aim(add(kind, data), location, target)


def sky(color):
    world = bpy.context.scene.world = bpy.data.worlds.new("World")
    tree = compat.ensure_nodes(world)
    tree.nodes["Background"].inputs[0].default_value = (*np.broadcast_to(color, 3), 1)
    return world


def mesh(vertices, faces, material=None, name="Mesh", **values):
    data = bpy.data.meshes.new(name)
    data.from_pydata(vertices, [], faces)
    if material:
        data.materials.append(material)
    return add(name, data, **values)


def quad(material=None, half=2.0, **values):
    """A square facing +Z, with UVs from 0 to 1."""
    obj = mesh(
        [(-half, -half, 0), (half, -half, 0), (half, half, 0), (-half, half, 0)], [(0, 1, 2, 3)], material, **values
    )
    obj.data.uv_layers.new().data.foreach_set("uv", [0, 0, 1, 0, 1, 1, 0, 1])
    return obj


def primitive(kind, material=None, smooth=False, **options):
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**options)
    obj = bpy.context.view_layer.objects.active
    if material:
        obj.data.materials.append(material)
    if smooth:
        obj.data.shade_smooth()
    return obj


def custom(**values):
    """A custom material that is black but for the given coefficients."""
    material = bpy.data.materials.new("Custom")
    for name, value in ({"ka": 0, "kd": 0, "ks": 0} | values).items():
        is_color = name in ("ka", "kd", "ks", "kr", "kt", "emission")
        setattr(material.phong, name, np.broadcast_to(value, 3) if is_color else value)
    return material


def node(tree, kind, inputs=None, **values):
    """A new node. An input is a value, a socket, or a node standing for its first output."""
    made = put(tree.nodes.new(kind if kind.startswith(("Node", "Geometry")) else f"ShaderNode{kind}"), **values)
    for key, value in (inputs or {}).items():
        socket = next((s for s in made.inputs if s.identifier == key), None) or made.inputs[key]
        connect(tree, value, socket)
    return made


def connect(tree, value, socket):
    if isinstance(value, bpy.types.Node):
        value = next(output for output in value.outputs if output.enabled)
    if isinstance(value, bpy.types.NodeSocket):
        tree.links.new(value, socket)
    else:
        is_rgb = socket.type == "RGBA" and np.size(value) < 4
        socket.default_value = (*np.broadcast_to(value, 3), 1) if is_rgb else value


def shader(build, name="Material"):
    """A material whose surface is `build(tree)`."""
    material = bpy.data.materials.new(name)
    tree = compat.ensure_nodes(material)
    tree.nodes.clear()
    node(tree, "OutputMaterial", {0: build(tree)})
    return material


def matte(color=0.8):
    return shader(lambda tree: node(tree, "BsdfDiffuse", {0: color}))


def glow(color=1.0, name="Glow"):
    """Emission of a colour, or of what `color(tree)` builds."""
    return shader(lambda tree: node(tree, "Emission", {0: color(tree) if callable(color) else color}), name)


def principled(**inputs):
    return shader(lambda tree: node(tree, "BsdfPrincipled", {k.replace("_", " "): v for k, v in inputs.items()}))


def geometry_nodes(obj, build):
    """Give an object a modifier whose result is `build(tree, geometry)`. Returns the tree."""
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    node(tree, "NodeGroupOutput", {0: build(tree, node(tree, "NodeGroupInput"))})
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    return tree


def compositor():
    """An empty compositor tree for the scene, a Render Layers node, and the socket that gives the result."""
    scene = bpy.context.scene
    if bpy.app.version < (5, 0):
        scene.use_nodes = True
        return scene.node_tree, scene.node_tree.nodes["Render Layers"], scene.node_tree.nodes["Composite"].inputs[0]
    tree = scene.compositing_node_group = bpy.data.node_groups.new("Compositor", "CompositorNodeTree")
    tree.interface.new_socket("Image", in_out="OUTPUT", socket_type="NodeSocketColor")
    scene.render.compositor_device = "CPU"
    return tree, tree.nodes.new("CompositorNodeRLayers"), tree.nodes.new("NodeGroupOutput").inputs[0]


def image(pixels, name="Image", **options):
    """A packed image from rows of RGB or RGBA, bottom row first."""
    pixels = np.asarray(pixels, np.float32)
    if pixels.shape[2] == 3:
        pixels = np.dstack([pixels, np.ones(pixels.shape[:2], np.float32)])
    made = bpy.data.images.new(name, pixels.shape[1], pixels.shape[0], alpha=True, **options)
    made.pixels.foreach_set(pixels.ravel())
    made.pack()
    return made


def load(path):
    """The RGBA rows of an image file, bottom row first; 8-bit files are not decoded."""
    loaded = bpy.data.images.load(str(path))
    pixels = np.empty((loaded.size[1], loaded.size[0], 4), np.float32)
    loaded.pixels.foreach_get(pixels.ravel())
    bpy.data.images.remove(loaded)
    return pixels


def render_to(path, file_format="OPEN_EXR", depth="32"):
    settings = bpy.context.scene.render
    compat.set_file_format(settings.image_settings, file_format)
    put(settings.image_settings, color_mode="RGBA", color_depth=depth)
    settings.filepath = str(path)
    with listening(Listener(quiet=True)) as listener:
        bpy.ops.render.render(write_still=True)
    return listener


def render_and_listen():
    with tempfile.TemporaryDirectory() as folder:
        listener = render_to(Path(folder, "frame.exr"))
        return load(Path(folder, "frame.exr")), listener


def render():
    """Linear RGBA as Blender saves it, bottom row first."""
    return render_and_listen()[0]


def saved_bytes():
    with tempfile.TemporaryDirectory() as folder:
        render_to(Path(folder, "frame.png"), "PNG", "8")
        return np.rint(load(Path(folder, "frame.png")) * 255).astype(int)


def centre():
    pixels = render()
    return pixels[len(pixels) // 2, pixels.shape[1] // 2, :3]


def coordinates(size=SIZE):
    """x and y at the pixel centres of the default camera."""
    return np.meshgrid(*[(np.arange(size) + 0.5) / size * 2 - 1] * 2)


def use_cycles(samples):
    """With as many diffuse bounces as Phong has, and Phong's filter, or with none when Phong takes one sample."""
    scene = bpy.context.scene
    scene.render.engine, bounces = "CYCLES", 4 * scene.phong.use_bounce
    put(scene.cycles, samples=samples, use_denoising=False, use_adaptive_sampling=False, diffuse_bounces=bounces)
    put(scene.cycles, caustics_reflective=False, caustics_refractive=False, sample_clamp_indirect=0, blur_glossy=0)
    scene.cycles.filter_width = scene.render.filter_size if scene.phong.samples > 1 else 0.01


_oracles = {}  # Cycles' pictures for the test function in hand


def share_oracles(function=None, scene=None):
    """Cases of one test function that name the same `scene` get the same pictures from `cycles`, call by call."""
    if _oracles.get("function") is not function:
        _oracles.clear()
    _oracles.update(function=function, scene=scene, calls=0)


def cycles(samples=1):
    use_cycles(samples)
    try:
        if _oracles.get("scene") is None:
            return render()
        _oracles["calls"] += 1
        if (key := (_oracles["scene"], _oracles["calls"], samples)) not in _oracles:
            _oracles[key] = render()
        return _oracles[key].copy()
    finally:
        bpy.context.scene.render.engine = "PHONG"


def keep_pictures(*pictures):
    """Write pictures side by side with their difference, for whoever looks into a failure."""
    name = re.sub(r"\W+", "_", os.environ.get("PYTEST_CURRENT_TEST", "picture").split("::")[-1])
    row = np.hstack([*pictures, np.abs(pictures[0] - pictures[1]) * 4])[..., :3].clip(0, 1) ** (1 / 2.2)
    OUTPUT.mkdir(exist_ok=True)
    path = OUTPUT / f"{name}.png"
    made = image(row.repeat(4, 0).repeat(4, 1))
    made.save(filepath=str(path))
    return path


def assert_alike(ours, expected, within=0.02):
    """The mean absolute difference of colour and of alpha is within a share of the expected mean."""
    assert ours.shape == expected.shape
    assert expected[..., :3].mean() > 1e-3, "the reference picture is black"
    for part in (slice(0, 3), slice(3, 4)):
        error = np.abs(ours - expected)[..., part].mean() / expected[..., part].mean()
        print(f"{'Alpha' if part.start else 'Color'} is {error:.2%} apart")
        assert error <= within, f"{error:.2%} apart; see {keep_pictures(ours, expected)}"


def assert_like_cycles(samples=1, within=0.02):
    ours = render()
    assert_alike(ours, cycles(samples), within)
    return ours


def still_life(material=None, floor=None):
    """The floor fills the frame, so the backdrop does not flatter the comparison."""
    put(bpy.context.scene.phong, samples=8, specular_model="BLINN")
    perspective((3, -4, 4), (0, 0, 0.4), (128, 96))
    primitive("uv_sphere", material or matte((0.8, 0.5, 0.3)), smooth=True, location=(-0.6, 0, 0.8), radius=0.8)
    primitive("cube", material or matte(0.6), location=(0.9, 0.3, 0.4), size=0.8)
    return quad(floor or matte(), half=30)


def blocks(picture):
    """Means of 4 × 4 pixels, which take the noise out of a reference."""
    return picture.clip(0, 4).reshape(len(picture) // 4, 4, -1, 4, 4).mean(axis=(1, 3))


def like_cycles(within, samples=128):
    ours, heard = render_and_listen()
    assert heard.warnings == []
    assert_alike(blocks(ours), blocks(cycles(samples)), within)
    return ours


def assert_same_effect(build, within, samples=256):
    """`build(True)` makes a scene with a feature and `build(False)` without. What the feature changes is compared.

    The figure is a share of the change in Cycles, so a feature that does nothing is 100% apart.
    """
    pictures = {}
    for on in (False, True):
        reset()
        build(on)
        pictures[on] = [blocks(picture)[..., :3] for picture in (render(), cycles(samples))]
    ours, theirs = np.subtract(pictures[True], pictures[False])
    error = np.abs(ours - theirs).mean() / np.abs(theirs).mean()
    print(f"The effect is {error:.2%} apart")
    assert error <= within, f"{error:.2%} apart; see {keep_pictures(np.abs(ours), np.abs(theirs))}"


def reference(samples=64):
    return put(bpy.context.scene.phong, quality="REFERENCE", samples=samples)


def keyed(owner, path, *values):
    """A keyframe for each value, from frame 0 on."""
    for frame, value in enumerate(values):
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)
