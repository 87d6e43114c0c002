"""True displacement: moving a mesh's vertices by its materials' nodes. As in Cycles, instances share the first's."""

from dataclasses import replace

import numpy as np

from ..geometry.faces import Shapes
from ..geometry.instances import Instances
from ..geometry.normals import facet_normals, vertex_normals
from ..geometry.surface import Surface
from ..geometry.triangles import Geometry
from ..nodes.context import CAMERA, SurfaceContext, Viewing
from ..nodes.inputs import DISPLACED
from ..scene.camera import Camera, View
from ..scene.description import Attribute, Mesh, Model
from ..support.arrays import NO, Array, Vectors, chunks, gather, groups, inverse, scatter, transform


def _offsets(model: Model, slots: Array, smooth: Attribute) -> Vectors:
    """In world space. Each vertex goes by the first corner that has it, among those whose material displaces."""
    mesh, moves = model.mesh, np.array([material.displacement is not None for material in model.materials])
    first = {name: values[:, :1] for name, values in model.properties.items()}
    alone = replace(model, mesh=replace(mesh, normals=smooth), matrices=model.matrices[:1], properties=first)
    instances, origin = Instances([alone]), model.matrices[0, :3, 3]
    shapes = Shapes(Geometry(instances, ~NO, NO, origin), instances)
    viewing = Viewing(View(Camera(np.eye(4), (-1, 1, -1, 1)), 1, 1, origin), filters_textures=False)
    triangles, offsets = np.flatnonzero(moves[slots]), np.zeros_like(mesh.positions)
    vertices, corners = np.unique(gather(mesh.triangles, triangles).T, return_index=True)
    for part in chunks(len(vertices)):
        triangle, corner = triangles[corners[part] // 3], corners[part] % 3
        surface = Surface.at(shapes, triangle, (np.arange(3)[:, None] == corner).astype(np.float32))
        for slot, index in groups(slots[triangle]):
            material = model.materials[slot]
            assert material.displacement is not None
            context = SurfaceContext(viewing, surface.take(index), np.full(1, CAMERA), material.pass_index)
            own = vertices[part] if index is None else vertices[part][index]
            scatter(offsets, own, context.result(material.displacement))
    return offsets


def displaced(model: Model) -> Mesh:
    """Where a material has a bump as well, that is what tilts the light, so the normals stay as they were."""
    mesh, count = model.mesh, model.mesh.triangles.shape[1]
    slots = np.zeros(count, np.intp) if mesh.slots is None else np.clip(mesh.slots, 0, len(model.materials) - 1)
    before = mesh.normals or facet_normals(mesh)
    is_flat = (np.ptp(gather(before.values, before.index), axis=1) < 1e-5).all(axis=0)
    offsets = _offsets(model, slots, vertex_normals(mesh, by_area=False) if is_flat.all() else before)
    offsets = transform(inverse(model.matrices[0])[:, :3], offsets).astype(np.float32)
    moved = replace(mesh, positions=mesh.positions + offsets)
    # Each triangle takes its old normals, the new smooth ones, or its own new one.
    turns = np.array([m.displacement is not None and DISPLACED not in m.attributes for m in model.materials])[slots]
    kinds = before, vertex_normals(moved, by_area=False), facet_normals(moved)
    starts = np.cumsum([0, *(kind.values.shape[1] for kind in kinds)])
    index = np.choose(turns * (1 + is_flat), [kind.index + start for kind, start in zip(kinds, starts, strict=False)])
    normals = Attribute(np.hstack([kind.values for kind in kinds]), index.astype(np.int32))
    return replace(moved, normals=normals, attributes=mesh.attributes | {DISPLACED: Attribute(offsets, mesh.triangles)})
