"""Blender's meshes, curves, hair and instances, as triangles with their attributes.

`meshes` reads each one once. `shapes` and `particles` make its triangles, and only the `attributes` that a material
asks for are read.
"""
