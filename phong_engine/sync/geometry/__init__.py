"""Blender's meshes, curves, hair and instances, as triangles with their attributes."""
