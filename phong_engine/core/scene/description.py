"""The plain scene description: the only contract between Blender and the renderer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Triple, Vectors, cross, dot, gather, lazy
from ..support.errors import RenderError
from .camera import Camera
from .graph import AttributeKey, Value
from .material import Material, Medium
from .settings import Settings


@dataclass(frozen=True, eq=False)
class Attribute:
    """Values over a mesh: corner c of triangle t has values[:, index[c, t]]."""

    values: Array  # (channels, count)
    index: Array  # (3, triangles)


@dataclass(eq=False)
class Mesh:
    """Triangles in object space, anticlockwise seen from outside."""

    positions: Vectors  # (3, vertices)
    triangles: Array  # (3, triangles)
    normals: Attribute | None = None  # None: each triangle's own
    slots: Array | None = None  # each triangle's place in its model's materials; None: the first
    attributes: dict[AttributeKey, Attribute] = field(default_factory=dict)
    poses: Sequence["Mesh"] = ()  # if it deforms: the same triangles at even steps of the shutter
    is_hair: bool = False  # whether it is made of strands, which may be far thinner than a pixel

    @classmethod
    def from_rows(cls, vertices: ArrayLike, triangles: ArrayLike, normals: ArrayLike | None = None) -> "Mesh":
        """A mesh from one row per vertex, triangle and (for smooth shading) vertex normal."""
        positions = np.ascontiguousarray(np.asarray(vertices, np.float32).reshape(-1, 3).T)
        index = np.ascontiguousarray(np.asarray(triangles, np.int32).reshape(-1, 3).T)
        if index.size and not 0 <= index.min() <= index.max() < positions.shape[1]:
            raise RenderError(f"A triangle names a vertex outside 0 to {positions.shape[1] - 1}")
        if not np.isfinite(positions).all():
            raise RenderError("A vertex has a NaN or infinite coordinate")
        if normals is None:
            return cls(positions, index)
        values = np.ascontiguousarray(np.asarray(normals, np.float32).reshape(-1, 3).T)
        if values.shape != positions.shape:
            raise RenderError(f"There are {values.shape[1]} normals for {positions.shape[1]} vertices")
        return cls(positions, index, Attribute(values, index))

    @lazy
    def bounds(self) -> Array:
        """The lowest and the highest corner, as rows."""
        return np.array([self.positions.min(axis=1), self.positions.max(axis=1)])

    def corners(self, only: Array | None = None) -> Array:
        """Of the triangles, as (corner, axis, triangle). They are measured from the middle, for precision."""
        triangles = self.triangles if only is None else gather(self.triangles, only)
        return gather(self.positions - self.bounds.astype(float).mean(axis=0)[:, None], triangles).swapaxes(0, 1)

    def volumes(self, only: Array | None = None) -> Array:
        """Of the tetrahedra from the middle to each triangle. Their sum is negative if the mesh is inside out."""
        a, b, c = self.corners(only)
        return dot(a, cross(b, c)) / 6


@dataclass(eq=False)
class Model:
    """One mesh with its materials, drawn once for each matrix."""

    mesh: Mesh
    materials: Sequence[Material] = field(default_factory=lambda: [Material()])
    matrices: Array = field(default_factory=lambda: np.eye(4)[None])  # (instances, 4, 4)
    name: str = ""
    tag: int = 0  # the caller's own, to find the model again
    sphere_normals: bool = False
    visible_camera: bool = True
    visible_shadow: bool = True
    visible_glossy: bool = True
    visible_transmission: bool = True
    holdout: bool = False
    pass_index: int = 0
    # What shader nodes can ask of each instance, by name: (4, instances), or (4, 1) for all.
    properties: dict[str, Array] = field(default_factory=dict)
    visible_diffuse: bool = True  # whether its emission, and the light that it bounces, reach other surfaces
    shadow_catcher: bool = False
    unlit_by: frozenset[int] = frozenset()  # the tags of the lights that pass it by
    unshadowing: frozenset[int] = frozenset()  # the tags of the lights that shine through it
    outlined: bool = True
    asset: str = ""  # the name of its topmost parent, for Cryptomatte; empty for its own
    poses: Array | None = None  # if it moves: its matrices at even steps of the shutter, as (step, instance, 4, 4)


@dataclass(eq=False)
class Light:
    """A lamp that shines down its −Z axis. The names are those of Blender's lights and `light.phong`."""

    kind: str = "POINT"  # or SUN, SPOT, AREA
    matrix: Array = field(default_factory=lambda: np.eye(4))
    color: Triple = (1.0, 1.0, 1.0)
    power: float = 1.0
    attenuation: str = "PHYSICAL"
    intensity: float = 1.0
    ambient: Triple = (0.0, 0.0, 0.0)
    diffuse: Triple = (1.0, 1.0, 1.0)
    specular: Triple = (1.0, 1.0, 1.0)
    c: float = 1.0
    c0: float = 1.0
    c1: float = 0.0
    c2: float = 0.0
    focus: float = 0.0
    flaps: tuple[Triple, Triple] | None = None
    use_shadow: bool = True
    radius: float = 0.0  # point and spot
    soft_falloff: bool = False  # point and spot: a disc that faces the surface, not a sphere
    angle: float = 0.0  # sun: angular diameter
    spot_size: float = math.pi / 4
    spot_blend: float = 0.15
    size: tuple[float, float] = (1.0, 1.0)  # area
    round: bool = False  # area: an ellipse
    spread: float = math.pi  # area
    name: str = ""
    tag: int = 0  # what models name it by, for light linking
    tint: Value = 1.0  # multiplies the colour; a node sees the direction and the length of the ray
    volume: Triple | None = None  # what volumes get in place of `diffuse`, if that differs


@dataclass(eq=False)
class World:
    background: Value = (0.05, 0.05, 0.05)
    ambient: Triple | None = None  # None: the background's mean radiance
    fog: str = "NONE"
    fog_color: Triple = (0.5, 0.5, 0.5)
    fog_start: float = 5.0
    fog_end: float = 50.0
    fog_density: float = 0.05
    medium: Medium | None = None  # what fills all space
    unlit_by: frozenset[int] = frozenset()  # the tags of the lights that pass that by
    lights_volumes: bool = True
    aovs: Mapping[str, Value] = field(default_factory=dict)  # see Material


@dataclass(frozen=True, eq=False)
class Shutter:
    """With one, Reference quality blurs what has poses. The first is as the shutter opens, the last as it closes."""

    cameras: tuple[Camera, ...] = ()  # the camera's poses, if it moves
    curve: tuple[float, ...] = (1.0,)  # how far open it is, in even stretches of that time

    def times(self, unit: Array) -> Array:
        """From 0 to 1, as dense as it is open."""
        running = np.append(0, np.cumsum(np.maximum(self.curve, 1e-9)))
        return np.interp(unit * running[-1], running, np.linspace(0, 1, len(running)))


@dataclass(eq=False)
class Scene:
    camera: Camera
    models: Sequence[Model] = ()
    lights: Sequence[Light] = ()
    world: World = field(default_factory=World)
    settings: Settings = field(default_factory=Settings)
    # For the Vector pass: the camera a frame earlier and later. A model that moves has the rows of its matrices then as
    # the properties "before 0" to "after 2"; a mesh that deforms has the attributes ("motion", "before") and "after".
    neighbours: tuple[Camera, Camera] | None = None
    shutter: Shutter | None = None
    portals: Sequence[Light] = ()  # area lamps that give no light, but mark where the sky's comes in
