"""The parts that random scenes are made of: one of each kind. Each adds itself to the scene with some random sizes."""

import math
from collections.abc import Callable
from random import Random
from typing import Any

import bpy
from props import aim, custom, environment, lamp, link, principled, put, shape

from phong_engine import compat

TARGET = 0, 0, 0.5  # where the camera looks, and the subjects stand


def _node(tree: Any, kind: str, **inputs: Any) -> Any:
    node = tree.nodes.new(f"ShaderNode{kind}")
    for name, value in inputs.items():
        socket = node.inputs[int(name[1:]) if name[0] == "_" else name]
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, socket)
        else:
            socket.default_value = (*value, 1) if socket.type == "RGBA" else value
    return node.outputs[0]


def _material(build: Callable[[Callable[..., Any]], Any], socket: str = "Surface") -> Any:
    """`build` is given a function that makes a node from its kind and inputs, of which _0 is the first."""
    material: Any = bpy.data.materials.new("Material")
    tree = compat.ensure_nodes(material)
    tree.nodes.remove(tree.nodes["Principled BSDF"])
    shader = build(lambda kind, **inputs: _node(tree, kind, **inputs))
    tree.links.new(shader, tree.nodes["Material Output"].inputs[socket])
    return material


def _color(random: Random) -> tuple[float, ...]:
    return tuple(random.uniform(0.25, 0.9) for _ in range(3))


def _overhead(random: Random, distance: float = 4) -> tuple[float, float, float]:
    """Out of the frame, on the camera's side."""
    turn, rise = random.uniform(-2.9, -0.3), random.uniform(0.8, 1.2)
    return (
        distance * math.cos(turn) * math.cos(rise),
        distance * math.sin(turn) * math.cos(rise),
        distance * math.sin(rise),
    )


def matte(random: Random) -> Any:
    return _material(lambda n: n("BsdfDiffuse", Color=_color(random)))


def _sky(level: float) -> None:
    scene: Any = bpy.context.scene
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = level * 0.8, level * 0.9, level, 1


def _unseen(emitter: Any) -> Any:
    """It is there for its light. At the rim of so bright a thing, one sample would make the largest error."""
    return put(emitter, visible_camera=False, visible_transmission=False)


def _panel(random: Random, emission: Callable[[Callable[..., Any]], Any]) -> None:
    size = random.uniform(0.4, 2.5)
    material = _material(lambda n: n("Emission", Color=emission(n), Strength=45 / size**2))
    _unseen(aim(shape("plane", material, size=size), _overhead(random), TARGET))


def _bulbs(random: Random) -> None:
    material = _material(lambda n: n("Emission", Color=(1, 0.8, 0.6), Strength=120))
    mesh = _unseen(shape("ico_sphere", material, subdivisions=1, radius=0.08, location=_overhead(random, 3))).data
    for _ in range(11):
        _unseen(link("Bulb", mesh, location=_overhead(random, random.uniform(2.5, 4))))


LAMPS: dict[str, Callable[[Random], Any]] = {
    "point": lambda random: lamp("POINT", 500, _overhead(random)),
    "ball": lambda random: lamp(
        "POINT", 500, _overhead(random), random.uniform(0.1, 0.8), use_soft_falloff=random.random() < 0.5
    ),
    "spot": lambda random: lamp(
        "SPOT", 700, _overhead(random), random.uniform(0, 0.2), spot_size=random.uniform(0.4, 1.2)
    ),
    "sun": lambda random: lamp("SUN", 3, _overhead(random), random.choice((0, 0.02, 0.3))),
    "area": lambda random: lamp(
        "AREA", 150, _overhead(random), random.uniform(0.3, 3), shape=random.choice(("SQUARE", "DISK"))
    ),
}
SOURCES: dict[str, Callable[[Random], Any]] = LAMPS | {
    "sky": lambda random: _sky(random.uniform(0.7, 1.2)),
    "hdri": lambda random: environment(random.choice(("sunrise", "courtyard", "forest", "interior"))),
    "panel": lambda random: _panel(random, lambda n: (1, 0.9, 0.8)),
    "screen": lambda random: _panel(
        random, lambda n: n("TexChecker", Color1=(2, 0.3, 0.1), Color2=(0.1, 0.6, 2), Scale=2)
    ),
    "bulbs": _bulbs,
}

