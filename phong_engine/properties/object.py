"""`object.phong`."""

import bpy
from bpy.props import BoolProperty

from .fields import choice


class PhongObject(bpy.types.PropertyGroup):
    normals: choice(
        "Normals",
        "The normals that shading uses",
        [
            ("BLENDER", "Blender's", "The mesh's own: smooth, sharp and custom", 0),
            ("AVERAGE", "Average", "At each vertex, the mean of the normals of its triangles", 1),
            ("AREA", "Area-Weighted", "At each vertex, the mean with large triangles counting more", 2),
            ("PLANE", "Best Plane", "For each polygon, the normal of the least-squares plane through its points", 3),
            ("SPHERE", "Sphere", "Straight away from the object's origin, at every pixel", 4),
        ],
    )
    use_outline: BoolProperty(
        name="Outline", description="Draw ink lines on this object, if the scene has them", default=True
    )
