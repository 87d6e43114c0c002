"""Blender's materials, images and colour spaces, as coefficients and textures."""