MATTE: dict[str, Callable[[Random], Any]] = {
    "matte": matte,
    "chequered": lambda random: _material(
        lambda n: n("BsdfDiffuse", Color=n("TexChecker", Color1=_color(random), Scale=random.uniform(2, 9)))
    ),
    "translucent": lambda random: _material(
        lambda n: n(
            "MixShader", _1=n("BsdfDiffuse", Color=_color(random)), _2=n("BsdfTranslucent", Color=_color(random))
        )
    ),
    "see-through": lambda random: _material(
        lambda n: n("MixShader", _1=n("BsdfDiffuse", Color=_color(random)), _2=n("BsdfTransparent"))
    ),
}
GLOSSY: dict[str, Callable[[Random], Any]] = {
    "plastic": lambda random: principled("Plastic", _color(random), random.uniform(0.1, 0.6)),
    "rough metal": lambda random: principled("Metal", _color(random), random.uniform(0.15, 0.7), Metallic=1),
    "chrome": lambda random: principled("Chrome", _color(random), 0, Metallic=1),
    "glass": lambda random: _material(lambda n: n("BsdfGlass", Roughness=0, IOR=random.uniform(1.2, 1.7))),
}
MATERIALS: dict[str, Callable[[Random], Any]] = (
    MATTE
    | GLOSSY
    | {
        "frosted": lambda random: _material(lambda n: n("BsdfGlass", Roughness=random.uniform(0.2, 0.5))),
        "custom": lambda random: custom(
            "Custom", kd=_color(random), ks=(0.5,) * 3, n=random.uniform(5, 200), kr=(0.2,) * 3
        ),
    }
)


def _before_the_camera(material: Any) -> None:
    """A sheet that fills the frame of any but a panoramic camera."""
    scene: Any = bpy.context.scene
    put(
        shape("plane", material, size=7),
        parent=scene.camera,
        location=(0, 0, -1.5),
        visible_shadow=False,
        visible_diffuse=False,
        visible_volume_scatter=False,
    )


def _cut_out(random: Random) -> None:
    """Over the subjects, where it casts a shadow, and partly in the picture."""
    material = _material(
        lambda n: n(
            "MixShader",
            _0=n("TexChecker", Color1=(1, 1, 1), Color2=(0, 0, 0), Scale=random.uniform(3, 8)),
            _1=n("BsdfDiffuse"),
            _2=n("BsdfTransparent"),
        )
    )
    shape("plane", material, size=2.5, location=(0, -0.6, 1.5))


def _fog(random: Random) -> None:
    material = _material(
        lambda n: n("VolumeScatter", Density=random.uniform(0.05, 0.3), Anisotropy=random.uniform(-0.3, 0.6)), "Volume"
    )
    shape("cube", material, smooth=False, size=4.5, location=(0, 0, 0.3))


def _mirror(random: Random) -> None:
    material = _material(lambda n: n("BsdfAnisotropic", Roughness=0))
    shape("plane", material, size=4, location=(0, 1.6, 1), rotation=(math.pi / 2, 0, random.uniform(-0.4, 0.4)))


def _catcher(random: Random) -> None:
    scene: Any = bpy.context.scene
    scene.objects["Floor"].is_shadow_catcher = scene.render.film_transparent = True


BETWEEN: dict[str, Callable[[Random], None]] = {
    "nothing": lambda random: None,
    "glass": lambda random: _before_the_camera(_material(lambda n: n("BsdfGlass", Roughness=0, IOR=1.02))),
    "cut-out": _cut_out,
    "fog": _fog,
    "mirror": _mirror,
    "catcher": _catcher,
}


def _cloud(random: Random) -> None:
    def build(n: Callable[..., Any]) -> Any:
        noise = n("TexNoise", Scale=random.uniform(1.5, 3), Detail=1)
        density = n("MapRange", _0=noise, _1=0.45, _2=0.7, _4=random.uniform(0.5, 3))
        return n("VolumePrincipled", Color=_color(random), Density=density, Anisotropy=random.uniform(-0.3, 0.6))

    shape("cube", _material(build, "Volume"), smooth=False, size=3, location=(0, 0, 0.3))


