"""Blender's materials and images, as coefficients and textures.

`materials` converts each one once, with the readers in `sync/nodes`. `images` keeps pixels while a material uses them.
"""