def _glowing_ball(random: Random) -> None:
    material = _material(lambda n: n("Emission", Color=_color(random), Strength=random.uniform(0.3, 1.5)), "Volume")
    shape("uv_sphere", material, radius=0.7, location=(random.uniform(-1, 1), -0.9, 1.2))


def _fog_behind_glass(random: Random) -> None:
    _fog(random)
    BETWEEN["glass"](random)


# From this seed on there are more parts. The earlier seeds, which the tests name, thus keep their scenes.
LATER = 1000
LATER_BETWEEN = {"cloud": _cloud, "glowing ball": _glowing_ball, "fog behind glass": _fog_behind_glass}

Places = list[tuple[float, float, float]]


def _objects(subject: Any, places: Places, scale: tuple[float, float, float] = (1, 1, 1)) -> None:
    for place in places:
        link("Subject", subject.data, location=place, scale=scale)
    bpy.data.objects.remove(subject)


def _collections(subject: Any, places: Places) -> None:
    """An instance of a collection of instances of a collection."""
    inner, outer = bpy.data.collections.new("Inner"), bpy.data.collections.new("Outer")
    subject.users_collection[0].objects.unlink(subject)
    inner.objects.link(subject)
    for place in places:
        outer.objects.link(
            put(
                bpy.data.objects.new("Inner", None),
                location=place,
                instance_type="COLLECTION",
                instance_collection=inner,
            )
        )
    link("Outer", None, instance_type="COLLECTION", instance_collection=outer)


def _points(places: Places) -> Any:
    mesh = bpy.data.meshes.new("Points")
    mesh.from_pydata(places, [], [])
    return link("Points", mesh)


def _vertices(subject: Any, places: Places) -> None:
    subject.parent = put(_points(places), instance_type="VERTS")


def _geometry_nodes(subject: Any, places: Places) -> None:
    tree: Any = bpy.data.node_groups.new("Scatter", "GeometryNodeTree")
    for way in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=way, socket_type="NodeSocketGeometry")
    kinds = "NodeGroupInput", "GeometryNodeObjectInfo", "GeometryNodeInstanceOnPoints", "NodeGroupOutput"
    given, info, scatter, result = map(tree.nodes.new, kinds)
    info.inputs[0].default_value = put(subject, hide_render=True)
    tree.links.new(given.outputs[0], scatter.inputs["Points"])
    tree.links.new(info.outputs["Geometry"], scatter.inputs["Instance"])
    tree.links.new(scatter.outputs[0], result.inputs[0])
    _points(places).modifiers.new("Scatter", "NODES").node_group = tree


INSTANCING: dict[str, Callable[[Any, Places], None]] = {
    "objects": _objects,
    "mirrored": lambda subject, places: _objects(subject, places, (-1.2, 0.8, 1)),
    "collections": _collections,
    "vertices": _vertices,
    "geometry nodes": _geometry_nodes,
}


def _moving(camera: Any, random: Random) -> None:
    scene: Any = bpy.context.scene
    scene.render.use_motion_blur = True
    for frame, step in ((0, -1), (2, 2)):
        camera.location.x += step * random.uniform(0.3, 0.5)
        camera.keyframe_insert("location", frame=frame)


CAMERAS: dict[str, Callable[[Any, Random], Any]] = {
    "perspective": lambda camera, random: put(
        camera.data, lens=random.uniform(35, 60), shift_x=random.uniform(-0.1, 0.1)
    ),
    "orthographic": lambda camera, random: put(camera.data, type="ORTHO", ortho_scale=4),
    "shallow": lambda camera, random: put(
        camera.data.dof, use_dof=True, focus_distance=random.uniform(4, 6), aperture_fstop=0.15
    ),
    "moving": _moving,
    "fisheye": lambda camera, random: put(camera.data, type="PANO", panorama_type="FISHEYE_EQUISOLID", fisheye_lens=35),
}
